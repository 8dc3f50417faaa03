//! Carrying out what a job's scheduler decides.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use parapod_api::v1::JobState;
use parapod_api::{Attempt, Workspace, blocking};
use parapod_schedule::{Assignment, Effect, Executor, Failure, JobFailure, Place, Scheduler, Task};
use tokio::task::{AbortHandle, Id, JoinError, JoinSet};
use tokio::time::{Instant, MissedTickBehavior, sleep_until};

use crate::context::Context;
use crate::demand::{Demand, Lack};
use crate::jobs::Handle;
use crate::journal::Journal;
use crate::pool::{Share, Slot};
use crate::remote::{self, Ending};
use crate::view;

const PUBLISH_EVERY: Duration = Duration::from_millis(100);

/// Why a dispatcher has stopped.
pub(crate) enum Halt {
    /// The job is over, or a stopping coordinator has drained it.
    Ended,
    /// Workers are attached, but none of them can run the job.
    Unserved,
}

pub(crate) struct Dispatcher<'a> {
    context: &'a Context,
    handle: &'a Handle,
    journal: Arc<Journal>,
    executor: Arc<dyn Executor>,
    demand: Demand,
    share: Share,
    attempts: JoinSet<Ending>,
    running: HashMap<Id, Running>,
    start: Instant,
    resumed: usize,
    /// This job's part in the gauges of waiting and running tasks.
    counted: (i64, i64),
    /// Whether the latest attempt to end lost its worker.
    pub has_just_lost: bool,
}

struct Running {
    task: Task,
    number: u32,
    attempt: Arc<Attempt>,
    /// None on the coordinator.
    slot: Option<Slot>,
    abort: AbortHandle,
}

impl<'a> Dispatcher<'a> {
    pub fn new(
        context: &'a Context,
        handle: &'a Handle,
        journal: Arc<Journal>,
        executor: Arc<dyn Executor>,
        demand: Demand,
        resumed: usize,
    ) -> Self {
        Dispatcher {
            context,
            handle,
            journal,
            executor,
            share: context.pool.share(demand.clone()),
            demand,
            attempts: JoinSet::new(),
            running: HashMap::new(),
            start: Instant::now(),
            resumed,
            counted: (0, 0),
            has_just_lost: false,
        }
    }

    pub fn workspace(&self) -> Workspace {
        let Context { storage, cache, .. } = self.context;
        Workspace {
            storage: storage.clone(),
            cache: cache.clone(),
            folder: self.handle.spec.work(),
        }
    }

    /// Runs tasks for as long as it can. Fails once the job stores more than it may.
    pub async fn run(&mut self, scheduler: &mut Scheduler) -> Result<Halt, JobFailure> {
        let (context, mut pool) = (self.context, self.context.pool.subscribe());
        let mut publish = tokio::time::interval(PUBLISH_EVERY);
        publish.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut deadline = None;
        scheduler.set_patience(context.options.lease().as_secs_f64());
        loop {
            scheduler.tick(self.now());
            self.apply_effects(scheduler);
            context.options.limits.check_stored(scheduler.stored_bytes())?;
            if context.stop.is_cancelled() {
                deadline.get_or_insert(Instant::now() + context.options.serve.drain());
                self.share.want(false);
            } else {
                pool.mark_unchanged();
                self.start_tasks(scheduler);
            }
            let drained =
                deadline.is_some_and(|end| self.running.is_empty() || Instant::now() > end);
            if drained || scheduler.is_over() {
                self.publish(scheduler);
                return Ok(Halt::Ended);
            }
            if self.lack(scheduler).is_some_and(|lack| lack != Lack::Workers) {
                self.publish(scheduler);
                return Ok(Halt::Unserved);
            }
            let wake =
                scheduler.next_wake().map(|at| self.start + Duration::from_secs_f64(at.max(0.0)));
            tokio::select! {
                Some(joined) = self.attempts.join_next_with_id() => {
                    self.finish(scheduler, joined);
                    // The more workers are free, the more tasks find the one that has their inputs.
                    while let Some(joined) = self.attempts.try_join_next_with_id() {
                        self.apply_effects(scheduler);
                        self.finish(scheduler, joined);
                    }
                }
                _ = pool.changed() => {}
                Some(()) = futures::future::OptionFuture::from(wake.map(sleep_until)) => {}
                _ = publish.tick() => {
                    self.review(scheduler);
                    self.publish(scheduler);
                }
            }
        }
    }

    /// Why the job stands still for want of a worker, if it does.
    fn lack(&self, scheduler: &Scheduler) -> Option<Lack> {
        let waits = scheduler.ready(Place::Worker) > 0 || scheduler.next_wake().is_some();
        (self.running.is_empty() && waits).then(|| self.context.pool.lack(&self.demand))?
    }

    fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Passes on the latest heartbeats, and has the scheduler look for stragglers.
    fn review(&self, scheduler: &mut Scheduler) {
        let now = self.now();
        for Running { task, number, attempt, .. } in self.running.values() {
            let beat = attempt.heartbeat();
            scheduler.heard(&task.name, *number, (beat.steps_done, beat.steps_total), now);
        }
        scheduler.review(now);
    }

    fn apply_effects(&mut self, scheduler: &mut Scheduler) {
        for effect in scheduler.take_effects() {
            match effect {
                Effect::Record(record) => self.journal.record(&record),
                Effect::Delete(name) => self.journal.discard(name),
                Effect::Cancel { task, attempt } => self.running.retain(|_, running| {
                    let meant = running.task.name == task && running.number == attempt;
                    if meant {
                        running.abort.abort();
                    }
                    !meant
                }),
            }
        }
    }

    fn start_tasks(&mut self, scheduler: &mut Scheduler) {
        let now = self.now();
        if let Some(assignment) = scheduler.assign(Place::Coordinator, now) {
            self.start_task(assignment, None);
        }
        loop {
            let has_ready = scheduler.ready(Place::Worker) > 0;
            self.share.want(has_ready);
            if !has_ready && !scheduler.wants_backups() {
                return;
            }
            let placed = self.share.take(|free| scheduler.place(free, now));
            let Some((assignment, slot)) = placed else { return };
            let task = &assignment.task.name;
            if assignment.copy > 0 && self.running.values().any(|other| other.task.name == *task) {
                tracing::info!(task, worker = slot.remote.address, "a slow task gets a backup");
            }
            self.start_task(assignment, Some(slot));
        }
    }

    fn start_task(&mut self, assignment: Assignment, slot: Option<Slot>) {
        let (task, number) = (assignment.task.clone(), assignment.attempt);
        let (attempt, writes) = (Arc::new(Attempt::default()), assignment.writes());
        let (options, shared) = (&self.context.options, attempt.clone());
        let work = if let Some(slot) = &slot {
            let (remote, lease) = (slot.remote.clone(), options.lease());
            let request = remote::request(&self.handle.spec, &self.demand, assignment, lease);
            async move { remote::run(&remote, request, &shared, lease).await }.boxed()
        } else {
            let (workspace, executor) = (self.workspace(), self.executor.clone());
            let threads = self.context.threads;
            let guard = attempt.cancel_on_drop();
            let compute =
                blocking(move || workspace.run(&*executor, &assignment, threads, &shared));
            async move {
                let _guard = guard;
                Ending::Reported(compute.await)
            }
            .boxed()
        };
        // A delete that is under way must not take the new copy of an object with it.
        let deleting = (!self.journal.spare(&writes)).then(|| self.journal.clone());
        let abort = self.attempts.spawn(async move {
            if let Some(journal) = deleting {
                journal.settled().await;
            }
            work.await
        });
        self.running.insert(abort.id(), Running { task, number, attempt, slot, abort });
    }

    fn finish(&mut self, scheduler: &mut Scheduler, joined: Result<(Id, Ending), JoinError>) {
        let (id, ending) = joined.unwrap_or_else(|error| {
            (error.id(), Ending::Reported(Err(Failure::Failed(error.to_string()))))
        });
        let Some(Running { task, number, slot, .. }) = self.running.remove(&id) else { return };
        let worker = slot.as_ref().map_or("coordinator", |slot| &slot.remote.address);
        let Task { name, iteration, subinterval, .. } = &task;
        let _span =
            tracing::error_span!("task", task = name, iteration, subinterval, worker).entered();
        match (&slot, &ending) {
            (None, _) | (_, Ending::Reported(Err(Failure::Damaged { .. }))) => {}
            (Some(slot), Ending::Reported(Ok(_))) => slot.trust(),
            (Some(slot), _) => slot.rest(),
        }
        self.has_just_lost = matches!(ending, Ending::Lost(_));
        let result = match ending {
            Ending::Reported(result) => result,
            Ending::Refused(cause) => {
                tracing::debug!(cause, "task refused");
                Err(Failure::Cancelled)
            }
            Ending::Lost(cause) => {
                tracing::warn!(cause, "task lost");
                self.context.tasks.failed();
                return scheduler.lost(name, number, &cause, self.now());
            }
        };
        match &result {
            Ok(done) => {
                tracing::debug!(seconds = done.seconds.total(), "task done");
                self.context.tasks.done(&done.seconds);
            }
            Err(Failure::Cancelled) => {}
            Err(failure) => {
                tracing::warn!(cause = failure.to_string(), "task failed");
                self.context.tasks.failed();
            }
        }
        scheduler.finish(name, number, worker, result, self.now());
    }

    /// Tells clients, logs and metrics how the job stands.
    fn publish(&mut self, scheduler: &Scheduler) {
        let progress = scheduler.progress();
        // More workers like those that cannot run the job would not help it.
        let is_unserved =
            !matches!(self.context.pool.lack(&self.demand), None | Some(Lack::Workers));
        self.count(if is_unserved { 0 } else { progress.waiting as i64 }, progress.running as i64);
        let mut running: Vec<_> = self
            .running
            .values()
            .map(|running| (&running.task, running.attempt.heartbeat()))
            .collect();
        // A task with a backup is shown once, by the attempt that is further on.
        running.sort_by_key(|(task, beat)| {
            (task.iteration, task.subinterval, &task.name, Reverse(beat.steps_done))
        });
        running.dedup_by_key(|(task, _)| &task.name);

        let pool = &self.context.pool;
        let stuck =
            running.iter().map(|(_, beat)| &beat.trouble).find(|trouble| !trouble.is_empty());
        let starved = self.lack(scheduler).map(|lack| self.demand.explain(lack, &pool.trouble()));
        let (state, message) = match self.journal.trouble().or(stuck.cloned()).or(starved) {
            Some(trouble) => (JobState::Waiting, trouble),
            None => (JobState::Running, progress.trouble.clone().unwrap_or_default()),
        };
        self.handle.update(|job| {
            for pass in scheduler.status().iterations.iter().skip(job.iterations.len()) {
                tracing::info!(iteration = pass.k, estimate = pass.estimate, "iteration done");
            }
            (job.state, job.message) = (state.into(), message);
            job.progress = Some(view::progress(&progress, &running, self.resumed));
            view::set_status(job, &self.handle.spec.job, scheduler.status());
        });
    }

    fn count(&mut self, waiting: i64, running: i64) {
        let (was_waiting, was_running) = std::mem::replace(&mut self.counted, (waiting, running));
        self.context.tasks_waiting.inc_by(waiting - was_waiting);
        self.context.tasks_running.inc_by(running - was_running);
    }
}

impl Drop for Dispatcher<'_> {
    fn drop(&mut self) {
        self.count(0, 0);
    }
}
