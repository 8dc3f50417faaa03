//! Why a service or a client stopped.

use tonic::Status;

/// Why a service or a client stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A flag, a variable or a problem is wrong, and trying again will not help.
    #[error("{0}")]
    BadInput(String),
    /// Anything else.
    #[error("{0}")]
    Other(String),
}

/// An error with its causes, on one line. Transport errors say little without them.
pub fn with_causes(error: &dyn std::error::Error) -> String {
    append_causes(error.to_string(), error.source())
}

/// What a status says, in words for a user.
pub fn explain(status: &Status) -> String {
    let text = match status.message() {
        "" => status.code().description(),
        message => message,
    };
    append_causes(text.to_owned(), std::error::Error::source(status))
}

fn append_causes(mut text: String, mut cause: Option<&dyn std::error::Error>) -> String {
    while let Some(error) = cause {
        let more = error.to_string();
        if !text.contains(&more) {
            text = format!("{text}: {more}");
        }
        cause = error.source();
    }
    text
}

/// Whether a call failed on the way, or at a server that may yet recover.
pub fn is_transient(status: &Status) -> bool {
    use tonic::Code::{Cancelled, DeadlineExceeded, Internal, Unavailable, Unknown};
    matches!(status.code(), Unavailable | Unknown | Cancelled | DeadlineExceeded | Internal)
}
