//! Task graphs of parapod: objects, scheduling and replay.
//!
//! A method is a [`Plan`] that hands out stages of [`Task`]s; an [`Executor`] computes one task.
//! Nothing here knows what the tasks compute or how they travel.

mod execute;
mod object;
mod plan;
mod task;

pub use execute::{Control, Executor, Failure, TaskIo};
pub use object::{Array, Data, Object};
pub use plan::{Iteration, Next, Outcome, Plan, Stage, Status, Verdict};
pub use task::{Key, Place, Record, Role, Seconds, Stored, Task};
