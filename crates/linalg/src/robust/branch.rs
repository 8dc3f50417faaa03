//! Newton's method for a step that has several solutions. It moves the way in which the equation pushes,
//! and passes no pole and no fold in one leap, so it ends on the first solution on that way.

use parapod_system::Passage;

use super::newton::{Newton, Solved};
use crate::step::{Accuracy, Counts, Goal, StepError};
use crate::vector;

const MAX_ITERATIONS: usize = 400;
const MAX_SEARCHES: usize = 30;
/// The share of the way to a pole that one iteration may go.
const APPROACH: f64 = 0.9;
/// A line search ends where the push along the line is down to this share.
const SLACKENED: f64 = 0.1;
/// Once an update is so small a share of the way so far, growth no longer holds it back.
const ARRIVED: f64 = 1e-3;
/// So many small updates in a row end the iteration, since a steep root makes one look small.
const CONFIRMATIONS: usize = 3;
/// A state that grows by this factor has no solution ahead.
const RUNAWAY: f64 = 1e40;

impl Newton<'_> {
    /// Between two states in the system's units.
    pub(super) fn passage(&self, ends: [&[f64]; 2]) -> Passage {
        let (t, implicit) = (self.equation.time, self.equation.implicit);
        self.folds.as_ref().map_or(Passage::CLEAR, |folds| folds.passage(t, implicit, ends))
    }

    /// From `x`, in the units of the iteration, along a multiple of the update.
    fn passage_along(&self, x: &[f64], length: f64) -> Passage {
        let mut ends = [x.to_vec(), x.to_vec()];
        vector::add_scaled(&mut ends[1], length, &self.update);
        for units in self.equation.units.iter() {
            ends.iter_mut().for_each(|end| units.multiply(end));
        }
        self.passage([&ends[0], &ends[1]])
    }

    /// Whether a solution of a single variable answers a push in the push's direction, as it does where
    /// diffusion outweighs growth.
    pub(super) fn is_stable(&mut self, x: &[f64], counts: &mut Counts) -> bool {
        if self.equation.units.is_some() {
            return false;
        }
        self.linearise(x, counts);
        self.equation.residual.copy_from_slice(&self.lumped);
        let solved = self.solve_update(Goal { absolute: 0.0, share: 1e-4 }, counts);
        let least = -0.02 * vector::largest(&self.update);
        solved.is_ok() && self.update.iter().all(|&answer| answer >= least)
    }

    /// Moves `x` along the update, by `most` or until the residual no longer pushes that way.
    fn search(&mut self, x: &mut [f64], most: f64, counts: &mut Counts) {
        let (unit, start) = (vector::largest(&self.update), x.to_vec());
        let direction: Vec<f64> = self.update.iter().map(|update| update / unit).collect();
        let first = vector::dot(&direction, &self.equation.residual);
        let (mut low, mut high, mut length) = (0.0, most, most);
        for _ in 0..MAX_SEARCHES {
            x.copy_from_slice(&start);
            vector::add_scaled(x, length, &self.update);
            self.equation.linearise(x, false, counts);
            let push = vector::dot(&direction, &self.equation.residual);
            let is_short = push >= -SLACKENED * first || first <= 0.0 && push.is_finite();
            if is_short && (length == most || first <= 0.0 || push <= SLACKENED * first) {
                return;
            }
            *(if is_short { &mut low } else { &mut high }) = length;
            length = (low + high) / 2.0;
        }
    }

    /// Turns `x`, the state before the step, into the solution.
    pub(super) fn follow_branch(
        &mut self,
        x: &mut [f64],
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<Solved, StepError> {
        let (start, root) = (x.to_vec(), (x.len() as f64).sqrt());
        let mut initial = self.equation.system.initial.clone();
        self.equation.units.iter().for_each(|units| units.divide(&mut initial));
        let (mut has_arrived, mut confirmed, mut least) = (false, 0, f64::INFINITY);
        let mut limit = f64::INFINITY;
        for _ in 0..MAX_ITERATIONS {
            let growth = self.passage_along(x, 0.0).growth;
            let drag = if has_arrived { 0.0 } else { (1.5 * growth - 1.0).max(0.0) };
            let residual = self.linearise(x, counts);
            if !residual.is_finite() || vector::largest(x) > limit {
                return Err(StepError::NotFinite);
            }
            let (mean, spread) = vector::mean_and_spread(x, &mut self.scratch);
            if residual < 1e-300 {
                return Ok((0.0, (mean, spread)));
            }
            // What has run out need not be followed down to the smallest number, unless it grows again.
            let past = vector::norm(&start).max(vector::norm(&initial) * f64::from(growth < 0.5));
            let allowed = (root * accuracy.allowed(mean, spread)).max(1e-15 * past);
            self.equation.stiffen(drag);
            self.solve_update(Goal { absolute: 0.0, share: 1e-6 }, counts)?;
            let change = vector::norm(&self.update);
            limit = limit.min(RUNAWAY * change.max(past));

            let is_noise = change > least / 2.0 && change <= 1e-10 * vector::norm(x);
            confirmed =
                if drag == 0.0 && (change <= allowed || is_noise) { confirmed + 1 } else { 0 };
            least = least.min(change);
            if confirmed == CONFIRMATIONS || change == 0.0 {
                return Ok((change / root, (mean, spread)));
            }
            let Passage { share, has_pole, .. } = self.passage_along(x, 1.0);
            self.search(x, if has_pole { APPROACH * share } else { share }, counts);
            has_arrived |= drag > 0.0
                && change <= allowed.max(ARRIVED * vector::norm(&vector::difference(x, &start)));
        }
        Err(StepError::NoConvergence)
    }
}
