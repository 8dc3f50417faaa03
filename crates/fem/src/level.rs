//! One mesh of the hierarchy, with its degrees of freedom.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use crate::body::Geometry;
use crate::domain::{Domain, Simplices};
use crate::geometry::Corners;
use crate::graph::Graph;
use crate::lattice::Lattice;
use crate::layout::{Extent, Kind, Layout, Part};
use crate::mesh::Mesh;
use crate::numbering::{Fixed, Numbering};
use crate::parallel::kept;
use crate::sites::{Sites, box_sites, mesh_sites};
use crate::space::Space;
use crate::{lumps, parallel};

/// A numbering, and on a mesh file the pattern that it was ordered by.
type Numbered = (Arc<Numbering>, Option<Arc<Graph>>);

/// Which nodes a space has as its unknowns.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dofs {
    /// Those whose value is not prescribed, for a single variable.
    Free,
    All,
}

pub(crate) struct Level {
    pub geometry: Arc<Geometry>,
    layout: Arc<Layout>,
    /// For each of [`Dofs`].
    numbered: [OnceLock<Numbered>; 2],
    coupled: OnceLock<Arc<Numbering>>,
}

impl Level {
    pub fn new(geometry: Arc<Geometry>, layout: Arc<Layout>) -> Self {
        Self { geometry, layout, numbered: Default::default(), coupled: OnceLock::new() }
    }

    fn parts(&self, kind: Kind) -> impl Iterator<Item = (usize, Part)> {
        self.layout
            .boundaries
            .iter()
            .copied()
            .enumerate()
            .filter(move |(_, part)| part.kind == kind)
    }

    /// A box with the sides that prescribe a variable, if one is given.
    pub fn lattice(&self, lattice: &Lattice, variable: Option<usize>) -> Lattice {
        let mut lattice = lattice.clone();
        let sides = self.parts(Kind::Value).filter(|(_, part)| Some(part.variable) == variable);
        sides.for_each(|(_, part)| lattice.fixed[part.index] = true);
        lattice
    }

    /// Those of the space that the equations are assembled on.
    pub fn dofs(&self) -> Dofs {
        if self.layout.is_coupled { Dofs::All } else { Dofs::Free }
    }

    /// The unknowns of the system, and the entries in the pattern of its space, without numbering a box.
    pub fn counts(&self) -> (usize, usize) {
        match &*self.geometry {
            Geometry::Box(lattice) => {
                let free =
                    |v| self.lattice(lattice, Some(v)).free_shape().iter().product::<usize>();
                let own = self.lattice(lattice, (self.dofs() == Dofs::Free).then_some(0));
                ((0..self.layout.variables).map(free).sum(), own.nonzeros())
            }
            Geometry::File(_) => {
                (self.numbering().unknowns, self.pattern(self.dofs()).entries.len())
            }
        }
    }

    /// The nodes with prescribed values, counted through one variable after another.
    fn prescribed(&self) -> Vec<(usize, Fixed)> {
        let mut all = Vec::new();
        for (boundary, part) in self.parts(Kind::Value) {
            let first = part.variable * self.geometry.node_count();
            let mut add =
                |node: usize, position| all.push((first + node, Fixed { boundary, position }));
            match &*self.geometry {
                Geometry::Box(lattice) => {
                    // Of periodic twins, the one that stands for the node gives the position.
                    let own = |at: &[usize; 3]| (0..3).all(|i| lattice.wrap(i, at[i]) == at[i]);
                    let points = lattice.side_points(part.index).filter(own);
                    points.for_each(|at| add(lattice.node(at), lattice.position(at)));
                }
                Geometry::File(mesh) => {
                    let group = &mesh.groups[part.index];
                    for &at in group.both_sides().flat_map(|face| &face[..=group.dimension]) {
                        add(mesh.node_of_point[at as usize] as usize, mesh.points[at as usize]);
                    }
                }
            }
        }
        all
    }

    /// The two sides of each facet of a contact.
    fn sides<'a>(mesh: &'a Mesh, part: &Part) -> impl Iterator<Item = [Corners; 2]> + use<'a> {
        let group = &mesh.groups[part.index];
        group.far.iter().map(|&(index, far)| [group.faces[index], far])
    }

    /// The nodes that a contact has parted for one variable, but at which another is continuous.
    fn joined(&self, mesh: &Mesh) -> Vec<(u32, u32)> {
        let mut pairs = Vec::new();
        for variable in 0..self.layout.variables {
            let (own, others): (Vec<_>, Vec<_>) =
                self.parts(Kind::Contact).partition(|it| it.1.variable == variable);
            let parted: HashSet<_> =
                own.iter().flat_map(|(_, part)| Self::sides(mesh, part)).collect();
            let node = |at: u32| {
                (variable * mesh.point_of_node.len()) as u32 + mesh.node_of_point[at as usize]
            };
            let sides = others.iter().flat_map(|(_, part)| Self::sides(mesh, part));
            for [near, far] in sides.filter(|sides| !parted.contains(sides)) {
                pairs.extend(
                    (0..mesh.dimension).map(|corner| (node(near[corner]), node(far[corner]))),
                );
            }
        }
        pairs
    }

    fn numbered(&self, dofs: Dofs) -> &Numbered {
        kept(&self.numbered[dofs as usize], || {
            let prescribed = if dofs == Dofs::Free { self.prescribed() } else { Vec::new() };
            let mut numbering = Numbering::new(self.geometry.node_count(), prescribed.into_iter());
            let Geometry::File(mesh) = &*self.geometry else { return (Arc::new(numbering), None) };
            let pattern = self.mesh_pattern(mesh, &numbering);
            let order = pattern.reverse_cuthill_mckee();
            numbering.reorder(&order);
            (Arc::new(numbering), Some(Arc::new(pattern.reordered(&order))))
        })
    }

    /// The degrees of freedom of a space.
    pub fn space_numbering(&self, dofs: Dofs) -> &Arc<Numbering> {
        &self.numbered(dofs).0
    }

    /// Those of the system.
    pub fn numbering(&self) -> &Arc<Numbering> {
        if !self.layout.is_coupled {
            return self.space_numbering(Dofs::Free);
        }
        kept(&self.coupled, || {
            let order = (&self.space_numbering(Dofs::All).node_of_dof[..], self.layout.variables);
            let joined = if let Geometry::File(mesh) = &*self.geometry {
                self.joined(mesh)
            } else {
                Vec::new()
            };
            Arc::new(Numbering::interleaved(
                order,
                joined.into_iter(),
                self.prescribed().into_iter(),
            ))
        })
    }

    pub fn pattern(&self, dofs: Dofs) -> Arc<Graph> {
        match &*self.geometry {
            Geometry::Box(lattice) => Arc::new(Graph::of_lattice(
                &self.lattice(lattice, (dofs == Dofs::Free).then_some(0)),
            )),
            Geometry::File(_) => {
                self.numbered(dofs).1.clone().expect("a mesh file keeps its pattern")
            }
        }
    }

    fn mesh_pattern(&self, mesh: &Mesh, numbering: &Numbering) -> Graph {
        let dof = |point: u32| numbering.dof_of_node[mesh.node_of_point[point as usize] as usize];
        let mut cells: Vec<Corners> = parallel::map(&mesh.cells, |cell| cell.map(dof));
        for [near, far] in self.parts(Kind::Contact).flat_map(|(_, part)| Self::sides(mesh, &part))
        {
            cells.extend(
                (0..mesh.dimension).map(|at| [near[at], far[at], far[at], far[at]].map(dof)),
            );
        }
        Graph::coupling(numbering.unknowns, &cells, mesh.dimension + 1)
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

    fn box_domains(&self, lattice: Lattice, numbering: &Arc<Numbering>) -> Vec<Domain> {
        let sides = self.layout.boundaries.iter().map(|part| {
            let facets = (part.kind == Kind::Natural).then(|| lattice.side_facets(part.index));
            let facets = facets.into_iter().flatten();
            Domain::Listed(Simplices::on_lattice(&lattice, numbering, lattice.dimension, facets))
        });
        [Domain::Lattice(lattice.clone(), numbering.clone())].into_iter().chain(sides).collect()
    }

    fn mesh_domains(&self, mesh: &Mesh, numbering: &Numbering) -> Vec<Domain> {
        let dof = |at: u32| numbering.dof_of_node[mesh.node_of_point[at as usize] as usize];
        let listed =
            |corners, all| Simplices::new(mesh.dimension, corners, mesh.points.clone(), all, dof);
        // A facet in several groups takes the condition that comes last.
        let mut taken = HashSet::new();
        let facets = self.layout.boundaries.iter().rev().map(|part| {
            let mut claim =
                |face: Corners| part.kind != Kind::Value && taken.insert((part.variable, face));
            if part.kind == Kind::Contact {
                let sides = Self::sides(mesh, part).filter(|sides| claim(sides[0]));
                return lumps::pairs(mesh, sides, &self.layout.weight, dof);
            }
            let faces = mesh.groups[part.index].faces.iter().copied();
            listed(mesh.dimension, faces.filter(|&face| claim(face)).collect())
        });
        let facets: Vec<Simplices> = facets.collect();
        let zones =
            self.zone_cells(mesh).into_iter().map(|cells| listed(mesh.dimension + 1, cells));
        zones.chain(facets.into_iter().rev()).map(Domain::Listed).collect()
    }

    pub fn space(&self, dofs: Dofs) -> Space {
        let numbering = self.space_numbering(dofs);
        let mut domains = match &*self.geometry {
            Geometry::Box(lattice) => self
                .box_domains(self.lattice(lattice, (dofs == Dofs::Free).then_some(0)), numbering),
            Geometry::File(mesh) => self.mesh_domains(mesh, numbering),
        };
        if let Some(switches) = &self.layout.switches {
            let position = |dof: u32| {
                self.geometry.node_position(numbering.node_of_dof[dof as usize] as usize)
            };
            for zone in 0..self.layout.zones.len() {
                let (formulas, count) =
                    ((&self.layout.weight, &switches[..]), numbering.node_of_dof.len());
                domains.push(Domain::Listed(lumps::nodes(
                    &domains[zone],
                    formulas,
                    count,
                    position,
                )));
            }
        }
        Space { domains, unknowns: numbering.unknowns, fixed: numbering.fixed.clone() }
    }

    /// Sample positions for each domain.
    pub fn sites(&self) -> Vec<Sites> {
        let parts = self.layout.boundaries.iter().map(|part| part.index);
        let mut sites = match &*self.geometry {
            Geometry::Box(lattice) => box_sites(lattice, parts),
            Geometry::File(mesh) => {
                let zones = self.zone_cells(mesh);
                let zones = zones.iter().map(|cells| mesh_sites(mesh, cells, mesh.dimension));
                let groups = parts.map(|group| &mesh.groups[group]);
                zones
                    .chain(groups.map(|group| mesh_sites(mesh, &group.faces, group.dimension)))
                    .collect()
            }
        };
        for extent in self.layout.domains() {
            if let Extent::Nodes { zone } = extent {
                sites.push(sites[zone].clone());
            }
        }
        sites
    }
}
