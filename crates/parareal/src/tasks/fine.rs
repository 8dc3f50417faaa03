//! The fine propagator over one span, with its snapshots and outputs.

use parapod_linalg::{Accuracy, Matrix, Modes, Snapshots, StepError, Truncation, principal_modes};
use parapod_schedule::{Array, Failure};

use super::context::{Context, factor_arrays, matrix_array, vector_array};
use super::level::Level;
use super::{Summary, Tasks};
use crate::config::{MAX_SNAPSHOTS, Span, strides};
use crate::operation::{Compress, Propagated};

/// A pooled basis sees every subinterval, so it needs only a sketch of each.
const POOLED_SNAPSHOTS: usize = 32;
const POOLED_LOCAL: Truncation = Truncation { discard: 2e-4, max_modes: usize::MAX };

/// One run of a level's integrator.
pub struct Run<'a> {
    pub level: &'a Level,
    pub span: Span,
    pub stride: usize,
    pub forced: bool,
    pub accuracy: Accuracy,
}

/// Called with a step and the state there.
type Visit<'a> = &'a mut dyn FnMut(usize, &mut [f64], &mut Context<'_>) -> Result<(), Failure>;

impl Run<'_> {
    /// Advances `state`, visiting the steps that are `wanted`. If a step fails the state becomes
    /// NaN and the step is returned; a state that starts as NaN stays so and is no failure here.
    pub fn advance(
        &self,
        state: &mut [f64],
        wanted: impl Fn(usize) -> bool,
        visit: Visit<'_>,
        context: &mut Context<'_>,
    ) -> Result<Option<(usize, StepError)>, Failure> {
        let (from, to) = self.span;
        if !state.iter().all(|value| value.is_finite()) {
            state.fill(f64::NAN);
            return Ok(None);
        }
        let mut march = self.level.integrator.start(state, from, self.forced, self.accuracy);
        for step in std::iter::once(from).chain(strides(self.span, self.stride)) {
            context.progress(step - from, to - from)?;
            if step > from
                && let Err(error) = march.step(step)
            {
                state.fill(f64::NAN);
                return Ok(Some((step, error)));
            }
            if wanted(step) {
                let now = &mut state[..self.level.unknowns()];
                march.read(now);
                visit(step, now, context)?;
            }
        }
        march.read(state);
        Ok(None)
    }
}

/// The snapshots of one span on their way to a factor.
pub struct Collector<'a> {
    level: &'a Level,
    from: usize,
    every: usize,
    pooled: bool,
    truncation: Truncation,
    states: Snapshots,
    /// Of the nonlinear term, for hyper-reduction, and room for one of them.
    nonlinear: Option<(Snapshots, Vec<f64>)>,
}

impl<'a> Collector<'a> {
    pub fn new(tasks: &Tasks, level: &'a Level, (from, to): Span, compress: Compress) -> Self {
        let every =
            tasks.config.snapshot_every.clamp((to - from).div_ceil(MAX_SNAPSHOTS), to - from);
        let (every, truncation) = match compress {
            Compress::Warmup => (every, tasks.truncation(0)),
            Compress::Local => (every, tasks.truncation(1)),
            Compress::Pooled => ((to - from).div_ceil(POOLED_SNAPSHOTS), POOLED_LOCAL),
        };
        let snapshots = || Snapshots::new(level.unknowns(), (to - from) / every + 1);
        let nonlinear = level.system.nonlinear.as_ref();
        let nonlinear = nonlinear.map(|_| (snapshots(), vec![0.0; level.unknowns()]));
        let pooled = compress == Compress::Pooled;
        Self { level, from, every, pooled, truncation, states: snapshots(), nonlinear }
    }

    /// Which steps it takes.
    pub fn schedule(&self) -> impl Fn(usize) -> bool + use<> {
        let (from, every) = (self.from, self.every);
        move |step| (step - from).is_multiple_of(every)
    }

    /// May change `state`.
    pub fn push(&mut self, time: f64, state: &mut [f64]) {
        if let (Some(term), Some((snapshots, values))) =
            (&self.level.system.nonlinear, &mut self.nonlinear)
        {
            values.fill(0.0);
            term.add(time, state, values, None);
            snapshots.push(values);
        }
        self.level.remove_mean(state);
        self.states.push(state);
    }

    /// The factor's arrays, and its number of modes.
    pub fn finish(self) -> (Vec<Array>, usize) {
        let compress = |snapshots: Snapshots, mass, truncation| -> Modes {
            let (basis, scales) = snapshots.finish();
            match self.pooled {
                true => principal_modes(&basis.columns(), &scales, mass, truncation),
                false => parapod_linalg::pod(&basis.columns(), &scales, mass, truncation),
            }
        };
        let modes = compress(self.states, Some(self.level.mass()), self.truncation);
        let count = modes.values.len();
        let mut arrays = factor_arrays(modes);
        if let Some((snapshots, _)) = self.nonlinear {
            arrays.extend(factor_arrays(compress(snapshots, None, super::deim::TRUNCATION)));
        }
        (arrays, count)
    }
}

impl Tasks {
    /// A solution that decays to nothing is soon smaller than its earlier steps' errors, unless
    /// those are round-off.
    pub(super) fn accuracy(&self, level: &Level) -> Accuracy {
        let relative = if level.dies_out { 0.0 } else { self.config.step_tolerance() };
        Accuracy { relative, absolute: 0.0 }
    }

    pub(super) fn fine(
        &self,
        span: Span,
        compress: Option<Compress>,
        observe: bool,
        context: &mut Context<'_>,
    ) -> Summary {
        let (config, level) = (&self.config, self.level(0, context)?);
        let mut state = context.input()?.vector().to_vec();
        let mut collector = compress.map(|compress| Collector::new(self, &level, span, compress));
        let schedule = collector.as_ref().map(Collector::schedule);
        let snapshot = |step| schedule.as_ref().is_some_and(|schedule| schedule(step));

        let observer = level.system.observer.as_ref().filter(|_| observe && config.series);
        let observed = |step: usize| {
            let on_grid = step.is_multiple_of(config.snapshot_every) || step == config.clock.steps;
            observer.is_some() && on_grid && (step > span.0 || step == 0)
        };
        let mut series =
            Matrix::zeros(0, 1 + observer.map_or(0, |observer| observer.names().len()));
        let fields: Vec<usize> = config.fields_in(span).filter(|_| observe).collect();
        let first_field = 1 + usize::from(compress.is_some()) + usize::from(observer.is_some());
        let mut written = 0;

        let run =
            Run { level: &level, span, stride: 1, forced: true, accuracy: self.accuracy(&level) };
        let wanted = |step| snapshot(step) || observed(step) || fields.binary_search(&step).is_ok();
        let mut visit = |step, state: &mut [f64], context: &mut Context<'_>| {
            let time = config.clock.time(step);
            if fields.get(written) == Some(&step) {
                context.output_at(first_field + written, vec![vector_array(state.to_vec())])?;
                written += 1;
            }
            if let Some(observer) = observer.filter(|_| observed(step)) {
                series.rows += 1;
                series.data.resize(series.rows * series.cols, time);
                observer.observe(time, state, &mut series.row_mut(series.rows - 1)[1..]);
            }
            if let Some(collector) = collector.as_mut().filter(|_| snapshot(step)) {
                context.charge(|seconds| &mut seconds.fine);
                collector.push(time, state);
                context.charge(|seconds| &mut seconds.pod);
            }
            Ok(())
        };
        let failure = run.advance(&mut state, wanted, &mut visit, context)?;
        for missed in written..fields.len() {
            context.output_at(first_field + missed, vec![vector_array(state.clone())])?;
        }
        let mut summary = Propagated { norm: level.norm(&state), modes: 0, failure };
        context.output_vector(state)?;
        context.charge(|seconds| &mut seconds.fine);
        if let Some(collector) = collector {
            let (factor, modes) = collector.finish();
            summary.modes = modes;
            context.output(factor)?;
            context.charge(|seconds| &mut seconds.pod);
        }
        if observer.is_some() {
            context.output(vec![matrix_array(series)])?;
        }
        Ok(summary.encode())
    }
}
