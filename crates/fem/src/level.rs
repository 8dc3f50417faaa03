//! One mesh of the hierarchy, box or not.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use parapod_problem::{Condition, Pde};

use crate::domain::{Domain, Simplices};
use crate::geometry::{Corners, Point, Shape};
use crate::graph::Graph;
use crate::lattice::{Lattice, flatten, indices, unflatten};
use crate::layout::Layout;
use crate::mesh::Mesh;
use crate::numbering::{Fixed, Numbering};
use crate::parallel;
use crate::space::Space;

/// Sample positions on each domain of a mesh file.
const MOST_SITES: usize = 4096;

pub(crate) enum Geometry {
    Box(Lattice),
    File(Mesh),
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
    pub fn interpolation(&self, at: Point) -> Option<Vec<(usize, f64)>> {
        match self {
            Self::Box(lattice) => {
                let mut cells = [0.0; 3];
                for axis in 0..lattice.dimension {
                    let fraction = at[axis] / lattice.lengths[axis];
                    (-1e-9..=1.0 + 1e-9).contains(&fraction).then_some(())?;
                    cells[axis] = fraction * lattice.bricks[axis] as f64;
                }
                Some(lattice.interpolation(cells).map(|(at, w)| (lattice.node(at), w)).collect())
            }
            Self::File(mesh) => {
                let weights = mesh.interpolation(at)?.into_iter();
                Some(weights.map(|(point, w)| (mesh.node_of_point[point] as usize, w)).collect())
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
            (Self::File(own), Self::File(other)) if node >= own.point_of_node.len() => {
                let ends = other.parents[other.point_of_node[node] as usize - own.points.len()];
                let halves = ends.map(|end| Some((own.node_of_point[end as usize] as usize, 0.5)));
                weights[..2].copy_from_slice(&halves);
            }
            _ => weights[0] = Some((node, 1.0)),
        }
        weights.into_iter().flatten()
    }
}

/// Positions spread over a domain, its corners and faces included.
#[derive(Default)]
pub(crate) struct Sites {
    pub positions: Vec<Point>,
    /// In a zone, a cell at each position, or one for all.
    pub shapes: Vec<Shape>,
}

pub(crate) struct Level {
    pub geometry: Geometry,
    layout: Arc<Layout>,
    /// Whether each boundary condition prescribes values.
    prescribes: Vec<bool>,
    numbering: OnceLock<Arc<Numbering>>,
}

impl Level {
    pub fn new(mut geometry: Geometry, pde: &Pde, layout: Arc<Layout>) -> Self {
        let is_value = |condition: &Condition| matches!(condition, Condition::Value(_));
        let prescribes: Vec<bool> =
            pde.boundaries.iter().map(|each| is_value(&each.condition)).collect();
        if let Geometry::Box(lattice) = &mut geometry {
            layout
                .boundaries
                .iter()
                .zip(&prescribes)
                .for_each(|(&side, &is)| lattice.fixed[side] = is);
        }
        Self { geometry, layout, prescribes, numbering: OnceLock::new() }
    }

    /// The unknowns and the entries of their pattern, without numbering a box.
    pub fn counts(&self) -> (usize, usize) {
        match &self.geometry {
            Geometry::Box(lattice) => (lattice.free_shape().iter().product(), lattice.nonzeros()),
            Geometry::File(_) => (self.numbering().unknowns, self.numbering().nonzeros),
        }
    }

    pub fn numbering(&self) -> &Arc<Numbering> {
        self.numbering.get_or_init(|| {
            let parts = self.layout.boundaries.iter().copied().enumerate();
            let parts = parts.filter(|&(boundary, _)| self.prescribes[boundary]);
            Arc::new(match &self.geometry {
                Geometry::Box(lattice) => {
                    let fixed = parts.flat_map(|(boundary, side)| {
                        // Of periodic twins, the one that stands for the node gives the position.
                        let own = |at: &[usize; 3]| (0..3).all(|i| lattice.wrap(i, at[i]) == at[i]);
                        lattice.side_points(side).filter(own).map(move |at| {
                            (lattice.node(at), Fixed { boundary, position: lattice.position(at) })
                        })
                    });
                    let numbering = Numbering::new(self.geometry.node_count(), fixed);
                    Numbering { nonzeros: lattice.nonzeros(), ..numbering }
                }
                Geometry::File(mesh) => {
                    let fixed = parts.flat_map(|(boundary, group)| {
                        let group = &mesh.groups[group];
                        group.faces.iter().flat_map(|face| &face[..=group.dimension]).map(
                            move |&at| {
                                let position = mesh.points[at as usize];
                                (
                                    mesh.node_of_point[at as usize] as usize,
                                    Fixed { boundary, position },
                                )
                            },
                        )
                    });
                    let mut numbering = Numbering::new(self.geometry.node_count(), fixed);
                    let pattern = mesh_pattern(mesh, &numbering);
                    numbering.reorder(&pattern.reverse_cuthill_mckee());
                    Numbering { nonzeros: pattern.entries.len(), ..numbering }
                }
            })
        })
    }

    pub fn pattern(&self) -> Graph {
        match &self.geometry {
            Geometry::Box(lattice) => Graph::of_lattice(lattice),
            Geometry::File(mesh) => mesh_pattern(mesh, self.numbering()),
        }
    }

    /// The cells of each zone.
    pub fn zone_cells(&self, mesh: &Mesh) -> Vec<Vec<Corners>> {
        let mut zones = vec![Vec::new(); self.layout.zones.len()];
        let families = mesh.cells.chunks(mesh.cells.len() / self.layout.zone_of_cell.len());
        for (children, &zone) in families.zip(&self.layout.zone_of_cell) {
            zones[zone as usize].extend_from_slice(children);
        }
        zones
    }

    pub fn space(&self) -> Space {
        let (numbering, dimension) = (self.numbering(), self.geometry.dimension());
        let parts = self.layout.boundaries.iter().zip(&self.prescribes);
        let parts = parts.map(|(&part, &prescribes)| (!prescribes).then_some(part));
        let domains = match &self.geometry {
            Geometry::Box(lattice) => {
                let sides = parts.map(|side| {
                    let facets = side.into_iter().flat_map(|side| lattice.side_facets(side));
                    Domain::Listed(Simplices::on_lattice(lattice, numbering, dimension, facets))
                });
                [Domain::Lattice(lattice.clone(), numbering.clone())]
                    .into_iter()
                    .chain(sides)
                    .collect()
            }
            Geometry::File(mesh) => {
                // A facet in several groups takes the condition that comes last.
                let mut taken = HashSet::new();
                let unclaimed = parts.rev().map(|group| {
                    let faces = group.iter().flat_map(|&group| &mesh.groups[group].faces);
                    (dimension, faces.copied().filter(|face| taken.insert(*face)).collect())
                });
                let facets: Vec<(usize, Vec<Corners>)> = unclaimed.collect();
                let zones = self.zone_cells(mesh).into_iter().map(|cells| (dimension + 1, cells));
                let dof = |at: u32| numbering.dof_of_node[mesh.node_of_point[at as usize] as usize];
                let listed = zones.chain(facets.into_iter().rev()).map(|(corners, vertices)| {
                    Simplices::new(dimension, corners, mesh.points.clone(), vertices, dof)
                });
                listed.map(Domain::Listed).collect()
            }
        };
        Space { domains, unknowns: numbering.unknowns, fixed: numbering.fixed.clone() }
    }

    /// Sample positions for each domain.
    pub fn sites(&self) -> Vec<Sites> {
        match &self.geometry {
            Geometry::Box(lattice) => {
                let count = [1024, 64, 16][lattice.dimension - 1];
                let bricks = [0, 1, 2].map(|axis| if axis < lattice.dimension { count } else { 1 });
                let samples = Lattice { bricks, ..lattice.clone() };
                let cell = lattice.cell([0; 3], 0).map(|point| lattice.position(point));
                let inside = Sites {
                    positions: indices(samples.point_shape())
                        .map(|at| samples.position(at))
                        .collect(),
                    shapes: vec![Shape::of_cell(&cell[..=lattice.dimension])],
                };
                let sides = self.layout.boundaries.iter().map(|&side| {
                    let flat =
                        samples.side_points(side).map(|at| flatten(at, samples.point_shape()));
                    Sites {
                        positions: flat.map(|at| inside.positions[at]).collect(),
                        shapes: Vec::new(),
                    }
                });
                let sides: Vec<Sites> = sides.collect();
                [inside].into_iter().chain(sides).collect()
            }
            Geometry::File(mesh) => {
                let zones = self.zone_cells(mesh);
                let zones = zones.iter().map(|cells| mesh_sites(mesh, cells, mesh.dimension));
                let groups = self.layout.boundaries.iter().map(|&group| &mesh.groups[group]);
                zones
                    .chain(groups.map(|group| mesh_sites(mesh, &group.faces, group.dimension)))
                    .collect()
            }
        }
    }
}

fn mesh_pattern(mesh: &Mesh, numbering: &Numbering) -> Graph {
    let dof = |point: u32| numbering.dof_of_node[mesh.node_of_point[point as usize] as usize];
    let cells: Vec<Corners> = parallel::map(&mesh.cells, |cell| cell.map(dof));
    Graph::coupling(numbering.unknowns, &cells, mesh.dimension + 1)
}

/// The corners of some simplices: the extreme ones along each axis, and an even share of the rest.
fn mesh_sites(mesh: &Mesh, simplices: &[Corners], dimension: usize) -> Sites {
    let mut seen = vec![false; mesh.points.len()];
    let corners = simplices
        .iter()
        .flat_map(|all| all[..=dimension].iter().map(move |&at| (at as usize, all)));
    let corners: Vec<_> =
        corners.filter(|&(at, _)| !std::mem::replace(&mut seen[at], true)).collect();
    let extremes = (0..6).filter_map(|side| {
        let reach = |at: usize| mesh.points[at][side / 2] * [-1.0, 1.0][side % 2];
        corners.iter().max_by(|a, b| reach(a.0).total_cmp(&reach(b.0)))
    });
    let mut sites = Sites::default();
    for &(at, simplex) in corners.iter().step_by(corners.len() / MOST_SITES + 1).chain(extremes) {
        sites.positions.push(mesh.points[at]);
        if dimension == mesh.dimension {
            sites.shapes.push(Shape::of_cell(&mesh.positions(*simplex)[..=dimension]));
        }
    }
    sites
}
