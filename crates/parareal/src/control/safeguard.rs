//! The error control of parareal where nothing can be proved.

use super::defects::Measured;
use super::scale::{Estimate, largest, ratio};
use crate::sweep::Updated;

/// Measured ratios tend to worsen from one pass to the next.
const MARGIN: f64 = 2.0;
/// Relative changes below this are noise, from which no rate can be read.
const NOISE: f64 = 1e-13;

/// An estimate from the passes themselves. It is no proof.
///
/// After a pass the error obeys `e(n+1) = Phi e(n) + (Phi - G) change(n)`. The safeguard gives the
/// coarse propagator `G` no credit for the last change: it takes `Phi - G` to be as large as `Phi`,
/// or twice as large as the previous pass showed it to be, and sums the recurrence, in which no
/// term is less than the correction that `G` made. So an error in a slow mode that `G` misses counts in full even while a faster one hides it. The estimate is also
/// no less than twice what the passes' own rate of convergence leaves.
///
/// It cannot see an error that is still small, that `G` misses and that `Phi` amplifies. Where the
/// fine propagator can take long steps, the plan therefore has them check the result. Where it cannot,
/// no digit is claimed until the changes are below the first pass's. Once they have risen, a pass could
/// be small by luck, so its estimate is no less than the one before.
#[derive(Clone)]
pub struct Safeguard {
    /// Whether such a check follows. If not, errors are taken to grow whenever the solution does,
    /// and never to decay.
    pub is_checked: bool,
    /// The changes of the previous pass.
    previous: Vec<f64>,
    /// Its estimates, before they were raised.
    claimed: Vec<f64>,
    /// The largest relative change of the first pass.
    first: Option<f64>,
    has_risen: bool,
}

impl Safeguard {
    pub fn new(is_checked: bool) -> Self {
        Self {
            is_checked,
            previous: Vec::new(),
            claimed: Vec::new(),
            first: None,
            has_risen: false,
        }
    }

    /// The estimate at the end of each subinterval, given the scale there.
    pub fn estimates(
        &mut self,
        pass: &[Measured],
        scales: &[f64],
        tolerance: f64,
    ) -> Vec<Estimate> {
        let sizes = |size: fn(&Updated) -> f64| -> Vec<f64> {
            pass.iter().map(|measured| size(&measured.update)).collect()
        };
        let relative =
            |sizes: &[f64]| largest(sizes.iter().zip(scales).map(|(a, b)| ratio(*a, *b)));
        let changes = sizes(|update| update.change.total());
        let (change, before) = (relative(&changes), relative(&self.previous));
        // This pass's defects are `Phi - G` applied to the previous changes.
        let defect = relative(&sizes(|update| update.defect.total()));
        let (missed, tail) = match change / before {
            _ if self.previous.is_empty() => (0.0, 1.0 / tolerance.sqrt()),
            _ if change < NOISE => (0.0, 0.0),
            rate => (ratio(defect, before), MARGIN * rate.min(1e9) / (1.0 - rate).max(1e-3)),
        };
        let mut to_come = scales.to_vec();
        (1..scales.len()).rev().for_each(|n| to_come[n - 1] = to_come[n - 1].max(to_come[n]));

        let (mut error, mut touched) = (0.0, 0.0f64);
        let mut estimates = vec![Estimate::default()];
        for n in 1..pass.len() {
            let gain = match self.is_checked {
                // Errors are taken to die out only as the whole solution does.
                true => ratio(to_come[n], to_come[n - 1]),
                false if pass[n - 1].update.size.norm == 0.0 => 1.0,
                false => {
                    (pass[n].update.size.norm / pass[n - 1].update.size.norm).clamp(1.0, f64::MAX)
                }
            };
            let local = gain.max(MARGIN * missed) * changes[n - 1];
            error = gain * error + largest([local, pass[n].update.correction.total()]);
            touched = touched.max(ratio(changes[n - 1], scales[n - 1]));
            let total = largest([ratio(error, scales[n]), tail * touched]);
            estimates
                .push(Estimate { total: if pass[n].is_exact { 0.0 } else { total }, floor: 0.0 });
        }
        if !self.is_checked {
            self.distrust(pass, &mut estimates, [before, change]);
        }
        self.previous = changes;
        estimates
    }

    /// Raises the estimates of a black box, given the largest relative changes of two passes.
    fn distrust(
        &mut self,
        pass: &[Measured],
        estimates: &mut [Estimate],
        [before, change]: [f64; 2],
    ) {
        let claims = estimates.iter().map(|estimate| estimate.total).collect();
        let earlier = std::mem::replace(&mut self.claimed, claims);
        let has_fallen = change < *self.first.get_or_insert(change) || change < NOISE;
        self.has_risen |= change >= before.max(NOISE) && !earlier.is_empty();
        for (n, estimate) in estimates.iter_mut().enumerate().filter(|(n, _)| !pass[*n].is_exact) {
            let least = match has_fallen {
                false => 1.0,
                true if self.has_risen => earlier[n],
                true => 0.0,
            };
            estimate.total = largest([estimate.total, least]);
        }
    }
}
