//! The choice and reuse of factorisations.

use std::mem::MaybeUninit;
use std::sync::{Arc, OnceLock};

use parapod_dense::SparseFactors;
use parapod_system::System;

use super::gmres::Gmres;
use super::ilu::Ilu;
use crate::sparse::Sparse;
use crate::step::{Counts, StepError};
use crate::vector;

/// A preconditioned residual can understate the error by the preconditioned matrix's condition.
const MARGIN: f64 = 0.05;

/// What all marches of one system share: the factors of its usual step, if that never changes.
pub(crate) struct RobustRoute {
    implicit: f64,
    factors: OnceLock<Option<Arc<SparseFactors>>>,
}

impl RobustRoute {
    pub fn new(implicit: f64) -> Self {
        Self { implicit, factors: OnceLock::new() }
    }

    /// Rough seconds that a step takes for each entry of the matrix.
    pub fn cost_for_each_entry(system: &System, step: f64) -> f64 {
        let values = system.operator.at(step, system.mass.nnz());
        let stiffness = Sparse::on(&system.mass, &values).stiffness(Sparse::from(&system.mass));
        let iterations = match system.unknowns() {
            ..=3000 => 1.0,
            _ => (step * stiffness).sqrt().clamp(2.0, 40.0),
        };
        (4.0 + 3.0 * iterations) * 1e-9
    }
}

enum Factors {
    Incomplete(Ilu),
    Complete(Arc<SparseFactors>),
}

pub struct Solver<'a> {
    route: &'a RobustRoute,
    system: &'a System,
    factors: Option<Factors>,
    /// Whether the factors are those of the current matrix.
    fresh: bool,
    /// The weight of `K` in a matrix that will not change.
    constant: Option<f64>,
    /// The largest ratio of a row's magnitude to its mass.
    stiffness: f64,
    /// The iterations that fresh factors took, and those that stale ones have wasted since.
    best: usize,
    wasted: usize,
    gmres: Gmres,
    scratch: Vec<MaybeUninit<u8>>,
}

impl<'a> Solver<'a> {
    pub fn new(route: &'a RobustRoute, system: &'a System) -> Self {
        Self {
            route,
            system,
            factors: None,
            fresh: false,
            constant: None,
            stiffness: 1.0,
            best: 0,
            wasted: 0,
            gmres: Gmres::default(),
            scratch: Vec::new(),
        }
    }

    pub fn matrix_changed(&mut self, constant: Option<f64>) {
        (self.fresh, self.constant) = (false, constant);
    }

    /// Fill is modest in one and two dimensions, where rows are short, and in small systems.
    fn complete_factors_pay(&self) -> bool {
        let (unknowns, entries) = (self.system.unknowns(), self.system.mass.nnz());
        let planar = entries <= 10 * unknowns;
        match self.constant {
            Some(_) => unknowns <= 3000 || self.stiffness > 100.0 && (planar || unknowns <= 40_000),
            None => self.stiffness > 1000.0 && (planar || unknowns <= 5000),
        }
    }

    fn factorise(&mut self, matrix: Sparse<'_>, complete: bool, counts: &mut Counts) -> Option<()> {
        (self.fresh, self.wasted) = (true, 0);
        self.stiffness = matrix.stiffness(Sparse::from(&self.system.mass));
        if !complete && !self.complete_factors_pay() {
            let mut ilu = match self.factors.take() {
                Some(Factors::Incomplete(ilu)) => ilu,
                _ => Ilu::new(matrix),
            };
            if ilu.factorise(matrix) {
                self.factors = Some(Factors::Incomplete(ilu));
                return Some(());
            }
        }
        let mut compute = || {
            counts.factorisations += 1;
            SparseFactors::new(matrix.pattern, matrix.values, matrix.is_symmetric()).map(Arc::new)
        };
        let factors = match self.constant == Some(self.route.implicit) {
            true => self.route.factors.get_or_init(compute).clone(),
            false => compute(),
        };
        self.factors = Some(Factors::Complete(factors?));
        Some(())
    }

    /// Solves `matrix x = right`, aiming at an error of `allowed`; returns an estimate of the error.
    pub fn solve(
        &mut self,
        matrix: Sparse<'_>,
        right: &[f64],
        x: &mut [f64],
        allowed: f64,
        counts: &mut Counts,
    ) -> Result<f64, StepError> {
        let mut complete = matches!(self.factors, Some(Factors::Complete(_)));
        // A factorisation costs about this many iterations.
        let cost = if complete { 30 } else { 4 };
        let mut renew = self.factors.is_none()
            || !self.fresh && (self.constant.is_some() || self.wasted > cost);
        loop {
            if renew {
                self.factorise(matrix, complete, counts).ok_or(StepError::Singular)?;
            }
            let (factors, scratch) = (self.factors.as_ref(), &mut self.scratch);
            complete = matches!(factors, Some(Factors::Complete(_)));
            let mut precondition = |vector: &mut [f64]| match factors {
                Some(Factors::Incomplete(ilu)) => ilu.solve(matrix, vector),
                Some(Factors::Complete(factors)) => factors.solve(vector, scratch),
                None => {}
            };
            if complete && self.fresh {
                x.copy_from_slice(right);
                precondition(x);
                self.best = 0;
                let error = vector::norm(x) * (1e-15 * self.stiffness).clamp(1e-13, 1.0);
                return if error.is_finite() { Ok(error) } else { Err(StepError::Singular) };
            }
            let limit = if self.fresh { 600 } else { 30 + 2 * self.best };
            let target = MARGIN * allowed;
            match self.gmres.solve(matrix, &mut precondition, right, x, target, limit) {
                Some((iterations, rest)) => {
                    self.best = if self.fresh { iterations } else { self.best.min(iterations) };
                    self.wasted += iterations - self.best;
                    return Ok(rest / MARGIN);
                }
                None => (renew, complete) = (true, complete || self.fresh),
            }
        }
    }
}
