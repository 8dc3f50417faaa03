//! Starting and stopping the attempts at a task.
//!
//! Attempts that may overlap write different copies of the outputs, and the task's record names
//! those of one attempt. So the others can neither spoil its objects nor mix with them, whatever
//! bits they come to and however late they write.

use super::effect::Effect;
use super::flight::{Flight, Steps, WorkerId};
use super::graph::{Graph, State};
use crate::Assignment;
use crate::task::name_of;

impl Graph {
    /// Starts an attempt at a task that has its inputs. It is a backup if the task is running.
    pub fn launch(&mut self, id: usize, worker: Option<WorkerId>, now: f64) -> Assignment {
        self.set_state(id, State::Running);
        let node = &mut self.nodes[id];
        let is_backup = !node.flights.is_empty();
        node.contested |= is_backup;
        node.backups += u32::from(is_backup);
        (node.attempt, node.latest) = (node.attempt + 1, now);
        let (attempt, epoch, steps) = (node.attempt, self.epoch, Steps::new(now));
        let copy = if node.contested { attempt } else { 0 };
        node.flights.push(Flight { attempt, copy, epoch, since: now, worker, steps });
        node.task.outputs.iter().for_each(|key| _ = self.spares.remove(&*name_of(key, copy)));
        let node = &self.nodes[id];
        let stored = |&slot| self.stored(slot).expect("a ready task has its inputs").clone();
        let inputs = node.inputs.iter().map(stored).collect();
        Assignment { task: node.task.clone(), inputs, attempt, copy }
    }

    /// Forgets an attempt that gave no result. If it was the only one, the task is queued again.
    pub fn land(&mut self, id: usize, flight: &Flight) {
        self.nodes[id].flights.retain(|other| other.attempt != flight.attempt);
        if self.nodes[id].flights.is_empty() {
            self.queue(id);
        }
        self.discard_strays(id, flight.copy);
    }

    /// The same for an attempt that is still running.
    pub fn cancel(&mut self, id: usize, flight: &Flight) {
        let task = self.nodes[id].task.name.clone();
        self.effects.push(Effect::Cancel { task, attempt: flight.attempt });
        self.land(id, flight);
    }

    pub fn cancel_all(&mut self, id: usize) {
        while let Some(&flight) = self.nodes[id].flights.first() {
            self.cancel(id, &flight);
        }
    }

    /// Gives up a task, running or not.
    pub fn abandon(&mut self, id: usize) {
        if self.nodes[id].state != State::Idle {
            self.cancel_all(id);
            self.retire(id);
            self.discard_strays(id, 0);
        }
    }

    /// Deletes what an attempt at a task may have left behind in a copy.
    pub fn discard_strays(&mut self, id: usize, copy: u32) {
        for &slot in &self.nodes[id].outputs {
            if self.nodes[id].attempt > 0 && !self.is_live(slot, copy) {
                let name = name_of(&self.slots[slot].key, copy);
                self.effects.push(Effect::Delete(name.into_owned()));
            }
        }
    }
}
