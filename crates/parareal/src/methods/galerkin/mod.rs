//! Galerkin models on POD bases: what `adaptive` and `fixed-pod` share.

mod content;
mod deim;
mod propagator;
mod reduced;
mod space;
mod window;

pub use propagator::OnBasis;
pub use window::{CompressedSolve, Window, operations};
