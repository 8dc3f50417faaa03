//! The pooled basis: merging factors, and the reduced model as one matrix for each subinterval.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Columns, Matrix, Scheme, Truncation, pod, principal_modes, vector};

use parapod_system::System;

use super::context::{Context, factor_arrays, matrix_array};
use super::reduced::{Sampled, weighted_sum};
use super::{Summary, Tasks};
use crate::config::{Span, strides};

const FEWEST_MODES: usize = 96;
const DISCARD: f64 = 1e-6;
/// The weight of the earlier passes against the latest.
const MEMORY: f64 = 1.0;
/// Fine steps are merged while a merged step turns the leading modes by at most this angle, and
/// a subinterval still has this many steps.
const LARGEST_TURN: f64 = 0.5;
const LEADING_MODES: usize = 24;
const FEWEST_STEPS: usize = 32;

impl Tasks {
    /// Unless the operator is steady, a transition matrix costs `modes^3` for each merged step, and
    /// should not cost more than the fine solve beside it.
    fn pooled_modes(&self, level: usize, system: &System) -> usize {
        let work = system.unknowns() * self.config.clock.steps / self.config.subintervals();
        let affordable = (((2 * work) as f64).cbrt() as usize).max(FEWEST_MODES);
        let free = self.config.max_modes.is_some() || system.operator.is_steady();
        self.config.pooled_modes(level).min(if free { usize::MAX } else { affordable })
    }

    pub(super) fn merge(
        &self,
        index: usize,
        last: bool,
        renew: bool,
        context: &mut Context<'_>,
    ) -> Summary {
        let level = self.level(index, context)?;
        let factors = context.rest()?;
        let columns =
            Columns::join(level.unknowns(), factors.iter().map(|factor| factor.columns(0)));
        let mut weights: Vec<f64> =
            factors.iter().flat_map(|factor| factor.values(1)).copied().collect();
        if let Some(old) = factors.last().filter(|_| renew) {
            // Changes shrink from pass to pass, and their directions matter no less for that.
            let count = weights.len() - old.values(1).len();
            let (new, old) = weights.split_at_mut(count);
            for (weights, share) in [(new, 1.0), (old, MEMORY)] {
                let size = vector::norm(weights).max(f64::MIN_POSITIVE);
                weights.iter_mut().for_each(|weight| *weight *= share / size);
            }
        }
        let truncation =
            Truncation { discard: DISCARD, max_modes: self.pooled_modes(index, &level.system) };
        let compress = if last { pod } else { principal_modes };
        context.output(factor_arrays(compress(
            &columns,
            &weights,
            Some(level.mass()),
            truncation,
        )))?;
        context.charge(|seconds| &mut seconds.pod);
        Ok(Vec::new())
    }

    pub(super) fn project(&self, level: usize, context: &mut Context<'_>) -> Summary {
        let (level, basis) = (self.level(level, context)?, context.input()?);
        let (system, basis) = (&level.system, basis.columns(0));
        let project = |values| basis.project(Some(Sparse::on(&system.mass, values)), &basis);
        context.output(system.operator.parts().map(project).map(matrix_array).collect())?;
        context.charge(|seconds| &mut seconds.projection);
        Ok(Vec::new())
    }

    /// The basis is orthonormal, so the reduced model is `y' = -K(t) y`.
    pub(super) fn transition(
        &self,
        level: usize,
        span: Span,
        context: &mut Context<'_>,
    ) -> Summary {
        let (level, basis, projected) =
            (self.level(level, context)?, context.input()?, context.input()?);
        let (system, basis, clock) = (&level.system, basis.columns(0), self.config.clock);
        let operator = Sampled::operator(system, clock, span, 1);
        let mut terms: Vec<Matrix> =
            (0..projected.count()).map(|at| projected.matrix(at)).collect();
        terms
            .extend(operator.remainders(|values| {
                basis.project(Some(Sparse::on(&system.mass, values)), &basis)
            }));
        let identity = Matrix::identity(basis.count());
        let mean_over = |from: usize, to: usize| {
            let mut weights = vec![0.0; terms.len()];
            for step in from + 1..=to {
                vector::add_scaled(&mut weights, 1.0 / (to - from) as f64, &operator.weights(step));
            }
            weighted_sum(&terms, &weights, (basis.count(), basis.count()))
        };
        // A theta step with this weight has the numerical damping of `merged` fine steps.
        let advance = |operator: Matrix, merged: usize, state: Matrix| {
            let damped = self.config.scheme == Scheme::ImplicitEuler;
            let theta = if damped { 0.5 + 0.5 / merged as f64 } else { 0.5 };
            let mut matrix = identity.clone();
            matrix.add_scaled(theta * clock.step() * merged as f64, &operator);
            let mut next = matrix.solve(state.clone());
            next.data
                .iter_mut()
                .zip(&state.data)
                .for_each(|(new, old)| *new = old + (*new - old) / theta);
            next
        };

        let mut transition = identity.clone();
        if system.operator.is_steady() {
            let mut power = match self.config.scheme {
                Scheme::Bdf2 => bdf2_root(mean_over(span.0, span.0 + 1), clock.step()),
                _ => advance(mean_over(span.0, span.0 + 1), 1, identity.clone()),
            };
            let mut steps = span.1 - span.0;
            while steps > 0 {
                if steps % 2 == 1 {
                    transition = power.times(&transition);
                }
                (power, steps) = (power.times(&power), steps / 2);
            }
        } else {
            let probes = [span.0, (span.0 + span.1) / 2, span.1 - 1];
            let speed = probes.map(|step| turning_rate(&mean_over(step, step + 1)));
            let merged = LARGEST_TURN / (clock.step() * vector::largest(&speed));
            let merged = (merged as usize).clamp(1, (span.1 - span.0).div_ceil(FEWEST_STEPS));
            let mut from = span.0;
            for to in strides(span, merged) {
                context.check()?;
                transition = advance(mean_over(from, to), to - from, transition);
                from = to;
            }
        }
        context.output(vec![matrix_array(transition)])?;
        context.charge(|seconds| &mut seconds.projection);
        Ok(Vec::new())
    }

    /// The coordinates of a defect, and then its mean.
    pub(super) fn coordinates(&self, level: usize, context: &mut Context<'_>) -> Summary {
        let (level, basis, defect) =
            (self.level(level, context)?, context.input()?, context.input()?);
        let mut defect = defect.vector()[..level.unknowns()].to_vec();
        let mean = level.remove_mean(&mut defect);
        let mut coordinates = basis.columns(0).coordinates(&[&level.mass().times(&defect)]).data;
        coordinates.push(mean);
        context.output_vector(coordinates)?;
        Ok(Vec::new())
    }
}

/// A one-step matrix that is second order like BDF2 and, like it, damps stiff modes.
fn bdf2_root(operator: Matrix, step: f64) -> Matrix {
    let identity = Matrix::identity(operator.rows);
    let mut matrix = identity.clone();
    matrix.add_scaled(step, &operator);
    matrix.add_scaled(step * step / 2.0, &operator.times(&operator));
    matrix.solve(identity)
}

/// The largest angular velocity of the leading modes in `y' = -K y`: the norm of a skew part.
fn turning_rate(operator: &Matrix) -> f64 {
    let size = operator.rows.min(LEADING_MODES);
    let skew = Matrix::from_fn(size, size, |i, j| (operator[(i, j)] - operator[(j, i)]) / 2.0);
    let (mut x, mut rate) = (vec![1.0; size], 0.0);
    for _ in 0..8 {
        let length = vector::norm(&x).max(f64::MIN_POSITIVE);
        x = skew.times_vector(&x).iter().map(|value| value / length).collect();
        rate = vector::norm(&x);
    }
    rate
}

/// `w(n+1) = T(n) (w(n) + d(n))`, with the mean in the last entry.
pub(super) fn chain(context: &mut Context<'_>) -> Summary {
    let (mut rows, mut carried) = (Matrix::default(), Vec::new());
    while context.remaining() > 0 {
        let (defect, transition) = (context.input()?, context.input()?);
        carried.resize(defect.vector().len(), 0.0);
        vector::add_scaled(&mut carried, 1.0, defect.vector());
        let modes = carried.len() - 1;
        let moved: Vec<f64> = (0..modes)
            .map(|row| vector::dot(&transition.vector()[row * modes..][..modes], &carried[..modes]))
            .collect();
        carried[..modes].copy_from_slice(&moved);
        rows.data.extend(&carried);
        (rows.rows, rows.cols) = (rows.rows + 1, modes + 1);
    }
    context.output(vec![matrix_array(rows)])?;
    Ok(Vec::new())
}
