//! Boxes cut into simplices, described without storing a single cell.

use crate::geometry::{Corners, Point};

/// A position on the lattice, in cells from the origin.
pub(crate) type Index = [usize; 3];

/// The orders in which a path from one corner of a brick to the opposite one can take the axes.
/// Each path visits the corners of one simplex.
const PATHS: [&[[usize; 3]]; 3] = [
    &[[0, 1, 2]],
    &[[0, 1, 2], [1, 0, 2]],
    &[[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]],
];

/// A box of equal bricks. A *point* is a corner of a brick; a *node* is a point together with its
/// periodic twins. Both are numbered with x fastest.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    pub dimension: usize,
    /// The lowest corner, and the sides; zero along an axis that the box lacks.
    pub origin: Point,
    pub lengths: Point,
    /// One along an axis that the box lacks.
    pub bricks: Index,
    pub periodic: [bool; 3],
    /// Whether the split is mirrored from brick to brick, as repeated bisection leaves it.
    pub mirrored: bool,
    /// Whether each side, low and then high along each axis, has prescribed values.
    pub fixed: [bool; 6],
}

/// All indices below `shape`, x fastest.
pub(crate) fn indices([nx, ny, nz]: Index) -> impl Iterator<Item = Index> {
    (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
}

#[inline]
pub(crate) fn flatten(index: Index, shape: Index) -> usize {
    index[0] + shape[0] * (index[1] + shape[1] * index[2])
}

pub(crate) fn unflatten(flat: usize, shape: Index) -> Index {
    [flat % shape[0], flat / shape[0] % shape[1], flat / (shape[0] * shape[1])]
}

pub(crate) fn shifted(index: Index, by: Index) -> Index {
    [0, 1, 2].map(|axis| index[axis] + by[axis])
}

impl Lattice {
    #[inline]
    pub fn point_shape(&self) -> Index {
        [0, 1, 2].map(|axis| self.bricks[axis] + usize::from(axis < self.dimension))
    }

    #[inline]
    pub fn node_shape(&self) -> Index {
        let points = self.point_shape();
        [0, 1, 2].map(|axis| points[axis] - usize::from(self.periodic[axis]))
    }

    /// The shape of the sub-lattice of nodes without a prescribed value.
    pub fn free_shape(&self) -> Index {
        let nodes = self.node_shape();
        let fixed = self.fixed.map(usize::from);
        [0, 1, 2].map(|axis| nodes[axis] - fixed[2 * axis] - fixed[2 * axis + 1])
    }

    pub fn simplices_per_brick(&self) -> usize {
        PATHS[self.dimension - 1].len()
    }

    pub fn cell_count(&self) -> usize {
        self.bricks.iter().product::<usize>() * self.simplices_per_brick()
    }

    pub fn spacing(&self) -> Point {
        [0, 1, 2].map(|axis| self.lengths[axis] / self.bricks[axis] as f64)
    }

    pub fn position(&self, point: Index) -> Point {
        let share = |axis: usize| point[axis] as f64 / self.bricks[axis] as f64;
        [0, 1, 2].map(|axis| self.origin[axis] + self.lengths[axis] * share(axis))
    }

    /// A position in cells from the origin, if the box covers it. Along a periodic axis it `wraps`.
    pub fn in_cells(&self, at: Point, wraps: bool) -> Option<Point> {
        let mut cells = [0.0; 3];
        for axis in 0..self.dimension {
            let mut fraction = (at[axis] - self.origin[axis]) / self.lengths[axis];
            if wraps && self.periodic[axis] {
                fraction = fraction.rem_euclid(1.0);
            }
            let slack = 1e-9 + 1e-15 * (self.origin[axis] / self.lengths[axis]).abs();
            (-slack..=1.0 + slack).contains(&fraction).then_some(())?;
            cells[axis] = fraction * self.bricks[axis] as f64;
        }
        Some(cells)
    }

    /// The brick that holds a position, given in cells from the origin.
    pub fn brick_at(&self, at: Point) -> Index {
        [0, 1, 2].map(|axis| (at[axis] as usize).min(self.bricks[axis] - 1))
    }

    /// The coordinate of the node at a point's coordinate.
    #[inline]
    pub fn wrap(&self, axis: usize, at: usize) -> usize {
        if self.periodic[axis] && at == self.bricks[axis] { 0 } else { at }
    }

    #[inline]
    pub fn node(&self, point: Index) -> usize {
        flatten([0, 1, 2].map(|axis| self.wrap(axis, point[axis])), self.node_shape())
    }

    /// The corners of one simplex of a brick, as offsets from the brick's lowest corner.
    pub fn simplex(&self, brick: Index, which: usize) -> [Index; 4] {
        let mut corners = [brick.map(|at| usize::from(self.mirrored) & at); 4];
        for (step, &axis) in PATHS[self.dimension - 1][which][..self.dimension].iter().enumerate() {
            corners[step + 1..].iter_mut().for_each(|corner| corner[axis] ^= 1);
        }
        corners
    }

    /// The corners of one simplex of a brick, as points.
    pub fn cell(&self, brick: Index, which: usize) -> [Index; 4] {
        self.simplex(brick, which).map(|offset| shifted(brick, offset))
    }

    /// The numbers of some points.
    pub fn numbers(&self, points: [Index; 4]) -> Corners {
        points.map(|point| flatten(point, self.point_shape()) as u32)
    }

    /// The bricks on either side of a node's coordinate, each with the node's offset in it.
    fn flanks(&self, axis: usize, at: usize) -> [Option<(usize, usize)>; 2] {
        let count = self.bricks[axis];
        let below = at.checked_sub(1).or(self.periodic[axis].then_some(count - 1));
        [below.map(|brick| (brick, 1)), (at < count).then_some((at, 0))]
    }

    /// The bricks that touch a node, each with the node's offset in it.
    pub fn bricks_around(&self, node: Index) -> impl Iterator<Item = (Index, Index)> {
        let flanks = [0, 1, 2].map(|axis| self.flanks(axis, node[axis]));
        indices([2; 3]).filter_map(move |[i, j, k]| {
            let sides = [flanks[0][i]?, flanks[1][j]?, flanks[2][k]?];
            Some((sides.map(|side| side.0), sides.map(|side| side.1)))
        })
    }

    /// The unknown at a point, unless its value is prescribed.
    pub fn unknown(&self, point: Index) -> Option<usize> {
        let shape = self.free_shape();
        let index = [0, 1, 2].map(|axis| {
            self.wrap(axis, point[axis]).wrapping_sub(usize::from(self.fixed[2 * axis]))
        });
        (0..3).all(|axis| index[axis] < shape[axis]).then(|| flatten(index, shape))
    }

    /// The node of the unknown with this index in the sub-lattice.
    pub fn free_node(&self, index: Index) -> Index {
        shifted(index, [0, 2, 4].map(|side| usize::from(self.fixed[side])))
    }

    /// The unknowns that share a cell with a node, in order.
    pub fn neighbours(&self, node: Index) -> Vec<usize> {
        let mut found = Vec::new();
        for (brick, offset) in self.bricks_around(node) {
            for which in 0..self.simplices_per_brick() {
                if self.simplex(brick, which).contains(&offset) {
                    found.extend(self.cell(brick, which).iter().filter_map(|&at| self.unknown(at)));
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The lowest index of an unknown whose neighbours are those of this one, shifted. Only the
    /// ends of an axis and parity make a difference.
    pub fn representative(&self, index: Index) -> Index {
        let shape = self.free_shape();
        [0, 1, 2].map(|axis| match index[axis] {
            at if at == 0 || at + 1 == shape[axis] => at,
            at => 2 - at % 2,
        })
    }

    /// The entries in the pattern of the unknowns.
    pub fn nonzeros(&self) -> usize {
        // Each representative along an axis, and how many indices it stands for.
        let classes = self.free_shape().map(|count| {
            let inner = count.saturating_sub(2);
            let last = (count.saturating_sub(1), usize::from(count > 1));
            [(0, count.min(1)), (1, inner.div_ceil(2)), (2, inner / 2), last]
        });
        let entries = indices([4; 3]).map(|pick| {
            let class = [0, 1, 2].map(|axis| classes[axis][pick[axis]]);
            match class.iter().map(|along| along.1).product() {
                0 => 0,
                rows => rows * self.neighbours(self.free_node(class.map(|along| along.0))).len(),
            }
        });
        entries.sum()
    }

    /// The points on one side.
    pub fn side_points(&self, side: usize) -> impl Iterator<Item = Index> {
        layer(self.point_shape(), side)
    }

    /// The facets on one side, as points. The other corner of its cell follows those of each.
    pub fn side_facets(&self, side: usize) -> Vec<[Index; 4]> {
        let (axis, level) = (side / 2, side % 2 * self.bricks[side / 2]);
        let mut facets = Vec::new();
        for brick in layer(self.bricks, side) {
            for which in 0..self.simplices_per_brick() {
                let mut cell = self.cell(brick, which);
                let corners = &mut cell[..=self.dimension];
                if corners.iter().filter(|point| point[axis] == level).count() == self.dimension {
                    corners.sort_by_key(|point| point[axis] != level);
                    facets.push(cell);
                }
            }
        }
        facets
    }

    /// The points and weights that interpolate at a position, given in cells from the origin.
    pub fn interpolation(&self, at: Point) -> impl Iterator<Item = (Index, f64)> + use<> {
        let brick = self.brick_at(at);
        let mut corner = self.simplex(brick, 0)[0];
        let progress = [0, 1, 2].map(|axis| {
            ((at[axis] - brick[axis] as f64).clamp(0.0, 1.0) - corner[axis] as f64).abs()
        });
        // The simplex that holds the position follows the axes in the order of falling progress.
        let mut axes = [0, 1, 2];
        axes[..self.dimension].sort_by(|&a, &b| progress[b].total_cmp(&progress[a]));
        let mut weights = [(shifted(brick, corner), 0.0); 4];
        weights[0].1 = 1.0;
        for (step, &axis) in axes[..self.dimension].iter().enumerate() {
            corner[axis] ^= 1;
            weights[step].1 -= progress[axis];
            weights[step + 1] = (shifted(brick, corner), progress[axis]);
        }
        weights.into_iter().filter(|&(_, weight)| weight != 0.0)
    }

    /// The same for a point of another lattice on this box; exact where the two are nested.
    pub fn interpolation_at(
        &self,
        other: &Self,
        point: Index,
    ) -> impl Iterator<Item = (Index, f64)> + use<> {
        let scale = |axis: usize| (point[axis] * self.bricks[axis]) as f64;
        self.interpolation([0, 1, 2].map(|axis| scale(axis) / other.bricks[axis] as f64))
    }

    /// The same box with about half as many bricks along each axis that has more than four.
    pub fn coarser(&self) -> Option<Self> {
        let bricks = self.bricks.map(|count| if count > 4 { count.div_ceil(2) } else { count });
        (bricks != self.bricks).then(|| Self { bricks, ..self.clone() })
    }
}

/// The indices below `shape` that lie on one side.
fn layer(mut shape: Index, side: usize) -> impl Iterator<Item = Index> {
    let mut origin = [0; 3];
    origin[side / 2] = side % 2 * (shape[side / 2] - 1);
    shape[side / 2] = 1;
    indices(shape).map(move |index| shifted(index, origin))
}
