//! `multilevel`: corrections come from coarser meshes with the fine step, and below the coarsest from
//! a pooled basis.

use parapod_schedule::Plan;

use super::correction::{self, Corrections, NEEDS_LINEAR};
use super::method::{
    Facts, Footprint, Forecast, Machines, Method, Operations, SECONDS_FOR_A_TASK, Warmup,
    snapshots_and_modes,
};
use crate::config::{Choices, Config};
use crate::plan::{Passes, Planner};

/// It coarsens until a mesh is this small. Each level doubles the dependent steps of a pass.
const SMALL_MESH: usize = 5000;
const MOST_COARSENINGS: usize = 3;
/// It renews its basis after this many passes on the coarsest mesh, and then keeps it.
const RENEWALS: usize = 2;

pub struct Multilevel;

impl Method for Multilevel {
    fn name(&self) -> &'static str {
        "multilevel"
    }

    fn obstacle(&self, facts: &Facts) -> Option<&'static str> {
        facts.is_nonlinear().then_some(NEEDS_LINEAR).or(facts.lacks_coarser_mesh())
    }

    fn warmup(&self) -> Warmup {
        Warmup::Parallel
    }

    fn coarsenings(&self, facts: &Facts) -> Option<usize> {
        let small = (1..=facts.coarser()).find(|&level| facts.unknowns[level] <= SMALL_MESH);
        Some(small.unwrap_or(facts.coarser()).min(MOST_COARSENINGS))
    }

    fn settle(&self, facts: &Facts, choices: &mut Choices) -> Option<String> {
        let sizes: Vec<_> =
            facts.unknowns[1..=choices.coarsest].iter().map(usize::to_string).collect();
        Some(format!("Corrections come from a mesh of {} unknowns.", sizes.join(" and then ")))
    }

    fn footprint(&self, config: &Config, facts: &Facts) -> Footprint {
        Footprint {
            task: facts.modes_bytes(snapshots_and_modes(config).1),
            states: 9,
            ..Footprint::default()
        }
    }

    fn forecast(&self, facts: &Facts, machines: Machines) -> Option<Forecast> {
        let below = 0.5 * facts.sequential_seconds() / machines.subintervals as f64;
        let why = "the problem is linear and has a coarser mesh";
        facts.in_passes(machines, why, 2.0, [below + 8.0 * SECONDS_FOR_A_TASK, 0.05])
    }

    fn remedy(&self) -> &'static str {
        "a smaller parareal.coarsening or a finer mesh"
    }

    fn is_suggested(&self) -> bool {
        true
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        Planner::boxed(
            config.clone(),
            Passes::new(&config, Corrections::new(config.coarsest, RENEWALS)),
        )
    }

    fn operations(&self) -> Operations {
        correction::operations()
    }
}
