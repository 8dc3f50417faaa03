//! From the `[parareal]` section to a method with all its parameters.

use parapod_fem::{Discretisation, Size};
use parapod_linalg::{Clock, Scheme};
use parapod_parareal::{Config, MAX_SNAPSHOTS, Method, split_evenly};
use parapod_problem::{self as problem, Error, Problem};

use crate::{Settings, auto};

const MAX_SUBINTERVALS: usize = 10_000;
/// Without a choice there is one subinterval for each worker, but at least this many.
const FEWEST_SUBINTERVALS: usize = 16;
/// `multilevel` coarsens until a mesh is this small. Each level multiplies the number of tasks.
const SMALL_MESH: usize = 5000;
const MOST_COARSENINGS: usize = 3;

pub struct Choice {
    pub config: Config,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Why a method cannot solve this problem, if it cannot.
pub fn obstacle(method: Method, meshes: &Discretisation) -> Option<&'static str> {
    let size = meshes.size(0);
    if method.sums_corrections() && meshes.is_nonlinear() {
        Some("adds up corrections, which needs a linear problem, and this one depends on `u`")
    } else if !matches!(method, Method::CoarseMesh | Method::Multilevel)
        || coarser_meshes(meshes) > 0
    {
        None
    } else if size.dimension == 0 {
        Some("needs a coarser mesh, and a [system] has no mesh")
    } else if size.is_box {
        Some("needs a coarser mesh, and this box has too few cells to coarsen")
    } else {
        Some("needs a coarser mesh, which a mesh file has only with `refine` of 1 or more")
    }
}

fn coarser_meshes(meshes: &Discretisation) -> usize {
    (1..meshes.levels()).take_while(|&level| meshes.size(level).unknowns > 0).count()
}

fn named(method: problem::Method) -> Option<Method> {
    match method {
        problem::Method::Auto => None,
        problem::Method::Adaptive => Some(Method::Adaptive),
        problem::Method::FixedPod => Some(Method::FixedPod),
        problem::Method::CoarseMesh => Some(Method::CoarseMesh),
        problem::Method::Sequential => Some(Method::Sequential),
        problem::Method::Pooled => Some(Method::Pooled),
        problem::Method::Multilevel => Some(Method::Multilevel),
    }
}

/// The steps at the subintervals' ends. Methods without a warm-up solve a given one in parallel, as
/// one more subinterval, so that every method saves its states at the same times.
fn boundaries(
    problem: &Problem,
    method: Method,
    wanted: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<usize>, Error> {
    let (steps, place) = (problem.time.steps, problem.place("parareal.warmup"));
    let warmup = match problem.parareal.warmup {
        Some(0.0) if method.has_warmup_basis() => {
            let message = format!(
                "`{}` takes its first basis from the warm-up, which cannot be 0",
                method.name()
            );
            return Err(place
                .error(message)
                .with_help("`pooled` and `multilevel` need no warm-up"));
        }
        Some(0.0) => 0,
        Some(time) => problem.time.steps_in(time).max(1),
        None if method.has_warmup_basis() => (steps / (wanted + 1)).max(1),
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
    if warmup > 0 && method.sums_corrections() {
        boundaries.insert(0, 0);
    }
    Ok(boundaries)
}

fn coarsest(problem: &Problem, meshes: &Discretisation, method: Method) -> Result<usize, Error> {
    let available = coarser_meshes(meshes);
    match (method, problem.parareal.coarsening.map(|levels| levels as usize)) {
        (Method::CoarseMesh | Method::Multilevel, Some(levels)) if levels > available => {
            let message = format!("the mesh can be coarsened {available} times at most");
            Err(problem.place("parareal.coarsening").error(message))
        }
        (Method::CoarseMesh | Method::Multilevel, Some(levels)) => Ok(levels),
        (Method::CoarseMesh, None) => Ok(1),
        (Method::Multilevel, None) => {
            let small = (1..=available).find(|&level| meshes.size(level).unknowns <= SMALL_MESH);
            Ok(small.unwrap_or(available).min(MOST_COARSENINGS))
        }
        _ => Ok(0),
    }
}

/// Whether a sparse factorisation of this size takes a fraction of a second.
fn factorises_quickly(size: Size) -> bool {
    let planar = size.nonzeros <= 10 * size.unknowns;
    size.unknowns > 0 && size.unknowns <= if planar { 70_000 } else { 6000 }
}

pub fn choose(
    problem: &Problem,
    meshes: &Discretisation,
    settings: &Settings,
) -> Result<Choice, Error> {
    let (given, time) = (&problem.parareal, problem.time);
    let (mut notes, mut warnings) = (Vec::new(), Vec::new());
    let wanted =
        given.subintervals.unwrap_or(settings.workers.clamp(FEWEST_SUBINTERVALS, MAX_SUBINTERVALS));
    let explicit = given.method.and_then(named);
    let mut method = explicit.unwrap_or_else(|| {
        let (method, reason) = auto::pick(problem, meshes, settings);
        notes.push(reason);
        method
    });
    if let Some(obstacle) = obstacle(method, meshes) {
        let error =
            problem.place("parareal.method").error(format!("`{}` {obstacle}", method.name()));
        return Err(error.with_help("`adaptive` and `auto` work for every problem"));
    }
    if time.steps == 1 && method.has_warmup_basis() {
        notes.push(
            "A single step leaves nothing after a warm-up, so it is solved sequentially.".into(),
        );
        method = Method::Sequential;
    }
    let boundaries = boundaries(problem, method, wanted, &mut warnings)?;
    let length = boundaries.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(1);
    // A nonlinear problem forgives less: its coarse steps must also linearise well.
    let coarse_steps = if meshes.is_nonlinear() { 50 } else { 10 };
    let coarse_stride = given.coarse_step.map_or(length / coarse_steps, |step| time.steps_in(step));
    let snapshot_every = given.snapshot_every.unwrap_or(length.div_ceil(100));
    if method.has_warmup_basis() && length.max(boundaries[0]) / snapshot_every > MAX_SNAPSHOTS {
        let message =
            format!("a POD takes at most {MAX_SNAPSHOTS} snapshots, so it will skip some");
        warnings.push(problem.place("parareal.snapshot_every").error(message).to_string());
    }
    let config = Config {
        method,
        clock: Clock { end: time.end, steps: time.steps },
        scheme: match problem.scheme {
            problem::Scheme::ImplicitEuler => Scheme::ImplicitEuler,
            problem::Scheme::CrankNicolson => Scheme::CrankNicolson,
            problem::Scheme::Bdf2 => Scheme::Bdf2,
        },
        boundaries,
        tolerance: given.tolerance.unwrap_or(1e-6),
        max_iterations: given.max_iterations.unwrap_or(50),
        coarse_stride: coarse_stride.clamp(1, length),
        snapshot_every,
        left: given.left.unwrap_or(1).min(MAX_SUBINTERVALS),
        previous: given.previous.unwrap_or(1),
        discard: given.discard.unwrap_or([5e-6, 5e-6, 2e-8]),
        max_modes: given.max_modes,
        coarsest: coarsest(problem, meshes, method)?,
        decay_level: (0..meshes.levels()).find(|&level| factorises_quickly(meshes.size(level))),
        verify: settings.verify,
        series: !meshes.observed_names().is_empty(),
        field_steps: problem.output.steps.clone(),
        give_up_on: explicit.is_none().then_some(settings.workers.max(1)),
    };
    if method == Method::Multilevel {
        let sizes = (1..=config.coarsest).map(|level| meshes.size(level).unknowns.to_string());
        let sizes = sizes.collect::<Vec<_>>().join(" and then ");
        notes.push(format!("Corrections come from a mesh of {sizes} unknowns."));
    }
    if method.sums_corrections() && given.warmup.is_some_and(|warmup| warmup > 0.0) {
        notes.push(format!(
            "`{}` needs no warm-up, and solves that time as one more subinterval.",
            method.name()
        ));
    }
    Ok(Choice { config, notes, warnings })
}
