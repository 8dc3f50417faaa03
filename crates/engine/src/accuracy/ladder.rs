//! Richardson's estimate of an error, from the differences between solves of rising resolution.
//!
//! If the error of a solve with steps or cells of size `s` is `C s^p`, then two solves give `C` and a
//! third gives `p`. Finer solves are far the better witnesses: their difference from the job is most of
//! its error whatever the order.

/// Below this order the differences fall so slowly that their sum cannot be guessed.
const LEAST_ORDER: f64 = 0.6;
/// An order this near to the expected one confirms it.
const CONFIRMS: f64 = 0.3;
/// Differences of opposite signs have to fall by this order, or the first may be an accident.
const LEAST_ORDER_AFTER_A_TURN: f64 = 1.3;
/// Relative differences up to this are too small to need an order.
pub(super) const NEGLIGIBLE: f64 = 1e-11;

/// Two or three solves, one of which is the job's own.
pub(super) struct Ladder {
    /// Of their steps or cells, falling.
    pub sizes: Vec<f64>,
    /// The place of the job's own solve.
    pub own: usize,
    /// The order on a smooth problem.
    pub expected: f64,
    pub noise: Noise,
}

/// What relative differences the solvers may cause.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    /// What the job claims of its distance from its sequential solve, and its companions together.
    pub own: f64,
    pub companions: f64,
    /// Below this, even sequential solves may differ by the inexactness of their steps.
    pub tolerance: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Finding {
    /// The size of the error, and the order if one was seen.
    Error(f64, Option<f64>),
    /// The differences are noise, so the error is below about this.
    Lost(f64),
    /// The differences fall by this order, which supports no estimate.
    Erratic(f64),
}

impl Finding {
    pub fn error(self) -> Option<f64> {
        if let Self::Error(error, _) = self { Some(error) } else { None }
    }

    pub fn order(self) -> Option<f64> {
        match self {
            Self::Error(_, order) => order,
            Self::Erratic(order) => Some(order).filter(|order| order.is_finite()),
            Self::Lost(_) => None,
        }
    }
}

impl Ladder {
    pub fn has_finer(&self) -> bool {
        self.own + 1 < self.sizes.len()
    }

    /// The order at which the first difference is `ratio` times the second, by bisection.
    fn order(&self, ratio: f64) -> f64 {
        let [first, second] = [0, 1].map(|at| (self.sizes[at] / self.sizes[at + 1]).ln());
        let ratio_at = |order: f64| (order * first).exp_m1() / -(-order * second).exp_m1();
        let (mut low, mut high) = (-9.0, 10.0);
        for _ in 0..40 {
            let middle = f64::midpoint(low, high);
            *(if ratio_at(middle) < ratio { &mut low } else { &mut high }) = middle;
        }
        if ratio.is_nan() { ratio } else { high }
    }

    /// The error of the job's own solve, if the differences go on falling by an order.
    pub fn extrapolate(&self, differences: &[f64], order: Option<f64>) -> f64 {
        let order = order.map_or(self.expected, |order| order.clamp(LEAST_ORDER, self.expected));
        let last = differences.len() - 1;
        let finest =
            differences[last] / ((self.sizes[last] / self.sizes[last + 1]).powf(order) - 1.0);
        (finest + differences[self.own..].iter().sum::<f64>()).abs()
    }

    /// Judges the relative differences between each solve and the next.
    pub fn judge(&self, differences: &[f64]) -> Finding {
        if !differences.iter().all(|difference| difference.is_finite()) {
            return Finding::Erratic(f64::NAN);
        }
        let sizes = || differences.iter().map(|difference| difference.abs());
        let (least, largest) = (sizes().fold(f64::MAX, f64::min), sizes().fold(0.0, f64::max));
        let (order, turns) = match *differences {
            [first, second] => (Some(self.order((first / second).abs())), first * second < 0.0),
            _ => (None, false),
        };
        let error = |order| Finding::Error(self.extrapolate(differences, order), order);
        let Noise { own, companions, tolerance } = self.noise;
        let is_confirmed = order.is_some_and(|order| (order - self.expected).abs() <= CONFIRMS);
        // The tolerance is on the job's own solve, so it spoils only the differences from that.
        let nearest = differences[self.own.min(differences.len() - 1)].abs();
        let noise = (2.0 * (own + companions)).max(tolerance);
        let needed = if turns { LEAST_ORDER_AFTER_A_TURN } else { LEAST_ORDER };
        match order {
            _ if largest <= NEGLIGIBLE => error(None),
            _ if is_confirmed && !turns && least > companions => error(order),
            _ if nearest <= noise && largest <= 8.0 * noise => {
                Finding::Lost(2.0 * noise.max(largest))
            }
            None if self.has_finer() => error(None),
            Some(seen) if self.has_finer() && seen >= needed => error(order),
            _ => Finding::Erratic(order.unwrap_or(f64::NAN)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const QUIET: Noise = Noise { own: 0.0, companions: 0.0, tolerance: 1e-6 };

    fn judge(sizes: &[f64], own: usize, noise: Noise, error: impl Fn(f64) -> f64) -> Finding {
        let differences: Vec<_> = sizes.windows(2).map(|it| error(it[0]) - error(it[1])).collect();
        Ladder { sizes: sizes.to_vec(), own, expected: 2.0, noise }.judge(&differences)
    }

    #[test]
    fn a_power_of_the_size_is_found_from_any_three_solves() {
        for (sizes, own, order) in [
            ([1.0, 0.5, 0.25], 0, 2.0),
            ([1.0, 0.5, 0.25], 0, 1.0),
            ([1.75, 1.0, 0.5], 1, 1.4),
            ([3.5, 1.75, 1.0], 2, 1.9),
        ] {
            let found = judge(&sizes, own, QUIET, |size| 0.01 * size.powf(order));
            assert!((found.error().unwrap() - 0.01).abs() < 1e-9, "{found:?}");
            assert!((found.order().unwrap() - order).abs() < 1e-9, "{found:?}");
        }
    }

    #[test]
    fn doubtful_differences_give_no_error() {
        let finer = [1.0, 0.5, 0.25];
        assert!(matches!(judge(&finer, 0, QUIET, |size| size.powf(0.3)), Finding::Erratic(_)));
        assert!(matches!(judge(&[4.0, 2.0, 1.0], 2, QUIET, |size| size), Finding::Erratic(_)));
        assert!(matches!(judge(&[2.0, 1.0], 1, QUIET, |size| size), Finding::Erratic(_)));
        let unseen = |size| f64::from(size > 0.3);
        assert!(matches!(judge(&finer, 0, QUIET, unseen), Finding::Erratic(_)));
        let noisy = |size: f64| 1e-6 * size * size + 1e-3 * f64::from(size == 1.0);
        assert!(matches!(judge(&finer, 0, Noise { own: 2e-3, ..QUIET }, noisy), Finding::Lost(_)));
    }
}
