//! Finding the tasks that are slow or stand still.
//!
//! Silence proves nothing: assembly, a POD or one request to a user's program reports no steps. So
//! a doubtful attempt gets a backup and runs on, and the first result counts. The backups of one
//! task come at growing intervals, and nothing here counts towards the failure of a task.

use super::crew::{LATE, SLOW, kind};
use super::flight::{Flight, Lag};
use super::graph::Node;
use super::state::Scheduler;
use crate::Place;

/// The longest pause between two reports of an attempt's steps that the scheduler expects.
pub const HEARTBEAT_SECONDS: f64 = 0.5;
/// The factor by which patience grows each time that it was not enough.
const GROWTH: f64 = 4.0;

impl Scheduler {
    /// Sets the seconds without a step after which an attempt stands still, whatever its kind.
    pub fn set_patience(&mut self, seconds: f64) {
        self.patience = seconds;
    }

    /// Reports that an attempt has taken `done` of its `total` time steps.
    pub fn heard(&mut self, task: &str, attempt: u32, (done, total): (u64, u64), now: f64) {
        self.tick(now);
        let Some(&id) = self.graph.names.get(task) else { return };
        let Node { task, flights, .. } = &mut self.graph.nodes[id];
        if let Some(flight) = flights.iter_mut().find(|flight| flight.attempt == attempt)
            && flight.steps.hear(done, total, self.clock)
            && let Some((worker, pace)) = flight.worker.zip(flight.steps.pace())
        {
            self.crew.paces.note(kind(task), worker, pace);
        }
    }

    /// Looks at the attempts on workers, and decides which get a backup and which are cancelled.
    /// Call it a few times a second, after [`heard`](Self::heard).
    pub fn review(&mut self, now: f64) {
        self.tick(now);
        let mut running =
            Vec::from_iter(self.graph.running[Place::Worker as usize].iter().copied());
        for &id in &running {
            self.drop_needless_backups(id);
            self.revoke_stalled(id);
        }
        running.retain(|&id| self.graph.nodes[id].missing == 0);
        running.sort_by_key(|&id| self.graph.nodes[id].rank);
        let mut lagging: Vec<(usize, u32, Lag)> = Vec::new();
        for &id in &running {
            let node = &self.graph.nodes[id];
            let lag = self.lag(node).or_else(|| self.doubt(id, &running, &lagging));
            lagging.extend(lag.map(|lag| (id, node.attempt, lag)));
        }
        self.graph.lagging = lagging;
    }

    pub(super) fn is_stuck(&self, flight: &Flight) -> bool {
        self.clock - flight.steps.moved > self.patience
    }

    /// Whether a task may have its next backup by now.
    fn is_due(&self, node: &Node) -> bool {
        let pause = self.patience * GROWTH.powf(f64::from(node.backups) - 1.0);
        node.backups == 0 || self.clock - node.latest > pause
    }

    /// How a task stands beside others of its kind. It lags only if all its attempts do.
    fn lag(&self, node: &Node) -> Option<Lag> {
        let lag = node.flights.iter().map(|flight| self.lag_of(node, flight)).min()??;
        let lag = if node.backups > 0 { Lag::Doubtful } else { lag };
        // A guess at the next stage is not worth a second guess.
        (self.is_due(node) && (!self.is_guess(node) || lag == Lag::Slow)).then_some(lag)
    }

    fn lag_of(&self, node: &Node, flight: &Flight) -> Option<Lag> {
        let (worker, steps, kind) = (flight.worker?, &flight.steps, kind(&node.task));
        let usual_pace = self.crew.paces.beside(kind, worker);
        let stepping = usual_pace.filter(|_| steps.total > 0).map(|pace| pace * steps.total as f64);
        let usual = self.crew.seconds.beside(kind, worker).or(stepping);
        let slowness = steps.pace().zip(usual_pace).map(|(own, usual)| own / usual);
        let can_be_beaten = steps.remaining().zip(usual).is_none_or(|(own, usual)| own > usual);
        let is_slow = slowness.map_or(self.crew.is_slow(worker), |slowness| slowness > SLOW);
        if is_slow && can_be_beaten {
            return Some(Lag::Slow);
        }
        let setup = if steps.done == 0 { self.crew.setup_of(worker) } else { 0.0 };
        let silence = self.clock - steps.moved - setup - HEARTBEAT_SECONDS;
        match usual? {
            usual if silence > SLOW * usual => Some(Lag::Slow),
            usual if silence > LATE * usual => Some(Lag::Doubtful),
            _ => slowness.filter(|&by| by > LATE && can_be_beaten).map(|_| Lag::Doubtful),
        }
    }

    /// Where no other worker has shown how long a task should take, only a backup can tell. It gets
    /// one if it stands still, or if it is alone on a worker of which nothing is known. One such
    /// task of a kind is enough at a time.
    fn doubt(&self, id: usize, running: &[usize], lagging: &[(usize, u32, Lag)]) -> Option<Lag> {
        let (nodes, node) = (&self.graph.nodes, &self.graph.nodes[id]);
        let (first, own) = (node.flights.first()?, kind(&node.task));
        let worker = first.worker?;
        let has_yardstick = |flight: &Flight| {
            flight.worker.is_some_and(|worker| self.crew.seconds.beside(own, worker).is_some())
        };
        if self.is_guess(node) || !self.is_due(node) || node.flights.iter().all(has_yardstick) {
            return None;
        }
        let alike = |other: &usize| *other != id && kind(&nodes[*other].task) == own;
        let mut others = running.iter().copied().filter(alike).map(|other| &nodes[other]);
        let doubtful = if node.flights.iter().all(|flight| self.is_stuck(flight)) {
            node.backups > 0 || others.all(|other| other.flights.len() < 2 || self.is_guess(other))
        } else {
            node.backups == 0
                && !self.crew.proven.contains(&worker)
                && self.clock - first.since > 2.0 * HEARTBEAT_SECONDS
                && others.flat_map(|other| &other.flights).all(|other| other.worker == first.worker)
        };
        (doubtful && !lagging.iter().any(|entry| alike(&entry.0))).then_some(Lag::Doubtful)
    }

    /// Cancels the backups that the oldest attempt is on course to beat.
    fn drop_needless_backups(&mut self, id: usize) {
        let flights = self.graph.nodes[id].flights.clone();
        let [oldest, backups @ ..] = &flights[..] else { return };
        let (ours, worker) = (oldest.steps, oldest.worker);
        for backup in backups {
            let theirs = &backup.steps;
            let Some((left, their_left)) = ours.remaining().zip(theirs.remaining()) else {
                continue;
            };
            let is_moving = theirs.first.is_some_and(|(since, _)| ours.moved >= since);
            let is_ahead = ours.total == theirs.total && ours.done >= theirs.done;
            if is_moving && is_ahead && left + (self.clock - ours.moved) < their_left {
                self.graph.cancel(id, backup);
                if let Some(worker) = worker
                    && ours.pace().zip(theirs.pace()).is_some_and(|(a, b)| a < LATE * b)
                {
                    self.crew.credit(worker, ours.moved - backup.since);
                }
            }
        }
    }

    /// Cancels an attempt that has stopped between two steps for far longer than it had run, so
    /// that its task goes on even where no worker is free for a backup.
    fn revoke_stalled(&mut self, id: usize) {
        let node = &self.graph.nodes[id];
        let stalled = node.flights.iter().copied().find(|Flight { steps, since, .. }| {
            let limit = (3.0 * self.patience).max(10.0 * (steps.moved - since));
            (1..steps.total).contains(&steps.done)
                && self.clock - steps.moved > limit * GROWTH.powf(node.stalls.into())
        });
        let Some((flight, worker)) = stalled.and_then(|flight| Some((flight, flight.worker?)))
        else {
            return;
        };
        self.trouble = Some(format!(
            "task {} will be tried again: it took no step for {:.0} s",
            node.task.name,
            self.clock - flight.steps.moved
        ));
        let node = &mut self.graph.nodes[id];
        (node.stalls, node.contested) = (node.stalls + 1, true);
        self.crew.blame(worker, flight.steps.moved - flight.since);
        self.graph.cancel(id, &flight);
    }
}
