//! The quantities that need the value of every variable at every node: all of a coupled system, and
//! the fluxes, extremes and contents of any.

mod facets;
mod fluxes;
mod reactions;

use std::sync::Arc;

use parapod_problem::{Batch, Formula, Output, Scratch, Storage, Values, Variable};
use parapod_system::{Forms, Observer};

pub(crate) use self::fluxes::{Fluxes, boundary_of};
pub(crate) use self::reactions::Setting;
use crate::coupled::Nodal;
use crate::form::others_in;
use crate::geometry::Point;
use crate::numbering::State;
use crate::observer::Quantities;
use crate::space::Space;
use crate::weak::{WeakForm, content};

/// Nodes at which a formula is evaluated together.
const BATCH: usize = 2048;

pub(crate) struct Series {
    pub names: Vec<String>,
    pub nodal: Arc<Nodal>,
    pub integrals: Quantities,
    /// Places among the values at the nodes, and their weights.
    pub probes: Vec<Vec<(usize, f64)>>,
    pub fluxes: Fluxes,
    pub extremes: Extremes,
    pub contents: Vec<Total>,
}

/// How much the domain holds of a variable.
pub(crate) struct Total {
    column: usize,
    variable: usize,
    /// Of the nodes' contents, or else of their values.
    weights: Vec<f64>,
}

/// The variable whose `content` an integrand is, everywhere. Quadrature would miss the part of it that
/// lies within a jump, and is not what the steps conserve.
fn as_content(weak: &WeakForm, integrand: &Formula) -> Option<usize> {
    (0..weak.layout.variables).find(|&variable| {
        let named = integrand.renamed(Variable::SOLUTION, Variable::of(0));
        let own = named.renamed(Variable::of(variable), Variable::SOLUTION);
        let materials = || {
            (0..weak.layout.zones.len()).map(|zone| weak.layout.material(weak.pde, variable, zone))
        };
        let is_used = |zone: &usize| {
            weak.layout.zone_of_cell.is_empty()
                || weak.layout.zone_of_cell.contains(&(*zone as u32))
        };
        materials().any(|material| matches!(material.storage(), Some(Storage::Content(_))))
            && materials()
                .enumerate()
                .filter(|(zone, _)| is_used(zone))
                .all(|(_, material)| content(material) == own)
    })
}

impl Total {
    pub fn all(weak: &WeakForm, output: &Output, space: &Space) -> Vec<Self> {
        let first = output.names().len() - output.contents.len();
        let integrals = output.integrals.iter().enumerate();
        let integrals =
            integrals.filter_map(|(column, each)| Some((column, as_content(weak, &each.formula)?)));
        let total = |(column, variable): (usize, usize)| {
            let weights = space.times(&weak.mass().of([variable; 2]), &vec![1.0; space.unknowns]);
            Self { column, variable, weights }
        };
        integrals
            .chain((first..).zip(output.contents.iter().map(|each| each.variable)))
            .map(total)
            .collect()
    }

    fn of(&self, nodal: &Nodal, x: &[f64], values: &[f64]) -> f64 {
        let own = values[self.variable * nodal.nodes..].iter().enumerate();
        let held = own.map(|(node, &u)| nodal.content_at((self.variable, node), x, u).unwrap_or(u));
        self.weights.iter().zip(held).map(|(weight, held)| weight * held).sum()
    }
}

/// The maxima, and then the minima.
pub(crate) struct Extremes {
    /// Each with the sign that makes it a maximum.
    formulas: Vec<(f64, Formula)>,
    /// The nodes' coordinates, if a formula needs them.
    axes: [Vec<f64>; 3],
}

impl Extremes {
    pub fn new(output: &Output, positions: impl Iterator<Item = Point> + Clone) -> Self {
        let signed = [(1.0, &output.maxima), (-1.0, &output.minima)].into_iter();
        let formulas: Vec<_> = signed
            .flat_map(|(sign, all)| all.iter().map(move |it| (sign, it.formula.clone())))
            .collect();
        let count = if formulas.iter().any(|(_, formula)| formula.depends_on_space()) {
            usize::MAX
        } else {
            0
        };
        Self {
            formulas,
            axes: [0, 1, 2].map(|axis| positions.clone().take(count).map(|at| at[axis]).collect()),
        }
    }

    /// NaN if a formula is so at any node.
    fn observe(&self, t: f64, state: State, out: &mut [f64]) {
        let mut scratch = Scratch::default();
        for ((sign, formula), out) in self.formulas.iter().zip(out) {
            let (indices, mut most) = (others_in([formula]), f64::NEG_INFINITY);
            for nodes in (0..state.unknowns)
                .step_by(BATCH)
                .map(|first| first..state.unknowns.min(first + BATCH))
            {
                let mut others = vec![Values::Scalar(0.0); 4 * state.others.len() / state.unknowns];
                indices.iter().for_each(|&at| {
                    others[4 * at] = Values::Full(&state.other(at).free[nodes.clone()])
                });
                let axes = Variable::SPACE
                    .into_iter()
                    .zip(&self.axes)
                    .filter(|(_, list)| !list.is_empty());
                let lists =
                    axes.map(|(name, list)| (name, &list[..])).chain([(Variable::U, state.free)]);
                let now = Batch::new(1, nodes.len())
                    .with(Variable::T, Values::Scalar(t))
                    .with_others(&others);
                let batch = lists.fold(now, |batch, (name, list)| {
                    batch.with(name, Values::Full(&list[nodes.clone()]))
                });
                for value in formula.eval_batch(&batch, &mut scratch).as_slice() {
                    most = if value.is_nan() || sign * value > most { sign * value } else { most };
                }
            }
            *out = sign * most;
        }
    }
}

impl Observer for Series {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn observe(&self, t: f64, x: &[f64], out: &mut [f64]) {
        let values = self.nodal.solution(t, x).values;
        let state = State::among(&values, self.nodal.nodes, 0);
        let (integrals, rest) = out.split_at_mut(self.integrals.count());
        let (probes, rest) = rest.split_at_mut(self.probes.len());
        let (fluxes, extremes) = rest.split_at_mut(self.fluxes.count());
        self.integrals.integrate(t, state, integrals);
        for (out, weights) in probes.iter_mut().zip(&self.probes) {
            *out = weights.iter().map(|&(at, weight)| weight * values[at]).sum();
        }
        self.fluxes.observe(t, &values, fluxes);
        self.extremes.observe(t, state, extremes);
        self.contents
            .iter()
            .for_each(|total| out[total.column] = total.of(&self.nodal, x, &values));
    }

    fn forms(&self) -> Option<&Forms> {
        None
    }

    fn observe_forms(&self, _: f64, _: f64, _: &[f64], _: &[f64], values: &mut [f64]) {
        values.fill(f64::NAN);
    }
}
