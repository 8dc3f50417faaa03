//! Symbolic differentiation, with a few new nodes for each old one.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

use super::Variable;
use super::graph::{Graph, Id, Node};
use super::operation::Binary::{self, Add, Divide, Multiply, Power, Subtract};
use super::operation::Unary;

impl Graph {
    pub fn derivative(&mut self, root: Id, variable: Variable) -> Id {
        let zero = self.constant(0.0);
        let mut d: Vec<Id> = Vec::with_capacity(root + 1);
        for id in 0..=root {
            d.push(match self.nodes[id] {
                _ if self.variables[id] & variable.bit() == 0 => zero,
                Node::Constant(_) | Node::Field(_) | Node::Lookup { slope: true, .. } => zero,
                Node::Variable(_) => self.constant(1.0),
                Node::Unary(operation, a) => {
                    let slope = self.slope(operation, a, id);
                    self.through(slope, d[a])
                }
                Node::Binary(operation, a, b) => self.chain(operation, [a, b], [d[a], d[b]], id),
                Node::Select(condition, a, b) => self.add(Node::Select(condition, d[a], d[b])),
                Node::Lookup { table, argument, .. } => {
                    let slope = self.add(Node::Lookup { table, slope: true, argument });
                    self.binary(Multiply, slope, d[argument])
                }
            });
        }
        d[root]
    }

    /// `outer * inner`, but zero where a clamp makes `inner` zero: the slope of `sqrt(max(u, 0))`
    /// at a negative `u` must not be infinity times zero.
    fn through(&mut self, outer: Id, inner: Id) -> Id {
        let (product, zero) = (self.binary(Multiply, outer, inner), self.constant(0.0));
        if self.value(outer).is_some() {
            product
        } else {
            self.add(Node::Select(inner, product, zero))
        }
    }

    fn scaled(&mut self, factor: f64, a: Id) -> Id {
        let factor = self.constant(factor);
        self.binary(Multiply, factor, a)
    }

    fn over(&mut self, numerator: f64, a: Id) -> Id {
        let numerator = self.constant(numerator);
        self.binary(Divide, numerator, a)
    }

    /// `offset + factor a^2`.
    fn quadratic(&mut self, offset: f64, factor: f64, a: Id) -> Id {
        let (offset, square) = (self.constant(offset), self.binary(Multiply, a, a));
        let scaled = self.scaled(factor, square);
        self.binary(Add, offset, scaled)
    }

    /// `f'(a)`, where `value` is `f(a)`.
    fn slope(&mut self, operation: Unary, a: Id, value: Id) -> Id {
        match operation {
            Unary::Negate => self.constant(-1.0),
            Unary::Sqrt => self.over(0.5, value),
            Unary::Cbrt => {
                let square = self.binary(Multiply, value, value);
                self.over(1.0 / 3.0, square)
            }
            Unary::Exp => value,
            Unary::Log => self.over(1.0, a),
            Unary::Log2 => self.over(1.0 / LN_2, a),
            Unary::Log10 => self.over(1.0 / LN_10, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.unary(Unary::Negate, sine)
            }
            Unary::Tan => self.quadratic(1.0, 1.0, value),
            Unary::Asin | Unary::Acos | Unary::Asinh | Unary::Acosh => {
                let square = match operation {
                    Unary::Asinh => self.quadratic(1.0, 1.0, a),
                    Unary::Acosh => self.quadratic(-1.0, 1.0, a),
                    _ => self.quadratic(1.0, -1.0, a),
                };
                let root = self.unary(Unary::Sqrt, square);
                self.over(if operation == Unary::Acos { -1.0 } else { 1.0 }, root)
            }
            Unary::Atan | Unary::Atanh => {
                let sign = if operation == Unary::Atan { 1.0 } else { -1.0 };
                let denominator = self.quadratic(1.0, sign, a);
                self.over(1.0, denominator)
            }
            Unary::Sinh => self.unary(Unary::Cosh, a),
            Unary::Cosh => self.unary(Unary::Sinh, a),
            Unary::Tanh => self.quadratic(1.0, -1.0, value),
            Unary::Sech => {
                let (negated, tanh) =
                    (self.unary(Unary::Negate, value), self.unary(Unary::Tanh, a));
                self.binary(Multiply, negated, tanh)
            }
            Unary::Erf | Unary::Erfc => {
                let exponent = self.quadratic(0.0, -1.0, a);
                let bell = self.unary(Unary::Exp, exponent);
                let sign = if operation == Unary::Erf { 1.0 } else { -1.0 };
                self.scaled(sign * FRAC_2_SQRT_PI, bell)
            }
            Unary::Abs => self.unary(Unary::Sign, a),
            Unary::Sign | Unary::Step | Unary::Floor | Unary::Ceil | Unary::Round => {
                self.constant(0.0)
            }
        }
    }

    /// `a b ± c d`.
    fn products(&mut self, [a, b]: [Id; 2], sign: Binary, [c, d]: [Id; 2]) -> Id {
        let (left, right) = (self.binary(Multiply, a, b), self.binary(Multiply, c, d));
        self.binary(sign, left, right)
    }

    /// The derivative of `value = f(a, b)`, given those of `a` and `b`.
    fn chain(&mut self, operation: Binary, [a, b]: [Id; 2], [da, db]: [Id; 2], value: Id) -> Id {
        let (zero, one) = (self.constant(0.0), self.constant(1.0));
        match operation {
            Add | Subtract => self.binary(operation, da, db),
            Multiply => self.products([da, b], Add, [a, db]),
            Divide => {
                let numerator = self.products([one, da], Subtract, [value, db]);
                self.binary(Divide, numerator, b)
            }
            Power => {
                let lowered = self.binary(Subtract, b, one);
                let power = self.binary(Power, a, lowered);
                let by_base = self.binary(Multiply, b, power);
                let log = self.unary(Unary::Log, a);
                let product = self.binary(Multiply, value, log);
                // a^b log(a) tends to 0 with a.
                let by_exponent = self.add(Node::Select(a, product, zero));
                let (left, right) = (self.through(by_base, da), self.through(by_exponent, db));
                self.binary(Add, left, right)
            }
            // A tie takes the constant side, if there is one, whatever the order of the arguments.
            Binary::Min | Binary::Max => {
                let ([a, b], [da, db]) =
                    if da == zero { ([b, a], [db, da]) } else { ([a, b], [da, db]) };
                let (low, high) = if operation == Binary::Min { (a, b) } else { (b, a) };
                let takes_first = self.binary(Binary::Less, low, high);
                self.add(Node::Select(takes_first, da, db))
            }
            Binary::Mod => {
                let quotient = self.binary(Divide, a, b);
                let whole = self.unary(Unary::Floor, quotient);
                self.products([one, da], Subtract, [whole, db])
            }
            Binary::Atan2 => {
                let numerator = self.products([b, da], Subtract, [a, db]);
                let denominator = self.products([a, a], Add, [b, b]);
                self.binary(Divide, numerator, denominator)
            }
            Binary::Hypot => {
                let numerator = self.products([a, da], Add, [b, db]);
                let quotient = self.binary(Divide, numerator, value);
                self.add(Node::Select(value, quotient, zero))
            }
            Binary::Less
            | Binary::LessOrEqual
            | Binary::Equal
            | Binary::NotEqual
            | Binary::And
            | Binary::Or => zero,
        }
    }
}
