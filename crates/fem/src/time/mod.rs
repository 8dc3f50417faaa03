//! Taking time out of formulas, so that arrays are assembled once instead of at every step.

mod basis;
mod expand;

pub(crate) use basis::{Separated, family};
pub(crate) use expand::{Product, expand};
use parapod_problem::{
    Batch, Error, Formula, Point as Arguments, Scratch, TimeGrid, Values, Variable,
};

use crate::finite::finite_at;
use crate::geometry::Point;

/// The factors of a product stay this far from overflow, so that underflow in one cannot matter.
const LARGEST_FACTOR: f64 = 1e100;
/// Products may be this much larger than their sum before too many digits cancel.
const MOST_CANCELLATION: f64 = 200.0;

/// Calls `visit` with the times of every `stride`-th step and its stage, a batch at a time, until it objects.
pub(crate) fn scan<E>(
    grid: TimeGrid,
    stride: usize,
    mut visit: impl FnMut(&Batch, &[f64]) -> Result<(), E>,
) -> Result<(), E> {
    let mut steps = (0..=grid.steps).step_by(stride).flat_map(|i| grid.times_to(i)).peekable();
    let mut times = Vec::new();
    while steps.peek().is_some() {
        times.clear();
        times.extend(steps.by_ref().take(1024));
        visit(&Batch::new(1, times.len()).with(Variable::T, Values::Row(&times)), &times)?;
    }
    Ok(())
}

/// Up to `count` step times, from the first to the last, that no period lines up with.
pub(crate) fn sample_times(grid: TimeGrid, count: usize) -> Vec<f64> {
    let golden = (5.0_f64.sqrt() - 1.0) / 2.0;
    let spread = (3..count).map(|k| ((k as f64 * golden).fract() * grid.steps as f64) as usize);
    let mut steps: Vec<usize> = match grid.steps < count {
        true => (0..=grid.steps).collect(),
        false => spread.chain([0, grid.steps / 2, grid.steps]).collect(),
    };
    steps.sort_unstable();
    steps.dedup();
    steps.into_iter().map(|step| grid.time(step)).collect()
}

/// The first step time at which a function of time is not finite or exceeds `limit`.
pub(crate) fn first_excess(function: &Formula, grid: TimeGrid, limit: f64) -> Option<f64> {
    if let Some(value) = function.as_constant() {
        return (value.is_nan() || value.abs() > limit).then_some(0.0);
    }
    let mut scratch = Scratch::default();
    let found = scan(grid, 1, |batch, times| {
        let values = function.eval_batch(batch, &mut scratch);
        let bad = values.as_slice().iter().position(|value| value.is_nan() || value.abs() > limit);
        bad.map_or(Ok(()), |at| Err(times[at]))
    });
    found.err()
}

/// A formula as `sum of products + unsteady + nonlinear`.
pub(crate) struct Parts {
    pub products: Vec<Product>,
    /// What does not separate.
    pub unsteady: Formula,
    /// What depends on `u`.
    pub nonlinear: Formula,
}

/// Splits formulas into [`Parts`], and remembers which functions of time it has looked at.
pub(crate) struct Separator {
    grid: TimeGrid,
    scanned: Vec<(Formula, Option<f64>)>,
}

impl Separator {
    pub fn new(grid: TimeGrid) -> Self {
        Self { grid, scanned: Vec::new() }
    }

    /// `sites` are spread over where the formula applies.
    pub fn split(&mut self, formula: &Formula, sites: &[Point]) -> Result<Parts, Error> {
        let (mut products, mut unsteady, mut nonlinear) = (Vec::new(), Vec::new(), Vec::new());
        let varies = formula.depends_on(Variable::T) || formula.depends_on_solution();
        for term in if varies { formula.terms() } else { vec![formula.clone()] } {
            if term.depends_on_solution() {
                nonlinear.push(term);
                continue;
            }
            match expand::expand(&term) {
                Some(found) if !term.depends_on(Variable::T) => products.extend(found),
                Some(found) if self.is_accurate(&term, &found, sites)? => products.extend(found),
                _ => unsteady.push(term),
            }
        }
        products.retain(|product| !product.space.is_zero());
        Ok(Parts {
            products,
            unsteady: Formula::sum(&unsteady),
            nonlinear: Formula::sum(&nonlinear),
        })
    }

    /// Whether products that equal a term on paper also do so in floating point.
    fn is_accurate(
        &mut self,
        term: &Formula,
        products: &[Product],
        sites: &[Point],
    ) -> Result<bool, Error> {
        for Product { time, .. } in products {
            let known = self.scanned.iter().find(|entry| entry.0 == *time).map(|entry| entry.1);
            let excess = known.unwrap_or_else(|| first_excess(time, self.grid, LARGEST_FACTOR));
            if known.is_none() {
                self.scanned.push((time.clone(), excess));
            }
            if let Some(t) = excess {
                let check = |site: &Point| finite_at(term, &Arguments::at(site, t));
                return sites.iter().try_for_each(check).map(|()| false);
            }
        }
        let in_space = |site: &Point| {
            products.iter().map(|each| each.space.eval(&Arguments::at(site, 0.0))).collect()
        };
        let spaces: Vec<Vec<f64>> = sites.iter().map(in_space).collect();
        if !spaces.iter().flatten().all(|value| value.abs() <= LARGEST_FACTOR) {
            return Ok(false);
        }
        let (mut largest_sum, mut largest_product) = (0.0_f64, 0.0_f64);
        for t in sample_times(self.grid, 32) {
            let times: Vec<f64> =
                products.iter().map(|each| each.time.eval(&Arguments::time(t))).collect();
            for space in &spaces {
                let values = times.iter().zip(space).map(|(time, space)| time * space);
                largest_sum = largest_sum.max(values.clone().sum::<f64>().abs());
                largest_product = values.fold(largest_product, |most, value| most.max(value.abs()));
            }
        }
        Ok(largest_product <= MOST_CANCELLATION * largest_sum)
    }
}
