//! Moving from one stage of the plan to the next.

use std::collections::HashSet;
use std::mem::{replace, take};

use super::graph::State;
use super::{Effect, JobFailure, Scheduler};
use crate::{Next, Outcome, Record, Stage, Task};

impl Scheduler {
    /// Takes a wanted task's result. A task that ran before keeps its first record.
    pub(super) fn accept(&mut self, id: usize, record: Record) {
        let node = &mut self.graph.nodes[id];
        if node.record.is_none() {
            self.pace.finished(node.task.role, &record, node.adopted);
            self.unfinished -= usize::from(node.adopted);
            self.graph.effects.push(Effect::Record(record.clone()));
            node.record = Some(record);
        }
        self.graph.complete(id);
        self.advance();
    }

    /// Asks the plan for more, for as long as the current stage is complete.
    pub(super) fn advance(&mut self) {
        while self.unfinished == 0 && self.outcome.is_none() && self.failure.is_none() {
            let records = self.current.iter().flat_map(|&id| &self.graph.nodes[id].record);
            let result = match self.plan.advance(&records.collect::<Vec<_>>()) {
                Next::Stage(stage) => self.begin(stage),
                Next::Finished(outcome) => self.end(outcome),
            };
            if let Err(fault) = result {
                self.fail(JobFailure::Failed(format!("the method's plan is faulty: {fault}")));
            }
        }
    }

    fn begin(&mut self, stage: Stage) -> Result<(), String> {
        self.stage += 1;
        self.current = self.offer(stage.tasks, self.stage)?;
        for &id in &self.current {
            let node = &mut self.graph.nodes[id];
            self.unfinished +=
                usize::from(!replace(&mut node.adopted, true) && node.record.is_none());
            if node.state == State::Parked {
                self.graph.queue(id);
            }
        }
        let nodes = self.current.iter().map(|&id| &self.graph.nodes[id]);
        self.pace.begin(nodes.map(|node| (&node.task, node.record.is_some())));

        let ahead = self.plan.lookahead().unwrap_or_default();
        let ahead = self.offer(ahead.tasks, self.stage + 1)?;
        // Who will read a lookahead task's outputs is not known until its stage is decided.
        let mut held = self.graph.find(&stage.keep)?;
        held.extend(ahead.iter().flat_map(|&id| &self.graph.nodes[id].outputs));
        let needed = self.ancestors(&ahead);
        let dropped = replace(&mut self.lookahead, ahead);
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
        let mut stack = [&self.current, ahead].concat();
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
            let id = self.graph.insert(task, (stage, position), self.stage)?;
            if self.graph.nodes[id].record.is_none() {
                self.graph.want(id);
            }
            Ok(id)
        };
        tasks.into_iter().enumerate().map(offer).collect()
    }

    fn end(&mut self, outcome: Outcome) -> Result<(), String> {
        let held = self.graph.find(outcome.keys())?;
        self.hold_only(held);
        self.abandon_all();
        self.outcome = Some(outcome);
        self.demand_outcome();
        Ok(())
    }

    /// Has the outcome's objects computed again where they are missing.
    pub(super) fn demand_outcome(&mut self) {
        if self.outcome.is_some() && self.failure.is_none() {
            for &slot in &self.held {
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
        take(&mut self.held).into_iter().for_each(|slot| self.graph.release(slot));
        self.held = slots;
    }
}
