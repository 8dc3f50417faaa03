//! A recorded run as the replay sees it, and what comes of it.

use serde::Serialize;

use crate::{Place, SMALL_AT_ONCE, SMALL_OBJECT, Seconds};

/// What it costs to hand out tasks and to move their objects.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Network {
    /// Bytes a second between each process and the store. The store itself is taken to keep up.
    pub bandwidth: f64,
    /// The seconds of a request to the store or to a worker, beside its bytes.
    pub latency: f64,
    /// The coordinator's seconds for each task. It hands out one task at a time.
    pub dispatch: f64,
}

impl Default for Network {
    /// A local network, a store on a folder, and the upper end of what the coordinator was measured
    /// to take.
    fn default() -> Self {
        Network { bandwidth: 1e9, latency: 1e-3, dispatch: 4e-4 }
    }
}

impl Network {
    /// The seconds in which a task reads, or writes, objects of these sizes.
    pub(super) fn transfer(&self, sizes: impl Iterator<Item = u64>) -> f64 {
        let (mut bytes, mut small, mut large) = (0, 0_usize, 0);
        for size in sizes {
            bytes += size;
            *(if size <= SMALL_OBJECT { &mut small } else { &mut large }) += 1;
        }
        let requests = large + small.div_ceil(SMALL_AT_ONCE);
        bytes as f64 / self.bandwidth + requests as f64 * self.latency
    }
}

/// Where the time of the sequential solve comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The sequential solve that verification ran.
    Reference,
    /// The fine propagator's time in the warm-up and the first pass, which span the whole time.
    FirstPass,
}

/// The sequential solve on one worker.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Baseline {
    /// Its time, with set-up.
    pub seconds: f64,
    /// How that was measured.
    pub source: Source,
}

/// A projected run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Point {
    /// The number of workers.
    pub workers: usize,
    /// Its wall time.
    pub seconds: f64,
    /// The baseline's time over that.
    pub speedup: f64,
    /// The phases of the chain of tasks that decides the wall time.
    pub critical_path: Seconds,
    /// The rest of that chain: handing tasks out, and time inside them that belongs to no phase.
    pub overhead: f64,
}

/// A task as the replay needs it.
pub(super) struct Step {
    pub(super) place: Place,
    pub(super) stage: usize,
    pub(super) offered: usize,
    /// Indices of objects, each once.
    pub(super) inputs: Vec<usize>,
    pub(super) outputs: Vec<usize>,
    /// The computing phases on one worker's threads.
    pub(super) phases: Seconds,
    pub(super) overhead: f64,
    /// Whether it works on a mesh. A process that runs no such task assembles nothing.
    pub(super) needs_setup: bool,
    pub(super) readers: Vec<usize>,
}

/// A recorded run, ready to be replayed.
pub struct Projection {
    /// In order of priority.
    pub(super) steps: Vec<Step>,
    /// The size of each object.
    pub(super) bytes: Vec<u64>,
    pub(super) setup: f64,
    pub(super) threads: usize,
    pub(super) baseline: Baseline,
    pub(super) network: Network,
}
