//! What the tolerance is relative to.

use serde::{Deserialize, Serialize};

use crate::space::Size;

/// An error below this share of a state's norm is round-off, however little the state varies.
pub const ROUND_OFF: f64 = 1e-13;

/// The largest value, or NaN if there is one.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |most, value| if value.is_nan() || value > most { value } else { most })
}

/// `part / whole`, where nothing is no part even of nothing.
pub fn ratio(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}

/// `gain * size`, where nothing stays nothing even under an infinite gain.
pub fn times(gain: f64, size: f64) -> f64 {
    if size == 0.0 || gain == 0.0 { 0.0 } else { gain * size }
}

/// Gives the states of a run, in order of time, the sizes that their errors are compared with: the
/// spread, which a constant offset does not change, but no less than round-off allows.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Scales {
    tolerance: f64,
    /// The largest norm so far, whose round-off a solution that dies out cannot get below. Where
    /// errors are amplified a later state may grow out of that round-off, so nothing is remembered.
    peak: Option<f64>,
}

impl Scales {
    pub fn new(tolerance: f64, initial: Size, amplifies: bool) -> Self {
        Self { tolerance, peak: (!amplifies).then_some(initial.norm) }
    }

    pub fn next(&mut self, size: Size) -> f64 {
        self.peak = self.peak.map(|peak| peak.max(size.norm));
        largest([size.spread, self.peak.unwrap_or(size.norm) * ROUND_OFF / self.tolerance])
    }
}

/// A relative error at one time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub total: f64,
    /// The part that comes from the fine solver's own errors, which no further work removes.
    pub floor: f64,
}

impl Estimate {
    /// From absolute errors of a state with this scale. The exact state's scale may be less by the
    /// error; beyond half the scale that no longer matters, since no tolerance is so large.
    pub fn of(total: f64, floor: f64, scale: f64) -> Self {
        let least = largest([scale - total.min(scale / 2.0)]);
        Self { total: ratio(total, least), floor: ratio(floor, scale) }
    }
}
