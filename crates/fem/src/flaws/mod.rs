//! Warnings of a mesh that is not what its maker thinks.

mod search;
mod skin;
mod tree;

use parapod_problem::{MeshFile, Place};
use search::{Flaw, Kind, flaws};

use crate::geometry::written;
use crate::groups::label;
use crate::mesh::Mesh;

/// A warning names at most so many places.
const MOST_PLACES: usize = 3;
/// It looks for different groups among about so many flaws.
const SAMPLED: usize = 512;

/// The smallest group that has a cell, which tells most.
fn group_of(mesh: &Mesh, cell: u32) -> Option<usize> {
    let has = |&at: &usize| mesh.groups[at].cells.binary_search(&cell).is_ok();
    (0..mesh.groups.len()).filter(has).min_by_key(|&at| mesh.groups[at].cells.len())
}

/// A place for each pair of groups that has a flaw of some kind.
fn places(mesh: &Mesh, flaws: &[Flaw], kind: Kind) -> Option<String> {
    let own: Vec<&Flaw> = flaws.iter().filter(|flaw| flaw.kind == kind).collect();
    let (mut seen, mut places) = (Vec::new(), Vec::new());
    for flaw in own.iter().step_by(own.len() / SAMPLED + 1) {
        let mut groups = flaw.cells.map(|cell| group_of(mesh, cell));
        groups.sort_unstable();
        if seen.contains(&groups) {
            continue;
        } else if seen.len() == MOST_PLACES {
            places.push("and elsewhere".into());
            break;
        }
        seen.push(groups);
        let named = match groups.map(|group| group.map(|at| label(&mesh.groups[at]))) {
            [Some(one), Some(other)] if one != other => format!(" in {one} and {other}"),
            [_, Some(one)] => format!(" in {one}"),
            _ => String::new(),
        };
        places.push(format!("near {}{named}", written(flaw.at, mesh.dimension)));
    }
    (!places.is_empty()).then(|| places.join("; "))
}

/// `mesh` is as it was read from `file`.
pub(crate) fn warnings(mesh: &Mesh, file: &MeshFile) -> Vec<String> {
    let found = flaws(mesh);
    if found.is_empty() {
        return Vec::new();
    }
    // Trying `glue` is the one sure way to know what it mends.
    let glued = (!file.glue).then(|| mesh.glued()).flatten().map(|glued| flaws(&glued));
    let remains = |kinds: &[Kind]| {
        glued.as_ref().unwrap_or(&found).iter().any(|flaw| kinds.contains(&flaw.kind))
    };
    let (name, entity) =
        (Place::file(&file.name), ["Curve", "Surface", "Volume"][mesh.dimension - 1]);
    let fragments = format!(
        "in Gmsh, put `BooleanFragments{{ {entity}{{:}}; Delete; }}{{ }}` before the physical groups \
         (with the OpenCASCADE kernel; otherwise build the parts from the same points and curves) \
         and mesh again"
    );
    let glue = "their nodes coincide, so set `glue = true` in [mesh] to join them";
    let mut warnings = Vec::new();
    if let Some(places) = places(mesh, &found, Kind::Seam) {
        let remedy = if remains(&[Kind::Seam]) {
            format!(
                "their nodes do not all match, as where one side is meshed finer or has hanging nodes, \
                 so `glue` cannot mend this; {fragments}"
            )
        } else if remains(&[Kind::Overlap, Kind::Fold]) {
            format!("`glue` cannot mend this mesh, whose cells also overlap; {fragments}")
        } else {
            glue.into()
        };
        warnings.push(format!(
            "{name}: parts of the mesh touch without sharing their nodes ({places}), so nothing \
             crosses between them there; {remedy}"
        ));
    }
    if let Some(places) = places(mesh, &found, Kind::Fold) {
        warnings.push(format!(
            "{name}: cells overlap ({places}): they lie on the same side of a facet that they share, \
             so that space counts twice; if the mesh is folded there, mesh it again with smaller \
             cells, and if two bodies lie on top of each other, then {fragments}"
        ));
    } else if let Some(places) = places(mesh, &found, Kind::Overlap) {
        let remedy = match remains(&[Kind::Overlap, Kind::Fold]) {
            false => glue.into(),
            true => format!(
                "either one body was not cut out of the other, or they meet at a curved face with \
                 nodes that do not match, and `glue` cannot mend this; {fragments}"
            ),
        };
        warnings.push(format!(
            "{name}: cells overlap ({places}): they lie on top of each other without being joined, so \
             that space counts twice and nothing crosses between them; {remedy}"
        ));
    }
    warnings
}
