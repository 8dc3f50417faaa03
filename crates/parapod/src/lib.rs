//! A parallel-in-time solver for time-dependent PDEs.
//!
//! [`solve`] does what `parapod run` does: it solves a [`Problem`] on this machine and writes a
//! result folder, from which an interrupted solve resumes. [`Cluster::solve`] has the services do
//! that, and [`parareal`] runs the same iteration on a [`Stepper`] of your own.
//!
//! ```
//! let problem = parapod::Problem::from_toml(
//!     r#"
//!     mesh = { box = ["pi"], cells = 64 }
//!     equation = { diffusion = 1, initial = "cos(x)" }
//!     time = { end = 1, step = 0.001 }
//!     output.probes.left = [0]
//!     "#,
//! )?;
//! # let folder = tempfile::tempdir()?;
//! let solution = parapod::solve(&problem, &folder, &parapod::Options::default())?;
//! assert!(solution.report().converged);
//! assert!((solution.report().series[0].last - (-1.0_f64).exp()).abs() < 1e-3);
//! assert_eq!(solution.state(solution.times().len() - 1)?.len(), 65);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![warn(missing_docs)]

mod cli;
mod cluster;
mod command;
mod error;
mod launch;
mod manifest;
mod options;
mod problem;
mod progress;
mod provenance;
mod solution;
mod solve;
mod solvers;
mod stepper;

pub use cluster::Cluster;
#[doc(hidden)]
pub use command::command;
pub use error::{Error, ErrorKind};
pub use options::Options;
pub use parapod_output::{
    Accuracy, ErrorControl, Evidence, IterationReport, Phases, Quantity, QuantityAccuracy, Refine,
    Report, Speedup, SpeedupPoint, Stretch, Timing, Verdict,
};
pub use parapod_parareal::{Propagator, Request, Solver, Stepper};
pub use problem::{Outline, Problem, Source};
pub use progress::{Pass, Progress};
pub use solution::Solution;
pub use solve::{solve, solve_watched};
pub use solvers::Solvers;
pub use stepper::{StepperOptions, Trajectory, parareal};
