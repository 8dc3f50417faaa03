//! How a job gets the means of its quantities, at a cost that does not show.

use parapod_fem::Discretisation;
use parapod_parareal::{Choices, Dependence, Facts, LateMean};
use parapod_problem::{Model, Problem};

/// Every step is observed if that takes no more than this share of the run, or so many seconds.
const SHARE: f64 = 0.025;
const UNNOTICED: f64 = 0.03;
/// Otherwise one step is checked among so many, and for so many rows; but at least so many in all.
const STEPS_FOR_A_CHECK: usize = 32;
const ROWS_FOR_A_CHECK: usize = 8;
const FEWEST_CHECKS: usize = 24;
/// Rough seconds of one core for a step of a reduced model, and for an unknown in the quickest steps.
const REDUCED_STEP: f64 = 3e-6;
const LINEAR_ON_A_BOX: f64 = 1e-8;

/// Rough seconds of one core for the quantities of one step.
fn observation_seconds(problem: &Problem, meshes: &Discretisation, is_reduced: bool) -> f64 {
    let (unknowns, columns) = (meshes.size(0).unknowns as f64, meshes.observed_names().len());
    let (sweeps, entries) = match &problem.model {
        Model::System(system) => (0, system.output.as_ref().map_or(0, |it| it.entries.len())),
        Model::Stepper(_) => (0, 0),
        Model::Pde(_) => (columns - problem.output.probes.len(), 0),
    };
    let is_linear = sweeps == 0 && meshes.units().is_empty() && meshes.separates();
    let for_each_unknown = match is_reduced {
        true if is_linear => return 1e-7 * columns as f64,
        // It may have to make a whole state of its coefficients.
        true => 5e-8,
        false if meshes.units().is_empty() => 3e-10,
        false => 5e-9,
    };
    let prescribed = (meshes.size(0).nodes as f64 - unknowns).max(0.0);
    3e-8 * prescribed
        + unknowns * (for_each_unknown + 2e-8 * sweeps as f64)
        + 1e-9 * entries as f64
        + 1e-7 * columns as f64
}

/// It depends on the problem's sizes alone and on no clock.
pub fn late_mean(
    problem: &Problem,
    meshes: &Discretisation,
    facts: &Facts,
    choices: &Choices,
) -> LateMean {
    if choices.snapshot_every == 1 || facts.steps == 1 || meshes.observed_names().is_empty() {
        return LateMean::Rows;
    }
    let is_reduced = choices.method == parapod_problem::Method::Certified.name();
    let step = match facts.dependence {
        _ if is_reduced => REDUCED_STEP,
        Dependence::Steady if facts.is_box => LINEAR_ON_A_BOX * facts.unknowns[0] as f64,
        _ => facts.step_seconds,
    };
    let run = facts.steps as f64 * step;
    let late = facts.steps / 2;
    if late as f64 * observation_seconds(problem, meshes, is_reduced) <= UNNOTICED.max(SHARE * run)
    {
        return LateMean::Steps;
    }
    let block = STEPS_FOR_A_CHECK.max(choices.snapshot_every.saturating_mul(ROWS_FOR_A_CHECK));
    LateMean::Checked { block: block.min(late / FEWEST_CHECKS).max(1) }
}
