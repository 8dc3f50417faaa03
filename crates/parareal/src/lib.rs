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
//! | `systems`, `black_box` | the state space and the propagators of a `System`, and of a user's solver |
//! | `methods`, `stepper` | one file or folder for each method; the job of a user's solver |

mod black_box;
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

pub use black_box::{Propagator, Request, Solver, Stepper};
pub use config::{Choices, Config, LateMean, Learning, MAX_SNAPSHOTS, split_evenly};
pub use control::{largest, ratio};
pub use methods::{
    Dependence, Facts, Footprint, Forecast, METHODS, Machines, Method, SEQUENTIAL, Tasks, Warmup,
    method, on_threads,
};
pub use stepper::{StepperJob, StepperOptions};
pub use systems::Model;
