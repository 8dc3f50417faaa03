//! Integrals and probes.

use std::sync::Arc;

use parapod_problem::{Formula, Point, Variable};
use parapod_system::Observer;

use crate::geometry::total;
use crate::moments::{Moments, add_moments};
use crate::numbering::{Prescribed, State};
use crate::space::{Space, with_workspace};

const FIELDS: [Variable; 4] = [Variable::U, Variable::Ux, Variable::Uy, Variable::Uz];

/// A bound on the degree of a formula in `u` and its gradient, if it is a short polynomial in them.
fn degree(formula: &Formula, visits: &mut usize) -> Option<usize> {
    if !FIELDS.iter().any(|&field| formula.depends_on(field)) {
        return Some(0);
    }
    *visits = visits.checked_sub(1)?;
    match &formula.operands()[..] {
        [] => Some(1),
        [a] if *formula == -a => degree(a, visits),
        [a, b] if *formula == a + b || *formula == a - b => {
            Some(degree(a, visits)?.max(degree(b, visits)?))
        }
        [a, b] if *formula == a * b => Some(degree(a, visits)? + degree(b, visits)?),
        [a, b] if *formula == a / b && degree(b, visits)? == 0 => degree(a, visits),
        _ => None,
    }
}

/// An integrand as `sum of factor * moment + rest`.
struct Integrand {
    /// Taylor coefficients about a constant solution, as formulas in `t` and that constant.
    factors: Vec<(usize, usize, Formula)>,
    /// What needs quadrature.
    rest: Formula,
}

impl Integrand {
    fn new(formula: &Formula) -> Self {
        let is_quadratic = |term: &Formula| {
            !term.depends_on_space() && degree(term, &mut 200).is_some_and(|d| d <= 2)
        };
        let (quadratic, rest): (Vec<_>, Vec<_>) =
            formula.terms().into_iter().partition(is_quadratic);
        let quadratic = Formula::sum(&quadratic);
        let derive = |formula: &Formula, field: usize| match field {
            0 => formula.clone(),
            _ => formula.derivative(FIELDS[field - 1]),
        };
        let factors = (0..5).flat_map(|i| (i..5).map(move |j| (i, j))).filter_map(|(i, j)| {
            let share = Formula::constant(if i == j && i > 0 { 0.5 } else { 1.0 });
            let at_rest = Variable::GRADIENT
                .iter()
                .fold(derive(&derive(&quadratic, i), j), |factor, &slope| {
                    factor.substitute(slope, &Formula::constant(0.0))
                });
            (!at_rest.is_zero()).then(|| (i, j, &share * &at_rest))
        });
        Self { factors: factors.collect(), rest: Formula::sum(&rest) }
    }
}

pub(crate) struct Quantities {
    names: Vec<String>,
    space: Arc<Space>,
    /// The number of domains that consist of cells.
    zones: usize,
    values: Prescribed,
    integrands: Vec<Integrand>,
    /// Degrees of freedom and their weights.
    probes: Vec<Vec<(u32, f64)>>,
}

impl Quantities {
    pub fn new<'a>(
        names: Vec<String>,
        (space, zones): (Arc<Space>, usize),
        values: Prescribed,
        integrands: impl Iterator<Item = &'a Formula>,
        probes: Vec<Vec<(u32, f64)>>,
    ) -> Self {
        Self {
            names,
            space,
            zones,
            values,
            integrands: integrands.map(Integrand::new).collect(),
            probes,
        }
    }

    fn add_quadratic_parts(&self, t: f64, state: State, integrals: &mut [f64]) {
        if self.integrands.iter().all(|each| each.factors.is_empty()) {
            return;
        }
        let centre = state.free.iter().sum::<f64>() / state.unknowns as f64;
        let mut moments = Moments::default();
        for domain in &self.space.domains[..self.zones] {
            add_moments(domain, state, centre, &mut moments);
        }
        let at = Point::time(t).with(Variable::U, centre);
        for (integral, integrand) in integrals.iter_mut().zip(&self.integrands) {
            *integral += integrand
                .factors
                .iter()
                .map(|(i, j, factor)| factor.eval(&at) * moments[*i][*j])
                .sum::<f64>();
        }
    }

    fn add_other_parts(&self, t: f64, state: State, integrals: &mut [f64]) {
        let rests = || self.integrands.iter().map(|each| &each.rest);
        if rests().all(Formula::is_zero) {
            return;
        }
        let located = rests().any(Formula::depends_on_space);
        let with_gradient =
            rests().any(|rest| Variable::GRADIENT.iter().any(|&slope| rest.depends_on(slope)));
        with_workspace(|buffers, elements| {
            for domain in &self.space.domains[..self.zones] {
                domain.visit(None, located, buffers, &mut |block| {
                    elements.gather(block, Some(state));
                    elements.sampler.load(block, &elements.corner_values, with_gradient);
                    for (integral, rest) in
                        integrals.iter_mut().zip(rests()).filter(|pair| !pair.1.is_zero())
                    {
                        let cells = elements.sampler.sample(rest, block, t).enumerate();
                        let sum: f64 = cells
                            .map(|(cell, values)| block.shape(cell).measure * total(values))
                            .sum();
                        *integral += block.rule.weight * sum;
                    }
                });
            }
        });
    }
}

impl Observer for Quantities {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn observe(&self, t: f64, x: &[f64], values: &mut [f64]) {
        assert_eq!(x.len(), self.space.unknowns);
        let (integrals, probes) = values.split_at_mut(self.integrands.len());
        self.values.with_values(&self.space.fixed, t, |fixed| {
            let state = State { unknowns: x.len(), free: x, fixed };
            integrals.fill(0.0);
            self.add_quadratic_parts(t, state, integrals);
            self.add_other_parts(t, state, integrals);
            for (value, weights) in probes.iter_mut().zip(&self.probes) {
                *value = weights.iter().map(|&(dof, weight)| weight * state.get(dof)).sum();
            }
        });
    }
}
