//! How attempts end, and what is tried next.

use super::effect::{Effect, JobFailure};
use super::graph::State;
use super::state::Scheduler;
use crate::{Done, Failure, Record};

/// A task that fails this often ends its job.
const FAILURES: u32 = 3;
/// Workers also die for reasons of their own, so a task is blamed only after this many.
const LOSSES: u32 = 8;
/// Storage that spoils one object this often will not keep it.
const DAMAGES: u32 = 5;
const FIRST_BACKOFF: f64 = 0.1;
const LONGEST_BACKOFF: f64 = 5.0;

impl Scheduler {
    /// Reports the end of an attempt on `worker`. Stale and repeated reports are ignored.
    ///
    /// An attempt that never began, because a worker was full for instance, ends with
    /// [`Failure::Cancelled`]: the task is ready again at once, and nothing counts against it.
    pub fn finish(
        &mut self,
        task: &str,
        attempt: u32,
        worker: &str,
        result: Result<Done, Failure>,
        now: f64,
    ) {
        self.tick(now);
        let Some((id, started, epoch)) = self.attempt(task, attempt) else { return };
        match result {
            Ok(Done { summary, outputs, seconds, threads }) => {
                let (task, worker, finished) = (task.to_owned(), worker.to_owned(), self.clock);
                let fingerprint = self.graph.fingerprint(id);
                let record = Record {
                    task,
                    fingerprint,
                    summary,
                    outputs,
                    seconds,
                    threads,
                    worker,
                    started,
                    finished,
                };
                self.succeeded(id, record);
            }
            Err(Failure::Cancelled) => self.graph.queue(id),
            Err(Failure::Unavailable(cause)) => self.back_off(id, &cause),
            Err(Failure::BadInput(cause)) => self.fail(JobFailure::BadInput(cause)),
            Err(Failure::Failed(cause)) => self.failed(id, &cause),
            Err(Failure::Damaged { key, cause }) => match self.graph.keys.get(&key) {
                Some(&slot) if self.graph.nodes[id].inputs.contains(&slot) => {
                    self.graph.queue(id);
                    // An object that was rewritten during the attempt has been mended already.
                    if self.graph.slots[slot].present.is_some_and(|since| since <= epoch) {
                        self.damaged(&key, &cause);
                    }
                }
                _ => self.failed(id, &format!("object {key} is missing or damaged: {cause}")),
            },
        }
    }

    /// Reports that the worker of an attempt died or fell silent after the attempt began.
    pub fn lost(&mut self, task: &str, attempt: u32, cause: &str, now: f64) {
        self.tick(now);
        let Some((id, ..)) = self.attempt(task, attempt) else { return };
        self.graph.nodes[id].losses += 1;
        match self.graph.nodes[id].losses {
            ..LOSSES => self.back_off(id, cause),
            losses => self.give_up(
                id,
                format!("lost its worker {losses} times, perhaps for lack of memory: {cause}"),
            ),
        }
    }

    /// Reports an object that could not be read, such as one of the outcome. It is computed again
    /// if it is needed, and until then there is no outcome.
    pub fn damaged(&mut self, key: &str, cause: &str) {
        let Some(&id) = self.graph.keys.get(key).filter(|_| self.failure.is_none()) else { return };
        if self.graph.slots[id].present.is_none() {
            return;
        }
        let damages = self.damages.entry(key.to_owned()).or_default();
        *damages += 1;
        if *damages >= DAMAGES {
            let cause = format!("object {key} was missing or damaged {DAMAGES} times: {cause}");
            return self.fail(JobFailure::Failed(cause));
        }
        self.trouble = Some(format!("object {key} is missing or damaged: {cause}"));
        self.graph.lose(id);
        self.demand_outcome();
    }

    /// The task, start time and epoch of an attempt that is still running.
    fn attempt(&mut self, task: &str, attempt: u32) -> Option<(usize, f64, u64)> {
        if let Some(mut strays) = self.cancelled.remove(&(task.to_owned(), attempt)) {
            strays.retain(|key| !self.is_live(key));
            self.graph.effects.extend(strays.into_iter().map(Effect::Delete));
        }
        let id = *self.graph.names.get(task)?;
        let node = &self.graph.nodes[id];
        match node.state {
            State::Running { since, epoch } if node.attempt == attempt => Some((id, since, epoch)),
            _ => {
                self.graph.discard_strays(id);
                None
            }
        }
    }

    fn succeeded(&mut self, id: usize, record: Record) {
        let node = &self.graph.nodes[id];
        if !node.task.writes(&record.outputs) {
            return self.failed(id, "it wrote other objects than its outputs");
        }
        if node.record.as_ref().is_some_and(|first| first.outputs != record.outputs) {
            return self.supersede(id, record);
        }
        self.trouble = None;
        self.accept(id, record);
    }

    fn failed(&mut self, id: usize, cause: &str) {
        self.graph.nodes[id].failures += 1;
        match self.graph.nodes[id].failures {
            ..FAILURES => self.back_off(id, cause),
            failures => self.give_up(id, format!("failed {failures} times: {cause}")),
        }
    }

    fn give_up(&mut self, id: usize, why: String) {
        let node = &self.graph.nodes[id];
        if !node.adopted && node.rank.0 > self.position.stage && self.position.outcome.is_none() {
            self.graph.set_state(id, State::Parked);
        } else {
            self.fail(JobFailure::Failed(format!("task {} {why}", node.task.name)));
        }
    }

    fn back_off(&mut self, id: usize, cause: &str) {
        let node = &mut self.graph.nodes[id];
        let delay = (FIRST_BACKOFF * f64::from(node.setbacks).exp2()).min(LONGEST_BACKOFF);
        node.setbacks = node.setbacks.saturating_add(1);
        self.trouble = Some(format!("task {} will be tried again: {cause}", node.task.name));
        self.graph.set_state(id, State::Delayed { until: ((self.clock + delay) * 1e6) as u64 });
    }
}
