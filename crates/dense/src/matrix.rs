//! Small row-major matrices.

use std::ops::{Index, IndexMut};

use faer::linalg::matmul::triangular::BlockStructure;
use faer::linalg::matmul::{matmul, triangular};
use faer::prelude::Solve;
use faer::{Accum, MatMut, MatRef, Par, Side};

/// A borrowed matrix, possibly transposed.
#[derive(Clone, Copy)]
pub struct View<'a>(MatRef<'a, f64>);

impl<'a> View<'a> {
    /// Views the first `rows * cols` entries of row-major `data`.
    pub fn new(data: &'a [f64], rows: usize, cols: usize) -> Self {
        Self(MatRef::from_row_major_slice(&data[..rows * cols], rows, cols))
    }

    /// The transpose.
    pub fn t(self) -> Self {
        Self(self.0.transpose())
    }

    /// Overwrites the start of row-major `out` with `self * right`.
    pub fn times_into(self, right: View<'_>, out: &mut [f64]) {
        let (rows, cols) = (self.0.nrows(), right.0.ncols());
        let out = MatMut::from_row_major_slice_mut(&mut out[..rows * cols], rows, cols);
        multiply(out, Accum::Replace, self, right);
    }

    /// `self * right`.
    pub fn times(self, right: View<'_>) -> Matrix {
        let mut out = Matrix::zeros(self.0.nrows(), right.0.ncols());
        self.times_into(right, &mut out.data);
        out
    }
}

/// Works on the transposes, because faer is fastest with a column-major destination.
fn multiply(out: MatMut<'_, f64>, accumulate: Accum, left: View<'_>, right: View<'_>) {
    matmul(out.transpose_mut(), accumulate, right.t().0, left.t().0, 1.0, Par::Seq);
}

/// An owned row-major matrix.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub cols: usize,
    /// `rows * cols` entries.
    pub data: Vec<f64>,
}

impl Matrix {
    /// The zero matrix.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self { rows, cols, data: vec![0.0; rows * cols] }
    }

    /// The matrix of `entry(row, column)`.
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self { rows, cols, data: (0..rows * cols).map(|at| entry(at / cols, at % cols)).collect() }
    }

    /// The identity.
    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    /// A matrix of one column.
    pub fn column(data: Vec<f64>) -> Self {
        Self { rows: data.len(), cols: 1, data }
    }

    /// Borrows the matrix.
    pub fn view(&self) -> View<'_> {
        View::new(&self.data, self.rows, self.cols)
    }

    fn view_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_row_major_slice_mut(&mut self.data, self.rows, self.cols)
    }

    /// One row.
    pub fn row(&self, row: usize) -> &[f64] {
        &self.data[row * self.cols..][..self.cols]
    }

    /// One row.
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.data[row * self.cols..][..self.cols]
    }

    /// `self * right`.
    pub fn times(&self, right: &Matrix) -> Matrix {
        self.view().times(right.view())
    }

    /// `self * vector`.
    pub fn times_vector(&self, vector: &[f64]) -> Vec<f64> {
        self.view().times(View::new(vector, vector.len(), 1)).data
    }

    /// `self += weight * other`.
    pub fn add_scaled(&mut self, weight: f64, other: &Matrix) {
        assert_eq!((self.rows, self.cols), (other.rows, other.cols));
        self.data.iter_mut().zip(&other.data).for_each(|(sum, value)| *sum += weight * value);
    }

    /// `self += left * right`.
    pub fn add_product(&mut self, left: View<'_>, right: View<'_>) {
        multiply(self.view_mut(), Accum::Add, left, right);
    }

    /// The same for the upper triangle alone, at half the cost; see [`Self::mirror_upper`].
    pub fn add_upper_product(&mut self, left: View<'_>, right: View<'_>) {
        triangular::matmul(
            self.view_mut().transpose_mut(),
            BlockStructure::TriangularLower,
            Accum::Add,
            right.t().0,
            BlockStructure::Rectangular,
            left.t().0,
            BlockStructure::Rectangular,
            1.0,
            Par::Seq,
        );
    }

    /// Copies the upper triangle to the lower.
    pub fn mirror_upper(&mut self) {
        for i in 0..self.rows {
            for j in 0..i {
                self[(i, j)] = self[(j, i)];
            }
        }
    }

    /// Solves `self * x = right`. A singular matrix gives entries that are not finite.
    pub fn solve(&self, mut right: Matrix) -> Matrix {
        if !right.data.is_empty() {
            // The transposes are column-major, which is what faer's kernels are made for.
            let factors = self.view().t().0.partial_piv_lu();
            factors.rsolve_in_place(right.view_mut().transpose_mut());
        }
        right
    }

    /// The eigenvalues of a symmetric matrix, largest first, and its eigenvectors as columns, each
    /// with its largest entry positive. `None` if the matrix is not finite.
    pub fn symmetric_eigen(&self) -> Option<(Vec<f64>, Matrix)> {
        let size = self.rows;
        if !self.data.iter().all(|value| value.is_finite()) {
            return None;
        }
        let scale = self.data.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        if scale < f64::MIN_POSITIVE {
            return Some((vec![0.0; size], Self::identity(size)));
        }
        let scaled = Self::from_fn(size, size, |i, j| self[(i, j)] / scale);
        let eigen = scaled.view().0.self_adjoint_eigen(Side::Lower).ok()?;
        let values = (0..size).rev().map(|j| eigen.S()[j] * scale).collect();
        let signs: Vec<f64> = (0..size)
            .map(|j| {
                let column = eigen.U().col(j).iter().copied();
                column.max_by(|a, b| a.abs().total_cmp(&b.abs())).map_or(1.0, f64::signum)
            })
            .collect();
        let vectors =
            Self::from_fn(size, size, |i, j| signs[size - 1 - j] * eigen.U()[(i, size - 1 - j)]);
        Some((values, vectors))
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (row, col): (usize, usize)) -> &f64 {
        &self.data[row * self.cols + col]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (row, col): (usize, usize)) -> &mut f64 {
        &mut self.data[row * self.cols + col]
    }
}
