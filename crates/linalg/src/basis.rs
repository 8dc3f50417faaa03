//! Tall blocks of vectors: snapshots and modes.
//!
//! They are stored by rows, which lets a sparse matrix act on all columns at once. Bases that only
//! steer convergence are kept in `f32`, at half the memory and traffic. All arithmetic is in `f64`.

use std::ops::Range;

use parapod_dense::{Matrix, View};

use crate::simd::{Simd, lanes, register, store, vectorised};
use crate::sparse::Sparse;
use crate::{parallel, vector};

/// Rows handled at a time: a few hundred columns of them stay in the cache.
const BAND: usize = 256;
/// Partial sums are kept for at most this many groups of bands.
const GROUPS: usize = 16;

/// How the entries of a block are stored: `f32` or `f64`.
pub trait Entry: Copy + Default + Send + Sync + Into<f64> {
    /// The nearest entry.
    fn round(value: f64) -> Self;
}

impl Entry for f32 {
    #[inline(always)]
    fn round(value: f64) -> Self {
        value as f32
    }
}

impl Entry for f64 {
    #[inline(always)]
    fn round(value: f64) -> Self {
        value
    }
}

/// An owned block of vectors.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Basis<T = f32> {
    /// The length of each vector.
    pub rows: usize,
    /// The number of vectors.
    pub cols: usize,
    /// The entries, by rows.
    pub data: Vec<T>,
}

impl<T: Entry> Basis<T> {
    /// Borrows the vectors.
    pub fn columns(&self) -> Columns<'_, T> {
        Columns::new(self.rows, self.cols, &self.data)
    }
}

/// Borrowed blocks of vectors, side by side.
#[derive(Clone)]
pub struct Columns<'a, T = f32> {
    rows: usize,
    blocks: Vec<(usize, &'a [T])>,
}

impl<'a, T: Entry> Columns<'a, T> {
    /// One block, stored by rows.
    pub fn new(rows: usize, cols: usize, data: &'a [T]) -> Self {
        assert_eq!(rows * cols, data.len());
        Self { rows, blocks: vec![(cols, data)] }
    }

    /// Several blocks with `rows` rows, side by side.
    pub fn join(rows: usize, parts: impl IntoIterator<Item = Self>) -> Self {
        Self { rows, blocks: parts.into_iter().flat_map(|part| part.blocks).collect() }
    }

    /// The number of vectors.
    pub fn count(&self) -> usize {
        self.blocks.iter().map(|block| block.0).sum()
    }

    /// The length of each vector.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The given rows.
    pub fn select_rows(&self, rows: &[usize]) -> Matrix {
        let mut out = Matrix::zeros(rows.len(), self.count());
        for (at, &row) in rows.iter().enumerate() {
            self.unpack(row..row + 1, out.row_mut(at));
        }
        out
    }

    fn unpack(&self, rows: Range<usize>, out: &mut [f64]) {
        let count = self.count();
        vectorised!(|_simd| {
            let mut start = 0;
            for &(cols, data) in &self.blocks {
                for (at, row) in rows.clone().enumerate() {
                    let target = &mut out[at * count + start..][..cols];
                    for (wide, &narrow) in target.iter_mut().zip(&data[row * cols..][..cols]) {
                        *wide = narrow.into();
                    }
                }
                start += cols;
            }
        });
    }

    /// The given rows of `matrix * self`.
    fn image(&self, matrix: Sparse<'_>, rows: Range<usize>, out: &mut [f64]) {
        /// `N` registers' worth of one row.
        #[inline(always)]
        fn part<S: Simd, T: Entry, const N: usize>(
            simd: S,
            entries: impl Iterator<Item = (usize, f64)>,
            (cols, data): (usize, &[T]),
            out: &mut [f64],
        ) {
            let (mut sums, width) = ([simd.splat_f64s(0.0); N], lanes::<f64, S>());
            for (row, weight) in entries {
                let values = &data[row * cols..][..N * width];
                for (at, sum) in sums.iter_mut().enumerate() {
                    let wide: [f64; 4] =
                        std::array::from_fn(|lane| values[at * width + lane % width].into());
                    *sum = simd.mul_add_e_f64s(
                        simd.splat_f64s(weight),
                        register(simd, &wide, 0),
                        *sum,
                    );
                }
            }
            store::<f64, S, N>(simd, sums, out);
        }

        #[inline(always)]
        fn whole<S: Simd, T: Entry>(
            simd: S,
            entries: impl Iterator<Item = (usize, f64)> + Clone,
            (cols, data): (usize, &[T]),
            out: &mut [f64],
        ) {
            let (mut done, width) = (0, lanes::<f64, S>());
            macro_rules! parts_of {
                ($($count:literal),*) => {$(
                    // The last part may overlap the one before it.
                    while $count * width <= cols && cols - done > $count / 2 * width {
                        let from = done.min(cols - $count * width);
                        part::<S, T, $count>(simd, entries.clone(), (cols, &data[from..]), &mut out[from..]);
                        done = from + $count * width;
                    }
                )*};
            }
            parts_of!(8, 4, 2, 1);
            for column in done..cols {
                out[column] =
                    entries.clone().map(|(row, a)| a * data[row * cols + column].into()).sum();
            }
        }

        let count = self.count();
        vectorised!(|simd| {
            for (at, row) in rows.enumerate() {
                let mut start = at * count;
                for &block in &self.blocks {
                    whole(simd, matrix.row(row), block, &mut out[start..]);
                    start += block.0;
                }
            }
        });
    }

    /// Sums `add(rows, those rows of self, scratch, sum)` over all bands of rows.
    fn sum_bands(
        &self,
        shape: (usize, usize),
        add: impl Fn(Range<usize>, View<'_>, &mut [f64], &mut Matrix) + Sync + Send,
    ) -> Matrix {
        let count = self.count();
        let span = self.rows.div_ceil(GROUPS).next_multiple_of(BAND).max(8 * BAND);
        let sums = parallel::map(self.rows.div_ceil(span), |group| {
            let mut sum = Matrix::zeros(shape.0, shape.1);
            let mut band = vec![0.0; BAND * count];
            let mut scratch = vec![0.0; BAND * shape.0.max(shape.1)];
            for start in (group * span..self.rows.min((group + 1) * span)).step_by(BAND) {
                let rows = start..self.rows.min(start + BAND);
                self.unpack(rows.clone(), &mut band);
                add(rows.clone(), View::new(&band, rows.len(), count), &mut scratch, &mut sum);
            }
            sum
        });
        let mut total = Matrix::zeros(shape.0, shape.1);
        sums.iter().for_each(|sum| total.add_scaled(1.0, sum));
        total
    }

    /// `self' * matrix * self` for a symmetric matrix, or the identity if there is none.
    pub fn gram(&self, matrix: Option<Sparse<'_>>) -> Matrix {
        let count = self.count();
        let mut gram = self.sum_bands((count, count), |rows, band, scratch, sum| match matrix {
            Some(matrix) => {
                self.image(matrix, rows.clone(), scratch);
                sum.add_upper_product(band.t(), View::new(scratch, rows.len(), count));
            }
            None => sum.add_upper_product(band.t(), band),
        });
        gram.mirror_upper();
        gram
    }

    /// `self' * matrix * right`, with the identity if there is no matrix.
    pub fn project(&self, matrix: Option<Sparse<'_>>, right: &Columns<'_, T>) -> Matrix {
        self.sum_bands((self.count(), right.count()), |rows, band, scratch, sum| {
            match matrix {
                Some(matrix) => right.image(matrix, rows.clone(), scratch),
                None => right.unpack(rows.clone(), scratch),
            }
            sum.add_product(band.t(), View::new(scratch, rows.len(), right.count()));
        })
    }

    /// Row `i` of the result is `self' * vectors[i]`.
    pub fn coordinates(&self, vectors: &[&[f64]]) -> Matrix {
        self.sum_bands((vectors.len(), self.count()), |rows, band, scratch, sum| {
            for (target, vector) in scratch.chunks_mut(rows.len()).zip(vectors) {
                target.copy_from_slice(&vector[rows.clone()]);
            }
            sum.add_product(View::new(scratch, vectors.len(), rows.len()), band);
        })
    }

    /// `out += self * coefficients`.
    pub fn add_combination(&self, coefficients: &[f64], out: &mut [f64]) {
        let count = self.count();
        parallel::for_pieces(&mut out[..self.rows], 16 * BAND, |piece, out| {
            let (mut band, mut sums) = (vec![0.0; BAND * count], [0.0; BAND]);
            for (out, start) in out.chunks_mut(BAND).zip((piece * 16 * BAND..).step_by(BAND)) {
                self.unpack(start..start + out.len(), &mut band);
                let weights = View::new(coefficients, count, 1);
                View::new(&band, out.len(), count).times_into(weights, &mut sums);
                vector::add_scaled(out, 1.0, &sums);
            }
        });
    }

    /// `self * weights`.
    pub fn combine(&self, weights: &Matrix) -> Basis<T> {
        let (count, cols) = (self.count(), weights.cols);
        let mut data = vec![T::default(); self.rows * cols];
        parallel::for_pieces(&mut data, (16 * BAND * cols).max(1), |piece, out| {
            let (mut band, mut product) = (vec![0.0; BAND * count], vec![0.0; BAND * cols]);
            let starts = (piece * 16 * BAND..).step_by(BAND);
            for (out, start) in out.chunks_mut(BAND * cols).zip(starts) {
                let rows = out.len() / cols;
                self.unpack(start..start + rows, &mut band);
                View::new(&band, rows, count).times_into(weights.view(), &mut product);
                out.iter_mut().zip(&product).for_each(|(narrow, &wide)| *narrow = T::round(wide));
            }
        });
        Basis { rows: self.rows, cols, data }
    }

    /// `target -= self * weights`.
    pub fn subtract_from(&self, weights: &Matrix, target: &mut Basis<f64>) {
        let (count, cols) = (self.count(), weights.cols);
        parallel::for_pieces(&mut target.data, (16 * BAND * cols).max(1), |piece, out| {
            let (mut band, mut product) = (vec![0.0; BAND * count], vec![0.0; BAND * cols]);
            let starts = (piece * 16 * BAND..).step_by(BAND);
            for (out, start) in out.chunks_mut(BAND * cols).zip(starts) {
                let rows = out.len() / cols;
                self.unpack(start..start + rows, &mut band);
                View::new(&band, rows, count).times_into(weights.view(), &mut product);
                vector::add_scaled(out, -1.0, &product);
            }
        });
    }

    /// For each row of `coefficients`, that combination of the vectors.
    pub fn expand(&self, coefficients: &Matrix) -> Vec<Vec<f64>> {
        const PIECE: usize = 16 * BAND;
        let (count, wanted) = (self.count(), coefficients.rows);
        let mut vectors: Vec<Vec<f64>> = (0..wanted).map(|_| vec![0.0; self.rows]).collect();
        let mut pieces: Vec<Vec<&mut [f64]>> = Vec::new();
        pieces.resize_with(self.rows.div_ceil(PIECE), Vec::new);
        for vector in &mut vectors {
            pieces.iter_mut().zip(vector.chunks_mut(PIECE)).for_each(|(all, one)| all.push(one));
        }
        parallel::for_pieces(&mut pieces, 1, |piece, targets| {
            let (mut band, mut product) = (vec![0.0; BAND * count], vec![0.0; BAND * wanted]);
            let (first, end) = (piece * PIECE, self.rows.min((piece + 1) * PIECE));
            for start in (first..end).step_by(BAND) {
                let rows = BAND.min(end - start);
                self.unpack(start..start + rows, &mut band);
                coefficients.view().times_into(View::new(&band, rows, count).t(), &mut product);
                for (target, values) in targets[0].iter_mut().zip(product.chunks(rows)) {
                    target[start - first..][..rows].copy_from_slice(values);
                }
            }
        });
        vectors
    }

    /// `matrix * self`, with each row then passed to `finish(row, entries)`.
    pub(crate) fn mapped(
        &self,
        matrix: Sparse<'_>,
        finish: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Basis<f64> {
        let (rows, cols) = (self.rows, self.count());
        let mut data = vec![0.0; rows * cols];
        parallel::for_pieces(&mut data, (BAND * cols).max(1), |piece, out| {
            let band = piece * BAND..rows.min((piece + 1) * BAND);
            self.image(matrix, band.clone(), out);
            out.chunks_mut(cols).zip(band).for_each(|(entries, row)| finish(row, entries));
        });
        Basis { rows, cols, data }
    }
}
