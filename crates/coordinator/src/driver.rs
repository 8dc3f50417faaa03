//! The life of an unfinished job: waiting its turn, being run, and ending.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures::FutureExt;
use parapod_api::layout::JobInput;
use parapod_api::v1::{JobState, PutMode};
use parapod_api::{Backoff, VERSION, blocking};
use parapod_engine::{Job, Room, Settings};
use parapod_schedule::{Executor, Failure, JobFailure, Key, Record, Scheduler, Verdict};
use tokio::time::{Instant, sleep};

use crate::catalog::End;
use crate::context::Context;
use crate::demand::Demand;
use crate::dispatch::{Dispatcher, Halt};
use crate::jobs::Handle;
use crate::journal::{Journal, Superseded};
use crate::{results, unserved};

/// Sees a job to its end, unless the coordinator stops first.
pub(crate) async fn drive(context: Arc<Context>, handle: Arc<Handle>, claim: bool) {
    let driver = Driver { context: &context, handle: &handle };
    context.jobs_unfinished.inc();
    let life = async {
        // A bug must not leave clients watching a job that nobody runs.
        if AssertUnwindSafe(driver.live(claim)).catch_unwind().await.is_err() {
            let message = "the coordinator panicked; its log has the details".to_owned();
            driver.end(End::new(handle.job(), JobState::Failed, message)).await;
        }
    };
    tokio::select! {
        () = life => {}
        () = handle.closed.cancelled() => {}
        end = driver.ended_elsewhere() => handle.close(end),
    }
    context.jobs_unfinished.dec();
    if let Some(end) = handle.end() {
        // If this fails, the next sweep does it.
        handle.spec.tidy(&context.storage, end).await.ok();
    }
}

/// How a job's turn ends.
enum Exit {
    Ended(Box<End>),
    /// The coordinator is stopping.
    Stopped,
    NeedsWorker {
        demand: Demand,
        has_work: bool,
    },
    /// The coordinator does not have the stepper of this name.
    NeedsStepper(String),
}

struct Driver<'a> {
    context: &'a Context,
    handle: &'a Handle,
}

impl Driver<'_> {
    async fn live(&self, mut claim: bool) {
        let Driver { context, handle } = self;
        if handle.spec.task_format > parapod_engine::TASK_FORMAT {
            let message = format!(
                "a later release than {VERSION} began it: upgrade, or cancel it and submit it again"
            );
            return handle.show(JobState::Waiting, message);
        }
        loop {
            let turn = async {
                if !claim {
                    self.wait_for_silence().await;
                }
                handle.show(JobState::Queued, "");
                context.turns.acquire().await
            };
            let Some(turn) = context.stop.run_until_cancelled(turn).await else { return };
            let owned = tokio::select! {
                owned = self.own() => owned,
                never = self.beat() => never,
            };
            claim = owned.is_ok();
            match owned {
                Ok(Exit::Ended(end)) => return self.end(*end).await,
                Ok(Exit::Stopped) => return,
                Ok(Exit::NeedsWorker { demand, has_work }) => {
                    drop(turn);
                    let waited = tokio::select! {
                        waited = unserved::wait_for_worker(context, handle, &demand, has_work) => waited,
                        () = context.stop.cancelled() => return,
                        never = self.beat() => never,
                    };
                    if let Err(message) = waited {
                        return self.end(End::new(handle.job(), JobState::BadInput, message)).await;
                    }
                }
                // Without a beat, so that a coordinator that has the stepper takes over.
                Ok(Exit::NeedsStepper(name)) => {
                    drop(turn);
                    return unserved::wait_for_coordinator(context, handle, &name).await;
                }
                Err(Superseded) => tracing::warn!("another coordinator has taken the job"),
            }
        }
    }

    async fn end(&self, end: End) {
        let Driver { context, handle } = self;
        handle.close(handle.persist(|| handle.spec.create_end(&context.storage, &end)).await);
    }

    /// Returns once the job has ended through another coordinator.
    async fn ended_elsewhere(&self) -> End {
        loop {
            sleep(self.context.options.lease() / 4).await;
            if let Ok(Some(end)) = self.handle.spec.read_end(&self.context.storage).await {
                return end;
            }
        }
    }

    async fn beat<Never>(&self) -> Never {
        loop {
            // Trouble with the store shows through the journal.
            self.handle.spec.beat(&self.context.storage).await.ok();
            sleep(self.context.options.lease() / 4).await;
        }
    }

    /// Returns once no coordinator has shown a sign of life for a whole lease. This only avoids
    /// needless takeovers; it is the journal that makes them safe.
    async fn wait_for_silence(&self) {
        let Driver { context, handle } = self;
        let (lease, mut last, mut since) = (context.options.lease(), None, Instant::now());
        while since.elapsed() < lease {
            let beat = handle.spec.last_beat(&context.storage).await.ok();
            if beat.is_none() || beat != last {
                (last, since) = (beat, Instant::now());
            }
            handle.update(|job| job.progress = None);
            handle.show(JobState::Running, "another coordinator runs it");
            sleep(lease / 4).await;
        }
    }

    /// Takes the job and runs it.
    async fn own(&self) -> Result<Exit, Superseded> {
        let Driver { context, handle } = self;
        let work = handle.spec.work();
        let claim = handle.persist(|| Journal::claim(&context.storage, &work));
        let Some((journal, entries)) = context.stop.run_until_cancelled(claim).await else {
            return Ok(Exit::Stopped);
        };
        let journal = Arc::new(journal);
        let run = async {
            let exit = self.run(&journal, entries).await.unwrap_or_else(|failure| {
                let (state, message) = match failure {
                    JobFailure::BadInput(message) => (JobState::BadInput, message),
                    JobFailure::Failed(message) => (JobState::Failed, message),
                };
                Exit::Ended(End::new(handle.job(), state, message).into())
            });
            // A coordinator that has lost the job sees objects vanish, and must not fail it for that.
            journal.flush(matches!(exit, Exit::Ended(_))).await.map(|()| exit)
        };
        let report = async {
            loop {
                sleep(context.options.lease() / 4).await;
                if let Some(trouble) = journal.trouble() {
                    handle.show(JobState::Waiting, trouble);
                }
            }
        };
        tokio::select! {
            biased;
            superseded = journal.run() => Err(superseded),
            exit = run => exit,
            never = report => never,
        }
    }

    async fn run(&self, journal: &Arc<Journal>, entries: Vec<Vec<u8>>) -> Result<Exit, JobFailure> {
        let Driver { context, handle } = self;
        let key = JobInput::key(&handle.spec.work());
        let found = handle.persist(|| context.storage.get(&key)).await;
        let (loader, memory) = (context.loader.clone(), context.memory);
        let steppers = context.steppers.clone();
        let objects = format!("{}/objects", handle.spec.work());
        let listed = handle.persist(|| context.storage.list(&objects)).await.objects;
        let (job, executor, mut scheduler, resumed, migrated) = blocking(move || {
            let mut input = JobInput::decode(found).map_err(JobFailure::Failed)?;
            let records = Journal::decode(entries)
                .map_err(|error| failed(format!("the job's log cannot be read: {error}")))?;
            // Task format 1 stored no resolved settings.
            let earlier = input.resolved.is_empty().then_some((&records[..], &listed[..]));
            let mut job = load(&mut input, Room::of(memory), earlier)?;
            if let Some(solver) = job.stepper().and_then(|name| steppers.get(name)) {
                job = job.with_solver(solver);
            }
            let job = Arc::new(job);
            let migrated = earlier.map(|_| input.encode());
            let executor: Arc<dyn Executor> = match loader {
                Some(loader) => loader.load(input, memory).map_err(failed)?.executor,
                None => job.clone(),
            };
            let scheduler = Scheduler::restore(job.plan(), records);
            let resumed = scheduler.history().len();
            Ok((job, executor, scheduler, resumed, migrated))
        })
        .await?;
        if let Some(input) = migrated {
            handle.persist(|| context.storage.put(&key, input.clone(), PutMode::Replace)).await;
        }
        if let Some(name) = job.stepper().filter(|name| context.steppers.get(name).is_none())
            && job.has_passes()
        {
            return Ok(Exit::NeedsStepper(name.to_owned()));
        }
        tracing::info!(method = job.method(), resumed, "job started");

        let demand = Demand::of(&job);
        let mut dispatcher =
            Dispatcher::new(context, handle, journal.clone(), executor, demand.clone(), resumed);
        let workspace = dispatcher.workspace();
        scheduler.reconcile(&handle.persist(|| context.storage.list(&objects)).await.objects);
        let mut backoff = Backoff::up_to(10);
        loop {
            let halt = dispatcher.run(&mut scheduler).await?;
            let has_work = !scheduler.history().is_empty();
            if let Halt::Unserved = halt {
                return Ok(Exit::NeedsWorker { demand, has_work });
            }
            // A user's program can be mended, and workers that die of a task can get more memory.
            let may_mend = job.stepper().is_some() || dispatcher.has_just_lost;
            match scheduler.failure() {
                Some(JobFailure::Failed(message)) if has_work && may_mend => {
                    let mut end = End::new(handle.job(), JobState::Failed, message.clone());
                    end.job.resumable = true;
                    return Ok(Exit::Ended(end.into()));
                }
                Some(failure) => return Err(failure.clone()),
                None => {}
            }
            let Some(outcome) = scheduler.outcome().cloned() else { return Ok(Exit::Stopped) };
            let written;
            (scheduler, written) = results::write(job.clone(), scheduler, &workspace).await;
            match written {
                Ok((dir, files)) => {
                    let bytes: u64 = files.iter().map(|file| file.bytes).sum();
                    context.options.limits.check_stored(scheduler.stored_bytes() + bytes)?;
                    let attempt =
                        results::upload(&context.storage, handle, dir.path(), &files).await;
                    let state = match outcome.verdict {
                        Verdict::Converged => JobState::Converged,
                        Verdict::NotConverged => JobState::NotConverged,
                        Verdict::Diverged => JobState::Diverged,
                    };
                    let mut end = End { attempt, ..End::new(handle.job(), state, outcome.message) };
                    end.job.files = files;
                    return Ok(Exit::Ended(end.into()));
                }
                Err(Failure::Damaged { key, cause }) => {
                    tracing::warn!(key, cause, "an object of the result is missing or damaged");
                    scheduler.damaged(&key, &cause);
                }
                Err(Failure::Unavailable(cause)) => {
                    handle.show(JobState::Waiting, cause);
                    if context.stop.run_until_cancelled(backoff.wait()).await.is_none() {
                        return Ok(Exit::Stopped);
                    }
                }
                Err(failure) => return Err(failed(failure)),
            }
        }
    }
}

fn failed(cause: impl ToString) -> JobFailure {
    JobFailure::Failed(cause.to_string())
}

/// Parses and validates a job, and notes in `input` what that resolved. If nothing was resolved
/// before, a job with `earlier` records and objects is migrated. It blocks.
pub(crate) fn load(
    input: &mut JobInput,
    room: Room,
    earlier: Option<(&[Record], &[Key])>,
) -> Result<Job, JobFailure> {
    let settings =
        Settings::of_cluster(input.verify, input.workers, &input.resolved).map_err(failed)?;
    let (bundle, settings) =
        (input.bundle.clone(), Settings { memory: Some(room.memory), ..settings });
    let job = match earlier {
        Some((records, objects)) => Job::migrated(bundle, settings, records, objects),
        None => Job::new(bundle, settings),
    };
    let job = job.and_then(|job| if input.accuracy { job.with_accuracy(room) } else { Ok(job) });
    let job = job.map_err(|error| match error {
        parapod_engine::Error::BadInput(error) => JobFailure::BadInput(error.to_string()),
        error => failed(error),
    })?;
    input.resolved = job.settings().resolved_text();
    Ok(job)
}
