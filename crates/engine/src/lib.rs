//! Turns a parapod problem into tasks and their outcome into results.

mod accuracy;
mod auto;
mod choose;
mod error;
mod facts;
mod job;
mod memory;
mod migrate;
mod needs;
mod results;
mod sampling;
mod settings;

pub use accuracy::Room;
pub use error::Error;
pub use job::Job;
pub use memory::{available_memory, memory_share};
pub use needs::Needs;
pub use parapod_output::Report;
pub use results::{iterations_left, verdict};
pub use settings::{Resolved, Settings, TASK_FORMAT};
