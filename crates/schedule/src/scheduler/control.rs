//! Taking work and effects from a scheduler, and asking how its job stands.

use std::collections::HashSet;

use super::effect::{Effect, JobFailure};
use super::state::Scheduler;
use crate::task::{name_of, split_name};
use crate::{Assignment, Key, Outcome, Place, Status, Stored};

impl Scheduler {
    /// The most urgent task that can start at `place`. For [`Place::Coordinator`] there is none
    /// while another is running.
    pub fn assign(&mut self, place: Place, now: f64) -> Option<Assignment> {
        self.tick(now);
        let graph = &mut self.graph;
        if place == Place::Coordinator && !graph.running[place as usize].is_empty() {
            return None;
        }
        let &(_, id) = graph.ready[place as usize].first()?;
        Some(graph.launch(id, None, self.clock))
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
        self.position.outcome.as_ref().filter(|_| self.graph.wanted == 0 && self.failure.is_none())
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

    /// The length of the objects that finished tasks have written, and that are not garbage yet.
    pub fn stored_bytes(&self) -> u64 {
        self.graph.bytes
    }

    /// Whether the object of this [name](Stored::name) is still of use, or the output of an
    /// unfinished task. Any other object of the job is an orphan.
    pub fn is_live(&self, name: &str) -> bool {
        let (key, copy) = split_name(name);
        self.graph.spares.contains_key(name)
            || self.graph.keys.get(key).is_some_and(|&slot| self.graph.is_live(slot, copy))
    }

    /// Every name that [`is_live`](Self::is_live).
    pub fn live_keys(&self) -> HashSet<Key> {
        let graph = &self.graph;
        let mut names: HashSet<Key> = graph.spares.keys().cloned().collect();
        for (id, slot) in graph.slots.iter().enumerate() {
            let written = graph.nodes[slot.producer].flights.iter().map(|flight| flight.copy);
            let copies = written.chain(graph.stored(id).map(|stored| stored.copy)).chain([0]);
            let live = copies.filter(|&copy| graph.is_live(id, copy));
            names.extend(live.map(|copy| name_of(&slot.key, copy).into_owned()));
        }
        names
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
