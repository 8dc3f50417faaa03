//! The matrices of a step on a pattern of any shape.

use std::ops::Range;

use super::coefficients::{Narrow, Products};
use super::layout::Layout;
use crate::simd::{self, Aligned, Simd, register};
use crate::slices::{LANES, LINE, Slices, add_product};
use crate::sparse::Sparse;

/// How far ahead of their use the values are fetched.
const AHEAD: usize = 256;

pub struct Sliced {
    pub slices: Slices,
    /// For each slot, the values of each matrix: one stream for a residual to read.
    values: Aligned<f64>,
}

impl Sliced {
    /// `None` if a few long rows would make the padding larger than the matrix.
    pub(super) fn build(matrices: &[Sparse<'_>]) -> Option<(Layout, Self)> {
        let (unknowns, pattern) = (matrices[0].rows(), matrices[0].pattern);
        let slices = Slices::new(pattern.offsets, unknowns, |entry| pattern.columns[entry]);
        if slices.slots() * LANES > 3 * pattern.columns.len() {
            return None;
        }
        let mut values = Aligned::new(slices.slots() * matrices.len() * LANES, 0);
        slices.for_entries(pattern.offsets, |_, entry, slot, lane| {
            for (part, matrix) in matrices.iter().enumerate() {
                values[(slot * matrices.len() + part) * LANES + lane] = matrix.values[entry];
            }
        });
        Some((Layout::new(unknowns, LINE, 0, false), Self { slices, values }))
    }

    #[inline(always)]
    pub fn owned(&self, lines: Range<usize>) -> Range<usize> {
        let slots = self.slices.slots_of(lines);
        slots.start * LANES..slots.end * LANES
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
        let origin = self.slices.slots_of(line..line + 1).start;
        for slice in self.slices.of_line(line) {
            let (mut sums, start) = ([[0.0; LANES]; 2], slice.slots.start);
            let entries = values[start * parts..].chunks_exact(parts).take(slice.len());
            for (at, values) in entries.enumerate() {
                simd::prefetch(values.as_flattened(), AHEAD, parts * LANES);
                let right = match right {
                    Some(right) => sum(simd, values, right),
                    None => values[0],
                };
                let left = sum(simd, values, left);
                if let Some(narrow) = &mut narrow {
                    simd::narrow(
                        &left,
                        narrow.unit,
                        &mut narrow.rows[(start - origin + at) * LANES..][..LANES],
                    );
                }
                let (past, guess) =
                    (slice.gather(at, products.past), slice.gather(at, products.guess));
                add_product(simd, &right, &past, &mut sums[0]);
                add_product(simd, &left, &guess, &mut sums[1]);
            }
            for (lane, &place) in slice.places.iter().enumerate() {
                out[usize::from(place) % LINE] += sums[0][lane] - sums[1][lane];
            }
        }
    }
}
