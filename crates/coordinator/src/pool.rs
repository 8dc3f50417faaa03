//! The workers' slots, and which job gets the next free one.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use parapod_api::v1::worker_client::WorkerClient;
use parapod_api::{Backoff, Connection, lock};
use prometheus_client::metrics::gauge::Gauge;
use tokio::sync::watch;

/// Names a worker for as long as it stays attached.
pub(crate) type WorkerId = u64;

/// An attached worker.
pub(crate) struct Remote {
    pub address: String,
    pub instance: String,
    pub slots: usize,
    /// What a job may need there, if it has said.
    pub memory: Option<u64>,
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
    busy: usize,
    /// Reasons to give it nothing for now.
    rests: usize,
    backoff: Backoff,
}

/// What a job has of the pool.
#[derive(Clone, Copy, Default)]
struct Usage {
    wants: bool,
    running: usize,
    used: Duration,
}

impl State {
    fn free(&self) -> impl Iterator<Item = (WorkerId, &Member)> {
        let workers = self.workers.iter().map(|(&id, member)| (id, member));
        workers.filter(|(_, member)| member.rests == 0 && member.busy < member.remote.slots)
    }

    /// The job that holds the fewest slots; among equals, the one that has had the least time.
    fn next_in_line(&self) -> Option<u64> {
        let waiting = self.shares.iter().filter(|(_, usage)| usage.wants);
        waiting.min_by_key(|(_, usage)| (usage.running, usage.used)).map(|(&id, _)| id)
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

    pub fn slots(&self) -> usize {
        self.slots.get() as usize
    }

    /// The memory of the smallest worker that is attached.
    pub fn least_memory(&self) -> Option<u64> {
        lock(&self.state).workers.values().filter_map(|member| member.remote.memory).min()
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
            self.slots.inc_by(remote.slots as i64);
            let member =
                Member { remote: Arc::new(remote), busy: 0, rests: 0, backoff: Backoff::up_to(10) };
            state.workers.insert(state.last_id, member);
            Some(state.last_id)
        })
    }

    /// Gives a worker no more tasks. Those that it is running carry on.
    pub fn remove(&self, worker: WorkerId) {
        if let Some(member) = self.change(|state| state.workers.remove(&worker)) {
            self.slots.dec_by(member.remote.slots as i64);
        }
    }

    /// Enters a job. It starts level with the others, so it is owed nothing for the past.
    pub fn share(self: &Arc<Self>) -> Share {
        self.change(|state| {
            let used = state.shares.values().map(|usage| usage.used).min().unwrap_or_default();
            state.last_id += 1;
            state.shares.insert(state.last_id, Usage { used, ..Usage::default() });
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

    /// If a slot is free and it is this job's turn, has `choose` pick a task and say what each
    /// worker is worth to it, and takes a slot of the best.
    pub fn take<T, W: Fn(WorkerId) -> u64>(
        &self,
        choose: impl FnOnce() -> Option<(T, W)>,
    ) -> Option<(T, Slot)> {
        let mut state = lock(&self.pool.state);
        if state.next_in_line() != Some(self.id) || state.free().next().is_none() {
            return None;
        }
        let (task, worth) = choose()?;
        let best =
            state.free().max_by_key(|&(id, member)| (worth(id), std::cmp::Reverse(member.busy)));
        let worker = best?.0;
        state.shares.entry(self.id).or_default().running += 1;
        let member = state.workers.get_mut(&worker)?;
        member.busy += 1;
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
            if let Some(member) = state.workers.get_mut(&self.worker) {
                member.busy -= 1;
            }
            if let Some(usage) = state.shares.get_mut(&self.share) {
                usage.running -= 1;
                usage.used += self.since.elapsed();
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use parapod_api::{Peer, Token};

    use super::*;

    /// Its connection is never used.
    fn worker(pool: &Pool, instance: &str, slots: usize) -> Option<WorkerId> {
        let peer = Peer::new("http://127.0.0.1:1", "", Token::default(), None).unwrap();
        let client = WorkerClient::new(peer.connect());
        pool.add(Remote {
            address: String::new(),
            instance: instance.to_owned(),
            slots,
            memory: None,
            client,
        })
    }

    fn take(share: &Share, preferred: WorkerId) -> Option<Slot> {
        share.want(true);
        share.take(|| Some(((), |id| u64::from(id == preferred)))).map(|((), slot)| slot)
    }

    #[tokio::test]
    async fn freed_slots_go_to_a_late_job_until_it_has_half() {
        let pool = Arc::new(Pool::new(Gauge::default()));
        worker(&pool, "a", 4);
        let early = pool.share();
        let mut held: Vec<Slot> = std::iter::from_fn(|| take(&early, 0)).collect();
        assert_eq!(held.len(), 4);

        let late = pool.share();
        assert!(take(&late, 0).is_none());
        let mut taken = Vec::new();
        for _ in 0..2 {
            held.pop();
            assert!(take(&early, 0).is_none());
            taken.push(take(&late, 0).unwrap());
        }
        held.pop();
        assert!(take(&late, 0).is_none());
        assert!(take(&early, 0).is_some());
    }

    #[tokio::test]
    async fn a_job_with_nothing_to_do_holds_up_no_other() {
        let pool = Arc::new(Pool::new(Gauge::default()));
        worker(&pool, "a", 3);
        let (idle, busy) = (pool.share(), pool.share());
        idle.want(true);
        idle.want(false);
        assert_eq!(std::iter::from_fn(|| take(&busy, 0)).collect::<Vec<_>>().len(), 3);
    }

    #[tokio::test]
    async fn the_preferred_worker_is_taken_only_while_it_is_free() {
        let pool = Arc::new(Pool::new(Gauge::default()));
        let ids = ["a", "b", "c"].map(|instance| worker(&pool, instance, 1).unwrap());
        assert_eq!((worker(&pool, "a", 1), pool.slots()), (None, 3));
        let share = pool.share();
        let first = take(&share, ids[1]).unwrap();
        assert_eq!(first.worker, ids[1]);
        assert_ne!(take(&share, ids[1]).unwrap().worker, ids[1]);
    }
}
