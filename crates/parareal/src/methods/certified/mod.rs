//! `certified`: a reduced model takes every stretch of steps on which a residual bound proves it
//! accurate enough. Elsewhere the basis grows: from the fine solver's snapshots, or, if the operator
//! is constant, from solves on the residual.

mod attempt;
mod basis;
mod economy;
mod expand;
mod method;
mod model;
mod plan;
mod series;
mod stages;
mod state;
mod stretches;
mod trail;

pub use method::Certified;
