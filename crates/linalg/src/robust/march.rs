//! One step on the robust route.

use parapod_system::System;

use super::solver::{RobustRoute, Solver};
use crate::history::History;
use crate::scheme::{Forcing, Formula};
use crate::simd::Aligned;
use crate::sparse::Sparse;
use crate::step::{Accuracy, Counts, Exactness, StepError};
use crate::vector;

const MAX_NEWTON: usize = 40;
const MAX_HALVINGS: usize = 12;

/// `K(t)` at one time.
struct Operator {
    time: Option<f64>,
    values: Vec<f64>,
    weights: Vec<f64>,
    /// Row sums, with those that are mere round-off set to zero.
    sums: Vec<f64>,
}

impl Operator {
    fn set(&mut self, system: &System, time: f64) {
        if self.time.is_some_and(|old| old == time || system.operator.is_steady()) {
            return;
        }
        self.time = Some(time);
        system.operator.evaluate(time, &mut self.weights, &mut self.values);
        let matrix = Sparse::on(&system.mass, &self.values);
        Sparse::for_rows(&mut self.sums, |row, out| *out = matrix.true_row_sum(row));
    }

    /// `out += factor K x`, from differences of `x`: however stiff, a constant adds no round-off.
    fn add(&self, system: &System, factor: f64, x: &[f64], out: &mut [f64]) {
        let matrix = Sparse::on(&system.mass, &self.values);
        Sparse::for_rows(out, |row, out| {
            let flux: f64 = matrix.row(row).map(|(j, a)| a * (x[j] - x[row])).sum();
            *out += factor * (flux + self.sums[row] * x[row]);
        });
    }
}

pub(crate) struct RobustMarch<'a> {
    system: &'a System,
    history: History,
    guess: Aligned<f64>,
    operator: Operator,
    solver: Solver<'a>,
    /// The step's matrix, or its Jacobian, and the `implicit` weight that it was made for.
    matrix: Vec<f64>,
    made_for: Option<f64>,
    /// The weighted past states, and the rest of the right-hand side.
    past: Vec<f64>,
    right: Vec<f64>,
    residual: Vec<f64>,
    update: Vec<f64>,
    scratch: Vec<f64>,
    /// The `implicit` weight of the last step.
    implicit: f64,
    pub exactness: Exactness,
}

impl<'a> RobustMarch<'a> {
    /// `states` are in order of time.
    pub fn new(route: &'a RobustRoute, system: &'a System, states: &[&[f64]]) -> Box<Self> {
        let (unknowns, entries) = (system.unknowns(), system.mass.nnz());
        let mut history = History::new(unknowns, |i| i, || Aligned::new(unknowns, 0));
        for state in states {
            history.push(&mut Aligned::from_slice(state));
        }
        let vector = || vec![0.0; unknowns];
        let weights = vec![0.0; system.operator.parts().count()];
        Box::new(Self {
            system,
            history,
            guess: Aligned::new(unknowns, 0),
            operator: Operator { time: None, values: vec![0.0; entries], weights, sums: vector() },
            solver: Solver::new(route, system),
            matrix: vec![0.0; entries],
            made_for: None,
            past: vector(),
            right: vector(),
            residual: vector(),
            update: vector(),
            scratch: vector(),
            implicit: f64::NAN,
            exactness: Exactness::default(),
        })
    }

    pub fn read(&self, age: usize, out: &mut [f64]) {
        out.copy_from_slice(self.history.state(age));
    }

    /// The last step's matrix or Jacobian, and the weight of the operator in it.
    pub fn matrix(&self) -> (&[f64], f64) {
        (&self.matrix, self.implicit)
    }

    pub fn step(
        &mut self,
        formula: &Formula,
        forcing: &Forcing<'_>,
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<(), StepError> {
        let system = self.system;
        self.implicit = formula.implicit;
        self.right.fill(0.0);
        if formula.explicit != 0.0 {
            let old = self.history.state(0);
            self.operator.set(system, formula.old);
            self.operator.add(system, 1.0, old, &mut self.right);
            if let Some(nonlinear) = &system.nonlinear {
                nonlinear.add(formula.old, old, &mut self.right, None);
            }
            self.right.iter_mut().for_each(|value| *value *= -formula.explicit);
        }
        for (weight, values) in forcing.terms() {
            vector::add_scaled(&mut self.right, weight, values);
        }
        self.history.combine(&formula.past, 0, &mut self.past);
        self.operator.set(system, formula.new);

        let (weights, order) = self.history.weights();
        self.history.combine(&weights[..order], 0, &mut self.guess);
        let mut result = self.solve(formula, accuracy, counts);
        if result.is_err() && order > 1 {
            // Extrapolation can overshoot, or leave the domain of a nonlinear term.
            self.guess.copy_from_slice(self.history.state(0));
            result = self.solve(formula, accuracy, counts);
        }
        result?;
        self.history.push(&mut self.guess);
        counts.robust_steps += 1;
        Ok(())
    }

    /// Sets the guess's residual and the matrix to solve with; returns the residual's norm.
    fn linearise(&mut self, formula: &Formula) -> f64 {
        let (system, implicit) = (self.system, formula.implicit);
        self.residual.fill(0.0);
        self.operator.add(system, 1.0, &self.guess, &mut self.residual);
        if self.made_for != Some(implicit) {
            self.matrix.copy_from_slice(&self.operator.values);
            if let Some(nonlinear) = &system.nonlinear {
                nonlinear.add(formula.new, &self.guess, &mut self.residual, Some(&mut self.matrix));
            }
            let entries = self.matrix.iter_mut().zip(system.mass.values());
            entries.for_each(|(entry, mass)| *entry = mass + implicit * *entry);
            let constant = system.nonlinear.is_none() && system.operator.is_steady();
            self.made_for = constant.then_some(implicit);
            self.solver.matrix_changed(self.made_for);
        }
        let (mass, guess, past, right) =
            (Sparse::from(&system.mass), &*self.guess, &self.past, &self.right);
        Sparse::for_rows(&mut self.residual, |row, out| {
            let inertia: f64 = mass.row(row).map(|(j, m)| m * (guess[j] - past[j])).sum();
            *out = right[row] - inertia - implicit * *out;
        });
        vector::norm(&self.residual)
    }

    fn solve(
        &mut self,
        formula: &Formula,
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<(), StepError> {
        let linear = self.system.nonlinear.is_none();
        let root = (self.guess.len() as f64).sqrt();
        let mut residual = self.linearise(formula);
        let mut previous = None;
        for _ in 0..MAX_NEWTON {
            if !residual.is_finite() {
                return Err(StepError::NotFinite);
            } else if residual < 1e-300 {
                let size = vector::mean_and_spread(&self.guess, &mut self.scratch);
                self.exactness.note(accuracy, 0.0, size);
                return Ok(());
            }
            let (mean, spread) = vector::mean_and_spread(&self.guess, &mut self.scratch);
            let (allowed, size) =
                (root * accuracy.allowed(mean, spread), root * mean.hypot(spread));
            let matrix = Sparse::on(&self.system.mass, &self.matrix);
            let error =
                self.solver.solve(matrix, &self.residual, &mut self.update, allowed, counts)?;
            let change = vector::norm(&self.update);
            vector::add_scaled(&mut self.guess, 1.0, &self.update);
            let rate = previous.map_or(1.0, |previous: f64| change / previous);
            let remaining = if linear { error } else { error.max(change * rate.min(1.0)) };
            let at_round_off = previous.is_some() && rate > 0.5 && change <= 1e-10 * size;
            if remaining <= allowed || at_round_off {
                self.exactness.note(accuracy, remaining / root, (mean, spread));
                return Ok(());
            }
            previous = Some(change);
            let before = std::mem::replace(&mut residual, self.linearise(formula));
            let mut length = 1.0;
            for _ in 0..MAX_HALVINGS {
                if linear || residual < before || change <= 1e-8 * size {
                    break;
                }
                length /= 2.0;
                vector::add_scaled(&mut self.guess, -length, &self.update);
                residual = self.linearise(formula);
                previous = None;
            }
        }
        Err(if linear { StepError::Singular } else { StepError::NoConvergence })
    }
}
