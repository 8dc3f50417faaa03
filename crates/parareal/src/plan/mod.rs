//! The stages of a job, and the decisions between them.

mod builder;
mod classic;
mod correction;
mod decide;
mod estimate;
mod pool;

use parapod_linalg::StepError;
use parapod_schedule::{Key, Next, Outcome, Plan, Record, Role, Stage, Status, Verdict};

use self::builder::{Builder, Watch};
use self::classic::Classic;
use self::correction::Correction;
use self::estimate::{Decay, Estimator, largest, ratio};
use crate::Config;
use crate::operation::{Operation, Propagated, Updated};

#[derive(Clone)]
enum Course {
    Classic(Classic),
    Correction(Box<Correction>),
}

/// What the current stage is.
#[derive(Clone, Debug, PartialEq)]
enum Phase {
    Unstarted,
    Reference,
    Guess,
    Pass,
    Sequential,
    /// A last pass from the final states, for the series and the fields.
    Observe(Verdict, String),
}

/// What a stage's summaries said, beyond what the estimator took from them.
#[derive(Default)]
struct Findings {
    /// The first step that failed.
    failure: Option<(usize, StepError)>,
    /// The true error at each boundary.
    errors: Vec<f64>,
    /// For each mesh, the largest change in each round of its solves.
    inner: Vec<Vec<f64>>,
}

/// The plan of every method.
#[derive(Clone)]
pub struct Planner {
    config: Config,
    status: Status,
    phase: Phase,
    course: Option<Course>,
    estimator: Estimator,
    watches: Vec<Watch>,
    initial: Key,
    /// The latest iterate, and the sequential solution, at each boundary.
    states: Vec<Key>,
    reference: Vec<Key>,
    /// The distance to the reference and its norm, at each boundary.
    comparisons: Vec<(f64, f64)>,
    series: Vec<Key>,
    fields: Vec<(usize, Key)>,
}

impl Planner {
    /// A plan that has handed out nothing yet.
    pub fn new(config: Config) -> Self {
        let boundaries = config.boundaries.len();
        Self {
            status: Status { method: config.method.name().into(), ..Status::default() },
            phase: Phase::Unstarted,
            course: None,
            estimator: Estimator::new(boundaries),
            watches: Vec::new(),
            initial: Key::new(),
            states: Vec::new(),
            reference: Vec::new(),
            comparisons: vec![(0.0, 0.0); boundaries],
            series: Vec::new(),
            fields: Vec::new(),
            config,
        }
    }

    fn read(&mut self, records: &[&Record]) -> Findings {
        let mut findings = Findings::default();
        for (&watch, Record { summary, .. }) in self.watches.iter().zip(records.iter().copied()) {
            match watch {
                Watch::Nothing => {}
                Watch::Initial => {
                    self.estimator.initial_norm = summary[0];
                    self.estimator.updates[0].norm = summary[0];
                }
                Watch::Decay => self.estimator.decay = Decay { rate: summary[0], leak: summary[1] },
                Watch::Attempt | Watch::Exact(_) => {
                    let propagated = Propagated::decode(summary);
                    findings.failure = findings.failure.or(propagated.failure);
                    if let Watch::Exact(boundary) = watch {
                        self.estimator.updates[boundary].norm = propagated.norm;
                    }
                    if watch == Watch::Exact(0) && self.config.method.has_warmup_basis() {
                        self.status.initial_modes.get_or_insert(propagated.modes);
                    }
                }
                Watch::Updated(n) => self.estimator.updates[n] = Updated::decode(summary),
                Watch::Compared(n) => self.comparisons[n] = (summary[0], summary[1]),
                Watch::Inner { level, round } => {
                    findings.inner.resize(findings.inner.len().max(level + 1), Vec::new());
                    let changes = &mut findings.inner[level];
                    changes.resize(changes.len().max(round + 1), 0.0);
                    changes[round] = changes[round].max(Updated::decode(summary).change);
                }
            }
        }
        if self.config.verify {
            let norms = self.comparisons.iter().map(|comparison| comparison.1);
            let scales = self.estimator.scales(norms, f64::INFINITY, self.config.tolerance);
            let errors = self.comparisons.iter().zip(scales).skip(1);
            findings.errors =
                errors.map(|(comparison, scale)| ratio(comparison.0, scale)).collect();
        }
        findings
    }

    fn builder(&self) -> Builder {
        Builder::new(self.status.iterations.len() + 1)
    }

    /// The first stage's builder, with the initial state in it.
    fn first_builder(&mut self, label: &str, role: Role) -> Builder {
        let mut stage = Builder::new(0);
        let initial = stage.task(label, None, role, Operation::Initial { level: 0 }, []);
        self.initial = initial.watch(Watch::Initial).output("state");
        stage
    }

    /// Adds fine solves over the whole time span, from `starts` or else one after another, and
    /// returns their ends.
    fn traverse(
        &mut self,
        label: &str,
        role: Role,
        starts: Option<&[Key]>,
        stage: &mut Builder,
    ) -> Vec<Key> {
        let observe = role == Role::Fine && self.config.observes();
        let (mut ends, mut from) = (Vec::new(), 0);
        let mut start = self.initial.clone();
        for (n, &to) in self.config.boundaries.iter().enumerate() {
            if to > from {
                let fine = Operation::Fine { span: (from, to), compress: None, observe };
                let watch = match (role, starts) {
                    (Role::Fine, None) => Watch::Exact(n),
                    (Role::Fine, Some(_)) => Watch::Attempt,
                    _ => Watch::Nothing,
                };
                let mut task =
                    stage.task(label, n.checked_sub(1), role, fine, [&start]).watch(watch);
                start = task.output("end");
                if observe {
                    self.series.extend(self.config.series.then(|| task.output("series")));
                    let steps = self.config.fields_in((from, to));
                    self.fields
                        .extend(steps.map(|step| (step, task.output(&format!("field{step}")))));
                }
            }
            ends.push(start.clone());
            (start, from) = (starts.map_or(start, |starts| starts[n].clone()), to);
        }
        ends
    }

    /// Compares the states with the reference, unless they are those of `unchanged`.
    fn compare(&self, label: &str, unchanged: &[Key], stage: &mut Builder) {
        for (n, (state, reference)) in self.states.iter().zip(&self.reference).enumerate() {
            if unchanged.get(n) != Some(state) {
                let inputs = [state, reference];
                let task =
                    stage.task(label, n.checked_sub(1), Role::Compare, Operation::Compare, inputs);
                task.watch(Watch::Compared(n));
            }
        }
    }

    fn stage(&mut self, phase: Phase, stage: Builder) -> Stage {
        let mut keep = match &self.course {
            Some(Course::Classic(classic)) => classic.keep(),
            Some(Course::Correction(correction)) => correction.keep(),
            None => Vec::new(),
        };
        let fields = self.fields.iter().map(|field| &field.1);
        let held = self.states.iter().chain(&self.reference).chain(&self.series).chain(fields);
        keep.extend(held.chain([&self.initial]).cloned());
        (self.phase, self.watches) = (phase, stage.watches);
        Stage { tasks: stage.tasks, keep }
    }

    fn reference_stage(&mut self) -> Stage {
        let mut stage = self.first_builder("reference-initial", Role::Reference);
        self.reference = self.traverse("reference", Role::Reference, None, &mut stage);
        self.stage(Phase::Reference, stage)
    }

    fn guess_stage(&mut self) -> Stage {
        let mut stage = self.first_builder("initial", Role::Coarse);
        if self.config.method == crate::Method::Sequential {
            stage.iteration = 1;
            return self.sequential_stage(stage);
        }
        if self.config.method.sums_corrections() {
            let (correction, states) = Correction::start(&self.config, &self.initial, &mut stage);
            self.states = states.into_iter().flatten().collect();
            self.course = Some(Course::Correction(Box::new(correction)));
        } else {
            let (classic, states) = Classic::start(&self.config, &self.initial, &mut stage);
            (self.course, self.states) = (Some(Course::Classic(classic)), states);
        }
        stage.task("decay", None, Role::Reduce, Operation::Decay, []).watch(Watch::Decay);
        self.compare("compare", &[], &mut stage);
        self.stage(Phase::Guess, stage)
    }

    fn pass_stage(&mut self) -> Stage {
        let (mut stage, before) = (self.builder(), self.states.clone());
        self.states.resize(self.config.boundaries.len(), Key::new());
        match &mut self.course {
            Some(Course::Classic(course)) => {
                course.pass(&self.config, &mut self.states, &mut stage)
            }
            Some(Course::Correction(course)) => {
                let may_grow = self.estimator.decay.may_grow();
                course.pass(&self.config, may_grow, &mut self.states, &mut stage);
            }
            None => {}
        }
        self.compare("compare", &before, &mut stage);
        self.stage(Phase::Pass, stage)
    }

    /// Starts from time zero even after passes, whose round-off may be why they were given up.
    fn sequential_stage(&mut self, mut stage: Builder) -> Stage {
        self.course = None;
        self.states = self.traverse("sequential", Role::Fine, None, &mut stage);
        self.compare("compare-sequential", &[], &mut stage);
        self.stage(Phase::Sequential, stage)
    }

    fn observe_stage(&mut self, verdict: Verdict, message: String) -> Stage {
        let (mut stage, starts) = (self.builder(), self.states.clone());
        self.course = None;
        self.traverse("observe", Role::Fine, Some(&starts), &mut stage);
        self.stage(Phase::Observe(verdict, message), stage)
    }

    /// Ends the job with the states up to the first that is not finite.
    fn outcome(&self, verdict: Verdict, message: String) -> Next {
        let finite = self.estimator.updates.iter().take_while(|update| update.norm.is_finite());
        let count = if self.phase == Phase::Guess { finite.count().min(1) } else { finite.count() };
        let mut states: Vec<_> =
            self.config.boundaries.iter().copied().zip(self.states.clone()).take(count).collect();
        if states.first().is_none_or(|first| first.0 > 0) {
            states.insert(0, (0, self.initial.clone()));
        }
        let reached = states[states.len() - 1].0;
        let fields = self.fields.iter().filter(|field| field.0 <= reached).cloned().collect();
        Next::Finished(Outcome { verdict, message, states, fields, series: self.series.clone() })
    }
}

impl Plan for Planner {
    fn advance(&mut self, records: &[&Record]) -> Next {
        let findings = self.read(records);
        match self.phase.clone() {
            Phase::Unstarted if self.config.verify => Next::Stage(self.reference_stage()),
            Phase::Unstarted | Phase::Reference => Next::Stage(self.guess_stage()),
            Phase::Guess => {
                let guessed = self.config.verify && self.states.len() > 1;
                self.status.initial_error = guessed.then(|| largest(findings.errors));
                match findings.failure {
                    Some(failure) => {
                        self.outcome(Verdict::Diverged, self.failed("The warm-up", failure))
                    }
                    None => Next::Stage(self.pass_stage()),
                }
            }
            Phase::Pass => self.after_pass(findings),
            Phase::Sequential => self.after_sequential(findings),
            Phase::Observe(verdict, message) => self.after_observing(findings, verdict, message),
        }
    }

    /// The next pass; of a correction only the fine solves, as the rest may still be tuned.
    fn lookahead(&self) -> Option<Stage> {
        let passes = match self.phase {
            Phase::Guess => 0,
            Phase::Pass => self.status.iterations.len() + 1,
            _ => return None,
        };
        if passes >= self.config.max_iterations.min(self.config.subintervals()) {
            return None;
        }
        let mut next = self.clone();
        next.status.iterations.resize(passes, Default::default());
        let mut stage = next.pass_stage();
        if self.config.method.sums_corrections() {
            stage.tasks.retain(|task| task.role == Role::Fine);
            stage.keep = stage.tasks.iter().flat_map(|task| task.outputs.clone()).collect();
        }
        Some(stage)
    }

    fn status(&self) -> &Status {
        &self.status
    }

    fn restarted(&self) -> Box<dyn Plan> {
        Box::new(Self::new(self.config.clone()))
    }
}
