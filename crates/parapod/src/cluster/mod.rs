//! The commands that run the services, and those that manage jobs on them.

pub mod client;
pub mod fetch;
mod health;
mod jobs;
mod library;
mod submit;
pub mod watch;

use std::process::ExitCode;

pub use library::Cluster;
use parapod_api::{Error, LogOptions, stop_on_signal};
use parapod_coordinator::Coordinator;
use parapod_store::Store;
use parapod_worker::Worker;

use crate::cli::console::Failure;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Upload a problem to a cluster and print the job's id
    Submit(submit::Arguments),
    /// List a cluster's jobs
    Jobs(jobs::List),
    /// Follow a job until it ends
    Watch(client::Target),
    /// End a job for good
    Cancel(client::Target),
    /// Carry on with a failed job whose finished work was kept
    Resume(client::Target),
    /// Download a job's result folder
    Fetch(fetch::Arguments),
    /// Remove a job and its results from a cluster
    Delete(jobs::Delete),
    /// Run the coordinator, which takes jobs and hands out their tasks
    Coordinator(Box<Service<parapod_coordinator::Options>>),
    /// Run a worker, which computes tasks
    Worker(Service<parapod_worker::Options>),
    /// Run the snapshot store, which keeps jobs in S3 or a folder
    Store(Service<parapod_store::Options>),
    /// Ask a service whether it is ready; for container probes
    Health(health::Arguments),
}

#[derive(clap::Args)]
pub struct Service<Options: clap::Args> {
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    log: LogOptions,
}

impl<Options: clap::Args> Service<Options> {
    fn start(self, json: bool) -> Options {
        self.log.install(json);
        self.options
    }
}

pub fn run(command: Command, json: bool) -> ExitCode {
    block_on(dispatch(command, json), json)
}

/// Runs an async command to its end.
pub fn block_on(command: impl Future<Output = Result<ExitCode, Failure>>, json: bool) -> ExitCode {
    // Tasks compute on blocking threads, which get the stack that a main thread usually has.
    let threads = parapod_api::available_threads().min(8);
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let result =
        match builder.worker_threads(threads).thread_stack_size(8 << 20).enable_all().build() {
            Ok(runtime) => {
                let result = runtime.block_on(command);
                // A task that was given up may still be computing.
                runtime.shutdown_background();
                result
            }
            Err(cause) => Err(Failure::other(format!("cannot start threads: {cause}"))),
        };
    result.unwrap_or_else(|failure| failure.show(json))
}

async fn dispatch(command: Command, json: bool) -> Result<ExitCode, Failure> {
    match command {
        Command::Submit(arguments) => return submit::submit(arguments, json).await,
        Command::Jobs(arguments) => return jobs::list(arguments, json).await,
        Command::Watch(target) => return watch::watch(target, json).await,
        Command::Cancel(target) => return jobs::cancel(target, json).await,
        Command::Resume(target) => return jobs::resume(target, json).await,
        Command::Fetch(arguments) => return fetch::fetch(arguments, json).await,
        Command::Delete(arguments) => return jobs::delete(arguments, json).await,
        Command::Health(arguments) => return health::health(arguments, json).await,
        Command::Coordinator(service) => {
            Coordinator::bind(service.start(json)).await?.serve(stop_on_signal()?).await?;
        }
        Command::Worker(service) => {
            let worker = Worker::bind(service.start(json)).await?;
            let engine = worker.engine();
            worker.serve(engine, stop_on_signal()?).await?;
        }
        Command::Store(service) => {
            Store::bind(service.start(json)).await?.serve(stop_on_signal()?).await?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::BadInput(message) => Failure::bad_input(message),
            Error::Other(message) => Failure::other(message),
        }
    }
}
