//! Dense algebra and sparse factorisations of parapod, on faer.
//!
//! Nothing here is generic, so faer's kernels are compiled once. Everything runs on the calling
//! thread: callers split work into fixed pieces, which keeps results independent of thread counts.

mod inertia;
mod matrix;
mod sparse;

pub use inertia::{Analysis, Indefinite};
pub use matrix::{Matrix, View};
pub use sparse::{NoFactors, Pattern, SparseFactors};
