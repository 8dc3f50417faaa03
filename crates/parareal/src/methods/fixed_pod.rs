//! `fixed-pod`: the coarse propagator is a Galerkin model on the warm-up's basis.

use parapod_schedule::{Plan, Role};

use super::galerkin::{self, CompressedSolve, OnBasis, Window};
use super::method::{Facts, Footprint, Method, Operations, Warmup, snapshots_and_modes};
use crate::config::Config;
use crate::fine::{FineSolve, Propagated};
use crate::plan::{Passes, Planner, Predictor, Sweeping};
use crate::task::{Builder, Name, Read, Ticket};

pub struct FixedPod;

impl Method for FixedPod {
    fn name(&self) -> &'static str {
        "fixed-pod"
    }

    fn warmup(&self) -> Warmup {
        Warmup::Needed
    }

    fn footprint(&self, config: &Config, facts: &Facts) -> Footprint {
        let (snapshots, modes) = snapshots_and_modes(config);
        Footprint {
            task: facts.modes_bytes(snapshots + 16 + modes),
            states: 4,
            ..Footprint::default()
        }
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        Planner::boxed(config.clone(), Passes::new(&config, Sweeping(WarmupBasis::default())))
    }

    fn operations(&self) -> Operations {
        galerkin::operations()
    }
}

#[derive(Clone, Default)]
struct WarmupBasis {
    basis: Read,
    /// For each subinterval.
    models: Vec<OnBasis>,
}

impl Predictor for WarmupBasis {
    type Coarse = OnBasis;

    fn solve(
        &mut self,
        name: Name,
        solve: FineSolve,
        subinterval: Option<usize>,
        stage: &mut Builder,
    ) -> Ticket<Propagated> {
        if subinterval.is_some() {
            return stage.add(name, Role::Fine, &solve);
        }
        let ticket;
        (ticket, self.basis) = CompressedSolve::add(name, solve, true, stage);
        ticket
    }

    fn coarse(&mut self, config: &Config, n: usize, stage: &mut Builder) -> OnBasis {
        if n == self.models.len() {
            self.models.push(Window::on_one(config, n, &self.basis, stage));
        }
        self.models[n].clone()
    }

    fn keep(&self) -> Vec<Read> {
        self.models.iter().map(|each| each.model.clone()).chain([self.basis.clone()]).collect()
    }
}
