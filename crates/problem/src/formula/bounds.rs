//! Bounds on a formula over a box of its variables, by interval arithmetic.

use std::cell::RefCell;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::graph::Node;
use super::interval::{Interval, SLACK};
use super::operation::{Binary, Unary};
use super::{Formula, Point, Variable};
use crate::table::{Outside, Table};

const TRUTHS: Interval = Interval { low: 0.0, high: 1.0 };

/// An interval for every variable; zero by default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extent([Interval; 8]);

impl Extent {
    /// One point.
    pub fn at(point: &Point) -> Self {
        Self(point.0.map(Interval::point))
    }

    /// The same extent with the box between two positions.
    pub fn spanning(mut self, [a, b]: [[f64; 3]; 2]) -> Self {
        (0..3).for_each(|axis| self.0[axis] = Interval::between(a[axis], b[axis]));
        self
    }

    /// The same extent with one variable changed.
    pub fn with(mut self, variable: Variable, values: Interval) -> Self {
        self.0[variable.index()] = values;
        self
    }
}

/// A sine or a cosine, given its values at the ends of `a` and the place of one crest.
fn wave(ends: Interval, a: Interval, crest: f64) -> Interval {
    let margin = SLACK * (1.0 + a.size());
    let passes = |at: f64| ((a.high + margin - at) / TAU).floor() >= (a.low - margin - at) / TAU;
    Interval {
        low: if passes(crest + PI) { -1.0 } else { ends.low },
        high: if passes(crest) { 1.0 } else { ends.high },
    }
}

/// The rows of a table from the last before `a` to the first after it: one run, or two if `a` wraps around.
pub(super) fn rows_around(table: &Table, a: Interval) -> [std::ops::Range<usize>; 2] {
    let (times, count) = (&table.times, table.times.len());
    let (first, period) = (times[0], times[count - 1] - times[0]);
    let run = |low: f64, high: f64| {
        let [after, beyond] = [low, high].map(|at| times.partition_point(|&time| time <= at));
        after.saturating_sub(1)..count.min(beyond + 1)
    };
    if table.outside != Outside::Periodic || a.low >= first && a.high < first + period {
        return [run(a.low, a.high), 0..0];
    }
    let [low, high] = [a.low, a.high].map(|at| first + (at - first).rem_euclid(period));
    match () {
        () if a.width() >= period => [0..count, 0..count],
        () if low <= high => [run(low, high), 0..0],
        () => [run(low, first + period), run(first, high)],
    }
}

fn lookup(table: &Table, slope: bool, a: Interval) -> Option<Interval> {
    let ends = Interval::around(&[a.low, a.high].map(|at| table.lookup(at, slope)))?;
    if a.low == a.high {
        return Some(ends);
    }
    let (Table { times, values, .. }, runs) = (table, rows_around(table, a));
    let inner = usize::from(runs[1].is_empty() && a.low >= times[0]);
    let widen = |all: Interval, value: f64| all.hull(Interval::point(value));
    let hull = runs.into_iter().filter(|run| !run.is_empty()).fold(ends, |all, run| match slope {
        true => (run.start + 1..run.end)
            .filter(|&at| times[at] > times[at - 1])
            .map(|at| (values[at] - values[at - 1]) / (times[at] - times[at - 1]))
            .fold(all, widen),
        false => values[run.start + inner..(run.end - inner).max(run.start + inner)]
            .iter()
            .copied()
            .fold(all, widen),
    });
    if hull.low == hull.high { Some(hull) } else { hull.slackened() }
}

/// Whether `mod(a, b)` has no jump.
pub(super) fn stays_in_period(a: Interval, b: Interval) -> bool {
    let counts = binary(Binary::Divide, a, b);
    counts.is_some_and(|counts| counts.low.floor() == counts.high.floor())
}

fn unary(operation: Unary, a: Interval) -> Option<Interval> {
    use Unary::*;
    let at_ends = |a: Interval| Interval::around(&[a.low, a.high].map(|end| operation.apply(end)));
    match operation {
        Negate | Sqrt | Sign | Step | Floor | Ceil | Round => at_ends(a),
        Abs => Some(a.magnitudes()),
        Sin => Some(wave(at_ends(a)?.slackened()?, a, FRAC_PI_2)),
        Cos => Some(wave(at_ends(a)?.slackened()?, a, 0.0)),
        Tan if a.width() >= 3.0 || a.low.tan() > a.high.tan() => None,
        Cosh | Sech => at_ends(a.magnitudes())?.slackened(),
        Tan | Cbrt | Exp | Log | Log2 | Log10 | Asin | Acos | Atan | Sinh | Tanh | Asinh
        | Acosh | Atanh | Erf | Erfc => at_ends(a)?.slackened(),
    }
}

/// Rounding keeps the order of numbers, so arithmetic at the corners bounds what is computed too.
fn binary(operation: Binary, a: Interval, b: Interval) -> Option<Interval> {
    use Binary::*;
    let at_corners = |a: Interval, b: Interval| {
        let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
        Interval::around(&corners.map(|corner| operation.apply(corner)))
    };
    match operation {
        Add | Subtract | Multiply | Min | Max | Less | LessOrEqual => at_corners(a, b),
        Divide if b.has_zero() => None,
        Divide => at_corners(a, b),
        Equal | NotEqual if a.high < b.low || b.high < a.low => at_corners(a, b),
        Equal | NotEqual => Some(TRUTHS),
        And | Or => at_corners(a.magnitudes(), b.magnitudes()),
        Hypot => at_corners(a.magnitudes(), b.magnitudes())?.slackened(),
        Power if a.low >= 0.0 && (a.low > 0.0 || b.low > 0.0) => at_corners(a, b)?.slackened(),
        Power if b.low == b.high && b.low > 0.0 && b.low % 2.0 == 0.0 => {
            at_corners(a.magnitudes(), b)?.slackened()
        }
        Power if b.low == b.high && b.low % 2.0 == 1.0 => at_corners(a, b)?.slackened(),
        Power if b.low == b.high && b.low.fract() == 0.0 && !a.has_zero() => {
            at_corners(a, b)?.slackened()
        }
        Mod if stays_in_period(a, b) => at_corners(a, b),
        Mod if !b.has_zero() => {
            let margin = SLACK * (a.size() + b.size());
            Interval::around(&[b.low.min(0.0) - margin, b.high.max(0.0) + margin])
        }
        Atan2 if !a.has_zero() || b.low > 0.0 => at_corners(a, b)?.slackened(),
        Atan2 => Some(Interval { low: -PI, high: PI }),
        Power | Mod => None,
    }
}

impl Formula {
    /// An interval that holds what [`Self::eval`] gives anywhere in an extent. It is often wider than
    /// need be. `None` if no bound is found, as for any formula that is not finite somewhere there.
    pub fn bounds(&self, extent: &Extent) -> Option<Interval> {
        self.bounds_with(extent, &[])
    }

    /// The same, with an interval for the value of each named variable.
    pub fn bounds_with(&self, extent: &Extent, others: &[Interval]) -> Option<Interval> {
        thread_local!(static REGISTERS: RefCell<Vec<Option<Interval>>> = RefCell::default());
        REGISTERS.with_borrow_mut(|registers| {
            registers.resize(registers.len().max(self.program.registers), None);
            let mut result = None;
            for &(target, node) in &self.program.steps {
                result = self.bound(node, (extent, others), registers);
                registers[target] = result;
            }
            result
        })
    }

    pub(super) fn bound(
        &self,
        node: Node,
        (extent, others): (&Extent, &[Interval]),
        known: &[Option<Interval>],
    ) -> Option<Interval> {
        let exactly = |value: f64| Interval::around(&[value]);
        let number = |id: usize| known[id].filter(|a| a.low == a.high).map(|a| a.low);
        // Some functions tell the two zeros apart, and an interval does not.
        let signed = |id: usize| number(id).filter(|&value| value != 0.0);
        match node {
            Node::Constant(bits) => exactly(f64::from_bits(bits)),
            Node::Variable(Variable::Other(slot)) => {
                others.get(usize::from(slot / 4)).copied().filter(|_| slot % 4 == 0)
            }
            Node::Variable(variable) => Some(extent.0[variable.index()]),
            Node::Field(field) if extent.0[..3].iter().all(|along| along.low == along.high) => {
                exactly(self.program.fields[field].at([0, 1, 2].map(|axis| extent.0[axis].low)))
            }
            Node::Field(field) => self.program.fields[field].range()?.slackened(),
            Node::Unary(operation, a) if let Some(a) = number(a) => exactly(operation.apply(a)),
            Node::Unary(operation, a) => unary(operation, known[a]?),
            Node::Binary(operation, a, b) if let Some(both) = signed(a).zip(signed(b)) => {
                exactly(operation.apply(both))
            }
            Node::Binary(Binary::Multiply, a, b) if a == b => {
                binary(Binary::Multiply, known[a]?.magnitudes(), known[a]?.magnitudes())
            }
            Node::Binary(operation, a, b) => binary(operation, known[a]?, known[b]?),
            Node::Select(condition, then, otherwise) => match known[condition]? {
                condition if condition.is_zero() => known[otherwise],
                condition if !condition.has_zero() => known[then],
                _ => {
                    let (a, b) = (known[then]?, known[otherwise]?);
                    Interval::around(&[a.low, a.high, b.low, b.high])
                }
            },
            Node::Lookup { table, slope, argument } => {
                lookup(&self.program.tables[table], slope, known[argument]?)
            }
        }
    }
}
