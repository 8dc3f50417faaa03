//! One step on the robust route.

use parapod_system::{Passage, System};

use super::equation::Equation;
use super::newton::{Newton, Solved};
use super::solver::{RobustRoute, Solver};
use crate::history::History;
use crate::scheme::{Forcing, Formula};
use crate::simd::Aligned;
use crate::sparse::Sparse;
use crate::step::{Accuracy, Counts, Exactness, StepError};

/// After a step that only the careful iteration solved, so many more begin with it.
const CAREFUL_STEPS: usize = 8;

pub(crate) struct RobustMarch<'a> {
    history: History,
    guess: Aligned<f64>,
    newton: Newton<'a>,
    /// The steps that still begin with the careful iteration.
    careful_steps: usize,
    pub exactness: Exactness,
}

impl<'a> RobustMarch<'a> {
    /// `states` are in order of time.
    pub fn new(route: &'a RobustRoute, system: &'a System, states: &[&[f64]]) -> Box<Self> {
        let unknowns = system.unknowns();
        let mut history = History::new(unknowns, |i| i, || Aligned::new(unknowns, 0));
        for state in states {
            history.push(&mut Aligned::from_slice(state));
        }
        let mut newton = Newton::new(Equation::new(system), Solver::new(route, system, true));
        newton.folds = system.folds.as_ref().map(|watch| watch(history.state(0)));
        Box::new(Self {
            history,
            guess: Aligned::new(unknowns, 0),
            newton,
            careful_steps: 0,
            exactness: Exactness::default(),
        })
    }

    pub fn read(&self, age: usize, out: &mut [f64]) {
        out.copy_from_slice(self.history.state(age));
    }

    /// The matrix of the last linear step, and the weight of the operator in it.
    pub fn matrix(&self) -> (Sparse<'_>, f64) {
        (self.newton.equation.matrix(), self.newton.equation.implicit)
    }

    pub fn step(
        &mut self,
        formula: &Formula,
        forcing: &Forcing<'_>,
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<(), StepError> {
        self.newton.equation.set(formula, forcing, &self.history, counts);
        let (error, size) = match self.newton.folds {
            None => self.leap(accuracy, counts)?,
            // On the way to a steady state, a step that fails is simply shortened.
            Some(_) if formula.new == formula.old => {
                let solved = self.leap(accuracy, counts)?;
                is_admissible(self.passage()).map(|()| solved)?
            }
            Some(_) => self.physical(accuracy, counts)?,
        };
        self.exactness.note(accuracy, error, size);
        self.history.push(&mut self.guess);
        counts.robust_steps += 1;
        Ok(())
    }

    /// Finds a solution from an extrapolated guess.
    fn leap(&mut self, accuracy: Accuracy, counts: &mut Counts) -> Result<Solved, StepError> {
        let (weights, order) = self.history.weights();
        self.history.combine_all(&weights[..order], &mut self.guess);
        let result = self.newton.solve(&mut self.guess, accuracy, counts);
        if result.is_err() && (self.newton.reset_units() || order > 1) {
            // Extrapolation can overshoot, or leave the domain of a nonlinear term.
            self.guess.copy_from_slice(self.history.state(0));
            return self.newton.solve(&mut self.guess, accuracy, counts);
        }
        result
    }

    /// Finds the solution on the branch of the latest state.
    fn follow(&mut self, accuracy: Accuracy, counts: &mut Counts) -> Result<Solved, StepError> {
        self.guess.copy_from_slice(self.history.state(0));
        self.newton.is_careful = true;
        let result = self.newton.solve(&mut self.guess, accuracy, counts);
        self.newton.is_careful = false;
        result.and_then(|solved| is_admissible(self.passage()).map(|()| solved))
    }

    /// From the latest state to the guess.
    fn passage(&mut self) -> Passage {
        let Newton { folds, equation, .. } = &mut self.newton;
        let (t, implicit, x) = (equation.time, equation.implicit, &*self.guess);
        match folds.as_mut().is_none_or(|folds| folds.is_harmless(t, implicit, x)) {
            true => Passage::CLEAR,
            false => self.newton.passage([self.history.state(0), x]),
        }
    }

    /// Leaps, and follows the branch if that may have ended on another.
    fn physical(&mut self, accuracy: Accuracy, counts: &mut Counts) -> Result<Solved, StepError> {
        if self.careful_steps > 0 {
            self.careful_steps -= 1;
            match self.follow(accuracy, counts) {
                Ok(solved) => return Ok(solved),
                Err(_) => self.careful_steps = 0,
            }
        }
        let leapt = self.leap(accuracy, counts).map(|solved| (solved, self.passage()));
        match leapt {
            Ok((solved, passage)) if passage.is_clear() => return Ok(solved),
            Ok((solved, Passage { share: 1.0, is_defined: true, .. }))
                if self.newton.is_stable(&self.guess, counts) =>
            {
                return Ok(solved);
            }
            Err(StepError::TooLarge) => return Err(StepError::TooLarge),
            _ => {}
        }
        let found = self.guess.to_vec();
        if let Ok(solved) = self.follow(accuracy, counts) {
            self.careful_steps = if leapt.is_err() { CAREFUL_STEPS } else { 0 };
            return Ok(solved);
        }
        // Growth that no solution stops is reported after the run, since it also spoils a linear step.
        self.guess.copy_from_slice(&found);
        self.passage();
        leapt.and_then(|(solved, passage)| is_admissible(passage).map(|()| solved))
    }
}

fn is_admissible(passage: Passage) -> Result<(), StepError> {
    match passage {
        Passage { is_defined: false, .. } => Err(StepError::NotFinite),
        Passage { has_pole: true, .. } => Err(StepError::NoConvergence),
        _ => Ok(()),
    }
}
