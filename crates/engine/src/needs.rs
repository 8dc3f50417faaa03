//! The memory and storage that a job will take.

use bytesize::ByteSize;

use crate::error::Error;
use crate::facts::{shared_bytes, solver_bytes, state_bytes};
use crate::job::Job;

/// Estimates, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Needs {
    /// The length of a state.
    pub unknowns: usize,
    /// The assembled systems, which the tasks of one process share.
    pub shared: u64,
    /// One running task.
    pub task: u64,
    /// The objects that are stored at one time.
    pub storage: u64,
    /// If set, a cache of this size holds what the tasks have in memory anyway, and a larger one
    /// gains nothing.
    pub cache: Option<u64>,
}

impl Job {
    /// What the job will need.
    pub fn needs(&self) -> Needs {
        let (config, problem, meshes) = (self.config(), self.problem(), self.discretisation());
        let footprint = self.method.footprint(config, &self.facts);
        let for_each = footprint.states + u64::from(config.verify);
        let states =
            (config.subintervals() as u64 + 2) * for_each + config.field_steps.len() as u64;
        Needs {
            unknowns: self.facts.unknowns[0],
            shared: shared_bytes(meshes, config.coarsest),
            task: solver_bytes(problem, meshes) + footprint.task,
            storage: states * state_bytes(problem, meshes) + footprint.stored,
            cache: footprint.cache,
        }
    }

    /// Refuses a job that cannot run even one task at a time in so many bytes.
    pub fn require_memory(&self, available: u64) -> Result<(), Error> {
        let Needs { unknowns, shared, task, .. } = self.needs();
        if shared + task <= available {
            return Ok(());
        }
        let (needed, available) = (ByteSize(shared + task), ByteSize(available));
        let message = format!(
            "{unknowns} unknowns need about {needed} of memory with `{}`, but there is {available}",
            self.method()
        );
        let help = "use a smaller mesh, fewer snapshots or more memory";
        Err(self.discretisation().place().error(message).with_help(help).into())
    }
}
