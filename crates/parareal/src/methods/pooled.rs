//! `pooled`: corrections come from one POD basis, pooled from all subintervals and passes.

use parapod_schedule::Plan;

use super::correction::{self, Corrections, NEEDS_LINEAR, POOLED, most_modes};
use super::method::{
    Facts, Footprint, Forecast, Machines, Method, Operations, SECONDS_FOR_A_FLOP, Warmup,
    snapshots_and_modes,
};
use crate::config::Config;
use crate::plan::{Passes, Planner};

pub struct Pooled;

impl Method for Pooled {
    fn name(&self) -> &'static str {
        POOLED
    }

    fn obstacle(&self, facts: &Facts) -> Option<&'static str> {
        facts.is_nonlinear().then_some(NEEDS_LINEAR)
    }

    fn warmup(&self) -> Warmup {
        Warmup::Parallel
    }

    fn footprint(&self, config: &Config, facts: &Facts) -> Footprint {
        let modes = most_modes(config, 0).min(facts.unknowns[0]) as u64;
        Footprint {
            task: facts.modes_bytes(5 * modes) + 8 * 40 * modes * modes,
            states: 7,
            stored: (config.subintervals() as u64 + 2)
                * facts.modes_bytes(snapshots_and_modes(config).1),
            cache: None,
        }
    }

    /// Where there is a coarser mesh, `multilevel` is quicker.
    fn forecast(&self, facts: &Facts, machines: Machines) -> Option<Forecast> {
        facts.lacks_coarser_mesh()?;
        let unknowns = facts.unknowns[0] as f64;
        let merge = 15.0 * unknowns * unknowns.min(300.0).powi(2) * SECONDS_FOR_A_FLOP;
        let transition = 100.0 * unknowns.min(300.0).powi(3) * SECONDS_FOR_A_FLOP;
        let tree = merge * (1.0 + (machines.subintervals as f64).ln() / 2.0);
        let why = "the problem is linear and has no coarser mesh";
        facts.in_passes(machines, why, 1.2, [transition + merge / 8.0, tree])
    }

    fn remedy(&self) -> &'static str {
        "a larger parareal.max_modes"
    }

    fn is_suggested(&self) -> bool {
        true
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        Planner::boxed(config.clone(), Passes::new(&config, Corrections::new(0, usize::MAX)))
    }

    fn operations(&self) -> Operations {
        correction::operations()
    }
}
