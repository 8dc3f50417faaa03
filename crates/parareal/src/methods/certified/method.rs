//! What `certified` applies to, needs and costs.

use parapod_schedule::Plan;

use super::attempt::Attempt;
use super::basis::{Learn, SNAPSHOTS, Seed, SolveResiduals};
use super::economy::{SECONDS_IN_PRODUCTS, reduced_step_seconds};
use super::expand::Expand;
use super::model::Project;
use super::stages::ATTEMPT_STEPS;
use super::state::Certifying;
use super::stretches::Stretches;
use crate::config::{Choices, Config, LateMean};
use crate::methods::method::{
    Dependence, Facts, Footprint, Forecast, Machines, Method, Operations,
};
use crate::plan::Planner;
use crate::task::Handler;

/// The default limit on the basis. A reduced step reads a few matrices of this size.
const MOST_MODES: usize = 1000;
/// With memory for fewer modes than this, a job is refused.
const FEWEST_MODES: usize = 24;
/// Beside the basis a task holds the snapshots, and about as many vectors again that come of them.
const WORKING_VECTORS: usize = 2 * SNAPSHOTS + 16;
/// What bases turn out to be like, if the operator is constant and if it is not.
const TYPICAL_MODES: [usize; 2] = [100, 250];
/// The share of the steps that it takes to learn a basis from snapshots.
const LEARNING: f64 = 0.06;
const LARGEST_CACHE: u64 = 5 << 30;

pub struct Certified;

fn vector_bytes(facts: &Facts) -> u64 {
    8 * facts.unknowns[0].max(1) as u64
}

/// The largest basis that the memory holds.
fn room(facts: &Facts) -> usize {
    ((facts.memory / 10 * 9 / vector_bytes(facts)) as usize).saturating_sub(WORKING_VECTORS)
}

impl Method for Certified {
    fn name(&self) -> &'static str {
        "certified"
    }

    fn obstacle(&self, facts: &Facts) -> Option<&'static str> {
        facts
            .is_nonlinear()
            .then_some("proves its error for linear problems only, and this one depends on `u`, or has a `content` or a `capacity` that changes")
    }

    fn settle(&self, facts: &Facts, choices: &mut Choices) -> Option<String> {
        let wanted = choices.max_modes.unwrap_or(MOST_MODES).min(facts.unknowns[0]);
        let modes = wanted.min(room(facts).max(FEWEST_MODES));
        choices.max_modes = Some(modes);
        (modes < wanted).then(|| format!("The memory allows a basis of {modes} modes."))
    }

    fn has_passes(&self) -> bool {
        false
    }

    fn footprint(&self, config: &Config, facts: &Facts) -> Footprint {
        let modes = config.max_modes.unwrap_or(MOST_MODES) as u64;
        let basis = modes * vector_bytes(facts);
        // The coefficients of a stretch's observed steps wait until it has passed.
        let stretch = Stretches::new(config).cuts.windows(2).map(|ends| ends[1] - ends[0]).max();
        let every = if config.late_mean == LateMean::Steps { 1 } else { config.snapshot_every };
        let observed = if config.series { stretch.unwrap_or(0) / every } else { 0 };
        let task =
            basis + WORKING_VECTORS as u64 * vector_bytes(facts) + 16 * modes * observed as u64;
        Footprint { task, states: 1, stored: basis, cache: Some(basis.min(LARGEST_CACHE)) }
    }

    fn task_steps(&self) -> usize {
        ATTEMPT_STEPS
    }

    fn forecast(&self, facts: &Facts, machines: Machines) -> Option<Forecast> {
        let (is_steady, why) = match facts.dependence {
            Dependence::Steady => (true, "the problem is linear and its operator is constant"),
            Dependence::Separated => (false, "the problem is linear and separates in time"),
            Dependence::Unseparated | Dependence::Nonlinear => return None,
        };
        let modes = TYPICAL_MODES[usize::from(!is_steady)].min(facts.unknowns[0]);
        (modes <= room(facts)).then_some(())?;
        let steps = facts.steps as f64;
        let fine_steps =
            if is_steady { 3.0 * modes as f64 } else { (LEARNING * steps).max(2.0 * modes as f64) };
        let dense = 40.0 * (facts.unknowns[0] * modes * modes) as f64 * SECONDS_IN_PRODUCTS;
        let shared = (fine_steps * facts.step_seconds + dense) / machines.threading;
        let seconds = 0.1 + shared + steps * reduced_step_seconds(modes, is_steady);
        Some(Forecast { why, passes: None, seconds })
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        Planner::boxed(config.clone(), Certifying::new(&config))
    }

    fn operations(&self) -> Operations {
        Operations(vec![
            Handler::of::<Seed>(),
            Handler::of::<Learn>(),
            Handler::of::<SolveResiduals>(),
            Handler::of::<Project>(),
            Handler::of::<Attempt>(),
            Handler::of::<Expand>(),
        ])
    }
}
