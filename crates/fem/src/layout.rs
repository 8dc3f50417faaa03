//! Where on the mesh each formula applies.

use std::collections::HashMap;

use parapod_problem::{
    Condition, Diffusion, Error, Formula, Initial, Pde, Place, Region, SIDES, quote,
};

use crate::form::{Coefficient, Role};
use crate::mesh::{Group, Mesh};

/// The domains of the weak form: first the zones, then one for each boundary condition.
pub(crate) struct Layout {
    /// For each zone, the regions that its cells belong to, in file order.
    pub zones: Vec<Vec<usize>>,
    /// The zone of each cell of the unrefined mesh; empty on a box.
    pub zone_of_cell: Vec<u32>,
    /// For each boundary condition, the index of its side or of its group.
    pub boundaries: Vec<usize>,
}

impl Layout {
    pub fn of_box(pde: &Pde) -> Self {
        let side = |name: &str| SIDES.iter().position(|side| *side == name);
        let sides =
            pde.boundaries.iter().map(|each| side(&each.name).expect("parsing checks sides"));
        Self { zones: vec![Vec::new()], zone_of_cell: Vec::new(), boundaries: sides.collect() }
    }

    pub fn of_mesh(pde: &Pde, mesh: &Mesh) -> Result<Self, Error> {
        let mut taken = Vec::new();
        let mut claim = |name: &str, place: &Place, is_region: bool| {
            let index = find_group(mesh, name, place, is_region)?;
            if taken.contains(&index) {
                return Err(
                    place.error(format!("{} has a section already", label(&mesh.groups[index])))
                );
            }
            taken.push(index);
            Ok(index)
        };
        let (mut zones, mut zone_of_cell) = (vec![Vec::new()], vec![0; mesh.cells.len()]);
        for (index, region) in pde.regions.iter().enumerate() {
            let mut successors = HashMap::new();
            for &cell in &mesh.groups[claim(&region.name, &region.place, true)?].cells {
                let zone = &mut zone_of_cell[cell as usize];
                *zone = *successors.entry(*zone).or_insert_with(|| {
                    zones.push([&zones[*zone as usize][..], &[index]].concat());
                    zones.len() as u32 - 1
                });
            }
        }
        let mut boundaries = Vec::new();
        for boundary in &pde.boundaries {
            let index = claim(&boundary.name, &boundary.place, false)?;
            let group = &mesh.groups[index];
            if group.dimension + 1 < mesh.dimension
                && !matches!(boundary.condition, Condition::Value(_))
            {
                let (label, kind) = (label(group), KINDS[group.dimension]);
                let message = format!("{label} consists of {kind}, which nothing can flow through");
                return Err(boundary.place.error(message).with_help("only `value` applies there"));
            }
            boundaries.push(index);
        }
        Ok(Self { zones, zone_of_cell, boundaries })
    }

    /// What the last region of a zone that has a say gives.
    fn regional<'a, T>(
        &self,
        pde: &'a Pde,
        zone: usize,
        pick: impl Fn(&'a Region) -> &'a Option<T>,
    ) -> Option<&'a T> {
        self.zones[zone].iter().rev().find_map(|&index| pick(&pde.regions[index]).as_ref())
    }

    pub fn diffusion<'a>(&self, pde: &'a Pde, zone: usize) -> &'a Diffusion {
        self.regional(pde, zone, |region| &region.diffusion).unwrap_or(&pde.equation.diffusion)
    }

    /// The last region of a zone that sets the initial state.
    pub fn initial_region(&self, pde: &Pde, zone: usize) -> Option<usize> {
        self.zones[zone].iter().copied().rfind(|&index| pde.regions[index].initial.is_some())
    }

    /// The initial state of a zone, if it is a formula.
    pub fn initial<'a>(&self, pde: &'a Pde, zone: usize) -> Option<&'a Formula> {
        self.regional(pde, zone, |region| &region.initial).or(match &pde.equation.initial {
            Initial::Formula(formula) => Some(formula),
            Initial::Values(_) => None,
        })
    }

    /// The terms of the weak form on one domain.
    pub fn coefficients(&self, pde: &Pde, domain: usize) -> Vec<Coefficient> {
        let terms =
            match domain.checked_sub(self.zones.len()).map(|at| &pde.boundaries[at].condition) {
                None => self.zone_terms(pde, domain),
                Some(Condition::Value(_)) => Vec::new(),
                Some(Condition::Flux(flux)) => vec![(Role::Source, flux.clone())],
                Some(Condition::Transfer { transfer, ambient }) => {
                    vec![(Role::Reaction, transfer.clone()), (Role::Source, ambient * transfer)]
                }
            };
        let terms = terms.into_iter().filter(|(_, formula)| !formula.is_zero());
        terms.map(|(role, formula)| Coefficient::new(domain, role, formula)).collect()
    }

    fn zone_terms(&self, pde: &Pde, zone: usize) -> Vec<(Role, Formula)> {
        let equation = &pde.equation;
        let diffusion = self.diffusion(pde, zone);
        let role = |at: usize| match diffusion {
            Diffusion::Scalar(_) => Role::Diffusion,
            Diffusion::Diagonal(..) => Role::Tensor(at, at),
            Diffusion::Tensor(rows, _) => Role::Tensor(at / rows.len(), at % rows.len()),
        };
        let velocity =
            self.regional(pde, zone, |region| &region.velocity).or(equation.velocity.as_ref());
        let reaction = self.regional(pde, zone, |region| &region.reaction);
        let source = self.regional(pde, zone, |region| &region.source);
        let terms = (0..).map(role).zip(diffusion.formulas());
        let terms = terms
            .chain((0..).map(Role::Velocity).zip(velocity.iter().flat_map(|all| &all.components)))
            .chain([(Role::Reaction, reaction.unwrap_or(&equation.reaction))])
            .chain([(Role::Source, source.unwrap_or(&equation.source))]);
        terms.map(|(role, formula)| (role, formula.clone())).collect()
    }
}

const KINDS: [&str; 4] = ["points", "curves", "surfaces", "volumes"];

fn label(group: &Group) -> String {
    match &group.name {
        Some(name) => format!("{} ({})", quote(name), group.number),
        None => format!("group {}", group.number),
    }
}

/// The group of the highest fitting dimension that has a name or, failing that, a number.
fn find_group(mesh: &Mesh, name: &str, place: &Place, is_region: bool) -> Result<usize, Error> {
    let fits = |group: &Group| match is_region {
        true => group.dimension == mesh.dimension,
        false => group.dimension < mesh.dimension,
    };
    let named = |group: &Group| group.name.as_deref().map(str::trim) == Some(name.trim());
    let numbered = |group: &Group| name.parse() == Ok(group.number);
    let found = (mesh.groups.iter().rposition(|group| fits(group) && named(group)))
        .or_else(|| mesh.groups.iter().rposition(|group| fits(group) && numbered(group)));
    let Some(index) = found else {
        let what = if is_region { "regions" } else { "boundaries" };
        let message = match mesh.groups.iter().find(|group| named(group) || numbered(group)) {
            Some(group) => {
                let (label, kind) = (label(group), KINDS[group.dimension]);
                format!(
                    "{label} consists of {kind}, and is not among the {what} of a {}D mesh",
                    mesh.dimension
                )
            }
            None => format!("the mesh has no physical group {}", quote(name)),
        };
        let labels: Vec<String> =
            mesh.groups.iter().filter(|group| fits(group)).map(label).collect();
        let help = match labels.len() {
            0 => format!("it has no groups that are {what}: define them in Gmsh"),
            1..=40 => format!("its {what} are {}", labels.join(", ")),
            count => format!("its {count} {what} begin with {}", labels[..40].join(", ")),
        };
        return Err(place.error(message).with_help(help));
    };
    let group = &mesh.groups[index];
    if group.strays > 0 {
        let message =
            format!("{} has {} elements that are no face of any cell", label(group), group.strays);
        return Err(place
            .error(message)
            .with_help("embed them in the body, or take them out of the group"));
    }
    if group.cells.is_empty() && group.faces.is_empty() {
        return Err(place.error(format!("{} has no elements in the mesh file", label(group))).with_help(
            "groups are lost when format 2.2 is saved with Mesh.SaveAll, or 4.1 without $Entities",
        ));
    }
    Ok(index)
}
