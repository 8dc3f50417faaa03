//! A system assembled elsewhere.

use std::sync::Arc;

use crate::{Formula, Place};

/// `mass x' = sum of factor(t) matrix x + input signals(t)`, `y = output x`. All sizes agree.
#[derive(Clone, Debug)]
pub struct MatrixSystem {
    /// The length of `x`.
    pub unknowns: usize,
    /// `None` is the identity. It has not been checked for symmetry or definiteness.
    pub mass: Option<Matrix>,
    /// At least one.
    pub operators: Vec<Operator>,
    /// `unknowns` by `signals.len()`.
    pub input: Option<Matrix>,
    /// One formula in `t` for each column of `input`.
    pub signals: Vec<Formula>,
    /// Has `unknowns` columns.
    pub output: Option<Matrix>,
    /// `x` at time zero.
    pub initial: Vec<f64>,
}

/// One term `factor(t) matrix x`.
#[derive(Clone, Debug)]
pub struct Operator {
    /// Square.
    pub matrix: Matrix,
    /// In `t`.
    pub factor: Formula,
}

/// A sparse matrix from a file.
#[derive(Clone, Debug)]
pub struct Matrix {
    /// The name of the file, as the problem spells it, and then that of the variable if it gives one.
    pub name: String,
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub columns: usize,
    /// Finite `(row, column, value)` from zero, sorted, each position once, symmetry spelt out.
    pub entries: Arc<[(usize, usize, f64)]>,
    /// The key that names the file.
    pub place: Place,
}

/// A vector from a file.
#[derive(Clone, Debug)]
pub struct Vector {
    /// All finite.
    pub values: Arc<[f64]>,
    /// The key that names the file.
    pub place: Place,
}
