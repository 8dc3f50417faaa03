//! Parareal on a time stepper that the user wrote.

use parapod_linalg::{Clock, Scheme, StepError, vector};
use parapod_schedule::{Control, Executor, Failure, Plan, Seconds, Task, TaskIo};

use crate::config::{Span, strides};
use crate::operation::{Coarse, Operation, Propagated, Updated};
use crate::tasks::context::Context;
use crate::{Config, Method, Planner, split_evenly};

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
        let config = Config {
            method: Method::CoarseMesh,
            clock: Clock { end, steps },
            scheme: Scheme::ImplicitEuler,
            boundaries: split_evenly(0, steps, subintervals.min(steps)),
            tolerance,
            max_iterations,
            coarse_stride: coarse_stride.min(steps),
            snapshot_every: 1,
            left: 0,
            previous: 0,
            discard: [0.0; 3],
            max_modes: None,
            coarsest: 0,
            decay_level: None,
            verify,
            series: false,
            field_steps: Vec::new(),
            give_up_on: None,
        };
        Ok(Self { stepper, config })
    }

    /// A fresh plan.
    pub fn plan(&self) -> Box<dyn Plan> {
        Box::new(Planner::new(self.config.clone()))
    }

    fn coarse(&self, span: Span, start: &[f64]) -> Vec<f64> {
        let (clock, mut state, mut from) = (self.config.clock, start.to_vec(), span.0);
        for to in strides(span, self.config.coarse_stride) {
            self.stepper.coarse_step(
                clock.time(from),
                clock.step() * (to - from) as f64,
                &mut state,
            );
            from = to;
        }
        state
    }

    fn fine(&self, (from, to): Span, context: &mut Context<'_>) -> Result<Vec<f64>, Failure> {
        let (clock, mut state) = (self.config.clock, context.input()?.vector().to_vec());
        let mut failure = None;
        for step in from..to {
            context.progress(step - from, to - from)?;
            self.stepper.step(clock.time(step), clock.step(), &mut state);
            if !vector::largest(&state).is_finite() {
                failure = Some((step + 1, StepError::NotFinite));
                break;
            }
        }
        let summary = Propagated { norm: self.stepper.norm(&state), modes: 0, failure };
        context.output_vector(state)?;
        context.charge(|seconds| &mut seconds.fine);
        Ok(summary.encode())
    }

    fn run(&self, operation: Operation, context: &mut Context<'_>) -> Result<Vec<f64>, Failure> {
        let norm = |state: &[f64]| self.stepper.norm(state);
        let distance = |left: &[f64], right: &[f64]| norm(&vector::difference(left, right));
        match operation {
            Operation::Initial { .. } => {
                let initial = self.stepper.initial();
                let summary = vec![norm(&initial)];
                context.output_vector(initial).map(|()| summary)
            }
            // Nothing is known about the equation, so errors may grow.
            Operation::Decay => Ok(vec![f64::NAN, 0.0]),
            Operation::Fine { span, .. } => self.fine(span, context),
            Operation::Compare => {
                let (state, reference) = (context.input()?, context.input()?);
                Ok(vec![distance(state.vector(), reference.vector()), norm(reference.vector())])
            }
            Operation::Predict { span, .. } => {
                let end = self.coarse(span, context.input()?.vector());
                context.output_vector(end).map(|()| Vec::new())
            }
            Operation::Sweep { span, coarse } => {
                let (fine, previous) = (context.input()?, context.input()?);
                let mut state = fine.vector().to_vec();
                if coarse != Coarse::None {
                    let new = self.coarse(span, context.input()?.vector());
                    let old = self.coarse(span, context.input()?.vector());
                    vector::add_scaled(&mut state, 1.0, &vector::difference(&new, &old));
                    context.output_vector(state.clone())?;
                }
                let [change, defect] =
                    [&state, fine.vector()].map(|new| distance(new, previous.vector()));
                let norm = norm(&state);
                Ok(Updated { norm, spread: norm, change, defect, modes: 0 }.encode())
            }
            other => Err(Failure::Failed(format!("a stepper's plan has no task {other:?}"))),
        }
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
        let mut context = Context::new(task, io, control);
        let summary = self.run(Operation::of(task)?, &mut context)?;
        context.charge(|seconds| &mut seconds.coarse);
        Ok((summary, context.seconds))
    }
}
