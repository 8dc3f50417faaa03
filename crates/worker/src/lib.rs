//! The fine worker service of parapod. It computes the tasks that a coordinator sends, reading and
//! writing their objects in the snapshot store. Its only state is a bounded cache.

mod jobs;
mod service;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use parapod_api::layout::JobInput;
use parapod_api::metrics::{self, Traffic};
use parapod_api::v1::worker_server::{SERVICE_NAME, WorkerServer};
use parapod_api::{
    CancellationToken, Error, InternalOptions, Listener, Loaded, Loader, MAX_MESSAGE, Peer,
    ServeOptions, Storage, parse_size,
};
use parapod_engine::{Job, Room, Settings};
use parapod_schedule::Failure;
use parapod_stepper::{StepperFlags, Steppers};
use tonic::service::Routes;
use tonic::service::interceptor::InterceptedService;

use crate::service::{Capacity, Service};

/// The settings of a worker.
#[derive(Clone, Debug, clap::Args)]
pub struct Options {
    /// Address to serve on
    #[arg(long, env = "PARAPOD_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7003")]
    pub listen: String,
    /// URL of the snapshot store
    #[arg(
        long,
        env = "PARAPOD_STORE",
        value_name = "URL",
        default_value = "http://127.0.0.1:7002"
    )]
    pub store: String,
    /// Threads to compute on [default: all that the machine or container allows]
    #[arg(long, env = "PARAPOD_THREADS", value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Tasks to run at once; they share the threads and the memory
    #[arg(long, env = "PARAPOD_SLOTS", value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=256))]
    pub slots: u32,
    /// Memory to stay within, such as 8GiB [default: all that the machine or container allows]
    #[arg(long, env = "PARAPOD_MEMORY", value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,
    /// Memory for recently used objects [default: an eighth of --memory, at most 2GiB]
    #[arg(long, env = "PARAPOD_CACHE", value_name = "SIZE", value_parser = parse_size)]
    pub cache: Option<u64>,
    /// The user's programs that it may run.
    #[command(flatten)]
    pub steppers: StepperFlags,
    /// How to call the store, and what callers must show.
    #[command(flatten)]
    pub internal: InternalOptions,
    /// How to listen.
    #[command(flatten)]
    pub serve: ServeOptions,
}

/// Loads jobs into the solver.
struct Engine(Steppers);

impl Loader for Engine {
    fn load(&self, input: JobInput, memory: u64) -> Result<Loaded, Failure> {
        let settings = Settings::of_cluster(input.verify, input.workers, &input.resolved)
            .map_err(Failure::Failed)?;
        let mut job = Job::new(input.bundle, Settings { memory: Some(memory), ..settings })
            .and_then(
                |job| if input.accuracy { job.with_accuracy(Room::of(memory)) } else { Ok(job) },
            )
            .map_err(|error| match error {
                parapod_engine::Error::BadInput(error) => {
                    Failure::BadInput(format!("on a worker: {error}"))
                }
                error => Failure::Failed(error.to_string()),
            })?;
        if let Some(solver) = job.stepper().and_then(|name| self.0.get(name)) {
            job = job.with_solver(solver);
        }
        Ok(Loaded { bytes: job.needs().shared, executor: Arc::new(job) })
    }
}

/// A worker that is bound to its address.
pub struct Worker {
    listener: Listener,
    store: Peer,
    steppers: Steppers,
    options: Options,
}

impl Worker {
    /// Validates the options and binds the address. The store need not be up yet.
    pub async fn bind(options: Options) -> Result<Self, Error> {
        let store = options.internal.peer(&options.store, "--store")?;
        let token = options.internal.token()?;
        let steppers = options.steppers.steppers().map_err(Error::BadInput)?;
        let listener =
            options.serve.bind(SERVICE_NAME, &options.listen, &token, "--internal-token").await?;
        Ok(Worker { listener, store, steppers, options })
    }

    /// The bound address.
    pub fn address(&self) -> Result<std::net::SocketAddr, Error> {
        self.listener.address()
    }

    /// The loader of real jobs, with this worker's steppers.
    pub fn engine(&self) -> Arc<dyn Loader> {
        Arc::new(Engine(self.steppers.clone()))
    }

    /// Serves until `stop`, then finishes its tasks or hands them back. The product's `loader` is
    /// [`Self::engine`].
    pub async fn serve(
        self,
        loader: Arc<dyn Loader>,
        stop: CancellationToken,
    ) -> Result<(), Error> {
        let Worker { listener, store, steppers, options } = self;
        let memory = options.memory.unwrap_or_else(parapod_engine::available_memory);
        let threads = options.threads.map_or_else(parapod_api::available_threads, usize::from);
        let capacity = Capacity {
            slots: options.slots,
            threads: (threads / options.slots as usize).max(1),
            memory,
            cache: options.cache.unwrap_or(parapod_api::default_worker_cache(memory)),
            drain: options.serve.drain(),
        };
        let Capacity { slots, threads, cache, .. } = capacity;
        tracing::info!(slots, threads, memory, cache, "ready");

        let mut registry = metrics::registry();
        let storage = Storage::new(&store, Traffic::new(&mut registry));
        let names = steppers.iter().map(|(name, _)| name.to_owned()).collect();
        let service = Service::new(capacity, names, storage, loader, stop.clone(), &mut registry);
        let server = WorkerServer::new(service).max_decoding_message_size(MAX_MESSAGE);
        let routes =
            Routes::new(InterceptedService::new(server, options.internal.token()?.guard()));
        listener.health().set(true).await;
        // The extra time is for telling the coordinator about tasks that did not finish.
        let grace = capacity.drain + Duration::from_secs(2);
        let served = listener.serve(routes, registry, stop, grace).await;
        parapod_api::blocking(move || steppers.close()).await;
        served
    }
}
