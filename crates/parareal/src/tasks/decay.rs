//! A bound on how fast the problem forgets an error, for the stopping rule.
//!
//! An unforced solution has `d|x|^2/dt = -2 x' K x`, so it decays at least at the rate of the
//! smallest eigenvalue of the symmetric part of `K` in the inner product of `M`.

use parapod_linalg::Scheme;
use parapod_linalg::sparse::Sparse;

use super::context::Context;
use super::level::sample_times;
use super::{Summary, Tasks};

const TIME_SAMPLES: usize = 16;
/// The eigenvalue comes from a few iterations on a mesh that may be coarser, so it is too large.
const SAFETY: f64 = 0.8;

impl Tasks {
    pub(super) fn decay(&self, context: &mut Context<'_>) -> Summary {
        let full = self.level(0, context)?;
        let leak = full.mean.as_ref().map_or(0.0, |mean| mean.leak);
        let Some(level) = self.config.decay_level.filter(|_| full.system.nonlinear.is_none())
        else {
            return Ok(vec![f64::NAN, leak]);
        };
        let level = self.level(level, context)?;
        let (system, clock) = (&level.system, self.config.clock);
        let (mut rate, mut seen) = (f64::INFINITY, Vec::<Vec<f64>>::new());
        for time in sample_times(clock, 0, TIME_SAMPLES).chain([clock.time(1)]) {
            context.check()?;
            let values = system.operator.at(time, system.mass.nnz());
            let values = Sparse::on(&system.mass, &values).symmetric_part();
            let matrix = Sparse::on(&system.mass, &values);
            if seen.iter().any(|other| matrix.is_close_to(other, 1e-3)) {
                continue;
            }
            // Growth by a tenth over the whole run still counts as none.
            let shift = 0.1 / clock.end;
            let project = |x: &mut [f64]| {
                if full.mean.is_some() {
                    level.remove_mean(x);
                }
            };
            let Some(lowest) = matrix.lowest_eigenvalue(level.mass(), shift, project) else {
                return Ok(vec![f64::NAN, leak]);
            };
            rate = rate.min(SAFETY * lowest.max(0.0));
            seen.push(values);
        }
        // The estimate assumes implicit Euler's damping, so other schemes report the rate at which
        // that would do what they do. The trapezoidal rule leaves stiff modes to ring on, and BDF2
        // damps by the root of `3 + 2 rate step`, starting from two vectors.
        let step = clock.step();
        let rate = match self.config.scheme {
            Scheme::ImplicitEuler => rate,
            Scheme::CrankNicolson => {
                let values = full.system.operator.at(clock.end, full.system.mass.nnz());
                let stiffest = Sparse::on(&full.system.mass, &values).stiffness(full.mass());
                rate.min(4.0 / (3.0 * stiffest * step * step))
            }
            Scheme::Bdf2 => rate.min(((3.0 + 2.0 * rate * step).sqrt() - 1.0) / (2.0 * step)),
        };
        context.charge(|seconds| &mut seconds.projection);
        Ok(vec![rate.min(f64::MAX), leak])
    }
}
