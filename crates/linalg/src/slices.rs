//! A pattern of any shape, in slices of eight rows whose entries are interleaved.

use std::ops::Range;

use crate::simd::{Real, Simd, lanes, register, store};

pub const LANES: usize = 8;
/// The rows of a line. Within it they are sorted by length, so that slices need little padding.
pub const LINE: usize = 128;
const SLICES: usize = LINE / LANES;

/// A *slot* holds one entry of each row of a slice.
pub struct Slices {
    /// By slot. Every entry is below `width`.
    columns: Vec<[u32; LANES]>,
    width: usize,
    /// The first slot of each slice.
    starts: Vec<usize>,
    /// For each slice, its rows' places in their line.
    places: Vec<[u8; LANES]>,
}

/// The entries of a row in compressed rows; none beyond the last.
fn entries(offsets: &[usize], row: usize) -> Range<usize> {
    offsets.get(row + 1).map_or(0..0, |&end| offsets[row]..end)
}

impl Slices {
    /// From compressed rows, given the column of each entry.
    pub fn new(offsets: &[usize], width: usize, column: impl Fn(usize) -> usize) -> Self {
        let (mut starts, mut places) = (vec![0], Vec::new());
        for first in (0..offsets.len() - 1).step_by(LINE) {
            let length = |place: u8| entries(offsets, first + usize::from(place)).len();
            let mut order: [u8; LINE] = std::array::from_fn(|place| place as u8);
            order.sort_by_key(|&place| length(place));
            for slice in order.as_chunks::<LANES>().0 {
                starts.push(starts[places.len()] + length(slice[LANES - 1]));
                places.push(*slice);
            }
        }
        let mut columns = vec![[0; LANES]; starts[places.len()]];
        let mut slices = Self { columns: Vec::new(), width, starts, places };
        slices.for_entries(offsets, |_, entry, slot, lane| {
            assert!(column(entry) < width);
            columns[slot][lane] = column(entry) as u32;
        });
        slices.columns = columns;
        slices
    }

    /// Calls `visit(row, entry, slot, lane)` for every entry of the rows that it was made from.
    pub fn for_entries(
        &self,
        offsets: &[usize],
        mut visit: impl FnMut(usize, usize, usize, usize),
    ) {
        for (slice, places) in self.places.iter().enumerate() {
            for (lane, &place) in places.iter().enumerate() {
                let row = slice / SLICES * LINE + usize::from(place);
                for (entry, slot) in entries(offsets, row).zip(self.starts[slice]..) {
                    visit(row, entry, slot, lane);
                }
            }
        }
    }

    pub fn slots(&self) -> usize {
        self.columns.len()
    }

    /// The slots of some lines.
    #[inline(always)]
    pub fn slots_of(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start * SLICES]..self.starts[lines.end * SLICES]
    }

    /// The slices of a line.
    #[inline(always)]
    pub fn of_line(&self, line: usize) -> impl Iterator<Item = Slice<'_>> {
        (line * SLICES..(line + 1) * SLICES).map(|slice| {
            let slots = self.starts[slice]..self.starts[slice + 1];
            let columns = &self.columns[slots.clone()];
            Slice { slots, places: self.places[slice], columns, width: self.width }
        })
    }

    /// Overwrites `out` with one line of a product, given that line's values.
    #[inline(always)]
    pub fn apply<T: Real, S: Simd>(
        &self,
        simd: S,
        line: usize,
        values: &[T],
        x: &[T],
        out: &mut [T],
    ) {
        let (values, origin) = (values.as_chunks::<LANES>().0, self.starts[line * SLICES]);
        let out = &mut out[..LINE];
        for slice in self.of_line(line) {
            let mut sums = [T::default(); LANES];
            for (at, values) in
                values[slice.slots.start - origin..][..slice.len()].iter().enumerate()
            {
                add_product(simd, values, &slice.gather(at, x), &mut sums);
            }
            for (place, sum) in slice.places.into_iter().zip(sums) {
                out[usize::from(place) % LINE] = sum;
            }
        }
    }
}

/// Eight rows.
pub struct Slice<'a> {
    pub slots: Range<usize>,
    /// In their line.
    pub places: [u8; LANES],
    columns: &'a [[u32; LANES]],
    width: usize,
}

impl Slice<'_> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// The entries of `x` in the columns of one of its slots.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn gather<T: Real>(&self, at: usize, x: &[T]) -> [T; LANES] {
        assert!(x.len() >= self.width);
        let mut gathered = [T::default(); LANES];
        for (value, &column) in gathered.iter_mut().zip(&self.columns[at]) {
            // SAFETY: `Slices::new` checked every column to be below `width`, and pads with zeros only
            // beside a column that is. A check for each entry would cost as much as the product.
            *value = unsafe { *x.get_unchecked(column as usize) };
        }
        gathered
    }
}

/// `sums += a * b`, lane by lane.
#[inline(always)]
pub fn add_product<T: Real, S: Simd>(
    simd: S,
    a: &[T; LANES],
    b: &[T; LANES],
    sums: &mut [T; LANES],
) {
    for at in 0..LANES / lanes::<T, S>() {
        let sum =
            T::madd(simd, register(simd, a, at), register(simd, b, at), register(simd, sums, at));
        store::<T, S, 1>(simd, [sum], &mut sums[at * lanes::<T, S>()..]);
    }
}
