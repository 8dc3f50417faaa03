//! The time-parallel methods of parapod.
//!
//! [`Planner`] writes a method as stages of tasks and decides when to stop; [`Tasks`] computes
//! them. Neither knows meshes, files or networks.

mod config;
mod operation;
mod plan;
mod stepper;
mod tasks;

pub use config::{Config, MAX_SNAPSHOTS, Method, split_evenly};
pub use plan::Planner;
pub use stepper::{Stepper, StepperJob, StepperOptions};
pub use tasks::{Model, Tasks};
