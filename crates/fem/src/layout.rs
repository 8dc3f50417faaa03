//! Where on the mesh each formula applies.

use std::collections::{HashMap, HashSet};

use parapod_problem::{
    Boundary, Condition, Diffusion, Error, Formula, Initial, Pde, Place, Region, SIDES, Storage,
    Velocity,
};

use crate::groups::{KINDS, find_group, label};
use crate::mesh::Mesh;

/// What a boundary condition does with its nodes and facets.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Value,
    Natural,
    Contact,
}

/// Where a boundary condition holds.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    /// The index of its side or of its group.
    pub index: usize,
    pub variable: usize,
    pub kind: Kind,
}

impl Part {
    fn new(index: usize, boundary: &Boundary) -> Self {
        let kind = match boundary.condition {
            Condition::Value(_) => Kind::Value,
            Condition::Natural { .. } => Kind::Natural,
            Condition::Contact(_) => Kind::Contact,
        };
        Self { index, variable: boundary.variable, kind }
    }
}

/// What a domain of the weak form consists of.
#[derive(Clone, Copy)]
pub(crate) enum Extent {
    Cells { zone: usize },
    Facets { boundary: usize },
    Nodes { zone: usize },
}

/// The domains of the weak form: the cells of each zone, the facets of each boundary condition, and
/// if any term is taken at the nodes, those of each zone.
pub(crate) struct Layout {
    /// For each zone, the regions that its cells belong to, in file order.
    pub zones: Vec<Vec<usize>>,
    /// The zone of each cell of the unrefined mesh; empty on a box.
    pub zone_of_cell: Vec<u32>,
    pub boundaries: Vec<Part>,
    pub variables: usize,
    /// Whether the equations are assembled on all nodes, and only then turned into a system.
    pub is_coupled: bool,
    /// If any term is taken at the nodes, the switches of the formulas there.
    pub switches: Option<Vec<Formula>>,
    /// The factor that a symmetry puts in every integral.
    pub weight: Formula,
}

fn side(name: &str) -> usize {
    SIDES.iter().position(|side| *side == name).expect("parsing checks sides")
}

impl Layout {
    fn new(
        pde: &Pde,
        zones: Vec<Vec<usize>>,
        zone_of_cell: Vec<u32>,
        boundaries: Vec<Part>,
    ) -> Self {
        let variables = pde.equations.len();
        let is_plain = |variable| {
            let formulas = pde.formulas(variable);
            !pde.has_changing_storage(variable)
                && !formulas.iter().any(|it| it.depends_on_gradient())
        };
        let at_nodes = |&v: &usize| pde.equations[v].lumped || pde.has_changing_storage(v);
        let mut switches = None::<Vec<Formula>>;
        for variable in (0..variables).filter(at_nodes) {
            let (equation, all) = (&pde.equations[variable], switches.get_or_insert_default());
            let regional =
                pde.regions_of(variable).flat_map(|it| it.reaction.iter().chain(&it.source));
            let reactions = [&equation.reaction, &equation.source].into_iter().chain(regional);
            let formulas = reactions.chain(pde.storages(variable).map(Storage::formula));
            for switch in formulas.flat_map(Formula::switches) {
                all.extend((!all.contains(&switch)).then_some(switch));
            }
        }
        let weight = pde.mesh.symmetry.map_or(Formula::constant(1.0), |it| it.weight());
        let is_coupled = variables > 1 || !is_plain(0);
        Self { zones, zone_of_cell, boundaries, variables, is_coupled, switches, weight }
    }

    pub fn of_box(pde: &Pde) -> Result<Self, Error> {
        if let Some(each) =
            pde.boundaries.iter().find(|it| matches!(it.condition, Condition::Contact(_)))
        {
            let error =
                each.place.error("is a side of the box, but `contact` needs facets inside a mesh");
            return Err(error.with_help("use a Gmsh mesh with a physical group between the parts"));
        }
        let sides = pde.boundaries.iter().map(|each| Part::new(side(&each.name), each));
        Ok(Self::new(pde, vec![Vec::new()], Vec::new(), sides.collect()))
    }

    pub fn of_mesh(pde: &Pde, mesh: &Mesh) -> Result<Self, Error> {
        let mut taken = HashSet::new();
        let mut claim =
            |variable: usize, name: &str, place: &Place, is_region: bool| {
                let index = find_group(mesh, name, place, is_region)?;
                match taken.insert((variable, index)) {
                    true => Ok(index),
                    false => Err(place
                        .error(format!("{} has a section already", label(&mesh.groups[index])))),
                }
            };
        let (mut zones, mut zone_of_cell) = (vec![Vec::new()], vec![0; mesh.cells.len()]);
        for (index, region) in pde.regions.iter().enumerate() {
            let mut successors = HashMap::new();
            let group = claim(region.variable, &region.name, &region.place, true)?;
            for &cell in &mesh.groups[group].cells {
                let zone = &mut zone_of_cell[cell as usize];
                *zone = *successors.entry(*zone).or_insert_with(|| {
                    zones.push([&zones[*zone as usize][..], &[index]].concat());
                    zones.len() as u32 - 1
                });
            }
        }
        let mut boundaries = Vec::new();
        for boundary in &pde.boundaries {
            let index = claim(boundary.variable, &boundary.name, &boundary.place, false)?;
            check_facets(mesh, index, boundary)?;
            boundaries.push(Part::new(index, boundary));
        }
        check_contacts(pde, mesh, &boundaries)?;
        Ok(Self::new(pde, zones, zone_of_cell, boundaries))
    }

    /// The side or the group that a boundary's name stands for.
    pub fn find(mesh: Option<&Mesh>, name: &str, place: &Place) -> Result<usize, Error> {
        mesh.map_or_else(|| Ok(side(name)), |mesh| find_group(mesh, name, place, false))
    }

    /// The groups along which the mesh is parted.
    pub fn contacts(&self) -> Vec<usize> {
        let contacts = self.boundaries.iter().filter(|part| part.kind == Kind::Contact);
        contacts.map(|part| part.index).collect()
    }

    pub fn domains(&self) -> impl Iterator<Item = Extent> + use<> {
        let nodal = if self.switches.is_some() { self.zones.len() } else { 0 };
        let cells = (0..self.zones.len()).map(|zone| Extent::Cells { zone });
        let facets = (0..self.boundaries.len()).map(|boundary| Extent::Facets { boundary });
        cells.chain(facets).chain((0..nodal).map(|zone| Extent::Nodes { zone }))
    }

    /// The index of a domain.
    pub fn domain(&self, extent: Extent) -> usize {
        match extent {
            Extent::Cells { zone } => zone,
            Extent::Facets { boundary } => self.zones.len() + boundary,
            Extent::Nodes { zone } => self.zones.len() + self.boundaries.len() + zone,
        }
    }

    /// The zone of a cell of a mesh with so many.
    pub fn zone_of(&self, cell: usize, cells: usize) -> usize {
        let unrefined = self.zone_of_cell.len();
        cells.checked_div(unrefined).map_or(0, |pieces| self.zone_of_cell[cell / pieces] as usize)
    }

    /// One variable's equation in one zone.
    pub fn material<'a>(&'a self, pde: &'a Pde, variable: usize, zone: usize) -> Material<'a> {
        Material { pde, regions: &self.zones[zone], variable }
    }
}

fn check_facets(mesh: &Mesh, index: usize, boundary: &Boundary) -> Result<(), Error> {
    let (group, place) = (&mesh.groups[index], &boundary.place);
    let (cells, message) = match &boundary.condition {
        Condition::Value(_) => return Ok(()),
        _ if group.dimension + 1 < mesh.dimension => {
            let (label, kind) = (label(group), KINDS[group.dimension]);
            let message = format!("{label} consists of {kind}, which nothing can flow through");
            return Err(place.error(message).with_help("only `value` applies there"));
        }
        Condition::Natural { outflow: None, .. } => return Ok(()),
        Condition::Natural { .. } => (1, "inside the mesh, where `outflow` has no way out"),
        Condition::Contact(_) => (
            2,
            "on the outside, but `contact` needs parts that share their nodes, as `glue = true` makes them",
        ),
    };
    let incidence = mesh.incidence();
    match group
        .faces
        .iter()
        .all(|face| mesh.cells_with(&incidence, &face[..mesh.dimension]).count() == cells)
    {
        true => Ok(()),
        false => Err(place.error(format!("{} has facets {message}", label(group)))),
    }
}

/// A flux on a contact would not know its side.
fn check_contacts(pde: &Pde, mesh: &Mesh, parts: &[Part]) -> Result<(), Error> {
    let of_kind =
        |kind| parts.iter().zip(&pde.boundaries).filter(move |(part, _)| part.kind == kind);
    for (contact, named) in of_kind(Kind::Contact) {
        let faces = &mesh.groups[contact.index].faces;
        for (part, other) in of_kind(Kind::Natural).filter(|it| it.0.variable == contact.variable) {
            if mesh.groups[part.index].faces.iter().any(|face| faces.binary_search(face).is_ok()) {
                let key = named.place.key();
                return Err(other
                    .place
                    .error(format!("shares facets with the `contact` of `{key}`")));
            }
        }
    }
    Ok(())
}

/// The coefficients of a variable in a zone: what the last region that has a say gives, or else its
/// equation.
#[derive(Clone, Copy)]
pub(crate) struct Material<'a> {
    pde: &'a Pde,
    regions: &'a [usize],
    variable: usize,
}

impl<'a> Material<'a> {
    fn last(self, has: impl Fn(&'a Region) -> bool) -> Option<usize> {
        let regions = &self.pde.regions;
        self.regions
            .iter()
            .copied()
            .rfind(|&at| regions[at].variable == self.variable && has(&regions[at]))
    }

    fn regional<T: 'a>(self, pick: impl Fn(&'a Region) -> &'a Option<T>) -> Option<&'a T> {
        pick(&self.pde.regions[self.last(|region| pick(region).is_some())?]).as_ref()
    }

    pub fn equation(self) -> &'a parapod_problem::Equation {
        &self.pde.equations[self.variable]
    }

    pub fn storage(self) -> Option<&'a Storage> {
        self.regional(|region| &region.storage).or(self.equation().storage.as_ref())
    }

    pub fn diffusion(self) -> &'a Diffusion {
        self.regional(|region| &region.diffusion).unwrap_or(&self.equation().diffusion)
    }

    pub fn velocity(self) -> Option<&'a Velocity> {
        self.regional(|region| &region.velocity).or(self.equation().velocity.as_ref())
    }

    pub fn reaction(self) -> &'a Formula {
        self.regional(|region| &region.reaction).unwrap_or(&self.equation().reaction)
    }

    pub fn source(self) -> &'a Formula {
        self.regional(|region| &region.source).unwrap_or(&self.equation().source)
    }

    /// The last region that sets the initial state.
    pub fn initial_region(self) -> Option<usize> {
        self.last(|region| region.initial.is_some())
    }

    /// The initial state, if it is a formula.
    pub fn initial(self) -> Option<&'a Formula> {
        self.regional(|region| &region.initial).or(match &self.equation().initial {
            Initial::Formula(formula) => Some(formula),
            Initial::Values(_) => None,
        })
    }

    /// The same zone's coefficients for another variable.
    pub fn of(self, variable: usize) -> Self {
        Self { variable, ..self }
    }
}
