//! `auto`: the method that should finish first on the workers at hand.
//!
//! Each method forecasts its own time from the problem's sizes alone and from no clock, so the same
//! job always makes the same choice.

use parapod_parareal::{Facts, Forecast, METHODS, Machines, Method, SEQUENTIAL, Warmup};
use parapod_problem::Problem;

use crate::settings::Settings;

/// A method is chosen only if it promises this much.
const WORTHWHILE: f64 = 1.3;
/// More workers than this are not suggested.
const MOST_WORKERS: usize = 1024;
pub const MAX_SUBINTERVALS: usize = 10_000;
/// Without a choice there is one subinterval for each worker, but at least this many.
const FEWEST_SUBINTERVALS: usize = 16;

/// The subintervals that a problem asks for, or else gets on so many workers.
pub fn subintervals(problem: &Problem, workers: usize) -> usize {
    problem.parareal.subintervals.unwrap_or(workers.clamp(FEWEST_SUBINTERVALS, MAX_SUBINTERVALS))
}

/// The name of the method, and the reason for it as a sentence.
pub fn pick(problem: &Problem, facts: &Facts, settings: &Settings) -> (&'static str, String) {
    let workers = settings.workers.max(1);
    // Threads inside a step are limited by memory bandwidth, and by the work that each gets.
    let cores = if settings.one_machine && !facts.is_black_box { workers } else { 1 };
    let threading = (cores as f64).powf(0.7).min(facts.unknowns[0] as f64 / 16_384.0).max(1.0);
    let can_start = |method: &dyn Method| {
        problem.parareal.warmup != Some(0.0) || method.warmup() != Warmup::Needed
    };
    let forecasts = |workers| {
        let machines = Machines {
            workers,
            threading,
            subintervals: subintervals(problem, workers).min(facts.steps),
        };
        let usable = METHODS
            .iter()
            .filter(|method| facts.obstacle_to(**method).is_none() && can_start(**method));
        usable.filter_map(move |method| Some((method.name(), method.forecast(facts, machines)?)))
    };
    let best = |workers| {
        let gaining = forecasts(workers)
            .filter(|(_, it)| WORTHWHILE * it.seconds * threading <= facts.sequential_seconds());
        gaining.min_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds))
    };

    let have = if workers == 1 { "1 worker".into() } else { format!("{workers} workers") };
    if let Some((name, Forecast { why, passes, .. })) = best(workers) {
        let gain = passes.map_or("it should skip most fine steps".into(), |_| {
            format!("{have} should gain from it")
        });
        return (name, format!("`auto` chose `{name}`: {why}, and {gain}."));
    }
    let reason = match (workers + 1..=MOST_WORKERS).find_map(|more| Some((more, best(more)?))) {
        _ if forecasts(workers).next().is_none() => {
            "every other method for this problem needs a warm-up".into()
        }
        Some((enough, (name, Forecast { passes, .. }))) => format!(
            "about {} passes of `{name}` would be no faster on {have}; it should pay from about {enough} workers{}",
            passes.unwrap_or(1.0),
            if settings.one_machine { " in a cluster" } else { "" }
        ),
        None => {
            "this run is too short, or has too few subintervals, for any number of workers to gain"
                .into()
        }
    };
    (SEQUENTIAL, format!("`auto` chose `{SEQUENTIAL}`: {reason}."))
}
