//! Matrices of any pattern, in slices of eight rows whose entries are interleaved.

use std::ops::Range;

use bytemuck::Zeroable;

use super::{Coefficients, Layout, Shape};
use crate::simd::{Aligned, Real, Simd, lanes, register};
use crate::sparse::Sparse;

const LANES: usize = 8;
/// The rows of a line. Within it they are sorted by length, so that slices need little padding.
const LINE: usize = 128;
const SLICES: usize = LINE / LANES;

pub struct Sliced {
    /// Every entry is below `unknowns`.
    columns: Vec<[u32; LANES]>,
    unknowns: usize,
    /// Where each slice starts in `columns`.
    starts: Vec<usize>,
    /// For each slice, its rows' places in their line.
    places: Vec<[u8; LANES]>,
}

impl Sliced {
    /// `None` if a few long rows would make the padding larger than the matrix.
    pub(super) fn build(
        matrices: &[Sparse<'_>],
    ) -> Option<(Layout, Shape, Vec<Coefficients<f64>>)> {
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
        let empty = || Coefficients { rows: Aligned::new(total * LANES, 0), ..Default::default() };
        let mut parts: Vec<_> = matrices.iter().map(|_| empty()).collect();
        for (slice, rows) in places.iter().enumerate() {
            for (lane, &place) in rows.iter().enumerate() {
                let row = slice / SLICES * LINE + usize::from(place);
                for (entry, at) in entries(row).zip(starts[slice]..) {
                    assert!(pattern.columns[entry] < unknowns);
                    columns[at][lane] = pattern.columns[entry] as u32;
                    for (part, matrix) in parts.iter_mut().zip(matrices) {
                        part.rows[at * LANES + lane] = matrix.values[entry];
                    }
                }
            }
        }
        Some((layout, Shape::Sliced(Self { columns, unknowns, starts, places }), parts))
    }

    #[inline(always)]
    pub fn owned(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start * SLICES] * LANES..self.starts[lines.end * SLICES] * LANES
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn apply<T: Real, S: Simd>(
        &self,
        simd: S,
        line: usize,
        rows: &[T],
        x: &[T],
        out: &mut [T],
    ) {
        assert!(x.len() >= self.unknowns);
        let (values, origin) = (rows.as_chunks::<LANES>().0, self.starts[line * SLICES]);
        let registers = LANES / lanes::<T, S>();
        for slice in line * SLICES..(line + 1) * SLICES {
            let (start, end) = (self.starts[slice], self.starts[slice + 1]);
            let mut sums = [Zeroable::zeroed(); 4];
            for (columns, values) in self.columns[start..end].iter().zip(&values[start - origin..])
            {
                let mut gathered = [T::default(); LANES];
                for (value, &column) in gathered.iter_mut().zip(columns) {
                    // SAFETY: `build` checked that columns are below `unknowns`, and `x` is that
                    // long. A check for each entry would cost as much as the product.
                    *value = unsafe { *x.get_unchecked(column as usize) };
                }
                for (at, sum) in sums[..registers].iter_mut().enumerate() {
                    *sum = T::madd(
                        simd,
                        register(simd, values, at),
                        register(simd, &gathered, at),
                        *sum,
                    );
                }
            }
            for (&place, &sum) in self.places[slice].iter().zip(bytemuck::cast_slice(&sums)) {
                out[usize::from(place)] = sum;
            }
        }
    }
}
