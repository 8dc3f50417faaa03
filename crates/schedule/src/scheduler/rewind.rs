//! Going back when a task that ran before comes out with other bits.
//!
//! Objects that descend from the old bits must never meet ones that descend from the new, and the
//! plan has decided on summaries that no longer hold. So the plan starts again, and is replayed on
//! the records that still fit their tasks. That is also what a restore does with both records.

use std::collections::{BTreeSet, HashSet};
use std::mem::{replace, take};

use super::effect::{Effect, JobFailure};
use super::graph::{Graph, Spare, State};
use super::state::Scheduler;
use crate::task::name_of;
use crate::{Key, Record};

/// A task whose outputs change this often ends its job.
const CHANGES: u32 = 4;

impl Scheduler {
    /// Makes `record` that of the task `id`, which has one with other outputs.
    pub(super) fn supersede(&mut self, id: usize, record: Record) {
        let name = record.task.clone();
        self.graph.effects.push(Effect::Record(record.clone()));
        let changes = self.changes.entry(name.clone()).or_default();
        *changes += 1;
        let changes = *changes;

        let before: BTreeSet<Key> = self.live_keys().into_iter().collect();
        let void = self.graph.descendants(id, &record);
        let first = self.graph.nodes[id].record.replace(record);
        first.into_iter().for_each(|first| self.ledger.add(first));
        self.graph.deliver(id);
        self.graph.set_state(id, State::Idle);
        let old = self.start_again(&void);
        self.take_over_attempts(&old, &void);
        let garbage: Vec<Key> = before.into_iter().filter(|key| !self.is_live(key)).collect();
        self.graph.effects.extend(garbage.into_iter().map(Effect::Delete));

        if changes >= CHANGES {
            return self.fail(JobFailure::Failed(format!(
                "task {name} had to run again and came out differently {changes} times; its \
                 outputs keep getting lost, and it does not give the same bits twice"
            )));
        }
        self.trouble = Some(format!(
            "task {name} had to run again and came out differently, as it may with another \
             release or processor; the work that depends on it is done again"
        ));
    }

    /// Replays the plan on a new graph, without the objects of the tasks in `void`. Returns the
    /// old graph.
    fn start_again(&mut self, void: &HashSet<usize>) -> Graph {
        let next = self.graph.successor();
        let old = replace(&mut self.graph, next);
        for (index, slot) in old.slots.iter().enumerate() {
            let (Some(since), Some(stored)) = (slot.present, old.stored(index)) else { continue };
            if void.contains(&slot.producer) {
                self.graph.effects.push(Effect::Delete(old.name(index)));
            } else {
                self.graph.spares.insert(old.name(index), Spare { digest: stored.digest, since });
            }
        }
        old.nodes.iter().flat_map(|node| node.record.clone()).for_each(|r| self.ledger.add(r));
        self.plan = self.plan.restarted();
        take(&mut self.position);
        self.advance();
        old
    }

    /// Lets the attempts run on whose task is still wanted and still the same, and cancels the rest.
    fn take_over_attempts(&mut self, old: &Graph, void: &HashSet<usize>) {
        for &id in old.running.iter().flatten() {
            let node = &old.nodes[id];
            let same = self.graph.names.get(&node.task.name).copied().filter(|&new| {
                self.graph.nodes[new].state != State::Idle
                    && !void.contains(&id)
                    && self.graph.fingerprint(new) == old.fingerprint(id)
            });
            for flight in &node.flights {
                let names = node.task.outputs.iter().map(|key| name_of(key, flight.copy));
                if same.is_some() {
                    names.for_each(|name| _ = self.graph.spares.remove(&*name));
                } else {
                    let (task, attempt) = (node.task.name.clone(), flight.attempt);
                    self.cancelled.insert((task.clone(), attempt), names.map(Key::from).collect());
                    self.graph.effects.push(Effect::Cancel { task, attempt });
                }
            }
            if let Some(new) = same {
                self.graph.set_state(new, State::Running);
                let heir = &mut self.graph.nodes[new];
                heir.flights.clone_from(&node.flights);
                (heir.contested, heir.backups, heir.latest) =
                    (node.contested, node.backups, node.latest);
            }
        }
    }
}

impl Graph {
    /// The tasks that read, directly or not, an output of `id` that `record` has otherwise.
    fn descendants(&self, id: usize, record: &Record) -> HashSet<usize> {
        let outputs = self.nodes[id].outputs.iter().zip(&record.outputs);
        let changed = outputs
            .filter(|&(&slot, new)| self.stored(slot).is_none_or(|old| old.digest != new.digest));
        let mut slots: Vec<usize> = changed.map(|(&slot, _)| slot).collect();
        let mut found = HashSet::new();
        while let Some(slot) = slots.pop() {
            for &reader in &self.slots[slot].readers {
                if found.insert(reader) {
                    slots.extend(&self.nodes[reader].outputs);
                }
            }
        }
        found
    }

    /// An empty graph that goes on counting where this one stops, and has its effects and spares.
    fn successor(&mut self) -> Graph {
        let mut attempts = take(&mut self.earlier_attempts);
        attempts.extend(self.nodes.iter().map(|node| (node.task.name.clone(), node.attempt)));
        Graph {
            earlier_attempts: attempts,
            epoch: self.epoch,
            effects: take(&mut self.effects),
            spares: take(&mut self.spares),
            ..Graph::default()
        }
    }
}
