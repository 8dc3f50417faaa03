//! Matrices of any pattern, in slices of eight rows whose entries are interleaved.

use std::ops::Range;

use super::coefficients::{Narrow, Products};
use super::layout::Layout;
use crate::simd::{self, Aligned, Real, Simd, lanes, register, store};
use crate::sparse::Sparse;

const LANES: usize = 8;
/// The rows of a line. Within it they are sorted by length, so that slices need little padding.
const LINE: usize = 128;
const SLICES: usize = LINE / LANES;
/// How far ahead of their use the values are fetched.
const AHEAD: usize = 256;

pub struct Sliced {
    /// Every entry is below `unknowns`.
    columns: Vec<[u32; LANES]>,
    unknowns: usize,
    /// Where each slice starts in `columns`.
    starts: Vec<usize>,
    /// For each slice, its rows' places in their line.
    places: Vec<[u8; LANES]>,
    /// For each entry of `columns`, the values of each matrix: one stream for a residual to read.
    values: Aligned<f64>,
}

impl Sliced {
    /// `None` if a few long rows would make the padding larger than the matrix.
    pub(super) fn build(matrices: &[Sparse<'_>]) -> Option<(Layout, Self)> {
        let (unknowns, pattern) = (matrices[0].rows(), matrices[0].pattern);
        let layout = Layout::new(unknowns, LINE, 0, false);
        let entries = |row: usize| match row < unknowns {
            true => pattern.offsets[row]..pattern.offsets[row + 1],
            false => 0..0,
        };
        let (mut starts, mut places) = (vec![0], Vec::new());
        for line in 0..layout.lines() {
            let length = |place: u8| entries(line * LINE + usize::from(place)).len();
            let mut order: [u8; LINE] = std::array::from_fn(|place| place as u8);
            order.sort_by_key(|&place| length(place));
            for slice in order.as_chunks::<LANES>().0 {
                starts.push(starts[places.len()] + length(slice[LANES - 1]));
                places.push(*slice);
            }
        }
        let total = starts[places.len()];
        if total * LANES > 3 * pattern.columns.len() {
            return None;
        }
        let mut columns = vec![[0; LANES]; total];
        let mut values = Aligned::new(total * matrices.len() * LANES, 0);
        for (slice, rows) in places.iter().enumerate() {
            for (lane, &place) in rows.iter().enumerate() {
                let row = slice / SLICES * LINE + usize::from(place);
                for (entry, at) in entries(row).zip(starts[slice]..) {
                    assert!(pattern.columns[entry] < unknowns);
                    columns[at][lane] = pattern.columns[entry] as u32;
                    for (part, matrix) in matrices.iter().enumerate() {
                        values[(at * matrices.len() + part) * LANES + lane] = matrix.values[entry];
                    }
                }
            }
        }
        Some((layout, Self { columns, unknowns, starts, places, values }))
    }

    #[inline(always)]
    pub fn owned(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start * SLICES] * LANES..self.starts[lines.end * SLICES] * LANES
    }

    /// The entries of `x` in these columns.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn gather<T: Real>(&self, columns: &[u32; LANES], x: &[T]) -> [T; LANES] {
        assert!(x.len() >= self.unknowns);
        let mut gathered = [T::default(); LANES];
        for (value, &column) in gathered.iter_mut().zip(columns) {
            // SAFETY: callers pass entries of `self.columns`, which `build` checked to be below
            // `unknowns`. A check for each entry would cost as much as the product.
            *value = unsafe { *x.get_unchecked(column as usize) };
        }
        gathered
    }

    #[inline(always)]
    pub(super) fn add_products<S: Simd>(
        &self,
        simd: S,
        line: usize,
        products: &Products<'_>,
        narrow: Option<Narrow<'_>>,
        out: &mut [f64],
    ) {
        // A loop over a known number of matrices unrolls.
        match products.left.weights.len() {
            2 => self.add_products_of(simd, line, products, 2, narrow, out),
            3 => self.add_products_of(simd, line, products, 3, narrow, out),
            parts => self.add_products_of(simd, line, products, parts, narrow, out),
        }
    }

    #[inline(always)]
    fn add_products_of<S: Simd>(
        &self,
        simd: S,
        line: usize,
        products: &Products<'_>,
        parts: usize,
        mut narrow: Option<Narrow<'_>>,
        out: &mut [f64],
    ) {
        /// The mass matrix comes first, with weight 1.
        #[inline(always)]
        fn sum<S: Simd>(simd: S, values: &[[f64; LANES]], weights: &[f64]) -> [f64; LANES] {
            let mut sum = values[0];
            for (values, &weight) in values[1..].iter().zip(&weights[1..]) {
                for (at, sum) in simd::doubles_mut(simd, &mut sum).iter_mut().enumerate() {
                    *sum = simd.mul_add_e_f64s(
                        simd.splat_f64s(weight),
                        register(simd, values, at),
                        *sum,
                    );
                }
            }
            sum
        }

        let left = &products.left.weights[..parts];
        let right = products.right.map(|right| &right.weights[..parts]);
        let (values, out) = (self.values.as_chunks::<LANES>().0, &mut out[..LINE]);
        let origin = self.starts[line * SLICES];
        for slice in line * SLICES..(line + 1) * SLICES {
            let (start, end) = (self.starts[slice], self.starts[slice + 1]);
            let mut sums = [[0.0; LANES]; 2];
            let entries =
                self.columns[start..end].iter().zip(values[start * parts..].chunks_exact(parts));
            for ((columns, values), at) in entries.zip(start - origin..) {
                simd::prefetch(values.as_flattened(), AHEAD, parts * LANES);
                let right = match right {
                    Some(right) => sum(simd, values, right),
                    None => values[0],
                };
                let left = sum(simd, values, left);
                if let Some(narrow) = &mut narrow {
                    simd::narrow(&left, narrow.unit, &mut narrow.rows[at * LANES..][..LANES]);
                }
                let (past, guess) =
                    (self.gather(columns, products.past), self.gather(columns, products.guess));
                add_product(simd, &right, &past, &mut sums[0]);
                add_product(simd, &left, &guess, &mut sums[1]);
            }
            for (lane, &place) in self.places[slice].iter().enumerate() {
                out[usize::from(place) % LINE] += sums[0][lane] - sums[1][lane];
            }
        }
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, line: usize, rows: &[f32], x: &[f32], out: &mut [f32]) {
        let (values, origin) = (rows.as_chunks::<LANES>().0, self.starts[line * SLICES]);
        let out = &mut out[..LINE];
        for slice in line * SLICES..(line + 1) * SLICES {
            let (start, end) = (self.starts[slice], self.starts[slice + 1]);
            let mut sums = [0.0; LANES];
            for (columns, values) in self.columns[start..end].iter().zip(&values[start - origin..])
            {
                add_product(simd, values, &self.gather(columns, x), &mut sums);
            }
            for (&place, sum) in self.places[slice].iter().zip(sums) {
                out[usize::from(place) % LINE] = sum;
            }
        }
    }
}

/// `sums += a * b`, lane by lane.
#[inline(always)]
fn add_product<T: Real, S: Simd>(simd: S, a: &[T; LANES], b: &[T; LANES], sums: &mut [T; LANES]) {
    for at in 0..LANES / lanes::<T, S>() {
        let sum =
            T::madd(simd, register(simd, a, at), register(simd, b, at), register(simd, sums, at));
        store::<T, S, 1>(simd, [sum], &mut sums[at * lanes::<T, S>()..]);
    }
}
