//! The stages that every method has: verification before its own, and plain stepping as a last resort.

use std::sync::Arc;

use parapod_linalg::Scheme;
use parapod_schedule::{Assurance, Next, Plan, Record, Role, Seconds, Stage, Status, Verdict};

use super::ledger::{Ledger, Traversal};
use crate::config::Config;
use crate::fine::Initial;
use crate::space::Size;
use crate::task::{Builder, Read, Ticket, Write};

/// A method's own stages. The same summaries always lead to the same stages.
pub trait Strategy: Clone + Send + 'static {
    /// Adds to the first stage, which has the initial state in it.
    fn begin(&mut self, config: &Config, ledger: &mut Ledger, stage: Builder) -> Step;

    /// Takes the records of its latest stage, and says what follows.
    fn advance(&mut self, config: &Config, ledger: &mut Ledger, records: &[&Record]) -> Step;

    /// The stage that will probably follow. It is called on copies, which it may change.
    fn lookahead(&mut self, _: &Config, _: &mut Ledger) -> Option<Builder> {
        None
    }

    /// The objects beside the ledger's that later stages may read.
    fn keep(&self) -> Vec<Read>;
}

/// What a strategy wants next.
pub enum Step {
    Stage(Builder),
    /// This stage, with the sequential solve added, and then the end.
    Sequential(Builder),
    Finish(Verdict, String),
}

#[derive(Clone)]
enum Phase {
    Unstarted,
    Inheriting,
    Reference,
    Own,
    Sequential(Traversal),
}

/// The plan of a method.
pub struct Planner<S> {
    config: Arc<Config>,
    ledger: Ledger,
    strategy: S,
    /// The strategy before it began.
    unused: S,
    phase: Phase,
    initial: Option<Ticket<Size>>,
    /// Those of the current stage.
    fine_steps: usize,
}

impl<S: Strategy> Planner<S> {
    /// A plan that has handed out nothing yet.
    pub fn boxed(config: Config, strategy: S) -> Box<dyn Plan> {
        let (ledger, unused, phase) = (Ledger::new(&config), strategy.clone(), Phase::Unstarted);
        let config = Arc::new(config);
        Box::new(Self { config, ledger, strategy, unused, phase, initial: None, fine_steps: 0 })
    }

    /// A task for each inherited state. [`Plan::given`] has its record, so it runs only if the state
    /// is lost, and then gives the initial one: any guess will do.
    fn inheritance(&self) -> (Builder, Vec<Option<Read>>) {
        let mut stage = Ledger::stage(&self.config, 0, "");
        let states = self.config.inherited.iter().enumerate().map(|(n, stored)| {
            let state = Write::new(stored.as_ref()?.key.clone());
            let name = stage.name("inherit", n.checked_sub(1));
            stage.add(name, Role::Coarse, &Initial { state: state.clone() });
            Some(state.read())
        });
        let states = states.collect();
        (stage, states)
    }

    fn first_stage(&mut self, label: &str, role: Role) -> Builder {
        let mut stage = Ledger::stage(&self.config, 0, "");
        let name = stage.name(label, None);
        let state = name.output("state");
        self.ledger.initial = state.read();
        self.initial = Some(stage.add(name, role, &Initial { state }));
        stage
    }

    fn hand_out(&mut self, phase: Phase, stage: Builder) -> Next {
        let own = if matches!(phase, Phase::Own) { self.strategy.keep() } else { Vec::new() };
        let keep = self.ledger.held().chain(&own).map(|object| object.key.clone()).collect();
        (self.phase, self.fine_steps) = (phase, stage.fine_steps);
        Next::Stage(Stage { tasks: stage.tasks, keep })
    }

    /// Starts from time zero whatever came before, whose round-off may be why it was given up.
    fn sequential(&mut self, mut stage: Builder) -> Next {
        let ledger = &mut self.ledger;
        stage.iteration = ledger.status.iterations.len() + 1;
        (ledger.series, ledger.fields, ledger.inherited) = Default::default();
        let traversal = ledger.traverse(&self.config, ("sequential", Role::Fine), None, &mut stage);
        ledger.states.clone_from(&traversal.ends);
        ledger.compare("distance-sequential", &[], &mut stage);
        self.hand_out(Phase::Sequential(traversal), stage)
    }

    fn after_sequential(&mut self, traversal: &Traversal, records: &[&Record]) -> Step {
        let (config, ledger, mut breakdown) = (&*self.config, &mut self.ledger, None);
        for (n, solve) in &traversal.solves {
            let solved = solve.read(records);
            (ledger.sizes[*n], breakdown) = (solved.size(), breakdown.or(solved.steps.breakdown.0));
        }
        for (n, solve, field) in &traversal.passed {
            ledger.sizes[*n] = solve.read(records).fields[*field];
        }
        let estimate = |end: &Size| if end.norm.is_finite() { 0.0 } else { f64::NAN };
        let estimates = ledger.sizes[1..].iter().map(estimate).collect();
        ledger.record(config, estimates, vec![0; config.subintervals()]);
        (ledger.status.assurance, ledger.status.stretches) =
            (Some(Assurance::Sequential), Vec::new());
        match breakdown {
            Some(step) => {
                Step::Finish(Verdict::Diverged, Ledger::breakdown(config, "The solve", step))
            }
            None if config.scheme == Scheme::Steady => {
                Step::Finish(Verdict::Converged, "Found the steady state.".into())
            }
            None => Step::Finish(Verdict::Converged, "Solved sequentially.".into()),
        }
    }
}

impl<S: Strategy> Plan for Planner<S> {
    fn advance(&mut self, records: &[&Record]) -> Next {
        let config = self.config.clone();
        self.ledger.status.fine_steps += std::mem::take(&mut self.fine_steps) as u64;
        self.ledger.read_comparisons(records);
        if let Some(initial) = self.initial.take() {
            self.ledger.initial_size = initial.read(records);
            self.ledger.sizes[0] = self.ledger.initial_size;
        }
        let step = match self.phase.clone() {
            Phase::Unstarted if !config.inherited.is_empty() => {
                let stage;
                (stage, self.ledger.inherited) = self.inheritance();
                return self.hand_out(Phase::Inheriting, stage);
            }
            Phase::Unstarted | Phase::Inheriting if config.verify => {
                let mut stage = self.first_stage("reference-initial", Role::Reference);
                let label = ("reference", Role::Reference);
                self.ledger.reference = self.ledger.traverse(&config, label, None, &mut stage).ends;
                return self.hand_out(Phase::Reference, stage);
            }
            Phase::Unstarted | Phase::Inheriting | Phase::Reference => {
                let stage = self.first_stage("initial", Role::Coarse);
                self.strategy.begin(&config, &mut self.ledger, stage)
            }
            Phase::Own => self.strategy.advance(&config, &mut self.ledger, records),
            Phase::Sequential(traversal) => self.after_sequential(&traversal, records),
        };
        match step {
            Step::Stage(stage) => self.hand_out(Phase::Own, stage),
            Step::Sequential(stage) => self.sequential(stage),
            Step::Finish(verdict, why) => {
                Next::Finished(self.ledger.outcome(&config, verdict, why))
            }
        }
    }

    fn lookahead(&self) -> Option<Stage> {
        matches!(self.phase, Phase::Own).then_some(())?;
        let stage = self.strategy.clone().lookahead(&self.config, &mut self.ledger.clone())?;
        let keep = stage.tasks.iter().flat_map(|task| task.outputs.clone()).collect();
        Some(Stage { tasks: stage.tasks, keep })
    }

    fn given(&self) -> Vec<Record> {
        let tasks = self.inheritance().0.tasks.into_iter();
        let records =
            tasks.zip(self.config.inherited.iter().flatten()).map(|(task, stored)| Record {
                task: task.name,
                summary: Vec::new(),
                outputs: vec![stored.clone()],
                seconds: Seconds::default(),
                threads: 1,
                worker: "an earlier run".into(),
                started: 0.0,
                finished: 0.0,
                fingerprint: None,
            });
        records.collect()
    }

    fn restarted(&self) -> Box<dyn Plan> {
        Self::boxed((*self.config).clone(), self.unused.clone())
    }

    fn status(&self) -> &Status {
        &self.ledger.status
    }
}
