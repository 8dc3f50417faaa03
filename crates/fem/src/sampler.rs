//! Formulas at the quadrature points of a block.

use parapod_problem::{Batch, Formula, Scratch, Values, Variable};

use crate::domain::Block;
use crate::numbering::State;

/// A variable in a block. Each list has an entry for every simplex, or is empty if it is not used.
#[derive(Default)]
pub(crate) struct Local {
    /// By quadrature point.
    pub u: [Vec<f64>; 4],
    /// By axis.
    pub gradient: [Vec<f64>; 3],
}

impl Local {
    /// The variable at point `q`, and its derivatives.
    #[inline(always)]
    fn values(&self, q: usize) -> [Values<'_>; 4] {
        let [x, y, z] = &self.gradient;
        [&self.u[q], x, y, z]
            .map(|list| if list.is_empty() { Values::Scalar(0.0) } else { Values::Full(list) })
    }

    /// A batch in which this is `u`, at point `q`.
    #[inline(always)]
    pub fn in_batch<'a>(&'a self, batch: Batch<'a>, q: usize) -> Batch<'a> {
        let [u, x, y, z] = self.values(q);
        batch.with(Variable::U, u).with(Variable::Ux, x).with(Variable::Uy, y).with(Variable::Uz, z)
    }

    /// What [`Batch::with_others`] takes at point `q`, given some variables and their indices.
    #[inline(always)]
    pub fn as_others<'a>(all: &'a [Self], indices: &[usize], q: usize) -> Vec<Values<'a>> {
        let mut values = vec![Values::Scalar(0.0); indices.last().map_or(0, |last| 4 * last + 4)];
        for (local, index) in all.iter().zip(indices) {
            values[4 * index..][..4].copy_from_slice(&local.values(q));
        }
        values
    }

    fn load(&mut self, block: &Block, corner_values: &[[f64; 4]], with_gradient: bool) {
        self.u.iter_mut().for_each(|list| list.resize(corner_values.len(), 0.0));
        for (cell, &values) in corner_values.iter().enumerate() {
            self.u.iter_mut().zip(block.rule.spread(values)).for_each(|(list, u)| list[cell] = u);
        }
        self.gradient.iter_mut().for_each(Vec::clear);
        for (cell, &values) in corner_values.iter().enumerate().filter(|_| with_gradient) {
            let gradient = block.shape(cell).gradient(values);
            self.gradient.iter_mut().zip(gradient).for_each(|(list, slope)| list.push(slope));
        }
    }
}

#[derive(Default)]
pub(crate) struct Sampler {
    scratch: Scratch,
    /// By quadrature point and simplex.
    values: [Vec<f64>; 4],
    own: Local,
    others: Vec<Local>,
    indices: Vec<usize>,
}

impl Sampler {
    /// Sets the solution, and if asked its gradient, from values at the corners (if any).
    pub fn load(&mut self, block: &Block, corner_values: &[[f64; 4]], with_gradient: bool) {
        self.own.load(block, corner_values, with_gradient);
        self.indices.clear();
    }

    /// Then sets the named variables with these indices.
    pub fn load_others(&mut self, block: &Block, state: State, indices: &[usize], slopes: bool) {
        self.indices.extend(indices);
        self.others.resize_with(self.others.len().max(indices.len()), Local::default);
        for (local, &index) in self.others.iter_mut().zip(indices) {
            let gather = |dofs| state.other(index).gather(dofs, block.rule.points);
            local.load(block, &block.dofs.iter().map(gather).collect::<Vec<_>>(), slopes);
        }
    }

    /// For each simplex, the values at its quadrature points, padded with zeros.
    pub fn sample(
        &mut self,
        formula: &Formula,
        block: &Block,
        t: f64,
    ) -> impl Iterator<Item = [f64; 4]> {
        for (q, values) in self.values.iter_mut().enumerate() {
            values.resize(block.len(), 0.0);
            if q >= block.rule.points {
                values.fill(0.0);
                continue;
            }
            let others = Local::as_others(&self.others, &self.indices, q);
            let batch = self.own.in_batch(block.batch(q, t), q).with_others(&others);
            formula.eval_into(&batch, &mut self.scratch, values);
        }
        let [a, b, c, d] = &self.values;
        a.iter().zip(b).zip(c).zip(d).map(|(((&a, &b), &c), &d)| [a, b, c, d])
    }

    /// As [`Self::sample`] for a derivative. An infinite one, as of `sqrt(u)` at zero, counts as
    /// flat, which lets Newton's method move on.
    pub fn sample_slope(
        &mut self,
        slope: &Formula,
        block: &Block,
        t: f64,
    ) -> impl Iterator<Item = [f64; 4]> {
        self.sample(slope, block, t).map(|slopes| slopes.map(finite_or_flat))
    }
}

pub(crate) fn finite_or_flat(slope: f64) -> f64 {
    if slope.is_finite() { slope } else { 0.0 }
}
