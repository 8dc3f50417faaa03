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
            is_box: size.is_box,
            variables: problem.pde().map_or(1, |pde| pde.equations.len()),
            states: config.boundaries.len() + usize::from(config.boundaries[0] > 0),
            fields: config.field_steps.len(),
            vtu_every: problem.output.vtu_every,
            rows: problem.time.steps / config.snapshot_every + 2,
            quantities: self.discretisation().observed_names().len(),
        };
        extent.bytes()
    }

    /// What a process keeps of a solve while it works on another: a mesh, or matrices.
    fn resting_bytes(&self) -> u64 {
        let size = self.discretisation().size(0);
        if size.is_box { 0 } else { size.bytes / 3 }
    }

    /// What each of its solves needs, with the others at rest.
    fn each_needs(&self) -> impl Iterator<Item = Needs> {
        let resting: u64 = self.members().map(Self::resting_bytes).sum();
        self.members().map(move |member| {
            let own = member.own_needs();
            Needs { shared: own.shared + resting - member.resting_bytes(), ..own }
        })
    }

    /// The memory for one task at a time.
    pub fn least_memory(&self) -> u64 {
        self.each_needs().map(|needs| needs.shared + needs.task).max().unwrap_or(0)
    }

    /// What the job will need, with its companions.
    pub fn needs(&self) -> Needs {
        let both = |own: Needs, other: Needs| Needs {
            shared: own.shared.max(other.shared),
            task: own.task.max(other.task),
            series: own.series.max(other.series),
            storage: own.storage + other.storage,
            cache: own.cache.zip(other.cache).map(|(own, other)| own.max(other)),
            ..own
        };
        let all = self.each_needs().reduce(both).expect("a job is one of its members");
        Needs { storage: all.storage + self.result_bytes(), ..all }
    }

    fn own_needs(&self) -> Needs {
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
        let outputs = self.series_bytes(config.clock.steps);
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
        let (unknowns, needed) = (self.facts.unknowns[0], self.least_memory());
        if needed <= available {
            return Ok(());
        }
        let (needed, available) = (ByteSize(needed), ByteSize(available));
        let message = format!(
            "{unknowns} unknowns need about {needed} of memory with `{}`, but there is {available}",
            self.method()
        );
        let help = "use a smaller mesh, fewer snapshots or more memory";
        Err(self.discretisation().place().error(message).with_help(help).into())
    }
}
