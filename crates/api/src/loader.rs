//! Turning a stored job into something that computes its tasks.

use std::sync::Arc;

use parapod_schedule::{Executor, Failure};

use crate::layout::JobInput;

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
