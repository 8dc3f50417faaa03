//! Deciding what runs when. Events and the time go in, assignments and effects come out.

mod events;
mod graph;
mod progress;
mod stages;

use std::collections::HashSet;

use graph::{Graph, State};
use progress::Pace;
pub use progress::{Count, Entry, Progress};

use crate::{Assignment, Key, Outcome, Place, Plan, Record, Status, Stored};

/// Something that the owner of a [`Scheduler`] has to do.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// Append this to the job's records. It must be stored before any later `Delete` is made.
    Record(Record),
    /// Delete this object, which may not exist.
    Delete(Key),
    /// Stop this attempt. Reporting its end is optional, and has its outputs deleted.
    Cancel {
        /// The task's name.
        task: String,
        /// The attempt.
        attempt: u32,
    },
}

/// Why a job ended without an outcome.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JobFailure {
    /// The problem is at fault.
    #[error("{0}")]
    BadInput(String),
    /// Anything else. A scheduler restored from the same records tries again.
    #[error("{0}")]
    Failed(String),
}

/// Runs a [`Plan`], without doing any I/O or reading any clock.
///
/// Take work with [`assign`](Self::assign), report with [`finish`](Self::finish) or
/// [`lost`](Self::lost), and after each report carry out [`take_effects`](Self::take_effects).
/// Every `now` is in seconds since this scheduler was made.
pub struct Scheduler {
    plan: Box<dyn Plan>,
    graph: Graph,
    /// The number of the current stage, from 1.
    stage: usize,
    current: Vec<usize>,
    lookahead: Vec<usize>,
    /// The tasks of the current stage that have no record.
    unfinished: usize,
    /// The objects that the current stage or the outcome holds.
    held: Vec<usize>,
    outcome: Option<Outcome>,
    failure: Option<JobFailure>,
    trouble: Option<String>,
    /// The job's clock when this scheduler was made.
    origin: f64,
    clock: f64,
    pace: Pace,
}

impl Scheduler {
    /// Starts a job.
    pub fn new(plan: Box<dyn Plan>) -> Self {
        Self::restore(plan, [])
    }

    /// Carries on a job from its records, in the order they were made. Records of tasks that the
    /// plan does not ask for are ignored. Follow it with [`reconcile`](Self::reconcile).
    pub fn restore(plan: Box<dyn Plan>, records: impl IntoIterator<Item = Record>) -> Self {
        let mut scheduler = Scheduler {
            plan,
            graph: Graph::default(),
            stage: 0,
            current: Vec::new(),
            lookahead: Vec::new(),
            unfinished: 0,
            held: Vec::new(),
            outcome: None,
            failure: None,
            trouble: None,
            origin: 0.0,
            clock: 0.0,
            pace: Pace::default(),
        };
        scheduler.advance();
        for record in records {
            scheduler.clock = scheduler.clock.max(record.finished);
            let Some(&id) = scheduler.graph.names.get(&record.task) else { continue };
            let node = &scheduler.graph.nodes[id];
            if node.state != State::Idle && node.writes(&record.outputs) {
                scheduler.accept(id, record);
                scheduler.graph.effects.clear();
            }
        }
        scheduler.origin = scheduler.clock;
        scheduler
    }

    /// Compares the job with a listing of its objects, made while none of its tasks ran. Orphans
    /// are deleted, and missing objects are computed again if and when they are needed.
    pub fn reconcile(&mut self, listed: &[Key]) {
        let found: HashSet<&Key> = listed.iter().collect();
        for slot in 0..self.graph.slots.len() {
            let entry = &self.graph.slots[slot];
            if entry.present.is_some() && !found.contains(&entry.key) {
                self.graph.lose(slot);
            }
        }
        self.demand_outcome();
        let orphans = listed.iter().filter(|key| !self.is_live(key)).cloned().map(Effect::Delete);
        let orphans: Vec<Effect> = orphans.collect();
        self.graph.effects.extend(orphans);
    }

    /// The most urgent task that can start at `place`. For [`Place::Coordinator`] there is none
    /// while another is running.
    pub fn assign(&mut self, place: Place, now: f64) -> Option<Assignment> {
        self.tick(now);
        let graph = &mut self.graph;
        if place == Place::Coordinator && !graph.running[place as usize].is_empty() {
            return None;
        }
        let &(_, id) = graph.ready[place as usize].first()?;
        graph.set_state(id, State::Running { since: self.clock, epoch: graph.epoch });
        graph.nodes[id].attempt += 1;
        let node = &graph.nodes[id];
        let stored = |&slot| graph.stored(slot).expect("a ready task has its inputs").clone();
        let inputs = node.inputs.iter().map(stored).collect();
        Some(Assignment { task: node.task.clone(), inputs, attempt: node.attempt })
    }

    /// Moves the clock, which ends back-offs. Every method that takes `now` does so too.
    pub fn tick(&mut self, now: f64) {
        let clock = self.clock.max(self.origin + now);
        // A finished job's clock moves only for repairs.
        if !self.is_over() {
            self.pace.pass(clock - self.clock, self.graph.running.iter().map(|r| r.len()).sum());
            self.clock = clock;
        }
        while let Some(&(until, id)) = self.graph.delayed.first()
            && until as f64 <= clock * 1e6 + 1.0
        {
            self.graph.queue(id);
        }
    }

    /// The `now` at which the next back-off ends.
    pub fn next_wake(&self) -> Option<f64> {
        self.graph.delayed.first().map(|&(until, _)| until as f64 * 1e-6 - self.origin)
    }

    /// What has to be done since the last call, in order.
    pub fn take_effects(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.graph.effects)
    }

    /// Whether the job has an outcome or a failure.
    pub fn is_over(&self) -> bool {
        self.failure.is_some() || self.outcome().is_some()
    }

    /// The result, once the plan has ended and none of its objects is being computed again.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.outcome.as_ref().filter(|_| self.graph.wanted == 0 && self.failure.is_none())
    }

    /// Why the job ended without an outcome.
    pub fn failure(&self) -> Option<&JobFailure> {
        self.failure.as_ref()
    }

    /// What the plan knows so far.
    pub fn status(&self) -> &Status {
        self.plan.status()
    }

    /// The seconds for which the job has been run, by this scheduler and those before it.
    pub fn clock(&self) -> f64 {
        self.clock
    }

    /// An object as its producer wrote it.
    pub fn stored(&self, key: &str) -> Option<&Stored> {
        self.graph.stored(*self.graph.keys.get(key)?)
    }

    /// Whether an object is still of use, or the output of an unfinished task. Any other object
    /// of the job is an orphan.
    pub fn is_live(&self, key: &str) -> bool {
        self.graph.keys.get(key).is_some_and(|&slot| self.graph.is_live(slot))
    }

    /// Every key that [`is_live`](Self::is_live).
    pub fn live_keys(&self) -> HashSet<Key> {
        self.graph.keys.keys().filter(|key| self.is_live(key)).cloned().collect()
    }

    /// The tasks that could start at `place` now. Those in a back-off are not among them.
    pub fn ready(&self, place: Place) -> usize {
        self.graph.ready[place as usize].len()
    }

    /// How many tasks, up to `limit`, will compete for cores with one that was just assigned.
    pub(crate) fn rivals(&self, task: &str, limit: usize) -> usize {
        self.graph.rivals(self.graph.names[task], limit)
    }
}

impl graph::Node {
    fn writes(&self, outputs: &[Stored]) -> bool {
        outputs.iter().map(|stored| &stored.key).eq(&self.task.outputs)
    }
}
