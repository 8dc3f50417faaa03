//! The mesh as a viewer needs it.

use crate::body::Geometry;
use crate::geometry::signed_measure;
use crate::lattice::unflatten;

/// The full mesh with periodic twins apart. Points and cells are computed on request, so a large
/// box can be streamed.
#[derive(Clone, Copy)]
pub struct Unfolded<'a>(pub(crate) &'a Geometry);

impl Unfolded<'_> {
    /// 1, 2 or 3; a cell has one corner more.
    pub fn dimension(&self) -> usize {
        self.0.dimension()
    }

    /// On a box, the points along each axis (1 for an axis that it lacks), numbered x fastest.
    pub fn lattice(&self) -> Option<[usize; 3]> {
        match self.0 {
            Geometry::Box(lattice) => Some(lattice.point_shape()),
            Geometry::File(_) => None,
        }
    }

    /// The number of points.
    pub fn point_count(&self) -> usize {
        match self.0 {
            Geometry::Box(lattice) => lattice.point_shape().iter().product(),
            Geometry::File(mesh) => mesh.points.len(),
        }
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.0.cell_count()
    }

    /// The position of a point, padded with zeros.
    pub fn point(&self, point: usize) -> [f64; 3] {
        match self.0 {
            Geometry::Box(lattice) => lattice.position(unflatten(point, lattice.point_shape())),
            Geometry::File(mesh) => mesh.points[point],
        }
    }

    /// The node whose value a point shows.
    pub fn node(&self, point: usize) -> usize {
        match self.0 {
            Geometry::Box(lattice) => lattice.node(unflatten(point, lattice.point_shape())),
            Geometry::File(mesh) => mesh.node_of_point[point] as usize,
        }
    }

    /// The points of a cell, positively oriented. Only the first `dimension() + 1` count.
    pub fn cell(&self, cell: usize) -> [usize; 4] {
        let (mut points, positions) = match self.0 {
            Geometry::Box(lattice) => {
                let each = lattice.simplices_per_brick();
                let points = lattice.cell(unflatten(cell / each, lattice.bricks), cell % each);
                (lattice.numbers(points), points.map(|point| point.map(|at| at as f64)))
            }
            Geometry::File(mesh) => (mesh.cells[cell], mesh.positions(mesh.cells[cell])),
        };
        if signed_measure(&positions[..=self.dimension()]) < 0.0 {
            points.swap(0, 1);
        }
        points.map(|point| point as usize)
    }
}
