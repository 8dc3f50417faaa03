//! What a job has produced so far, whatever its method.

use parapod_linalg::StepError;
use parapod_schedule::{Iteration, Outcome, Record, Role, Status, Verdict};

use crate::config::{Config, Span, within};
use crate::control::{Scales, largest, ratio};
use crate::fine::{Compare, Compared, FineSolve, Propagated};
use crate::space::Size;
use crate::task::{Builder, Name, Read, Ticket};

/// The name of the method that every other one falls back on.
pub const SEQUENTIAL: &str = "sequential";

#[derive(Clone, Default)]
pub struct Ledger {
    pub status: Status,
    pub initial: Read,
    pub initial_size: Size,
    /// For each boundary, a first guess that an earlier run left; empty without such a run.
    pub inherited: Vec<Option<Read>>,
    /// The latest state at each boundary, and its size.
    pub states: Vec<Read>,
    pub sizes: Vec<Size>,
    pub series: Vec<Read>,
    pub fields: Vec<(usize, Read)>,
    /// Whether the problem may make an error much larger.
    pub amplifies: bool,
    /// The sequential solution at each boundary, under verification.
    pub(super) reference: Vec<Read>,
    comparisons: Vec<Compared>,
    comparing: Vec<(usize, Ticket<Compared>)>,
}

/// Fine solves over the whole time span.
#[derive(Clone, Default)]
pub struct Traversal {
    /// The state at each boundary.
    pub ends: Vec<Read>,
    /// Each solve, and the boundary at which it ends.
    pub solves: Vec<(usize, Ticket<Propagated>)>,
    /// The boundaries that a solve passes on its way, each with that solve and its field there.
    pub passed: Vec<(usize, Ticket<Propagated>, usize)>,
}

impl Ledger {
    pub fn new(config: &Config) -> Self {
        let boundaries = config.boundaries.len();
        Self {
            status: Status { method: config.method.clone(), ..Status::default() },
            sizes: vec![Size::default(); boundaries],
            comparisons: vec![Compared::default(); boundaries],
            ..Self::default()
        }
    }

    /// A stage of the pass after those that are recorded. `variant` tells it from an earlier plan
    /// for that pass, which may have begun.
    pub fn next_stage(&self, config: &Config, variant: &'static str) -> Builder {
        Self::stage(config, self.status.iterations.len() + 1, variant)
    }

    /// A job that takes over from an earlier format shares no name with the run before it.
    pub fn stage(config: &Config, iteration: usize, variant: &'static str) -> Builder {
        Builder::new(if config.inherited.is_empty() { "k" } else { "m" }, iteration, variant)
    }

    pub fn scales(&self, config: &Config) -> Scales {
        Scales::new(config.tolerance, self.initial_size, self.amplifies)
    }

    /// A fine solve that also writes the series, and the states at some `steps` as fields.
    pub fn observing(
        config: &Config,
        name: &Name,
        span: Span,
        start: &Read,
        steps: &[usize],
    ) -> FineSolve {
        let field = |&step: &usize| (step, name.output(&format!("field{step}")));
        FineSolve {
            series: config.series.then(|| name.output("series")),
            fields: steps.iter().map(field).collect(),
            ..FineSolve::plain(span, start, name.output("end"))
        }
    }

    /// Adds fine solves over the whole time span, from `starts` or else one after another. Those in
    /// the role `Fine` write the job's outputs.
    pub fn traverse(
        &mut self,
        config: &Config,
        (label, role): (&str, Role),
        starts: Option<&[Read]>,
        stage: &mut Builder,
    ) -> Traversal {
        let mut traversal = Traversal::default();
        let (mut start, mut from) = (self.initial.clone(), 0);
        for (n, &to) in config.boundaries.iter().enumerate() {
            let goes_on =
                to > from && to - from < config.sequential_steps && to < config.clock.steps;
            if goes_on && starts.is_none() {
                continue;
            } else if to > from {
                let (name, span) = (stage.name(label, n.checked_sub(1)), (from, to));
                let passed = traversal.ends.len()..n;
                let wanted =
                    if role == Role::Fine { within(&config.field_steps, span) } else { &[] };
                let mut steps = [wanted, &config.boundaries[passed.clone()]].concat();
                steps.sort_unstable();
                steps.dedup();
                let mut solve = Self::observing(config, &name, span, &start, &steps);
                solve.is_sequential = starts.is_none();
                solve.series.take_if(|_| role != Role::Fine);
                self.series.extend(solve.series.iter().map(|series| series.read()));
                let place = |step: usize| steps.partition_point(|&other| other < step);
                self.fields
                    .extend(wanted.iter().map(|&step| (step, solve.fields[place(step)].1.read())));
                stage.fine_steps += if role == Role::Fine { to - from } else { 0 };
                let ticket = stage.add(name, role, &solve);
                for (boundary, field) in passed.map(|at| (at, place(config.boundaries[at]))) {
                    traversal.ends.push(solve.fields[field].1.read());
                    traversal.passed.push((boundary, ticket, field));
                }
                start = solve.end.read();
                traversal.solves.push((n, ticket));
            }
            traversal.ends.push(start.clone());
            (start, from) = (starts.map_or(start, |starts| starts[n].clone()), to);
        }
        traversal
    }

    /// Under verification, compares the states with the reference, but for those of `unchanged`.
    pub fn compare(&mut self, label: &str, unchanged: &[Read], stage: &mut Builder) {
        for (n, (state, reference)) in self.states.iter().zip(&self.reference).enumerate() {
            if unchanged.get(n) != Some(state) {
                let compare = Compare { state: state.clone(), reference: reference.clone() };
                let name = stage.name(label, n.checked_sub(1));
                self.comparing.push((n, stage.add(name, Role::Compare, &compare)));
            }
        }
    }

    pub(super) fn read_comparisons(&mut self, records: &[&Record]) {
        for (n, ticket) in self.comparing.drain(..) {
            self.comparisons[n] = ticket.read(records);
        }
    }

    /// The true error at the end of each subinterval; empty without verification.
    pub fn errors(&self, config: &Config) -> Vec<f64> {
        let mut scales = self.scales(config);
        let error = |each: &Compared| ratio(each.distance, scales.next(each.reference));
        let errors: Vec<f64> = self.comparisons.iter().map(error).collect();
        if config.verify { errors[1..].to_vec() } else { Vec::new() }
    }

    /// Closes a pass with these figures for each subinterval.
    pub fn record(&mut self, config: &Config, estimates: Vec<f64>, modes: Vec<usize>) {
        let (estimate, errors) = (largest(estimates.iter().copied()), self.errors(config));
        let error = config.verify.then(|| largest(errors.iter().copied()));
        let k = self.status.iterations.len() + 1;
        self.status.iterations.push(Iteration { k, estimate, error, estimates, errors, modes });
    }

    /// Tells the user why the rest is solved by plain time stepping. A method that the user named
    /// keeps its name.
    pub fn fall_back(&mut self, config: &Config, cause: &str) {
        self.status.notes.push(format!("{cause} Finishing sequentially."));
        if config.give_up_on.is_some() {
            self.status.method = SEQUENTIAL.into();
        }
    }

    pub fn breakdown(config: &Config, who: &str, (step, error): (usize, StepError)) -> String {
        format!("{who} failed at {}: {error}.", config.place(step))
    }

    pub(super) fn held(&self) -> impl Iterator<Item = &Read> {
        let fields = self.fields.iter().map(|field| &field.1);
        let results = self.states.iter().chain(&self.series).chain(fields);
        let starts = self.inherited.iter().flatten().chain([&self.initial]);
        // The initial state has no name while the inherited ones are taken over.
        results.chain(&self.reference).chain(starts).filter(|object| !object.key.is_empty())
    }

    /// The end of the job, with the states up to the first that is not finite.
    pub(super) fn outcome(&self, config: &Config, verdict: Verdict, message: String) -> Outcome {
        let finite = self.sizes.iter().take_while(|size| size.norm.is_finite()).count();
        let keys = self.states.iter().map(|state| state.key.clone());
        let mut states: Vec<_> = config.boundaries.iter().copied().zip(keys).take(finite).collect();
        if states.first().is_none_or(|first| first.0 > 0) {
            states.insert(0, (0, self.initial.key.clone()));
        }
        let reached = states[states.len() - 1].0;
        let fields = self.fields.iter().filter(|field| field.0 <= reached);
        let fields = fields.map(|(step, field)| (*step, field.key.clone())).collect();
        let series = self.series.iter().map(|piece| piece.key.clone()).collect();
        Outcome { verdict, message, states, fields, series }
    }
}
