//! `adaptive`: Algorithm 2 of Dai, Hu and Shen. Each subinterval's coarse propagator is a Galerkin
//! model on a window of local factors, renewed in every pass and augmented by the current state.

use std::collections::VecDeque;

use parapod_schedule::Plan;

use super::galerkin::{self, CompressedSolve, OnBasis, Window};
use super::method::{
    Facts, Footprint, Forecast, Machines, Method, Operations, SECONDS_FOR_A_FLOP,
    SECONDS_FOR_A_TASK, Warmup, snapshots_and_modes,
};
use crate::config::Config;
use crate::fine::{FineSolve, Propagated};
use crate::plan::{Passes, Planner, Predictor, Sweeping};
use crate::task::{Builder, Name, Read, Ticket};

pub struct Adaptive;

impl Method for Adaptive {
    fn name(&self) -> &'static str {
        "adaptive"
    }

    fn warmup(&self) -> Warmup {
        Warmup::Needed
    }

    fn footprint(&self, config: &Config, facts: &Facts) -> Footprint {
        let ((snapshots, local), count) =
            (snapshots_and_modes(config), config.subintervals() as u64);
        let earlier = config.previous.min(config.max_iterations) as u64;
        let window = local * (1 + (config.left as u64).min(count) + earlier);
        Footprint {
            task: facts.modes_bytes((snapshots + 16 + local).max(2 * window)),
            states: 4,
            stored: (count + 2) * facts.modes_bytes(local * (1 + earlier)),
            cache: None,
        }
    }

    fn forecast(&self, facts: &Facts, machines: Machines) -> Option<Forecast> {
        facts.is_nonlinear().then_some(())?;
        let unknowns = facts.unknowns[0] as f64;
        let window = 20.0 * unknowns * unknowns.min(80.0).powi(2) * SECONDS_FOR_A_FLOP;
        let sweep = (2e4 * unknowns + 5e3 * unknowns.min(60.0).powi(3)) * SECONDS_FOR_A_FLOP;
        let serial = machines.subintervals as f64 * (sweep + SECONDS_FOR_A_TASK);
        facts.in_passes(machines, "the problem is nonlinear", 0.5, [window, serial])
    }

    fn is_suggested(&self) -> bool {
        true
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        let windows = Windows {
            warmup: Read::default(),
            factors: vec![VecDeque::new(); config.subintervals()],
        };
        Planner::boxed(config.clone(), Passes::new(&config, Sweeping(windows)))
    }

    fn operations(&self) -> Operations {
        galerkin::operations()
    }
}

#[derive(Clone)]
struct Windows {
    /// The basis of the first guess.
    warmup: Read,
    /// For each subinterval, its latest local factors, newest first.
    factors: Vec<VecDeque<Read>>,
}

impl Predictor for Windows {
    type Coarse = OnBasis;

    fn solve(
        &mut self,
        name: Name,
        solve: FineSolve,
        subinterval: Option<usize>,
        stage: &mut Builder,
    ) -> Ticket<Propagated> {
        let (ticket, factor) = CompressedSolve::add(name, solve, subinterval.is_none(), stage);
        match subinterval {
            Some(n) => self.factors[n].push_front(factor),
            None => self.warmup = factor,
        }
        ticket
    }

    fn coarse(&mut self, config: &Config, n: usize, stage: &mut Builder) -> OnBasis {
        if stage.iteration == 0 {
            return Window::on_one(config, n, &self.warmup, stage);
        }
        let neighbours = &self.factors[n.saturating_sub(config.left)..n];
        let factors = neighbours.iter().filter_map(VecDeque::front).chain(&self.factors[n]);
        OnBasis { augmented: true, ..Window::on_many(config, n, factors.cloned().collect(), stage) }
    }

    /// A finished subinterval keeps its last factor while a neighbour's window reaches it.
    fn passed(&mut self, config: &Config, first: usize) {
        for (n, factors) in self.factors.iter_mut().enumerate() {
            let reached = usize::from(n + config.left > first + 1);
            factors.truncate(if n > first { config.previous } else { reached });
        }
    }

    fn keep(&self) -> Vec<Read> {
        self.factors.iter().flatten().cloned().collect()
    }
}
