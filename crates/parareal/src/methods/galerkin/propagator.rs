//! A Galerkin model as the coarse propagator of a sweep.

use parapod_schedule::{Failure, Place};
use serde::{Deserialize, Serialize};

use super::content::Stored;
use super::deim::Hyper;
use super::reduced::Reduced;
use crate::config::Span;
use crate::sweep::{Coarse, Correction, Recipe};
use crate::systems::{Factor, Level, Start, Systems, correction, guess};
use crate::task::{Context, Input, Read};

#[derive(Clone, Serialize, Deserialize)]
pub struct OnBasis {
    pub basis: Read,
    /// The operators, projected on it.
    pub model: Read,
    /// Whether the space also takes in the current state.
    pub augmented: bool,
}

impl Recipe for OnBasis {
    const NAME: &str = "basis";

    /// A basis that serves a single subinterval is much larger than a state. So the state travels,
    /// and the scheduler sends it to the worker that built the basis if that is idle.
    fn place(&self) -> Place {
        if self.augmented { Place::Worker } else { Place::Coordinator }
    }
}

/// The model's objects, read.
struct Loaded<'a> {
    systems: &'a Systems,
    level: std::sync::Arc<Level>,
    span: Span,
    basis: Factor,
    model: Input,
    /// The state to add to the space, if any.
    current: Option<&'a [f64]>,
}

impl OnBasis {
    fn load<'a>(
        &self,
        systems: &'a Systems,
        span: Span,
        current: &'a [f64],
        context: &mut Context<'_>,
    ) -> Result<Loaded<'a>, Failure> {
        let (level, basis) = (systems.level(0, context)?, Factor(context.read(&self.basis)?));
        let current = self.augmented.then(|| &current[..level.unknowns()]);
        Ok(Loaded { systems, level, span, basis, model: context.read(&self.model)?, current })
    }
}

impl Loaded<'_> {
    fn propagate(&self, start: Start<'_>, context: &mut Context<'_>) -> Option<Vec<f64>> {
        let Self { level, basis, model, .. } = self;
        let config = &self.systems.config;
        let mut reduced =
            Reduced::load(level, config.clock, self.span, config.coarse_stride, basis, model);
        if let Some(current) = self.current {
            let mut current = current.to_vec();
            level.centre(&mut current);
            reduced.augment(&current);
            context.charge(|seconds| &mut seconds.augmentation);
        }
        let term = level.system.nonlinear.as_deref();
        let mut hyper =
            term.map(|term| Hyper::load(term, &reduced.space, basis, model, reduced.stored()));
        hyper.iter_mut().for_each(|hyper| hyper.stored = Stored::new(level, &reduced.space));
        let forcing =
            if matches!(start, Start::Change(_)) { Vec::new() } else { reduced.forcing() };
        let end = start.apply(|state, _| {
            Some(reduced.advance(reduced.coefficients(state), &forcing, hyper.as_mut())?.data)
        });
        end.map(|end| reduced.space.expand(&end))
    }
}

impl Coarse<Systems> for OnBasis {
    fn predict(
        &self,
        systems: &Systems,
        span: Span,
        start: &[f64],
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure> {
        let loaded = self.load(systems, span, start, context)?;
        Ok(guess(&loaded.level, start, |start| loaded.propagate(start, context)))
    }

    fn difference(
        &self,
        systems: &Systems,
        span: Span,
        starts: [&[f64]; 2],
        context: &mut Context<'_>,
    ) -> Result<Correction, Failure> {
        let loaded = self.load(systems, span, starts[0], context)?;
        let vector = correction(&loaded.level, starts, |start| loaded.propagate(start, context));
        Ok(Correction { vector, modes: loaded.basis.modes().count() })
    }
}
