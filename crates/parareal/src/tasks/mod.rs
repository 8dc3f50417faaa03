//! Computing the tasks of a job.

pub(crate) mod context;
mod correction;
mod decay;
mod deim;
mod fine;
mod level;
mod pooled;
mod reduced;
mod sweep;

use std::sync::{Arc, Mutex, PoisonError};

use parapod_linalg::{Truncation, vector};
use parapod_schedule::{Control, Executor, Failure, Seconds, Task, TaskIo};
use parapod_system::{Csr, System};

use self::context::Context;
use self::level::Level;
use crate::Config;
use crate::operation::Operation;

/// The systems of a problem on its meshes. Level 0 is the full mesh.
pub trait Model: Send + Sync {
    /// Assembles a level, on the caller's thread pool.
    fn system(&self, level: usize) -> Result<System, Failure>;

    /// Interpolates unknowns of `level + 1` on `level`.
    fn prolongation(&self, level: usize) -> Csr;
}

/// The executor of every method. It assembles a level when a task first needs it.
pub struct Tasks {
    config: Config,
    model: Box<dyn Model>,
    levels: Vec<Mutex<Option<Arc<Level>>>>,
}

type Summary = Result<Vec<f64>, Failure>;

impl Tasks {
    /// An executor that has assembled nothing yet.
    pub fn new(config: Config, model: Box<dyn Model>) -> Self {
        let deepest = config.coarsest.max(config.decay_level.unwrap_or(0));
        Self { config, model, levels: (0..=deepest).map(|_| Mutex::default()).collect() }
    }

    /// Waiting for another task to assemble counts as set-up too.
    fn level(&self, level: usize, context: &mut Context<'_>) -> Result<Arc<Level>, Failure> {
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

    fn truncation(&self, stage: usize) -> Truncation {
        let max_modes = self.config.max_modes.unwrap_or(usize::MAX);
        Truncation { discard: self.config.discard[stage], max_modes }
    }

    fn run(&self, operation: Operation, context: &mut Context<'_>) -> Summary {
        match operation {
            Operation::Initial { level } => {
                let level = self.level(level, context)?;
                context.output_vector(level.system.initial.repeat(level.history))?;
                Ok(vec![level.norm(&level.system.initial)])
            }
            Operation::Compare => {
                let level = self.level(0, context)?;
                let (state, reference) = (context.input()?, context.input()?);
                let distance = level.norm(&vector::difference(state.vector(), reference.vector()));
                Ok(vec![distance, level.norm(reference.vector())])
            }
            Operation::Decay => self.decay(context),
            Operation::Fine { span, compress, observe } => {
                self.fine(span, compress, observe, context)
            }
            Operation::Window { span, merge } => self.window(span, merge, context),
            Operation::Predict { span, coarse } => self.predict(span, coarse, context),
            Operation::Sweep { span, coarse } => self.sweep(span, coarse, context),
            Operation::Pass { level, span, forced, inputs, compress } => {
                self.pass(level, span, forced, inputs, compress, context)
            }
            Operation::Restrict { level } => {
                let (above, below) = (self.level(level, context)?, self.level(level + 1, context)?);
                let defect = context.input()?;
                context.output_vector(above.restrict(&below, defect.vector()))?;
                Ok(Vec::new())
            }
            Operation::Correct { level, inputs, source } => {
                self.correct(level, inputs, source, context)
            }
            Operation::Merge { level, last, renew } => self.merge(level, last, renew, context),
            Operation::Project { level } => self.project(level, context),
            Operation::Transition { level, span } => self.transition(level, span, context),
            Operation::Coordinates { level } => self.coordinates(level, context),
            Operation::Chain => pooled::chain(context),
        }
    }
}

impl Executor for Tasks {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        threads: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        let operation = Operation::of(task)?;
        on_threads(threads, || {
            let mut context = Context::new(task, io, control);
            let summary = self.run(operation, &mut context)?;
            context.charge(|seconds| &mut seconds.coarse);
            Ok((summary, context.seconds))
        })
    }
}

/// Runs `work` in a pool of its own, so that nothing in it falls back on rayon's global pool.
/// Each calling thread keeps its last pool.
fn on_threads<T: Send>(
    threads: usize,
    work: impl FnOnce() -> Result<T, Failure> + Send,
) -> Result<T, Failure> {
    thread_local!(static POOL: std::cell::Cell<Option<rayon::ThreadPool>> = const { std::cell::Cell::new(None) });
    let threads = threads.max(1);
    let pool = match POOL.take().filter(|pool| pool.current_num_threads() == threads) {
        Some(pool) => pool,
        None => rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(8 << 20)
            .build()
            .map_err(|error| Failure::Failed(format!("cannot start {threads} threads: {error}")))?,
    };
    let result = pool.install(work);
    POOL.set(Some(pool));
    result
}
