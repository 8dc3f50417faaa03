//! Linear solves, by the way that the policy chooses.

use std::mem::MaybeUninit;
use std::sync::{Arc, OnceLock};

use parapod_dense::{NoFactors, SparseFactors};
use parapod_system::System;

use super::cg::{Cg, Operators};
use super::gmres::Gmres;
use super::ilu::Ilu;
use super::policy::{Life, Likeness, Renewal, Traits, Way};
use super::projection::Projection;
use crate::multigrid::Multigrid;
use crate::sparse::Sparse;
use crate::step::{Counts, Goal, StepError};
use crate::vector;

/// A preconditioned residual can understate the error by the preconditioned matrix's condition.
const MARGIN: f64 = 0.05;

/// What all marches of one system share: whatever is set up for its usual step, if that never changes.
pub(crate) struct RobustRoute {
    implicit: f64,
    /// The most bytes of a complete factorisation.
    pub memory: u64,
    traits: OnceLock<Traits>,
    multigrid: OnceLock<Arc<Multigrid>>,
    factors: OnceLock<Result<Arc<SparseFactors>, NoFactors>>,
}

impl RobustRoute {
    pub fn new(implicit: f64, memory: u64) -> Self {
        let (traits, multigrid, factors) = Default::default();
        Self { implicit, memory, traits, multigrid, factors }
    }

    /// Rough seconds for each entry of `M + weight K`: of a step, and of a solve from no good start.
    pub fn costs_for_each_entry(system: &System, weight: f64) -> [f64; 2] {
        let mut values = system.operator.at(weight, system.mass.nnz());
        values.iter_mut().zip(system.mass.values()).for_each(|(k, m)| *k = m + weight * *k);
        let is_constant = system.nonlinear.is_none() && system.operator.is_steady();
        let life = if is_constant { Life::Constant(weight) } else { Life::Brief };
        let traits = Traits::of(Sparse::on(&system.mass, &values), system, life);
        let iterations = match traits.ways()[0] {
            _ if traits.unknowns <= 3000 => [1.0; 2],
            Way::Multigrid if is_constant && traits.is_symmetric() => [5.0, 25.0],
            Way::Multigrid => [15.0, 25.0],
            _ => [traits.stiffness.sqrt().clamp(2.0, 40.0); 2],
        };
        iterations.map(|iterations| (4.0 + 3.0 * iterations) * 1e-9)
    }
}

enum Preconditioner {
    Multigrid(Arc<Multigrid>, Box<Cg>, Likeness),
    Incomplete(Ilu),
    Complete(Arc<SparseFactors>),
}

impl Preconditioner {
    fn way(&self) -> Way {
        match self {
            Self::Multigrid(..) => Way::Multigrid,
            Self::Incomplete(_) => Way::Incomplete,
            Self::Complete(_) => Way::Complete,
        }
    }
}

pub struct Solver<'a> {
    route: &'a RobustRoute,
    system: &'a System,
    preconditioner: Option<Preconditioner>,
    /// Of the matrix that it was made for, and whether that is the current one.
    traits: Traits,
    fresh: bool,
    life: Life,
    /// For each way, whether it has failed on a matrix that it was set up for.
    failed: [bool; 3],
    renewal: Renewal,
    /// Whether one solve resembles those before it.
    learns: bool,
    /// Whether its matrices are in other units than the system's.
    pub is_rescaled: bool,
    projection: Option<Box<Projection>>,
    gmres: Gmres,
    scratch: Vec<MaybeUninit<u8>>,
}

impl<'a> Solver<'a> {
    pub fn new(route: &'a RobustRoute, system: &'a System, learns: bool) -> Self {
        Self {
            route,
            system,
            preconditioner: None,
            traits: Traits::default(),
            fresh: false,
            life: Life::Brief,
            failed: [false; 3],
            renewal: Renewal::default(),
            learns,
            is_rescaled: false,
            projection: None,
            gmres: Gmres::default(),
            scratch: Vec::new(),
        }
    }

    pub fn matrix_changed(&mut self, life: Life) {
        (self.fresh, self.life, self.projection) = (false, life, None);
    }

    /// Drops what was set up, since the unknowns have new units.
    pub fn rescaled(&mut self) {
        (self.preconditioner, self.is_rescaled) = (None, true);
    }

    /// `make()`, which is made only once for the usual step of all marches.
    fn shared<T: Clone>(&self, cell: &OnceLock<T>, make: impl FnOnce() -> T) -> T {
        if self.life == Life::Constant(self.route.implicit) && !self.is_rescaled {
            cell.get_or_init(make).clone()
        } else {
            make()
        }
    }

    /// Sets up the first way that has not failed.
    fn set_up(&mut self, matrix: Sparse<'_>, counts: &mut Counts) -> Result<(), StepError> {
        let route = self.route;
        self.traits = self.shared(&route.traits, || Traits::of(matrix, self.system, self.life));
        (self.fresh, self.renewal) = (true, Renewal::default());
        let (mut error, mut old) = (StepError::Singular, self.preconditioner.take());
        for &way in self.traits.ways().iter().filter(|&&way| !self.failed[way as usize]) {
            self.preconditioner = match (way, old.take().filter(|old| old.way() == Way::Incomplete))
            {
                (Way::Multigrid, _) => {
                    let multigrid = self.shared(&route.multigrid, || {
                        counts.hierarchies += 1;
                        Arc::new(Multigrid::new(matrix))
                    });
                    let likeness = if self.traits.is_constant() {
                        Likeness::default()
                    } else {
                        Likeness::of(matrix)
                    };
                    let cg = Box::new(Cg::new(&multigrid, matrix.rows()));
                    Some(Preconditioner::Multigrid(multigrid, cg, likeness))
                }
                (Way::Incomplete, old) => {
                    let mut ilu = match old {
                        Some(Preconditioner::Incomplete(ilu)) => ilu,
                        _ => Ilu::new(matrix),
                    };
                    ilu.factorise(matrix).then_some(Preconditioner::Incomplete(ilu))
                }
                (Way::Complete, _) => {
                    let factors = self.shared(&route.factors, || {
                        let symmetric = matrix.is_symmetric();
                        let factors = SparseFactors::new(
                            matrix.pattern,
                            matrix.values,
                            symmetric,
                            route.memory,
                        );
                        counts.factorisations += usize::from(factors.is_ok());
                        factors.map(Arc::new)
                    });
                    if matches!(factors, Err(NoFactors::TooLarge)) {
                        error = StepError::TooLarge;
                    }
                    factors.ok().map(Preconditioner::Complete)
                }
            };
            if self.preconditioner.is_some() {
                return Ok(());
            }
        }
        // Another matrix may yet be solved.
        self.failed = [false; 3];
        Err(error)
    }

    fn needs_set_up(&mut self, matrix: Sparse<'_>) -> bool {
        match &mut self.preconditioner {
            None => true,
            Some(_) if self.fresh => false,
            Some(old) if self.life != Life::Brief || self.renewal.is_due(old.way()) => true,
            Some(Preconditioner::Multigrid(.., likeness)) => !likeness.holds_for(matrix),
            Some(_) => false,
        }
    }

    /// Solves `matrix x = right`; returns an estimate of the error.
    pub fn solve(
        &mut self,
        matrix: Sparse<'_>,
        right: &[f64],
        x: &mut [f64],
        goal: Goal,
        counts: &mut Counts,
    ) -> Result<f64, StepError> {
        let mut renew = self.needs_set_up(matrix);
        loop {
            if renew {
                self.set_up(matrix, counts)?;
            }
            let way = self.preconditioner.as_ref().map_or(Way::Complete, Preconditioner::way);
            if let Some((iterations, error)) = self.iterate(matrix, right, x, goal) {
                self.renewal.note(iterations);
                counts.iterations += iterations;
                return if error.is_finite() { Ok(error) } else { Err(StepError::Singular) };
            }
            self.failed[way as usize] |= self.fresh;
            renew = true;
        }
    }

    /// The iterations and the error, unless the preconditioner fails.
    fn iterate(
        &mut self,
        matrix: Sparse<'_>,
        right: &[f64],
        x: &mut [f64],
        goal: Goal,
    ) -> Option<(usize, f64)> {
        let (traits, preconditioner) = (self.traits, self.preconditioner.as_mut()?);
        let limit = if self.fresh {
            traits.patience(preconditioner.way())
        } else {
            self.renewal.patience()
        };
        let scratch = &mut self.scratch;
        let precondition: &mut dyn FnMut(&mut [f64]) = match preconditioner {
            Preconditioner::Multigrid(multigrid, cg, _) => {
                if self.learns && traits.is_constant() && traits.is_symmetric() {
                    self.projection.get_or_insert_with(|| Projection::new(x.len()));
                }
                let reach = traits.reach();
                let operators =
                    Operators { multigrid, changed: (!self.fresh).then_some(matrix), reach };
                return cg.solve(
                    (&operators, self.projection.as_deref_mut()),
                    right,
                    x,
                    (goal, limit),
                );
            }
            Preconditioner::Complete(factors) if self.fresh => {
                x.copy_from_slice(right);
                factors.solve(x, scratch);
                return Some((0, vector::norm(x) * (1e-15 * traits.stiffness).clamp(1e-13, 1.0)));
            }
            Preconditioner::Complete(factors) => &mut |vector| factors.solve(vector, scratch),
            Preconditioner::Incomplete(ilu) => &mut |vector| ilu.solve(matrix, vector),
        };
        let goal = Goal { absolute: MARGIN * goal.absolute, share: MARGIN * goal.share };
        let (iterations, rest) = self.gmres.solve(matrix, precondition, right, x, goal, limit)?;
        Some((iterations, (rest / MARGIN).max(traits.reach() * vector::norm(x))))
    }
}
