//! The engine's one error type.

/// Why a job cannot start, or its results cannot be written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The problem is at fault.
    #[error(transparent)]
    BadInput(#[from] parapod_problem::Error),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}
