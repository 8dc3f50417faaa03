//! Time stepping: the fast route where it pays, and the robust route otherwise.

use std::sync::{Arc, OnceLock};

use parapod_system::System;

use crate::fast::{FastMarch, FastRoute};
use crate::growth::LocalGrowth;
use crate::robust::{RobustMarch, RobustRoute, imbalance, steady_state};
use crate::scheme::{Clock, Forcing, Formula, Scheme};
use crate::sparse::Sparse;
use crate::step::{Accuracy, Counts, Exactness, StepError};

/// About how many linear steps a nonlinear one costs.
const NONLINEAR_COST: f64 = 4.0;

/// The fast route has one accuracy for all variables, so their sizes may differ by this factor at most.
const MOST_IMBALANCE: f64 = 1000.0;

/// A system made ready for time stepping. Many marches may share it.
pub struct Integrator {
    system: Arc<System>,
    clock: Clock,
    scheme: Scheme,
    fast: Option<FastRoute>,
    robust: RobustRoute,
    growth: OnceLock<LocalGrowth>,
}

impl Integrator {
    /// Prepares steps that mostly span `stride` steps of the clock. With a stride above 1 they are
    /// implicit Euler steps, whatever the scheme. No factorisation will take more than `memory` bytes.
    pub fn new(
        system: Arc<System>,
        clock: Clock,
        scheme: Scheme,
        stride: usize,
        memory: u64,
    ) -> Self {
        let scheme = if stride > 1 { Scheme::ImplicitEuler } else { scheme };
        let implicit = Formula::stages(scheme, clock, (0, stride), true)
            .map(|it| it.implicit)
            .fold(0.0, f64::max);
        let fast =
            (scheme != Scheme::Steady).then(|| FastRoute::new(&system, clock, implicit)).flatten();
        Self {
            system,
            clock,
            scheme,
            fast,
            robust: RobustRoute::new(implicit, memory),
            growth: OnceLock::new(),
        }
    }

    /// The system.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The most bytes of a factorisation.
    pub fn memory(&self) -> u64 {
        self.robust.memory
    }

    /// How fast the equation lets errors grow at a point.
    pub fn growth(&self) -> &LocalGrowth {
        self.growth.get_or_init(|| LocalGrowth::new(&self.system))
    }

    /// Rough seconds of one core for a step. It depends on the system alone, and on no clock.
    pub fn step_cost(&self) -> f64 {
        let (system, step) = (&*self.system, self.clock.step());
        let entries = system.mass.nnz() as f64;
        let for_each_entry = match &self.fast {
            Some(fast) => fast.cost_for_each_entry(),
            None => RobustRoute::costs_for_each_entry(system, step)[0],
        };
        let nonlinear = if system.nonlinear.is_some() { NONLINEAR_COST } else { 1.0 };
        1e-6 + entries * for_each_entry * nonlinear * self.scheme.stages() as f64
    }

    /// The same for a solve with `M + weight K` that has no good guess to start from.
    pub fn solve_cost(&self, weight: f64) -> f64 {
        self.system.mass.nnz() as f64 * RobustRoute::costs_for_each_entry(&self.system, weight)[1]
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
        let state = vec![0.0; self.system.several().map_or(0, |_| now.len())];
        March { integrator: self, route, forcing, accuracy, step: from, has_older, counts, state }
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
    /// Scratch, where there are several variables.
    state: Vec<f64>,
}

impl March<'_> {
    /// Takes one step, to step `to` of the clock.
    pub fn step(&mut self, to: usize) -> Result<(), StepError> {
        let Integrator { system, clock, scheme, robust, .. } = self.integrator;
        if *scheme == Scheme::Steady {
            let mut state = vec![0.0; system.unknowns()];
            self.read(&mut state);
            steady_state(system, robust.memory, &mut state, self.accuracy, &mut self.counts)?;
            (self.route, self.step) =
                (Route::Robust(RobustMarch::new(robust, system, &[&state])), to);
            return Ok(());
        }
        for formula in Formula::stages(*scheme, *clock, (self.step, to), self.has_older) {
            self.stage(&formula)?;
            self.has_older = true;
        }
        self.step = to;
        Ok(())
    }

    fn stage(&mut self, formula: &Formula) -> Result<(), StepError> {
        let Integrator { system, robust, .. } = self.integrator;
        self.forcing.update(formula);
        if let Route::Fast(fast) = &mut self.route {
            let is_balanced = system.several().is_none_or(|measure| {
                fast.read(0, &mut self.state);
                imbalance(measure, &self.state) <= MOST_IMBALANCE
            });
            if is_balanced && fast.step(formula, &self.forcing, self.accuracy, &mut self.counts) {
                return Ok(());
            }
            let mut state = vec![0.0; 2 * system.unknowns()];
            self.read(&mut state);
            let (now, older) = state.split_at(system.unknowns());
            let mut robust = RobustMarch::new(robust, system, &[older, now]);
            robust.exactness = self.exactness();
            self.route = Route::Robust(robust);
        }
        match &mut self.route {
            Route::Robust(robust) => {
                robust.step(formula, &self.forcing, self.accuracy, &mut self.counts)
            }
            Route::Fast(_) => Ok(()),
        }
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

    /// How exact the steps so far were.
    pub fn exactness(&self) -> Exactness {
        match &self.route {
            Route::Fast(fast) => fast.exactness,
            Route::Robust(robust) => robust.exactness,
        }
    }

    /// The time that it has reached.
    pub(crate) fn time(&self) -> f64 {
        self.integrator.clock.time(self.step)
    }

    /// The matrix of the last step of a linear system on the robust route, and its operator's weight.
    pub(crate) fn last_matrix(&self) -> Option<(Sparse<'_>, f64)> {
        let Route::Robust(robust) = &self.route else { return None };
        Some(robust.matrix())
    }

    /// The work so far.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}
