//! The bricks of a box, whose corners are read and added to once for all their simplices.

use std::ops::Range;

use super::integrand::Integrand;
use super::kernel::{Moment, Task};
use super::{Workspace, states};
use crate::domain::Block;
use crate::lanes::widened;
use crate::lattice::{Index, Lattice};
use crate::lines::Line;
use crate::numbering::State;
use crate::tile::Tile;

/// The number of a brick's corner.
fn corner([x, y, z]: Index) -> usize {
    x + 2 * y + 4 * z
}

/// For each row of bricks, the lines of points at its edges: the row, the first of the two corners
/// that lie on the line, and the line.
#[inline(always)]
fn lines<'a>(
    tile: &'a Tile,
    dof_of_node: &'a [u32],
) -> impl Iterator<Item = (Range<usize>, usize, Line<'a>)> {
    let (Tile { lattice, first, stride, counts: [columns, rows] }, edges) =
        (*tile, 1 << (tile.lattice.dimension - 1));
    (0..rows * edges).map(move |at| {
        let (row, y, z) = (at >> (lattice.dimension - 1), at % 2 % edges, (at & (edges - 1)) / 2);
        let start = [first[0], first[1] + row * stride + y, first[2] + z];
        let line = Line::new(lattice, dof_of_node, start, (columns - 1) * stride + 2);
        (row * columns..(row + 1) * columns, corner([0, y, z]), line)
    })
}

impl Workspace {
    pub(super) fn add_bricks(
        &mut self,
        integrand: &Integrand,
        (lattice, dof_of_node): (&Lattice, &[u32]),
        moment: Moment,
        (rows, out): (&Range<usize>, &mut [f64]),
    ) {
        for tile in Tile::all(lattice).filter(|tile| tile.touches(rows)) {
            if integrand.vanishes(tile.bounds(), moment.t) {
                continue;
            }
            let (value, [columns, count]) =
                (integrand.value_on_grid(tile.bounds(), moment.t), tile.counts);
            self.line.resize((columns - 1) * tile.stride + 2, 0.0);
            for corner in 0..1 << lattice.dimension {
                self.sums[corner].clear();
                self.sums[corner].resize(columns * count, 0.0);
                self.values.iter_mut().for_each(|lists| lists[corner].resize(columns * count, 0.0));
            }
            for state in states(integrand, moment.state) {
                widened!(self.read(&tile, dof_of_node, state));
            }
            for which in 0..lattice.simplices_per_brick() {
                let shapes = &[tile.shape(which)];
                let points = integrand
                    .is_located()
                    .then(|| tile.place(which, &mut self.buffers.coordinates));
                let block = &Block::of_tile(&tile, shapes, points);
                let corners = lattice.simplex(tile.first, which).map(corner);
                let task = Task { integrand, value, block, moment };
                self.lists.integrate(task, corners, (&self.values, &mut self.sums));
            }
            widened!(self.write(&tile, dof_of_node, rows, out));
        }
    }

    #[inline(always)]
    fn read(&mut self, tile: &Tile, dof_of_node: &[u32], (place, state): (usize, State)) {
        for (bricks, corner, line) in lines(tile, dof_of_node) {
            line.read(state, &mut self.line);
            for x in 0..2 {
                let (values, line) =
                    (&mut self.values[place][corner + x][bricks.clone()], &self.line[x..]);
                match tile.stride {
                    1 => values.copy_from_slice(&line[..bricks.len()]),
                    _ => values.iter_mut().zip(line.chunks(2)).for_each(|(to, at)| *to = at[0]),
                }
            }
        }
    }

    #[inline(always)]
    fn write(&mut self, tile: &Tile, dof_of_node: &[u32], rows: &Range<usize>, out: &mut [f64]) {
        for (bricks, corner, line) in lines(tile, dof_of_node) {
            let (left, right) =
                (&self.sums[corner][bricks.clone()], &self.sums[corner + 1][bricks]);
            if tile.stride == 1 {
                (self.line[0], self.line[left.len()]) = (left[0], right[left.len() - 1]);
                for ((sum, left), right) in self.line[1..].iter_mut().zip(&left[1..]).zip(right) {
                    *sum = left + right;
                }
            } else {
                for ((pair, left), right) in
                    self.line.as_chunks_mut().0.iter_mut().zip(left).zip(right)
                {
                    *pair = [*left, *right];
                }
            }
            line.add(&self.line, rows, out);
        }
    }
}
