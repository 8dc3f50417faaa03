//! What was solved, as the page tells it.

use parapod_output::{Topic, counted, significant};
use parapod_problem::{Diffusion, Formula, Pde, Scheme, Statement, Storage, escape};

use crate::job::Job;

/// The equation of a variable, with the terms that it has anywhere.
fn equation(pde: &Pde, variable: usize) -> String {
    let (own, u) = (&pde.equations[variable], pde.names.get(variable).map_or("u", String::as_str));
    let regions = || pde.regions.iter().filter(|region| region.variable == variable);
    let storages = || own.storage.iter().chain(regions().flat_map(|region| &region.storage));
    let first = match storages().next() {
        _ if storages().any(|it| matches!(it, Storage::Content(_))) => "d(content)/dt".to_owned(),
        Some(_) => format!("capacity d{u}/dt"),
        None => format!("d{u}/dt"),
    };
    let diffusions = regions().flat_map(|region| &region.diffusion).chain([&own.diffusion]);
    let diffuses = !diffusions.flat_map(Diffusion::formulas).all(Formula::is_zero);
    let moves = own.velocity.is_some() || regions().any(|region| region.velocity.is_some());
    let reacts = !own.reaction.is_zero() || regions().any(|region| region.reaction.is_some());
    let is_forced = !own.source.is_zero()
        || regions().any(|region| region.source.is_some())
        || pde.points.iter().any(|point| point.variable == variable);
    let terms = [
        (!pde.is_steady, first),
        (diffuses, format!("- div(diffusion grad {u})")),
        (moves && own.conservative, format!("+ div(velocity {u})")),
        (moves && !own.conservative, format!("+ velocity . grad {u}")),
        (reacts, format!("+ reaction {u}")),
    ];
    let left: Vec<_> = terms.into_iter().filter(|term| term.0).map(|term| term.1).collect();
    let left = if left.is_empty() { "0".to_owned() } else { left.join(" ") };
    format!("{} = {}", left.trim_start_matches("+ "), if is_forced { "source" } else { "0" })
}

fn mesh(job: &Job) -> String {
    let size = job.discretisation().size(0);
    let cells = match (size.dimension, size.cells) {
        (3, 2..) => format!("{} tetrahedra", size.cells),
        (dimension, cells) => {
            counted(cells, ["interval", "triangle", "tetrahedron"][dimension - 1])
        }
    };
    format!(
        "Linear elements in {}D, on {cells} with {}.",
        size.dimension,
        counted(size.nodes, "node")
    )
}

fn time(job: &Job) -> String {
    let (grid, scheme) = (job.problem().time, job.problem().scheme);
    let (steps, step) = (counted(grid.steps, "step"), significant(grid.step(), 6));
    match scheme {
        _ if job.stepper().is_some() => "The steps are the stepper's own.".to_owned(),
        Scheme::Steady => "The steady state.".to_owned(),
        _ => format!("{steps} of {step} by {scheme}."),
    }
}

pub(super) fn topics(job: &Job) -> Vec<Topic> {
    let Ok(statement) = Statement::of(&job.bundle) else { return Vec::new() };
    // The keys of the first section stand alone, and those of the others under their section's name.
    let topic = |title, lines: Vec<String>, sections: &[&str]| {
        let entries = sections.iter().enumerate().flat_map(|(index, name)| {
            let prefix = if index == 0 { String::new() } else { format!("{name}.") };
            let entries = statement.section(name).into_iter();
            entries.map(move |(key, value)| (escape(&format!("{prefix}{key}")), escape(&value)))
        });
        Topic { title, lines, entries: entries.collect() }
    };
    let parameters = topic("Parameters", Vec::new(), &["parameters", "tables", "data"]);
    let time = topic("Time", vec![time(job)], &["time"]);
    if job.stepper().is_some() {
        return vec![topic("Stepper", Vec::new(), &["stepper"]), parameters, time];
    }
    let Some(pde) = job.problem().pde() else {
        let left = if job.problem().scheme == Scheme::Steady { "0" } else { "mass x'" };
        let form = format!("{left} = sum of factor matrix x + input signals, y = output x");
        return vec![topic("Equation", vec![form], &["system"]), parameters, time];
    };
    let forms = (0..pde.equations.len()).map(|variable| equation(pde, variable)).collect();
    let own = if pde.names.is_empty() { "equation" } else { "variable" };
    let flux = if pde.equations.iter().all(|it| it.conservative) { "" } else { "diffusive " };
    let default = format!("A boundary that is neither listed nor periodic has no {flux}flux.");
    vec![
        topic("Equation", forms, &[own, "region", "point"]),
        parameters,
        topic("Boundary conditions", vec![default], &["boundary"]),
        topic("Mesh", vec![mesh(job)], &["mesh"]),
        time,
    ]
}
