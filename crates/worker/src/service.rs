//! The gRPC face of a worker.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::{self, BoxStream};
use parapod_api::metrics::{TaskMetrics, register};
use parapod_api::v1::run_response::Event;
use parapod_api::v1::{AttachRequest, AttachResponse, RunRequest, RunResponse, worker_server};
use parapod_api::{Attempt, CancellationToken, Loader, Storage, Workspace, blocking};
use parapod_schedule::{Assignment, Cache, Done, Failure};
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::sleep;
use tonic::{Request, Response, Status};
use tracing::Instrument;

use crate::jobs::Jobs;

type Replies<T> = BoxStream<'static, Result<T, Status>>;

#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    pub slots: u32,
    /// Of each slot.
    pub threads: usize,
    pub memory: u64,
    pub cache: u64,
    pub drain: Duration,
}

impl Capacity {
    /// What the cache leaves to the tasks. It is never 0, which in an offer means unknown.
    fn for_tasks(&self) -> u64 {
        self.memory.saturating_sub(self.cache).max(1)
    }
}

pub(crate) struct Service(Arc<State>);

struct State {
    instance: String,
    started: Instant,
    capacity: Capacity,
    steppers: Vec<String>,
    slots: Arc<Semaphore>,
    storage: Storage,
    cache: Arc<Cache>,
    jobs: Jobs,
    stop: CancellationToken,
    running: Gauge,
    tasks: TaskMetrics,
}

impl Service {
    pub fn new(
        capacity: Capacity,
        steppers: Vec<String>,
        storage: Storage,
        loader: Arc<dyn Loader>,
        stop: CancellationToken,
        registry: &mut Registry,
    ) -> Self {
        Service(Arc::new(State {
            instance: uuid::Uuid::new_v4().simple().to_string(),
            started: Instant::now(),
            capacity,
            steppers,
            slots: Arc::new(Semaphore::new(capacity.slots as usize)),
            storage,
            cache: Arc::new(Cache::new(capacity.cache)),
            jobs: Jobs::new(loader, capacity.memory),
            stop,
            running: register(registry, "slots_busy", "Tasks that this worker is running"),
            tasks: TaskMetrics::new(registry),
        }))
    }
}

impl State {
    /// Why it cannot take a task. The coordinator may go by the offer of an earlier worker that had
    /// this address.
    fn objection(&self, request: &RunRequest) -> Option<&'static str> {
        if self.stop.is_cancelled() {
            Some("it is shutting down")
        } else if !request.stepper.is_empty() && !self.steppers.contains(&request.stepper) {
            Some("it does not have the job's stepper")
        } else {
            (request.memory > self.capacity.for_tasks()).then_some("it has too little memory")
        }
    }

    /// Holds `slot` until the computing has really stopped, and frees it before the result is
    /// sent, so that the coordinator's next task finds it free.
    async fn run(
        self: Arc<Self>,
        _slot: OwnedSemaphorePermit,
        folder: String,
        assignment: Assignment,
        attempt: Arc<Attempt>,
    ) -> Event {
        tracing::debug!("task started");
        self.running.inc();
        let compute = self.compute(folder, assignment, attempt.clone());
        tokio::pin!(compute);
        let result = tokio::select! {
            result = &mut compute => result,
            () = async { self.stop.cancelled().await; sleep(self.capacity.drain).await } => {
                attempt.cancel();
                Err(Failure::Cancelled)
            }
        };
        self.running.dec();
        match result {
            Ok(done) => {
                tracing::debug!(seconds = done.seconds.total(), "task done");
                self.tasks.done(&done.seconds);
                Event::Success(done.into())
            }
            Err(Failure::Cancelled) => {
                tracing::debug!("task cancelled");
                Event::Failure(Failure::Cancelled.into())
            }
            Err(failure) => {
                tracing::warn!(cause = failure.to_string(), "task failed");
                self.tasks.failed();
                Event::Failure(failure.into())
            }
        }
    }

    async fn compute(
        &self,
        folder: String,
        assignment: Assignment,
        attempt: Arc<Attempt>,
    ) -> Result<Done, Failure> {
        let executor = self.jobs.executor(&self.storage, &folder, &attempt).await?;
        let workspace =
            Workspace { storage: self.storage.clone(), cache: self.cache.clone(), folder };
        let threads = self.capacity.threads;
        blocking(move || workspace.run(&*executor, &assignment, threads, &attempt)).await
    }
}

fn heartbeat_period(millis: u32) -> Duration {
    Duration::from_millis(millis.clamp(50, 60_000).into())
}

#[tonic::async_trait]
impl worker_server::Worker for Service {
    type AttachStream = Replies<AttachResponse>;
    type RunStream = Replies<RunResponse>;

    async fn attach(
        &self,
        request: Request<AttachRequest>,
    ) -> Result<Response<Self::AttachStream>, Status> {
        let state = &self.0;
        state.storage.ping().await.map_err(|status| Status::unavailable(status.message()))?;
        if state.stop.is_cancelled() {
            return Err(Status::unavailable("it is shutting down"));
        }
        let offer = AttachResponse {
            instance: state.instance.clone(),
            slots: state.capacity.slots,
            threads: state.capacity.threads as u32,
            version: parapod_api::VERSION.to_owned(),
            memory: state.capacity.for_tasks(),
            steppers: state.steppers.clone(),
            age_millis: state.started.elapsed().as_millis() as u64,
        };
        let period = heartbeat_period(request.get_ref().heartbeat_millis);
        let pauses = stream::repeat(()).then(move |()| sleep(period));
        let offers = stream::iter([()]).chain(pauses).map(move |()| Ok(offer.clone()));
        Ok(Response::new(offers.take_until(state.stop.clone().cancelled_owned()).boxed()))
    }

    async fn run(&self, request: Request<RunRequest>) -> Result<Response<Self::RunStream>, Status> {
        let (state, request) = (self.0.clone(), request.into_inner());
        if let Some(objection) = state.objection(&request) {
            return Err(Status::resource_exhausted(objection));
        }
        let slot = state.slots.clone().try_acquire_owned();
        let slot = slot.map_err(|_| Status::resource_exhausted("every slot is taken"))?;
        let (job, folder) = (request.job.clone(), request.folder.clone());
        let period = heartbeat_period(request.heartbeat_millis);
        let assignment = Assignment::try_from(request)?;
        let task = &assignment.task;
        let span = tracing::error_span!(
            "task",
            job,
            task = task.name,
            iteration = task.iteration,
            subinterval = task.subinterval
        );

        let attempt = Arc::new(Attempt::default());
        let lease = attempt.cancel_on_drop();
        let running =
            tokio::spawn(state.run(slot, folder, assignment, attempt.clone()).instrument(span));
        let events = stream::unfold(Some((running, attempt, lease)), move |open| async move {
            let (mut running, attempt, lease) = open?;
            Some(match tokio::time::timeout(period, &mut running).await {
                Ok(Ok(event)) => (event, None),
                Ok(Err(panic)) => (Event::Failure(Failure::Failed(panic.to_string()).into()), None),
                Err(_) => (Event::Heartbeat(attempt.heartbeat()), Some((running, attempt, lease))),
            })
        });
        Ok(Response::new(events.map(|event| Ok(RunResponse { event: Some(event) })).boxed()))
    }
}
