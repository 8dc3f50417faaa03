//! Matrices on a lattice, without an index for each entry.
//!
//! A line of the lattice along x meets each neighbouring direction in a *tap*, whose coefficient
//! at point `i` is `row[i] + shift[i % 2]`. Rows that repeat are stored once. Constant
//! coefficients, and those that are a function of x plus a function of y and z, leave so few rows
//! that the matrix costs no memory traffic. Any other matrix keeps a row for each tap.

use std::ops::Range;

use bytemuck::Zeroable;
use parapod_system::Grid;

use super::coefficients::{Coefficients, Combination, Narrow, Products};
use super::layout::Layout;
use super::rows::Pool;
use crate::simd::{self, Aligned, Real, Simd, in_blocks, lanes, register, store};
use crate::sparse::Sparse;
use crate::vector;

/// A line has room for a multiple of this many taps, so that its shifts fill whole registers.
const TAP_BLOCK: usize = 4;

#[derive(Clone, Copy)]
struct Tap {
    /// Where the neighbours of the line's first point lie in a vector.
    source: u32,
    /// Where its row starts: among the shared rows, or else among the line's own.
    row: u32,
}

#[derive(Clone, Copy, Default)]
struct Line {
    /// The taps of earlier lines, with and without those that only fill up.
    slots: usize,
    taps: usize,
}

pub struct Stencil {
    taps: Vec<Tap>,
    /// One more than there are lines.
    lines: Vec<Line>,
    width: usize,
    /// The length of a vector, within which every tap's neighbours lie.
    len: usize,
    /// The length of the shared rows, within which every tap's row lies if lines share them.
    shared: usize,
    pub shares_rows: bool,
    pub(super) parts: Vec<Coefficients<f64>>,
}

/// One line of a matrix and the vector that it acts on, checked to be long enough for its taps.
#[derive(Clone, Copy)]
struct Operands<'a, T> {
    taps: &'a [Tap],
    shifts: &'a [[T; 2]],
    rows: &'a [T],
    x: &'a [T],
    width: usize,
}

impl<T: Real> Operands<'_, T> {
    /// Adds the product's entries from `done` on to `sums`.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn add_to<S: Simd, const N: usize>(self, simd: S, done: usize, sums: &mut [T::Lanes<S>; N]) {
        let len = N * lanes::<T, S>();
        assert!(done + len <= self.width);
        // SAFETY: `Stencil::operands` saw to it that `x` has `width` entries after each tap's
        // source, and `rows`, unless empty, after each tap's row. Checks here would be a third of
        // the instructions on a short line.
        let part = |all: &[T], start: u32| unsafe {
            std::slice::from_raw_parts(all.as_ptr().add(done).add(start as usize), len)
        };
        let taps = self.taps.iter().zip(self.shifts);
        if self.rows.is_empty() {
            for (tap, &shift) in taps {
                let (x, factor) = (part(self.x, tap.source), T::alternate(simd, shift));
                for (at, sum) in sums.iter_mut().enumerate() {
                    *sum = T::madd(simd, factor, register(simd, x, at), *sum);
                }
            }
        } else {
            for (tap, &shift) in taps {
                let (x, row) = (part(self.x, tap.source), part(self.rows, tap.row));
                for (at, sum) in sums.iter_mut().enumerate() {
                    let factor = T::plus(simd, T::alternate(simd, shift), register(simd, row, at));
                    *sum = T::madd(simd, factor, register(simd, x, at), *sum);
                }
            }
        }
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
    pub(super) fn build(grid: Grid, matrices: &[Sparse<'_>]) -> (Layout, Self) {
        let [nx, ny, _] = grid.shape;
        let layout = Layout::new(matrices[0].rows(), nx, 4, grid.periodic[0]);
        let (width, len) = (layout.width, layout.width * matrices.len());
        let pattern = matrices[0].pattern;
        let scales: Vec<f64> = matrices.iter().map(|m| vector::largest(m.values)).collect();
        let places: Vec<(u32, u32)> =
            (0..layout.lines()).map(|line| ((line % ny) as u32, (line / ny) as u32)).collect();
        let mut pool = Pool::new(len);
        let mut shifts = vec![Vec::new(); matrices.len()];
        let (mut taps, mut lines) = (Vec::new(), vec![Line::default()]);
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
                    // With a lumped mass, the diagonals of bricks couple nothing and need no tap.
                    if matrices.iter().any(|matrix| matrix.values[at] != 0.0) {
                        sources[slot] = Some(other * layout.stride + layout.offset + along - 1);
                    }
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
            let slots = (shifts[0].len() / 2).next_multiple_of(TAP_BLOCK);
            shifts.iter_mut().for_each(|shifts| shifts.resize(2 * slots, 0.0));
            lines.push(Line { slots, taps: taps.len() });
        }

        let distinct = pool.count();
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
            for line in lines.windows(2) {
                let own = &mut taps[line[0].taps..line[1].taps];
                own.iter_mut().zip(0..).for_each(|(tap, own)| tap.row = own);
            }
        }
        let (len, shared) = (layout.lines() * layout.stride, distinct * width);
        for tap in &mut taps {
            tap.row = tap.row.strict_mul(width as u32);
            assert!(tap.source as usize + width <= len);
        }
        (layout, Self { taps, lines, width, len, shared, shares_rows, parts })
    }

    #[inline(always)]
    pub fn owned(&self, lines: Range<usize>) -> (Range<usize>, Range<usize>) {
        let (start, end) = (self.lines[lines.start], self.lines[lines.end]);
        let width = if self.shares_rows { 0 } else { self.width };
        (2 * start.slots..2 * end.slots, width * start.taps..width * end.taps)
    }

    #[inline(always)]
    fn operands<'a, T>(
        &'a self,
        line: usize,
        (shifts, rows): (&'a [T], &'a [T]),
        x: &'a [T],
    ) -> Operands<'a, T> {
        let taps = &self.taps[self.lines[line].taps..self.lines[line + 1].taps];
        let needed = if self.shares_rows { self.shared } else { taps.len() * self.width };
        assert!(x.len() >= self.len && (rows.is_empty() || rows.len() >= needed));
        Operands { taps, shifts: &shifts.as_chunks().0[..taps.len()], rows, x, width: self.width }
    }

    /// One line's coefficients of a combination.
    #[inline(always)]
    fn line_of<'a, S: Simd>(
        &self,
        simd: S,
        combination: &'a Combination,
        (shifts, rows): &(Range<usize>, Range<usize>),
        scratch: &'a mut Coefficients<f64>,
    ) -> (&'a [f64], &'a [f64]) {
        let terms = combination.weights.iter().copied().zip(&self.parts);
        let out = &mut scratch.shifts[..shifts.len()];
        simd::combine(simd, terms.clone().map(|(w, part)| (w, &*part.shifts)), shifts.start, out);
        if self.shares_rows {
            return (out, &combination.shared);
        }
        let own = &mut scratch.rows[..rows.len()];
        simd::combine(simd, terms.map(|(w, part)| (w, &*part.rows)), rows.start, own);
        (out, own)
    }

    #[inline(always)]
    pub(super) fn add_products<S: Simd>(
        &self,
        simd: S,
        line: usize,
        products: &Products<'_>,
        (scratch, narrow): (&mut [Coefficients<f64>; 2], Option<Narrow<'_>>),
        out: &mut [f64],
    ) {
        let (owned, mass, [first, second]) = (self.owned(line..line + 1), &self.parts[0], scratch);
        let left = self.line_of(simd, products.left, &owned, first);
        if let Some(narrow) = narrow {
            simd::narrow(left.0, narrow.unit, narrow.shifts);
            simd::narrow(left.1, narrow.unit, narrow.rows);
        }
        let right = match products.right {
            Some(right) => self.line_of(simd, right, &owned, second),
            None if self.shares_rows || mass.rows.is_empty() => {
                (&mass.shifts[owned.0], &*mass.rows)
            }
            None => (&mass.shifts[owned.0], &mass.rows[owned.1]),
        };
        let left = self.operands(line, left, products.guess);
        let right = self.operands(line, right, products.past);
        in_blocks!(f64, S, self.width, |done, N| {
            let (mut sums, given) =
                ([simd.splat_f64s(0.0); N], &out[done..][..N * lanes::<f64, S>()]);
            left.add_to(simd, done, &mut sums);
            for (at, sum) in sums.iter_mut().enumerate() {
                *sum = simd.sub_f64s(register(simd, given, at), *sum);
            }
            right.add_to(simd, done, &mut sums);
            store::<f64, S, N>(simd, sums, &mut out[done..]);
        });
    }

    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        line: usize,
        matrix: (&[f32], &[f32]),
        x: &[f32],
        out: &mut [f32],
    ) {
        let operands = self.operands(line, matrix, x);
        in_blocks!(f32, S, self.width, |done, N| {
            let mut sums = [Zeroable::zeroed(); N];
            operands.add_to(simd, done, &mut sums);
            store::<f32, S, N>(simd, sums, &mut out[done..]);
        });
    }
}
