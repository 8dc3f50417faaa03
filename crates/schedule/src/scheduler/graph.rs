//! The task graph: which tasks can run, and which objects are still of use.
//!
//! Everything follows from demand. A task is *wanted* until it has run, and again whenever a wanted
//! task reads one of its outputs that is no longer stored. An object is garbage once it is neither
//! held nor read by a wanted task.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::effect::Effect;
use super::flight::{Flight, Lag, WorkerId};
use super::ledger::fingerprint;
use crate::task::{name_of, split_name};
use crate::{Key, Record, Stored, Task};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum State {
    /// Finished or dropped: not wanted.
    Idle,
    /// An input is not stored.
    Blocked,
    Ready,
    /// It has at least one flight.
    Running,
    /// Waiting out a back-off, until this microsecond.
    Delayed {
        until: u64,
    },
    /// A lookahead task that keeps failing. It matters only if it is adopted.
    Parked,
}

/// Stage and position in it: the priority of a task.
pub(super) type Rank = (usize, usize);

pub(super) struct Node {
    pub task: Task,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
    pub rank: Rank,
    /// The stage that was current when it was first offered.
    pub offered: usize,
    /// Whether `advance` has handed it out, and not only `lookahead`.
    pub adopted: bool,
    pub state: State,
    /// While it is wanted: how many of `inputs` are not stored.
    pub missing: usize,
    pub record: Option<Record>,
    pub attempt: u32,
    /// The attempts that are running, oldest first.
    pub flights: Vec<Flight>,
    /// Whether two of its attempts may overlap. Each later one then writes copies of its own.
    pub contested: bool,
    /// The worker that wrote its outputs, and so may still have them in its cache.
    pub holder: Option<WorkerId>,
    /// The backups that it has had, and when the last attempt of any kind began.
    pub backups: u32,
    pub latest: f64,
    pub stalls: u32,
    pub setbacks: u32,
    pub failures: u32,
    pub losses: u32,
}

pub(super) struct Slot {
    pub key: Key,
    pub producer: usize,
    /// Its place among the producer's outputs.
    position: usize,
    /// Every task that lists it, as often as it does.
    pub readers: Vec<usize>,
    /// Wanted readers, plus holds.
    claims: usize,
    /// The epoch since which it has been stored.
    pub present: Option<u64>,
    /// What it adds to the graph's `bytes`.
    bytes: u64,
}

/// A stored object whose record the plan has not come to, and may yet reuse.
pub(super) struct Spare {
    pub digest: u64,
    /// The epoch since which it has been stored.
    pub since: u64,
}

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub slots: Vec<Slot>,
    pub names: HashMap<String, usize>,
    pub keys: HashMap<Key, usize>,
    /// By place.
    pub ready: [BTreeSet<(Rank, usize)>; 2],
    /// By place.
    pub running: [BTreeSet<usize>; 2],
    pub delayed: BTreeSet<(u64, usize)>,
    /// The number of wanted tasks.
    pub wanted: usize,
    /// The length of the objects that are present.
    pub bytes: u64,
    /// Counts finished tasks. It tells whether an attempt can have read an object's latest copy.
    pub epoch: u64,
    pub effects: Vec<Effect>,
    /// By name.
    pub spares: BTreeMap<Key, Spare>,
    /// The tasks that should get a backup, most urgent first, each with its last attempt.
    pub lagging: Vec<(usize, u32, Lag)>,
    /// How often each task was handed out before the last rewind. No number is used twice.
    pub earlier_attempts: HashMap<String, u32>,
}

impl Graph {
    /// Finds or adds a task, which is not yet wanted. An error is a fault of the plan.
    pub fn insert(&mut self, task: Task, rank: Rank, offered: usize) -> Result<usize, String> {
        let name = &task.name;
        if let Some(&id) = self.names.get(name) {
            let known = &self.nodes[id].task;
            if known.inputs != task.inputs || known.outputs != task.outputs {
                return Err(format!("two different tasks are called {name}"));
            }
            if !self.nodes[id].adopted {
                let state = self.nodes[id].state;
                self.set_state(id, State::Idle);
                self.nodes[id].rank = rank;
                self.set_state(id, state);
            }
            return Ok(id);
        }
        let id = self.nodes.len();
        let inputs = self.find(&task.inputs)?;
        let mut seen = BTreeSet::new();
        for key in &task.outputs {
            let is_plain = crate::is_key(key) && split_name(key).1 == 0;
            if !is_plain || self.keys.contains_key(key) || !seen.insert(key) {
                return Err(format!("task {name} cannot have an output called {key:?}"));
            }
        }
        let outputs = (self.slots.len()..).take(task.outputs.len()).collect();
        for (position, key) in task.outputs.iter().enumerate() {
            self.keys.insert(key.clone(), self.slots.len());
            self.slots.push(Slot {
                key: key.clone(),
                producer: id,
                position,
                readers: Vec::new(),
                claims: 0,
                present: None,
                bytes: 0,
            });
        }
        inputs.iter().for_each(|&slot| self.slots[slot].readers.push(id));
        self.names.insert(name.clone(), id);
        let attempt = self.earlier_attempts.get(name).copied().unwrap_or(0);
        self.nodes.push(Node {
            task,
            inputs,
            outputs,
            rank,
            offered,
            adopted: false,
            state: State::Idle,
            missing: 0,
            record: None,
            attempt,
            flights: Vec::new(),
            contested: false,
            holder: None,
            backups: 0,
            latest: 0.0,
            stalls: 0,
            setbacks: 0,
            failures: 0,
            losses: 0,
        });
        Ok(id)
    }

    pub fn find<'a>(&self, keys: impl IntoIterator<Item = &'a Key>) -> Result<Vec<usize>, String> {
        let find = |key| self.keys.get(key).copied().ok_or_else(|| format!("no task writes {key}"));
        keys.into_iter().map(find).collect()
    }

    pub fn stored(&self, slot: usize) -> Option<&Stored> {
        let slot = &self.slots[slot];
        Some(&self.nodes[slot.producer].record.as_ref()?.outputs[slot.position])
    }

    /// The task's fingerprint, once the producers of all its inputs have records.
    pub fn fingerprint(&self, id: usize) -> Option<u64> {
        let node = &self.nodes[id];
        let inputs: Option<Vec<_>> = node.inputs.iter().map(|&slot| self.stored(slot)).collect();
        Some(fingerprint(&node.task, inputs?.into_iter()))
    }

    /// Whether a copy of an object is stored or may be being written.
    pub fn is_live(&self, slot: usize, copy: u32) -> bool {
        let Slot { key, producer, present, .. } = &self.slots[slot];
        let node = &self.nodes[*producer];
        present.and(self.stored(slot)).is_some_and(|stored| stored.copy == copy)
            || (copy == 0 && !node.contested && node.state != State::Idle)
            || node.flights.iter().any(|flight| flight.copy == copy)
            || self.spares.contains_key(&*name_of(key, copy))
    }

    /// The name of the copy that the producer's record has.
    pub fn name(&self, slot: usize) -> Key {
        self.stored(slot).map_or_else(|| self.slots[slot].key.clone(), |s| s.name().into_owned())
    }

    /// The one place where a state changes, so that the queues always agree with it.
    pub fn set_state(&mut self, id: usize, state: State) {
        let node = &mut self.nodes[id];
        let place = node.task.place as usize;
        match std::mem::replace(&mut node.state, state) {
            State::Idle => self.wanted += 1,
            State::Ready => _ = self.ready[place].remove(&(node.rank, id)),
            State::Running => _ = self.running[place].remove(&id),
            State::Delayed { until } => _ = self.delayed.remove(&(until, id)),
            State::Blocked | State::Parked => {}
        }
        match state {
            State::Idle => self.wanted -= 1,
            State::Ready => _ = self.ready[place].insert((node.rank, id)),
            State::Running => _ = self.running[place].insert(id),
            State::Delayed { until } => _ = self.delayed.insert((until, id)),
            State::Blocked | State::Parked => {}
        }
    }

    /// Makes a wanted task ready or blocked, as its inputs say.
    pub fn queue(&mut self, id: usize) {
        self.set_state(id, if self.nodes[id].missing == 0 { State::Ready } else { State::Blocked });
    }

    /// Wants a task, and the producers of whatever it lacks.
    pub fn want(&mut self, id: usize) {
        let mut stack = vec![id];
        while let Some(id) = stack.pop() {
            let node = &mut self.nodes[id];
            if node.state != State::Idle {
                continue;
            }
            node.missing = 0;
            for &slot in &node.inputs {
                let slot = &mut self.slots[slot];
                slot.claims += 1;
                if slot.present.is_none() {
                    node.missing += 1;
                    stack.push(slot.producer);
                }
            }
            self.queue(id);
        }
    }

    /// Stops wanting a task, and collects what only it needed.
    pub fn retire(&mut self, id: usize) {
        if self.nodes[id].state == State::Idle {
            return;
        }
        self.set_state(id, State::Idle);
        for index in 0..self.nodes[id].inputs.len() {
            self.release(self.nodes[id].inputs[index]);
        }
        for index in 0..self.nodes[id].outputs.len() {
            self.collect(self.nodes[id].outputs[index]);
        }
    }

    /// Notes that a task's outputs are stored.
    pub fn deliver(&mut self, id: usize) {
        self.epoch += 1;
        for index in 0..self.nodes[id].outputs.len() {
            self.set_present(self.nodes[id].outputs[index], Some(self.epoch));
        }
    }

    /// Notes that a task has run. Its record is in place.
    pub fn complete(&mut self, id: usize) {
        self.deliver(id);
        let node = &mut self.nodes[id];
        (node.setbacks, node.failures, node.losses) = (0, 0, 0);
        (node.backups, node.stalls) = (0, 0);
        self.retire(id);
    }

    /// Notes that a task need not run, as it has been given an earlier record. Its outputs are held
    /// and count as stored. Returns each with whether it really is.
    pub fn inherit(&mut self, id: usize) -> Vec<(usize, bool)> {
        let mut outputs = Vec::new();
        for slot in self.nodes[id].outputs.clone() {
            let (name, digest) = (self.name(slot), self.stored(slot).map(|s| s.digest));
            let since = match self.spares.remove(&name) {
                Some(spare) if Some(spare.digest) == digest => Some(spare.since),
                Some(_) => {
                    self.effects.push(Effect::Delete(name));
                    None
                }
                None => None,
            };
            self.hold(slot);
            self.set_present(slot, since.or(Some(0)));
            outputs.push((slot, since.is_some()));
        }
        self.retire(id);
        outputs
    }

    /// Notes that an object is gone, and has it computed again if a wanted task reads it.
    pub fn lose(&mut self, slot: usize) {
        self.set_present(slot, None);
        let Slot { readers, producer, .. } = &self.slots[slot];
        if readers.iter().any(|&reader| self.nodes[reader].state != State::Idle) {
            self.want(*producer);
        }
    }

    /// Keeps an object from being collected until the matching `release`.
    pub fn hold(&mut self, slot: usize) {
        self.slots[slot].claims += 1;
    }

    pub fn release(&mut self, slot: usize) {
        self.slots[slot].claims -= 1;
        self.collect(slot);
    }

    fn collect(&mut self, id: usize) {
        let slot = &mut self.slots[id];
        // A producer that runs again rewrites all its outputs; a delete must not race with that.
        let settled = self.nodes[slot.producer].state == State::Idle;
        if slot.claims == 0 && settled && slot.present.take().is_some() {
            self.bytes -= std::mem::take(&mut slot.bytes);
            self.effects.push(Effect::Delete(self.name(id)));
        }
    }

    fn set_present(&mut self, slot: usize, present: Option<u64>) {
        let bytes = present.and(self.stored(slot)).map_or(0, |stored| stored.bytes);
        self.bytes = self.bytes + bytes - std::mem::replace(&mut self.slots[slot].bytes, bytes);
        let before = std::mem::replace(&mut self.slots[slot].present, present);
        if before.is_some() == present.is_some() {
            return;
        }
        for index in 0..self.slots[slot].readers.len() {
            let id = self.slots[slot].readers[index];
            let reader = &mut self.nodes[id];
            if reader.state != State::Idle {
                reader.missing =
                    if present.is_some() { reader.missing - 1 } else { reader.missing + 1 };
            }
            if matches!(reader.state, State::Ready | State::Blocked) {
                self.queue(id);
            }
        }
    }
}
