//! The rectangles of bricks in which a box is assembled.

use std::ops::Range;

use crate::geometry::{Corners, Point, Rule, Shape};
use crate::lanes::widened;
use crate::lattice::{Index, Lattice, indices, unflatten};

/// On a box a block is a rectangle, so that a function of one coordinate is evaluated only along
/// one of its sides.
const TILE: [usize; 2] = [64, 16];
/// Simplices in a block: few enough to stay in cache.
pub(crate) const BLOCK: usize = TILE[0] * TILE[1];

/// The coordinates of quadrature points, by point and axis.
pub(crate) type Coordinates = [[Vec<f64>; 3]; 4];

/// The columns of a block in which each simplex is its predecessor moved by `stride` unknowns,
/// along with the pattern of their rows.
pub(crate) struct Run {
    pub columns: Range<usize>,
    pub stride: usize,
}

/// Bricks of one layer that are all split alike.
#[derive(Clone, Copy)]
pub(crate) struct Tile<'a> {
    pub lattice: &'a Lattice,
    pub first: Index,
    pub stride: usize,
    /// Along x and y.
    pub counts: [usize; 2],
}

impl<'a> Tile<'a> {
    pub fn all(lattice: &'a Lattice) -> impl Iterator<Item = Self> {
        let stride = 1 + usize::from(lattice.mirrored);
        let [nx, ny, nz] = lattice.bricks;
        // Tiles of a narrow box have more rows, all about as many.
        let rows = (BLOCK / nx.div_ceil(stride).clamp(TILE[1], TILE[0])) * stride;
        let rows = ny.div_ceil(ny.div_ceil(rows)).div_ceil(stride);
        let most = if lattice.dimension == 1 { [BLOCK, 1] } else { [TILE[0], rows] };
        let [width, height] = most.map(|count| count * stride);
        indices([nx.div_ceil(width), ny.div_ceil(height), nz]).flat_map(move |[i, j, k]| {
            indices([stride, stride, 1]).filter_map(move |[odd_x, odd_y, _]| {
                let first = [i * width + odd_x, j * height + odd_y, k];
                let counts = [0, 1].map(|axis| {
                    lattice.bricks[axis]
                        .saturating_sub(first[axis])
                        .div_ceil(stride)
                        .min(most[axis])
                });
                (counts[0] * counts[1] > 0).then_some(Self { lattice, first, stride, counts })
            })
        })
    }

    /// Whether the tile may touch some unknowns, judged along the slowest axis alone.
    pub fn touches(&self, rows: &Range<usize>) -> bool {
        let (lattice, axis) = (self.lattice, self.lattice.dimension - 1);
        let [low, high] = [rows.start, rows.end - 1]
            .map(|row| lattice.free_node(unflatten(row, lattice.free_shape()))[axis]);
        let last =
            self.first[axis] + self.counts.get(axis).map_or(0, |n| (n - 1) * self.stride) + 1;
        (self.first[axis] <= high && low <= last) || lattice.wrap(axis, last) == low
    }

    /// The columns whose bricks keep clear of the first and the last unknown along x.
    pub fn run(&self) -> Run {
        let start = self.lattice.free_node([0; 3])[0];
        let bricks = [start + 1, (start + self.lattice.free_shape()[0]).saturating_sub(2)];
        let [low, high] = bricks.map(|brick| {
            brick.saturating_sub(self.first[0]).div_ceil(self.stride).min(self.counts[0])
        });
        Run { columns: low..high.max(low), stride: self.stride }
    }

    pub fn rule(&self) -> Rule {
        Rule::new(self.lattice.dimension + 1)
    }

    /// The lowest and the highest corner of a box around its bricks.
    pub fn bounds(&self) -> [Point; 2] {
        let beyond = self.counts.map(|count| (count - 1) * self.stride + 1);
        let (origin, spacing) = (self.lattice.origin, self.lattice.spacing());
        [[0; 3], [beyond[0], beyond[1], 1]].map(|by| {
            [0, 1, 2]
                .map(|axis| (self.first[axis] + by[axis]) as f64 * spacing[axis] + origin[axis])
        })
    }

    /// The corners of one simplex of the first brick, from that brick's origin. Geometry from the
    /// spacing is the same to the last bit in every brick.
    fn corners(&self, which: usize) -> [Point; 4] {
        let (offsets, spacing) = (self.lattice.simplex(self.first, which), self.lattice.spacing());
        offsets.map(|at| [0, 1, 2].map(|axis| at[axis] as f64 * spacing[axis]))
    }

    pub fn shape(&self, which: usize) -> Shape {
        Shape::of_cell(&self.corners(which)[..=self.lattice.dimension])
    }

    /// Overwrites the coordinates of the quadrature points in one simplex of each brick.
    pub fn place<'b>(&self, which: usize, coordinates: &'b mut Coordinates) -> &'b Coordinates {
        let Self { lattice, first, stride, counts: [columns, rows] } = *self;
        let (points, spacing) =
            (self.rule().place(&self.corners(which)[..=lattice.dimension]), lattice.spacing());
        widened!(for (lists, point) in
            coordinates.iter_mut().zip(points).take(lattice.dimension + 1)
        {
            for (axis, list) in lists.iter_mut().enumerate() {
                list.resize([columns, rows, 1][axis], 0.0);
                let (first, spacing, offset) =
                    (first[axis] as f64, spacing[axis], lattice.origin[axis] + point[axis]);
                for (at, coordinate) in list.iter_mut().enumerate() {
                    *coordinate = (first + f64::from(at as i32 * stride as i32)) * spacing + offset;
                }
            }
        });
        coordinates
    }

    /// Overwrites `dofs` with those of one simplex of each brick.
    pub fn number(&self, which: usize, dof_of_node: &[u32], dofs: &mut Vec<Corners>) {
        let Self { lattice, first, stride, counts: [columns, rows] } = *self;
        let offsets = lattice.simplex(first, which);
        dofs.resize(rows * columns, [0; 4]);
        let wrapped = if lattice.periodic[0] { lattice.bricks[0] } else { usize::MAX };
        for (row, dofs) in dofs.chunks_exact_mut(columns).enumerate() {
            let lines = offsets
                .map(|[_, y, z]| lattice.node([0, first[1] + row * stride + y, first[2] + z]));
            for (column, cell) in dofs.iter_mut().enumerate() {
                for ((dof, line), offset) in cell.iter_mut().zip(lines).zip(&offsets) {
                    let at = first[0] + column * stride + offset[0];
                    *dof = dof_of_node[line + if at == wrapped { 0 } else { at }];
                }
            }
        }
    }
}
