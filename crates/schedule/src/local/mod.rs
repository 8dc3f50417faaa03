//! Running a job on this machine's cores, in a folder from which it can resume.

mod folder;
mod pool;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use folder::Files;
pub use folder::Folder;

use crate::{
    Cached, Executor, Failure, JobFailure, Objects, Outcome, Plan, Progress, Scheduler, Status,
    Task,
};

/// What a run may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The threads of all running tasks together.
    pub cores: usize,
    /// The tasks that may run at once.
    pub tasks: usize,
    /// The bytes of objects that stay in memory as well as on disk.
    pub cache: u64,
}

impl Limits {
    /// Divides `memory` bytes, of which the job's tasks share `shared` and each running one needs
    /// `task`: as many tasks as fit, though at least one, and half of the rest for the cache. The
    /// other half is a margin for the estimates.
    pub fn new(cores: usize, memory: u64, shared: u64, task: u64) -> Limits {
        let (cores, free) = (cores.max(1), memory.saturating_sub(shared));
        let tasks = (free / task.max(1)).clamp(1, cores as u64);
        Limits { cores, tasks: tasks as usize, cache: free.saturating_sub(tasks * task) / 2 }
    }
}

/// Why a run gave no result. The folder can be resumed after each of these.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another process has the folder.
    #[error("another run is using {}", .0.display())]
    Locked(PathBuf),
    /// The stop flag was set.
    #[error("stopped; run the same command again to resume")]
    Stopped,
    /// The folder cannot be read or written; the disk may be full.
    #[error("{0}; once that is put right, run the same command again to resume")]
    Storage(String),
    /// Another release wrote the journal.
    #[error("{0}")]
    Format(String),
    /// The job itself failed.
    #[error(transparent)]
    Job(#[from] JobFailure),
}

/// A task that is running.
#[derive(Clone, Debug)]
pub struct Running {
    /// The task.
    pub task: Task,
    /// The threads it was given.
    pub threads: usize,
    /// The time steps that it has taken.
    pub steps_done: u64,
    /// The time steps that it will take; 0 if it takes none.
    pub steps_total: u64,
}

/// A look at a run.
#[derive(Clone, Debug)]
pub struct Update {
    /// The scheduler's counts.
    pub progress: Progress,
    /// What the plan knows so far.
    pub status: Status,
    /// The running tasks.
    pub running: Vec<Running>,
    /// The tasks that earlier runs had finished.
    pub resumed: usize,
}

/// A run that has an outcome. The folder stays locked for as long as this lives.
pub struct Finished {
    scheduler: Scheduler,
    objects: Cached<Files>,
    resumed: usize,
    _folder: Folder,
}

impl Finished {
    /// The result.
    pub fn outcome(&self) -> &Outcome {
        self.scheduler.outcome().expect("a run finishes only with an outcome")
    }

    /// The scheduler, for its status and history.
    pub fn scheduler(&self) -> &Scheduler {
        &self.scheduler
    }

    /// The outcome's objects, which have all been found sound.
    pub fn objects(&self) -> &dyn Objects {
        &self.objects
    }

    /// The tasks that earlier runs had finished.
    pub fn resumed(&self) -> usize {
        self.resumed
    }
}

/// Runs `plan` to its end, carrying on from whatever `folder` holds of it.
///
/// `watch` is called on this thread about ten times a second, and at the start and the end.
/// Setting `stop` cancels the running tasks.
pub fn run(
    folder: Folder,
    plan: Box<dyn Plan>,
    executor: &dyn Executor,
    limits: Limits,
    stop: &AtomicBool,
    watch: &mut dyn FnMut(&Update),
) -> Result<Finished, Error> {
    let storage = |failure: Failure| Error::Storage(failure.to_string());
    let objects = Cached::new(folder.files(), limits.cache);
    let mut scheduler = Scheduler::restore(plan, folder.records()?);
    scheduler.reconcile(&objects.list().map_err(storage)?);
    let resumed = scheduler.history().len();
    let pool = pool::Pool::new(&folder, &objects, executor, limits, resumed);
    loop {
        scheduler = pool.run(scheduler, stop, watch)?;
        if let Some(failure) = scheduler.failure() {
            return Err(failure.clone().into());
        }
        let keys = scheduler.outcome().into_iter().flat_map(Outcome::keys);
        let results: Vec<_> = keys.flat_map(|key| scheduler.stored(key)).cloned().collect();
        for stored in results {
            if stop.load(Ordering::Relaxed) {
                return Err(Error::Stopped);
            }
            match objects.get(&stored) {
                Ok(_) => {}
                Err(Failure::Damaged { key, cause }) => scheduler.damaged(&key, &cause),
                Err(failure) => return Err(storage(failure)),
            }
        }
        if scheduler.outcome().is_some() {
            return Ok(Finished { scheduler, objects, resumed, _folder: folder });
        }
    }
}
