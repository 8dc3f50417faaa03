//! What can be told about a problem as a whole before it is solved.

use parapod_problem::{
    Boundary, Condition, Error, Formula, Pde, Point as Arguments, Problem, Storage, TimeGrid,
    Variable,
};

use crate::body::Facet;
use crate::coupled::Unit;
use crate::finite::short;
use crate::form::Role;
use crate::geometry::{Point, dot, norm};
use crate::layout::{Extent, Kind, Part};
use crate::sites::Sites;
use crate::time::sample_times;
use crate::weak::WeakForm;

/// Plain elements oscillate above a cell Péclet number of one where a prescribed value forces a
/// boundary layer. Without one it takes a sharp front, so the warning waits until ten.
pub(crate) fn peclet_warning(
    problem: &Problem,
    (pde, variable): (&Pde, usize),
    peclet: f64,
) -> Option<String> {
    let equation = &pde.equations[variable];
    let is_value = |condition: &Condition| matches!(condition, Condition::Value(_));
    let has_layers = pde.boundaries_of(variable).any(|(_, each)| is_value(&each.condition));
    let limit = if has_layers { 1.05 } else { 10.0 };
    if equation.stabilise || peclet <= limit {
        return None;
    }
    let finding = match peclet.is_finite() {
        true => format!("the cell Péclet number reaches {}", short((peclet * 10.0).round() / 10.0)),
        false => "there is flow where nothing diffuses along it".into(),
    };
    let (place, key) = (problem.place(&format!("{}.velocity", equation.key)), &equation.key);
    Some(format!(
        "{place}: {finding}, so the solution may oscillate; \
         refine the mesh, or set `stabilise = true` in [{key}]"
    ))
}

/// Refuses a flux through a boundary that a symmetry gives no area.
pub(crate) fn check_axis(weak: &WeakForm, sites: &[Sites]) -> Result<(), Error> {
    for (boundary, part) in weak.layout.boundaries.iter().enumerate() {
        let positions = &sites[weak.layout.domain(Extent::Facets { boundary })].positions;
        let is_axis = weak.pde.mesh.symmetry.is_some() && positions.iter().all(|at| at[0] == 0.0);
        let is_given =
            weak.pde.boundaries[boundary].condition.formulas().iter().any(|it| !it.is_zero());
        if is_axis && is_given && part.kind == Kind::Natural {
            let error = weak.pde.boundaries[boundary]
                .place
                .error("lies at the radius 0 of `mesh.symmetry`, where nothing can flow through");
            return Err(
                error.with_help("use a [point] source, or start the mesh at a radius above 0")
            );
        }
    }
    Ok(())
}

/// Refuses a steady problem in which nothing fixes the level of a variable.
pub(crate) fn check_steady(
    problem: &Problem,
    weak: &WeakForm,
    sites: &[Sites],
) -> Result<(), Error> {
    if !weak.pde.is_steady {
        return Ok(());
    }
    let coefficients = weak.coefficients(|zone| !sites[zone].positions.is_empty(), false);
    let is_held = |variable: usize| {
        let mut own = coefficients.iter().filter(|each| each.pair[0] == variable);
        let holds = |role: Role, formula: &Formula| {
            role == Role::Reaction || role == Role::Source && formula.depends_on_solution()
        };
        own.any(|each| holds(each.role, &each.formula))
            || weak
                .layout
                .boundaries
                .iter()
                .any(|part| part.variable == variable && part.kind == Kind::Value)
    };
    let Some(variable) = (0..weak.layout.variables).find(|&variable| !is_held(variable)) else {
        return Ok(());
    };
    let name = weak.pde.names.get(variable).map_or("u", |name| name);
    let error = problem.place("time.steady").error(format!(
        "there is no single steady state: with only fluxes on the boundary and no reaction, `{name}` has \
         many if all that enters sums to zero, and none otherwise"
    ));
    Err(error.with_help("give a boundary a `value` or a `transfer`, or solve in time"))
}

/// A capacity that changes is taken at the end of a step, which can pass over a peak in it.
pub(crate) fn peak_warnings(pde: &Pde, units: &[Unit], site: Point) -> Vec<String> {
    let has_peak = |capacity: &Formula, start: f64| {
        let at = |step: i32| {
            let u = start + start.abs().max(1.0) * (f64::from(step) / 4096.0).powi(3) * 8.0;
            capacity.eval(&Arguments::at(&site, 0.0).with(Variable::U, u))
        };
        let values: Vec<f64> = (-4096..=4096).map(at).collect();
        let is_peak = |near: &[f64]| {
            near[0].min(near[128]) > 0.0
                && near[64] > 3.0 * near[0].max(near[128])
                && near[64].is_finite()
        };
        values.windows(129).any(is_peak)
            || capacity.softened(&Formula::constant(1.0)) != *capacity
                && values.windows(2).any(|two| two[1] > 3.0 * two[0] && two[0] > 0.0)
    };
    let storages = units
        .iter()
        .enumerate()
        .flat_map(|(variable, unit)| pde.storages(variable).map(|it| (it, unit.known)));
    let peaked = storages.filter(|(it, start)| {
        it.is_changing() && it.formula().depends_on(Variable::U) && has_peak(it.formula(), *start)
    });
    let warn = |(storage, _): (&Storage, f64)| {
        let place = storage.formula().place();
        format!(
            "{place}: has a peak or a jump, whose heat a step can pass over; give its integral as `content`, which is conserved"
        )
    };
    peaked.map(warn).collect()
}

/// Without `conservative`, a velocity takes one value out of a contact and another into it.
pub(crate) fn crossing_warnings(weak: &WeakForm, grid: TimeGrid) -> Vec<String> {
    let WeakForm { pde, layout, base } = weak;
    let is_crossed = |part: &Part| {
        let crosses = |facet: &Facet| {
            let material =
                layout.material(pde, part.variable, layout.zone_of(facet.cell, base.cell_count()));
            let (normal, velocity) =
                (facet.cell_shape(base.dimension()).normal(base.dimension()), material.velocity());
            let centre = [0, 1, 2].map(|axis| {
                facet.positions[..base.dimension()].iter().map(|at| at[axis]).sum::<f64>()
                    / base.dimension() as f64
            });
            sample_times(grid, 5).into_iter().any(|t| {
                let at = Arguments::at(&centre, t).with(Variable::U, 1.0);
                let along = [0, 1, 2].map(|axis| {
                    velocity.and_then(|it| it.components.get(axis)).map_or(0.0, |it| it.eval(&at))
                });
                dot(along, normal).abs() > 0.1 * norm(along)
            })
        };
        part.kind == Kind::Contact
            && !pde.equations[part.variable].conservative
            && base.facets(part.index).iter().any(crosses)
    };
    let crossed =
        layout.boundaries.iter().zip(&pde.boundaries).filter(|(part, _)| is_crossed(part));
    let warn = |(part, boundary): (&Part, &Boundary)| {
        let (place, key) = (&boundary.place, &pde.equations[part.variable].key);
        format!(
            "{place}: a `velocity` crosses this `contact`, so the balance gains the velocity times the jump; set `conservative = true` in [{key}], which lets only the contact's flux across"
        )
    };
    crossed.map(warn).collect()
}
