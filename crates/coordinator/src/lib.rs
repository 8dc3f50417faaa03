//! The coordinator service of parapod. It takes jobs from clients, runs their sequential sweep, and
//! hands all other tasks to workers. Everything durable is in the snapshot store, so it may be
//! killed at any moment.

mod catalog;
mod context;
mod demand;
mod discovery;
mod dispatch;
mod driver;
mod jobs;
mod journal;
mod options;
mod pool;
mod remote;
mod results;
mod service;
mod submit;
mod unserved;
mod upkeep;
mod view;

use std::sync::Arc;
use std::time::Duration;

use futures::stream::{self, BoxStream, StreamExt};
use parapod_api::metrics::{self, TaskMetrics, Traffic, register};
use parapod_api::v1::jobs_server::{JobsServer, SERVICE_NAME};
use parapod_api::{CancellationToken, Error, Listener, Loader, Peer, Storage, Token};
use parapod_schedule::Cache;
use parapod_stepper::Steppers;
use tokio::sync::Semaphore;
use tokio_util::task::TaskTracker;
use tonic::service::Routes;

use crate::context::Context;
use crate::jobs::Jobs;
pub use crate::options::{Limits, Options};
use crate::pool::Pool;
use crate::service::Service;

/// A coordinator that is bound to its address.
pub struct Coordinator {
    listener: Listener,
    token: Token,
    store: Peer,
    workers: BoxStream<'static, Peer>,
    loader: Option<Arc<dyn Loader>>,
    steppers: Steppers,
    options: Options,
}

impl Coordinator {
    /// Validates the options and binds the address. No other service need be up yet.
    pub async fn bind(options: Options) -> Result<Self, Error> {
        let token = Token::new(options.token.as_ref(), "--token")?;
        if token.is_set() && token == options.internal.token()? {
            return Err(Error::BadInput(
                "--token must differ from --internal-token, \
                 or every client could use the workers and the store"
                    .to_owned(),
            ));
        }
        let store = options.internal.peer(&options.store, "--store")?;
        let workers = options.workers.iter().map(|url| options.internal.peer(url, "--workers"));
        let workers = stream::iter(workers.collect::<Result<Vec<_>, _>>()?).boxed();
        let steppers = options.steppers.steppers().map_err(Error::BadInput)?;
        let listener = options.serve.bind(SERVICE_NAME, &options.listen, &token, "--token").await?;
        Ok(Coordinator { listener, token, store, workers, loader: None, steppers, options })
    }

    /// The bound address.
    pub fn address(&self) -> Result<std::net::SocketAddr, Error> {
        self.listener.address()
    }

    /// Has `loader`, and not the solver, compute the tasks that run on the coordinator.
    pub fn with_loader(self, loader: Arc<dyn Loader>) -> Self {
        Coordinator { loader: Some(loader), ..self }
    }

    /// Uses these workers, each from when it comes, in place of those that the options name.
    pub fn with_workers(self, workers: BoxStream<'static, Peer>) -> Self {
        Coordinator { workers, ..self }
    }

    /// Serves until `stop`, then lets running tasks finish and records them.
    pub async fn serve(self, stop: CancellationToken) -> Result<(), Error> {
        let Coordinator { listener, token, store, workers, loader, steppers, options } = self;
        let mut registry = metrics::registry();
        let memory = options.memory.unwrap_or_else(parapod_engine::available_memory);
        let context = Arc::new(Context {
            memory,
            threads: options.threads.map_or_else(parapod_api::available_threads, usize::from),
            storage: Storage::new(&store, Traffic::new(&mut registry)),
            cache: Arc::new(Cache::new(options.cache.unwrap_or((memory / 8).min(128 << 20)))),
            pool: Arc::new(Pool::new(register(
                &mut registry,
                "worker_slots",
                "Slots of all workers",
            ))),
            jobs: Jobs::default(),
            turns: Semaphore::new(options.limits.max_running.into()),
            loader,
            steppers: steppers.clone(),
            drivers: TaskTracker::new(),
            stop: stop.clone(),
            tasks: TaskMetrics::new(&mut registry),
            tasks_waiting: register(&mut registry, "tasks_waiting", "Tasks that wait for a worker"),
            tasks_running: register(&mut registry, "tasks_running", "Tasks running on workers"),
            jobs_unfinished: register(&mut registry, "jobs_unfinished", "Jobs that have not ended"),
            jobs_unserved: register(
                &mut registry,
                "jobs_unserved",
                "Jobs that wait for a stepper or a larger worker",
            ),
            options,
        });

        let lease = context.options.lease();
        let discover = |peer| discovery::discover(peer, context.pool.clone(), lease);
        let health = listener.health();
        let background = async {
            let discovery = workers.for_each_concurrent(None, discover);
            tokio::join!(discovery, upkeep::keep(&context, health))
        };
        let grace = context.options.serve.drain() + Duration::from_secs(2);
        let drained = async {
            stop.cancelled().await;
            context.drivers.close();
            tokio::time::timeout(grace, context.drivers.wait()).await.ok();
            Ok(())
        };
        let routes =
            Routes::new(JobsServer::with_interceptor(Service::new(&context), token.guard()));
        let served = listener.serve(routes, registry, stop.clone(), grace);
        let ended = tokio::select! {
            ended = futures::future::try_join(served, drained) => ended.map(drop),
            _ = background => Ok(()),
        };
        parapod_api::blocking(move || steppers.close()).await;
        ended
    }
}
