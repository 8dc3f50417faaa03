//! How a problem is solved, as opposed to what is solved.

use std::num::NonZeroUsize;

use parapod_engine::Settings;

use crate::Solvers;

/// The flags of `parapod run`. Start from [`Options::default`] and set the fields you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The threads to use; all cores by default.
    pub threads: Option<NonZeroUsize>,
    /// The bytes of memory to stay within; by default 3/4 of the machine's or container's.
    pub memory: Option<u64>,
    /// Also solve sequentially, for each iteration's true error and a measured speed-up.
    pub verify: bool,
    /// Also estimate the errors of the time step and of the mesh, by further solves.
    pub accuracy: bool,
    /// Start afresh, and replace whatever results the folder holds.
    pub overwrite: bool,
    /// Each worker's bytes a second in the projected speed-up; 1 GB/s by default.
    pub bandwidth: Option<u64>,
    /// What the name in a `[stepper]` stands for.
    pub steppers: Solvers,
}

pub(crate) fn thread_count(threads: Option<NonZeroUsize>) -> usize {
    threads.map_or_else(parapod_api::available_threads, usize::from)
}

impl Options {
    pub(crate) fn memory_limit(&self) -> u64 {
        self.memory.unwrap_or_else(|| parapod_engine::available_memory() / 4 * 3)
    }

    pub(crate) fn settings(&self) -> Settings {
        let (workers, memory) = (thread_count(self.threads), Some(self.memory_limit()));
        Settings { verify: self.verify, workers, one_machine: true, memory, resolved: None }
    }
}
