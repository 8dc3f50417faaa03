//! Which task goes to which worker.

use super::flight::{Lag, WorkerId};
use super::graph::State;
use super::state::Scheduler;
use crate::{Assignment, Place};

const WORKER: usize = Place::Worker as usize;

impl Scheduler {
    /// Gives one of the `free` workers a task that is ready, or a backup of one that
    /// [lags](Self::review). While any task is ready, the answer is never `None`, unless no worker
    /// is free.
    ///
    /// A task goes to the worker that wrote the most bytes of its inputs, and among equals to the
    /// first in `free`. A slow worker gets a task only when no other is free, and then the one that
    /// can wait longest. That task stays on offer, so a slow worker holds up nothing, and one that
    /// was only unlucky is soon cleared.
    pub fn place(&mut self, free: &[WorkerId], now: f64) -> Option<(Assignment, WorkerId)> {
        self.tick(now);
        let (id, worker) = self.choose_backup(free).or_else(|| self.choose_ready(free))?;
        let assignment = self.graph.launch(id, Some(worker), self.clock);
        if self.crew.is_slow(worker) && self.graph.nodes[id].backups == 0 {
            let nodes = &self.graph.nodes;
            let at = self.graph.lagging.partition_point(|lag| nodes[lag.0].rank < nodes[id].rank);
            self.graph.lagging.insert(at, (id, assignment.attempt, Lag::Slow));
        }
        Some((assignment, worker))
    }

    /// Whether [`place`](Self::place) may have a backup to hand out.
    pub fn wants_backups(&self) -> bool {
        self.lagging().next().is_some()
    }

    /// The entries that still hold, and whose tasks could start.
    pub(super) fn lagging(&self) -> impl Iterator<Item = (usize, Lag)> {
        self.graph.lagging.iter().filter_map(|&(id, attempt, lag)| {
            let node = &self.graph.nodes[id];
            (node.state == State::Running && node.attempt == attempt && node.missing == 0)
                .then_some((id, lag))
        })
    }

    fn choose_backup(&self, free: &[WorkerId]) -> Option<(usize, WorkerId)> {
        let first_ready = self.graph.ready[WORKER].first().map(|&(rank, _)| rank);
        self.lagging().find_map(|(id, lag)| {
            let node = &self.graph.nodes[id];
            if first_ready.is_some_and(|ready| lag == Lag::Doubtful || ready < node.rank) {
                return None;
            }
            // For a task that stands still, even a slow worker is better than none.
            let is_stuck = node.flights.iter().all(|flight| self.is_stuck(flight));
            let fits = |worker: &WorkerId| {
                (is_stuck || !self.crew.is_slow(*worker))
                    && node.flights.iter().all(|flight| flight.worker != Some(*worker))
            };
            Some((id, self.best(id, free.iter().copied().filter(fits))?))
        })
    }

    fn choose_ready(&self, free: &[WorkerId]) -> Option<(usize, WorkerId)> {
        let (graph, ready) = (&self.graph, &self.graph.ready[WORKER]);
        let &((stage, _), first) = ready.first()?;
        let worker = self.best(first, free.iter().copied())?;
        let mut busy = graph.running[WORKER].iter().flat_map(|&id| &graph.nodes[id].flights);
        if self.crew.is_slow(worker)
            && busy.any(|flight| flight.worker.is_some_and(|other| !self.crew.is_slow(other)))
        {
            let &(_, last) = ready.range(..((stage + 1, 0), 0)).next_back()?;
            return Some((last, worker));
        }
        Some((first, worker))
    }

    fn best(&self, id: usize, workers: impl Iterator<Item = WorkerId>) -> Option<WorkerId> {
        let held = self.graph.nodes[id].inputs.iter().filter_map(|&slot| {
            let holder = self.graph.nodes[self.graph.slots[slot].producer].holder?;
            Some((holder, self.graph.stored(slot)?.bytes))
        });
        let mut held: Vec<(WorkerId, u64)> = held.collect();
        held.sort_unstable();
        workers.min_by_key(|&worker| {
            let own = held[held.partition_point(|entry| entry.0 < worker)..].iter();
            let bytes: u64 = own.take_while(|entry| entry.0 == worker).map(|entry| entry.1).sum();
            (self.crew.is_slow(worker), std::cmp::Reverse(bytes))
        })
    }
}
