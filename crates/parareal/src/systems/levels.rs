//! The systems of a job, and time steps on them.

use std::sync::{Arc, Mutex, PoisonError};

use parapod_linalg::{Accuracy, GrowthWatch, Integrator, StepError};
use parapod_schedule::Failure;

use super::level::{Level, Model};
use crate::config::{Config, Span, strides};
use crate::fine::{Advanced, Breakdown, Fine, Growth, Inexactness, Watch};
use crate::task::Context;

/// How fast errors turn is measured on every so many steps; how fast they grow, on all.
const TURNING_EVERY: usize = 8;

/// A problem on its meshes. It assembles a level when a task first needs it.
pub struct Systems {
    pub config: Config,
    pub model: Box<dyn Model>,
    levels: Vec<Mutex<Option<Arc<Level>>>>,
}

impl Systems {
    pub fn new(config: Config, model: Box<dyn Model>) -> Self {
        Self { levels: (0..=config.coarsest).map(|_| Mutex::default()).collect(), config, model }
    }

    /// Lets go of the assembled levels, but for one that is being assembled.
    pub fn release(&self) {
        self.levels.iter().flat_map(Mutex::try_lock).for_each(|mut level| *level = None);
    }

    /// Waiting for another task to assemble counts as set-up too.
    pub fn level(&self, level: usize, context: &mut Context<'_>) -> Result<Arc<Level>, Failure> {
        let (result, seconds) = context.aside(|_| {
            let mut slot = self.levels[level].lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(level) = &*slot {
                return Ok(level.clone());
            }
            Ok(slot.insert(Arc::new(Level::new(&self.config, &*self.model, level)?)).clone())
        });
        context.seconds.setup += seconds;
        result
    }
}

impl Fine for Systems {
    type Space = Level;

    fn config(&self) -> &Config {
        &self.config
    }

    fn space(&self, context: &mut Context<'_>) -> Result<Arc<Level>, Failure> {
        self.level(0, context)
    }

    fn advance(
        &self,
        span: Span,
        state: &mut [f64],
        watch: &mut dyn Watch,
        context: &mut Context<'_>,
    ) -> Result<Advanced, Failure> {
        let level = self.level(0, context)?;
        let advanced = Run::new(&level, span).advance(state, watch, context)?;
        match advanced.breakdown.0 {
            Some((_, cause @ (StepError::NoSteadyState | StepError::ManySteadyStates))) => {
                Err(self.model.refuse_steady(cause))
            }
            _ => Ok(advanced),
        }
    }
}

/// One run of an integrator.
pub struct Run<'a> {
    pub level: &'a Level,
    pub integrator: &'a Integrator,
    pub span: Span,
    pub stride: usize,
    /// If not, the load and the Dirichlet values are taken as zero.
    pub forced: bool,
    pub accuracy: Accuracy,
}

impl<'a> Run<'a> {
    /// The level's own forced steps.
    pub fn new(level: &'a Level, span: Span) -> Self {
        Self {
            level,
            integrator: &level.integrator,
            span,
            stride: 1,
            forced: true,
            accuracy: level.accuracy,
        }
    }

    /// If a step breaks down the state becomes NaN. One that starts as NaN stays so, and is no
    /// breakdown here.
    pub fn advance(
        &self,
        state: &mut [f64],
        watch: &mut dyn Watch,
        context: &mut Context<'_>,
    ) -> Result<Advanced, Failure> {
        let (level, mut growth) = (self.level, None);
        if !state.iter().all(|value| value.is_finite()) {
            state.fill(f64::NAN);
            return Ok(Advanced::default());
        }
        let mut march = self.integrator.start(state, self.span.0, self.forced, self.accuracy);
        let mut rates = GrowthWatch::new(self.integrator).filter(|_| watch.minds_growth());
        for step in std::iter::once(self.span.0).chain(strides(self.span, self.stride)) {
            context.progress(step, self.span)?;
            if step > self.span.0 {
                if let Err(error) = march.step(step) {
                    state.fill(f64::NAN);
                    return Ok(Advanced {
                        breakdown: Breakdown(Some((step, error))),
                        growth,
                        ..Advanced::default()
                    });
                } else if let Some(rates) = &mut rates {
                    let is_sampled =
                        step == self.span.1 || (step - self.span.0) % TURNING_EVERY == 1;
                    let (rate, speed) = rates.rates(&march, is_sampled);
                    growth = Growth::widen(growth, (rate, speed.unwrap_or(0.0)));
                }
            }
            if watch.wants(step) {
                let now = &mut state[..level.unknowns()];
                march.read(now);
                watch.see(step, now, context)?;
            }
        }
        march.read(state);
        let exactness = march.exactness();
        // The sequential solve is allowed errors in proportion to the whole state, of which a change is one
        // part. A bound counts these figures twice, so a change is charged half of what it adds to that.
        let share = if self.forced { 0.0 } else { level.accuracy.relative / 2.0 };
        let largest = exactness.largest_error + share * exactness.largest_spread;
        let total = exactness.total_error + share * exactness.total_spread;
        let [largest, total, peak] =
            [largest, total, exactness.peak].map(|size| size * level.breadth);
        Ok(Advanced {
            breakdown: Breakdown(None),
            inexactness: Inexactness { largest, total, peak },
            growth,
        })
    }
}
