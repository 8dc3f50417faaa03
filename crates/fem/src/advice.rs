//! What can be told about a problem as a whole before it is solved.

use parapod_problem::{Condition, Error, Formula, Pde, Problem, Scheme};

use crate::finite::short;
use crate::form::Role;
use crate::layout::{Extent, Kind};
use crate::sites::Sites;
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
    if problem.scheme != Scheme::Steady {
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
