//! When an iteration with an inexact Jacobian has converged.

/// A slower contraction is not worth following.
const SLOWEST: f64 = 0.35;
/// No quicker one is counted on, however quick it was seen to be.
const QUICKEST: f64 = 0.005;
/// What an iteration leaves contracts more slowly than what it removed, by about this factor at most.
const SAFETY: f64 = 2.0;
/// A contraction is measured again after so many steps.
const REMEMBERED_FOR: usize = 4;
/// Changes within so many times the allowed error may be round-off, and tell nothing.
const NOISE: f64 = 4.0;

/// What follows an iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Progress {
    /// With about this error.
    Converged(f64),
    Unfinished,
    Failed,
}

/// The factor by which one iteration reduces the error. Steps are alike, so one whose guess is good
/// enough may rely on the steps before it and stop after a single iteration.
#[derive(Clone, Copy, Debug)]
pub struct Contraction {
    rate: f64,
    /// The steps since it was measured.
    age: usize,
    /// The last change in this step.
    last: Option<f64>,
}

impl Default for Contraction {
    fn default() -> Self {
        Self { rate: 0.1, age: REMEMBERED_FOR, last: None }
    }
}

impl Contraction {
    pub fn begin_step(&mut self) {
        (self.age, self.last) = (self.age + 1, None);
    }

    /// The share of a change to which its linear solve should be accurate.
    pub fn inner_share(&self) -> f64 {
        (0.3 * self.rate).min(0.03)
    }

    /// Judges an iteration that made this `change`, with an `inner` error from its linear solve.
    pub fn judge(&mut self, change: f64, inner: f64, allowed: f64) -> Progress {
        let last = self.last.replace(change);
        if !change.is_finite() {
            return Progress::Failed;
        } else if let Some(last) = last {
            let rate = change / last;
            if rate <= SLOWEST {
                // Round-off makes a quick contraction look slower than it is.
                if change > NOISE * allowed || rate < self.rate {
                    self.rate = rate.max(self.rate / 2.0).max(QUICKEST);
                }
                self.age = 0;
            } else if change > NOISE * allowed {
                return Progress::Failed;
            } else {
                return Progress::Converged(change);
            }
        }
        let rate = if self.age < REMEMBERED_FOR { SAFETY * self.rate } else { 1.0 };
        let error = inner + rate * change;
        if error <= allowed { Progress::Converged(error) } else { Progress::Unfinished }
    }
}
