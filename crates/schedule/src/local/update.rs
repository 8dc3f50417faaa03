//! What the watcher of a run is shown.

use crate::{Progress, Status, Task};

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
