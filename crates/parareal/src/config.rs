//! A job with all its parameters decided.

use std::ops::Deref;

use parapod_linalg::{Clock, Scheme};
use parapod_schedule::Stored;
use serde::{Deserialize, Serialize};

/// A POD takes at most this many snapshots after a subinterval's first; more are thinned.
pub const MAX_SNAPSHOTS: usize = 1000;

/// What the means of the quantities over the second half of the time come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LateMean {
    /// The rows of the series.
    #[default]
    Rows,
    /// Every step. The second array of a piece has a sum of weights, and the weighted sum of each
    /// quantity.
    Steps,
    /// The rows, with a check. The second array of a piece has rows for other steps.
    Checked {
        /// One step is checked among so many.
        block: usize,
    },
}

/// What the user, `auto` or a default chose. It is stored with the job, so that a later release
/// with other defaults goes on in the same way.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Choices {
    /// The name of the method.
    pub method: String,
    /// The steps at which subintervals start, and then the last step. Steps before the first are
    /// the warm-up.
    pub boundaries: Vec<usize>,
    /// On the largest relative distance to the sequential fine solution.
    pub tolerance: f64,
    /// Fine steps in a coarse step.
    pub coarse_stride: usize,
    /// Fine steps in a step on a coarser mesh.
    pub mesh_stride: usize,
    /// Fine steps between snapshots, and between rows of the series.
    pub snapshot_every: usize,
    /// What is observed between those rows.
    #[serde(default)]
    pub late_mean: LateMean,
    /// Left neighbours in a window.
    pub left: usize,
    /// Earlier passes in a window.
    pub previous: usize,
    /// What the warm-up, local and window PODs may leave out.
    pub discard: [f64; 3],
    /// The largest basis, if there is a limit.
    pub max_modes: Option<usize>,
    /// The coarsest mesh in use; 0 is the full mesh.
    pub coarsest: usize,
    /// The most memory for a sparse factorisation that only serves to prove a bound.
    pub factor_bytes: u64,
    /// A task of a sequential solve takes subintervals until it has so many steps.
    #[serde(default)]
    pub sequential_steps: usize,
    /// If set, the job finishes sequentially once that would be quicker on this many workers.
    pub give_up_on: Option<usize>,
    /// For each boundary, the state that a run in an earlier format left there, as a first guess.
    /// Empty unless the job takes over from such a run.
    pub inherited: Vec<Option<Stored>>,
    /// Only for `learned`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub learning: Option<Learning>,
}

/// How `learned` keeps and uses its samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Learning {
    /// Whether a step is the same at all times, so that one subinterval's samples hold for all.
    pub is_autonomous: bool,
    /// The samples that are stored in one object.
    pub shelf: usize,
}

impl Learning {
    /// An object holds up to 64 samples, and up to 4 MiB unless one alone is larger.
    pub(crate) fn new(unknowns: usize, is_autonomous: bool) -> Self {
        Self { is_autonomous, shelf: ((1 << 19) / unknowns.max(1)).clamp(1, 64) }
    }
}

/// Everything that planning and computing a job's tasks depends on, apart from the system.
#[derive(Clone, Debug)]
pub struct Config {
    /// What was chosen.
    pub choices: Choices,
    /// The fine steps.
    pub clock: Clock,
    /// The fine scheme.
    pub scheme: Scheme,
    /// The most passes.
    pub max_iterations: usize,
    /// The most bytes of a factorisation in the fine solver.
    pub solver_memory: u64,
    /// Whether to solve sequentially too, and compare.
    pub verify: bool,
    /// Whether the solver is the user's.
    pub is_black_box: bool,
    /// Whether the system has an observer.
    pub series: bool,
    /// Steps at which fields are wanted, in order.
    pub field_steps: Vec<usize>,
}

impl Deref for Config {
    type Target = Choices;

    fn deref(&self) -> &Choices {
        &self.choices
    }
}

impl Config {
    /// The number of subintervals.
    pub fn subintervals(&self) -> usize {
        self.boundaries.len() - 1
    }

    /// The first and last step of a subinterval.
    pub(crate) fn span(&self, subinterval: usize) -> Span {
        (self.boundaries[subinterval], self.boundaries[subinterval + 1])
    }

    /// Whether `learned` may take a step to be the same at all times.
    pub(crate) fn is_autonomous(&self) -> bool {
        self.learning.is_some_and(|learning| learning.is_autonomous)
    }

    /// Whether there are outputs between the ends of subintervals.
    pub fn observes(&self) -> bool {
        self.series || !self.field_steps.is_empty()
    }

    /// The relative error allowed in one fine step. Even if none of it ever decays, all steps
    /// together use a tenth of the tolerance.
    pub fn step_tolerance(&self) -> f64 {
        0.1 * self.tolerance / self.clock.steps as f64
    }

    /// A step in words.
    pub(crate) fn place(&self, step: usize) -> String {
        let time = self.clock.time(step);
        match self.boundaries.partition_point(|&boundary| boundary < step) {
            0 => format!("t = {time:.6}"),
            n => format!("t = {time:.6}, in subinterval {n} of {}", self.subintervals()),
        }
    }
}

/// What a fine step may be off by whatever accuracy it is asked for, as a share of its state. It can have
/// the same sign in every step.
pub(crate) const STEP_ROUND_OFF: f64 = 1e-15;

/// A first and a last step.
pub(crate) type Span = (usize, usize);

/// Those of some ascending steps that belong to a span. Step 0 belongs to the first span.
pub(crate) fn within(steps: &[usize], (from, to): Span) -> &[usize] {
    let first = steps.partition_point(|&step| step <= from && from > 0);
    &steps[first..steps.partition_point(|&step| step <= to)]
}

/// `parts + 1` steps from `from` to `to` whose gaps differ by at most one.
pub fn split_evenly(from: usize, to: usize, parts: usize) -> Vec<usize> {
    let at = |part: usize| ((to - from) as u128 * part as u128 / parts as u128) as usize;
    (0..=parts).map(|part| from + at(part)).collect()
}

/// The steps of a span that a propagator with the given stride lands on, after its first.
pub(crate) fn strides((from, to): Span, stride: usize) -> impl Iterator<Item = usize> + Clone {
    (from..to).step_by(stride).map(move |step| to.min(step + stride))
}
