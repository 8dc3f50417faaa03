//! What the plan of `certified` remembers between its stages.

use super::attempt::Attempted;
use super::basis::{Extended, Learned, SNAPSHOTS};
use super::economy::Economy;
use super::stretches::Stretches;
use super::trail::{FineObjects, ReducedObjects, Trail};
use crate::config::Config;
use crate::control::{Rates, Stability, largest};
use crate::fine::Propagated;
use crate::task::{Read, Ticket};

/// The share of the tolerance for the reduced model. The rest is for the fine solver's errors, and
/// for states that are smaller than those before them.
const REDUCED_SHARE: f64 = 0.6;
/// A basis keeps snapshots down to this share of what a stretch may add to the error.
const THRESHOLD: f64 = 6e-4;

/// What the current stage is.
#[derive(Clone)]
pub enum Phase {
    Unstarted,
    Inspecting(Ticket<Stability>),
    /// Fine solves that teach nothing; `is_exact` if they are those of `sequential`.
    Stepping {
        solves: Vec<(FineObjects, Ticket<Propagated>)>,
        is_exact: bool,
    },
    Learning(FineObjects, Ticket<Learned>),
    Attempting {
        extended: Option<Ticket<Extended>>,
        projected: Ticket<f64>,
        objects: ReducedObjects,
        attempt: Ticket<Attempted>,
    },
    Continuing(ReducedObjects, Ticket<Attempted>),
    Expanding,
}

/// The basis, and the reduced model on it.
#[derive(Clone, Default)]
pub struct Reduction {
    pub blocks: Vec<Read>,
    pub modes: usize,
    /// The model, and the number of blocks that it covers.
    pub model: Option<(Read, usize)>,
    pub sketch: Option<Read>,
    pub sketches: usize,
}

#[derive(Clone)]
pub struct Certifying {
    pub stretches: Stretches,
    pub rates: Rates,
    pub economy: Economy,
    pub reduction: Reduction,
    pub phase: Phase,
    /// The trail, and as it was before the reduced model's first stretch; set after the inspection.
    pub trails: Option<(Trail, Option<Trail>)>,
    /// The relative error that a stretch may add, and that a basis may leave of its snapshots.
    pub allowance: f64,
    pub threshold: f64,
    /// What the basis missed of the latest snapshots.
    pub missed: f64,
    /// How many to take of the next stretch.
    pub snapshots: usize,
    /// For each stretch, the allowances that may have piled up by its end.
    pub levels: Vec<f64>,
    pub restarts: usize,
    /// Counts the stages, to name their tasks.
    pub serial: usize,
}

impl Certifying {
    pub fn new(config: &Config) -> Self {
        let (rates, economy, reduction) = Default::default();
        let (stretches, phase) = (Stretches::new(config), Phase::Unstarted);
        Self {
            stretches,
            rates,
            economy,
            reduction,
            phase,
            trails: None,
            allowance: 0.0,
            threshold: 0.0,
            missed: 0.0,
            snapshots: SNAPSHOTS,
            levels: Vec::new(),
            restarts: 0,
            serial: 0,
        }
    }

    /// Takes in the inspection. Returns how many stretches have to be exact, or why nothing can be skipped.
    pub fn learn_of(
        &mut self,
        config: &Config,
        stability: Stability,
    ) -> Result<usize, &'static str> {
        if !stability.separates {
            return Err(
                "The problem has to be assembled anew for every step, so a reduced model would save nothing.",
            );
        }
        self.rates = stability
            .rates
            .clone()
            .ok_or("No bound on the growth of errors could be proved for this operator.")?;
        self.economy = Economy::new(config, &stability, &self.rates);
        self.stretches.gains = stability.gains;
        let exact = self.stretches.exact(config);
        self.levels = self.stretches.levels(exact);
        self.allowance = REDUCED_SHARE * config.tolerance / largest(self.levels.iter().copied());
        self.threshold = THRESHOLD * self.allowance;
        let too_wide = "The bound lets errors grow too much for any stretch to be skipped.";
        if exact < self.stretches.count() { Ok(exact) } else { Err(too_wide) }
    }
}
