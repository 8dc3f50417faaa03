//! The fast route for steps that are not very stiff, and at most mildly nonlinear.
//!
//! A step extrapolates a guess, takes its residual in `f64`, and removes the few digits that are
//! wrong by Chebyshev sweeps in `f32`. Nothing needs an inner product before it can go on, and on
//! a box nothing needs an index for each entry.

mod coefficients;
mod lagged;
mod layout;
mod march;
mod passes;
mod route;
mod rows;
mod shape;
mod sliced;
mod spectrum;
mod stencil;

pub(crate) use self::march::FastMarch;
pub(crate) use self::route::FastRoute;
