//! Watching and cancelling one run of a task.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use parapod_schedule::{Control, Failure};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use crate::v1::Heartbeat;
use crate::{Backoff, is_transient, lock};

/// How long a task waits for the store before its work is given up. It outlasts a restart.
const PATIENCE: Duration = Duration::from_secs(30);

/// One run of a task, shared between the thread that computes and whoever watches it.
#[derive(Debug, Default)]
pub struct Attempt {
    control: Control,
    cancelled: CancellationToken,
    trouble: Mutex<String>,
}

impl Attempt {
    pub(crate) fn control(&self) -> &Control {
        &self.control
    }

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
