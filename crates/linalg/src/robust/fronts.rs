//! Newton's method for a step with a content, whose fronts move about a cell in each iteration.

use super::newton::{Newton, Solved};
use crate::step::{Accuracy, Counts, Goal, StepError};
use crate::vector;

/// The iterations without a new least residual after which an attempt is given up.
const PATIENCE: usize = 12;
const MAX_HALVINGS: i32 = 30;
/// The iterations of a step: so many, and so many more for each node along a line through the mesh.
const ITERATIONS: [usize; 2] = [3000, 20];
/// The range of the drag on a stage.
const DRAGS: [f64; 2] = [0.01, 1e15];
/// A change below this share of the state is near enough for the iteration to tell its own error.
const NEAR: f64 = 1e-9;
/// An unknown has run away if it is so many times as large as the guess and its residual explain.
const RUNAWAY: f64 = 1e7;

/// The root mean square of a step's guess, and the largest unknown that the step may have.
#[derive(Clone, Copy)]
struct Sizes {
    typical: f64,
    most: f64,
}

impl Newton<'_> {
    /// Iterates from `x` for as long as that helps, and takes its iterations from those that are `left`.
    fn pursue(
        &mut self,
        x: &mut [f64],
        (is_last, Sizes { typical, most }): (bool, Sizes),
        (accuracy, left): (Accuracy, &mut usize),
        counts: &mut Counts,
    ) -> Option<Solved> {
        let (root, mut residual) = ((x.len() as f64).sqrt(), self.linearise(x, counts));
        let (mut least, mut idle, mut previous, mut heading) = (f64::INFINITY, 0, None, 0.0);
        let mut radius = Some(vector::largest(x)).filter(|size| *size > 0.0).unwrap_or(1.0);
        while residual.is_finite() && idle < PATIENCE && vector::largest(x) <= most {
            *left = left.checked_sub(1)?;
            let (mean, spread) = vector::mean_and_spread(x, &mut self.scratch);
            let (allowed, size) =
                (root * accuracy.allowed(mean, spread), root * mean.hypot(spread));
            if residual < 1e-300 {
                return Some((0.0, (mean, spread)));
            }
            let error = self.solve_update(Goal { absolute: allowed, share: 1e-8 }, counts).ok()?;
            // A content that is flat everywhere asks for a change without measure.
            let length = (radius / self.equation.reach_of(&self.update)).min(1.0);
            self.update.iter_mut().for_each(|update| *update *= length);
            let sum: f64 = self.update.iter().sum();
            if length < 1.0 {
                radius *= if sum * heading < 0.0 { 0.25 } else { 2.0 };
                idle -= usize::from(idle > 0 && sum * heading < 0.0);
            }
            heading = sum;
            self.scratch.copy_from_slice(x);
            self.equation.advance(x, &self.update);
            self.update
                .iter_mut()
                .zip(x.iter().zip(&self.scratch))
                .for_each(|(to, (new, old))| *to = new - old);
            let change = vector::norm(&self.update);
            let rate = previous.replace(change).map_or(1.0, |previous: f64| change / previous);
            let (remaining, is_stuck) = (error.max(change * rate.min(1.0)), rate > 0.5 && idle > 0);
            // Each node is judged by its own size, so that one that has run away hides nothing.
            let floor = if typical > 0.0 { typical.min(size / root) } else { size / root };
            let shares =
                self.update.iter().zip(&*x).map(|(change, x)| change.abs() / (x.abs() + floor));
            let share = shares.fold(0.0, f64::max);
            let is_near = share <= if is_stuck && idle > 2 { 1e3 * NEAR } else { NEAR };
            // A stage on the way only has to be a good start for the next.
            if length == 1.0
                && (is_near && (remaining <= allowed || is_stuck) || !is_last && share <= 1e-5)
            {
                return Some((remaining / root, (mean, spread)));
            }
            residual = self.linearise(x, counts);
            for halving in 1..=MAX_HALVINGS {
                if residual.is_finite() {
                    break;
                }
                vector::add_scaled(x, -0.5f64.powi(halving), &self.update);
                residual = self.linearise(x, counts);
            }
            (least, idle) = if residual < least { (residual, 0) } else { (least, idle + 1) };
        }
        None
    }

    /// Turns the guess `x` into the solution. Where it is too far for that, it is led there by stages that
    /// are held back less and less, each of which starts near its solution.
    pub(super) fn follow_fronts(
        &mut self,
        x: &mut [f64],
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<Solved, StepError> {
        let (system, unknowns) = (self.equation.system, x.len());
        let across =
            if system.own_entries() <= 3 * unknowns { unknowns } else { 3 * unknowns.isqrt() };
        self.equation.hold_back(x, 0.0);
        self.equation.linearise(x, false, counts);
        let pushes =
            self.equation.residual.iter().zip(&self.lumped).map(|(r, mass)| (r / mass).abs());
        let most = RUNAWAY * pushes.fold(vector::largest(x), f64::max);
        let sizes = Sizes { typical: vector::norm(x) / (unknowns as f64).sqrt(), most };
        let (mut left, mut drag, mut reached) =
            (ITERATIONS[0] + ITERATIONS[1] * across, 0.0, x.to_vec());
        while left > 0 && drag <= DRAGS[1] {
            self.equation.hold_back(x, drag);
            match self.pursue(x, (drag == 0.0, sizes), (accuracy, &mut left), counts) {
                Some(solved) if drag == 0.0 => return Ok(solved),
                Some(_) => {
                    reached.copy_from_slice(x);
                    drag = if drag < DRAGS[0] { 0.0 } else { drag / 3.0 };
                }
                None => {
                    x.copy_from_slice(&reached);
                    drag = (8.0 * drag).max(4.0 * DRAGS[0]);
                }
            }
        }
        Err(if self.linearise(x, counts).is_finite() {
            StepError::NoConvergence
        } else {
            StepError::NotFinite
        })
    }
}
