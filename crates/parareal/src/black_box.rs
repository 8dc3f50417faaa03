//! A solver that the user brings, as the fine and the coarse propagator.
//!
//! A Rust [`Stepper`] is driven step by step. A [`Solver`], such as a program or a Python callable, is
//! asked for a whole subinterval at a time.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parapod_linalg::{StepError, vector};
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use crate::config::{Config, Span, strides};
use crate::fine::{Advanced, Breakdown, Fine, Watch};
use crate::plan::Predictor;
use crate::space::{Distance, Size, StateSpace};
use crate::sweep::{Coarse, Recipe};
use crate::task::{Builder, Context};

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

/// What the name in a problem's `[stepper]` stands for. It is called from several threads at once.
pub trait Solver: Send + Sync {
    /// Overwrites `state`, which is finite, with the state at the end of a subinterval.
    ///
    /// After an error the request is repeated a few times, and then the solve ends with that text.
    /// A state that is left with NaN counts as a divergence.
    fn advance(&self, request: Request<'_>, state: &mut [f64]) -> Result<(), String>;

    /// A short text that changes whenever what it computes may have changed. A result folder keeps it.
    /// If a run resumes with another, it first checks that the first subinterval still has the same end.
    fn identity(&self) -> Option<String> {
        None
    }
}

/// Which of its two ways to step a [`Solver`] is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Propagator {
    /// The accurate one, whose sequential solution the tolerance refers to.
    Fine,
    /// The cheap one.
    Coarse,
}

/// One subinterval for a [`Solver`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// How to step.
    pub propagator: Propagator,
    /// The time of the state.
    pub from: f64,
    /// The time to reach.
    pub to: f64,
    /// Is set once the result is no longer wanted. The solver should then return any error soon.
    pub cancel: &'a AtomicBool,
}

impl<'a> Request<'a> {
    /// A request from one time to another.
    pub fn new(propagator: Propagator, [from, to]: [f64; 2], cancel: &'a AtomicBool) -> Self {
        Self { propagator, from, to, cancel }
    }
}

#[derive(Clone)]
pub enum Source<'a> {
    Steps(&'a dyn Stepper),
    /// With the initial state.
    Spans(Arc<dyn Solver>, Arc<[f64]>),
}

/// Vectors in the solver's own norm, in which a mean has no meaning.
impl StateSpace for Source<'_> {
    fn initial(&self) -> Vec<f64> {
        match self {
            Self::Steps(stepper) => stepper.initial(),
            Self::Spans(_, initial) => initial.to_vec(),
        }
    }

    fn size(&self, state: &[f64]) -> Size {
        let norm = match self {
            Self::Steps(stepper) => stepper.norm(state),
            Self::Spans(..) => vector::norm(state),
        };
        Size { norm, spread: norm }
    }

    fn distance(&self, _: usize, difference: &[f64]) -> Distance {
        Distance { rest: self.size(difference).norm, mean: 0.0 }
    }
}

/// The two propagators of a user's solver.
pub struct BlackBox<'a> {
    pub source: Arc<Source<'a>>,
    pub config: Config,
}

fn is_finite(state: &[f64]) -> bool {
    vector::largest(state).is_finite()
}

impl BlackBox<'_> {
    /// A state that is not finite stays as it is, since no solver should have to expect one.
    fn ask(
        &self,
        solver: &dyn Solver,
        (propagator, (from, to)): (Propagator, Span),
        state: &mut [f64],
        context: &Context<'_>,
    ) -> Result<(), Failure> {
        let times = [from, to].map(|step| self.config.clock.time(step));
        let request = Request::new(propagator, times, context.cancel());
        let result = if is_finite(state) { solver.advance(request, state) } else { Ok(()) };
        context.check()?;
        result.map_err(Failure::Failed)
    }
}

impl<'a> Fine for BlackBox<'a> {
    type Space = Source<'a>;

    fn config(&self) -> &Config {
        &self.config
    }

    fn space(&self, _: &mut Context<'_>) -> Result<Arc<Source<'a>>, Failure> {
        Ok(self.source.clone())
    }

    fn advance(
        &self,
        span: Span,
        state: &mut [f64],
        watch: &mut dyn Watch,
        context: &mut Context<'_>,
    ) -> Result<Advanced, Failure> {
        let (clock, mut step) = (self.config.clock, span.0);
        loop {
            context.progress(step, span)?;
            if watch.wants(step) {
                watch.see(step, &mut state.to_vec(), context)?;
            }
            let from = step;
            match &*self.source {
                _ if step == span.1 => return Ok(Advanced::default()),
                Source::Steps(stepper) => {
                    stepper.step(clock.time(from), clock.step(), state);
                    step += 1;
                }
                Source::Spans(solver, _) => {
                    let ends = &self.config.boundaries;
                    step = ends[ends.partition_point(|&end| end <= from)];
                    self.ask(&**solver, (Propagator::Fine, (from, step)), state, context)?;
                }
            }
            if !is_finite(state) {
                let breakdown = Breakdown(Some((step, StepError::NotFinite)));
                return Ok(Advanced { breakdown, ..Advanced::default() });
            }
        }
    }
}

/// The solver's own coarse steps.
#[derive(Clone, Serialize, Deserialize)]
pub struct CoarseSteps;

impl Recipe for CoarseSteps {
    const NAME: &str = "stepper";
}

impl Predictor for CoarseSteps {
    type Coarse = Self;

    fn coarse(&mut self, _: &Config, _: usize, _: &mut Builder) -> Self {
        Self
    }
}

impl Coarse<BlackBox<'_>> for CoarseSteps {
    fn predict(
        &self,
        fine: &BlackBox<'_>,
        span: Span,
        start: &[f64],
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        let (clock, mut state, mut from) = (fine.config.clock, start.to_vec(), span.0);
        match &*fine.source {
            Source::Steps(stepper) => {
                for to in strides(span, fine.config.coarse_stride) {
                    let step = clock.step() * (to - from) as f64;
                    stepper.coarse_step(clock.time(from), step, &mut state);
                    from = to;
                }
            }
            Source::Spans(solver, _) => {
                fine.ask(&**solver, (Propagator::Coarse, span), &mut state, context)?;
            }
        }
        Ok(state)
    }
}
