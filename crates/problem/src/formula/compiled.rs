//! A compiled formula, and the algebra on it.

use std::fmt;
use std::sync::Arc;

use super::field::Field;
use super::graph::{Graph, Id, Node};
use super::operation::{Binary, Unary};
use super::program::Program;
use super::variable::{OTHERS, Point, SPACE, Variable};
use crate::{Error, Place};

/// A compiled formula: parameters substituted, constants folded, repeated parts shared. Cheap to
/// clone. `&a + &b`, `&a - &b`, `&a * &b`, `&a / &b` and `-&a` make new ones, which keep the place
/// of the first operand that has one. Equality compares structure and ignores places.
#[derive(Clone)]
pub struct Formula {
    pub(super) program: Arc<Program>,
    pub(super) place: Place,
    /// A digest of the text, for fingerprints; zero for a formula that was not parsed.
    pub(crate) spelling: u128,
}

impl Formula {
    /// A number.
    pub fn constant(value: f64) -> Self {
        Self::build(&Place::default(), |graph| graph.constant(value))
    }

    /// A variable by itself.
    pub fn variable(variable: Variable) -> Self {
        Self::build(&Place::default(), |graph| graph.add(Node::Variable(variable)))
    }

    /// A function of position.
    pub fn field(field: Arc<dyn Field>) -> Self {
        Self::build(&Place::default(), |graph| graph.field(&field))
    }

    fn build(place: &Place, make: impl FnOnce(&mut Graph) -> Id) -> Self {
        let mut graph = Graph::default();
        let root = make(&mut graph);
        Self::extract(&graph, root, place)
    }

    pub(super) fn extract(graph: &Graph, root: Id, place: &Place) -> Self {
        Self { program: Arc::new(Program::new(graph, root)), place: place.clone(), spelling: 0 }
    }

    /// Where the formula was written.
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// The same formula, blaming another place.
    pub fn with_place(mut self, place: &Place) -> Self {
        self.place = place.clone();
        self
    }

    /// An error at the formula's place.
    pub fn error(&self, message: impl fmt::Display) -> Error {
        self.place.error(message)
    }

    /// Whether `variable` occurs.
    pub fn depends_on(&self, variable: Variable) -> bool {
        self.program.variables() & variable.bit() != 0
    }

    /// Whether a coordinate or a field occurs.
    pub fn depends_on_space(&self) -> bool {
        self.program.variables() & SPACE != 0
    }

    /// Whether a field occurs.
    pub fn depends_on_fields(&self) -> bool {
        !self.program.fields.is_empty()
    }

    /// Whether `u`, a named variable or a derivative of either occurs.
    pub fn depends_on_solution(&self) -> bool {
        self.program.variables() & !(SPACE | Variable::T.bit()) != 0
    }

    /// Whether a [`Variable::Other`] occurs.
    pub fn depends_on_others(&self) -> bool {
        self.program.variables() & OTHERS != 0
    }

    /// The variables that occur.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        self.program.nodes.iter().filter_map(|node| match node {
            Node::Variable(variable) => Some(*variable),
            _ => None,
        })
    }

    /// Whether the gradient of `u` or of a named variable occurs.
    pub fn depends_on_gradient(&self) -> bool {
        self.variables().any(|variable| Variable::GRADIENT.contains(&variable.kind()))
    }

    /// The formula with each of some variables replaced by its partner, one after another.
    pub fn renamed(&self, old: [Variable; 4], new: [Variable; 4]) -> Self {
        let pairs = old.into_iter().zip(new).filter(|pair| self.depends_on(pair.0));
        let rename = |formula: Self, (old, new)| formula.substitute(old, &Self::variable(new));
        Self { spelling: self.spelling, ..pairs.fold(self.clone(), rename) }
    }

    /// The value, if no variable occurs.
    pub fn as_constant(&self) -> Option<f64> {
        match self.program.nodes[..] {
            [Node::Constant(bits)] => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Whether this is the constant 0.
    pub fn is_zero(&self) -> bool {
        self.as_constant() == Some(0.0)
    }

    /// The value at one point, without allocating. It may be infinite or NaN.
    pub fn eval(&self, point: &Point) -> f64 {
        self.program.eval(point, &[])
    }

    /// The same, with four values for each named variable as in [`Variable::of`].
    pub fn eval_with(&self, point: &Point, others: &[f64]) -> f64 {
        self.program.eval(point, others)
    }

    /// The symbolic derivative. Jumps count as flat, and a kink takes the slope of one side.
    pub fn derivative(&self, variable: Variable) -> Self {
        Self::build(&self.place, |graph| {
            let root = graph.import(&self.program, None);
            graph.derivative(root, variable)
        })
    }

    /// The formula with `variable` replaced by `value`.
    pub fn substitute(&self, variable: Variable, value: &Self) -> Self {
        Self::build(&self.place, |graph| {
            let value = graph.import(&value.program, None);
            graph.import(&self.program, Some((variable, value)))
        })
    }

    /// The sum of any number of formulas.
    pub fn sum<'a>(terms: impl IntoIterator<Item = &'a Self>) -> Self {
        Self::constant(0.0).fold(Binary::Add, terms)
    }

    /// The product of any number of formulas.
    pub fn product<'a>(factors: impl IntoIterator<Item = &'a Self>) -> Self {
        Self::constant(1.0).fold(Binary::Multiply, factors)
    }

    /// The operands of the outermost operation; none for a number or a variable.
    pub fn operands(&self) -> Vec<Self> {
        let part = |id| Self::build(&self.place, |graph| (graph.import(&self.program, None), id).1);
        self.program.nodes[self.program.nodes.len() - 1].operands().map(part).collect()
    }

    /// The square root.
    pub fn sqrt(&self) -> Self {
        self.map(Unary::Sqrt)
    }

    /// The absolute value.
    pub fn abs(&self) -> Self {
        self.map(Unary::Abs)
    }

    /// The smaller of two.
    pub fn min(&self, other: &Self) -> Self {
        self.fold(Binary::Min, [other])
    }

    /// The larger of two.
    pub fn max(&self, other: &Self) -> Self {
        self.fold(Binary::Max, [other])
    }

    /// `then` where this formula is not zero, and `otherwise` where it is.
    pub fn select(&self, then: &Self, otherwise: &Self) -> Self {
        Self::build(&self.place, |graph| {
            let [a, b, c] = [self, then, otherwise].map(|each| graph.import(&each.program, None));
            graph.add(Node::Select(a, b, c))
        })
    }

    /// Formulas that add up to this one; none for zero. Constant factors are multiplied out, and
    /// beyond 64 terms sums stay whole.
    pub fn terms(&self) -> Vec<Self> {
        let mut graph = Graph::default();
        let root = graph.import(&self.program, None);
        graph.terms(root).into_iter().map(|id| Self::extract(&graph, id, &self.place)).collect()
    }

    /// Two formulas whose product is this one: the first in `variable` alone, the second without
    /// it. `None` unless the formula is written as a product or quotient of such factors.
    pub fn separate(&self, variable: Variable) -> Option<(Self, Self)> {
        let mut graph = Graph::default();
        let root = graph.import(&self.program, None);
        Some(
            graph.separate(root, variable)?.map(|id| Self::extract(&graph, id, &self.place)).into(),
        )
    }

    /// Why the value at `point` is NaN, if that is because a table does not reach this time.
    pub(crate) fn table_gap(&self, point: &Point) -> Option<String> {
        self.program.table_gap(point)
    }

    fn map(&self, operation: Unary) -> Self {
        Self::build(&self.place, |graph| {
            let operand = graph.import(&self.program, None);
            graph.unary(operation, operand)
        })
    }

    fn fold<'a>(&self, operation: Binary, others: impl IntoIterator<Item = &'a Self>) -> Self {
        let others: Vec<_> = others.into_iter().collect();
        let placed = [self]
            .into_iter()
            .chain(others.iter().copied())
            .find(|each| !each.place.key().is_empty());
        Self::build(&placed.unwrap_or(self).place, |graph| {
            let first = graph.import(&self.program, None);
            others.iter().fold(first, |left, right| {
                let right = graph.import(&right.program, None);
                graph.binary(operation, left, right)
            })
        })
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $operation:ident) => {
        impl std::ops::$trait for &Formula {
            type Output = Formula;

            fn $method(self, other: Self) -> Formula {
                self.fold(Binary::$operation, [other])
            }
        }
    };
}

operator!(Add, add, Add);
operator!(Sub, sub, Subtract);
operator!(Mul, mul, Multiply);
operator!(Div, div, Divide);

impl std::ops::Neg for &Formula {
    type Output = Formula;

    fn neg(self) -> Formula {
        self.map(Unary::Negate)
    }
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        let (own, other) = (&self.program, &other.program);
        let mut fields = own.fields.iter().zip(&other.fields);
        own.nodes == other.nodes
            && own.tables == other.tables
            && fields.all(|(own, other)| Arc::ptr_eq(own, other))
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Formula({:?})", self.program.nodes)
    }
}
