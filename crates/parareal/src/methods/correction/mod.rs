//! Parareal without a sweep over full states: what `pooled` and `multilevel` share.
//!
//! Write `Phi` for the unforced fine propagator and `d = F(U) - U` for an iterate's defects. Its
//! error is `d + w`, where `w(n+1) = Phi (d(n) + w(n))`. Every level repeats two parallel steps:
//!
//! - *correct*: take `w` from the level below, and set `U = F + w`, a change of `d + w`;
//! - *propagate*: add `Phi change` to `F`, and take the new defects.
//!
//! Below the coarsest mesh lies the pooled basis, where `w` is a chain of small products.

mod basis;
mod course;
mod fusion;
mod pool;
mod steps;
mod transition;

pub use basis::most_modes;
pub use course::{Corrections, NEEDS_LINEAR, POOLED, operations};
