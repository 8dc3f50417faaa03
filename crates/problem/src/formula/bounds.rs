//! Bounds on a formula over a box of its variables, by interval arithmetic.

use std::cell::RefCell;

use super::graph::Node;
use super::operation::{Binary, Unary};
use super::{Formula, Variable};

/// How far a function of the system's library may fall short of being monotone, as a share.
const SLACK: f64 = 8.0 * f64::EPSILON;

/// The finite numbers from `low` to `high`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    /// The least.
    pub low: f64,
    /// The largest.
    pub high: f64,
}

impl Interval {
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

    fn has_zero(self) -> bool {
        self.low <= 0.0 && self.high >= 0.0
    }

    fn magnitudes(self) -> Self {
        let [a, b] = [self.low.abs(), self.high.abs()];
        Self { low: if self.has_zero() { 0.0 } else { a.min(b) }, high: a.max(b) }
    }

    /// A little wider, with the same signs.
    fn slackened(self) -> Option<Self> {
        Self::around(&[self.low - SLACK * self.low.abs(), self.high + SLACK * self.high.abs()])
    }
}

const TRUTHS: Interval = Interval { low: 0.0, high: 1.0 };

/// An interval for every variable; zero by default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extent([Interval; 8]);

impl Extent {
    /// The same extent with one variable changed.
    pub fn with(mut self, variable: Variable, values: Interval) -> Self {
        self.0[variable.index()] = values;
        self
    }
}

fn unary(operation: Unary, a: Interval) -> Option<Interval> {
    use Unary::*;
    let at_ends = |a: Interval| Interval::around(&[a.low, a.high].map(|end| operation.apply(end)));
    match operation {
        Negate | Sqrt | Sign | Step | Floor | Ceil | Round => at_ends(a),
        Abs => Some(a.magnitudes()),
        Sin | Cos if a.low < a.high => Some(Interval { low: -1.0, high: 1.0 }),
        Tan if a.low < a.high => None,
        Cosh | Sech => at_ends(a.magnitudes())?.slackened(),
        Sin | Cos | Tan | Cbrt | Exp | Log | Log2 | Log10 | Asin | Acos | Atan | Sinh | Tanh
        | Asinh | Acosh | Atanh | Erf | Erfc => at_ends(a)?.slackened(),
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
        Power | Mod | Atan2 => None,
    }
}

impl Formula {
    /// An interval that holds what [`Self::eval`] gives anywhere in an extent. It is often wider than
    /// need be. `None` if no bound is found, as for any formula that is not finite somewhere there.
    pub fn bounds(&self, extent: &Extent) -> Option<Interval> {
        thread_local!(static REGISTERS: RefCell<Vec<Option<Interval>>> = RefCell::default());
        REGISTERS.with_borrow_mut(|registers| {
            registers.resize(registers.len().max(self.program.registers), None);
            let mut result = None;
            for &(target, node) in &self.program.steps {
                result = self.bound(node, extent, registers);
                registers[target] = result;
            }
            result
        })
    }

    fn bound(&self, node: Node, extent: &Extent, known: &[Option<Interval>]) -> Option<Interval> {
        let exactly = |value: f64| Interval::around(&[value]);
        let number = |id: usize| known[id].filter(|a| a.low == a.high).map(|a| a.low);
        // Some functions tell the two zeros apart, and an interval does not.
        let signed = |id: usize| number(id).filter(|&value| value != 0.0);
        match node {
            Node::Constant(bits) => exactly(f64::from_bits(bits)),
            Node::Variable(variable) => extent.0.get(variable.index()).copied(),
            Node::Field(_) => None,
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
                exactly(self.program.tables[table].lookup(number(argument)?, slope))
            }
        }
    }
}
