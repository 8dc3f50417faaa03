//! Running a task against the snapshot store, as workers and the coordinator both do.

use std::sync::Arc;
use std::time::Instant;

use parapod_schedule::{Assignment, Cache, Cached, Done, Executor, Failure, Objects};

use crate::objects::RemoteObjects;
use crate::{Attempt, Storage};

/// A job's objects in the store, behind this process's cache.
#[derive(Clone)]
pub struct Workspace {
    /// The store.
    pub storage: Storage,
    /// The cache, which all jobs share.
    pub cache: Arc<Cache>,
    /// The job's work folder.
    pub folder: String,
}

impl Workspace {
    /// The folder of the job's objects.
    pub fn objects_folder(&self) -> String {
        format!("{}/objects", self.folder)
    }

    /// Blocking access that bypasses the cache, for objects that are read once.
    pub fn uncached(&self, attempt: Arc<Attempt>) -> impl Objects + use<> {
        RemoteObjects::new(self.storage.clone(), self.objects_folder(), attempt)
    }

    /// Runs a task, blocking the calling thread, which must be one of tokio's blocking threads.
    /// On success every output is in the store.
    pub fn run(
        &self,
        executor: &dyn Executor,
        assignment: &Assignment,
        threads: usize,
        attempt: &Arc<Attempt>,
    ) -> Result<Done, Failure> {
        let remote =
            RemoteObjects::new(self.storage.clone(), self.objects_folder(), attempt.clone());
        let objects = Cached::shared(remote.clone(), self.cache.clone(), &self.folder);
        remote.prefetch(assignment.inputs.iter().filter(|stored| !objects.holds(stored)));
        let mut done =
            parapod_schedule::run_task(executor, assignment, &objects, threads, attempt.control())?;
        let start = Instant::now();
        remote.finish_uploads()?;
        done.seconds.transfer += start.elapsed().as_secs_f64();
        Ok(done)
    }
}
