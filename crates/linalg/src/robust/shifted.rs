//! Solves with `M + weight K` for an operator that is constant in time.

use std::sync::Arc;

use parapod_system::System;

use super::policy::Life;
use super::solver::{RobustRoute, Solver};
use crate::parallel;
use crate::sparse::Sparse;
use crate::step::{Counts, Goal};

const GOAL: Goal = Goal { absolute: 0.0, share: 1e-9 };

/// The matrix `M + weight K`, with its preconditioner once it has needed one.
pub struct Shifted {
    weight: f64,
    route: RobustRoute,
}

impl Shifted {
    /// Computes nothing yet. No factorisation will take more than `memory` bytes.
    pub fn new(weight: f64, memory: u64) -> Self {
        Self { weight, route: RobustRoute::new(weight, memory) }
    }

    /// Each solver's solutions, to about nine digits, for those of `rights` that have one.
    pub fn solve_all(solvers: &[Arc<Self>], system: &System, rights: &[Vec<f64>]) -> Vec<Vec<f64>> {
        parallel::map(solvers.len(), |at| solvers[at].solve(system, rights)).concat()
    }

    fn solve(&self, system: &System, rights: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut values = system.operator.at(0.0, system.mass.nnz());
        let entries = values.iter_mut().zip(system.mass.values());
        entries.for_each(|(entry, mass)| *entry = mass + self.weight * *entry);
        let mut solver = Solver::new(&self.route, system, false);
        solver.matrix_changed(Life::Constant(self.weight));
        let solve = |right: &Vec<f64>| {
            let (matrix, mut x) = (Sparse::on(&system.mass, &values), vec![0.0; right.len()]);
            solver.solve(matrix, right, &mut x, GOAL, &mut Counts::default()).ok().map(|_| x)
        };
        rights.iter().filter_map(solve).collect()
    }
}
