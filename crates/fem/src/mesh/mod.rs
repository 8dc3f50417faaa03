//! Unstructured meshes of simplices.

mod contact;
mod glue;
mod locate;
mod origin;
mod periodic;
mod refine;

pub(crate) use glue::{Joined, Tolerance, coinciding};
pub(crate) use origin::{Blend, Origin, turns, within_range};
pub(crate) use periodic::{Link, TwinMap, classes, twin_maps};

use std::sync::{Arc, OnceLock};

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::geometry::{Corners, Point, Shape};
use crate::graph::Graph;

/// A physical group.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    pub dimension: usize,
    pub number: i64,
    pub name: Option<String>,
    /// The members of a group of the mesh's dimension.
    pub cells: Vec<u32>,
    /// The members of a group of a lower dimension. One face has the same corners in every group.
    pub faces: Vec<Corners>,
    /// Where a contact has parted a face: its index, and the same corners on the other side.
    pub far: Vec<(usize, Corners)>,
    /// How many listed members are no face of any cell.
    pub strays: usize,
}

impl Group {
    /// Its faces, those that a contact has parted once for each side.
    pub fn both_sides(&self) -> impl Iterator<Item = &Corners> {
        self.faces.iter().chain(self.far.iter().map(|(_, face)| face))
    }
}

/// A mesh whose every point belongs to a cell. A *node* is a point together with its periodic
/// twins; nodes are numbered in the order of their first points.
#[derive(Debug)]
pub(crate) struct Mesh {
    pub dimension: usize,
    pub points: Arc<[Point]>,
    pub cells: Vec<Corners>,
    pub groups: Vec<Group>,
    twins: Vec<TwinMap>,
    pub node_of_point: Vec<u32>,
    /// The first point of each node.
    pub point_of_node: Vec<u32>,
    /// In a refined mesh, the ends of the edge that each new point halves. The new points follow
    /// those of the coarser mesh, so its nodes keep their numbers.
    pub parents: Vec<[u32; 2]>,
    /// Empty unless the mesh is as it was read.
    pub origin: Origin,
    /// In a mesh that is parted at contacts, a cell at each point and its corner there.
    pub homes: Vec<(u32, u8)>,
    /// The boxes around the cells.
    tree: OnceLock<RTree<GeomWithData<Rectangle<Point>, u32>>>,
}

impl Mesh {
    pub fn new(
        dimension: usize,
        points: Vec<Point>,
        cells: Vec<Corners>,
        groups: Vec<Group>,
        twins: Vec<TwinMap>,
    ) -> Self {
        let pairs = twins.iter().flatten().copied();
        let (node_of_point, point_of_node) = periodic::classes(points.len(), pairs);
        let (parents, origin, homes, tree) = Default::default();
        Self {
            dimension,
            points: points.into(),
            cells,
            groups,
            twins,
            node_of_point,
            point_of_node,
            parents,
            origin,
            homes,
            tree,
        }
    }

    #[inline]
    pub fn positions(&self, [a, b, c, d]: Corners) -> [Point; 4] {
        let at = |point: u32| self.points[point as usize];
        [at(a), at(b), at(c), at(d)]
    }

    pub fn shape(&self, cell: usize) -> Shape {
        Shape::of_cell(&self.positions(self.cells[cell])[..=self.dimension])
    }

    /// The cells around each point.
    pub fn incidence(&self) -> Graph {
        Graph::incidence(self.points.len(), self.cells.iter().map(|cell| &cell[..=self.dimension]))
    }

    /// The cells that have all of some points.
    pub fn cells_with(&self, incidence: &Graph, points: &[u32]) -> impl Iterator<Item = usize> {
        let has =
            |cell: &usize| points.iter().all(|p| self.cells[*cell][..=self.dimension].contains(p));
        incidence.row(points[0] as usize).iter().map(|&cell| cell as usize).filter(has)
    }
}
