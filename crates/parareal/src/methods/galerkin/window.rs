//! The tasks that make bases of snapshots, and project the operators on them.

use parapod_linalg::{Columns, Truncation, pod, principal_modes};
use parapod_schedule::{Failure, Role};
use serde::{Deserialize, Serialize};

use super::deim;
use super::propagator::OnBasis;
use super::reduced::Reduced;
use crate::config::{Config, MAX_SNAPSHOTS, Span};
use crate::fine::{FineSolve, Propagated, Watch};
use crate::methods::method::Operations;
use crate::sweep;
use crate::systems::{Collector, Factor, Systems, factor_arrays};
use crate::task::{
    Builder, Compute, Context, Handler, Name, Read, Ticket, Write, matrix_array, operation,
};

pub fn operations() -> Operations {
    let mut handlers = sweep::handlers::<Systems, OnBasis>();
    handlers.extend([Handler::of::<CompressedSolve>(), Handler::of::<Window>()]);
    Operations(handlers)
}

fn truncation(config: &Config, discard: f64) -> Truncation {
    Truncation { discard, max_modes: config.max_modes.unwrap_or(usize::MAX) }
}

/// A fine solve, and the POD of its snapshots.
#[derive(Serialize, Deserialize)]
pub struct CompressedSolve {
    solve: FineSolve,
    is_warmup: bool,
    factor: Write,
}
operation!(CompressedSolve, "compressed-fine" -> Propagated);

impl CompressedSolve {
    /// Adds the task, and also returns its factor.
    pub fn add(
        name: Name,
        solve: FineSolve,
        is_warmup: bool,
        stage: &mut Builder,
    ) -> (Ticket<Propagated>, Read) {
        let task = Self { solve, is_warmup, factor: name.output("factor") };
        (stage.add(name, Role::Fine, &task), task.factor.read())
    }
}

/// Charges the time of taking snapshots to the POD.
struct Timed<'a>(Collector<'a>);

impl Watch for Timed<'_> {
    fn wants(&self, step: usize) -> bool {
        self.0.wants(step)
    }

    fn see(
        &mut self,
        step: usize,
        state: &mut [f64],
        context: &mut Context<'_>,
    ) -> Result<(), Failure> {
        context.charge(|seconds| &mut seconds.fine);
        self.0.see(step, state, context)?;
        context.charge(|seconds| &mut seconds.pod);
        Ok(())
    }
}

impl Compute<Systems> for CompressedSolve {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Propagated, Failure> {
        let (config, level, span) = (&systems.config, systems.level(0, context)?, self.solve.span);
        let steps = span.1 - span.0;
        let every = config.snapshot_every.clamp(steps.div_ceil(MAX_SNAPSHOTS), steps);
        let mut collector = Timed(Collector::new(&level, config.clock, span, every));
        let summary = self.solve.run(systems, &mut collector, context)?;
        let [warmup, local, _] = config.discard;
        let truncation = truncation(config, if self.is_warmup { warmup } else { local });
        let (factor, modes) = collector.0.finish(pod, truncation);
        context.write(&self.factor, factor)?;
        context.charge(|seconds| &mut seconds.pod);
        Ok(Propagated { modes, ..summary })
    }
}

/// A subinterval's basis, and the model on it.
#[derive(Serialize, Deserialize)]
pub struct Window {
    span: Span,
    factors: Vec<Read>,
    /// The POD of the factors; without it, the one factor is the basis.
    basis: Option<Write>,
    model: Write,
}
operation!(Window, "window" -> ());

impl Window {
    /// Adds the model of a subinterval on one factor.
    pub fn on_one(config: &Config, n: usize, factor: &Read, stage: &mut Builder) -> OnBasis {
        let window = |model| Self {
            span: config.span(n),
            factors: vec![factor.clone()],
            basis: None,
            model,
        };
        let model = stage.make(("project", Some(n)), Role::Reduce, "model", window);
        OnBasis { basis: factor.clone(), model, augmented: false }
    }

    /// Adds the model of a subinterval on the POD of some factors.
    pub fn on_many(config: &Config, n: usize, factors: Vec<Read>, stage: &mut Builder) -> OnBasis {
        let name = stage.name("window", Some(n));
        let (basis, model) = (name.output("basis"), name.output("model"));
        let coarse = OnBasis { basis: basis.read(), model: model.read(), augmented: false };
        stage.add(
            name,
            Role::Reduce,
            &Self { span: config.span(n), factors, basis: Some(basis), model },
        );
        coarse
    }
}

impl Compute<Systems> for Window {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let (config, level) = (&systems.config, systems.level(0, context)?);
        let factors: Vec<Factor> =
            context.read_all(&self.factors)?.into_iter().map(Factor).collect();
        let states = Columns::join(level.unknowns(), factors.iter().map(Factor::modes));
        let term = level.system.nonlinear.as_ref();
        let term =
            term.map(|_| Columns::join(level.unknowns(), factors.iter().map(Factor::term_modes)));
        let merged = self.basis.as_ref().map(|_| {
            let ([.., discard], ones) = (config.discard, vec![1.0; states.count()]);
            let states =
                principal_modes(&states, &ones, Some(level.mass()), truncation(config, discard));
            let weights =
                || factors.iter().flat_map(Factor::term_values).copied().collect::<Vec<_>>();
            (states, term.as_ref().map(|term| pod(term, &weights(), None, Collector::TERM)))
        });
        context.charge(|seconds| &mut seconds.pod);

        let (states, term) = match &merged {
            Some((states, term)) => {
                (states.basis.columns(), term.as_ref().map(|term| term.basis.columns()))
            }
            None => (states, term),
        };
        let matrices =
            Reduced::project(&level, config.clock, self.span, config.coarse_stride, &states);
        let mut model: Vec<_> = matrices.into_iter().map(matrix_array).collect();
        model.extend(term.iter().flat_map(|term| deim::prepare(&states, term)));
        if let Some((basis, (states, term))) = self.basis.as_ref().zip(merged) {
            context.write(basis, factor_arrays(states, term))?;
        }
        context.write(&self.model, model)?;
        context.charge(|seconds| &mut seconds.projection);
        Ok(())
    }
}
