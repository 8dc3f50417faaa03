//! The stopping rule.
//!
//! After a pass the error obeys `e(n+1) = Phi e(n) + (Phi - G) change(n)`. The rule gives the
//! coarse propagator `G` no credit for the last change: it takes `Phi - G` to be as large as either,
//! or as large as the previous pass showed it to be, and sums the recurrence with a bound on how
//! fast `Phi` forgets. An error in a slow mode that `G` misses is counted in full even while a
//! faster one hides it, which no extrapolation from the rate of convergence can do.

use crate::Config;
use crate::config::Span;
use crate::operation::Updated;

/// An error below this share of the largest earlier state is round-off, whatever the state's size.
const ROUND_OFF: f64 = 1e-13;
/// Measured ratios tend to worsen from one pass to the next.
const MARGIN: f64 = 2.0;

/// How the problem itself treats an error, for each unit of time.
#[derive(Clone, Copy, Debug)]
pub struct Decay {
    /// It shrinks at least at this rate; NaN if it may grow.
    pub rate: f64,
    /// At most this share moves into the mean, where it stays.
    pub leak: f64,
}

impl Decay {
    pub fn may_grow(&self) -> bool {
        self.rate.is_nan()
    }

    /// What implicit Euler steps of the given stride leave of an error over a span.
    fn gain(&self, config: &Config, (from, to): Span, stride: usize) -> f64 {
        let stride = stride.min(to - from);
        (1.0 + self.rate * config.clock.step() * stride as f64)
            .powf(-(((to - from) / stride) as f64))
    }
}

#[derive(Clone)]
pub struct Estimator {
    pub decay: Decay,
    pub initial_norm: f64,
    /// At each boundary. Those that a pass did not touch are exact and have no change.
    pub updates: Vec<Updated>,
    /// The largest relative change of each pass.
    pub changes: Vec<f64>,
    /// The largest norm in each pass.
    pub peaks: Vec<f64>,
    previous: Vec<Updated>,
    /// The largest change that each boundary has ever seen.
    largest: Vec<f64>,
}

/// The largest value, or NaN if there is one.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |most, value| if value.is_nan() || value > most { value } else { most })
}

pub fn ratio(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { part / whole }
}

impl Estimator {
    pub fn new(boundaries: usize) -> Self {
        Self {
            decay: Decay { rate: f64::NAN, leak: 0.0 },
            initial_norm: 0.0,
            updates: vec![Updated::default(); boundaries],
            changes: Vec::new(),
            peaks: Vec::new(),
            previous: Vec::new(),
            largest: vec![0.0; boundaries],
        }
    }

    /// What errors at the boundaries are relative to: the norms, but no more than `cap`.
    pub fn scales(&self, norms: impl Iterator<Item = f64>, cap: f64, tolerance: f64) -> Vec<f64> {
        let mut peak = self.initial_norm;
        let scale = |norm: f64| {
            peak = peak.max(norm);
            largest([if norm > cap { cap } else { norm }, peak * ROUND_OFF / tolerance])
        };
        norms.map(scale).collect()
    }

    /// Closes a pass; returns the estimate at the end of each subinterval.
    pub fn finish_pass(&mut self, config: &Config) -> Vec<f64> {
        let updates = &self.updates;
        // A large mean must not excuse an error in what rides on it.
        let spread = largest(updates.iter().map(|update| update.spread));
        let scales =
            self.scales(updates.iter().map(|update| update.norm), spread, config.tolerance);
        let relative = |size: fn(&Updated) -> f64, updates: &[Updated]| {
            largest(updates.iter().zip(&scales).map(|(update, scale)| ratio(size(update), *scale)))
        };
        let change = relative(|update| update.change, updates);
        // This pass's defects are `Phi - G` applied to the previous changes.
        let before = relative(|update| update.change, &self.previous);
        let (missed, rate) = match self.previous.is_empty() || change < ROUND_OFF {
            true => (1.0 / MARGIN, 0.0),
            false => (ratio(relative(|update| update.defect, updates), before), change / before),
        };
        let may_grow = self.decay.may_grow();
        let sums = config.method.sums_corrections();
        // Where errors may grow nothing bounds them but the passes' own contraction.
        let tail = match (may_grow, self.previous.is_empty()) {
            (false, _) => 0.0,
            (true, true) => 1.0 / config.tolerance.sqrt(),
            (true, false) => MARGIN * rate / (1.0 - rate).max(1e-3),
        };

        let (mut error, mut in_mean, mut touched) = (0.0, 0.0, 0.0f64);
        let mut estimates = Vec::new();
        for (n, pair) in updates.windows(2).enumerate() {
            let (from, to) = config.span(n);
            let length = config.clock.step() * (to - from) as f64;
            // By the true norms: an error that is round-off in a trough grows with the solution.
            let growth = if pair[0].norm > 0.0 {
                (pair[1].norm / pair[0].norm).clamp(1.0, f64::MAX)
            } else {
                1.0
            };
            // Long coarse steps damp less than the fine ones.
            let [fine, coarse] = [1, if sums { 1 } else { config.coarse_stride }].map(|stride| {
                if may_grow { growth } else { self.decay.gain(config, (from, to), stride) }
            });
            error = fine * error + coarse.max(MARGIN * missed) * pair[0].change;
            in_mean += self.decay.leak * length * pair[0].change;
            touched = touched.max(ratio(pair[0].change, scales[n]));
            self.largest[n + 1] = self.largest[n + 1].max(pair[1].change);
            // Iterates that were once huge have left their round-off behind.
            let noise = if sums && !may_grow { 1e-15 * self.largest[n + 1] } else { 0.0 };
            estimates
                .push(largest([ratio(error + in_mean + noise, scales[n + 1]), tail * touched]));
        }
        self.changes.push(change);
        self.peaks.push(largest(updates.iter().map(|update| update.norm)));
        self.previous = self.updates.clone();
        for update in &mut self.updates {
            *update = Updated { norm: update.norm, spread: update.spread, ..Updated::default() };
        }
        estimates
    }

    /// The factor by which the last pass shrank the change.
    pub fn contraction(&self) -> Option<f64> {
        match self.changes[..] {
            [.., before, last] => Some(ratio(last, before)),
            _ => None,
        }
    }
}
