//! Deciding what runs when. Events and the time go in, assignments and effects come out.

mod control;
mod crew;
mod effect;
mod events;
mod flight;
mod flights;
mod graph;
mod ledger;
mod pace;
mod placing;
mod progress;
mod restore;
mod rewind;
mod rivals;
mod stages;
mod state;
mod stragglers;

pub use effect::{Effect, JobFailure};
pub use flight::WorkerId;
pub use pace::Count;
pub use progress::{Entry, Progress};
pub use state::Scheduler;
pub use stragglers::HEARTBEAT_SECONDS;
