//! Computing the tasks of a job.

use parapod_schedule::{Control, Executor, Failure, Seconds, Task, TaskIo};

use super::method::Method;
use crate::config::Config;
use crate::fine;
use crate::plan::{Inspect, LongSteps};
use crate::sweep::Sweep;
use crate::systems::{Model, Systems};
use crate::task::{Handler, execute};

/// The executor of a job. It assembles nothing until a task needs it.
pub struct Tasks {
    systems: Systems,
    handlers: Vec<Handler<Systems>>,
}

impl Tasks {
    /// For the tasks that `method` plans with `config`.
    pub fn new(method: &dyn Method, config: Config, model: Box<dyn Model>) -> Self {
        let mut handlers = method.operations().0;
        handlers.extend(fine::handlers());
        handlers.extend([Handler::of::<Inspect>(), Handler::of::<Sweep<LongSteps>>()]);
        Self { systems: Systems::new(config, model), handlers }
    }

    /// Frees what it has assembled. A later task assembles that again.
    pub fn release(&self) {
        self.systems.release();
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
        on_threads(threads, || execute(&self.handlers, &self.systems, task, io, control))
    }
}

/// Runs `work` in a pool of its own, so that nothing in it falls back on rayon's global pool.
/// Each calling thread keeps its last pool, and one that is in a pool of that size stays there.
pub fn on_threads<T: Send>(
    threads: usize,
    work: impl FnOnce() -> Result<T, Failure> + Send,
) -> Result<T, Failure> {
    thread_local!(static POOL: std::cell::Cell<Option<rayon::ThreadPool>> = const { std::cell::Cell::new(None) });
    let threads = threads.max(1);
    if rayon::current_thread_index().is_some() && rayon::current_num_threads() == threads {
        return work();
    }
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
