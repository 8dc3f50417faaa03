//! Solving a drawn problem by every method, and holding each verdict against the sequential solve.

use parapod_engine::{Job, Settings};
use parapod_linalg::sparse::Sparse;
use parapod_linalg::vector;
use parapod_parareal::{METHODS, SEQUENTIAL};
use parapod_problem::Bundle;
use parapod_schedule::{
    Assurance, Control, Data, Effect, MemoryObjects, Objects, Place, Scheduler, Status, Verdict,
    run_task,
};

use super::draw::Drawn;

/// What a converged run may be off by beside its tolerance, as a share of the largest state so far.
const ROUND_OFF: f64 = 1e-13;

/// How one method did.
pub struct Trial {
    pub method: &'static str,
    pub converged: bool,
    pub assurance: Option<Assurance>,
    /// The passes after the first that was within the tolerance, a sequential finish among them.
    pub spare_passes: usize,
    /// Why its claim was false, if it was.
    pub fault: Option<String>,
}

struct Ran {
    job: Job,
    status: Status,
    verdict: Verdict,
    states: Vec<Vec<f64>>,
}

/// `None` if the method does not apply. It runs in memory, on this thread.
fn run(drawn: &Drawn, method: &str, verify: bool) -> Option<Ran> {
    let bundle = Bundle::new(
        "drawn.toml",
        drawn.text.as_str(),
        vec![format!("parareal.method={method}")],
        [],
    );
    let job =
        Job::new(bundle, Settings { verify, memory: Some(1 << 32), ..Settings::default() }).ok()?;
    let (mut scheduler, objects) = (Scheduler::new(job.plan()), MemoryObjects::default());
    while !scheduler.is_over() {
        let next = scheduler
            .assign(Place::Coordinator, 0.0)
            .or_else(|| scheduler.assign(Place::Worker, 0.0));
        let assignment = next.expect("an unfinished job has a task that is ready");
        let done = run_task(&job, &assignment, &objects, 1, &Control::default());
        let done = done.unwrap_or_else(|failure| panic!("{method}: {failure}\n{}", drawn.text));
        scheduler.finish(&assignment.task.name, assignment.attempt, "", Ok(done), 0.0);
        for effect in scheduler.take_effects() {
            if let Effect::Delete(key) = effect {
                objects.delete(&key).expect("memory does not fail");
            }
        }
    }
    let outcome = scheduler
        .outcome()
        .unwrap_or_else(|| panic!("{method}: {:?}\n{}", scheduler.failure(), drawn.text));
    let state = |(_, key): &(usize, String)| match &objects.get(scheduler.stored(key)?).ok()?.arrays
        [0]
    .data
    {
        Data::F64(values) => Some(values[..job.needs().unknowns].to_vec()),
        Data::F32(_) => None,
    };
    let states =
        outcome.states.iter().map(state).collect::<Option<_>>().expect("the states are stored");
    Some(Ran { status: scheduler.status().clone(), verdict: outcome.verdict, states, job })
}

/// Measures each variable anew, with the plain mass matrix of its mesh, so that it owes nothing to the
/// run's own comparison.
fn fault(ran: &Ran, exact: &Ran, drawn: &Drawn) -> Option<String> {
    if exact.verdict != Verdict::Converged || ran.states.len() != exact.states.len() {
        return Some("the sequential solve has other states".to_owned());
    }
    let bare =
        format!("{}\nequation = {{}}\ntime = {{ end = 1, step = 1 }}", drawn.text.lines().next()?);
    let bare = Job::new(Bundle::from_text("bare.toml", &bare), Settings::default())
        .expect("it has a mesh");
    let system = bare.discretisation().assemble(0).expect("it has no terms");
    let (mass, nodes, last) =
        (Sparse::from(&system.mass), system.unknowns(), ran.status.iterations.last()?);
    let claim = if ran.status.assurance == Some(Assurance::Safeguard) {
        drawn.tolerance
    } else {
        last.estimate.min(drawn.tolerance)
    };
    let values = |state: &[f64]| exact.job.discretisation().nodal_values(0.0, state);
    let unknown = values(&vec![f64::NAN; exact.job.needs().unknowns]);
    unknown.chunks(nodes).enumerate().find_map(|(variable, unknown)| {
        let only_unknowns = |values: &[f64], less: f64| -> Vec<f64> {
            values.iter().zip(unknown).map(|(value, it)| if it.is_nan() { value - less } else { 0.0 }).collect()
        };
        let (lumped, mut peak) = (only_unknowns(&mass.times(&only_unknowns(&vec![1.0; nodes], 0.0)), 0.0), 0.0f64);
        ran.states.iter().zip(&exact.states).enumerate().find_map(|(n, (state, exact))| {
            let [state, exact] = [state, exact].map(|it| only_unknowns(&values(it)[variable * nodes..], 0.0));
            let mean = vector::dot(&lumped, &exact) / lumped.iter().sum::<f64>();
            let spread = mass.norm(&only_unknowns(&exact, mean));
            peak = peak.max(mass.norm(&exact));
            let error = mass.norm(&vector::difference(&state, &exact));
            let is_within = error <= (claim * spread).max(ROUND_OFF * peak)
                && last.error.is_some_and(|error| error <= drawn.tolerance);
            (!is_within).then(|| {
                let (error, verified) = (error / spread, last.error);
                format!("variable {variable} of state {n} is off by {error:e}, verified {verified:?}, claimed {claim:e}")
            })
        })
    })
}

/// One trial for each method that applies; none if the problem is refused.
pub fn try_every_method(drawn: &Drawn) -> Vec<Trial> {
    // Tasks that find themselves in a pool of their size spare a change of thread each.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(8 << 20).build();
    pool.expect("a thread can be started").install(|| trials(drawn))
}

fn trials(drawn: &Drawn) -> Vec<Trial> {
    let Some(exact) = run(drawn, SEQUENTIAL, false) else { return Vec::new() };
    let others = METHODS.iter().map(|method| method.name()).filter(|&method| method != SEQUENTIAL);
    let trial = |method| {
        let ran = run(drawn, method, true)?;
        let (converged, passes) = (ran.verdict == Verdict::Converged, &ran.status.iterations);
        let right =
            passes.iter().position(|pass| pass.error.is_some_and(|error| error <= drawn.tolerance));
        Some(Trial {
            method,
            converged,
            assurance: ran.status.assurance,
            spare_passes: right.map_or(0, |first| passes.len() - 1 - first),
            fault: converged.then(|| fault(&ran, &exact, drawn)).flatten(),
        })
    };
    others.filter_map(trial).collect()
}
