//! The error bound of parareal.

use super::damping::Damping;
use super::rates::Rates;
use super::scale::{Estimate, times};
use super::stability::Gain;
use crate::config::STEP_ROUND_OFF;
use crate::fine::Inexactness;
use crate::space::Distance;
use crate::sweep::Updated;

/// What the latest pass found in one subinterval.
#[derive(Clone, Copy, Debug, Default)]
pub struct Measured {
    /// At its end. Where the pass did not touch it, only the size is not zero.
    pub update: Updated,
    /// Of all the solves that make up its fine end.
    pub solver: Inexactness,
    /// Whether its end has the very bits of the sequential solve.
    pub is_exact: bool,
}

/// A proof, for linear problems.
///
/// Let `a(n)` and `b(n)` be the errors of the old and the new iterate, `Phi` the unforced fine
/// propagator, `d` the defects and `w` the coarse corrections. Whatever the coarse propagator is,
///
/// ```text
/// a(n+1) = Phi a(n) - d(n+1),    b(n+1) = Phi a(n) + w(n+1),    a(n) = b(n) - change(n),
/// ```
///
/// so `[b(n+1)] <= gain(n) [a(n)] + [w(n+1)]`, with `[a]` bounded likewise. The gains hold at every
/// step, and the sizes are measured. To this come the fine solver's own errors, carried by the same
/// gains and counted twice, for this run and for the sequential one.
///
/// It assumes that the solver's report of its error in a step is right, and that the round-off of a
/// step, which [`Measured::solver`] includes, and of a sweep is at most `STEP_ROUND_OFF`.
#[derive(Clone)]
pub struct DefectBound {
    pub rates: Rates,
    /// For each subinterval.
    pub gains: Vec<Gain>,
}

impl DefectBound {
    /// The bound at the end of each subinterval, given the scale there.
    pub fn estimates(&self, pass: &[Measured], scales: &[f64]) -> Vec<Estimate> {
        let entry = Damping::entry(&self.rates);
        let enter = |size: Distance| Distance { rest: entry * size.rest, mean: size.mean };
        let (mut old, mut solver, mut round_off) = (Distance::default(), Distance::default(), 0.0);
        let each = pass.iter().zip(&self.gains).zip(scales);
        each.map(|((measured, gain), &scale)| {
            let Updated { defect, correction, change, .. } = measured.update;
            let carried = gain.carry(old);
            let new = carried + enter(correction);
            old = (carried + enter(defect)).min(new + enter(change));
            if !measured.is_exact {
                solver = gain.carry(solver) + gain.of_solver(&self.rates, measured.solver)[0];
                let fresh = times(gain.within, STEP_ROUND_OFF * measured.solver.peak);
                round_off = times(gain.across, round_off).max(fresh);
            }
            let floor = times(gain.exit, 2.0 * solver.total() + round_off);
            Estimate::of(times(gain.exit, new.total()) + floor, floor, scale)
        })
        .collect()
    }
}
