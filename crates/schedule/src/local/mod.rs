//! Running a job on this machine's cores, in a folder from which it can resume.

mod error;
mod folder;
mod limits;
mod pool;
mod update;

use std::sync::atomic::{AtomicBool, Ordering};

pub use error::Error;
use folder::Files;
pub use folder::Folder;
pub use limits::Limits;
pub use update::{Running, Update};

use crate::{Cached, Executor, Failure, Objects, Outcome, Plan, Scheduler};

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
