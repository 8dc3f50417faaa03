//! The job of a solver that the user brings.

use std::sync::Arc;

use parapod_linalg::{Clock, Scheme};
use parapod_schedule::{Control, Executor, Failure, Plan, Seconds, Task, TaskIo};

use crate::black_box::{BlackBox, CoarseSteps, Solver, Source, Stepper};
use crate::config::{Choices, Config, Learning, split_evenly};
use crate::fine;
use crate::methods::{Learned, Method, Plain, sweeps};
use crate::task::execute;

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
    /// Whether to use `learned`, and if so whether the steps are the same at all times.
    pub learned: Option<bool>,
}

/// The plan and the executor for a [`Stepper`] or a [`Solver`].
pub struct StepperJob<'a> {
    solver: BlackBox<'a>,
    method: &'static dyn Method,
}

impl<'a> StepperJob<'a> {
    /// For a solver that starts from `initial`.
    pub fn of_solver(
        solver: Arc<dyn Solver>,
        initial: Arc<[f64]>,
        method: &'static dyn Method,
        config: Config,
    ) -> Self {
        let source = Arc::new(Source::Spans(solver, initial));
        Self { solver: BlackBox { source, config }, method }
    }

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
            learned,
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
        let method: &dyn Method = if learned.is_some() { &Learned } else { &Plain };
        let choices = Choices {
            method: method.name().into(),
            learning: learned
                .map(|is_autonomous| Learning::new(stepper.initial().len(), is_autonomous)),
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
            is_black_box: true,
            series: false,
            field_steps: Vec::new(),
        };
        let source = Arc::new(Source::Steps(stepper));
        Ok(Self { solver: BlackBox { source, config }, method })
    }

    /// A fresh plan.
    pub fn plan(&self) -> Box<dyn Plan> {
        self.method.plan(self.solver.config.clone())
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
        handlers.extend(sweeps::<BlackBox<'_>, CoarseSteps>());
        execute(&handlers, &self.solver, task, io, control)
    }
}
