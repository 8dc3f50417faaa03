//! `sequential`: one subinterval after another.

use parapod_schedule::{Plan, Record};

use super::method::{Facts, Footprint, Method};
use crate::config::Config;
use crate::plan::{Ledger, Planner, SEQUENTIAL, Step, Strategy};
use crate::task::{Builder, Read};

#[derive(Clone)]
pub struct Sequential;

impl Method for Sequential {
    fn name(&self) -> &'static str {
        SEQUENTIAL
    }

    fn takes_black_boxes(&self) -> bool {
        true
    }

    fn has_passes(&self) -> bool {
        false
    }

    fn footprint(&self, _: &Config, _: &Facts) -> Footprint {
        Footprint { states: 1, ..Footprint::default() }
    }

    fn plan(&self, config: Config) -> Box<dyn Plan> {
        Planner::boxed(config, Self)
    }
}

impl Strategy for Sequential {
    fn begin(&mut self, _: &Config, ledger: &mut Ledger, stage: Builder) -> Step {
        ledger.status.passes = 1;
        Step::Sequential(stage)
    }

    fn advance(&mut self, config: &Config, ledger: &mut Ledger, _: &[&Record]) -> Step {
        self.begin(config, ledger, ledger.next_stage(config, ""))
    }

    fn keep(&self) -> Vec<Read> {
        Vec::new()
    }
}
