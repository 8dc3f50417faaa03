//! The iterations that solve a step's equation.

use parapod_system::Folds;

use super::equation::Equation;
use super::policy::{JacobianPolicy, Life};
use super::solver::Solver;
use crate::chord::{Contraction, Progress};
use crate::parallel::for_parts;
use crate::sparse::Sparse;
use crate::step::{Accuracy, Counts, Goal, StepError};
use crate::vector;

const MAX_NEWTON: usize = 40;
const MAX_HALVINGS: usize = 12;
const MAX_CHORD: usize = 16;
/// At worst, a Jacobian hides so many times the error that a step is allowed.
const TRUSTED: f64 = 4.0;
/// If so many iterations in a row change next to nothing but leave a residual, a kept Jacobian is given
/// up. With a new one for each, that residual is round-off.
const MAX_DOUBTS: usize = 4;
/// A solution whose spread is so many times smaller than its guess's is judged by its own.
const COLLAPSE: f64 = 8.0;

/// A solution's error as a root mean square, and its mean and spread.
pub type Solved = (f64, (f64, f64));

pub struct Newton<'a> {
    pub equation: Equation<'a>,
    solver: Solver<'a>,
    /// The `implicit` weight of a matrix that can serve again.
    made_for: Option<f64>,
    policy: JacobianPolicy,
    contraction: Contraction,
    /// [`Equation::nonlinear_stiffness`] of the latest Jacobian.
    stiffness: f64,
    /// The lumped mass, and a step's first guess; empty for a linear system.
    pub(super) lumped: Vec<f64>,
    guess: Vec<f64>,
    pub(super) update: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    pub(super) folds: Option<Box<dyn Folds>>,
    /// Whether a solve follows the branch of its guess.
    pub(super) is_careful: bool,
}

impl<'a> Newton<'a> {
    pub fn new(equation: Equation<'a>, solver: Solver<'a>) -> Self {
        let system = equation.system;
        let lumped = system.nonlinear.as_ref().map(|_| Sparse::from(&system.mass).lumped());
        let (lumped, vector) = (lumped.unwrap_or_default(), || vec![0.0; system.unknowns()]);
        Self {
            equation,
            solver,
            made_for: None,
            policy: JacobianPolicy::default(),
            contraction: Contraction::default(),
            stiffness: 0.0,
            guess: lumped.clone(),
            lumped,
            update: vector(),
            scratch: vector(),
            folds: None,
            is_careful: false,
        }
    }

    /// Forgets what was set up, since the unknowns have new units.
    pub(super) fn rescaled(&mut self) {
        self.made_for = None;
        self.solver.rescaled();
    }

    /// Turns the guess `x` into the solution. A nonlinear step tries the Jacobian that it has, then a new
    /// one, and then one for every iteration, each from the same guess.
    pub(super) fn iterate(
        &mut self,
        x: &mut [f64],
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<Solved, StepError> {
        if self.equation.system.nonlinear.is_some() && self.policy.tries_one() {
            self.guess.copy_from_slice(x);
            let is_kept = self.made_for == Some(self.equation.implicit) && !self.policy.is_due();
            for renews in [false, true].into_iter().skip(usize::from(!is_kept)) {
                if let Some(solved) = self.chord(x, renews, accuracy, counts) {
                    return Ok(solved);
                }
                x.copy_from_slice(&self.guess);
            }
            self.policy.failed();
        }
        self.damped(x, accuracy, counts)
    }

    /// Solves for the update that the residual asks for, and gives its error.
    pub(super) fn solve_update(
        &mut self,
        goal: Goal,
        counts: &mut Counts,
    ) -> Result<f64, StepError> {
        let (matrix, residual) = (self.equation.matrix(), &self.equation.residual);
        self.solver.solve(matrix, residual, &mut self.update, goal, counts)
    }

    fn correct(
        &mut self,
        x: &mut [f64],
        goal: Goal,
        counts: &mut Counts,
    ) -> Result<f64, StepError> {
        let error = self.solve_update(goal, counts)?;
        let update = &self.update;
        for_parts(x, |at, x| vector::add_scaled(x, 1.0, &update[at..]));
        Ok(error)
    }

    /// Iterates with one Jacobian, which it first `renews` if asked.
    fn chord(
        &mut self,
        x: &mut [f64],
        renews: bool,
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Option<Solved> {
        let mut residual = self.equation.linearise(x, renews, counts);
        if renews {
            self.solver.matrix_changed(Life::Kept);
            self.policy.renewed();
            self.made_for = residual.is_finite().then_some(self.equation.implicit);
            self.stiffness = self.equation.nonlinear_stiffness(&self.lumped);
        }
        self.contraction.begin_step();
        let (root, mut doubts) = ((x.len() as f64).sqrt(), 0);
        for iteration in 1..=MAX_CHORD {
            (residual.is_finite() && doubts < MAX_DOUBTS).then_some(())?;
            let (mean, spread) = vector::mean_and_spread(x, &mut self.scratch);
            let allowed = root * accuracy.allowed(mean, spread);
            let absolute = if doubts == 0 { allowed / 2.0 } else { 0.0 };
            let goal = Goal { absolute, share: self.contraction.inner_share() };
            let inner = self.correct(x, goal, counts).ok()?;
            let change = vector::norm(&self.update);
            residual = match self.contraction.judge(change, inner, allowed) {
                Progress::Converged(error) => {
                    let size = if renews { root * mean.hypot(spread) } else { 0.0 };
                    if self.is_sure(x, change + inner, (allowed, size), counts) {
                        self.policy.succeeded(iteration);
                        return Some((error / root, (mean, spread)));
                    }
                    doubts += 1;
                    vector::norm(&self.equation.residual)
                }
                Progress::Unfinished => self.equation.linearise(x, false, counts),
                Progress::Failed => return None,
            };
        }
        None
    }

    /// Whether a step may end on `x`, which the Jacobian put within `change` of the iterate before. If
    /// not, the equation has the residual of `x`. Round-off is excused for a state of the given `size`.
    ///
    /// Where a stiff term has gone since the Jacobian was made, because time has passed or the iterate has
    /// crossed a kink, changes are smaller than errors by up to its stiffness. But no error is much larger
    /// than its residual over the mass.
    fn is_sure(
        &mut self,
        x: &[f64],
        change: f64,
        (allowed, size): (f64, f64),
        counts: &mut Counts,
    ) -> bool {
        let limit = TRUSTED * allowed.max(f64::EPSILON * self.stiffness * size);
        if self.lumped.is_empty() || self.stiffness * change <= limit {
            return true;
        }
        self.equation.linearise(x, false, counts);
        let errors = self.equation.residual.iter().zip(&self.lumped).map(|(r, mass)| r / mass);
        self.scratch.iter_mut().zip(errors).for_each(|(out, error)| *out = error);
        vector::norm(&self.scratch) <= limit
    }

    /// Sets the residual of `x` and the matrix for it; returns the residual's norm.
    pub(super) fn linearise(&mut self, x: &[f64], counts: &mut Counts) -> f64 {
        let (system, implicit) = (self.equation.system, Some(self.equation.implicit));
        let is_constant = system.nonlinear.is_none() && system.operator.is_steady();
        let is_kept = is_constant && self.made_for == implicit;
        if !is_kept {
            self.made_for = implicit.filter(|_| is_constant);
            self.solver.matrix_changed(self.made_for.map_or(Life::Brief, Life::Constant));
        }
        self.equation.linearise(x, !is_kept, counts)
    }

    /// Newton's method with damping, or for a linear system one solve and its refinements.
    fn damped(
        &mut self,
        x: &mut [f64],
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<Solved, StepError> {
        let (linear, root) = (self.equation.system.nonlinear.is_none(), (x.len() as f64).sqrt());
        let (mut residual, mut previous, mut doubts) = (self.linearise(x, counts), None, 0);
        for _ in 0..MAX_NEWTON {
            if !residual.is_finite() {
                return Err(StepError::NotFinite);
            }
            let (mean, spread) = vector::mean_and_spread(x, &mut self.scratch);
            if residual < 1e-300 {
                return Ok((0.0, (mean, spread)));
            }
            let (allowed, size) =
                (root * accuracy.allowed(mean, spread), root * mean.hypot(spread));
            let (absolute, share) = if doubts == 0 { (allowed, 0.0) } else { (0.0, 1e-3) };
            let error = self.correct(x, Goal { absolute, share }, counts)?;
            let change = vector::norm(&self.update);
            let after = (change > root * spread / 2.0)
                .then(|| vector::mean_and_spread(x, &mut self.scratch));
            let (mean, spread) =
                after.filter(|after| after.1 < spread / COLLAPSE).unwrap_or((mean, spread));
            let allowed = root * accuracy.allowed(mean, spread);
            let rate = previous.map_or(1.0, |previous: f64| change / previous);
            let remaining = if linear { error } else { error.max(change * rate.min(1.0)) };
            let at_round_off = previous.is_some() && rate > 0.5 && change <= 1e-10 * size;
            doubts = if remaining <= allowed || at_round_off { doubts + 1 } else { 0 };
            if doubts > 0 && !linear {
                self.stiffness = self.equation.nonlinear_stiffness(&self.lumped);
            }
            if doubts == MAX_DOUBTS
                || doubts > 0 && self.is_sure(x, change + error, (allowed, size), counts)
            {
                return Ok((remaining / root, (mean, spread)));
            }
            previous = Some(change);
            let before = std::mem::replace(&mut residual, self.linearise(x, counts));
            let mut length = 1.0;
            for _ in 0..MAX_HALVINGS {
                if linear || residual < before || change <= 1e-8 * size {
                    break;
                }
                length /= 2.0;
                vector::add_scaled(x, -length, &self.update);
                residual = self.linearise(x, counts);
                previous = None;
            }
        }
        Err(if linear { StepError::Singular } else { StepError::NoConvergence })
    }
}
