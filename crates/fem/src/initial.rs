//! The state at time zero.

use parapod_problem::{Error, Initial, Pde, Point as Arguments};

use crate::body::Geometry;
use crate::finite::finite_at;
use crate::geometry::{Point, Rule};
use crate::layout::Layout;
use crate::level::Level;
use crate::lumps::nudged;

/// Refuses initial values that do not fit the full mesh.
pub(crate) fn check(pde: &Pde, full: &Geometry) -> Result<(), Error> {
    for equation in &pde.equations {
        if let Initial::Values(vector) = &equation.initial
            && vector.values.len() != full.node_count()
        {
            let (found, nodes) = (vector.values.len(), full.node_count());
            let error =
                vector.place.error(format!("has {found} values, but the mesh has {nodes} nodes"));
            return Err(error.with_help("it needs one for each row of nodes.npy"));
        }
    }
    Ok(())
}

/// For each node that a contact has parted, a position just inside its own part.
fn insides(geometry: &Geometry) -> Vec<Option<Point>> {
    let Geometry::File(mesh) = geometry else { return Vec::new() };
    let mut insides = vec![None; if mesh.homes.is_empty() { 0 } else { geometry.node_count() }];
    for group in &mesh.groups {
        for &(index, far) in &group.far {
            for point in [group.faces[index], far].iter().flat_map(|face| &face[..=group.dimension])
            {
                let (cell, corner) = mesh.homes[*point as usize];
                let corners = mesh.positions(mesh.cells[cell as usize]);
                let inside = Rule::new(mesh.dimension + 1).place(&corners[..=mesh.dimension])
                    [usize::from(corner)];
                insides[mesh.node_of_point[*point as usize] as usize] =
                    Some(nudged(mesh.points[*point as usize], inside));
            }
        }
    }
    insides
}

/// The solution at each unknown of a level.
pub(crate) fn values(
    pde: &Pde,
    layout: &Layout,
    [level, full]: [&Level; 2],
) -> Result<Vec<f64>, Error> {
    let (geometry, numbering) = (&*level.geometry, level.numbering());
    let (nodes, insides, mut regions) = (geometry.node_count(), insides(geometry), Vec::new());
    if let Geometry::File(mesh) = geometry
        && pde.regions.iter().any(|region| region.initial.is_some())
    {
        regions.resize(nodes * layout.variables, None);
        for (zone, cells) in level.zone_cells(mesh).iter().enumerate() {
            for (variable, regions) in regions.chunks_mut(nodes).enumerate() {
                let region = layout.material(pde, variable, zone).initial_region();
                for &point in cells.iter().flat_map(|cell| &cell[..=mesh.dimension]) {
                    let last = &mut regions[mesh.node_of_point[point as usize] as usize];
                    *last = region.max(*last);
                }
            }
        }
        for (&dof, at) in numbering.dof_of_node.iter().zip(0..) {
            let first = numbering.node_of_dof[dof as usize] as usize;
            regions[first] = regions[first].max(regions[at]);
        }
    }
    let regional = |at: usize| pde.regions[(*regions.get(at)?)?].initial.as_ref();
    let value = |&at: &u32| {
        let (variable, node) = (at as usize / nodes, at as usize % nodes);
        match (regional(at as usize), &pde.equations[variable].initial) {
            (Some(formula), _) | (None, Initial::Formula(formula)) => {
                let mut at = Arguments::at(&geometry.node_position(node), 0.0);
                if let Some(Some(inside)) = insides.get(node) {
                    let inside = Arguments::at(inside, 0.0);
                    let jumps =
                        formula.switches().iter().any(|it| it.eval(&inside) != it.eval(&at));
                    at = if jumps { inside } else { at };
                }
                let value = formula.eval(&at);
                if value.is_finite() { Ok(value) } else { finite_at(formula, &at).map(|()| value) }
            }
            (None, Initial::Values(vector)) => {
                let weights = full.geometry.interpolation_at(geometry, node);
                Ok(weights.map(|(node, weight)| weight * vector.values[node]).sum())
            }
        }
    };
    numbering.node_of_dof[..numbering.unknowns].iter().map(value).collect()
}
