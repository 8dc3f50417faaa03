//! What is known of a problem before it is assembled.

use parapod_fem::Discretisation;
use parapod_linalg::Scheme;
use parapod_parareal::{Dependence, Facts};
use parapod_problem::{self as problem, Formula, Model, Problem, Variable};

pub const DEFAULT_TOLERANCE: f64 = 1e-6;

pub fn scheme(problem: &Problem) -> Scheme {
    match problem.scheme {
        problem::Scheme::ImplicitEuler => Scheme::ImplicitEuler,
        problem::Scheme::CrankNicolson => Scheme::CrankNicolson,
        problem::Scheme::Bdf2 => Scheme::Bdf2,
        problem::Scheme::TrBdf2 => Scheme::TrBdf2,
        problem::Scheme::Steady => Scheme::Steady,
    }
}

pub fn state_bytes(problem: &Problem, meshes: &Discretisation) -> u64 {
    8 * (meshes.size(0).unknowns * scheme(problem).levels()) as u64
}

/// The assembled systems down to the coarsest mesh, which the tasks of one process share.
pub fn shared_bytes(meshes: &Discretisation, coarsest: usize) -> u64 {
    let systems: u64 = (0..=coarsest).map(|level| meshes.size(level).bytes).sum();
    // The solver keeps the matrices in a form of its own, which is far smaller on most boxes.
    systems + systems / if meshes.size(0).is_box { 4 } else { 2 }
}

/// The fine solver in one task.
pub fn solver_bytes(problem: &Problem, meshes: &Discretisation) -> u64 {
    if problem.stepper().is_some() {
        // Only what passes to the solver and back; its own memory is unknown.
        return 6 * state_bytes(problem, meshes);
    }
    let size = meshes.size(0);
    let for_each_entry =
        if size.is_box && !meshes.is_nonlinear() && meshes.units().is_empty() { 4 } else { 32 };
    // A mesh file's steps are mostly stiff, and then start from the span of earlier solutions.
    let states = if size.is_box { 20 } else { 20 + 48 / scheme(problem).levels() as u64 };
    states * state_bytes(problem, meshes) + size.nonzeros as u64 * for_each_entry
}

fn is_autonomous(problem: &Problem) -> bool {
    let is_timeless = |formula: &Formula| !formula.depends_on(Variable::T);
    match &problem.model {
        Model::Pde(pde) => {
            (0..pde.equations.len()).flat_map(|it| pde.formulas(it)).all(is_timeless)
        }
        Model::System(system) => {
            system.operators.iter().map(|it| &it.factor).chain(&system.signals).all(is_timeless)
        }
        Model::Stepper(stepper) => stepper.is_autonomous,
    }
}

/// For a process with so many bytes.
pub fn facts(problem: &Problem, meshes: &Discretisation, memory: u64) -> Facts {
    let size = meshes.size(0);
    let coarser = (1..meshes.levels()).map(|level| meshes.size(level).unknowns);
    let dependence = match (meshes.is_nonlinear(), meshes.separates(), meshes.has_steady_operator())
    {
        _ if problem.stepper().is_some() => Dependence::Nonlinear,
        (true, ..) => Dependence::Nonlinear,
        (_, false, _) => Dependence::Unseparated,
        (.., false) => Dependence::Separated,
        (.., true) => Dependence::Steady,
    };
    let for_each_unknown = match (meshes.is_nonlinear(), size.is_box) {
        (true, _) => 2e-7,
        (false, true) => 3e-8,
        (false, false) => 1e-7,
    };
    Facts {
        unknowns: [size.unknowns]
            .into_iter()
            .chain(coarser.take_while(|&count| count > 0))
            .collect(),
        dimension: size.dimension,
        is_box: size.is_box,
        is_black_box: problem.stepper().is_some(),
        is_autonomous: is_autonomous(problem),
        dependence,
        steps: problem.time.steps,
        step_seconds: for_each_unknown * (size.unknowns * scheme(problem).stages()) as f64 + 2e-6,
        tolerance: problem.parareal.tolerance.unwrap_or(DEFAULT_TOLERANCE),
        observes: !meshes.observed_names().is_empty() || !problem.output.steps.is_empty(),
        memory: memory.saturating_sub(shared_bytes(meshes, 0) + solver_bytes(problem, meshes)),
    }
}
