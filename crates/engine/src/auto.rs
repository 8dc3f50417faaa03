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
    unknowns: f64,
    steps: usize,
    /// Of the whole sequential solve.
    sequential: f64,
    /// To gain the tolerance's digits.
    passes: f64,
    subintervals: Option<usize>,
    one_machine: bool,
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
            _ => {
                let window = 20.0 * self.unknowns * modes(80.0).powi(2) * SECONDS_FOR_A_FLOP;
                let sweep = (2e4 * self.unknowns + 5e3 * modes(60.0).powi(3)) * SECONDS_FOR_A_FLOP;
                (window, count as f64 * (sweep + SECONDS_FOR_A_TASK))
            }
        };
        // Threads inside a step are limited by memory bandwidth, and by the work that each gets.
        let threads = (workers as f64).powf(0.7).min(self.unknowns / 16_384.0).max(1.0);
        let rival = if self.one_machine { self.sequential / threads } else { self.sequential };
        rival / (self.passes.min(count as f64) * (rounds * (fine + shared) + serial))
    }
}

/// The method, and the reason for it as a sentence.
pub fn pick(problem: &Problem, meshes: &Discretisation, settings: &Settings) -> (Method, String) {
    let size = meshes.size(0);
    let applies = |method| obstacle(method, meshes).is_none();
    let (method, digits_in_a_pass, why) = if applies(Method::Multilevel) {
        (Method::Multilevel, 2.0, "the problem is linear and has a coarser mesh")
    } else if applies(Method::Pooled) {
        (Method::Pooled, 1.2, "the problem is linear and has no coarser mesh")
    } else {
        (Method::Adaptive, 0.6, "the problem is nonlinear")
    };
    let step = match (meshes.is_nonlinear(), size.is_box) {
        (true, _) => 1e-6,
        (false, true) => 3e-8,
        (false, false) => 1e-7,
    };
    let observes = !meshes.observed_names().is_empty() || !problem.output.steps.is_empty();
    let digits = -problem.parareal.tolerance.unwrap_or(1e-6).log10();
    let costs = Costs {
        method,
        unknowns: size.unknowns as f64,
        steps: problem.time.steps,
        sequential: (step * size.unknowns as f64 + 2e-6) * problem.time.steps as f64,
        passes: (digits / digits_in_a_pass).ceil() + 1.0 + f64::from(observes),
        subintervals: problem.parareal.subintervals,
        one_machine: settings.one_machine,
    };

    let (workers, name) = (settings.workers.max(1), method.name());
    let have = if workers == 1 { "1 worker".into() } else { format!("{workers} workers") };
    let can_start = problem.parareal.warmup != Some(0.0) || !method.has_warmup_basis();
    if can_start && costs.speedup(workers) >= WORTHWHILE {
        return (method, format!("`auto` chose `{name}`: {why}, and {have} should gain from it."));
    }
    let reason = match (workers + 1..=MOST_WORKERS).find(|&more| costs.speedup(more) >= WORTHWHILE)
    {
        _ if !can_start => format!("{why}, and `{name}` needs a warm-up"),
        Some(enough) => format!(
            "about {} passes of `{name}` would be no faster on {have}; it should pay from about {enough} workers",
            costs.passes
        ),
        None => {
            "this run is too short, or has too few subintervals, for any number of workers to gain"
                .into()
        }
    };
    (Method::Sequential, format!("`auto` chose `sequential`: {reason}."))
}
