//! Algebraic multigrid in single precision, as a preconditioner for nearly symmetric matrices.

mod coarsen;
mod cycle;
mod levels;
mod rows;

pub(crate) use self::cycle::Cycle;
pub(crate) use self::levels::Multigrid;
