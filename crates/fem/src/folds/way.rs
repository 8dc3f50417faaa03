//! The first pole, and the first fast growth, on a straight way through the values of the variables.

use std::cell::Cell;

use parapod_problem::{Extent, Formula, Interval, MAX_VARIABLES, Variable};

/// The halvings that close in on a pole, and on a fold.
const POLE_DEPTH: usize = 44;
const FOLD_DEPTH: usize = 30;
/// Those around an infinite slope, as of a root.
const KINK_DEPTH: usize = 4;
/// A piece is at a pole once it is this short, as a share of the values there.
const CLOSE: f64 = 1e-7;

pub(super) const WHOLE: Interval = Interval { low: 0.0, high: 1.0 };

/// An interval for each variable.
pub(super) type Values = [Interval; MAX_VARIABLES];

/// A formula in which `u` is the variable with this index.
pub(super) type Own = (usize, Formula);

pub(super) fn bounds(
    (own, formula): &Own,
    place: &Extent,
    values: &[Interval],
) -> Option<Interval> {
    formula.bounds_with(&place.with(Variable::U, values[*own]), values)
}

/// What is not on the way may be known only by an interval, in `place` or at both `ends`.
pub(super) struct Way<'a> {
    /// Where and when, and a point in there.
    pub place: [&'a Extent; 2],
    pub ends: [&'a [Interval]; 2],
    /// The pieces that may still be looked at.
    pub left: Cell<usize>,
}

impl Way<'_> {
    fn over(&self, span: Interval) -> Values {
        let mut values = Values::default();
        for (value, (from, to)) in values.iter_mut().zip(self.ends[0].iter().zip(self.ends[1])) {
            let at = |share: f64| from.low + share * (to.low - from.low);
            *value =
                if from == to { *from } else { Interval::between(at(span.low), at(span.high)) };
        }
        values
    }

    /// The same, with the middle of whatever does not move.
    fn narrowed(&self, span: Interval) -> Values {
        let mut values = self.over(span);
        let resting = values.iter_mut().zip(self.ends[0].iter().zip(self.ends[1]));
        for (value, _) in resting.filter(|(_, (from, to))| from == to) {
            *value = Interval::point(value.at(0.5));
        }
        values
    }

    fn may_look(&self) -> bool {
        self.left.replace(self.left.get().saturating_sub(1)) > 0
    }

    /// Whether a search has been cut short.
    pub fn is_exhausted(&self) -> bool {
        self.left.get() == 0
    }

    /// A bound on the sum of the rates that are positive.
    fn rate(&self, rates: &[Own], span: Interval) -> Option<f64> {
        let values = self.over(span);
        rates.iter().map(|rate| Some(bounds(rate, self.place[0], &values)?.high.max(0.0))).sum()
    }

    /// The same at one share of the way. An infinite slope at a point counts as flat.
    pub fn rate_at(&self, rates: &[Own], share: f64) -> f64 {
        let at = Interval::point(share);
        let is_point = self.place[0] == self.place[1] && self.over(at) == self.narrowed(at);
        self.rate(rates, at).unwrap_or(if is_point { 0.0 } else { f64::INFINITY })
    }

    /// The first share at which the rate is above a `limit`.
    pub fn fold(&self, rates: &[Own], limit: f64, span: Interval, depth: usize) -> Option<f64> {
        let bound = self.rate(rates, span);
        if bound.is_some_and(|bound| bound <= limit) || !self.may_look() {
            return None;
        }
        let values = self.narrowed(span);
        let is_smooth = |(own, rate): &Own| {
            rate.survey(&self.place[1].with(Variable::U, values[*own]), &values, 1).1
        };
        if depth >= if bound.is_some() { FOLD_DEPTH } else { KINK_DEPTH }
            && self.is_bounded(rates, span)
            || depth >= FOLD_DEPTH
            || rates.iter().all(is_smooth)
        {
            let mut shares = [0.125, 0.375, 0.625, 1.0].into_iter().map(|share| span.at(share));
            return shares.find(|&share| self.rate_at(rates, share) > limit);
        }
        span.halves().into_iter().find_map(|half| self.fold(rates, limit, half, depth + 1))
    }

    /// Whether an end of a piece has a rate, so that only a point in it may lack one.
    fn is_bounded(&self, rates: &[Own], span: Interval) -> bool {
        [span.low, span.high].iter().any(|&end| self.rate(rates, Interval::point(end)).is_some())
    }

    /// The share just before the first pole of a term. A quotient such as `sin(u)/u` has none.
    pub fn pole(&self, term: &Own, span: Interval, depth: usize) -> Option<f64> {
        let values = self.over(span);
        if bounds(term, self.place[0], &values).is_some() || !self.may_look() {
            return None;
        }
        let size = |share: f64| {
            bounds(term, self.place[1], &self.narrowed(Interval::point(share))).map(Interval::size)
        };
        let moving = values.iter().zip(self.ends[0].iter().zip(self.ends[1]));
        let mut moving = moving.filter(|(_, (from, to))| from != to).map(|it| it.0);
        if depth < POLE_DEPTH && moving.any(|it| it.width() > CLOSE * it.size()) {
            // Where the term is not defined at all, the residual says so.
            size(span.low).or(size(span.high))?;
            return span.halves().into_iter().find_map(|half| self.pole(term, half, depth + 1));
        }
        let around = |reach: f64| Some(size(span.at(-reach))?.max(size(span.at(1.0 + reach))?));
        (around(2.0)? > 4.0 * around(64.0)?).then_some(span.low)
    }
}
