//! What a scheduler holds.

use std::collections::HashMap;

use super::crew::Crew;
use super::effect::JobFailure;
use super::graph::{Graph, Node};
use super::ledger::Ledger;
use super::pace::Pace;
use crate::{Key, Outcome, Plan};

/// Runs a [`Plan`], without doing any I/O or reading any clock.
///
/// Take work with [`assign`](Self::assign), report with [`finish`](Self::finish) or
/// [`lost`](Self::lost), and after each report carry out [`take_effects`](Self::take_effects).
/// Where workers may differ in speed, use [`place`](Self::place) and [`review`](Self::review).
/// Every `now` is in seconds since this scheduler was made.
pub struct Scheduler {
    pub(super) plan: Box<dyn Plan>,
    pub(super) graph: Graph,
    pub(super) position: Position,
    pub(super) ledger: Ledger,
    /// How often each object was missing or damaged.
    pub(super) damages: HashMap<Key, u32>,
    /// How often each task came out differently.
    pub(super) changes: HashMap<String, u32>,
    /// The names of the outputs of the attempts that a rewind cancelled, by task and attempt.
    pub(super) cancelled: HashMap<(String, u32), Vec<Key>>,
    pub(super) failure: Option<JobFailure>,
    pub(super) trouble: Option<String>,
    /// The job's clock when this scheduler was made.
    pub(super) origin: f64,
    pub(super) clock: f64,
    pub(super) pace: Pace,
    pub(super) crew: Crew,
    /// The seconds without a step after which an attempt stands still.
    pub(super) patience: f64,
}

/// How far the plan has come.
#[derive(Default)]
pub(super) struct Position {
    /// The number of the current stage, from 1.
    pub stage: usize,
    pub current: Vec<usize>,
    pub lookahead: Vec<usize>,
    /// The tasks of the current stage that have no record.
    pub unfinished: usize,
    /// The objects that the current stage or the outcome holds.
    pub held: Vec<usize>,
    /// The outputs of reused records, and whether each is stored. They are held, and taken to be
    /// stored, until the plan stands still: only then is it known which of them are needed.
    pub reused: Vec<(usize, bool)>,
    pub outcome: Option<Outcome>,
}

impl Scheduler {
    /// Whether a task runs ahead for a stage that may never come.
    pub(super) fn is_guess(&self, node: &Node) -> bool {
        !node.adopted && node.rank.0 > self.position.stage && self.position.outcome.is_none()
    }

    /// A scheduler that has asked nothing of its plan yet.
    pub(super) fn unstarted(plan: Box<dyn Plan>) -> Self {
        Scheduler {
            plan,
            graph: Graph::default(),
            position: Position::default(),
            ledger: Ledger::default(),
            damages: HashMap::new(),
            changes: HashMap::new(),
            cancelled: HashMap::new(),
            failure: None,
            trouble: None,
            origin: 0.0,
            clock: 0.0,
            pace: Pace::default(),
            crew: Crew::default(),
            patience: 20.0,
        }
    }
}
