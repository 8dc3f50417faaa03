//! Finding a physical group by the name that a problem gives it.

use parapod_problem::{Error, Place, quote};

use crate::mesh::{Group, Mesh};

pub(crate) const KINDS: [&str; 4] = ["points", "curves", "surfaces", "volumes"];

pub(crate) fn label(group: &Group) -> String {
    match &group.name {
        Some(name) => format!("{} ({})", quote(name), group.number),
        None => format!("group {}", group.number),
    }
}

/// The group of the highest fitting dimension that has a name or, failing that, a number.
pub(crate) fn find_group(
    mesh: &Mesh,
    name: &str,
    place: &Place,
    is_region: bool,
) -> Result<usize, Error> {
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
