//! The steps of the fine solver.

use crate::Interval;

/// The most time steps that a problem may have.
pub const MAX_STEPS: usize = 100_000_000;

/// `steps` equal steps from 0 to `end`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TimeGrid {
    /// Positive and finite.
    pub end: f64,
    /// From 1 to [`MAX_STEPS`].
    pub steps: usize,
    /// The share of each step at which the scheme has a stage, if it has one.
    pub stage: Option<f64>,
    /// Whether sources and fluxes are averaged over each step.
    pub averages: bool,
}

impl TimeGrid {
    /// Steps without a stage.
    pub fn new(end: f64, steps: usize) -> Self {
        Self { end, steps, stage: None, averages: false }
    }

    /// The coarsest grid whose step is at most `step`, up to rounding; `None` beyond [`MAX_STEPS`].
    pub fn with_step(end: f64, step: f64) -> Option<Self> {
        let ratio = end / step;
        let steps = if is_whole(ratio) { ratio.round() } else { ratio.ceil() };
        (steps <= MAX_STEPS as f64).then(|| Self::new(end, (steps as usize).max(1)))
    }

    /// The length of a step.
    pub fn step(&self) -> f64 {
        self.end / self.steps as f64
    }

    /// The time after `i` steps; exactly `end` after the last.
    pub fn time(&self, i: usize) -> f64 {
        if i == self.steps { self.end } else { self.end * i as f64 / self.steps as f64 }
    }

    /// The times at which the scheme needs a formula to reach step `i`: that of a stage, and its own.
    pub fn times_to(self, i: usize) -> impl Iterator<Item = f64> {
        let stage = self.stage.zip(i.checked_sub(1));
        let stage = stage.map(|(share, before)| self.time(before) + share * self.step());
        stage.into_iter().chain([self.time(i)])
    }

    /// From the scheme's time before `t` to `t`, which is one of its times too; for 0, the first such span.
    pub fn span_to(&self, t: f64) -> Interval {
        let (i, share) = (self.steps_in(t), self.stage.unwrap_or(0.0));
        let is_step = (t - self.time(i)).abs() < 0.01 * self.step();
        match i {
            0 if is_step => Interval::between(0.0, self.stage.unwrap_or(1.0) * self.step()),
            _ if is_step => Interval::between(self.time(i - 1) + share * self.step(), t),
            _ => Interval::between(self.time((t / self.step()) as usize), t),
        }
    }

    /// The whole number of steps nearest to `duration`, which may be 0 or more than `steps`.
    pub fn steps_in(&self, duration: f64) -> usize {
        (duration / self.step()).round() as usize
    }

    /// Whether `duration` is a whole number of steps, up to rounding.
    pub fn divides(&self, duration: f64) -> bool {
        is_whole(duration / self.step())
    }
}

/// Forgives a step that was typed with ten digits, such as 0.01538461538 for 1/65.
fn is_whole(ratio: f64) -> bool {
    (ratio - ratio.round()).abs() <= 1e-9 * ratio.abs()
}
