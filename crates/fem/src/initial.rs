//! The state at time zero.

use parapod_problem::{Error, Initial, Pde, Point as Arguments, Storage, Variable};

use crate::body::Geometry;
use crate::finite::finite_at;
use crate::geometry::{Point, Rule};
use crate::layout::Layout;
use crate::level::Level;
use crate::lumps::{corner_shares, nudged};
use crate::mesh::Mesh;
use crate::weak::capacity;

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

/// For each degree of freedom that cells with different initial values share: the mean
/// of those, weighted so that the total of `capacity u` is kept.
fn on_rims(pde: &Pde, layout: &Layout, level: &Level, mesh: &Mesh) -> Vec<Option<f64>> {
    let (nodes, numbering, zones) =
        (mesh.point_of_node.len(), level.numbering(), level.zone_cells(mesh));
    let mut sums = vec![None::<[f64; 3]>; numbering.node_of_dof.len()];
    for (variable, (zone, cells)) in
        (0..layout.variables).flat_map(|v| zones.iter().enumerate().map(move |zone| (v, zone)))
    {
        let material = layout.material(pde, variable, zone);
        let Some(initial) = material.initial().filter(|_| has_regional(pde, variable)) else {
            continue;
        };
        let mut shares = vec![0.0; mesh.points.len()];
        for cell in cells {
            let own = corner_shares(&mesh.positions(*cell)[..=mesh.dimension], &layout.weight);
            for (&point, share) in cell[..=mesh.dimension].iter().zip(own) {
                shares[point as usize] += share;
            }
        }
        let capacity = match material.storage() {
            Some(Storage::Content(content)) => content.derivative(Variable::U),
            _ => capacity(material),
        };
        for (point, share) in shares.into_iter().enumerate().filter(|it| it.1 > 0.0) {
            let at = Arguments::at(&mesh.points[point], 0.0);
            let value = initial.eval(&at);
            let stored =
                Some(capacity.eval(&at.with(Variable::U, value))).filter(|it| it.is_normal());
            let weight = share * stored.unwrap_or(1.0).abs();
            let dof = numbering.dof_of_node[variable * nodes + mesh.node_of_point[point] as usize];
            // The first value, and the moments about it, so that equal values stay exact.
            let [first, mass, moment] = sums[dof as usize].get_or_insert([value, 0.0, 0.0]);
            (*mass, *moment) = (*mass + weight, *moment + weight * (value - *first));
        }
    }
    let mean = |[first, mass, moment]: [f64; 3]| (moment != 0.0).then(|| first + moment / mass);
    sums.into_iter().map(|sums| mean(sums?).filter(|it| it.is_finite())).collect()
}

fn has_regional(pde: &Pde, variable: usize) -> bool {
    pde.regions_of(variable).any(|region| region.initial.is_some())
}

/// The solution at each unknown of a level.
pub(crate) fn values(
    pde: &Pde,
    layout: &Layout,
    [level, full]: [&Level; 2],
) -> Result<Vec<f64>, Error> {
    let (geometry, numbering) = (&*level.geometry, level.numbering());
    let (nodes, insides) = (geometry.node_count(), insides(geometry));
    let (mut regions, mut rims) = (Vec::new(), Vec::new());
    if let Geometry::File(mesh) = geometry
        && (0..layout.variables).any(|variable| has_regional(pde, variable))
    {
        rims = on_rims(pde, layout, level, mesh);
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
    }
    let regional = |at: usize| pde.regions[(*regions.get(at)?)?].initial.as_ref();
    let value = |&at: &u32| {
        if let Some(&Some(mean)) = rims.get(numbering.dof_of_node[at as usize] as usize) {
            return Ok(mean);
        }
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
