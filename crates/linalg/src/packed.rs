//! One matrix, laid out for many products.

use std::sync::Arc;

use crate::parallel::for_pieces;
use crate::simd::{Aligned, Real, vectorised};
use crate::slices::{LANES, LINE, Slices};

/// The rows that a thread takes at a time.
const PIECE: usize = 16 * LINE;

pub struct Packed<T> {
    slices: Arc<Slices>,
    values: Aligned<T>,
}

impl<T: Real> Packed<T> {
    /// `value(row, entry)` is that of an entry of the compressed rows that `slices` were made from.
    pub fn new(slices: Arc<Slices>, offsets: &[usize], value: impl Fn(usize, usize) -> T) -> Self {
        let mut values = Aligned::new(slices.slots() * LANES, 0);
        let all = &mut *values;
        slices.for_entries(offsets, |row, entry, slot, lane| {
            all[slot * LANES + lane] = value(row, entry)
        });
        Self { slices, values }
    }

    /// Calls `write(first, products, part)` for each part of `out`, with its first row and its rows of
    /// the product with `x`.
    pub fn apply_with(&self, x: &[T], out: &mut [T], write: impl Fn(usize, &[T], &mut [T]) + Sync) {
        for_pieces(out, PIECE, |piece, out| {
            let mut products = [T::default(); LINE];
            vectorised!(|simd| {
                for (line, out) in (piece * PIECE / LINE..).zip(out.chunks_mut(LINE)) {
                    let first = self.slices.slots_of(line..line + 1).start;
                    self.slices.apply(simd, line, &self.values[first * LANES..], x, &mut products);
                    write(line * LINE, &products[..out.len()], out);
                }
            });
        });
    }

    /// Overwrites `out` with the product.
    pub fn apply(&self, x: &[T], out: &mut [T]) {
        self.apply_with(x, out, |_, products, out| out.copy_from_slice(products));
    }
}
