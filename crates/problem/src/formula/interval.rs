//! Ranges of numbers.

/// How far a function of the system's library may fall short of being monotone, as a share.
pub(super) const SLACK: f64 = 8.0 * f64::EPSILON;

/// The finite numbers from `low` to `high`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    /// The least.
    pub low: f64,
    /// The largest.
    pub high: f64,
}

impl Interval {
    /// No numbers yet, for [`Self::hull`] to add to.
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    /// One number.
    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// The least that holds all `values`; `None` if there are none, or if one is not finite.
    pub fn around(values: &[f64]) -> Option<Self> {
        let widen = |all: Self, &value: &f64| {
            let (low, high) = (all.low.min(value), all.high.max(value));
            value.is_finite().then_some(Self { low, high })
        };
        values.iter().try_fold(Self::point(*values.first()?), widen)
    }

    /// Whether zero is its only number.
    pub fn is_zero(self) -> bool {
        self.low == 0.0 && self.high == 0.0
    }

    /// The distance between its ends.
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The number at a share of the way from `low` to `high`.
    pub fn at(self, share: f64) -> f64 {
        self.low + share * self.width()
    }

    /// The largest magnitude in it.
    pub fn size(self) -> f64 {
        self.high.max(-self.low)
    }

    /// The least that holds two numbers.
    pub fn between(a: f64, b: f64) -> Self {
        Self { low: a.min(b), high: a.max(b) }
    }

    /// The least that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Its lower and its upper half.
    pub fn halves(self) -> [Self; 2] {
        let middle = self.at(0.5);
        [Self { high: middle, ..self }, Self { low: middle, ..self }]
    }

    pub(super) fn has_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    pub(super) fn magnitudes(self) -> Self {
        let [a, b] = [self.low.abs(), self.high.abs()];
        Self { low: if self.has_zero() { 0.0 } else { a.min(b) }, high: a.max(b) }
    }

    /// A little wider, with the same signs.
    pub(super) fn slackened(self) -> Option<Self> {
        Self::around(&[self.low - SLACK * self.low.abs(), self.high + SLACK * self.high.abs()])
    }
}
