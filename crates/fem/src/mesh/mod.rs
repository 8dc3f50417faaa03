//! Unstructured meshes of simplices.

mod periodic;
mod refine;

pub(crate) use periodic::{Link, TwinMap, twin_maps};

use std::sync::Arc;

use crate::geometry::{Corners, Point, Shape, minus};

/// A physical group.
#[derive(Clone, Debug, Default)]
pub(crate) struct Group {
    pub dimension: usize,
    pub number: i64,
    pub name: Option<String>,
    /// The members of a group of the mesh's dimension.
    pub cells: Vec<u32>,
    /// The members of a group of a lower dimension, each with sorted corners.
    pub faces: Vec<Corners>,
    /// How many listed members are no face of any cell.
    pub strays: usize,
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
        let (points, parents) = (points.into(), Vec::new());
        Self { dimension, points, cells, groups, twins, node_of_point, point_of_node, parents }
    }

    pub fn positions(&self, corners: Corners) -> [Point; 4] {
        corners.map(|point| self.points[point as usize])
    }

    /// The points and weights that interpolate at a position, if the mesh covers it.
    pub fn interpolation(&self, at: Point) -> Option<Vec<(usize, f64)>> {
        let corners = self.dimension + 1;
        let candidates = self.cells.iter().map(|cell| {
            let positions = self.positions(*cell);
            let shape = Shape::of_cell(&positions[..corners]);
            let weights = shape.barycentric(minus(at, positions[0]));
            (weights[..corners].iter().fold(1.0, |least, &weight| weight.min(least)), cell, weights)
        });
        let (least, cell, weights) = candidates.max_by(|a, b| a.0.total_cmp(&b.0))?;
        // A position typed with a few digits may miss a slanted boundary by a hair.
        (least >= -1e-6).then(|| (0..corners).map(|a| (cell[a] as usize, weights[a])).collect())
    }
}
