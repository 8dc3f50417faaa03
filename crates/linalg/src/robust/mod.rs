//! The robust route: stiff, nonlinear or reassembled steps, by Newton's method around GMRES or a
//! sparse factorisation that is kept for as long as it serves.

mod gmres;
mod ilu;
mod march;
mod shifted;
mod solver;

pub(crate) use self::march::RobustMarch;
pub use self::shifted::Shifted;
pub(crate) use self::solver::RobustRoute;
