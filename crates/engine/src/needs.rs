//! The memory and storage that a job will take.

use bytesize::ByteSize;
use parapod_parareal::{MAX_SNAPSHOTS, Method};

use crate::{Error, Job};

/// The size of a local basis is not known in advance; this is on the large side.
const LOCAL_MODES: u64 = 40;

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
}

/// The memory of this machine, or the limit of this container if that is less.
pub fn available_memory() -> u64 {
    let Ok(mut system) = sysinfo::System::new() else { return u64::MAX };
    system.refresh_memory();
    let limit = system.cgroup_limits().map(|limits| limits.total_memory);
    [Some(system.total_memory()), limit]
        .into_iter()
        .flatten()
        .filter(|&bytes| bytes > 0)
        .min()
        .unwrap_or(u64::MAX)
}

impl Job {
    /// What the job will need.
    pub fn needs(&self) -> Needs {
        let (config, meshes) = (&self.config, &self.discretisation);
        let size = meshes.size(0);
        let (unknowns, entries) = (size.unknowns as u64, size.nonzeros as u64);
        let systems: u64 = (0..=config.coarsest).map(|level| meshes.size(level).bytes).sum();
        // The solver keeps the matrices in a form of its own, which is far smaller on most boxes.
        let shared = systems + systems / if size.is_box { 4 } else { 2 };

        let state = 8 * unknowns * config.scheme.levels() as u64;
        let bases = if meshes.is_nonlinear() { 2 } else { 1 };
        let vectors = |count: u64| 4 * unknowns * count * bases;
        let solver =
            20 * state + entries * if size.is_box && !meshes.is_nonlinear() { 4 } else { 32 };
        let spans = config.boundaries.windows(2).map(|pair| pair[1] - pair[0]);
        let longest = spans.chain([config.boundaries[0]]).max().unwrap_or(1);
        let snapshots = (longest / config.snapshot_every).min(MAX_SNAPSHOTS) as u64 + 1;
        let local =
            LOCAL_MODES.min(snapshots).min(config.max_modes.map_or(u64::MAX, |cap| cap as u64));
        let count = config.subintervals() as u64;
        let earlier = config.previous.min(config.max_iterations) as u64;
        let window = local * (1 + (config.left as u64).min(count) + earlier);
        let pooled = (config.pooled_modes(0) as u64).min(unknowns);

        // For each method: a task's vectors, and what is stored for each subinterval.
        let (task, each) = match config.method {
            Method::Sequential => (0, state),
            Method::CoarseMesh => (0, 3 * state),
            Method::FixedPod => (vectors(snapshots + 16 + local), 3 * state),
            Method::Adaptive => (
                vectors((snapshots + 16 + local).max(2 * window)),
                3 * state + vectors(local * (1 + earlier)),
            ),
            Method::Pooled => {
                (vectors(5 * pooled) + 8 * 40 * pooled * pooled, 6 * state + vectors(local))
            }
            Method::Multilevel => (vectors(local), 8 * state),
        };
        let reference = if config.verify { state } else { 0 };
        let storage = (count + 2) * (each + reference) + state * config.field_steps.len() as u64;
        Needs { unknowns: size.unknowns, shared, task: solver + task, storage }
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
        Err(self.discretisation.place().error(message).with_help(help).into())
    }
}
