//! One step on the robust route.

use parapod_system::System;

use super::equation::Equation;
use super::newton::Newton;
use super::solver::{RobustRoute, Solver};
use crate::history::History;
use crate::scheme::{Forcing, Formula};
use crate::simd::Aligned;
use crate::sparse::Sparse;
use crate::step::{Accuracy, Counts, Exactness, StepError};

pub(crate) struct RobustMarch<'a> {
    history: History,
    guess: Aligned<f64>,
    newton: Newton<'a>,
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
        Box::new(Self {
            history,
            guess: Aligned::new(unknowns, 0),
            newton: Newton::new(Equation::new(system), Solver::new(route, system, true)),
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
        let (weights, order) = self.history.weights();
        self.history.combine_all(&weights[..order], &mut self.guess);
        let mut result = self.newton.solve(&mut self.guess, accuracy, counts);
        if result.is_err() && (self.newton.reset_units() || order > 1) {
            // Extrapolation can overshoot, or leave the domain of a nonlinear term.
            self.guess.copy_from_slice(self.history.state(0));
            result = self.newton.solve(&mut self.guess, accuracy, counts);
        }
        let (error, size) = result?;
        self.exactness.note(accuracy, error, size);
        self.history.push(&mut self.guess);
        counts.robust_steps += 1;
        Ok(())
    }
}
