//! How attempts end, and what is tried next.

use super::crew::kind;
use super::effect::{Effect, JobFailure};
use super::flight::Flight;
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
    /// Reports the end of an attempt on `worker`. Stale and repeated reports are ignored. The
    /// first result of a task counts, and its other attempts are cancelled.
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
        let Some((id, flight)) = self.attempt(task, attempt) else { return };
        let failure = match result {
            Ok(done) if self.graph.nodes[id].task.writes(&done.outputs) => {
                return self.succeeded(id, &flight, worker, done);
            }
            Ok(_) => Failure::Failed("it wrote other objects than its outputs".to_owned()),
            Err(failure) => failure,
        };
        let was_last = self.ended(id, &flight);
        let inputs = &self.graph.nodes[id].inputs;
        let input = |key| self.graph.keys.get(key).copied().filter(|slot| inputs.contains(slot));
        match &failure {
            Failure::BadInput(cause) => self.fail(JobFailure::BadInput(cause.clone())),
            Failure::Damaged { key, cause } if input(key).is_some() => {
                let present = input(key).and_then(|slot| self.graph.slots[slot].present);
                // An object that was rewritten during the attempt has been mended already.
                if present.is_some_and(|since| since <= flight.epoch) {
                    self.damaged(key, cause);
                }
            }
            _ if !was_last => {}
            Failure::Cancelled => {}
            Failure::Unavailable(cause) => self.back_off(id, cause),
            Failure::Failed(_) | Failure::Damaged { .. } => self.failed(id, &failure.to_string()),
        }
    }

    /// Reports that the worker of an attempt died or fell silent after the attempt began.
    pub fn lost(&mut self, task: &str, attempt: u32, cause: &str, now: f64) {
        self.tick(now);
        let Some((id, flight)) = self.attempt(task, attempt) else { return };
        // It may only be frozen, and write when it wakes.
        self.graph.nodes[id].contested = true;
        if !self.ended(id, &flight) {
            return;
        }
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

    /// An attempt that is still running, and its task.
    fn attempt(&mut self, task: &str, attempt: u32) -> Option<(usize, Flight)> {
        if !self.cancelled.is_empty()
            && let Some(mut strays) = self.cancelled.remove(&(task.to_owned(), attempt))
        {
            strays.retain(|key| !self.is_live(key));
            self.graph.effects.extend(strays.into_iter().map(Effect::Delete));
        }
        let id = *self.graph.names.get(task)?;
        let node = &self.graph.nodes[id];
        let flight = node.flights.iter().find(|flight| flight.attempt == attempt).copied();
        if flight.is_none() {
            if node.contested {
                self.graph.discard_strays(id, attempt);
            }
            self.graph.discard_strays(id, 0);
        }
        Some((id, flight?))
    }

    /// Forgets an attempt that gave no result, and says whether it was the task's last. While
    /// another runs, nothing counts against the task, and it may have a backup in this one's place.
    fn ended(&mut self, id: usize, flight: &Flight) -> bool {
        self.graph.land(id, flight);
        let node = &mut self.graph.nodes[id];
        node.backups = if node.flights.is_empty() { 0 } else { node.backups.saturating_sub(1) };
        node.flights.is_empty()
    }

    fn succeeded(&mut self, id: usize, winner: &Flight, worker: &str, done: Done) {
        let Done { summary, outputs, seconds, threads } = done;
        let node = &self.graph.nodes[id];
        let mut losers = node.flights.clone();
        losers.retain(|flight| flight.attempt != winner.attempt);
        let race = (&losers[..], node.backups > 0);
        self.crew.finished(kind(&node.task), (winner, seconds.setup), race, self.clock);
        let record = Record {
            task: node.task.name.clone(),
            fingerprint: self.graph.fingerprint(id),
            summary,
            outputs,
            seconds,
            threads,
            worker: worker.to_owned(),
            started: winner.since,
            finished: self.clock,
        };
        losers.iter().for_each(|loser| self.graph.cancel(id, loser));
        let node = &mut self.graph.nodes[id];
        node.flights.clear();
        node.holder = winner.worker;
        if node.record.as_ref().is_some_and(|first| !first.agrees_with(&record)) {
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
        if self.is_guess(node) {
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
