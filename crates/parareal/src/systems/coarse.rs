//! What the coarse propagators of a system share, and the one that takes long steps on the full mesh.

use parapod_linalg::{Accuracy, vector};
use parapod_schedule::Failure;

use super::level::Level;
use super::levels::{Run, Systems};
use crate::config::Span;
use crate::plan::LongSteps;
use crate::sweep::{Coarse, Correction, WILDEST_GAIN};
use crate::task::Context;

/// Long steps propagate a change, of which only the first digits matter.
const CHANGE_ACCURACY: Accuracy = Accuracy { relative: 1e-6, absolute: 0.0 };

/// What a coarse propagator is applied to.
pub enum Start<'a> {
    /// A state, with the forcing.
    State(&'a [f64]),
    /// A difference of states of a linear problem, without it.
    Change(&'a [f64]),
    /// Two states, whose results are subtracted.
    Pair(&'a [f64], &'a [f64]),
}

impl<'a> Start<'a> {
    fn of_difference(level: &Level, [new, old]: [&'a [f64]; 2], change: &'a [f64]) -> Self {
        if level.system.nonlinear.is_none() { Self::Change(change) } else { Self::Pair(new, old) }
    }

    /// `propagate(start, forced)` returns `None` if it fails.
    pub fn apply(
        &self,
        mut propagate: impl FnMut(&[f64], bool) -> Option<Vec<f64>>,
    ) -> Option<Vec<f64>> {
        match *self {
            Self::State(state) => propagate(state, true),
            Self::Change(change) => propagate(change, false),
            Self::Pair(new, old) => {
                Some(vector::difference(&propagate(new, true)?, &propagate(old, true)?))
            }
        }
    }
}

/// `G(start)`, where `propagate` is `G` on vectors without history or a conserved mean. If it fails,
/// the guess is that nothing changes. A conserved mean is guessed to stay as it is; the first sweep
/// makes it exact.
pub fn guess(
    level: &Level,
    start: &[f64],
    propagate: impl FnOnce(Start<'_>) -> Option<Vec<f64>>,
) -> Vec<f64> {
    let mut start = start[..level.unknowns()].to_vec();
    let mean = level.remove_mean(&mut start);
    let mut end = propagate(Start::State(&start)).unwrap_or(start);
    level.set_mean(&mut end, mean);
    end.repeat(level.history)
}

/// `G(new) - G(old)` likewise. If `G` fails, the fine result goes uncorrected.
pub fn correction(
    level: &Level,
    starts: [&[f64]; 2],
    propagate: impl FnOnce(Start<'_>) -> Option<Vec<f64>>,
) -> Vec<f64> {
    let [new, old] = starts.map(|state| &state[..level.unknowns()]);
    let mut change = vector::difference(new, old);
    let mean = level.remove_mean(&mut change);
    let is_tame = |moved: &Vec<f64>| {
        level.system.nonlinear.is_none() || level.norm(moved) <= WILDEST_GAIN * level.norm(&change)
    };
    let moved = propagate(Start::of_difference(level, [new, old], &change));
    let mut moved = moved.filter(is_tame).unwrap_or_else(|| vec![0.0; new.len()]);
    level.set_mean(&mut moved, mean);
    moved
}

impl LongSteps {
    /// Halves the stride until every step has a solution. Gives NaN if even the fine steps have none.
    fn propagate(
        &self,
        level: &Level,
        span: Span,
        start: Start<'_>,
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        for stride in (0..=self.stride.ilog2()).map(|halvings| self.stride >> halvings) {
            let integrator = &*level.with_stride(stride);
            let end = start.apply(|state, forced| {
                let mut state =
                    if stride == 1 { state } else { &state[..level.unknowns()] }.to_vec();
                let accuracy = if forced { Accuracy::default() } else { CHANGE_ACCURACY };
                let run = Run { level, integrator, span, stride, forced, accuracy };
                run.advance(&mut state, &mut (), context).ok()?;
                state.iter().all(|value| value.is_finite()).then_some(state)
            });
            context.check()?;
            if let Some(end) = end {
                return Ok(end);
            }
        }
        Ok(vec![f64::NAN; level.unknowns()])
    }
}

impl Coarse<Systems> for LongSteps {
    fn predict(
        &self,
        systems: &Systems,
        span: Span,
        start: &[f64],
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        let level = systems.level(0, context)?;
        let end = self.propagate(&level, span, Start::State(start), context)?;
        Ok(end[..level.unknowns()].repeat(level.history))
    }

    fn difference(
        &self,
        systems: &Systems,
        span: Span,
        starts: [&[f64]; 2],
        context: &mut Context<'_>,
    ) -> Result<Correction, Failure> {
        let (level, change) =
            (systems.level(0, context)?, vector::difference(starts[0], starts[1]));
        let start = Start::of_difference(&level, starts, &change);
        Ok(Correction { vector: self.propagate(&level, span, start, context)?, modes: 0 })
    }
}
