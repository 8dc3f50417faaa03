//! The defaults and the costs of `learned`.

use parapod_schedule::Plan;

use super::coarse::Fitted;
use super::course::{Learner, PASSES_KEPT};
use super::samples::Shelve;
use super::trial::Trial;
use crate::black_box::CoarseSteps;
use crate::config::{Choices, Config, Learning};
use crate::fine::Fine;
use crate::methods::coarse_mesh::CoarseMesh;
use crate::methods::method::{
    Facts, Footprint, Forecast, Machines, Method, Operations, SECONDS_FOR_A_TASK,
};
use crate::plan::{LongSteps, Passes, Planner};
use crate::sweep::{self, Coarse, Sweep};
use crate::task::Handler;

/// The coarse steps in a subinterval, by default.
const COARSE_STEPS: usize = 20;
/// A user's coarse propagator is taken to cost this share of the fine one.
const COARSE_SHARE: f64 = 0.02;

/// It corrects the user's coarse propagator, or else steps on a coarser mesh, or else long steps.
pub struct Learned;

impl Method for Learned {
    fn name(&self) -> &'static str {
        "learned"
    }

    fn takes_black_boxes(&self) -> bool {
        true
    }

    fn coarsenings(&self, facts: &Facts) -> Option<usize> {
        Some(facts.coarser().min(1))
    }

    fn coarse_steps(&self, _: &Facts) -> usize {
        COARSE_STEPS
    }

    fn settle(&self, facts: &Facts, choices: &mut Choices) -> Option<String> {
        choices.mesh_stride = choices.coarse_stride;
        choices.learning = Some(Learning::new(facts.unknowns[0], facts.is_autonomous));
        None
    }

    fn footprint(&self, config: &Config, facts: &Facts) -> Footprint {
        let shelf = config.learning.unwrap_or_default().shelf.min(config.subintervals());
        // A shelf as it is filled and as it is encoded, with a history at most as large as the state.
        let task = (4 * shelf + 8) as u64 * 8 * facts.unknowns[0] as u64;
        Footprint { task, states: 7 + PASSES_KEPT as u64, ..Footprint::default() }
    }

    fn forecast(&self, facts: &Facts, machines: Machines) -> Option<Forecast> {
        if facts.is_black_box {
            let sweep = COARSE_SHARE * facts.sequential_seconds();
            return facts.in_passes(machines, "the solver is your own", 1.0, [0.0, sweep]);
        }
        facts.is_nonlinear().then_some(())?;
        // One solve in long steps, each of which takes about twice the Newton iterations.
        let mesh = 0.5f64.powi((facts.dimension * facts.coarser().min(1)) as i32);
        let solve = 2.0 * COARSE_STEPS as f64 * mesh * facts.step_seconds;
        let sweep = machines.subintervals as f64 * (solve + SECONDS_FOR_A_TASK);
        facts.in_passes(machines, "the problem is nonlinear", 1.2, [SECONDS_FOR_A_TASK, sweep])
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        let (own, long) = (config.clone(), LongSteps { stride: config.coarse_stride });
        if config.is_black_box {
            Planner::boxed(own, Passes::on_black_box(&config, Learner::new(&config, CoarseSteps)))
        } else if config.coarsest > 0 {
            Planner::boxed(own, Passes::new(&config, Learner::new(&config, CoarseMesh)))
        } else {
            Planner::boxed(own, Passes::new(&config, Learner::new(&config, long)))
        }
    }

    fn operations(&self) -> Operations {
        let mut all = handlers::<_, CoarseMesh>();
        all.extend(handlers::<_, LongSteps>());
        Operations(all)
    }
}

/// The handlers of plain and of learned sweeps with one kind of coarse propagator.
pub fn handlers<F: Fine, C: Coarse<F>>() -> Vec<Handler<F>> {
    let mut all = sweep::handlers::<F, C>();
    all.extend([
        Handler::of::<Trial>(),
        Handler::of::<Shelve>(),
        Handler::of::<Sweep<Fitted<C>>>(),
    ]);
    all
}
