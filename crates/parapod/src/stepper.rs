//! Parareal on a time stepper that the user wrote.

use std::num::NonZeroUsize;
use std::sync::atomic::AtomicBool;

use parapod_parareal::{Stepper, StepperJob};
use parapod_problem::TimeGrid;
use parapod_schedule::local::{self, Folder, Limits};
use parapod_schedule::{Data, Key};

use crate::options::thread_count;
use crate::{Error, ErrorKind, Pass, Verdict};

/// The time grid and the parameters of [`parareal`]. Start from [`StepperOptions::new`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StepperOptions {
    /// The final time; the first is 0.
    pub end: f64,
    /// The number of fine steps.
    pub steps: usize,
    /// The number of subintervals, up to 10,000; 16 by default.
    pub subintervals: usize,
    /// The fine steps in a coarse step; by default a tenth of a subinterval.
    pub coarse_stride: Option<usize>,
    /// On the largest relative distance to the sequential fine solution; 1e-6 by default.
    pub tolerance: f64,
    /// The iterations before giving up; 50 by default.
    pub max_iterations: usize,
    /// The threads to use; all cores by default.
    pub threads: Option<NonZeroUsize>,
    /// Also solve sequentially, for each iteration's true error.
    pub verify: bool,
    /// Correct the coarse propagator by what earlier iterations saw, as the method `learned` does.
    pub learned: bool,
    /// For `learned`: whether a step is the same at all times.
    pub autonomous: bool,
}

impl StepperOptions {
    /// `steps` equal fine steps from 0 to `end`.
    pub fn new(end: f64, steps: usize) -> Self {
        Self {
            end,
            steps,
            subintervals: 16,
            coarse_stride: None,
            tolerance: 1e-6,
            max_iterations: 50,
            threads: None,
            verify: false,
            learned: false,
            autonomous: false,
        }
    }
}

/// What [`parareal`] found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trajectory {
    /// How it ended. Look at it before using the states.
    pub verdict: Verdict,
    /// One sentence on why; for a divergence, where.
    pub message: String,
    /// 0 and the end of each subinterval; after a divergence, those that were reached.
    pub times: Vec<f64>,
    /// The state at each of those times.
    pub states: Vec<Vec<f64>>,
    /// The iterations.
    pub iterations: Vec<Pass>,
}

const MAX_SUBINTERVALS: usize = 10_000;

/// Runs parareal on `stepper`, with the safeguard of `parapod run`.
///
/// The states pass through a temporary folder, which is removed afterwards.
///
/// ```
#[doc = include_str!("../examples/logistic.rs")]
/// ```
pub fn parareal(stepper: &dyn Stepper, options: &StepperOptions) -> Result<Trajectory, Error> {
    let StepperOptions { end, steps, subintervals, tolerance, max_iterations, verify, .. } =
        *options;
    if subintervals > MAX_SUBINTERVALS {
        let message = format!("{subintervals} subintervals are more than {MAX_SUBINTERVALS}");
        return Err(Error::new(ErrorKind::BadInput, message));
    }
    let coarse_stride = options.coarse_stride.unwrap_or((steps / subintervals.max(1) / 10).max(1));
    let settled = parapod_parareal::StepperOptions {
        end,
        steps,
        subintervals,
        coarse_stride,
        tolerance,
        max_iterations,
        verify,
        learned: options.learned.then_some(options.autonomous),
    };
    let job =
        StepperJob::new(stepper, settled).map_err(|why| Error::new(ErrorKind::BadInput, why))?;
    let other = |why: String| Error::new(ErrorKind::Other, why);
    let scratch = tempfile::tempdir().map_err(|e| other(format!("cannot create a folder: {e}")))?;
    let limits =
        Limits::new(thread_count(options.threads), parapod_engine::available_memory(), 0, 0);
    let finished = Folder::open(scratch.path())
        .and_then(|dir| {
            local::run(dir, job.plan(), &job, limits, &AtomicBool::new(false), &mut |_| {})
        })
        .map_err(Error::from_runner)?;

    let read = |(_, key): &(usize, Key)| {
        let stored = finished.scheduler().stored(key).expect("an outcome's objects are stored");
        let object =
            finished.objects().get(stored).map_err(|failure| other(failure.to_string()))?;
        match object.arrays.first().map(|array| &array.data) {
            Some(Data::F64(state)) => Ok(state.clone()),
            _ => Err(other(format!("object {key} is not a state"))),
        }
    };
    let (outcome, grid) = (finished.outcome(), TimeGrid::new(end, steps));
    Ok(Trajectory {
        verdict: parapod_engine::verdict(outcome),
        message: outcome.message.clone(),
        times: outcome.states.iter().map(|&(step, _)| grid.time(step)).collect(),
        states: outcome.states.iter().map(read).collect::<Result<_, _>>()?,
        iterations: Pass::all(finished.scheduler().status()),
    })
}
