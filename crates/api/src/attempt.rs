//! Running a task against the snapshot store, as workers and the coordinator both do.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use parapod_schedule::{Assignment, Cache, Cached, Control, Done, Executor, Failure, Objects};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use crate::layout::JobInput;
use crate::objects::RemoteObjects;
use crate::v1::Heartbeat;
use crate::{Backoff, Storage, is_transient, lock};

/// How long a task waits for the store before its work is given up. It outlasts a restart.
const PATIENCE: Duration = Duration::from_secs(30);

/// Makes the executor of a job.
pub trait Loader: Send + Sync {
    /// Prepares a job in a process that may use `memory` bytes. It may block.
    fn load(&self, input: JobInput, memory: u64) -> Result<Loaded, Failure>;
}

/// A job that is ready to compute.
#[derive(Clone)]
pub struct Loaded {
    /// Computes its tasks.
    pub executor: Arc<dyn Executor>,
    /// The memory that the executor will keep between tasks.
    pub bytes: u64,
}

/// One run of a task, shared between the thread that computes and whoever watches it.
#[derive(Debug, Default)]
pub struct Attempt {
    control: Control,
    cancelled: CancellationToken,
    trouble: Mutex<String>,
}

impl Attempt {
    /// Makes the task, and any wait for the store, end soon.
    pub fn cancel(&self) {
        self.control.cancel.store(true, Relaxed);
        self.cancelled.cancel();
    }

    /// A guard that cancels when it is dropped.
    pub fn cancel_on_drop(self: &Arc<Self>) -> impl Send + use<> {
        struct Guard(Arc<Attempt>);
        impl Drop for Guard {
            fn drop(&mut self) {
                self.0.cancel();
            }
        }
        Guard(self.clone())
    }

    /// How it is getting on.
    pub fn heartbeat(&self) -> Heartbeat {
        Heartbeat {
            steps_done: self.control.steps_done.load(Relaxed),
            steps_total: self.control.steps_total.load(Relaxed),
            trouble: lock(&self.trouble).clone(),
        }
    }

    /// Takes on the news of the process where the task really runs.
    pub fn mirror(&self, heartbeat: Heartbeat) {
        self.control.steps_done.store(heartbeat.steps_done, Relaxed);
        self.control.steps_total.store(heartbeat.steps_total, Relaxed);
        *lock(&self.trouble) = heartbeat.trouble;
    }

    /// Calls the store until it succeeds, patience runs out or the attempt is cancelled.
    pub async fn persist<T, F>(&self, mut call: impl FnMut() -> F) -> Result<T, Failure>
    where
        F: Future<Output = Result<T, Status>>,
    {
        let calls = async {
            let (mut backoff, mut since) = (Backoff::up_to(1), None);
            loop {
                let status = match call().await {
                    Ok(value) => {
                        if since.is_some() {
                            lock(&self.trouble).clear();
                        }
                        return Ok(value);
                    }
                    Err(status) => status,
                };
                let cause = status.message().to_owned();
                if status.code() == Code::InvalidArgument {
                    return Err(Failure::Failed(cause));
                }
                let may_pass = is_transient(&status) || status.code() == Code::ResourceExhausted;
                if !may_pass || since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                    return Err(Failure::Unavailable(cause));
                }
                *lock(&self.trouble) = cause;
                backoff.wait().await;
            }
        };
        self.cancelled.run_until_cancelled(calls).await.unwrap_or(Err(Failure::Cancelled))
    }
}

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
            parapod_schedule::run_task(executor, assignment, &objects, threads, &attempt.control)?;
        let start = Instant::now();
        remote.finish_uploads()?;
        done.seconds.transfer += start.elapsed().as_secs_f64();
        Ok(done)
    }
}
