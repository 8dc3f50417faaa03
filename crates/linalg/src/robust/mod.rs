//! The robust route: stiff, nonlinear or reassembled steps, by Krylov methods around a preconditioner
//! or a sparse factorisation that is kept for as long as it serves.

mod branch;
mod cg;
mod equation;
mod fronts;
mod gmres;
mod ilu;
mod march;
mod newton;
mod policy;
mod projection;
mod several;
mod shifted;
mod solver;
mod steady;
mod units;

pub(crate) use self::march::RobustMarch;
pub use self::shifted::Shifted;
pub(crate) use self::solver::RobustRoute;
pub(crate) use self::steady::steady_state;
pub use self::units::SEVERAL_ROUND_OFF;
pub(crate) use self::units::imbalance;
