//! A mesh, box or not.

use crate::geometry::{Corners, Point, Shape};
use crate::lattice::{Lattice, unflatten};
use crate::mesh::Mesh;

pub(crate) enum Geometry {
    Box(Lattice),
    File(Box<Mesh>),
}

/// How a position is found in a mesh file.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Lookup {
    Once,
    /// Among many, which repay an index.
    Often,
    /// The same, and on a box it wraps around the periodic axes.
    Moving,
}

/// A facet, and a cell that has it.
pub(crate) struct Facet {
    /// Tells it from the other facets of its mesh.
    pub key: Corners,
    /// The facet's corners, and then the cell's other one.
    pub nodes: [usize; 4],
    pub positions: [Point; 4],
    /// The cell's index in a mesh file.
    pub cell: usize,
    pub is_outer: bool,
    /// Whether it is the other side of one that a contact has parted.
    pub is_far: bool,
}

impl Facet {
    pub fn cell_shape(&self, dimension: usize) -> Shape {
        Shape::of_cell(&self.positions[..=dimension])
    }
}

impl Geometry {
    pub fn dimension(&self) -> usize {
        match self {
            Self::Box(lattice) => lattice.dimension,
            Self::File(mesh) => mesh.dimension,
        }
    }

    pub fn node_count(&self) -> usize {
        match self {
            Self::Box(lattice) => lattice.node_shape().iter().product(),
            Self::File(mesh) => mesh.point_of_node.len(),
        }
    }

    pub fn cell_count(&self) -> usize {
        match self {
            Self::Box(lattice) => lattice.cell_count(),
            Self::File(mesh) => mesh.cells.len(),
        }
    }

    pub fn node_position(&self, node: usize) -> Point {
        match self {
            Self::Box(lattice) => lattice.position(unflatten(node, lattice.node_shape())),
            Self::File(mesh) => mesh.points[mesh.point_of_node[node] as usize],
        }
    }

    /// The nodes and weights that interpolate at a position, if the mesh covers it.
    pub fn interpolation(&self, at: Point, lookup: Lookup) -> Option<Vec<(usize, f64)>> {
        match self {
            Self::Box(lattice) => {
                let cells = lattice.in_cells(at, lookup == Lookup::Moving)?;
                Some(lattice.interpolation(cells).map(|(at, w)| (lattice.node(at), w)).collect())
            }
            Self::File(mesh) => {
                let (cell, weights) =
                    if lookup == Lookup::Once { mesh.search(at) } else { mesh.locate(at) }?;
                let corners = mesh.cells[cell][..=mesh.dimension].iter();
                Some(
                    corners
                        .map(|&at| mesh.node_of_point[at as usize] as usize)
                        .zip(weights)
                        .collect(),
                )
            }
        }
    }

    /// The nodes and weights that interpolate at a node of another mesh of the hierarchy: any
    /// coarser one, or the next finer one.
    pub fn interpolation_at(
        &self,
        other: &Self,
        node: usize,
    ) -> impl Iterator<Item = (usize, f64)> {
        let mut weights = [None; 4];
        match (self, other) {
            (Self::Box(own), Self::Box(other)) => {
                let found = own.interpolation_at(other, unflatten(node, other.node_shape()));
                weights
                    .iter_mut()
                    .zip(found)
                    .for_each(|(to, (at, w))| *to = Some((own.node(at), w)));
            }
            (Self::File(own), Self::File(other)) if !other.homes.is_empty() => {
                weights = own.interpolation_across(other, node);
            }
            (Self::File(own), Self::File(other)) if node >= own.point_of_node.len() => {
                let ends = other.parents[other.point_of_node[node] as usize - own.points.len()];
                let halves = ends.map(|end| Some((own.node_of_point[end as usize] as usize, 0.5)));
                weights[..2].copy_from_slice(&halves);
            }
            _ => weights[0] = Some((node, 1.0)),
        }
        weights.into_iter().flatten()
    }

    /// The facets of a side or a group; none if it has a lower dimension. One that a contact has
    /// parted comes once for each side.
    pub fn facets(&self, part: usize) -> Vec<Facet> {
        match self {
            Self::Box(lattice) => {
                let facet = |points: [[usize; 3]; 4]| Facet {
                    key: {
                        let mut key = lattice.numbers(points);
                        key[lattice.dimension..].fill(0);
                        key
                    },
                    nodes: points.map(|point| lattice.node(point)),
                    positions: points.map(|point| lattice.position(point)),
                    cell: 0,
                    is_outer: true,
                    is_far: false,
                };
                lattice.side_facets(part).into_iter().map(facet).collect()
            }
            Self::File(mesh) if mesh.groups[part].dimension + 1 == mesh.dimension => {
                mesh_facets(mesh, part)
            }
            Self::File(_) => Vec::new(),
        }
    }
}

fn mesh_facets(mesh: &Mesh, group: usize) -> Vec<Facet> {
    let (group, incidence, dimension) = (&mesh.groups[group], mesh.incidence(), mesh.dimension);
    let mut is_parted = vec![false; group.faces.len()];
    group.far.iter().for_each(|&(index, _)| is_parted[index] = true);
    let facet = |(index, face): (usize, &Corners)| {
        let cells: Vec<usize> = mesh.cells_with(&incidence, &face[..dimension]).collect();
        let (cell, mut points) = (*cells.first()?, *face);
        points[dimension] =
            *mesh.cells[cell][..=dimension].iter().find(|at| !face[..dimension].contains(at))?;
        Some(Facet {
            key: *face,
            nodes: points.map(|point| mesh.node_of_point[point as usize] as usize),
            positions: mesh.positions(points),
            cell,
            is_outer: cells.len() == 1 && is_parted.get(index) == Some(&false),
            is_far: index >= group.faces.len(),
        })
    };
    group.both_sides().enumerate().filter_map(facet).collect()
}
