//! Times what a run spends on its checks, for `benchmarks/checks.py`, and prints JSON.
//!
//! `checks PROBLEM [KEY=VALUE]...`

use std::error::Error;
use std::sync::Arc;
use std::time::Instant;

use parapod_engine::{Job, Settings};
use parapod_linalg::{Accuracy, Integrator, Scheme};
use parapod_problem::Bundle;
use serde_json::json;

/// The steps that stand for all.
const STEPS: usize = 200;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (file, overrides) = arguments.split_first().ok_or("name a problem file")?;
    let bundle = Bundle::load(file, overrides)?;
    let job = Job::new(bundle, Settings::default())?;
    let started = Instant::now();
    job.discretisation().unresolved();
    let before = started.elapsed().as_secs_f64();

    let (config, meshes) = (job.config(), job.discretisation());
    let (system, clock) = (Arc::new(meshes.assemble(0)?), config.clock);
    let integrator = Integrator::new(system.clone(), clock, config.scheme, 1, config.solver_memory);
    let accuracy = Accuracy { relative: config.step_tolerance(), absolute: 0.0 };
    let (mut march, mut state) =
        (integrator.start(&system.initial, 0, true, accuracy), system.initial.clone());
    let (mut watch, mut watching) = (system.folds.as_ref().map(|from| from(&state)), 0.0);
    let steps = STEPS.min(clock.steps);
    // No other scheme gives the new state more weight than BDF2.
    let share = if config.scheme == Scheme::ImplicitEuler { 1.0 } else { 2.0 / 3.0 };
    for step in 1..=steps {
        let old = state.clone();
        march.step(step)?;
        march.read(&mut state);
        let (started, t, implicit) = (Instant::now(), clock.time(step), share * clock.step());
        if let Some(watch) = &mut watch
            && !watch.is_harmless(t, implicit, &state)
        {
            watch.passage(t, implicit, [&old, &state]);
        }
        watching += started.elapsed().as_secs_f64();
    }
    let during = watching * (clock.steps * config.scheme.stages()) as f64 / steps as f64;

    let (nodal, started) = (meshes.nodal_values(clock.time(steps), &state), Instant::now());
    let mut review = meshes.review();
    [0].iter().chain(job.boundaries()).for_each(|&step| review.state(step, &nodal));
    review.warnings(config.tolerance);
    let after = started.elapsed().as_secs_f64();
    println!("{}", json!({ "before": before, "during": during, "after": after }));
    Ok(())
}
