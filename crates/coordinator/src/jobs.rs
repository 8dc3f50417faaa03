//! The jobs that this coordinator knows.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use parapod_api::v1::{Job, JobState};
use parapod_api::{Backoff, CancellationToken, lock};
use tokio::sync::watch;
use tonic::Status;

use crate::catalog::{End, Spec};

/// One job.
pub(crate) struct Handle {
    pub spec: Spec,
    /// What clients see.
    view: watch::Sender<Job>,
    end: OnceLock<End>,
    /// Cancelled once it has ended or been deleted.
    pub closed: CancellationToken,
}

impl Handle {
    pub fn new(spec: Spec, end: Option<End>) -> Self {
        Handle {
            view: watch::Sender::new(end.as_ref().map_or(&spec.job, |end| &end.job).clone()),
            spec,
            end: end.map_or_else(OnceLock::new, OnceLock::from),
            closed: CancellationToken::new(),
        }
    }

    pub fn job(&self) -> Job {
        self.view.borrow().clone()
    }

    pub fn subscribe(&self) -> watch::Receiver<Job> {
        self.view.subscribe()
    }

    pub fn end(&self) -> Option<&End> {
        self.end.get()
    }

    /// Changes what clients see, unless the job has ended.
    pub fn update(&self, change: impl FnOnce(&mut Job)) {
        self.view.send_if_modified(|job| {
            let before = job.clone();
            if !job.state().is_final() {
                change(job);
            }
            if job.state() == JobState::Waiting && job.message != before.message {
                tracing::warn!(cause = job.message, "job waiting");
            }
            *job != before
        });
    }

    pub fn show(&self, state: JobState, message: impl Into<String>) {
        self.update(|job| (job.state, job.message) = (state.into(), message.into()));
    }

    /// Takes on an end that is in the store, or that of a deleted job.
    pub fn close(&self, end: End) {
        let job = end.job.clone();
        if self.end.set(end).is_ok() {
            tracing::info!(
                job = job.id,
                state = job.state().label(),
                cause = job.message,
                "job ended"
            );
            self.view.send_replace(job);
            self.closed.cancel();
        }
    }

    /// Calls the store for as long as it takes, and tells clients why the job waits.
    pub async fn persist<T, F>(&self, mut call: impl FnMut() -> F) -> T
    where
        F: Future<Output = Result<T, Status>>,
    {
        let mut backoff = Backoff::up_to(2);
        loop {
            match call().await {
                Ok(value) => return value,
                Err(status) => self.show(JobState::Waiting, status.message()),
            }
            backoff.wait().await;
        }
    }
}

#[derive(Default)]
pub(crate) struct Jobs {
    pub by_id: Mutex<HashMap<String, Arc<Handle>>>,
    /// Held while the store is asked whether a job exists and the answer is acted on, so that a
    /// stale answer cannot bring back a deleted job or drop a new one.
    pub changing: tokio::sync::Mutex<()>,
    /// Cancelled once the store's jobs have been read.
    pub ready: CancellationToken,
    /// Why they have not.
    pub trouble: Mutex<String>,
}

impl Jobs {
    pub fn all(&self) -> Vec<Arc<Handle>> {
        lock(&self.by_id).values().cloned().collect()
    }

    pub fn get(&self, id: &str) -> Option<Arc<Handle>> {
        lock(&self.by_id).get(id).cloned()
    }

    pub fn forget(&self, id: &str) {
        if let Some(handle) = lock(&self.by_id).remove(id) {
            handle.close(End::new(handle.job(), JobState::Cancelled, "it was deleted".to_owned()));
        }
    }
}
