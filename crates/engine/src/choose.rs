//! From the `[parareal]` section to a method with all its parameters.

use parapod_parareal::{
    Choices, Facts, LateMean, MAX_SNAPSHOTS, Method, SEQUENTIAL, Warmup, split_evenly,
};
use parapod_problem::{self as problem, Error, Problem};

use crate::auto::{self, MAX_SUBINTERVALS};
use crate::settings::{Resolved, Settings, TASK_FORMAT};

/// The memory of a sparse factorisation that only serves to prove a bound.
const LARGEST_FACTORS: u64 = 1 << 31;

/// The fine solver learns from its own steps, and starts afresh in each task. From so many unknowns on,
/// a task of a sequential solve takes at least so many steps.
const LEARNING: (usize, usize) = (3000, 400);

/// The steps at the subintervals' ends. Methods without a warm-up solve a given one in parallel, as
/// one more subinterval, so that every method saves its states at the same times.
fn boundaries(
    problem: &Problem,
    method: &dyn Method,
    wanted: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<usize>, Error> {
    let (steps, place) = (problem.time.steps, problem.place("parareal.warmup"));
    let warmup = match problem.parareal.warmup {
        _ if problem.scheme == problem::Scheme::Steady => return Ok(vec![0, steps]),
        Some(0.0) if method.warmup() == Warmup::Needed => {
            let message = format!(
                "`{}` takes its first basis from the warm-up, which cannot be 0",
                method.name()
            );
            return Err(place
                .error(message)
                .with_help("`certified`, `pooled` and `multilevel` need no warm-up"));
        }
        Some(0.0) => 0,
        Some(time) => problem.time.steps_in(time).max(1),
        None if method.warmup() == Warmup::Needed => (steps / (wanted + 1)).max(1),
        None => 0,
    };
    if warmup >= steps {
        return Err(
            place.error(format!("the warm-up leaves no time before the end, {}", problem.time.end))
        );
    }
    let count = wanted.min(steps - warmup);
    let place = problem.place("parareal.subintervals");
    if count > MAX_SUBINTERVALS {
        return Err(place
            .error(format!("{count} subintervals are more than the limit of {MAX_SUBINTERVALS}")));
    } else if count < wanted && problem.parareal.subintervals.is_some() {
        warnings.push(
            place.error(format!("there are steps for only {count} subintervals")).to_string(),
        );
    }
    let mut boundaries = split_evenly(warmup, steps, count);
    if warmup > 0 && method.warmup() == Warmup::Parallel {
        boundaries.insert(0, 0);
    }
    Ok(boundaries)
}

fn coarsest(problem: &Problem, facts: &Facts, method: &dyn Method) -> Result<usize, Error> {
    match (method.coarsenings(facts), problem.parareal.coarsening.map(|levels| levels as usize)) {
        (None, _) => Ok(0),
        (Some(_), Some(levels)) if levels > facts.coarser() => {
            let message = format!("the mesh can be coarsened {} times at most", facts.coarser());
            Err(problem.place("parareal.coarsening").error(message))
        }
        (Some(default), levels) => Ok(levels.unwrap_or(default)),
    }
}

fn method(
    problem: &Problem,
    facts: &Facts,
    name: &str,
    notes: &mut Vec<String>,
) -> Result<&'static dyn Method, Error> {
    let refuse = |why: &str| problem.place("parareal.method").error(format!("`{name}` {why}"));
    let found =
        parapod_parareal::method(name).ok_or_else(|| refuse("is not part of this release"))?;
    if let Some(obstacle) = facts.obstacle_to(found) {
        let help = match facts.is_black_box {
            true => "`learned`, `parareal`, `sequential` and `auto` work for a [stepper]",
            false => "`adaptive` and `auto` work for every equation",
        };
        return Err(refuse(obstacle).with_help(help));
    } else if facts.steps == 1 && found.warmup() == Warmup::Needed {
        notes.push(
            "A single step leaves nothing after a warm-up, so it is solved sequentially.".into(),
        );
        return method(problem, facts, SEQUENTIAL, notes);
    }
    Ok(found)
}

/// `auto` stands for the method that is `chosen` already, if one is.
pub fn choose(
    problem: &Problem,
    facts: &Facts,
    settings: &Settings,
    chosen: Option<&'static str>,
) -> Result<Resolved, Error> {
    let (given, time) = (&problem.parareal, problem.time);
    let (mut notes, mut warnings) = (Vec::new(), Vec::new());
    let named =
        given.method.filter(|method| *method != problem::Method::Auto).map(problem::Method::name);
    let is_steady = problem.scheme == problem::Scheme::Steady;
    if let Some(name) = named.filter(|&name| is_steady && name != SEQUENTIAL) {
        notes.push(format!(
            "With `time.steady` there is no time for `{name}` to save, so it is not used."
        ));
    }
    let name = is_steady.then_some(SEQUENTIAL).or(named).or(chosen).unwrap_or_else(|| {
        let (name, reason) = auto::pick(problem, facts, settings);
        notes.push(reason);
        name
    });
    let method = method(problem, facts, name, &mut notes)?;
    let boundaries =
        boundaries(problem, method, auto::subintervals(problem, settings.workers), &mut warnings)?;
    let length = boundaries.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(1);
    let coarse_steps = method.coarse_steps(facts);
    let coarse_stride = given.coarse_step.map_or(length / coarse_steps, |step| time.steps_in(step));
    let snapshot_every = given.snapshot_every.unwrap_or(length.div_ceil(100));
    if method.warmup() == Warmup::Needed
        && length.max(boundaries[0]) / snapshot_every > MAX_SNAPSHOTS
    {
        let message =
            format!("a POD takes at most {MAX_SNAPSHOTS} snapshots, so it will skip some");
        warnings.push(problem.place("parareal.snapshot_every").error(message).to_string());
    }
    let mut choices = Choices {
        method: method.name().into(),
        boundaries,
        tolerance: facts.tolerance,
        coarse_stride: coarse_stride.clamp(1, length),
        mesh_stride: 1,
        snapshot_every,
        late_mean: LateMean::Rows,
        left: given.left.unwrap_or(1).min(MAX_SUBINTERVALS),
        previous: given.previous.unwrap_or(1),
        discard: given.discard.unwrap_or([5e-6, 5e-6, 2e-8]),
        max_modes: given.max_modes,
        coarsest: coarsest(problem, facts, method)?,
        factor_bytes: (facts.memory / 2).min(LARGEST_FACTORS),
        sequential_steps: if facts.unknowns[0] >= LEARNING.0 && !facts.is_black_box {
            LEARNING.1
        } else {
            0
        },
        give_up_on: named.is_none().then_some(settings.workers.max(1)),
        inherited: Vec::new(),
        learning: None,
    };
    notes.extend(method.settle(facts, &mut choices));
    if method.warmup() == Warmup::Parallel && given.warmup.is_some_and(|warmup| warmup > 0.0) {
        notes.push(format!(
            "`{}` needs no warm-up, and solves that time as one more subinterval.",
            method.name()
        ));
    }
    Ok(Resolved {
        task_format: TASK_FORMAT,
        choices,
        notes,
        warnings,
        units: Vec::new(),
        study: None,
    })
}
