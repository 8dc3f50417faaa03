//! The gRPC protocol of parapod, and what its services share: listening, tokens, TLS, logs,
//! metrics, and running a task against the snapshot store.

mod accept;
mod attempt;
mod auth;
mod backoff;
mod connect;
mod convert;
mod error;
mod file;
pub mod layout;
mod line;
mod loader;
mod log;
pub mod metrics;
mod objects;
mod serve;
mod storage;
mod threads;
mod workspace;

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use attempt::Attempt;
pub use auth::{Secret, Token};
pub use backoff::Backoff;
pub use connect::{Connection, InternalOptions, Peer};
pub use convert::submission;
pub use error::{Error, explain, is_transient, with_causes};
pub use file::describe_file;
pub use loader::{Loaded, Loader};
pub use log::{LogFormat, LogOptions};
pub use serve::{Health, Listener, ServeOptions, stop_on_signal};
pub use storage::{Storage, chunks};
pub use threads::{available_threads, thread_share};
pub use tokio_util::sync::CancellationToken;
pub use workspace::Workspace;

/// The messages, clients and servers of `proto/parapod/v1`.
pub mod v1 {
    tonic::include_proto!("parapod.v1");
}

/// The release that this process belongs to.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The most bytes of an object or a file in one message.
pub const CHUNK: usize = 256 << 10;
/// The most bytes of one call that a service holds before it has read them.
pub const WINDOW: usize = 1 << 20;
/// The limit on messages that grow with a job, such as a task's list of inputs.
pub const MAX_MESSAGE: usize = 64 << 20;

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
const FRAME: u32 = 256 << 10;
const PING_EVERY: Duration = Duration::from_secs(10);
const PING_TIMEOUT: Duration = Duration::from_secs(20);

/// Chooses the cryptography behind TLS, unless the program has chosen already.
#[allow(deprecated, reason = "the alternative, aws-lc, needs more than a C compiler to build")]
pub fn install_crypto() {
    rustls::crypto::ring::default_provider().install_default().ok();
}

/// Locks a mutex whether or not a thread panicked with it; that panic is reported where it arose.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` away from the async threads, and passes on its panic.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and is about to drop the caller.
        Err(Err(_)) => std::future::pending().await,
    }
}

/// Parses a size such as `512MiB` or `2GB`, for a flag.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let size = text.parse::<bytesize::ByteSize>().map(|size| size.as_u64());
    size.map_err(|_| "a size looks like 512MiB or 2GB".to_owned())
}

/// The cache of a worker with so much memory, unless `--cache` is given.
pub fn default_worker_cache(memory: u64) -> u64 {
    (memory / 8).min(2 << 30)
}
