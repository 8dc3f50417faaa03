//! What a parareal method has to supply: its first guess, and the tasks of a pass.

use parapod_schedule::Record;
use serde::{Deserialize, Serialize};

use super::ledger::Ledger;
use crate::config::Config;
use crate::control::Stability;
use crate::fine::Propagated;
use crate::sweep::{Recipe, Updated};
use crate::task::{Builder, Read, Ticket, operation};

pub trait Course: Clone + Send + 'static {
    /// Whether the whole of a pass is known before the one before it has ended. If not, only its
    /// fine solves start early.
    const IS_FORESEEABLE: bool = true;

    /// Whether it may diverge where plain parareal would not. The job then finishes sequentially.
    const TAKES_RISKS: bool = false;

    /// The passes that it gets before `auto` judges their rate.
    const TRIAL_PASSES: usize = 3;

    /// Adds the first guess. It keeps the ledger's inherited states where there are some.
    fn guess(&mut self, config: &Config, ledger: &Ledger, stage: &mut Builder) -> Guess;

    /// Adds a pass from `states`. If `afresh`, each fine solve starts from the whole state there and
    /// owes nothing to earlier passes.
    fn pass(&mut self, config: &Config, states: &[Read], afresh: bool, stage: &mut Builder)
    -> Pass;

    /// If the sweep of a pass went astray, adds a more careful one and returns its states.
    fn retreat(
        &mut self,
        _: &Config,
        _: &Pass,
        _: &[&Record],
        _: &mut Builder,
    ) -> Option<Vec<Read>> {
        None
    }

    /// Learns from a pass that shrank the change by this factor, and says if it changes course.
    fn tune(&mut self, _records: &[&Record], _contraction: Option<f64>) -> Option<Diversion> {
        None
    }

    /// Whether it has another coarse propagator to turn to.
    fn can_divert(&self) -> bool {
        false
    }

    fn keep(&self) -> Vec<Read>;
}

pub struct Guess {
    /// The state at each boundary.
    pub states: Vec<Read>,
    pub warmup: Option<Ticket<Propagated>>,
}

#[derive(Clone)]
pub struct Pass {
    /// The new state at each boundary.
    pub states: Vec<Read>,
    pub solved: Vec<Solved>,
}

/// One subinterval of a pass.
#[derive(Clone)]
pub struct Solved {
    pub subinterval: usize,
    /// The old state at its start.
    pub start: Read,
    /// The fine propagator's result from there.
    pub end: Read,
    /// Whether that result is an earlier one plus the effect of a change.
    pub is_summed: bool,
    pub solve: Ticket<Propagated>,
    pub update: Ticket<Updated>,
}

/// A change to another method.
pub struct Diversion {
    pub method: &'static str,
    pub why: String,
}

/// Finds out how the problem treats errors, in each span between two of `cuts`.
#[derive(Serialize, Deserialize)]
pub struct Inspect {
    pub cuts: Vec<usize>,
    /// The share of a sequential solve's time that it may take.
    pub effort: f64,
    /// Whether the answer is of use only if the whole problem separates in time.
    pub needs_separation: bool,
    /// Whether the rates may rest on random trials, which mislead with a chance under 1e-7.
    pub takes_chances: bool,
}
operation!(Inspect, "inspect" -> Stability);

/// The coarse propagator that misses no mode: long implicit steps on the full mesh.
#[derive(Clone, Serialize, Deserialize)]
pub struct LongSteps {
    /// Fine steps in each.
    pub stride: usize,
}

impl Recipe for LongSteps {
    const NAME: &str = "long-steps";
}
