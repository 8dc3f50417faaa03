//! Matrices on a lattice, without an index for each entry.
//!
//! A line of the lattice along x meets each neighbouring direction in a *tap*, whose coefficient
//! at point `i` is `row[i] + shift[i % 2]`. Rows that repeat are stored once. Constant
//! coefficients, and those that are a function of x plus a function of y and z, leave so few rows
//! that the matrix costs no memory traffic. Any other matrix keeps a row for each tap.

use std::collections::HashMap;
use std::ops::Range;

use bytemuck::Zeroable;
use parapod_system::Grid;

use super::{Coefficients, Layout, Shape};
use crate::simd::{Aligned, Real, Simd, lanes, register, store};
use crate::sparse::Sparse;
use crate::vector;

/// Rows are the same if they differ by this share of their tap's size, which is assembly's round-off.
const SAME: f64 = 2e-14;

#[derive(Clone, Copy)]
struct Tap {
    /// Where the neighbours of the line's first point lie in a vector.
    source: u32,
    /// The number of its row: among the shared rows, or else among the line's own.
    row: u32,
}

pub struct Stencil {
    taps: Vec<Tap>,
    /// Where each line's taps start.
    starts: Vec<usize>,
    width: usize,
    pub shares_rows: bool,
}

/// The distinct rows found so far, each holding `width` entries of every matrix.
struct Pool {
    rows: Vec<f64>,
    len: usize,
    by_hash: HashMap<u64, u32>,
}

impl Pool {
    fn row(&self, id: u32) -> &[f64] {
        &self.rows[id as usize * self.len..][..self.len]
    }

    fn matches(&self, id: u32, row: &[f64], sizes: &[f64]) -> bool {
        let width = self.len / sizes.len();
        self.row(id).chunks(width).zip(row.chunks(width)).zip(sizes).all(|((old, new), size)| {
            old.iter().zip(new).fold(true, |same, (a, b)| same & ((a - b).abs() <= SAME * size))
        })
    }

    /// `scales` are the same for all rows, so that equal rows get equal hashes. A value that
    /// round-off moves across a rounding boundary merely costs a duplicate.
    fn intern(&mut self, row: &[f64], likely: Option<u32>, sizes: &[f64], scales: &[f64]) -> u32 {
        if let Some(id) = likely.filter(|&id| self.matches(id, row, sizes)) {
            return id;
        }
        let mut hash = 0u64;
        for (values, scale) in row.chunks(self.len / scales.len()).zip(scales) {
            let factor = 1e8 / scale.max(f64::MIN_POSITIVE);
            for value in values {
                let rounded = (value * factor + 1e9 + 0.371) as u64;
                hash = (hash.rotate_left(23) ^ rounded).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            }
        }
        if let Some(&id) = self.by_hash.get(&hash).filter(|&&id| self.matches(id, row, sizes)) {
            return id;
        }
        let id = (self.rows.len() / self.len) as u32;
        self.rows.extend_from_slice(row);
        self.by_hash.insert(hash, id);
        id
    }
}

/// Which of the three neighbours along an axis `to` is for `from`: 0, 1 or 2.
fn direction(from: usize, to: usize) -> usize {
    match to as isize - from as isize {
        0 => 1,
        1 | ..=-2 => 2,
        _ => 0,
    }
}

impl Stencil {
    pub(super) fn build(
        grid: Grid,
        matrices: &[Sparse<'_>],
    ) -> (Layout, Shape, Vec<Coefficients<f64>>) {
        let [nx, ny, _] = grid.shape;
        let layout = Layout::new(matrices[0].rows(), nx, 4, grid.periodic[0]);
        let (width, len) = (layout.width, layout.width * matrices.len());
        let pattern = matrices[0].pattern;
        let scales: Vec<f64> = matrices.iter().map(|m| vector::largest(m.values)).collect();
        let places: Vec<(u32, u32)> =
            (0..layout.lines()).map(|line| ((line % ny) as u32, (line / ny) as u32)).collect();
        let mut pool = Pool { rows: Vec::new(), len, by_hash: HashMap::new() };
        let mut shifts = vec![Vec::new(); matrices.len()];
        let (mut taps, mut starts) = (Vec::new(), vec![0]);
        let mut table = vec![0.0; 27 * len];
        let mut likely = [None; 27];
        for (line, &(y, z)) in places.iter().enumerate() {
            let mut sources = [None; 27];
            let mut sizes = vec![0.0; matrices.len()];
            for (x, row) in layout.unknowns_of(line).enumerate() {
                for at in pattern.offsets[row]..pattern.offsets[row + 1] {
                    let other = (pattern.columns[at] as u32 / nx as u32) as usize;
                    let along = direction(x, pattern.columns[at] - other * nx);
                    let slot = along
                        + 3 * direction(y as usize, places[other].0 as usize)
                        + 9 * direction(z as usize, places[other].1 as usize);
                    sources[slot] = Some(other * layout.stride + layout.offset + along - 1);
                    for (part, matrix) in matrices.iter().enumerate() {
                        let value = matrix.values[at];
                        table[slot * len + part * width + x] = value;
                        if value.abs() > sizes[part] {
                            sizes[part] = value.abs();
                        }
                    }
                }
            }
            for (slot, row) in table.chunks_mut(len).enumerate() {
                let Some(source) = sources[slot] else { continue };
                for (values, shifts) in row.chunks_mut(width).zip(&mut shifts) {
                    let shift = [values[2], values[3]];
                    values[..nx].iter_mut().zip(shift.iter().cycle()).for_each(|(v, s)| *v -= s);
                    shifts.extend(shift);
                }
                let id = pool.intern(row, likely[slot], &sizes, &scales);
                likely[slot] = Some(id);
                taps.push(Tap { source: source as u32, row: id });
                row.fill(0.0);
            }
            starts.push(taps.len());
        }

        let distinct = pool.rows.len() / len;
        let shares_rows = 4 * distinct <= taps.len();
        let ids: Vec<u32> = match shares_rows {
            true => (0..distinct as u32).collect(),
            false => taps.iter().map(|tap| tap.row).collect(),
        };
        let parts = (0..matrices.len())
            .map(|part| {
                let row = |id: u32| &pool.row(id)[part * width..][..width];
                let flat = (0..distinct as u32).all(|id| row(id).iter().all(|value| *value == 0.0));
                let mut rows = Aligned::new(if flat { 0 } else { ids.len() * width }, 0);
                rows.chunks_mut(width)
                    .zip(&ids)
                    .for_each(|(out, &id)| out.copy_from_slice(row(id)));
                Coefficients { shifts: Aligned::from_slice(&shifts[part]), rows }
            })
            .collect();
        if !shares_rows {
            for line in starts.windows(2) {
                taps[line[0]..line[1]].iter_mut().zip(0..).for_each(|(tap, own)| tap.row = own);
            }
        }
        (layout, Shape::Stencil(Self { taps, starts, width, shares_rows }), parts)
    }

    #[inline(always)]
    pub fn owned(&self, lines: Range<usize>) -> (Range<usize>, Range<usize>) {
        let (start, end) = (self.starts[lines.start], self.starts[lines.end]);
        let width = if self.shares_rows { 0 } else { self.width };
        (2 * start..2 * end, width * start..width * end)
    }

    #[inline(always)]
    pub fn apply<T: Real, S: Simd>(
        &self,
        simd: S,
        line: usize,
        (shifts, rows): (&[T], &[T]),
        x: &[T],
        out: &mut [T],
    ) {
        let taps = &self.taps[self.starts[line]..self.starts[line + 1]];
        let taps = taps.iter().zip(shifts.as_chunks::<2>().0);
        let mut done = 0;
        macro_rules! blocks_of {
            ($($count:literal),*) => {$(
                let len = $count * lanes::<T, S>();
                while done + len <= self.width {
                    let mut sums = [Zeroable::zeroed(); $count];
                    if rows.is_empty() {
                        for (tap, &shift) in taps.clone() {
                            let x = &x[tap.source as usize + done..][..len];
                            for (at, sum) in sums.iter_mut().enumerate() {
                                *sum = T::madd(simd, T::alternate(simd, shift), register(simd, x, at), *sum);
                            }
                        }
                    } else {
                        for (tap, &shift) in taps.clone() {
                            let x = &x[tap.source as usize + done..][..len];
                            let row = &rows[tap.row as usize * self.width + done..][..len];
                            for (at, sum) in sums.iter_mut().enumerate() {
                                let factor = T::plus(simd, T::alternate(simd, shift), register(simd, row, at));
                                *sum = T::madd(simd, factor, register(simd, x, at), *sum);
                            }
                        }
                    }
                    store::<T, S, $count>(simd, sums, &mut out[done..]);
                    done += len;
                }
            )*};
        }
        blocks_of!(8, 4, 2, 1);
    }
}
