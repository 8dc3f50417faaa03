//! Matrices in compressed rows, as they are assembled.

use parapod_dense::{NoFactors, Pattern, SparseFactors};
use parapod_system::Csr;

use crate::{jacobi, parallel, vector};

/// Values on the pattern of an assembled matrix.
#[derive(Clone, Copy)]
pub struct Sparse<'a> {
    pub(crate) pattern: Pattern<'a>,
    pub(crate) values: &'a [f64],
}

impl<'a> From<&'a Csr> for Sparse<'a> {
    fn from(matrix: &'a Csr) -> Self {
        Self::on(matrix, matrix.values())
    }
}

impl<'a> Sparse<'a> {
    /// Other values on the pattern of `matrix`.
    pub fn on(matrix: &'a Csr, values: &'a [f64]) -> Self {
        let pattern = Pattern { offsets: matrix.row_offsets(), columns: matrix.col_indices() };
        Self { pattern, values }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.pattern.offsets.len() - 1
    }

    /// The columns and values of one row.
    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone + use<'a> {
        let range = self.pattern.offsets[row]..self.pattern.offsets[row + 1];
        self.pattern.columns[range.clone()].iter().copied().zip(self.values[range].iter().copied())
    }

    /// Calls `write(row, entry)` for every entry of `out`, in parallel.
    pub(crate) fn for_rows(out: &mut [f64], write: impl Fn(usize, &mut f64) + Sync) {
        const PIECE: usize = 4096;
        parallel::for_pieces(out, PIECE, |index, piece| {
            piece.iter_mut().zip(index * PIECE..).for_each(|(entry, row)| write(row, entry));
        });
    }

    /// Overwrites `out` with `self * x`.
    pub fn apply(&self, x: &[f64], out: &mut [f64]) {
        Self::for_rows(out, |row, out| *out = self.row(row).map(|(j, a)| a * x[j]).sum());
    }

    /// `self * x`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.rows()];
        self.apply(x, &mut out);
        out
    }

    /// `self' * x`, for a matrix with `columns` columns.
    pub fn transposed_times(&self, x: &[f64], columns: usize) -> Vec<f64> {
        let mut out = vec![0.0; columns];
        for (row, &weight) in x.iter().enumerate() {
            self.row(row).for_each(|(j, a)| out[j] += a * weight);
        }
        out
    }

    /// `sqrt(x' self x)` over the first `rows` entries of `x`, without overflow or underflow.
    pub fn norm(&self, x: &[f64]) -> f64 {
        let x = &x[..self.rows()];
        let scale = vector::largest(x);
        if scale == 0.0 || !scale.is_finite() {
            return scale;
        }
        let unit: Vec<f64> = x.iter().map(|value| value / scale).collect();
        scale * vector::dot(&unit, &self.times(&unit)).max(0.0).sqrt()
    }

    /// The entry in a row and column.
    pub(crate) fn entry(&self, row: usize, column: usize) -> f64 {
        position(self.pattern, row, column).map_or(0.0, |at| self.values[at])
    }

    /// Whether the matrix equals its transpose up to round-off.
    pub fn is_symmetric(&self) -> bool {
        (0..self.rows()).all(|i| {
            let margin = 1e-14 * self.entry(i, i).abs();
            self.row(i).all(|(j, a)| (a - self.entry(j, i)).abs() <= margin)
        })
    }

    /// The largest share of a row's magnitude by which it differs from its column.
    pub(crate) fn skew_share(&self) -> f64 {
        // The pattern is its own transpose, so each row's entries are met in order as mirrors.
        let mut next = self.pattern.offsets.to_vec();
        let share = |row: usize| {
            let (mut skew, mut size) = (0.0, 0.0);
            for (column, value) in self.row(row) {
                (skew, size) =
                    (skew + (value - self.values[next[column]]).abs(), size + value.abs());
                next[column] += 1;
            }
            skew / (2.0 * size)
        };
        (0..self.rows()).map(share).fold(0.0, f64::max)
    }

    /// Whether a symmetric matrix with a positive diagonal is positive definite. Conjugate
    /// gradients usually tell, which spares a large matrix its factorisation. `None` if they do not,
    /// and that would take more than `memory` bytes.
    pub fn is_positive_definite(&self, memory: u64) -> Option<bool> {
        let right: Vec<f64> =
            (0..self.rows()).map(|i| vector::noise(i) * self.entry(i, i).sqrt()).collect();
        if self.conjugate_gradients(&right, 1e-12).1 {
            return Some(true);
        }
        match SparseFactors::cholesky(self.pattern, self.values, memory) {
            Err(NoFactors::TooLarge) => None,
            factors => Some(factors.is_ok()),
        }
    }

    /// Whether every row sums to zero, up to round-off.
    pub fn annihilates_constants(&self) -> bool {
        (0..self.rows()).all(|row| {
            let (sum, size) = self.row_sums(row);
            sum.abs() <= 1e-13 * size
        })
    }

    /// The sum of a row, and the sum of its magnitudes.
    pub fn row_sums(&self, row: usize) -> (f64, f64) {
        self.row(row).fold((0.0, 0.0), |sums, (_, a)| (sums.0 + a, sums.1 + a.abs()))
    }

    /// The sums of the rows and of the columns.
    pub(crate) fn line_sums(&self) -> [Vec<f64>; 2] {
        let ones = vec![1.0; self.rows()];
        [self.times(&ones), self.transposed_times(&ones, ones.len())]
    }

    /// The sum of a row, or zero if that is mere round-off.
    pub(crate) fn true_row_sum(&self, row: usize) -> f64 {
        let (sum, size) = self.row_sums(row);
        if sum.abs() <= 4.0 * f64::EPSILON * size { 0.0 } else { sum }
    }

    /// `self` times a constant, without the round-off that a large constant would magnify.
    pub fn times_constant(&self, value: f64) -> Vec<f64> {
        let mut image = vec![0.0; self.rows()];
        Self::for_rows(&mut image, |row, out| *out = value * self.true_row_sum(row));
        image
    }

    /// The largest ratio of a row's magnitude to the diagonal of `mass`.
    pub fn stiffness(&self, mass: Sparse<'_>) -> f64 {
        (0..self.rows()).map(|i| self.row_sums(i).1 / mass.entry(i, i)).fold(0.0, f64::max)
    }

    /// The values of a symmetric matrix that is at most `self - shift mass`. Round-off could erase the
    /// shift in a very stiff row, so the diagonal gives up a few times that much.
    pub(crate) fn under_shifted(&self, shift: f64, mass: Sparse<'_>) -> Vec<f64> {
        let mut values = self.values.to_vec();
        vector::add_scaled(&mut values, -shift, mass.values);
        for row in 0..self.rows() {
            let size = self.row_sums(row).1 + shift.abs() * mass.row_sums(row).1;
            if let Some(at) = position(self.pattern, row, row) {
                values[at] -= 4.0 * f64::EPSILON * size;
            }
        }
        values
    }

    /// The values of `(self + self') / 2`.
    pub fn symmetric_part(&self) -> Vec<f64> {
        let mut values = self.transposed();
        values
            .iter_mut()
            .zip(self.values)
            .for_each(|(mirror, own)| *mirror = (*mirror + own) / 2.0);
        values
    }

    /// The values of `self'`, on a pattern that is its own transpose.
    pub fn transposed(&self) -> Vec<f64> {
        let mut next = self.pattern.offsets.to_vec();
        let mut values = vec![0.0; self.values.len()];
        for (&column, &value) in self.pattern.columns.iter().zip(self.values) {
            values[next[column]] = value;
            next[column] += 1;
        }
        values
    }

    /// The factor that turns `other`, on the same pattern, into this matrix up to round-off.
    pub fn multiple_of(&self, other: Sparse<'_>) -> Option<f64> {
        let pairs = || self.values.iter().zip(other.values);
        let factor = pairs().find(|pair| *pair.1 != 0.0).map(|(own, other)| own / other)?;
        pairs()
            .all(|(own, other)| (own - factor * other).abs() <= 1e-14 * own.abs())
            .then_some(factor)
    }

    /// The sum of the magnitudes in each row.
    pub fn lumped(&self) -> Vec<f64> {
        let mut sums = vec![0.0; self.rows()];
        Self::for_rows(&mut sums, |row, sum| *sum = self.row_sums(row).1);
        sums
    }

    /// Solves with a mass matrix by conjugate gradients, to a relative `tolerance`.
    pub fn solve_mass(&self, right: &[f64], tolerance: f64) -> Vec<f64> {
        self.conjugate_gradients(right, tolerance).0
    }

    /// Also says whether it converged without meeting a direction of negative curvature.
    pub(crate) fn conjugate_gradients(&self, right: &[f64], tolerance: f64) -> (Vec<f64>, bool) {
        let diagonal: Vec<f64> = (0..self.rows()).map(|i| self.entry(i, i)).collect();
        let apply = |x: &[f64], out: &mut [f64]| self.apply(x, out);
        let end = jacobi::conjugate_gradients((apply, &diagonal), right, tolerance, 500);
        (end.x, end.is_solved)
    }
}

/// Where an entry is stored.
#[inline]
pub(crate) fn position(pattern: Pattern<'_>, row: usize, column: usize) -> Option<usize> {
    let start = pattern.offsets[row];
    let columns = &pattern.columns[start..pattern.offsets[row + 1]];
    columns.binary_search(&column).ok().map(|at| start + at)
}
