//! Integrals and probes.

use std::ops::Range;
use std::sync::OnceLock;

use parapod_problem::{Formula, Point, Variable};
use parapod_system::{Forms, Observer};

use crate::domain::Domain;
use crate::form::others_in;
use crate::forms::{Edges, Recipe, Subject};
use crate::geometry::total;
use crate::moments::{mean, moments};
use crate::numbering::State;
use crate::parallel::{self, kept};
use crate::polynomial::{is_quadratic, taylor};
use crate::space::with_workspace;

/// From so many steps on, a mesh file repays the assembly of its integrals' forms.
const FORMS_PAY: usize = 1000;
/// Threads share a quadrature in parts of at least so many blocks, and in about so many parts at most.
const LEAST_PIECES: usize = 4;
const MOST_SHARES: usize = 64;

/// An integrand as `sum of factor * moment + rest`.
struct Integrand {
    /// Taylor coefficients about a constant solution, as formulas in `t` and that constant.
    factors: Vec<(usize, usize, Formula)>,
    /// What needs quadrature.
    rest: Formula,
}

impl Integrand {
    fn new(formula: &Formula) -> Self {
        let has_moments = |term: &Formula| {
            !term.depends_on_space() && !term.depends_on_others() && is_quadratic(term)
        };
        let (quadratic, rest): (Vec<_>, Vec<_>) =
            formula.terms().into_iter().partition(has_moments);
        Self { factors: taylor(&Formula::sum(&quadratic)), rest: Formula::sum(&rest) }
    }
}

pub(crate) struct Quantities {
    names: Vec<String>,
    subject: Subject,
    integrands: Vec<Integrand>,
    recipe: OnceLock<Option<Recipe>>,
    edges: OnceLock<Edges>,
}

impl Quantities {
    pub fn new(names: Vec<String>, subject: Subject) -> Self {
        let integrands = subject.integrands.iter().map(Integrand::new).collect();
        Self { names, subject, integrands, recipe: OnceLock::new(), edges: OnceLock::new() }
    }

    fn zones(&self) -> &[Domain] {
        &self.subject.space.domains[..self.subject.zones]
    }

    fn recipe(&self) -> Option<&Recipe> {
        kept(&self.recipe, || Recipe::new(&self.subject)).as_ref()
    }

    /// The recipe, if it is quicker than the moments of the cells. It must stand for nothing else, since
    /// an integrand such as the square of an error keeps more digits by quadrature.
    fn quicker_recipe(&self) -> Option<(&Recipe, &Edges)> {
        let pays = self.subject.grid.steps >= FORMS_PAY
            && matches!(self.zones(), [Domain::Listed(_), ..])
            && !self.integrands.is_empty()
            && self.integrands.iter().all(|each| each.rest.is_zero());
        let recipe = pays.then(|| self.recipe())??;
        Some((
            recipe,
            kept(&self.edges, || Edges::new(&self.subject.pattern, &recipe.forms.matrices)),
        ))
    }

    /// The number of integrands.
    pub fn count(&self) -> usize {
        self.integrands.len()
    }

    /// Overwrites a value for each integrand.
    pub fn integrate(&self, t: f64, state: State, integrals: &mut [f64]) {
        integrals.fill(0.0);
        self.add_quadratic_parts(t, state, integrals);
        self.add_other_parts(t, state, integrals);
    }

    fn add_quadratic_parts(&self, t: f64, state: State, integrals: &mut [f64]) {
        if self.integrands.iter().all(|each| each.factors.is_empty()) {
            return;
        }
        let (centre, moments) = moments(self.zones(), state);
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
        let (with_gradient, others) =
            (rests().any(Formula::depends_on_gradient), others_in(rests()));
        let over = |domain: &Domain, pieces: Range<usize>| {
            let mut sums = vec![0.0; self.integrands.len()];
            with_workspace(|buffers, elements| {
                domain.visit_pieces(pieces, located, buffers, &mut |block| {
                    elements.gather(block, Some(state));
                    elements.sampler.load(block, &elements.corner_values, with_gradient);
                    elements.sampler.load_others(block, state, &others, with_gradient);
                    for (sum, rest) in sums.iter_mut().zip(rests()).filter(|it| !it.1.is_zero()) {
                        let cells = elements.sampler.sample(rest, block, t).enumerate();
                        let cells = cells.map(|(cell, at)| block.shape(cell).measure * total(at));
                        *sum += block.rule.weight * cells.sum::<f64>();
                    }
                });
            });
            sums
        };
        let added = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        for domain in self.zones() {
            let (count, work) = (domain.pieces(), |pieces| over(domain, pieces));
            let sums = parallel::sum(0..count, LEAST_PIECES.max(count / MOST_SHARES), &work, added);
            integrals.iter_mut().zip(sums).for_each(|(integral, sum)| *integral += sum);
        }
    }
}

impl Observer for Quantities {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn observe(&self, t: f64, x: &[f64], values: &mut [f64]) {
        let Subject { space, values: prescribed, probes: points, .. } = &self.subject;
        assert_eq!(x.len(), space.unknowns);
        if let Some((recipe, edges)) = self.quicker_recipe() {
            let centre = mean(x);
            let v: Vec<f64> = x.iter().map(|value| value - centre).collect();
            return recipe.evaluate(
                &self.subject,
                (t, centre),
                (&edges.values(&v), &recipe.linear_forms(&v)),
                values,
            );
        }
        let (integrals, probes) = values.split_at_mut(self.integrands.len());
        prescribed.with_values(&space.fixed, t, |fixed| {
            let state = State::new(x, fixed);
            self.integrate(t, state, integrals);
            for (value, weights) in probes.iter_mut().zip(points) {
                *value = weights.iter().map(|&(dof, weight)| weight * state.get(dof)).sum();
            }
        });
    }

    fn forms(&self) -> Option<&Forms> {
        self.recipe().map(|recipe| &recipe.forms)
    }

    fn observe_forms(
        &self,
        t: f64,
        centre: f64,
        quadratic: &[f64],
        linear: &[f64],
        values: &mut [f64],
    ) {
        match self.recipe() {
            Some(recipe) => {
                recipe.evaluate(&self.subject, (t, centre), (quadratic, linear), values)
            }
            None => values.fill(f64::NAN),
        }
    }
}
