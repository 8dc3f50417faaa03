//! Uniform refinement: every edge is halved.

use std::collections::HashMap;

use super::{Group, Mesh, TwinMap};
use crate::geometry::{Corners, Point, minus, norm};
use crate::graph::Graph;

/// For each point, the later points that an edge joins it to. An edge's place in the graph is the
/// number of its midpoint among the new points.
struct Edges(Graph);

impl Edges {
    fn new(mesh: &Mesh) -> Self {
        let coupling = Graph::coupling(mesh.points.len(), &mesh.cells, mesh.dimension + 1);
        let pairs = (0..mesh.points.len() as u32).flat_map(|a| {
            coupling.row(a as usize).iter().filter(move |&&b| a < b).map(move |&b| (a, b))
        });
        Self(Graph::from_pairs(mesh.points.len(), pairs))
    }

    fn midpoint(&self, a: u32, b: u32) -> Option<u32> {
        let low = a.min(b) as usize;
        let at = self.0.row(low).binary_search(&a.max(b)).ok()?;
        Some((self.0.rows() + self.0.offsets[low] + at) as u32)
    }

    /// Appends the `2^dimension` children of a cell or of a face of one.
    fn split(&self, corners: &[u32], points: &[Point], children: &mut Vec<Corners>) {
        let mid = |a: usize, b: usize| {
            self.midpoint(corners[a], corners[b]).expect("the edges of cells all have midpoints")
        };
        for a in 0..corners.len() {
            let mut child = [0; 4];
            for (b, corner) in child[..corners.len()].iter_mut().enumerate() {
                *corner = if a == b { corners[a] } else { mid(a, b) };
            }
            children.push(child);
        }
        if corners.len() == 3 {
            children.push([mid(0, 1), mid(1, 2), mid(0, 2), 0]);
        } else if corners.len() == 4 {
            // Cutting the inner octahedron along its shortest diagonal keeps the cells in shape.
            let mut axes = [[mid(0, 1), mid(2, 3)], [mid(0, 2), mid(1, 3)], [mid(0, 3), mid(1, 2)]];
            let length = |&[a, b]: &[u32; 2]| norm(minus(points[a as usize], points[b as usize]));
            axes.sort_by(|a, b| length(a).total_cmp(&length(b)));
            let [[top, bottom], first, second] = axes;
            children.extend(first.iter().flat_map(|&a| second.map(|b| [top, bottom, a, b])));
        }
    }

    /// A map with the midpoints of the edges that it relates.
    fn extend(&self, map: &TwinMap) -> TwinMap {
        let images: HashMap<u32, u32> = map.iter().copied().collect();
        let midpoints = map.iter().flat_map(|&(a, image)| {
            let images = &images;
            self.0.row(a as usize).iter().filter_map(move |b| {
                Some((self.midpoint(a, *b)?, self.midpoint(image, *images.get(b)?)?))
            })
        });
        map.iter().copied().chain(midpoints).collect()
    }
}

impl Mesh {
    pub fn refined(&self) -> Self {
        let edges = Edges::new(self);
        let parents: Vec<[u32; 2]> = (0..self.points.len())
            .flat_map(|a| edges.0.row(a).iter().map(move |&b| [a as u32, b]))
            .collect();
        let mut points = self.points.to_vec();
        points.extend(parents.iter().map(|ends| {
            let [a, b] = ends.map(|end| self.points[end as usize]);
            [0, 1, 2].map(|axis| 0.5 * (a[axis] + b[axis]))
        }));
        let split = |simplices: &[Corners], dimension: usize| {
            let mut children = Vec::with_capacity(simplices.len() << dimension);
            for simplex in simplices {
                edges.split(&simplex[..=dimension], &points, &mut children);
            }
            children
        };
        let cells = split(&self.cells, self.dimension);
        let groups = self.groups.iter().map(|group| {
            let mut faces = split(&group.faces, group.dimension);
            faces.iter_mut().for_each(|face| face[..=group.dimension].sort_unstable());
            let children = |&cell: &u32| cell << self.dimension..(cell + 1) << self.dimension;
            let cells = group.cells.iter().flat_map(children).collect();
            Group { cells, faces, far: Vec::new(), name: group.name.clone(), ..*group }
        });
        let groups = groups.collect();
        let twins = self.twins.iter().map(|map| edges.extend(map)).collect();
        Self { parents, ..Self::new(self.dimension, points, cells, groups, twins) }
    }
}
