//! Task graphs of parapod: objects, scheduling and replay.
//!
//! A method is a [`Plan`] that hands out stages of [`Task`]s; an [`Executor`] computes one task.
//! A [`Scheduler`] turns the plan into [`Assignment`]s, and [`run_task`] runs one against some
//! [`Objects`]. Nothing here knows what the tasks compute or how they travel.

mod encoding;
mod execute;
pub mod local;
mod object;
mod objects;
mod plan;
pub mod projection;
mod record;
mod run;
mod scheduler;
mod task;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use encoding::DecodeError;
pub use execute::{Control, Executor, Failure, TaskIo};
pub use object::{Array, Data, Object};
pub use objects::{Cache, Cached, MemoryObjects, Objects, SMALL_AT_ONCE, SMALL_OBJECT};
pub use plan::{
    Assurance, Companion, Iteration, Next, Outcome, Plan, Stage, Status, Stretch, Verdict,
};
pub use run::{Assignment, Done, run_task};
pub use scheduler::{
    Count, Effect, Entry, HEARTBEAT_SECONDS, JobFailure, Progress, Scheduler, WorkerId,
};
pub use task::{Key, Place, Record, Role, Seconds, Stored, Task, is_key};

/// Locks a mutex whether or not a thread panicked with it; that panic is reported where it arose.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
