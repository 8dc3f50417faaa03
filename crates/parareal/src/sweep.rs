//! The coarse propagator, and the parareal formula
//!
//! ```text
//! U(k, n+1) = F(U(k-1, n)) + G(U(k, n)) - G(U(k-1, n))
//! ```

use parapod_linalg::vector::difference;
use parapod_schedule::{Failure, Place};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::config::Span;
use crate::fine::Fine;
use crate::space::{Distance, Size, StateSpace};
use crate::task::{Compute, Context, Handler, Operation, Read, Write, summary};

/// A nonlinear coarse propagator that magnifies a change this much has left its range.
pub const WILDEST_GAIN: f64 = 30.0;

/// A coarse propagator as a task carries it: its parameters, and the objects that it needs.
pub trait Recipe: Serialize + DeserializeOwned {
    const NAME: &str;

    /// What tells its tasks from those of others.
    fn name() -> String {
        Self::NAME.to_owned()
    }

    /// Where it is applied.
    fn place(&self) -> Place {
        Place::Coordinator
    }
}

/// One way to approximate the fine propagator `F` cheaply. It knows no passes and no storage.
pub trait Coarse<F>: Recipe {
    /// `G(start)`, as a whole state.
    fn predict(
        &self,
        fine: &F,
        span: Span,
        start: &[f64],
        context: &mut Context<'_>,
    ) -> Result<Vec<f64>, Failure>;

    /// `G(new) - G(old)`.
    fn difference(
        &self,
        fine: &F,
        span: Span,
        [new, old]: [&[f64]; 2],
        context: &mut Context<'_>,
    ) -> Result<Correction, Failure> {
        let new = self.predict(fine, span, new, context)?;
        let old = self.predict(fine, span, old, context)?;
        Ok(Correction { vector: difference(&new, &old), modes: 0 })
    }
}

/// What a coarse propagator adds to a fine solve's end.
#[derive(Default)]
pub struct Correction {
    /// Empty for none.
    pub vector: Vec<f64>,
    /// The size of the basis that it came from, if any.
    pub modes: usize,
}

summary! {
    /// What a pass did at one boundary.
    #[derive(Copy)]
    pub struct Updated {
        /// Of the new state.
        pub size: Size,
        /// From the old state to the fine solve that ended here.
        pub defect: Distance,
        /// From that end to the new state.
        pub correction: Distance,
        /// From the old state to the new.
        pub change: Distance,
        pub modes: usize,
    }
}

/// The new state at a boundary, and its difference from the old one.
pub struct Update {
    pub state: Vec<f64>,
    pub change: Vec<f64>,
}

impl Update {
    /// The formula: the fine solve's `end` plus the correction. `defect` is that end less the old state.
    pub fn new(space: &impl StateSpace, end: &[f64], defect: &[f64], by: &Correction) -> Self {
        let [state, change] = [end, defect].map(|vector| {
            let mut sum = vector.to_vec();
            if !by.vector.is_empty() {
                space.add(&mut sum, &by.vector);
            }
            sum
        });
        Self { state, change }
    }

    pub fn measure(
        &self,
        space: &impl StateSpace,
        step: usize,
        defect: &[f64],
        by: &Correction,
    ) -> Updated {
        let distance = |vector: &[f64]| space.distance(step, vector);
        let (size, defect, modes) = (space.size(&self.state), distance(defect), by.modes);
        match by.vector.is_empty() {
            true => {
                Updated { size, defect, correction: Distance::default(), change: defect, modes }
            }
            false => {
                let (correction, change) = (distance(&by.vector), distance(&self.change));
                Updated { size, defect, correction, change, modes }
            }
        }
    }
}

/// One subinterval of the sweep.
#[derive(Serialize, Deserialize)]
pub struct Sweep<C> {
    pub span: Span,
    /// `F(U(k-1, n))`.
    pub fine_end: Read,
    /// `U(k-1, n+1)`, which the summary measures from.
    pub old_end: Read,
    /// `None` if the start has not moved, so that the fine end is the new one.
    pub moved: Option<Moved<C>>,
}

#[derive(Serialize, Deserialize)]
pub struct Moved<C> {
    /// `U(k, n)`.
    pub new_start: Read,
    /// `U(k-1, n)`.
    pub old_start: Read,
    pub coarse: C,
    /// `U(k, n+1)`.
    pub new_end: Write,
}

impl<C: Recipe> Operation for Sweep<C> {
    type Summary = Updated;

    fn kind() -> String {
        format!("sweep/{}", C::name())
    }

    fn place(&self) -> Place {
        self.moved.as_ref().map_or(Place::Coordinator, |moved| moved.coarse.place())
    }
}

impl<F: Fine, C: Coarse<F>> Compute<F> for Sweep<C> {
    fn compute(self, fine: &F, context: &mut Context<'_>) -> Result<Updated, Failure> {
        let space = &*fine.space(context)?;
        let mut correction = Correction::default();
        if let Some(Moved { new_start, old_start, coarse, .. }) = &self.moved {
            let (new, old) = (context.read(new_start)?, context.read(old_start)?);
            correction =
                coarse.difference(fine, self.span, [new.vector(), old.vector()], context)?;
        }
        let (end, old_end) = (context.read(&self.fine_end)?, context.read(&self.old_end)?);
        let defect = difference(end.vector(), old_end.vector());
        let update = Update::new(space, end.vector(), &defect, &correction);
        let updated = update.measure(space, self.span.1, &defect, &correction);
        if let Some(moved) = &self.moved {
            context.write_vector(&moved.new_end, update.state)?;
        }
        Ok(updated)
    }
}

/// One subinterval of the first guess.
#[derive(Serialize, Deserialize)]
pub struct Predict<C> {
    pub span: Span,
    pub start: Read,
    pub coarse: C,
    pub end: Write,
}

impl<C: Recipe> Operation for Predict<C> {
    type Summary = ();

    fn kind() -> String {
        format!("predict/{}", C::name())
    }

    fn place(&self) -> Place {
        self.coarse.place()
    }
}

impl<F: Fine, C: Coarse<F>> Compute<F> for Predict<C> {
    fn compute(self, fine: &F, context: &mut Context<'_>) -> Result<(), Failure> {
        let start = context.read(&self.start)?;
        let end = self.coarse.predict(fine, self.span, start.vector(), context)?;
        context.write_vector(&self.end, end)
    }
}

/// The handlers of a sweep with one kind of coarse propagator.
pub fn handlers<F: Fine, C: Coarse<F>>() -> Vec<Handler<F>> {
    vec![Handler::of::<Predict<C>>(), Handler::of::<Sweep<C>>()]
}
