//! `coarse-mesh`: the coarse propagator takes long steps on a coarser mesh.

use std::sync::Arc;

use parapod_linalg::Accuracy;
use parapod_schedule::{Failure, Plan};
use serde::{Deserialize, Serialize};

use super::method::{Facts, Footprint, Forecast, Machines, Method, Operations, SECONDS_FOR_A_TASK};
use crate::config::{Choices, Config, Span};
use crate::plan::{Passes, Planner, Predictor, Sweeping};
use crate::sweep::{self, Coarse, Correction, Recipe};
use crate::systems::{Level, Run, Start, Systems, correction, guess};
use crate::task::{Builder, Context};

const CHANGE_ACCURACY: Accuracy = Accuracy { relative: 1e-7, absolute: 0.0 };

#[derive(Clone, Serialize, Deserialize)]
pub struct CoarseMesh;

impl Method for CoarseMesh {
    fn name(&self) -> &'static str {
        Self::NAME
    }

    fn obstacle(&self, facts: &Facts) -> Option<&'static str> {
        facts.lacks_coarser_mesh()
    }

    fn coarsenings(&self, _: &Facts) -> Option<usize> {
        Some(1)
    }

    fn settle(&self, _: &Facts, choices: &mut Choices) -> Option<String> {
        choices.mesh_stride = choices.coarse_stride;
        None
    }

    fn footprint(&self, _: &Config, _: &Facts) -> Footprint {
        Footprint { states: 4, ..Footprint::default() }
    }

    fn forecast(&self, facts: &Facts, machines: Machines) -> Option<Forecast> {
        facts.is_nonlinear().then_some(())?;
        // Two solves of 50 long steps, each of which takes about twice the Newton iterations.
        let solves = 200.0 * 0.5f64.powi(facts.dimension as i32) * facts.step_seconds;
        let sweep = machines.subintervals as f64 * (solves + SECONDS_FOR_A_TASK);
        facts.in_passes(
            machines,
            "the problem is nonlinear and has a coarser mesh",
            1.5,
            [0.0, sweep],
        )
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        Planner::boxed(config.clone(), Passes::new(&config, Sweeping(Self)))
    }

    fn operations(&self) -> Operations {
        Operations(sweep::handlers::<Systems, Self>())
    }
}

impl Recipe for CoarseMesh {
    const NAME: &str = "coarse-mesh";
}

impl Predictor for CoarseMesh {
    type Coarse = Self;

    fn coarse(&mut self, _: &Config, _: usize, _: &mut Builder) -> Self {
        Self
    }
}

/// The meshes from the full one to the coarsest.
struct Meshes {
    levels: Vec<Arc<Level>>,
    stride: usize,
}

impl Meshes {
    fn new(systems: &Systems, context: &mut Context<'_>) -> Result<Self, Failure> {
        let levels = (0..=systems.config.coarsest).map(|level| systems.level(level, context));
        Ok(Self { levels: levels.collect::<Result<_, _>>()?, stride: systems.config.mesh_stride })
    }

    fn propagate(
        &self,
        span: Span,
        start: Start<'_>,
        context: &mut Context<'_>,
    ) -> Option<Vec<f64>> {
        let (coarsest, above) = self.levels.split_last()?;
        let prolong =
            if matches!(start, Start::State(_)) { Level::prolong_state } else { Level::prolong };
        start.apply(|state, forced| {
            let restrict = if forced { Level::restrict_state } else { Level::restrict };
            let pairs = self.levels.windows(2);
            let mut state =
                pairs.fold(state.to_vec(), |state, pair| restrict(&pair[0], &pair[1], &state));
            let accuracy = if forced { coarsest.accuracy } else { CHANGE_ACCURACY };
            let run = Run { stride: self.stride, forced, accuracy, ..Run::new(coarsest, span) };
            run.advance(&mut state, &mut (), context).ok()?;
            let finite = state.iter().all(|value| value.is_finite());
            finite.then(|| above.iter().rev().fold(state, |state, level| prolong(level, &state)))
        })
    }
}

impl Coarse<Systems> for CoarseMesh {
    fn predict(
        &self,
        systems: &Systems,
        span: Span,
        start: &[f64],
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        let meshes = Meshes::new(systems, context)?;
        let end = guess(&meshes.levels[0], start, |start| meshes.propagate(span, start, context));
        context.check().map(|()| end)
    }

    fn difference(
        &self,
        systems: &Systems,
        span: Span,
        starts: [&[f64]; 2],
        context: &mut Context<'_>,
    ) -> Result<Correction, Failure> {
        let meshes = Meshes::new(systems, context)?;
        let vector =
            correction(&meshes.levels[0], starts, |start| meshes.propagate(span, start, context));
        context.check().map(|()| Correction { vector, modes: 0 })
    }
}
