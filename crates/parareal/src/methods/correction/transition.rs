//! The reduced model on the pooled basis, as one matrix for each subinterval.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Matrix, Scheme, vector};
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use crate::config::{Span, strides};
use crate::systems::{Factor, Sampled, Systems, weighted_sum};
use crate::task::{Compute, Context, Read, Write, operation};

/// Fine steps are merged while a merged step turns the leading modes by at most this angle, and
/// a subinterval still has this many steps.
const LARGEST_TURN: f64 = 0.5;
const LEADING_MODES: usize = 24;
const FEWEST_STEPS: usize = 32;

/// The basis is orthonormal, so the reduced model is `y' = -K(t) y`.
#[derive(Serialize, Deserialize)]
pub struct Transition {
    pub level: usize,
    pub span: Span,
    pub basis: Read,
    pub operators: Read,
    pub matrix: Write,
}
operation!(Transition, "transition" -> ());

impl Compute<Systems> for Transition {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let (config, level, span) =
            (&systems.config, systems.level(self.level, context)?, self.span);
        let (basis, projected) =
            (Factor(context.read(&self.basis)?), context.read(&self.operators)?);
        let (system, basis, clock) = (&level.system, basis.modes(), config.clock);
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
            let damped = config.scheme == Scheme::ImplicitEuler;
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
            let mut power = match config.scheme {
                Scheme::Bdf2 | Scheme::TrBdf2 => {
                    bdf2_root(mean_over(span.0, span.0 + 1), clock.step())
                }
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
        context.write_matrix(&self.matrix, transition)?;
        context.charge(|seconds| &mut seconds.projection);
        Ok(())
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
