//! The terms of the weak form, as the problem gives them. `v` is the test function, and `n` the outward
//! normal. Everything but a source stands on the left-hand side.

use parapod_problem::{Condition, Diffusion, Formula, Storage, Variable};

use crate::form::Role;
use crate::layout::Material;

/// A formula, and what it multiplies.
pub(crate) type Term = (Role, Formula);

/// `capacity du/dt v`, where the capacity is given.
pub(crate) fn capacity(material: Material) -> Formula {
    match material.storage() {
        Some(Storage::Capacity(capacity)) => capacity.clone(),
        _ => Formula::constant(1.0),
    }
}

/// `d(content)/dt v`
pub(crate) fn content(material: Material) -> Formula {
    match material.storage() {
        Some(Storage::Content(content)) => content.clone(),
        _ => &capacity(material) * &Formula::variable(Variable::U),
    }
}

/// `diffusion grad u . grad v`
fn diffusion(material: Material) -> Vec<Term> {
    let diffusion = material.diffusion();
    let role = |at: usize| match diffusion {
        Diffusion::Scalar(_) => Role::Diffusion,
        Diffusion::Diagonal(..) => Role::Tensor(at, at),
        Diffusion::Tensor(rows, _) => Role::Tensor(at / rows.len(), at % rows.len()),
    };
    (0..).map(role).zip(diffusion.formulas().into_iter().cloned()).collect()
}

/// `velocity . grad u v`, or in conservation form `-u velocity . grad v`.
fn transport(material: Material) -> Vec<Term> {
    let role = if material.equation().conservative { Role::Transport } else { Role::Velocity };
    let components = material.velocity().into_iter().flat_map(|velocity| &velocity.components);
    (0..).map(role).zip(components.cloned()).collect()
}

/// `reaction u v`
fn reaction(material: Material) -> Term {
    (Role::Reaction, material.reaction().clone())
}

/// `source v`
fn source(material: Material) -> Term {
    (Role::Source, material.source().clone())
}

/// `flux v`
fn flux(flux: &Formula) -> Term {
    (Role::Source, flux.clone())
}

/// `transfer (u - ambient) v`
fn transfer([transfer, ambient]: &[Formula; 2]) -> [Term; 2] {
    [(Role::Reaction, transfer.clone()), (Role::Source, ambient * transfer)]
}

/// `max(velocity . n, 0) u v`: what flows in brings nothing with it.
fn outflow(outward: &Formula) -> Term {
    (Role::Reaction, outward.max(&Formula::constant(0.0)))
}

/// `contact [u] [v]`, for the jumps. On the pairs of points that face each other, the jump takes the
/// place of the gradient.
fn contact(contact: &Formula) -> Term {
    (Role::Diffusion, contact.clone())
}

fn present(terms: impl IntoIterator<Item = Term>) -> Vec<Term> {
    terms.into_iter().filter(|(_, formula)| !formula.is_zero()).collect()
}

/// All that is integrated over cells, but for the first term.
pub(crate) fn in_cells(material: Material) -> Vec<Term> {
    let flow = diffusion(material).into_iter().chain(transport(material));
    present(flow.chain([reaction(material), source(material)]))
}

/// All that a condition integrates over its facets. `outward` gives `velocity . n` there.
pub(crate) fn on_facets(condition: &Condition, outward: impl FnOnce() -> Formula) -> Vec<Term> {
    match condition {
        Condition::Value(_) => Vec::new(),
        Condition::Contact(conductance) => present([contact(conductance)]),
        Condition::Natural { flux: given, transfer: exchange, outflow: open } => {
            let terms = given.iter().map(flux).chain(exchange.iter().flat_map(transfer));
            present(terms.chain(open.as_ref().map(|_| outflow(&outward()))))
        }
    }
}
