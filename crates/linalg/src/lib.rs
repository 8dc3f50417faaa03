//! Sparse kernels, step solvers and POD of parapod.
//!
//! Work runs on the rayon pool that the caller is in, or on the calling thread alone if it is in
//! none. It is split into pieces that depend on the problem alone and summed in a fixed order, so
//! results are the same to the last bit for any number of threads.

mod basis;
mod chord;
mod coercivity;
mod enrich;
mod fast;
mod galerkin;
mod growth;
mod history;
mod integrator;
mod jacobi;
mod multigrid;
mod packed;
mod parallel;
mod pod;
mod robust;
mod scheme;
mod simd;
mod sketch;
mod slices;
mod snapshots;
pub mod sparse;
mod step;
mod trial;
pub mod vector;
mod watch;

pub use basis::{Basis, Columns, Entry};
pub use coercivity::{Budget, Coercivity};
pub use enrich::{Enrichment, enrich};
pub use galerkin::{Galerkin, GalerkinMarch};
pub use growth::LocalGrowth;
pub use integrator::{Integrator, March};
pub use parapod_dense::{Matrix, View};
pub use pod::{Modes, Truncation, pod, principal_modes};
pub use robust::{SEVERAL_ROUND_OFF, Shifted};
pub use scheme::{Clock, Scheme};
pub use sketch::Sketch;
pub use snapshots::Snapshots;
pub use step::{Accuracy, Counts, Exactness, StepError};
pub use watch::GrowthWatch;
