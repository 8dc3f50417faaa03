//! The error bound of a reduced model that takes the fine steps.

use serde::{Deserialize, Serialize};

use super::damping::Damping;
use super::scale::{Estimate, times};
use crate::space::Distance;
use crate::task::summary;

summary! {
    /// A bound on an error in the norm `[e]` of [`Damping`], by where it came from.
    #[derive(Copy, Serialize, Deserialize)]
    pub struct Share {
        /// From the reduced model.
        pub reduced: Distance,
        /// From the fine solver, in this run and in the sequential one.
        pub solver: Distance,
    }
}

impl Share {
    /// Relative to a state of this scale; `exit` leads to the L2 norm.
    pub fn estimate(&self, exit: f64, scale: f64) -> Estimate {
        let [total, floor] =
            [self.reduced + self.solver, self.solver].map(|part| times(exit, part.total()));
        Estimate::of(total, floor, scale)
    }
}

/// A proof, for linear problems.
///
/// Any sequence of states that leaves the residuals `r(j)` in the scheme's equations has an error
/// that obeys those equations with `r(j)` as their only source, so
///
/// ```text
/// [e(j)] <= gain(j) [e(j-1)] + residual(j) |r(j)|,
/// ```
///
/// with `|r|` in the dual norm of the mass matrix and the factors of [`Damping`]. The sequential
/// solve is itself inexact, and is charged the error that it is allowed in every step.
///
/// It assumes exact arithmetic, that the fine solver keeps to what it is allowed, and that the
/// norms given to [`Self::step`] are upper bounds.
#[derive(Clone, Copy, Default)]
pub struct ResidualBound {
    /// What is left of the error that there was when the stretch began, and the solver's.
    pub earlier: Share,
    /// What the reduced model has added since.
    pub own: Distance,
}

impl ResidualBound {
    /// Takes a step with a residual of this size, in which the fine solver would be `allowed` so much.
    pub fn step(&mut self, damping: &Damping, residual: Distance, allowed: Distance) {
        let added = |size: Distance, factor: f64| Distance {
            rest: times(factor, size.rest),
            mean: damping.in_mean * size.mean,
        };
        let Share { reduced, solver } = self.earlier;
        self.earlier.reduced = damping.carry(reduced, Distance::default());
        self.earlier.solver = damping.carry(solver, added(allowed, damping.slip));
        self.own = damping.carry(self.own, added(residual, damping.residual));
    }

    pub fn whole(&self) -> Share {
        Share { reduced: self.earlier.reduced + self.own, ..self.earlier }
    }
}
