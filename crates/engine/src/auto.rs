//! `auto`: the method that should finish first on the workers at hand.
//!
//! The costs below are rough figures for one core. They depend on the problem's sizes alone and
//! on no clock, so the same job always makes the same choice.

use parapod_fem::Discretisation;
use parapod_parareal::Method;
use parapod_problem::Problem;

use crate::Settings;
use crate::choose::obstacle;

/// A parallel method is chosen only if it promises this much.
const WORTHWHILE: f64 = 1.3;
/// More workers than this are not suggested.
const MOST_WORKERS: usize = 1024;
const SECONDS_FOR_A_FLOP: f64 = 8e-11;
const SECONDS_FOR_A_TASK: f64 = 1e-3;

struct Costs {
    method: Method,
    /// Why this method, as a clause.
    why: &'static str,
    unknowns: f64,
    /// The share of the unknowns that the next coarser mesh has.
    coarser: f64,
    steps: usize,
    /// Of the whole sequential solve.
    sequential: f64,
    /// To gain the tolerance's digits.
    passes: f64,
    subintervals: Option<usize>,
    /// The cores that a sequential solve could use.
    cores: usize,
}

impl Costs {
    fn speedup(&self, workers: usize) -> f64 {
        let count = self.subintervals.unwrap_or(workers.max(16)).min(self.steps);
        let (fine, rounds) = (self.sequential / count as f64, count.div_ceil(workers) as f64);
        let modes = |cap: f64| self.unknowns.min(cap);
        // For each pass: work that is shared among the workers, and work that is not.
        let (shared, serial) = match self.method {
            Method::Multilevel => (0.5 * fine + 30.0 * SECONDS_FOR_A_TASK, 0.05),
            Method::Pooled => {
                let merge = 15.0 * self.unknowns * modes(300.0).powi(2) * SECONDS_FOR_A_FLOP;
                let transition = 100.0 * modes(300.0).powi(3) * SECONDS_FOR_A_FLOP;
                (transition + merge / 8.0, merge * (1.0 + (count as f64).ln() / 2.0))
            }
            // Two solves of 50 long steps, each of which takes about twice the Newton iterations.
            Method::CoarseMesh => {
                let solves = 200.0 * self.coarser * self.sequential / self.steps as f64;
                (0.0, count as f64 * (solves + SECONDS_FOR_A_TASK))
            }
            _ => {
                let window = 20.0 * self.unknowns * modes(80.0).powi(2) * SECONDS_FOR_A_FLOP;
                let sweep = (2e4 * self.unknowns + 5e3 * modes(60.0).powi(3)) * SECONDS_FOR_A_FLOP;
                (window, count as f64 * (sweep + SECONDS_FOR_A_TASK))
            }
        };
        // Threads inside a step are limited by memory bandwidth, and by the work that each gets.
        let threads = (self.cores as f64).powf(0.7).min(self.unknowns / 16_384.0).max(1.0);
        let rival = self.sequential / threads;
        rival / (self.passes.min(count as f64) * (rounds * (fine + shared) + serial))
    }
}

/// The method, and the reason for it as a sentence.
pub fn pick(problem: &Problem, meshes: &Discretisation, settings: &Settings) -> (Method, String) {
    let size = meshes.size(0);
    let applies = |method| obstacle(method, meshes).is_none();
    // With the digits that each gains in a pass.
    let candidates: &[_] = if applies(Method::Multilevel) {
        &[(Method::Multilevel, 2.0, "the problem is linear and has a coarser mesh")]
    } else if applies(Method::Pooled) {
        &[(Method::Pooled, 1.2, "the problem is linear and has no coarser mesh")]
    } else {
        &[
            (Method::Adaptive, 0.5, "the problem is nonlinear"),
            (Method::CoarseMesh, 1.5, "the problem is nonlinear and has a coarser mesh"),
        ]
    };
    let step = match (meshes.is_nonlinear(), size.is_box) {
        (true, _) => 1e-6,
        (false, true) => 3e-8,
        (false, false) => 1e-7,
    };
    let observes = !meshes.observed_names().is_empty() || !problem.output.steps.is_empty();
    let digits = -problem.parareal.tolerance.unwrap_or(1e-6).log10();
    let has_start =
        |method: Method| problem.parareal.warmup != Some(0.0) || !method.has_warmup_basis();
    let usable = candidates.iter().filter(|(method, ..)| applies(*method) && has_start(*method));
    let costs = usable.map(|&(method, digits_in_a_pass, why)| Costs {
        method,
        why,
        unknowns: size.unknowns as f64,
        coarser: 0.5f64.powi(size.dimension as i32),
        steps: problem.time.steps,
        sequential: (step * size.unknowns as f64 + 2e-6) * problem.time.steps as f64,
        passes: (digits / digits_in_a_pass).ceil() + 1.0 + f64::from(observes),
        subintervals: problem.parareal.subintervals,
        cores: if settings.one_machine { settings.workers.max(1) } else { 1 },
    });
    let costs: Vec<Costs> = costs.collect();
    let best = |workers| {
        let gaining = costs.iter().filter(|costs| costs.speedup(workers) >= WORTHWHILE);
        gaining.max_by(|a, b| a.speedup(workers).total_cmp(&b.speedup(workers)))
    };

    let workers = settings.workers.max(1);
    let have = if workers == 1 { "1 worker".into() } else { format!("{workers} workers") };
    if let Some(Costs { method, why, .. }) = best(workers) {
        let name = method.name();
        return (*method, format!("`auto` chose `{name}`: {why}, and {have} should gain from it."));
    }
    let reason = match (workers + 1..=MOST_WORKERS).find_map(|more| Some((more, best(more)?))) {
        _ if costs.is_empty() => "the problem is nonlinear, and `adaptive` needs a warm-up".into(),
        Some((enough, Costs { method, passes, .. })) => format!(
            "about {passes} passes of `{}` would be no faster on {have}; it should pay from about {enough} workers{}",
            method.name(),
            if settings.one_machine { " in a cluster" } else { "" }
        ),
        None => {
            "this run is too short, or has too few subintervals, for any number of workers to gain"
                .into()
        }
    };
    (Method::Sequential, format!("`auto` chose `sequential`: {reason}."))
}
