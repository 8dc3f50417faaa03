//! Tall blocks of vectors: snapshots and modes.
//!
//! They are stored by rows in `f32`, which halves memory and traffic and lets a sparse matrix act
//! on all columns at once. All arithmetic is in `f64`.

use std::ops::Range;

use parapod_dense::{Matrix, View};

use crate::simd::{Simd, lanes, register, store, vectorised};
use crate::sparse::Sparse;
use crate::{parallel, vector};

/// Rows handled at a time: a few hundred columns of them stay in the cache.
const BAND: usize = 256;
/// Partial sums are kept for at most this many groups of bands.
const GROUPS: usize = 16;

/// An owned block of vectors.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Basis {
    /// The length of each vector.
    pub rows: usize,
    /// The number of vectors.
    pub cols: usize,
    /// The entries, by rows.
    pub data: Vec<f32>,
}

impl Basis {
    /// Borrows the vectors.
    pub fn columns(&self) -> Columns<'_> {
        Columns::new(self.rows, self.cols, &self.data)
    }
}

/// Borrowed blocks of vectors, side by side.
#[derive(Clone)]
pub struct Columns<'a> {
    rows: usize,
    blocks: Vec<(usize, &'a [f32])>,
}

impl<'a> Columns<'a> {
    /// One block, stored by rows.
    pub fn new(rows: usize, cols: usize, data: &'a [f32]) -> Self {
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
                        *wide = f64::from(narrow);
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
        fn part<S: Simd, const N: usize>(
            simd: S,
            entries: impl Iterator<Item = (usize, f64)>,
            (cols, data): (usize, &[f32]),
            out: &mut [f64],
        ) {
            let (mut sums, width) = ([simd.splat_f64s(0.0); N], lanes::<f64, S>());
            for (row, weight) in entries {
                let values = &data[row * cols..][..N * width];
                for (at, sum) in sums.iter_mut().enumerate() {
                    let wide: [f64; 4] =
                        std::array::from_fn(|lane| f64::from(values[at * width + lane % width]));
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
        fn whole<S: Simd>(
            simd: S,
            entries: impl Iterator<Item = (usize, f64)> + Clone,
            (cols, data): (usize, &[f32]),
            out: &mut [f64],
        ) {
            let (mut done, width) = (0, lanes::<f64, S>());
            macro_rules! parts_of {
                ($($count:literal),*) => {$(
                    // The last part may overlap the one before it.
                    while $count * width <= cols && cols - done > $count / 2 * width {
                        let from = done.min(cols - $count * width);
                        part::<S, $count>(simd, entries.clone(), (cols, &data[from..]), &mut out[from..]);
                        done = from + $count * width;
                    }
                )*};
            }
            parts_of!(8, 4, 2, 1);
            for column in done..cols {
                out[column] =
                    entries.clone().map(|(row, a)| a * f64::from(data[row * cols + column])).sum();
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
    pub fn project(&self, matrix: Option<Sparse<'_>>, right: &Columns<'_>) -> Matrix {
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
    pub fn combine(&self, weights: &Matrix) -> Basis {
        let (count, cols) = (self.count(), weights.cols);
        let mut data = vec![0.0; self.rows * cols];
        parallel::for_pieces(&mut data, (16 * BAND * cols).max(1), |piece, out| {
            let (mut band, mut product) = (vec![0.0; BAND * count], vec![0.0; BAND * cols]);
            let starts = (piece * 16 * BAND..).step_by(BAND);
            for (out, start) in out.chunks_mut(BAND * cols).zip(starts) {
                let rows = out.len() / cols;
                self.unpack(start..start + rows, &mut band);
                View::new(&band, rows, count).times_into(weights.view(), &mut product);
                out.iter_mut().zip(&product).for_each(|(narrow, &wide)| *narrow = wide as f32);
            }
        });
        Basis { rows: self.rows, cols, data }
    }
}

/// Collects vectors of any magnitude for a POD.
pub struct Snapshots {
    basis: Basis,
    scales: Vec<f64>,
    /// The latest vectors, one after another. Writing them together touches each row once.
    pending: Vec<f32>,
}

impl Snapshots {
    const PENDING: usize = 16;

    /// Room for `count` vectors of length `rows`.
    pub fn new(rows: usize, count: usize) -> Self {
        Self {
            basis: Basis { rows, cols: count, data: vec![0.0; rows * count] },
            scales: Vec::with_capacity(count),
            pending: Vec::with_capacity(rows * count.min(Self::PENDING)),
        }
    }

    /// Adds a vector.
    pub fn push(&mut self, values: &[f64]) {
        let scale = vector::largest(values);
        let (scale, factor) = if scale > 1e-300 { (scale, 1.0 / scale) } else { (0.0, 0.0) };
        self.pending.extend(values.iter().map(|value| (value * factor) as f32));
        self.scales.push(scale);
        if self.scales.len().is_multiple_of(Self::PENDING) {
            self.flush();
        }
    }

    fn flush(&mut self) {
        const PIECE: usize = 1024;
        let Basis { rows, cols, ref mut data } = self.basis;
        let pending = &self.pending;
        if pending.is_empty() {
            return;
        }
        let start = self.scales.len() - pending.len() / rows;
        parallel::for_pieces(data, PIECE * cols, |piece, out| {
            for (out, row) in out.chunks_mut(64 * cols).zip((piece * PIECE..).step_by(64)) {
                for (column, values) in pending.chunks(rows).enumerate() {
                    let targets = out[start + column..].iter_mut().step_by(cols);
                    targets.zip(&values[row..]).for_each(|(target, value)| *target = *value);
                }
            }
        });
        self.pending.clear();
    }

    /// The vectors, each divided by its scale, and the scales.
    pub fn finish(mut self) -> (Basis, Vec<f64>) {
        self.flush();
        self.scales.resize(self.basis.cols, 0.0);
        (self.basis, self.scales)
    }
}
