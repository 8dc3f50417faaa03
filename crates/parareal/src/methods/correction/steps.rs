//! The steps that `pooled` and `multilevel` repeat on every level. A missing vector is zero.

use parapod_linalg::{Accuracy, Truncation, principal_modes, vector};
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use crate::config::Span;
use crate::fine::Propagated;
use crate::space::{Distance, StateSpace};
use crate::sweep::{Correction, Update, Updated};
use crate::systems::{Collector, Factor, Level, Run, Systems};
use crate::task::{Compute, Context, Read, Write, operation};

/// The error that a whole solve on a coarser mesh may have, if its steps' errors all add up.
const COARSE_ACCURACY: f64 = 2e-3;
/// A pooled basis sees every subinterval, so it needs only a sketch of each.
const SNAPSHOTS: usize = 32;
const LOCAL: Truncation = Truncation { discard: 2e-4, max_modes: usize::MAX };

fn vector_or_zero(
    level: &Level,
    object: &Option<Read>,
    context: &mut Context<'_>,
) -> Result<Vec<f64>, Failure> {
    let zero = || vec![0.0; level.history * level.unknowns()];
    Ok(context.read_if(object)?.map_or_else(zero, |input| input.vector().to_vec()))
}

/// The state at time zero on a coarser mesh.
#[derive(Serialize, Deserialize)]
pub struct CoarseInitial {
    pub level: usize,
    pub state: Write,
}
operation!(CoarseInitial, "coarse-initial" -> ());

impl Compute<Systems> for CoarseInitial {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let state = systems.level(self.level, context)?.initial();
        context.write_vector(&self.state, state)
    }
}

/// A level's own steps over a subinterval.
#[derive(Serialize, Deserialize)]
pub struct Propagate {
    pub level: usize,
    pub span: Span,
    /// If not, the start is a change, and its effect is added to the earlier end.
    pub forced: bool,
    /// The share of a step's allowance that such an effect gets, since the passes' errors add up.
    pub share: f64,
    /// In a forced solve this and `iterate` are the initial state if they are missing, so that a first
    /// pass need not wait for any object.
    pub start: Option<Read>,
    pub earlier_end: Option<Read>,
    /// The iterate at the end, from which the defect is taken.
    pub iterate: Option<Read>,
    pub end: Write,
    pub defect: Write,
    pub factor: Option<Write>,
}
operation!(Propagate, "propagate" -> Propagated);

impl Compute<Systems> for Propagate {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Propagated, Failure> {
        let (level, span) = (systems.level(self.level, context)?, self.span);
        let mut read = |object: &Option<Read>| match object {
            None if self.forced => Ok(level.initial()),
            _ => vector_or_zero(&level, object, context),
        };
        let (mut state, iterate) = (read(&self.start)?, read(&self.iterate)?);
        let earlier = context.read_if(&self.earlier_end)?;
        let mut run = Run { forced: self.forced, ..Run::new(&level, span) };
        if self.level > 0 {
            run.accuracy =
                Accuracy { relative: COARSE_ACCURACY / (span.1 - span.0) as f64, absolute: 0.0 };
        } else if let Some(earlier) = &earlier {
            // A change needs only the digits that the state it is added to has.
            let end = &earlier.vector()[..level.unknowns()];
            let spread = vector::mean_and_spread(end, &mut end.to_vec()).1;
            let absolute = level.accuracy.relative.max(1e-15) * spread * self.share;
            run.accuracy = Accuracy { relative: 0.0, absolute };
        }
        let every = (span.1 - span.0).div_ceil(SNAPSHOTS);
        let mut collector =
            self.factor.as_ref().map(|_| Collector::new(&level, systems.config.clock, span, every));
        let steps = match &mut collector {
            Some(collector) => run.advance(&mut state, collector, context)?,
            None => run.advance(&mut state, &mut (), context)?,
        };

        earlier.iter().for_each(|earlier| vector::add_scaled(&mut state, 1.0, earlier.vector()));
        let defect = vector::difference(&state, &iterate);
        context.write_vector(&self.end, state)?;
        context.write_vector(&self.defect, defect)?;
        context.charge(if self.level == 0 {
            |time| &mut time.fine
        } else {
            |time| &mut time.coarse
        });
        if let Some((factor, collector)) = self.factor.as_ref().zip(collector) {
            context.write(factor, collector.finish(principal_modes, LOCAL).0)?;
            context.charge(|seconds| &mut seconds.pod);
        }
        // The correction that follows measures the state.
        Ok(Propagated { steps, ..Propagated::default() })
    }
}

/// A defect on the next coarser mesh.
#[derive(Serialize, Deserialize)]
pub struct Restrict {
    pub level: usize,
    pub defect: Read,
    pub coarser: Write,
}
operation!(Restrict, "restrict" -> ());

impl Compute<Systems> for Restrict {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let (above, below) =
            (systems.level(self.level, context)?, systems.level(self.level + 1, context)?);
        let defect = context.read(&self.defect)?;
        context.write_vector(&self.coarser, above.restrict(&below, defect.vector()))
    }
}

/// What a level's correction comes from.
#[derive(Clone, Serialize, Deserialize)]
pub enum Source {
    None,
    /// A vector on the next coarser mesh.
    Mesh(Read),
    /// A whole state there, as a first guess.
    Guess(Read),
    /// The pooled basis, and one row of a chain's result.
    Chain {
        basis: Read,
        rows: Read,
        row: usize,
    },
}

impl Source {
    fn correction(&self, level: &Level, context: &mut Context<'_>) -> Result<Correction, Failure> {
        Ok(match self {
            Self::None => Correction::default(),
            Self::Mesh(coarser) => {
                Correction { vector: level.prolong(context.read(coarser)?.vector()), modes: 0 }
            }
            Self::Guess(coarser) => Correction {
                vector: level.prolong_state(context.read(coarser)?.vector()),
                modes: 0,
            },
            Self::Chain { basis, rows, row } => {
                let (basis, rows) = (Factor(context.read(basis)?), context.read(rows)?);
                let (modes, mut vector) = (basis.modes().count(), vec![0.0; level.unknowns()]);
                let row = &rows.vector()[row * (modes + 1)..];
                basis.modes().add_combination(row, &mut vector);
                level.set_mean(&mut vector, row[modes]);
                Correction { vector, modes }
            }
        })
    }
}

/// The parareal update at one boundary of a level.
#[derive(Serialize, Deserialize)]
pub struct Correct {
    pub level: usize,
    pub step: usize,
    pub end: Option<Read>,
    pub defect: Option<Read>,
    pub source: Source,
    pub state: Write,
    /// A first guess has none.
    pub change: Option<Write>,
}
operation!(Correct, "correct" -> Updated);

impl Compute<Systems> for Correct {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Updated, Failure> {
        let level = &*systems.level(self.level, context)?;
        let (end, defect) = (
            vector_or_zero(level, &self.end, context)?,
            vector_or_zero(level, &self.defect, context)?,
        );
        let correction = self.source.correction(level, context)?;
        let update = Update::new(level, &end, &defect, &correction);
        let mut updated = Updated::default();
        if let Some(change) = &self.change {
            // On a coarser mesh only the change is looked at, to judge how well that is solved.
            match self.level {
                0 => updated = update.measure(level, self.step, &defect, &correction),
                _ => updated.change = Distance { rest: level.norm(&update.change), mean: 0.0 },
            }
            context.write_vector(change, update.change)?;
        }
        context.write_vector(&self.state, update.state).map(|()| updated)
    }
}
