//! Evaluation at many points, with each part of a formula computed only along the directions in
//! which it varies.

use super::graph::Node;
use super::memo::Memo;
use super::operation::{BinaryLoop, UnaryLoop, select};
use super::{Field, Formula, Variable};
use crate::wide::in_wide_registers;

/// Values on a grid of rows and columns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Values<'a> {
    /// The same everywhere.
    Scalar(f64),
    /// A row vector: one value for each column, the same in every row.
    Row(&'a [f64]),
    /// A column vector: one value for each row, the same in every column.
    Column(&'a [f64]),
    /// One value for each point, at `row * columns + column`.
    Full(&'a [f64]),
}

impl<'a> Values<'a> {
    /// The value at one point of a grid with `columns` columns.
    #[inline]
    pub fn get(&self, row: usize, column: usize, columns: usize) -> f64 {
        match *self {
            Self::Scalar(value) => value,
            Self::Row(values) => values[column],
            Self::Column(values) => values[row],
            Self::Full(values) => values[row * columns + column],
        }
    }

    /// The values as they are stored, without repeats.
    #[inline]
    pub fn as_slice(&self) -> &[f64] {
        match self {
            Self::Scalar(value) => std::slice::from_ref(value),
            Self::Row(values) | Self::Column(values) | Self::Full(values) => values,
        }
    }

    /// Overwrites `out` with one value for each point of a grid with `columns` columns, row by row.
    pub fn expand(self, columns: usize, out: &mut [f64]) {
        for (row, out) in out.chunks_exact_mut(columns.max(1)).enumerate() {
            match self.line(row, columns) {
                Line::Same(value) => out.fill(value),
                Line::Each(values) => out.copy_from_slice(values),
            }
        }
    }

    #[inline]
    fn shape(&self) -> Shape {
        let along_row = matches!(self, Self::Row(_) | Self::Full(_));
        Shape { along_row, along_column: matches!(self, Self::Column(_) | Self::Full(_)) }
    }

    #[inline(always)]
    fn line(self, row: usize, columns: usize) -> Line<'a> {
        match self {
            Self::Scalar(value) => Line::Same(value),
            Self::Row(values) => Line::Each(values),
            Self::Column(values) => Line::Same(values[row]),
            Self::Full(values) => Line::Each(&values[row * columns..][..columns]),
        }
    }
}

/// One row of [`Values`].
enum Line<'a> {
    Same(f64),
    Each(&'a [f64]),
}

/// The directions in which values vary.
#[derive(Clone, Copy, Default, PartialEq)]
struct Shape {
    along_row: bool,
    along_column: bool,
}

impl Shape {
    #[inline]
    fn len(self, batch: &Batch) -> usize {
        let columns = if self.along_row { batch.columns } else { 1 };
        if self.along_column { batch.rows * columns } else { columns }
    }

    fn union(self, other: Self) -> Self {
        Self {
            along_row: self.along_row | other.along_row,
            along_column: self.along_column | other.along_column,
        }
    }
}

/// The variables on a grid of points. Those not given are zero.
#[derive(Clone, Copy, Debug)]
pub struct Batch<'a> {
    rows: usize,
    columns: usize,
    variables: [Values<'a>; 8],
    others: &'a [Values<'a>],
}

impl<'a> Batch<'a> {
    /// A grid; a plain list of points is one row.
    #[inline]
    pub fn new(rows: usize, columns: usize) -> Self {
        Self { rows, columns, variables: [Values::Scalar(0.0); 8], others: &[] }
    }

    /// Gives a variable its values. Panics if their number does not fit the grid.
    #[inline(always)]
    pub fn with(mut self, variable: Variable, values: Values<'a>) -> Self {
        assert_eq!(values.as_slice().len(), values.shape().len(&self), "values of {variable}");
        self.variables[variable.index()] = values;
        self
    }

    /// Gives the named variables their values, four for each as in [`Variable::of`].
    #[inline(always)]
    pub fn with_others(self, others: &'a [Values<'a>]) -> Self {
        Self { others, ..self }
    }

    /// The values of a variable.
    #[inline(always)]
    pub fn get(&self, variable: Variable) -> Values<'a> {
        match variable {
            Variable::Other(slot) => {
                self.others.get(usize::from(slot)).copied().unwrap_or(Values::Scalar(0.0))
            }
            own => self.variables[own.index()],
        }
    }

    fn sample(&self, field: &dyn Field, out: &mut [f64]) {
        let axes = Variable::SPACE.map(|axis| self.get(axis));
        if let [Values::Full(x), Values::Full(y), Values::Full(z)] = axes {
            return field.at_all([x, y, z], out);
        }
        for (row, out) in out.chunks_exact_mut(self.columns).enumerate() {
            for (column, out) in out.iter_mut().enumerate() {
                *out = field.at(axes.map(|axis| axis.get(row, column, self.columns)));
            }
        }
    }
}

/// Working memory that serves any formulas and batches, and stops growing after the largest.
#[derive(Default)]
pub struct Scratch {
    registers: Vec<Register>,
    memo: Memo,
}

#[derive(Default)]
struct Register {
    /// Set when the register stands for an input, which is not copied.
    variable: Option<Variable>,
    shape: Shape,
    buffer: Vec<f64>,
}

impl Register {
    #[inline]
    fn values<'a>(&'a self, batch: &Batch<'a>) -> Values<'a> {
        if let Some(variable) = self.variable {
            return batch.get(variable);
        }
        let values = &self.buffer[..self.shape.len(batch)];
        match (self.shape.along_row, self.shape.along_column) {
            (false, false) => Values::Scalar(values[0]),
            (true, false) => Values::Row(values),
            (false, true) => Values::Column(values),
            (true, true) => Values::Full(values),
        }
    }
}

impl Formula {
    /// The values on a batch, in the smallest shape that the variables allow. Each equals
    /// [`Self::eval`] at its point. Batches of a few thousand points stay in cache.
    pub fn eval_batch<'a>(&self, batch: &Batch<'a>, scratch: &'a mut Scratch) -> Values<'a> {
        if batch.rows == 0 || batch.columns == 0 {
            return Values::Full(&[]);
        }
        let Scratch { registers, memo } = scratch;
        registers.resize_with(registers.len().max(self.program.registers), Register::default);
        let mut result = 0;
        for &(target, node) in &self.program.steps {
            result = target;
            if let Node::Variable(variable) = node {
                registers[target].variable = Some(variable);
                registers[target].shape = batch.get(variable).shape();
                continue;
            }
            let is_field = matches!(node, Node::Field(_));
            let least = Shape { along_row: is_field, along_column: is_field };
            let shape = node.operands().fold(least, |all, id| all.union(registers[id].shape));
            let mut buffer = std::mem::take(&mut registers[target].buffer);
            let len = shape.len(batch);
            buffer.resize(buffer.len().max(len), 0.0);
            let columns = if shape.along_row { batch.columns } else { 1 };
            let (operand, out) = (|id: usize| registers[id].values(batch), &mut buffer[..len]);
            match node {
                Node::Field(field) => batch.sample(&*self.program.fields[field], out),
                Node::Unary(operation, a)
                    if batch.rows > 1
                        && shape.along_row != shape.along_column
                        && Memo::serves(operation, len) =>
                {
                    memo.apply(operation, operand(a).as_slice(), out);
                }
                _ if len == 1 => out[0] = self.program.apply(node, |id| operand(id).as_slice()[0]),
                _ => in_wide_registers(
                    #[inline(always)]
                    || self.step(node, operand, columns, out),
                ),
            }
            registers[target] = Register { variable: None, shape, buffer };
        }
        registers[result].values(batch)
    }

    /// Overwrites `out`, which has one entry for each point of the batch, row by row.
    pub fn eval_into(&self, batch: &Batch, scratch: &mut Scratch, out: &mut [f64]) {
        assert_eq!(out.len(), batch.rows * batch.columns);
        self.eval_batch(batch, scratch).expand(batch.columns, out);
    }

    #[inline(always)]
    fn step<'a>(
        &self,
        node: Node,
        operand: impl Fn(usize) -> Values<'a>,
        columns: usize,
        out: &mut [f64],
    ) {
        match node {
            Node::Variable(_) | Node::Field(_) => {}
            Node::Constant(bits) => out[0] = f64::from_bits(bits),
            Node::Unary(operation, a) => operation.apply(Map(operand(a).as_slice(), out)),
            Node::Lookup { table, slope, argument } => Map(operand(argument).as_slice(), out)
                .run(|at| self.program.tables[table].lookup(at, slope)),
            Node::Binary(operation, a, b) => {
                operation.apply(Zip { a: operand(a), b: operand(b), columns, out });
            }
            Node::Select(a, b, c) => {
                let operands = [a, b, c].map(operand);
                for (row, out) in out.chunks_exact_mut(columns).enumerate() {
                    for (column, out) in out.iter_mut().enumerate() {
                        let [a, b, c] = operands.map(|values| values.get(row, column, columns));
                        *out = select(a, b, c);
                    }
                }
            }
        }
    }
}

struct Map<'a>(&'a [f64], &'a mut [f64]);

impl UnaryLoop for Map<'_> {
    type Output = ();

    #[inline(always)]
    fn run(self, function: impl Fn(f64) -> f64) {
        for (out, &a) in self.1.iter_mut().zip(self.0) {
            *out = function(a);
        }
    }
}

struct Zip<'a> {
    a: Values<'a>,
    b: Values<'a>,
    columns: usize,
    out: &'a mut [f64],
}

impl BinaryLoop for Zip<'_> {
    type Output = ();

    #[inline(always)]
    fn run(self, function: impl Fn(f64, f64) -> f64) {
        let Self { mut a, mut b, mut columns, out } = self;
        // Operands of one shape, or with a scalar, are treated as a single long row.
        let is_scalar = |values: &Values| matches!(values, Values::Scalar(_));
        if a.shape() == b.shape() || is_scalar(&a) || is_scalar(&b) {
            [a, b] = [a, b].map(|values| match values {
                Values::Column(values) | Values::Full(values) => Values::Row(values),
                other => other,
            });
            columns = out.len();
        }
        for (row, out) in out.chunks_exact_mut(columns).enumerate() {
            match (a.line(row, columns), b.line(row, columns)) {
                (Line::Same(a), Line::Same(b)) => out.fill(function(a, b)),
                (Line::Same(a), Line::Each(b)) => Map(b, out).run(|b| function(a, b)),
                (Line::Each(a), Line::Same(b)) => Map(a, out).run(|a| function(a, b)),
                (Line::Each(a), Line::Each(b)) => {
                    for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                        *out = function(a, b);
                    }
                }
            }
        }
    }
}
