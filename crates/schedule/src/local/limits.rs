//! Dividing the machine among the tasks of a run.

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
