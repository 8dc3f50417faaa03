//! What whole spans of steps do to an error at most.

use super::damping::Damping;
use super::rates::Rates;
use super::scale::times;
use crate::fine::{Growth, Inexactness};
use crate::space::Distance;
use crate::task::summary;

summary! {
    /// The [`Damping`] of every step of a span, multiplied up. Any factor may be infinite.
    #[derive(Copy)]
    pub struct Gain {
        /// From the start to the end.
        pub across: f64,
        /// The most from any step to any later one; at least 1.
        pub within: f64,
        /// At the end, from a unit error in every step.
        pub of_every_step: f64,
        /// The largest `slip`, `in_mean` and `exit` of a step.
        pub slip: f64,
        pub in_mean: f64,
        pub exit: f64,
        /// The sum of the steps' `drift`.
        pub drift: f64,
        /// The step at which `within` is reached.
        pub worst_step: usize,
    }
}

/// The largest product of consecutive factors so far, as a logarithm.
#[derive(Clone, Copy, Default)]
pub struct Surge {
    running: f64,
    pub most: f64,
    /// Where the largest product ends.
    pub step: usize,
}

impl Surge {
    pub fn push(&mut self, step: usize, logarithm: f64) {
        self.running = (self.running + logarithm).max(0.0);
        if self.running > self.most {
            (self.most, self.step) = (self.running, step);
        }
    }
}

impl Gain {
    pub fn of(steps: impl Iterator<Item = (usize, Damping)>) -> Self {
        let (mut gain, mut surge, mut logarithm) = (Self::default(), Surge::default(), 0.0);
        for (step, damping) in steps {
            let one = damping.gain.max(1e-300).ln();
            logarithm += one;
            surge.push(step, one);
            gain.of_every_step = times(damping.gain, gain.of_every_step) + damping.slip;
            gain.slip = gain.slip.max(damping.slip);
            gain.in_mean = gain.in_mean.max(damping.in_mean);
            gain.exit = gain.exit.max(damping.exit);
            gain.drift += damping.drift;
        }
        let across = logarithm.exp().max(f64::MIN_POSITIVE);
        Self { across, within: surge.most.exp(), worst_step: surge.step, ..gain }
    }

    /// An error at the start, at the end.
    pub fn carry(&self, error: Distance) -> Distance {
        let mean = error.mean + times(self.drift, times(self.within, error.rest));
        Distance { rest: times(self.across, error.rest), mean }
    }

    /// What a fine solve's own errors come to: at its end, and at any step before.
    pub fn of_solver(&self, rates: &Rates, solver: Inexactness) -> [Distance; 2] {
        let most = times(self.within * self.slip, solver.total);
        let in_mean = if rates.conserves_mean { self.in_mean * solver.total } else { 0.0 };
        let mean = in_mean + times(self.drift, most);
        [most.min(times(self.of_every_step, solver.largest)), most]
            .map(|rest| Distance { rest, mean })
    }
}

summary! {
    /// How a problem treats errors.
    pub struct Stability {
        /// `None` where nothing can be proved.
        pub rates: Option<Rates>,
        /// For each span, if there are rates.
        pub gains: Vec<Gain>,
        /// The largest gain from any step to any later one.
        pub amplification: f64,
        /// Whether that is far above what the problem is likely to do, so that a bound is of no use.
        pub is_pessimistic: bool,
        /// For each span, if it can be known before the solution is.
        pub growth: Vec<Growth>,
        /// Whether the whole problem is a sum of fixed arrays times functions of time.
        pub separates: bool,
        /// Rough seconds of one core for a fine step.
        pub step_cost: f64,
        /// The same for a solve over the whole time span, if the operator is constant.
        pub solve_cost: f64,
    }
}
