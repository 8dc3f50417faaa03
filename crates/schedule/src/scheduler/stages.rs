//! Moving from one stage of the plan to the next.

use std::collections::HashSet;
use std::mem::{replace, take};

use super::effect::{Effect, JobFailure};
use super::graph::{Graph, State};
use super::state::Scheduler;
use crate::{Next, Outcome, Record, Stage, Stored, Task, Verdict};

impl Scheduler {
    /// Takes a wanted task's result. A task that ran before, to the same bits, keeps its record.
    pub(super) fn accept(&mut self, id: usize, record: Record) {
        let is_first = self.graph.nodes[id].record.is_none();
        if is_first {
            self.graph.effects.push(Effect::Record(record.clone()));
            self.attach(id, record);
        } else {
            self.move_outputs(id, record.outputs);
        }
        self.graph.complete(id);
        let mut recorded = Vec::from_iter(is_first.then_some(id));
        while let Some(id) = recorded.pop() {
            let outputs = self.graph.nodes[id].outputs.iter();
            let readers: Vec<usize> =
                outputs.flat_map(|&slot| &self.graph.slots[slot].readers).copied().collect();
            for reader in readers {
                if self.graph.nodes[reader].state != State::Idle && self.reuse(reader) {
                    recorded.push(reader);
                }
            }
        }
        self.advance();
    }

    /// Has a task's record name the copies that it has just written, if those are others.
    fn move_outputs(&mut self, id: usize, outputs: Vec<Stored>) {
        let Graph { nodes, effects, .. } = &mut self.graph;
        let Some(record) = nodes[id].record.as_mut().filter(|old| old.outputs != outputs) else {
            return;
        };
        let old = replace(&mut record.outputs, outputs);
        effects.push(Effect::Record(record.clone()));
        let left = old.iter().zip(&record.outputs).filter(|(old, new)| old.copy != new.copy);
        effects.extend(left.map(|(old, _)| Effect::Delete(old.name().into_owned())));
    }

    fn attach(&mut self, id: usize, record: Record) {
        let node = &mut self.graph.nodes[id];
        self.pace.finished(node.task.role, &record, node.adopted);
        self.position.unfinished -= usize::from(node.adopted);
        node.record = Some(record);
    }

    /// Gives a task without a record the one that it left earlier, if the ledger has it.
    fn reuse(&mut self, id: usize) -> bool {
        let node = &self.graph.nodes[id];
        if node.record.is_some() || !self.ledger.knows(&node.task.name) {
            return false;
        }
        let fingerprint = self.graph.fingerprint(id);
        let Some(record) = fingerprint.and_then(|own| self.ledger.take(&node.task, own)) else {
            return false;
        };
        self.graph.cancel_all(id);
        self.attach(id, record);
        self.position.reused.extend(self.graph.inherit(id));
        true
    }

    /// Asks the plan for more, for as long as the current stage is complete.
    pub(super) fn advance(&mut self) {
        while self.position.unfinished == 0
            && self.position.outcome.is_none()
            && self.failure.is_none()
        {
            let records = self.position.current.iter().flat_map(|&id| &self.graph.nodes[id].record);
            let result = match self.plan.advance(&records.collect::<Vec<_>>()) {
                Next::Stage(stage) => self.begin(stage),
                Next::Finished(outcome) => self.end(outcome),
            };
            if let Err(fault) = result {
                self.fail(JobFailure::Failed(format!("the method's plan is faulty: {fault}")));
            }
        }
        let reused = take(&mut self.position.reused);
        if !reused.is_empty() {
            let missing = reused.iter().filter(|(_, is_stored)| !is_stored);
            missing.for_each(|&(slot, _)| self.graph.lose(slot));
            self.demand_outcome();
            reused.into_iter().for_each(|(slot, _)| self.graph.release(slot));
        }
    }

    fn begin(&mut self, stage: Stage) -> Result<(), String> {
        self.position.stage += 1;
        self.position.current = self.offer(stage.tasks, self.position.stage)?;
        for &id in &self.position.current {
            let node = &mut self.graph.nodes[id];
            self.position.unfinished +=
                usize::from(!replace(&mut node.adopted, true) && node.record.is_none());
            if node.state == State::Parked {
                self.graph.queue(id);
            }
        }
        let nodes = self.position.current.iter().map(|&id| &self.graph.nodes[id]);
        self.pace.begin(nodes.map(|node| (&node.task, node.record.is_some())));

        let ahead = self.plan.lookahead().unwrap_or_default();
        let ahead = self.offer(ahead.tasks, self.position.stage + 1)?;
        // Who will read a lookahead task's outputs is not known until its stage is decided.
        let mut held = self.graph.find(&stage.keep)?;
        held.extend(ahead.iter().flat_map(|&id| &self.graph.nodes[id].outputs));
        // To compute these again would void the work that depends on them once more.
        let unsteady = self.ledger.unsteady.iter().filter_map(|name| self.graph.names.get(name));
        held.extend(unsteady.flat_map(|&id| &self.graph.nodes[id].outputs));
        let needed = self.ancestors(&ahead);
        let dropped = replace(&mut self.position.lookahead, ahead);
        self.hold_only(held);
        for id in dropped {
            if !self.graph.nodes[id].adopted && !needed.contains(&id) {
                self.graph.abandon(id);
            }
        }
        Ok(())
    }

    /// `ahead`, and the tasks that were never adopted but that it or the current stage waits for.
    fn ancestors(&self, ahead: &[usize]) -> HashSet<usize> {
        let mut found: HashSet<usize> = ahead.iter().copied().collect();
        let mut stack = [&self.position.current, ahead].concat();
        while let Some(id) = stack.pop() {
            for &slot in &self.graph.nodes[id].inputs {
                let producer = self.graph.slots[slot].producer;
                if !self.graph.nodes[producer].adopted && found.insert(producer) {
                    stack.push(producer);
                }
            }
        }
        found
    }

    fn offer(&mut self, tasks: Vec<Task>, stage: usize) -> Result<Vec<usize>, String> {
        let offer = |(position, task)| {
            let id = self.graph.insert(task, (stage, position), self.position.stage)?;
            if self.graph.nodes[id].record.is_none() && !self.reuse(id) {
                self.graph.want(id);
            }
            Ok(id)
        };
        tasks.into_iter().enumerate().map(offer).collect()
    }

    fn end(&mut self, outcome: Outcome) -> Result<(), String> {
        let held = self.graph.find(outcome.keys())?;
        if outcome.verdict == Verdict::NotConverged {
            // What the next stage would have read stays, for a run that is allowed more passes.
            self.position.held.iter().for_each(|&slot| self.graph.hold(slot));
        }
        self.hold_only(held);
        self.abandon_all();
        let spares = take(&mut self.graph.spares);
        self.graph.effects.extend(spares.into_keys().map(Effect::Delete));
        self.position.outcome = Some(outcome);
        self.demand_outcome();
        Ok(())
    }

    /// Has the outcome's objects computed again where they are missing.
    pub(super) fn demand_outcome(&mut self) {
        if self.position.outcome.is_some() && self.failure.is_none() {
            for &slot in &self.position.held {
                let slot = &self.graph.slots[slot];
                if slot.present.is_none() {
                    self.graph.want(slot.producer);
                }
            }
        }
    }

    /// Ends the job, but keeps every object that a restored scheduler would need.
    pub(super) fn fail(&mut self, failure: JobFailure) {
        (0..self.graph.slots.len()).for_each(|slot| self.graph.hold(slot));
        self.abandon_all();
        self.failure = Some(failure);
    }

    fn abandon_all(&mut self) {
        (0..self.graph.nodes.len()).for_each(|id| self.graph.abandon(id));
    }

    fn hold_only(&mut self, slots: Vec<usize>) {
        slots.iter().for_each(|&slot| self.graph.hold(slot));
        take(&mut self.position.held).into_iter().for_each(|slot| self.graph.release(slot));
        self.position.held = slots;
    }
}
