//! The workers' slots, and which job gets the next free one.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use parapod_api::v1::worker_client::WorkerClient;
use parapod_api::{Backoff, Connection, lock};
use parapod_schedule::WorkerId;
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::watch;

use crate::demand::{Demand, Lack, Offer};

/// An attached worker.
pub(crate) struct Remote {
    pub address: String,
    pub instance: String,
    pub offer: Offer,
    /// By the coordinator's clock.
    pub started: SystemTime,
    pub client: WorkerClient<Connection>,
}

pub(crate) struct Pool {
    state: Mutex<State>,
    changed: watch::Sender<()>,
    slots: Gauge,
}

#[derive(Default)]
struct State {
    workers: BTreeMap<WorkerId, Member>,
    shares: BTreeMap<u64, Usage>,
    last_id: u64,
    /// Why the latest attempt to find a worker failed.
    trouble: String,
}

struct Member {
    remote: Arc<Remote>,
    /// The share of each task that it runs.
    tasks: Vec<u64>,
    /// Reasons to give it nothing for now.
    rests: usize,
    backoff: Backoff,
}

/// What a job has of the pool.
#[derive(Default)]
struct Usage {
    demand: Demand,
    wants: bool,
    running: usize,
    used: Duration,
}

impl State {
    /// Whether a worker has the memory for one more task of a share, beside those that it runs.
    fn has_room(&self, member: &Member, share: u64) -> bool {
        let shares = self.shares.iter().map(|(&id, Usage { demand, .. })| {
            let running = member.tasks.iter().filter(|&&other| other == id).count();
            match running as u64 + u64::from(id == share) {
                0 => 0,
                tasks => demand.shared.saturating_add(tasks.saturating_mul(demand.task)),
            }
        });
        member.remote.offer.memory.is_none_or(|bytes| shares.fold(0, u64::saturating_add) <= bytes)
    }

    /// Of the jobs that a worker can serve, the one that holds the fewest slots; among equals, the
    /// one that has had the least time. A job that is not there yet keeps its place while it waits
    /// for memory, or smaller ones could keep it out for ever.
    fn next_in_line(&self, member: &Member) -> Option<u64> {
        let waiting = self.shares.iter().filter(|&(&id, usage)| {
            usage.wants
                && usage.demand.is_met_by(&member.remote.offer)
                && (!member.tasks.contains(&id) || self.has_room(member, id))
        });
        waiting.min_by_key(|(_, usage)| (usage.running, usage.used)).map(|(&id, _)| id)
    }

    /// The workers on which a share may start a task now.
    fn open_to(&self, share: u64) -> impl Iterator<Item = (WorkerId, &Member)> {
        let workers = self.workers.iter().map(|(&id, member)| (id, member));
        workers.filter(move |(_, member)| {
            member.rests == 0
                && member.tasks.len() < member.remote.offer.slots
                && self.next_in_line(member) == Some(share)
                && self.has_room(member, share)
        })
    }

    fn offers(&self) -> impl Iterator<Item = &Offer> {
        self.workers.values().map(|member| &member.remote.offer)
    }
}

impl Pool {
    pub fn new(slots: Gauge) -> Self {
        Pool { state: Mutex::default(), changed: watch::Sender::new(()), slots }
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let result = change(&mut lock(&self.state));
        self.changed.send_replace(());
        result
    }

    /// Changes whenever a job may have become able to take a slot.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.changed.subscribe()
    }

    /// The slots of the workers that meet a demand, and the memory of the smallest of them.
    pub fn supply(&self, demand: &Demand) -> (usize, Option<u64>) {
        let state = lock(&self.state);
        let fit = || state.offers().filter(|offer| demand.is_met_by(offer));
        (fit().map(|offer| offer.slots).sum(), fit().filter_map(|offer| offer.memory).min())
    }

    /// Why no worker meets a demand, if none does.
    pub fn lack(&self, demand: &Demand) -> Option<Lack> {
        demand.lack(lock(&self.state).offers())
    }

    /// Why there may be no workers.
    pub fn trouble(&self) -> String {
        lock(&self.state).trouble.clone()
    }

    pub fn set_trouble(&self, trouble: String) {
        lock(&self.state).trouble = trouble;
    }

    /// Adds a worker, unless it is here already under another address.
    pub fn add(&self, remote: Remote) -> Option<WorkerId> {
        self.change(|state| {
            if state.workers.values().any(|member| member.remote.instance == remote.instance) {
                return None;
            }
            state.last_id += 1;
            self.slots.inc_by(remote.offer.slots as i64);
            let member = Member {
                remote: Arc::new(remote),
                tasks: Vec::new(),
                rests: 0,
                backoff: Backoff::up_to(10),
            };
            state.workers.insert(state.last_id, member);
            Some(state.last_id)
        })
    }

    /// Gives a worker no more tasks. Those that it is running carry on.
    pub fn remove(&self, worker: WorkerId) {
        if let Some(member) = self.change(|state| state.workers.remove(&worker)) {
            self.slots.dec_by(member.remote.offer.slots as i64);
        }
    }

    /// Enters a job. It starts level with the others, so it is owed nothing for the past.
    pub fn share(self: &Arc<Self>, demand: Demand) -> Share {
        self.change(|state| {
            let used = state.shares.values().map(|usage| usage.used).min().unwrap_or_default();
            state.last_id += 1;
            state.shares.insert(state.last_id, Usage { demand, used, ..Usage::default() });
            Share { pool: self.clone(), id: state.last_id }
        })
    }
}

/// A job's access to the pool.
pub(crate) struct Share {
    pool: Arc<Pool>,
    id: u64,
}

impl Share {
    /// Says whether the job has a task for a worker.
    pub fn want(&self, wants: bool) {
        let mut state = lock(&self.pool.state);
        let usage = state.shares.entry(self.id).or_default();
        if std::mem::replace(&mut usage.wants, wants) && !wants {
            self.pool.changed.send_replace(());
        }
    }

    /// If slots are free and it is this job's turn, has `choose` pick a task and one of their
    /// workers. The least busy come first, and among those the oldest, since Kubernetes removes the
    /// newest when it scales down. A job that has not said that it wants a slot may take its turn
    /// too, but holds up no other if it chooses nothing.
    pub fn take<T>(
        &self,
        choose: impl FnOnce(&[WorkerId]) -> Option<(T, WorkerId)>,
    ) -> Option<(T, Slot)> {
        let mut state = lock(&self.pool.state);
        let wanted = std::mem::replace(&mut state.shares.entry(self.id).or_default().wants, true);
        let open = state.open_to(self.id).map(|(id, it)| (it.tasks.len(), it.remote.started, id));
        let mut open: Vec<_> = open.collect();
        state.shares.entry(self.id).or_default().wants = wanted;
        if open.is_empty() {
            return None;
        }
        open.sort_unstable();
        let (task, worker) = choose(&Vec::from_iter(open.into_iter().map(|(.., id)| id)))?;
        state.shares.entry(self.id).or_default().running += 1;
        let member = state.workers.get_mut(&worker)?;
        member.tasks.push(self.id);
        let (pool, remote) = (self.pool.clone(), member.remote.clone());
        // It may be another job's turn now.
        self.pool.changed.send_replace(());
        Some((task, Slot { pool, share: self.id, worker, remote, since: Instant::now() }))
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.pool.change(|state| state.shares.remove(&self.id));
    }
}

/// One slot of one worker, until it is dropped.
pub(crate) struct Slot {
    pool: Arc<Pool>,
    share: u64,
    pub worker: WorkerId,
    pub remote: Arc<Remote>,
    since: Instant,
}

impl Slot {
    /// Leaves the worker alone for a while, and longer each time, so that one that refuses or
    /// fails at once cannot swallow every task.
    pub fn rest(&self) {
        let mut state = lock(&self.pool.state);
        let Some(member) = state.workers.get_mut(&self.worker) else { return };
        member.rests += 1;
        let (pool, worker, pause) = (self.pool.clone(), self.worker, member.backoff.pause());
        tokio::spawn(async move {
            tokio::time::sleep(pause).await;
            pool.change(|state| state.workers.get_mut(&worker).map(|member| member.rests -= 1));
        });
    }

    /// Notes that the worker did its task.
    pub fn trust(&self) {
        if let Some(member) = lock(&self.pool.state).workers.get_mut(&self.worker) {
            member.backoff.reset();
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.pool.change(|state| {
            if let Some(member) = state.workers.get_mut(&self.worker)
                && let Some(at) = member.tasks.iter().position(|&share| share == self.share)
            {
                member.tasks.swap_remove(at);
            }
            if let Some(usage) = state.shares.get_mut(&self.share) {
                usage.running -= 1;
                usage.used += self.since.elapsed();
            }
        });
    }
}

#[cfg(test)]
mod tests;
