//! Deciding what runs when. Events and the time go in, assignments and effects come out.

mod control;
mod effect;
mod events;
mod graph;
mod ledger;
mod pace;
mod progress;
mod restore;
mod rewind;
mod rivals;
mod stages;
mod state;

pub use effect::{Effect, JobFailure};
pub use pace::Count;
pub use progress::{Entry, Progress};
pub use state::Scheduler;
