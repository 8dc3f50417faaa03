//! A program that names every public item of the first release. CI compiles and runs it against that
//! release too, so it cannot be adapted to a change that would break a user's program.

use std::fmt::{Debug, Display};
use std::num::NonZeroUsize;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parapod::{
    Error, ErrorKind, IterationReport, Options, Outline, Pass, Phases, Problem, Progress, Quantity,
    Report, Solution, Speedup, SpeedupPoint, Stepper, StepperOptions, Timing, Trajectory, Verdict,
    parareal, solve, solve_watched,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Compiles only if each type has these traits, and those that all of them have.
macro_rules! implement {
    ($($type:ty),+: $($traits:tt)*) => {
        const _: () = {
            const fn check<T>()
            where
                T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static,
                T: $($traits)*
            {
            }
            $(check::<$type>();)+
        };
    };
}

implement!(Problem, Solution, StepperOptions, Trajectory: Sized);
implement!(Error: std::error::Error + Display + miette::Diagnostic);
implement!(ErrorKind: Copy + Eq);
implement!(Options: Default);
implement!(Outline: Serialize);
implement!(Progress: Default + PartialEq);
implement!(Pass: Copy + Default + PartialEq);
implement!(Verdict: Copy + Default + Eq + Display + Serialize + DeserializeOwned);
implement!(Report, IterationReport, Speedup, Quantity: Default + PartialEq + Serialize + DeserializeOwned);
implement!(Phases, Timing, SpeedupPoint: Copy + Default + PartialEq + Serialize + DeserializeOwned);

/// Compiles only if the struct has these public fields.
macro_rules! fields {
    ($type:ident { $($field:ident: $kind:ty),+ }) => {
        const _: fn($type) = |value| { $(let _: $kind = value.$field;)+ };
    };
}

/// The same, and only if a literal with just these fields builds it.
macro_rules! all_fields {
    ($type:ident { $($field:ident: $kind:ty),+ }) => {
        const _: fn($($kind),+) -> $type = |$($field),+| $type { $($field),+ };
    };
}

fields!(Options {
    threads: Option<NonZeroUsize>, memory: Option<u64>, verify: bool, overwrite: bool,
    bandwidth: Option<u64>
});
fields!(Outline {
    unknowns: usize, end: f64, steps: usize, step: f64, scheme: String, method: String, warmup: f64,
    subintervals: usize, tolerance: f64, tasks: usize, memory: u64, memory_shared: u64,
    memory_task: u64, storage: u64, notes: Vec<String>, warnings: Vec<String>
});
fields!(Progress {
    activity: String, fraction: f64, remaining: Option<Duration>, elapsed: Duration, tolerance: f64,
    iterations: Vec<Pass>, notes: Vec<String>
});
fields!(Pass { k: usize, estimate: f64, error: Option<f64>, modes_max: usize });
fields!(StepperOptions {
    end: f64, steps: usize, subintervals: usize, coarse_stride: Option<usize>, tolerance: f64,
    max_iterations: usize, threads: Option<NonZeroUsize>, verify: bool
});
fields!(Trajectory {
    verdict: Verdict, message: String, times: Vec<f64>, states: Vec<Vec<f64>>, iterations: Vec<Pass>
});
all_fields!(Report {
    format: u32, converged: bool, verdict: Verdict, message: String, advice: Vec<String>,
    problem: String, method: String, notes: Vec<String>, warnings: Vec<String>, unknowns: usize,
    steps: usize, end: f64, subintervals: usize, subinterval_ends: Vec<f64>, tolerance: f64,
    initial_modes: usize, initial_error: Option<f64>, iterations: Vec<IterationReport>,
    seconds: Timing, speedup: Speedup, series: Vec<Quantity>, files: Vec<String>
});
all_fields!(IterationReport {
    k: usize, estimate: f64, error: Option<f64>, modes_max: usize, seconds: Phases,
    estimates: Vec<f64>, errors: Vec<f64>, modes: Vec<usize>
});
all_fields!(Phases {
    fine: f64,
    pod: f64,
    projection: f64,
    augmentation: f64,
    coarse: f64,
    transfer: f64
});
all_fields!(Timing { wall: f64, sequential: Option<f64>, setup: f64, phases: Phases });
all_fields!(Speedup {
    measured: Option<f64>, projected: f64, projected_workers: usize, worker_threads: usize,
    bandwidth: f64, break_even_workers: Option<usize>, curve: Vec<SpeedupPoint>
});
all_fields!(SpeedupPoint { workers: usize, seconds: f64, projected: f64 });
all_fields!(Quantity { name: String, last: f64, late_mean: f64 });

type Fallible<T> = Result<T, Error>;
type Watch = fn(&Progress);

const _: fn(&Error) -> ErrorKind = Error::kind;
const _: fn(String, &[&str]) -> Fallible<Problem> = Problem::load;
const _: fn(&str) -> Fallible<Problem> = Problem::from_toml;
const _: fn(&Problem) -> &str = Problem::name;
const _: fn(&Problem, &Options) -> Fallible<Outline> = Problem::check;
const _: fn(&Solution) -> &Report = Solution::report;
const _: fn(&Solution) -> &[f64] = Solution::times;
const _: fn(&Solution, usize) -> Fallible<Vec<f64>> = Solution::state;
const _: fn(&Solution) -> Fallible<Vec<f64>> = Solution::nodes;
const _: fn(&Speedup) -> Vec<String> = Speedup::sentences;
const _: fn(f64, usize) -> StepperOptions = StepperOptions::new;
const _: fn(&Problem, String, &Options) -> Fallible<Solution> = solve;
const _: fn(&Problem, String, &Options, &AtomicBool, Watch) -> Fallible<Solution> = solve_watched;
const _: fn(&dyn Stepper, &StepperOptions) -> Fallible<Trajectory> = parareal;

#[test]
fn the_variants_keep_their_numbers() {
    let kinds = [ErrorKind::BadInput, ErrorKind::Stopped, ErrorKind::Other];
    assert_eq!(kinds.map(|kind| kind as u8), [0, 1, 2]);
    let verdicts = [Verdict::Converged, Verdict::NotConverged, Verdict::Diverged];
    assert_eq!(verdicts.map(|verdict| verdict as u8), [0, 1, 2]);
}

#[test]
fn a_problem_is_solved_and_watched() {
    let text = r#"
        mesh = { box = ["pi"], cells = 32 }
        equation = { diffusion = 1, initial = "cos(x)" }
        time = { end = 1, step = 0.01 }
    "#;
    let (problem, folder) = (Problem::from_toml(text).unwrap(), tempfile::tempdir().unwrap());
    // The watcher need not be `Send`, `Fn` or `'static`.
    let mut looks = Vec::new();
    let watch = |progress: &Progress| looks.push(std::rc::Rc::new(progress.fraction));
    let solved = solve_watched(&problem, &folder, &Options::default(), &false.into(), watch);
    let solution = solved.unwrap();
    assert!(matches!(solution.report().verdict, Verdict::Converged) && !looks.is_empty());
    let last = solution.state(solution.times().len() - 1).unwrap();
    assert!((last[0] - (-1.0_f64).exp()).abs() < 1e-2);
    assert!(matches!(solution.state(usize::MAX).unwrap_err().kind(), ErrorKind::BadInput));
}

/// `y' = -rate y`, with only the methods that are required. It borrows, and is not `Clone`.
struct Decay<'a>(&'a f64);

impl Stepper for Decay<'_> {
    fn initial(&self) -> Vec<f64> {
        vec![1.0]
    }

    fn step(&self, _time: f64, step: f64, state: &mut [f64]) {
        state[0] /= 1.0 + self.0 * step;
    }
}

/// A stepper with every method.
struct Wrapped<'a>(&'a dyn Stepper);

impl Stepper for Wrapped<'_> {
    fn initial(&self) -> Vec<f64> {
        self.0.initial()
    }

    fn step(&self, time: f64, step: f64, state: &mut [f64]) {
        self.0.step(time, step, state);
    }

    fn coarse_step(&self, time: f64, step: f64, state: &mut [f64]) {
        self.0.coarse_step(time, step, state);
    }

    fn norm(&self, state: &[f64]) -> f64 {
        self.0.norm(state)
    }
}

#[test]
fn a_stepper_of_ones_own_is_run() {
    let rate = 2.0;
    let trajectory = parareal(&Wrapped(&Decay(&rate)), &StepperOptions::new(1.0, 1600)).unwrap();
    assert_eq!((trajectory.verdict, trajectory.times.len()), (Verdict::Converged, 17));
    assert!((trajectory.states[16][0] * (1.0 + rate / 1600.0).powi(1600) - 1.0).abs() < 1e-5);
}
