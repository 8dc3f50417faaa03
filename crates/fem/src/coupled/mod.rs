//! Several variables, or one whose first term changes.
//!
//! All variables share one space on which no node is prescribed. Their equations are assembled there,
//! one pair of variables at a time, and then taken into the system with the unknowns of each node side
//! by side.

mod blocks;
mod jacobian;
mod nodal;
mod storage;
mod terms;

pub(crate) use self::blocks::{Blocks, Coupled};
pub(crate) use self::jacobian::couplings;
pub(crate) use self::nodal::Nodal;
pub use self::nodal::Unit;
pub(crate) use self::storage::NodalStorage;
pub(crate) use self::terms::CoupledTerms;
