//! Why a local run gives no result.

use std::path::PathBuf;

use crate::JobFailure;

/// Why a run gave no result. The folder can be resumed after each of these.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Another process has the folder.
    #[error("another run is using {}", .0.display())]
    Locked(PathBuf),
    /// The stop flag was set.
    #[error("stopped; run the same command again to resume")]
    Stopped,
    /// The folder cannot be read or written; the disk may be full.
    #[error("{0}; once that is put right, run the same command again to resume")]
    Storage(String),
    /// Another release wrote the journal.
    #[error("{0}")]
    Format(String),
    /// The job itself failed.
    #[error(transparent)]
    Job(#[from] JobFailure),
}
