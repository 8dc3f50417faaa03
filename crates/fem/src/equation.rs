//! The weak form, sorted by how often each part has to be assembled. It serves every mesh.

use std::sync::Arc;

use parapod_problem::{Condition, Error, Formula, Pde, TimeGrid, Variable};
use parapod_system::Family;

use crate::element::Request;
use crate::form::{Coefficient, Form, Role};
use crate::graph::Graph;
use crate::level::Sites;
use crate::numbering::{Prescribed, State};
use crate::space::{Space, Target};
use crate::time::{Separated, Separator, family};
use crate::vectors::{Moment, VectorForm};

/// A contribution to the load that is assembled once.
#[derive(Clone)]
enum Load {
    Source(Coefficient),
    /// Minus one part of the operator, applied to one part of the prescribed values.
    Coupling(usize, usize),
}

/// What does not separate, and is assembled for every time.
#[derive(Default)]
struct Unsteady {
    operator: Form,
    sources: Form,
    /// Minus each of these operators, applied to its values, is added to the load.
    couplings: Vec<(Form, Prescribed)>,
    values: Option<Prescribed>,
}

pub(crate) struct Equation {
    mass: Form,
    operator: Separated<Form>,
    load: Separated<Vec<(f64, Load)>>,
    value_parts: Separated<Prescribed>,
    unsteady: Arc<Unsteady>,
    pub nonlinear: Form,
    /// The whole of the prescribed values.
    pub values: Prescribed,
}

fn scaled(factor: f64, formula: &Formula) -> Formula {
    &Formula::constant(factor) * formula
}

impl Equation {
    /// `coefficients` and `sites` have an entry for each domain.
    pub fn new(
        pde: &Pde,
        grid: TimeGrid,
        coefficients: &[Vec<Coefficient>],
        sites: &[Sites],
    ) -> Result<Self, Error> {
        let zones = coefficients.len() - pde.boundaries.len();
        let mut separator = Separator::new(grid);
        let (mut operators, mut loads) = (Vec::new(), Vec::new());
        let (mut unsteady, mut nonlinear, mut linear) =
            (Unsteady::default(), Form::default(), Form::default());
        for each in coefficients.iter().flatten() {
            let parts = separator.split(&each.formula, &sites[each.domain].positions)?;
            nonlinear.add(each.with(parts.nonlinear));
            let products =
                parts.products.into_iter().map(|part| (part.time, each.with(part.space)));
            if each.role == Role::Source {
                loads.extend(products.map(|(time, source)| (time, Load::Source(source))));
                unsteady.sources.add(each.with(parts.unsteady));
            } else {
                for (time, part) in products {
                    linear.add(part.with(&time * &part.formula));
                    operators.push((time, part));
                }
                unsteady.operator.add(each.with(parts.unsteady));
            }
        }
        let mut operator = Separated::new(grid, operators).map(|parts| {
            parts
                .iter()
                .map(|(factor, part)| part.with(scaled(*factor, &part.formula)))
                .collect::<Form>()
        });
        for zone in coefficients[..zones].iter().filter(|_| pde.equation.stabilise) {
            let flow =
                zone.iter().filter(|each| !matches!(each.role, Role::Reaction | Role::Source));
            let uses = |name| flow.clone().any(|each| each.formula.depends_on(name));
            if !flow.clone().any(|each| matches!(each.role, Role::Velocity(_))) {
                continue;
            } else if uses(Variable::U) {
                nonlinear.streamline.extend(flow.cloned());
            } else if uses(Variable::T) {
                unsteady.operator.streamline.extend(flow.cloned());
            } else {
                operator.0[0].1.streamline.extend(flow.clone().cloned());
                linear.streamline.extend(flow.cloned());
            }
        }

        let (values, value_parts, rest) = split_values(pde, &mut separator, &sites[zones..], grid)?;
        for (q, (first, form)) in operator.0.iter().enumerate() {
            let parts = value_parts
                .0
                .iter()
                .enumerate()
                .filter(|(_, part)| !part.1.is_zero() && !form.is_empty());
            loads.extend(parts.map(|(r, (second, _))| (first * second, Load::Coupling(q, r))));
        }
        unsteady.couplings =
            vec![(unsteady.operator.clone(), values.clone()), (linear, rest.clone())];
        unsteady.couplings.retain(|(form, values)| !form.is_empty() && !values.is_zero());
        unsteady.values = (!rest.is_zero()).then_some(rest);
        let mass =
            (0..zones).map(|zone| Coefficient::new(zone, Role::Reaction, Formula::constant(1.0)));
        let (load, unsteady) = (Separated::new(grid, loads), Arc::new(unsteady));
        Ok(Self { mass: mass.collect(), operator, load, value_parts, unsteady, nonlinear, values })
    }

    /// Whether nothing linear has to be assembled anew for every time.
    pub fn separates(&self) -> bool {
        let Unsteady { operator, sources, couplings, values } = &*self.unsteady;
        operator.is_empty() && sources.is_empty() && couplings.is_empty() && values.is_none()
    }

    pub fn has_steady_operator(&self) -> bool {
        self.unsteady.operator.is_empty()
            && self.operator.0[1..].iter().all(|part| part.1.is_empty())
    }

    /// At most how many arrays the operator has, and how many the load and the lift have.
    pub fn array_counts(&self) -> (usize, usize) {
        let matrices = self.operator.0.iter().filter(|part| !part.1.is_empty()).count();
        (matrices, self.load.0.len() + self.value_parts.0.len())
    }

    pub fn mass(&self, space: &Space, pattern: &Graph) -> Vec<f64> {
        matrix(space, pattern, &self.mass)
    }

    pub fn operator(&self, space: &Arc<Space>, pattern: &Arc<Graph>) -> Family {
        let mut operator = family(self.operator.map(|form| matrix(space, pattern, form)));
        if !self.unsteady.operator.is_empty() {
            let (space, pattern, unsteady) =
                (space.clone(), pattern.clone(), self.unsteady.clone());
            operator.remainder = Some(Box::new(move |t, out| {
                let target = Target { matrix: Some((out, &pattern)), vector: None };
                space.assemble(request(&unsteady.operator, t), target);
            }));
        }
        operator
    }

    /// The load and the lift.
    pub fn right_side(&self, space: &Arc<Space>) -> (Family, Family) {
        let carrying = if self.values.is_zero() { 0 } else { space.fixed.len() };
        let rim = Arc::new(space.around(space.unknowns..space.unknowns + carrying));
        let mut load = family(self.load.map(|pieces| {
            let (mut sum, mut sources) = (vec![0.0; space.unknowns], Form::default());
            for (factor, piece) in pieces {
                match *piece {
                    Load::Source(ref source) => {
                        sources.add(source.with(scaled(*factor, &source.formula)))
                    }
                    Load::Coupling(q, r) => {
                        let (form, values) = (&self.operator.0[q].1, &self.value_parts.0[r].1);
                        apply(&rim, form, values, 0.0, -factor, &mut sum);
                    }
                }
            }
            space.assemble(
                request(&sources, 0.0),
                Target { vector: Some((&mut sum, 1.0)), matrix: None },
            );
            sum
        }));
        let mut lift = family(self.value_parts.map(|values| {
            let mut sum = vec![0.0; space.unknowns];
            apply(&rim, &self.mass, values, 0.0, 1.0, &mut sum);
            sum
        }));
        if let Some(values) = self.unsteady.values.clone() {
            let (rim, mass) = (rim.clone(), self.mass.clone());
            lift.remainder = Some(Box::new(move |t, out| apply(&rim, &mass, &values, t, 1.0, out)));
        }
        if !self.unsteady.sources.is_empty() || !self.unsteady.couplings.is_empty() {
            let (space, unsteady) = (space.clone(), self.unsteady.clone());
            let sources = VectorForm::residual(&unsteady.sources);
            load.remainder = Some(Box::new(move |t, out| {
                unsteady
                    .couplings
                    .iter()
                    .for_each(|(form, values)| apply(&rim, form, values, t, -1.0, out));
                let state = State { unknowns: space.unknowns, free: &[], fixed: &[] };
                sources.add(&space, Moment { t, state, factor: 1.0 }, out);
            }));
        }
        (load, lift)
    }
}

/// The prescribed values as a whole, their separated part, and the rest.
fn split_values(
    pde: &Pde,
    separator: &mut Separator,
    sites: &[Sites],
    grid: TimeGrid,
) -> Result<(Prescribed, Separated<Prescribed>, Prescribed), Error> {
    let zero = Prescribed(vec![Formula::constant(0.0); pde.boundaries.len()]);
    let (mut whole, mut rest, mut pieces) = (zero.clone(), zero.clone(), Vec::new());
    for (index, boundary) in pde.boundaries.iter().enumerate() {
        if let Condition::Value(value) = &boundary.condition {
            let parts = separator.split(value, &sites[index].positions)?;
            pieces.extend(parts.products.into_iter().map(|part| (part.time, (index, part.space))));
            (whole.0[index], rest.0[index]) = (value.clone(), parts.unsteady);
        }
    }
    let separated = Separated::new(grid, pieces).map(|pieces| {
        let mut values = zero.clone();
        for (factor, (index, formula)) in pieces {
            values.0[*index] = &values.0[*index] + &scaled(*factor, formula);
        }
        values
    });
    Ok((whole, separated, rest))
}

fn request(form: &Form, t: f64) -> Request<'_> {
    Request { form, t, state: None, jacobian: false }
}

/// The values of a steady operator; none if the form is empty.
fn matrix(space: &Space, pattern: &Graph, form: &Form) -> Vec<f64> {
    let mut values = vec![0.0; if form.is_empty() { 0 } else { pattern.entries.len() }];
    if !form.is_empty() {
        space.assemble(
            request(form, 0.0),
            Target { matrix: Some((&mut values, pattern)), vector: None },
        );
    }
    values
}

/// Adds `factor` times an operator applied to prescribed values.
fn apply(rim: &Space, form: &Form, values: &Prescribed, t: f64, factor: f64, out: &mut [f64]) {
    values.with_values(&rim.fixed, t, |fixed| {
        let state = Some(State { unknowns: rim.unknowns, free: &[], fixed });
        rim.assemble(
            Request { state, ..request(form, t) },
            Target { vector: Some((out, -factor)), matrix: None },
        );
    });
}
