//! `parareal`: the classical method, with the coarse propagator of a user's solver.

use parapod_schedule::Plan;

use super::method::{Facts, Footprint, Method};
use crate::black_box::CoarseSteps;
use crate::config::Config;
use crate::plan::{Passes, Planner, Sweeping};

pub struct Plain;

impl Method for Plain {
    fn name(&self) -> &'static str {
        "parareal"
    }

    fn obstacle(&self, facts: &Facts) -> Option<&'static str> {
        (!facts.is_black_box).then_some("needs the coarse propagator of a [stepper]")
    }

    fn takes_black_boxes(&self) -> bool {
        true
    }

    fn footprint(&self, _: &Config, _: &Facts) -> Footprint {
        Footprint { states: 4, ..Footprint::default() }
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        Planner::boxed(config.clone(), Passes::on_black_box(&config, Sweeping(CoarseSteps)))
    }
}
