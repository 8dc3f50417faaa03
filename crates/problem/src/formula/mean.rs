//! The mean of a function of time, with every jump and every narrow pulse in it.

use super::{Extent, Formula, Interval, Point, Variable};

/// So many halvings leave a piece within round-off of the span.
const DEEPEST: usize = 52;

/// The shares and weights of the Gauss rule with five points.
const GAUSS: [(f64, f64); 5] = [
    (0.046_910_077_030_668, 0.118_463_442_528_094_54),
    (0.230_765_344_947_158_45, 0.239_314_335_249_683_23),
    (0.5, 0.284_444_444_444_444_46),
    (0.769_234_655_052_841_5, 0.239_314_335_249_683_23),
    (0.953_089_922_969_332, 0.118_463_442_528_094_54),
];

struct Integral<'a> {
    formula: &'a Formula,
    tolerance: f64,
    /// The integral so far, and about that of the magnitude.
    sum: f64,
    size: f64,
    range: Interval,
    /// The pieces so far and at most, and the time up to which they reach.
    pieces: [usize; 2],
    reached: f64,
}

impl Integral<'_> {
    fn gauss(&mut self, span: Interval) -> [f64; 2] {
        GAUSS.iter().fold([0.0; 2], |[sum, size], &(share, weight)| {
            let value = self.formula.eval(&Point::time(span.at(share)));
            self.range = self.range.hull(Interval::point(value));
            [sum + weight * span.width() * value, size + weight * span.width() * value.abs()]
        })
    }

    fn add(&mut self, span: Interval, depth: usize) {
        self.pieces[0] += 1;
        if self.pieces[0] > self.pieces[1] {
            return;
        }
        let (bounds, is_smooth) =
            self.formula.survey(&Extent::default().with(Variable::T, span), &[], 0);
        let is_slight =
            bounds.is_some_and(|it| it.width() * span.width() <= self.tolerance * self.size);
        let halves = span.halves();
        let is_least = depth == DEEPEST || halves.iter().any(|half| half.width() == 0.0);
        if is_smooth || is_slight || is_least {
            let [sum, size] = match bounds.filter(|it| it.width() == 0.0) {
                Some(level) => {
                    self.range = self.range.hull(level);
                    [level.low, level.size()].map(|value| value * span.width())
                }
                None => self.gauss(span),
            };
            (self.sum, self.size, self.reached) = (self.sum + sum, self.size + size, span.high);
            return;
        }
        if depth == 0 {
            self.size = self.gauss(span)[1];
        }
        halves.into_iter().for_each(|half| self.add(half, depth + 1));
    }
}

/// What a function of time does over a span.
#[derive(Clone, Copy, Debug)]
pub struct Mean {
    /// Its mean over the span, or else over the start of it.
    pub value: f64,
    /// Whether that is over the whole span.
    pub is_whole: bool,
    /// The values that it was seen to take.
    pub range: Interval,
    /// The pieces that had to be looked at.
    pub work: usize,
}

impl Formula {
    /// For a formula in `t` alone. Each jump or kink may cost a share `tolerance` of the mean magnitude.
    /// It gives up after looking at so many pieces.
    pub fn mean(&self, span: Interval, tolerance: f64, most: usize) -> Mean {
        let range = Interval::EMPTY;
        let (pieces, reached) = ([0, most], span.low);
        let mut integral =
            Integral { formula: self, tolerance, sum: 0.0, size: 0.0, range, pieces, reached };
        integral.add(span, 0);
        let Integral { sum, range, pieces: [work, _], reached, .. } = integral;
        Mean { value: sum / (reached - span.low), is_whole: work <= most, range, work }
    }
}
