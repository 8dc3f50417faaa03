//! How a variable's terms change with the other variables, and with gradients in their coefficients.

use std::collections::BTreeSet;

use parapod_problem::{Formula, Variable};

use crate::form::{Coefficient, Form, Pair, Role, others_in};

/// The parts of a term, each with the axis of the test function's derivative if it takes one, and what
/// the coefficient multiplies there.
fn parts(role: Role) -> Vec<(Option<usize>, Formula)> {
    let (u, slope) =
        (Formula::variable(Variable::U), |axis: usize| Formula::variable(Variable::GRADIENT[axis]));
    match role {
        Role::Diffusion => (0..3).map(|axis| (Some(axis), slope(axis))).collect(),
        Role::Tensor(i, j) => vec![(Some(i), slope(j))],
        Role::Velocity(axis) => vec![(None, slope(axis))],
        Role::Transport(axis) => vec![(Some(axis), -&u)],
        Role::Reaction | Role::Lumped => vec![(None, u)],
        Role::Source => vec![(None, Formula::constant(-1.0))],
    }
}

/// The derivatives of a form by all that its coefficients depend on, but for their own variable's value.
/// They are linear terms whose coefficients depend on the solution. Streamline diffusion is left out.
pub(super) fn derivatives(form: &Form) -> Form {
    let mut all = Form::default();
    for each in &form.coefficients {
        for variable in each.formula.variables().filter(|&variable| variable != Variable::U) {
            let Some(kind) = Variable::SOLUTION.iter().position(|&kind| kind == variable.kind())
            else {
                continue;
            };
            let own = each.pair[0];
            let trial =
                if let Variable::Other(slot) = variable { usize::from(slot / 4) } else { own };
            for (test, factor) in parts(each.role) {
                let formula = &each.formula.derivative(variable) * &factor;
                let (role, formula) = match (test, kind.checked_sub(1)) {
                    (None, None) => (Role::Reaction, formula),
                    (None, Some(j)) => (Role::Velocity(j), formula),
                    (Some(i), None) => (Role::Transport(i), -&formula),
                    (Some(i), Some(j)) => (Role::Tensor(i, j), formula),
                };
                all.add(Coefficient {
                    pair: [own, trial],
                    ..Coefficient::new(each.domain, role, formula)
                });
            }
        }
    }
    all
}

/// The pairs that the pattern of a system needs for some forms. It is its own mirror image.
pub(crate) fn couplings<'a>(forms: impl Iterator<Item = &'a Form>) -> BTreeSet<Pair> {
    let of = |each: &Coefficient| {
        let [test, trial] = each.pair;
        others_in([&each.formula])
            .into_iter()
            .chain([trial])
            .flat_map(move |other| [[test, other], [other, test]])
    };
    forms.flat_map(Form::all).flat_map(of).collect()
}
