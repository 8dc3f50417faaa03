//! What a scheduler asks of its owner, and why it may give up.

use crate::{Key, Record};

/// Something that the owner of a [`Scheduler`] has to do.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// Append this to the job's records. It must be stored before any later `Delete` is made.
    /// A task may get several.
    Record(Record),
    /// Delete the object of this [name](crate::Stored::name), which may not exist.
    Delete(Key),
    /// Stop this attempt. Reporting its end is optional, and has its outputs deleted.
    Cancel {
        /// The task's name.
        task: String,
        /// The attempt.
        attempt: u32,
    },
}

/// Why a job ended without an outcome.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum JobFailure {
    /// The problem is at fault.
    #[error("{0}")]
    BadInput(String),
    /// Anything else. A scheduler restored from the same records tries again.
    #[error("{0}")]
    Failed(String),
}
