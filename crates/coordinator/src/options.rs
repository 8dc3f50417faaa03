//! The coordinator's flags.

use std::num::NonZeroUsize;
use std::time::Duration;

use bytesize::ByteSize;
use parapod_api::{InternalOptions, Secret, ServeOptions, parse_size};
use parapod_schedule::JobFailure;
use parapod_stepper::StepperFlags;

/// What a user can do about the limit on storage.
pub(crate) const LESS_STORAGE: &str = "to store less, use fewer `parareal.subintervals` or \
    `output.times`, or a larger `parareal.snapshot_every` or `output.vtu_every`";

/// The settings of a coordinator.
#[derive(Clone, Debug, clap::Args)]
pub struct Options {
    /// Address to serve on
    #[arg(long, env = "PARAPOD_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7001")]
    pub listen: String,
    /// URL of the snapshot store
    #[arg(
        long,
        env = "PARAPOD_STORE",
        value_name = "URL",
        default_value = "http://127.0.0.1:7002"
    )]
    pub store: String,
    /// URLs of the workers, joined by commas; a host name stands for all its addresses
    #[arg(long, env = "PARAPOD_WORKERS", value_name = "URL", value_delimiter = ',')]
    #[arg(default_value = "http://127.0.0.1:7003")]
    pub workers: Vec<String>,
    /// Plan new jobs for this many workers even if fewer are up, as when they scale from zero
    #[arg(long, env = "PARAPOD_EXPECTED_WORKERS", value_name = "N", default_value_t = 1)]
    pub expected_workers: u32,
    /// Token that clients must show
    #[arg(long, env = "PARAPOD_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub token: Option<Secret>,
    /// Threads for a job's sequential sweep [default: all that the machine or container allows]
    #[arg(long, env = "PARAPOD_THREADS", value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Memory to stay within, such as 8GiB [default: all that the machine or container allows]
    #[arg(long, env = "PARAPOD_MEMORY", value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,
    /// Memory for recently used objects [default: an eighth of --memory, at most 128MiB]
    #[arg(long, env = "PARAPOD_CACHE", value_name = "SIZE", value_parser = parse_size)]
    pub cache: Option<u64>,
    /// How long a worker, or another coordinator, may be silent before its work is taken over
    #[arg(long, env = "PARAPOD_LEASE_SECONDS", value_name = "SECONDS", default_value_t = 20)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=3600))]
    pub lease_seconds: u32,
    /// The user's programs that it may run, for their coarse steps.
    #[command(flatten)]
    pub steppers: StepperFlags,
    /// What is accepted.
    #[command(flatten)]
    pub limits: Limits,
    /// How to call the store and the workers.
    #[command(flatten)]
    pub internal: InternalOptions,
    /// How to listen.
    #[command(flatten)]
    pub serve: ServeOptions,
}

/// What a coordinator accepts.
#[derive(Clone, Debug, clap::Args)]
pub struct Limits {
    /// The largest problem to accept, with all its files
    #[arg(long, env = "PARAPOD_MAX_UPLOAD", value_name = "SIZE", value_parser = parse_size)]
    #[arg(default_value = "256MiB")]
    pub max_upload: u64,
    /// The most unknowns that a job may have
    #[arg(long, env = "PARAPOD_MAX_UNKNOWNS", value_name = "N", default_value_t = 50_000_000)]
    pub max_unknowns: u64,
    /// The most storage that a job may take, with its results
    #[arg(long, env = "PARAPOD_MAX_STORAGE", value_name = "SIZE", value_parser = parse_size)]
    #[arg(default_value = "4TiB")]
    pub max_storage: u64,
    /// The most jobs that may be unfinished at once
    #[arg(long, env = "PARAPOD_MAX_QUEUE", value_name = "N", default_value = "100")]
    pub max_queue: NonZeroUsize,
    /// The most jobs that share the workers; the others wait their turn
    #[arg(long, env = "PARAPOD_MAX_RUNNING", value_name = "N", default_value_t = 4)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=64))]
    pub max_running: u16,
}

impl Limits {
    /// Ends a job that was accepted on an estimate, and takes more storage than it may.
    pub(crate) fn check_stored(&self, bytes: u64) -> Result<(), JobFailure> {
        if bytes <= self.max_storage {
            return Ok(());
        }
        let (bytes, limit) = (ByteSize(bytes), ByteSize(self.max_storage));
        Err(JobFailure::Failed(format!(
            "it was stopped at {bytes} of storage, since the limit is {limit} (--max-storage); {LESS_STORAGE}"
        )))
    }
}

impl Options {
    pub(crate) fn lease(&self) -> Duration {
        Duration::from_secs(self.lease_seconds.into())
    }
}
