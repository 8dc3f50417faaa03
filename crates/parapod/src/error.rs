//! The library's one error type.

use std::fmt;

use miette::{Diagnostic, LabeledSpan, SourceCode};
use parapod_schedule::{JobFailure, local};

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The problem, an option or the result folder is at fault.
    BadInput,
    /// The solve was asked to stop, and can be resumed.
    Stopped,
    /// Anything else, such as a full disk.
    Other,
}

/// Why there is no result. A run that does not converge is no error: its report says so.
///
/// It prints as one line, with the file and place of bad input. As a [`miette::Diagnostic`] it
/// also shows the offending line.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    details: parapod_problem::Error,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, details: parapod_problem::Error::new(message) }
    }

    pub(crate) fn bad_input(details: parapod_problem::Error) -> Self {
        Self { kind: ErrorKind::BadInput, details }
    }

    pub(crate) fn from_engine(error: parapod_engine::Error) -> Self {
        match error {
            parapod_engine::Error::BadInput(details) => Self::bad_input(details),
            parapod_engine::Error::Other(message) => Self::new(ErrorKind::Other, message),
        }
    }

    pub(crate) fn from_runner(error: local::Error) -> Self {
        let kind = match error {
            local::Error::Stopped => ErrorKind::Stopped,
            local::Error::Job(JobFailure::BadInput(_)) => ErrorKind::BadInput,
            _ => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.details.fmt(f)
    }
}

impl std::error::Error for Error {}

impl Diagnostic for Error {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.details.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.details.labels()
    }
}
