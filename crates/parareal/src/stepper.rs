//! Parareal on a time stepper that the user wrote.

use std::sync::Arc;

use parapod_linalg::{Clock, Scheme, StepError, vector};
use parapod_schedule::{Control, Executor, Failure, Plan, Seconds, Task, TaskIo};
use serde::{Deserialize, Serialize};

use crate::config::{Choices, Config, Span, split_evenly, strides};
use crate::fine::{self, Advanced, Breakdown, Fine, Watch};
use crate::plan::{Passes, Planner, Predictor, Sweeping};
use crate::space::{Distance, Size, StateSpace};
use crate::sweep::{self, Coarse, Recipe};
use crate::task::{Builder, Context, execute};

/// A one-step method for a state of `f64`s. It is called from several threads at once, and must
/// give the same result for the same arguments. A step that fails should leave NaN in the state.
pub trait Stepper: Send + Sync {
    /// The state at time zero.
    fn initial(&self) -> Vec<f64>;

    /// Advances `state` from `time` to `time + step`.
    fn step(&self, time: f64, step: f64, state: &mut [f64]);

    /// The same for the coarse propagator, whose steps are much longer and may be inaccurate.
    fn coarse_step(&self, time: f64, step: f64, state: &mut [f64]) {
        self.step(time, step, state);
    }

    /// The norm that the tolerance refers to; Euclidean by default.
    fn norm(&self, state: &[f64]) -> f64 {
        vector::norm(state)
    }
}

/// How to run a [`Stepper`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepperOptions {
    /// The final time.
    pub end: f64,
    /// The number of fine steps.
    pub steps: usize,
    /// The number of subintervals; at most one for each step is used.
    pub subintervals: usize,
    /// Fine steps in a coarse step.
    pub coarse_stride: usize,
    /// On the largest relative distance to the sequential fine solution.
    pub tolerance: f64,
    /// The most passes.
    pub max_iterations: usize,
    /// Whether to solve sequentially too, and compare.
    pub verify: bool,
}

/// The plan and the executor for a [`Stepper`].
pub struct StepperJob<'a> {
    stepper: &'a dyn Stepper,
    config: Config,
}

impl<'a> StepperJob<'a> {
    /// Fails with the reason if an option is out of range.
    pub fn new(stepper: &'a dyn Stepper, options: StepperOptions) -> Result<Self, String> {
        let StepperOptions {
            end,
            steps,
            subintervals,
            coarse_stride,
            tolerance,
            max_iterations,
            verify,
        } = options;
        if !(end > 0.0 && end.is_finite()) {
            return Err(format!("the end time must be positive and finite, not {end}"));
        } else if !(1e-12..=0.5).contains(&tolerance) {
            return Err(format!("the tolerance must lie between 1e-12 and 0.5, not {tolerance}"));
        } else if [steps, subintervals, coarse_stride, max_iterations].contains(&0) {
            return Err(
                "steps, subintervals, the coarse stride and iterations must be at least 1".into()
            );
        }
        let choices = Choices {
            method: "parareal".into(),
            boundaries: split_evenly(0, steps, subintervals.min(steps)),
            tolerance,
            coarse_stride: coarse_stride.min(steps),
            ..Choices::default()
        };
        let config = Config {
            solver_memory: 0,
            choices,
            clock: Clock { end, steps },
            // Only the states of a `System` have a scheme's history; nothing here reads this.
            scheme: Scheme::ImplicitEuler,
            max_iterations,
            verify,
            series: false,
            field_steps: Vec::new(),
        };
        Ok(Self { stepper, config })
    }

    /// A fresh plan.
    pub fn plan(&self) -> Box<dyn Plan> {
        Planner::boxed(
            self.config.clone(),
            Passes::on_black_box(&self.config, Sweeping(CoarseSteps)),
        )
    }
}

/// Vectors in the stepper's own norm, in which a mean has no meaning.
pub struct States<'a>(&'a dyn Stepper);

impl StateSpace for States<'_> {
    fn initial(&self) -> Vec<f64> {
        self.0.initial()
    }

    fn size(&self, state: &[f64]) -> Size {
        let norm = self.0.norm(state);
        Size { norm, spread: norm }
    }

    fn distance(&self, _: usize, difference: &[f64]) -> Distance {
        Distance { rest: self.0.norm(difference), mean: 0.0 }
    }
}

impl<'a> Fine for StepperJob<'a> {
    type Space = States<'a>;

    fn config(&self) -> &Config {
        &self.config
    }

    fn space(&self, _: &mut Context<'_>) -> Result<Arc<States<'a>>, Failure> {
        Ok(Arc::new(States(self.stepper)))
    }

    fn advance(
        &self,
        span: Span,
        state: &mut [f64],
        watch: &mut dyn Watch,
        context: &mut Context<'_>,
    ) -> Result<Advanced, Failure> {
        let clock = self.config.clock;
        for step in span.0..=span.1 {
            context.progress(step, span)?;
            if step > span.0 {
                self.stepper.step(clock.time(step - 1), clock.step(), state);
                if !vector::largest(state).is_finite() {
                    let breakdown = Breakdown(Some((step, StepError::NotFinite)));
                    return Ok(Advanced { breakdown, ..Advanced::default() });
                }
            }
            if watch.wants(step) {
                watch.see(step, &mut state.to_vec(), context)?;
            }
        }
        Ok(Advanced::default())
    }
}

/// The stepper's own coarse steps.
#[derive(Clone, Serialize, Deserialize)]
struct CoarseSteps;

impl Recipe for CoarseSteps {
    const NAME: &str = "stepper";
}

impl Predictor for CoarseSteps {
    type Coarse = Self;

    fn coarse(&mut self, _: &Config, _: usize, _: &mut Builder) -> Self {
        Self
    }
}

impl Coarse<StepperJob<'_>> for CoarseSteps {
    fn predict(
        &self,
        job: &StepperJob<'_>,
        span: Span,
        start: &[f64],
        _: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        let (clock, mut state, mut from) = (job.config.clock, start.to_vec(), span.0);
        for to in strides(span, job.config.coarse_stride) {
            job.stepper.coarse_step(
                clock.time(from),
                clock.step() * (to - from) as f64,
                &mut state,
            );
            from = to;
        }
        Ok(state)
    }
}

impl Executor for StepperJob<'_> {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        _threads: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        let mut handlers = fine::handlers();
        handlers.extend(sweep::handlers::<Self, CoarseSteps>());
        execute(&handlers, self, task, io, control)
    }
}
