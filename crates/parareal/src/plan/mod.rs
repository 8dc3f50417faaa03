//! The stages of a job, and the decisions between them.

mod course;
mod judge;
mod ledger;
mod passes;
mod planner;
mod sweeping;

pub use course::{Course, Diversion, Guess, Inspect, LongSteps, Pass, Solved};
pub use ledger::{Ledger, SEQUENTIAL};
pub use passes::Passes;
pub use planner::{Planner, Step, Strategy};
pub use sweeping::{Predictor, Sweeping, add_sweep};
