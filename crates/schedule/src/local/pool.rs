//! The threads of a local run. Each reports its task and takes the next itself, so a chain of short
//! tasks never waits for another thread to wake.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::{Error, Folder, Limits, Running, Update};
use crate::{
    Assignment, Control, Effect, Executor, Failure, Objects, Place, Scheduler, lock, run_task,
};

const WATCH_EVERY: Duration = Duration::from_millis(100);
/// What a main thread usually has.
const STACK: usize = 8 << 20;

pub(super) struct Pool<'a> {
    folder: &'a Folder,
    objects: &'a dyn Objects,
    executor: &'a dyn Executor,
    limits: Limits,
    resumed: usize,
    start: Instant,
}

struct Active {
    assignment: Assignment,
    threads: usize,
    control: Control,
}

struct State {
    scheduler: Scheduler,
    /// What each thread of the pool is running.
    lanes: Vec<Option<Arc<Active>>>,
    free_cores: usize,
    /// Deletes in progress. No task may write these keys meanwhile.
    deleting: Vec<Arc<[String]>>,
    error: Option<Error>,
    closed: bool,
}

struct Shared {
    state: Mutex<State>,
    /// Tells an idle thread that there may be work.
    work: Condvar,
    /// Tells the watching thread that the run is closed.
    end: Condvar,
}

impl Shared {
    fn close(&self, state: &mut State, error: Option<Error>) {
        state.error = state.error.take().or(error);
        state.closed = true;
        state.lanes.iter().flatten().for_each(|active| active.control.cancel.store(true, Relaxed));
        self.work.notify_all();
        self.end.notify_all();
    }
}

/// Closes the run when a thread leaves it, so that a panic cannot leave the others waiting.
struct Closer<'a>(&'a Shared);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        self.0.close(&mut lock(&self.0.state), None);
    }
}

impl<'a> Pool<'a> {
    pub fn new(
        folder: &'a Folder,
        objects: &'a dyn Objects,
        executor: &'a dyn Executor,
        limits: Limits,
        resumed: usize,
    ) -> Self {
        let cores = limits.cores.max(1);
        let limits = Limits { cores, tasks: limits.tasks.clamp(1, cores), ..limits };
        Pool { folder, objects, executor, limits, resumed, start: Instant::now() }
    }

    /// Runs tasks until the job is over.
    pub fn run(
        &self,
        scheduler: Scheduler,
        stop: &AtomicBool,
        watch: &mut dyn FnMut(&Update),
    ) -> Result<Scheduler, Error> {
        let state = Mutex::new(State {
            scheduler,
            lanes: vec![None; self.limits.tasks],
            free_cores: self.limits.cores,
            deleting: Vec::new(),
            error: None,
            closed: false,
        });
        let shared = Shared { state, work: Condvar::new(), end: Condvar::new() };
        drop(self.apply_effects(&shared, lock(&shared.state)));
        thread::scope(|scope| {
            let (shared, _closer) = (&shared, Closer(&shared));
            for lane in 0..self.limits.tasks {
                let builder = thread::Builder::new().name(format!("lane-{lane}")).stack_size(STACK);
                // The threads that did start take up the work of those that could not.
                if let Err(error) = builder.spawn_scoped(scope, move || self.work(shared, lane))
                    && lane == 0
                {
                    let failure =
                        crate::JobFailure::Failed(format!("cannot start a thread: {error}"));
                    shared.close(&mut lock(&shared.state), Some(failure.into()));
                }
            }
            self.watch(shared, stop, watch);
        });
        let state = shared.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        state.error.map_or(Ok(state.scheduler), Err)
    }

    fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    fn watch(&self, shared: &Shared, stop: &AtomicBool, watch: &mut dyn FnMut(&Update)) {
        let mut pause = Duration::ZERO;
        loop {
            let waited = shared.end.wait_timeout_while(lock(&shared.state), pause, |s| !s.closed);
            let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
            if stop.load(Relaxed) && !state.closed {
                shared.close(&mut state, Some(Error::Stopped));
            }
            state.scheduler.tick(self.now());
            shared.work.notify_one();
            let running = state.lanes.iter().flatten().map(|active| Running {
                task: active.assignment.task.clone(),
                threads: active.threads,
                steps_done: active.control.steps_done.load(Relaxed),
                steps_total: active.control.steps_total.load(Relaxed),
            });
            let update = Update {
                progress: state.scheduler.progress(),
                status: state.scheduler.status().clone(),
                running: running.collect(),
                resumed: self.resumed,
            };
            let closed = state.closed;
            drop(state);
            watch(&update);
            if closed {
                return;
            }
            pause = WATCH_EVERY;
        }
    }

    fn work(&self, shared: &Shared, lane: usize) {
        let _closer = Closer(shared);
        let worker = format!("thread {}", lane + 1);
        let mut state = lock(&shared.state);
        while !state.closed && !state.scheduler.is_over() {
            let Some(active) = self.take(&mut state) else {
                state = shared.work.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            let Active { assignment, threads, control } = &*active;
            state.lanes[lane] = Some(active.clone());
            state.free_cores -= threads;
            if state.free_cores > 0 && state.scheduler.ready(Place::Worker) > 0 {
                shared.work.notify_one();
            }
            drop(state);

            let result = run_task(self.executor, assignment, self.objects, *threads, control);

            state = lock(&shared.state);
            state.lanes[lane] = None;
            state.free_cores += threads;
            // Unlike a network, a local disk does not recover by itself.
            if let Err(Failure::Unavailable(cause)) = &result {
                shared.close(&mut state, Some(Error::Storage(cause.clone())));
            }
            state.scheduler.finish(
                &assignment.task.name,
                assignment.attempt,
                &worker,
                result,
                self.now(),
            );
            state = self.apply_effects(shared, state);
        }
    }

    fn take(&self, state: &mut State) -> Option<Arc<Active>> {
        if state.free_cores == 0 {
            return None;
        }
        let (scheduler, now) = (&mut state.scheduler, self.now());
        let assignment = scheduler.assign(Place::Coordinator, now);
        let assignment = assignment.or_else(|| scheduler.assign(Place::Worker, now))?;
        let task = &assignment.task;
        // Neither a delete nor a cancelled attempt that is still running may spoil its outputs.
        let doomed = state.deleting.iter().flat_map(|keys| keys.iter());
        let written = state.lanes.iter().flatten().flat_map(|lane| &lane.assignment.task.outputs);
        if doomed.chain(written).any(|key| task.outputs.contains(key)) {
            scheduler.finish(&task.name, assignment.attempt, "", Err(Failure::Cancelled), now);
            return None;
        }
        let sharers = 1 + scheduler.rivals(&task.name, self.limits.tasks - 1);
        let threads = (self.limits.cores / sharers).clamp(1, state.free_cores);
        Some(Arc::new(Active { assignment, threads, control: Control::default() }))
    }

    /// Lets go of the lock while it deletes, which is slow for large files.
    fn apply_effects<'s>(
        &self,
        shared: &'s Shared,
        mut state: MutexGuard<'s, State>,
    ) -> MutexGuard<'s, State> {
        let mut garbage = Vec::new();
        for effect in state.scheduler.take_effects() {
            match effect {
                Effect::Record(record) => {
                    if let Err(error) = self.folder.append(&record) {
                        shared.close(&mut state, Some(error));
                    }
                }
                Effect::Delete(key) => garbage.push(key),
                Effect::Cancel { task, attempt } => {
                    for Active { assignment, control, .. } in
                        state.lanes.iter().flatten().map(|a| &**a)
                    {
                        if assignment.task.name == task && assignment.attempt == attempt {
                            control.cancel.store(true, Relaxed);
                        }
                    }
                }
            }
        }
        // After an error the journal may lack a record, and a resumed run would need these.
        if garbage.is_empty() || state.error.is_some() {
            return state;
        }
        let garbage: Arc<[String]> = garbage.into();
        state.deleting.push(garbage.clone());
        drop(state);
        let deleted = garbage.iter().try_for_each(|key| self.objects.delete(key));
        state = lock(&shared.state);
        state.deleting.retain(|keys| !Arc::ptr_eq(keys, &garbage));
        if let Err(failure) = deleted {
            shared.close(&mut state, Some(Error::Storage(failure.to_string())));
        }
        state
    }
}
