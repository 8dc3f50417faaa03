//! Time stepping: the fast route where it pays, and the robust route otherwise.

use std::sync::Arc;

use parapod_system::System;

use crate::fast::{FastMarch, FastRoute};
use crate::robust::{RobustMarch, RobustRoute};
use crate::scheme::{Forcing, Formula};
use crate::{Clock, Scheme};

/// Why a step has no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StepError {
    /// The state, a coefficient or the source overflowed or is NaN.
    #[error("the solution is not finite")]
    NotFinite,
    /// The step's matrix has no inverse.
    #[error("the step's matrix is singular")]
    Singular,
    /// Newton's method did not converge.
    #[error("Newton's method found no solution of the step")]
    NoConvergence,
}

/// The error allowed in one step, as a root mean square over the unknowns: the larger of the two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Accuracy {
    /// A share of the state's distance from its mean, so that a large mean hides nothing.
    pub relative: f64,
    /// A fixed amount, for solves whose result is a correction to something larger.
    pub absolute: f64,
}

impl Accuracy {
    /// The error allowed for a state of the given mean and spread; never less than round-off.
    pub(crate) fn allowed(&self, mean: f64, spread: f64) -> f64 {
        (self.relative * spread).max(self.absolute).max(1e-15 * mean.hypot(spread)).max(1e-300)
    }
}

/// The work that a [`March`] has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Steps on the fast route.
    pub fast_steps: usize,
    /// Residuals in double precision on the fast route.
    pub residuals: usize,
    /// Chebyshev sweeps in single precision.
    pub sweeps: usize,
    /// The bytes of vectors and coefficients that the fast route's passes read and wrote.
    pub bytes: usize,
    /// Steps on the robust route.
    pub robust_steps: usize,
    /// Sparse direct factorisations.
    pub factorisations: usize,
}

/// A system made ready for time stepping. Many marches may share it.
pub struct Integrator {
    system: Arc<System>,
    clock: Clock,
    scheme: Scheme,
    fast: Option<FastRoute>,
    robust: RobustRoute,
}

impl Integrator {
    /// Prepares steps that mostly span `stride` steps of the clock. With a stride above 1 they are
    /// implicit Euler steps, whatever the scheme.
    pub fn new(system: Arc<System>, clock: Clock, scheme: Scheme, stride: usize) -> Self {
        let scheme = if stride > 1 { Scheme::ImplicitEuler } else { scheme };
        let implicit = Formula::new(scheme, clock, 0, stride, true).implicit;
        let fast = FastRoute::new(&system, clock, implicit);
        Self { system, clock, scheme, fast, robust: RobustRoute::new(implicit) }
    }

    /// The system.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// Starts from `state` at step `from`. The state may hold the previous step's vector after its
    /// own; without it, BDF2 starts with an implicit Euler step. Unless `forced`, the load and the
    /// Dirichlet values are taken as zero.
    pub fn start(&self, state: &[f64], from: usize, forced: bool, accuracy: Accuracy) -> March<'_> {
        let (now, older) = state.split_at(self.system.unknowns());
        let has_older = from > 0 && !older.is_empty();
        let states = if has_older { vec![older, now] } else { vec![now] };
        let route = match &self.fast {
            Some(fast) => Route::Fast(FastMarch::new(fast, &self.system, &states)),
            None => Route::Robust(RobustMarch::new(&self.robust, &self.system, &states)),
        };
        let forcing = Forcing::new(&self.system, forced);
        let counts = Counts::default();
        March { integrator: self, route, forcing, accuracy, step: from, has_older, counts }
    }
}

enum Route<'a> {
    Fast(Box<FastMarch<'a>>),
    Robust(Box<RobustMarch<'a>>),
}

/// A state moving forward in time. It owns all its scratch, so a step allocates nothing.
pub struct March<'a> {
    integrator: &'a Integrator,
    route: Route<'a>,
    forcing: Forcing<'a>,
    accuracy: Accuracy,
    step: usize,
    has_older: bool,
    counts: Counts,
}

impl March<'_> {
    /// Takes one step, to step `to` of the clock.
    pub fn step(&mut self, to: usize) -> Result<(), StepError> {
        let Integrator { system, clock, scheme, robust, .. } = self.integrator;
        let formula = Formula::new(*scheme, *clock, self.step, to, self.has_older);
        self.forcing.update(&formula);
        if let Route::Fast(fast) = &mut self.route
            && !fast.step(&formula, &self.forcing, self.accuracy, &mut self.counts)
        {
            let mut state = vec![0.0; 2 * system.unknowns()];
            self.read(&mut state);
            let (now, older) = state.split_at(system.unknowns());
            self.route = Route::Robust(RobustMarch::new(robust, system, &[older, now]));
        }
        if let Route::Robust(robust) = &mut self.route {
            robust.step(&formula, &self.forcing, self.accuracy, &mut self.counts)?;
        }
        (self.step, self.has_older) = (to, true);
        Ok(())
    }

    /// Copies the state to `out`, followed by the previous step's if there is room.
    pub fn read(&self, out: &mut [f64]) {
        for (age, out) in out.chunks_mut(self.integrator.system.unknowns().max(1)).enumerate() {
            let age = if self.has_older { age } else { 0 };
            match &self.route {
                Route::Fast(fast) => fast.read(age, out),
                Route::Robust(robust) => robust.read(age, out),
            }
        }
    }

    /// The work so far.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}
