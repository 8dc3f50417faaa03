//! Sparse kernels, step solvers and POD of parapod.
//!
//! Work runs on the rayon pool that the caller is in, or on the calling thread alone if it is in
//! none. It is split into pieces that depend on the problem alone and summed in a fixed order, so
//! results are the same to the last bit for any number of threads.

mod basis;
mod fast;
mod history;
mod integrator;
mod parallel;
mod pod;
mod robust;
mod scheme;
mod simd;
pub mod sparse;
pub mod vector;

pub use basis::{Basis, Columns, Snapshots};
pub use integrator::{Accuracy, Counts, Integrator, March, StepError};
pub use parapod_dense::{Matrix, View};
pub use pod::{Modes, Truncation, pod, principal_modes};
pub use scheme::{Clock, Scheme};
