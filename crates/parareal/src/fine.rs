//! The fine propagator, and the tasks that need nothing else.

use std::sync::Arc;

use parapod_linalg::StepError;
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use crate::config::{Config, STEP_ROUND_OFF, Span};
use crate::series::Recorder;
use crate::space::{Size, StateSpace};
use crate::task::{Compute, Context, Handler, Numbers, Read, Source, Write, operation, summary};

/// One way to take the steps that every method's result is compared with. It knows no passes.
pub trait Fine: Sized {
    type Space: StateSpace;

    fn config(&self) -> &Config;

    /// Its states, which may take some setting up.
    fn space(&self, context: &mut Context<'_>) -> Result<Arc<Self::Space>, Failure>;

    /// Advances `state` over a span, showing `watch` the steps that it wants. A step without a
    /// solution is reported in the result; an error means that the task itself failed.
    fn advance(
        &self,
        span: Span,
        state: &mut [f64],
        watch: &mut dyn Watch,
        context: &mut Context<'_>,
    ) -> Result<Advanced, Failure>;
}

/// Looks at some of the steps of a solve.
pub trait Watch {
    fn wants(&self, step: usize) -> bool;

    /// Whether anything depends on how fast errors grow in these steps.
    fn minds_growth(&self) -> bool {
        true
    }

    /// Is shown a copy of the unknowns, which it may change.
    fn see(
        &mut self,
        step: usize,
        state: &mut [f64],
        context: &mut Context<'_>,
    ) -> Result<(), Failure>;
}

/// Looks at nothing.
impl Watch for () {
    fn wants(&self, _: usize) -> bool {
        false
    }

    fn see(&mut self, _: usize, _: &mut [f64], _: &mut Context<'_>) -> Result<(), Failure> {
        Ok(())
    }
}

/// The step that had no solution, if there was one, and why.
#[derive(Clone, Copy, Debug, Default)]
pub struct Breakdown(pub Option<(usize, StepError)>);

const STEP_ERRORS: [StepError; 6] = [
    StepError::NotFinite,
    StepError::Singular,
    StepError::NoConvergence,
    StepError::TooLarge,
    StepError::NoSteadyState,
    StepError::ManySteadyStates,
];

impl Numbers for Breakdown {
    fn put(&self, out: &mut Vec<f64>) {
        let (step, error) = self.0.unwrap_or((0, STEP_ERRORS[0]));
        step.put(out);
        STEP_ERRORS.iter().position(|known| *known == error).unwrap_or(0).put(out);
    }

    fn take(source: &mut Source<'_>) -> Self {
        let (step, code) = (usize::take(source), usize::take(source));
        Self(STEP_ERRORS.get(code).filter(|_| step > 0).map(|error| (step, *error)))
    }
}

summary! {
    /// What the solver left undone in the steps of a span, in the norm of the states.
    #[derive(Copy)]
    pub struct Inexactness {
        /// The largest error of one step.
        pub largest: f64,
        /// The sum over the steps.
        pub total: f64,
        /// The largest state, which sets the size of round-off.
        pub peak: f64,
    }
}

impl Inexactness {
    /// With the round-off of each step of the span.
    pub(crate) fn with_round_off(self, (from, to): Span) -> Self {
        let each = STEP_ROUND_OFF * self.peak;
        Self { largest: self.largest + each, total: self.total + (to - from) as f64 * each, ..self }
    }
}

summary! {
    /// The range over a span of the fastest rate at which an error could grow at any point.
    #[derive(Copy)]
    pub struct Growth {
        pub least: f64,
        pub most: f64,
        /// The largest angular velocity of an error.
        pub turning: f64,
    }
}

impl Growth {
    /// Widens a range, which is `None` at first, to hold a rate and an angular velocity.
    pub fn widen(range: Option<Self>, (rate, speed): (f64, f64)) -> Option<Self> {
        let Self { least, most, turning } =
            range.unwrap_or(Self { least: rate, most: rate, turning: speed });
        Some(Self { least: least.min(rate), most: most.max(rate), turning: turning.max(speed) })
    }
}

summary! {
    /// How the steps of a span went.
    #[derive(Copy)]
    pub struct Advanced {
        pub breakdown: Breakdown,
        pub inexactness: Inexactness,
        /// Measured only where it cannot be known beforehand.
        pub growth: Option<Growth>,
    }
}

summary! {
    /// The summary of a fine solve. Format 1 ends after the breakdown.
    pub struct Propagated {
        /// Of the end state; NaN after a breakdown, or a start that was not finite.
        pub norm: f64,
        /// The size of the basis that was made of its snapshots, if one was.
        pub modes: usize,
        pub steps: Advanced,
        pub spread: f64,
        /// The size of each field that it wrote.
        pub fields: Vec<Size>,
    }
}

impl Propagated {
    pub fn size(&self) -> Size {
        Size { norm: self.norm, spread: self.spread }
    }
}

/// The state at time zero.
#[derive(Serialize, Deserialize)]
pub struct Initial {
    pub state: Write,
}
operation!(Initial, "initial" -> Size);

impl<F: Fine> Compute<F> for Initial {
    fn compute(self, fine: &F, context: &mut Context<'_>) -> Result<Size, Failure> {
        let space = fine.space(context)?;
        let state = space.initial();
        let size = space.size(&state);
        context.write_vector(&self.state, state).map(|()| size)
    }
}

/// The fine propagator over a span, with the outputs that fall in it.
#[derive(Serialize, Deserialize)]
pub struct FineSolve {
    pub span: Span,
    pub start: Read,
    pub end: Write,
    pub series: Option<Write>,
    /// By step, in order.
    pub fields: Vec<(usize, Write)>,
    /// Whether it is part of a sequential solve, whose start has no error that could grow.
    pub is_sequential: bool,
}
operation!(FineSolve, "fine" -> Propagated);

struct Outputs<'a, S> {
    solve: &'a FineSolve,
    config: &'a Config,
    space: &'a S,
    series: Recorder<'a>,
    /// Room for the quantities of one step.
    values: Vec<f64>,
    fields: Vec<Size>,
    other: &'a mut dyn Watch,
}

impl<S> Outputs<'_, S> {
    fn field_at(&self, step: usize) -> Option<&Write> {
        self.solve
            .fields
            .get(self.fields.len())
            .filter(|field| field.0 == step)
            .map(|field| &field.1)
    }

    fn observes(&self, step: usize) -> bool {
        self.solve.series.is_some() && Recorder::wants(self.config, self.solve.span, step)
    }
}

impl<S: StateSpace> Watch for Outputs<'_, S> {
    fn wants(&self, step: usize) -> bool {
        self.field_at(step).is_some() || self.observes(step) || self.other.wants(step)
    }

    fn minds_growth(&self) -> bool {
        !self.solve.is_sequential
    }

    fn see(
        &mut self,
        step: usize,
        state: &mut [f64],
        context: &mut Context<'_>,
    ) -> Result<(), Failure> {
        if let Some(field) = self.field_at(step) {
            context.write_vector(field, state.to_vec())?;
            self.fields.push(self.space.size(state));
        }
        if let Some(observer) = self.space.observer().filter(|_| self.observes(step)) {
            observer.observe(self.config.clock.time(step), state, &mut self.values);
            self.series.record(step, &self.values);
        }
        if self.other.wants(step) { self.other.see(step, state, context) } else { Ok(()) }
    }
}

impl FineSolve {
    /// A solve with no output but its end.
    pub fn plain(span: Span, start: &Read, end: Write) -> Self {
        Self {
            span,
            start: start.clone(),
            end,
            series: None,
            fields: Vec::new(),
            is_sequential: false,
        }
    }

    /// Solves and writes the outputs, with one `other` onlooker.
    pub fn run<F: Fine>(
        &self,
        fine: &F,
        other: &mut dyn Watch,
        context: &mut Context<'_>,
    ) -> Result<Propagated, Failure> {
        let space = &*fine.space(context)?;
        let mut state = context.read(&self.start)?.vector().to_vec();
        let values = vec![0.0; space.observer().map_or(0, |all| all.names().len())];
        let (config, fields) = (fine.config(), Vec::new());
        let series = Recorder::new(config, values.len());
        let mut outputs = Outputs { solve: self, config, space, series, values, fields, other };
        let steps = fine.advance(self.span, &mut state, &mut outputs, context)?;

        let (Size { norm, spread }, Outputs { series, mut fields, .. }) =
            (space.size(&state), outputs);
        for (_, missed) in &self.fields[fields.len()..] {
            context.write_vector(missed, state.clone())?;
            fields.push(Size { norm, spread });
        }
        context.write_vector(&self.end, state)?;
        if let Some(object) = &self.series {
            context.write(object, series.finish())?;
        }
        context.charge(|seconds| &mut seconds.fine);
        Ok(Propagated { norm, modes: 0, steps, spread, fields })
    }
}

impl<F: Fine> Compute<F> for FineSolve {
    fn compute(self, fine: &F, context: &mut Context<'_>) -> Result<Propagated, Failure> {
        self.run(fine, &mut (), context)
    }
}

/// The distance of a state from the sequential solution.
#[derive(Serialize, Deserialize)]
pub struct Compare {
    pub state: Read,
    pub reference: Read,
}
operation!(Compare, "compare" -> Compared);

summary! {
    #[derive(Copy)]
    pub struct Compared {
        pub distance: f64,
        pub reference: Size,
    }
}

impl<F: Fine> Compute<F> for Compare {
    fn compute(self, fine: &F, context: &mut Context<'_>) -> Result<Compared, Failure> {
        let space = fine.space(context)?;
        let (state, reference) = (context.read(&self.state)?, context.read(&self.reference)?);
        let distance = space.error(state.vector(), reference.vector());
        Ok(Compared { distance, reference: space.size(reference.vector()) })
    }
}

/// The handlers of this module's operations, which every plan uses.
pub fn handlers<F: Fine>() -> Vec<Handler<F>> {
    vec![Handler::of::<Initial>(), Handler::of::<FineSolve>(), Handler::of::<Compare>()]
}
