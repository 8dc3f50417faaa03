//! The methods of parapod.
//!
//! A [`Method`] writes its work as stages of tasks and decides when to stop; [`Tasks`] computes
//! them. Neither knows meshes, files or networks. Each module uses only those above it here:
//!
//! | module | holds |
//! | --- | --- |
//! | `config`, `task` | a job's settings; typed operations, their objects and their summaries |
//! | `series` | the pieces of the series |
//! | `space`, `fine`, `sweep` | the state space, the fine propagator, the coarse one and the formula |
//! | `control` | the error controls: two bounds and a safeguard |
//! | `plan` | the stages that all methods share, and the passes of parareal |
//! | `systems` | the state space and the fine propagator of a `System` |
//! | `methods`, `stepper` | one file or folder for each method; parareal on a user's stepper |

mod config;
mod control;
mod fine;
mod methods;
mod plan;
mod series;
mod space;
mod stepper;
mod sweep;
mod systems;
mod task;

pub use config::{Choices, Config, LateMean, MAX_SNAPSHOTS, split_evenly};
pub use control::{largest, ratio};
pub use methods::{
    Dependence, Facts, Footprint, Forecast, METHODS, Machines, Method, SEQUENTIAL, Tasks, Warmup,
    method, on_threads,
};
pub use stepper::{Stepper, StepperJob, StepperOptions};
pub use systems::Model;
