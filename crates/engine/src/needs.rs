//! The memory and storage that a job will take.

use bytesize::ByteSize;
use parapod_output::Extent;
use parapod_parareal::LateMean;

use crate::error::Error;
use crate::facts::{shared_bytes, solver_bytes, state_bytes};
use crate::job::Job;

/// A piece of the series is in memory so many times: as it grows, and encoded.
const COPIES_OF_A_PIECE: u64 = 3;

/// Estimates, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Needs {
    /// The length of a state.
    pub unknowns: usize,
    /// The assembled systems, which the tasks of one process share.
    pub shared: u64,
    /// One running task.
    pub task: u64,
    /// The part of that which holds a piece of the series. Whoever writes the results needs it too.
    pub series: u64,
    /// The objects that are stored at one time, and the result files.
    pub storage: u64,
    /// If set, a cache of this size holds what the tasks have in memory anyway, and a larger one
    /// gains nothing.
    pub cache: Option<u64>,
}

impl Job {
    /// What the series stores for so many steps.
    fn series_bytes(&self, steps: usize) -> u64 {
        let config = self.config();
        let checks = match config.late_mean {
            LateMean::Checked { block } => steps / block,
            LateMean::Rows | LateMean::Steps => 0,
        };
        let rows = if config.series { steps / config.snapshot_every + checks + 3 } else { 0 };
        8 * rows as u64 * (1 + self.discretisation().observed_names().len() as u64)
    }

    fn result_bytes(&self) -> u64 {
        let (config, problem, size) =
            (self.config(), self.problem(), self.discretisation().size(0));
        let extent = Extent {
            dimension: size.dimension,
            nodes: size.nodes,
            cells: size.cells,
            variables: problem.pde().map_or(1, |pde| pde.equations.len()),
            states: config.boundaries.len() + usize::from(config.boundaries[0] > 0),
            fields: config.field_steps.len(),
            vtu_every: problem.output.vtu_every,
            rows: problem.time.steps / config.snapshot_every + 2,
            quantities: self.discretisation().observed_names().len(),
        };
        extent.bytes()
    }

    /// What the job will need.
    pub fn needs(&self) -> Needs {
        let (config, problem, meshes) = (self.config(), self.problem(), self.discretisation());
        let footprint = self.method.footprint(config, &self.facts);
        let for_each = footprint.states + u64::from(config.verify);
        let states =
            (config.subintervals() as u64 + 2) * for_each + config.field_steps.len() as u64;
        let spans = config.boundaries.windows(2).map(|pair| pair[1] - pair[0]);
        let longest = spans.fold(config.boundaries[0], usize::max);
        let steps = (longest + config.sequential_steps.max(self.method.task_steps()))
            .min(config.clock.steps);
        let series = COPIES_OF_A_PIECE * self.series_bytes(steps);
        let outputs = self.series_bytes(config.clock.steps) + self.result_bytes();
        Needs {
            unknowns: self.facts.unknowns[0],
            shared: shared_bytes(meshes, config.coarsest),
            task: solver_bytes(problem, meshes) + footprint.task + series,
            series,
            storage: states * state_bytes(problem, meshes) + footprint.stored + outputs,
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
