//! A method with all its parameters decided.

use parapod_linalg::{Clock, Scheme};

/// A POD takes at most this many snapshots after a subinterval's first; more are thinned.
pub const MAX_SNAPSHOTS: usize = 1000;

/// How the coarse propagator is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// None: one subinterval after another.
    Sequential,
    /// A POD basis for each subinterval, renewed in every pass.
    Adaptive,
    /// The warm-up basis throughout.
    FixedPod,
    /// A coarser mesh with the coarse step.
    CoarseMesh,
    /// One basis pooled from all subintervals.
    Pooled,
    /// Coarser meshes with the fine step, the coarsest of them solved as in `Pooled`.
    Multilevel,
}

impl Method {
    /// The name that users write.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sequential => "sequential",
            Self::Adaptive => "adaptive",
            Self::FixedPod => "fixed-pod",
            Self::CoarseMesh => "coarse-mesh",
            Self::Pooled => "pooled",
            Self::Multilevel => "multilevel",
        }
    }

    /// Whether it starts from a basis of the warm-up's snapshots.
    pub fn has_warmup_basis(self) -> bool {
        matches!(self, Self::Adaptive | Self::FixedPod)
    }

    /// Whether later passes propagate changes and add them up, which needs a linear problem.
    pub fn sums_corrections(self) -> bool {
        matches!(self, Self::Pooled | Self::Multilevel)
    }
}

/// Everything that planning and computing a job's tasks depends on, apart from the system.
#[derive(Clone, Debug)]
pub struct Config {
    /// The method.
    pub method: Method,
    /// The fine steps.
    pub clock: Clock,
    /// The fine scheme.
    pub scheme: Scheme,
    /// The steps at which subintervals start, and then the last step. Steps before the first are
    /// the warm-up.
    pub boundaries: Vec<usize>,
    /// On the largest relative distance to the sequential fine solution.
    pub tolerance: f64,
    /// The most passes.
    pub max_iterations: usize,
    /// Fine steps in a coarse step.
    pub coarse_stride: usize,
    /// Fine steps between snapshots.
    pub snapshot_every: usize,
    /// Left neighbours in a window.
    pub left: usize,
    /// Earlier passes in a window.
    pub previous: usize,
    /// What the warm-up, local and window PODs may leave out.
    pub discard: [f64; 3],
    /// The largest basis, if the user set one.
    pub max_modes: Option<usize>,
    /// The coarsest mesh in use; 0 is the full mesh.
    pub coarsest: usize,
    /// The mesh on which the slowest decay is computed, if any is small enough.
    pub decay_level: Option<usize>,
    /// Whether to solve sequentially too, and compare.
    pub verify: bool,
    /// Whether the system has an observer.
    pub series: bool,
    /// Steps at which fields are wanted, in order.
    pub field_steps: Vec<usize>,
    /// If set, the job finishes sequentially once that would be quicker on this many workers.
    pub give_up_on: Option<usize>,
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

    /// The cap on a basis pooled on a mesh. On the full mesh it is all there is; below coarser
    /// meshes it only has to carry the slowest modes, and should cost less than a pass there.
    pub fn pooled_modes(&self, level: usize) -> usize {
        self.max_modes.unwrap_or(if level == 0 { 300 } else { 96 })
    }

    /// Whether there are outputs between the ends of subintervals.
    pub fn observes(&self) -> bool {
        self.series || !self.field_steps.is_empty()
    }

    /// The steps within a span at which fields are wanted. Step 0 belongs to the first span.
    pub(crate) fn fields_in(&self, (from, to): Span) -> impl Iterator<Item = usize> {
        self.field_steps
            .iter()
            .copied()
            .filter(move |&step| step <= to && (step > from || from == 0))
    }

    /// The relative error allowed in one fine step. Even if none of it ever decays, all steps
    /// together use a tenth of the tolerance.
    pub fn step_tolerance(&self) -> f64 {
        0.1 * self.tolerance / self.clock.steps as f64
    }
}

/// A first and a last step.
pub(crate) type Span = (usize, usize);

/// `parts + 1` steps from `from` to `to` whose gaps differ by at most one.
pub fn split_evenly(from: usize, to: usize, parts: usize) -> Vec<usize> {
    let at = |part: usize| ((to - from) as u128 * part as u128 / parts as u128) as usize;
    (0..=parts).map(|part| from + at(part)).collect()
}

/// The steps of a span that a propagator with the given stride lands on, after its first.
pub(crate) fn strides((from, to): Span, stride: usize) -> impl Iterator<Item = usize> + Clone {
    (from..to).step_by(stride).map(move |step| to.min(step + stride))
}
