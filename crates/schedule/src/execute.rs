//! Computing one task.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::{Key, Object, Seconds, Task};

/// Why a task gave no record.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    /// An input is missing or is not what its producer wrote, so it has to be computed again.
    #[error("object {key} is missing or damaged: {cause}")]
    Damaged {
        /// The object.
        key: Key,
        /// What is wrong with it.
        cause: String,
    },
    /// Storage or the network failed; the task itself is not to blame.
    #[error("{0}")]
    Unavailable(String),
    /// The problem is at fault, in a way that only assembly could show.
    #[error("{0}")]
    BadInput(String),
    /// Anything else. The task is tried a few more times.
    #[error("{0}")]
    Failed(String),
    /// It was asked to stop.
    #[error("cancelled")]
    Cancelled,
}

/// Shared between a running task and whoever started it.
#[derive(Debug, Default)]
pub struct Control {
    /// Set to make the task return [`Failure::Cancelled`] soon.
    pub cancel: AtomicBool,
    /// The time steps that the task has taken.
    pub steps_done: AtomicU64,
    /// The time steps that it will take; 0 if it takes none.
    pub steps_total: AtomicU64,
}

/// A task's access to its objects, by position in [`Task::inputs`] and [`Task::outputs`].
pub trait TaskIo: Send {
    /// Reads an input.
    fn input(&mut self, index: usize) -> Result<Arc<Object>, Failure>;

    /// Writes an output. A task that succeeds writes each of its outputs once.
    fn output(&mut self, index: usize, object: Object) -> Result<(), Failure>;
}

/// Computes the tasks of one job.
pub trait Executor: Send + Sync {
    /// Runs `task` on `threads` threads, blocking the caller. Returns its summary and its times,
    /// apart from `transfer`, which the owner of `io` measures.
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        threads: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure>;
}
