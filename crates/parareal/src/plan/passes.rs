//! The stages of every parareal method: a guess, passes until the error control is satisfied, and a
//! last pass for the outputs.

use parapod_schedule::{Record, Role, Verdict};

use super::course::{Course, Inspect, LongSteps, Pass};
use super::judge::Judge;
use super::ledger::{Ledger, Traversal};
use super::planner::{Step, Strategy};
use crate::config::Config;
use crate::control::{Stability, largest, ratio};
use crate::fine::Propagated;
use crate::sweep::{Moved, Sweep, Updated};
use crate::task::{Builder, Read, Ticket};

/// The inspection is on every job's critical path, so it gets this share of a sequential solve.
const INSPECTION_EFFORT: f64 = 0.01;
/// Long steps give an error only roughly, so what they find counts this many times.
const CHECK_MARGIN: f64 = 3.0;
/// A result that long steps have refuted this often will not be confirmed.
const MOST_REFUTATIONS: usize = 3;

/// What the current stage is.
#[derive(Clone)]
enum Phase {
    Guess {
        warmup: Option<Ticket<Propagated>>,
        stability: Option<Ticket<Stability>>,
    },
    Pass(Pass),
    /// The last pass's sweep again, with long steps: to `confirm` its states, or else to better them.
    LongSweep {
        states: Vec<Read>,
        updates: Vec<(usize, Ticket<Updated>)>,
        confirm: bool,
    },
    Outputs {
        traversal: Traversal,
        verdict: Verdict,
        message: String,
    },
}

#[derive(Clone)]
pub struct Passes<C> {
    course: C,
    /// Whether the problem can be inspected, and can take long steps.
    is_open: bool,
    judge: Judge,
    phase: Phase,
    refutations: usize,
    /// Whether the last pass began from states that long steps had bettered.
    is_helped: bool,
    /// Set once that has been tried in vain.
    is_beyond_help: bool,
}

impl<C: Course> Passes<C> {
    /// For a problem whose operator is known.
    pub fn new(config: &Config, course: C) -> Self {
        Self { is_open: true, ..Self::on_black_box(config, course) }
    }

    pub fn on_black_box(config: &Config, course: C) -> Self {
        Self {
            course,
            is_open: false,
            judge: Judge::new(config, None),
            phase: Phase::Guess { warmup: None, stability: None },
            refutations: 0,
            is_helped: false,
            is_beyond_help: false,
        }
    }

    fn pass(&mut self, config: &Config, ledger: &mut Ledger, is_helped: bool) -> Builder {
        let stage = ledger.next_stage(config, if is_helped { "h" } else { "" });
        self.add_pass(config, ledger, is_helped, stage)
    }

    fn add_pass(
        &mut self,
        config: &Config,
        ledger: &mut Ledger,
        is_helped: bool,
        mut stage: Builder,
    ) -> Builder {
        let afresh = is_helped || self.judge.needs_fresh_solves();
        let pass = self.course.pass(config, &ledger.states, afresh, &mut stage);
        let before = std::mem::replace(&mut ledger.states, pass.states.clone());
        ledger.compare("distance", &before, &mut stage);
        ledger.inherited.clear();
        (self.phase, self.is_helped) = (Phase::Pass(pass), is_helped);
        stage
    }

    /// The next pass, if the course takes back the sweep of this one, which then has no estimate.
    fn retreat(
        &mut self,
        config: &Config,
        ledger: &mut Ledger,
        pass: &Pass,
        records: &[&Record],
    ) -> Option<Builder> {
        (!Self::is_last(config, ledger)).then_some(())?;
        let (k, count) = (ledger.status.passes, config.subintervals());
        let mut stage = Ledger::stage(config, k + 1, "r");
        ledger.states = self.course.retreat(config, pass, records, &mut stage)?;
        ledger.record(config, vec![f64::INFINITY; count], vec![0; count]);
        ledger
            .status
            .notes
            .push(format!("The sweep of pass {k} went astray, and was repeated without the fit."));
        Some(self.add_pass(config, ledger, false, stage))
    }

    fn long_sweep(&mut self, config: &Config, ledger: &Ledger, pass: &Pass, confirm: bool) -> Step {
        let mut stage = Ledger::stage(config, ledger.status.iterations.len(), "");
        let (mut states, mut updates) = (pass.states.clone(), Vec::new());
        for solved in pass.solved.iter().skip(1) {
            let (n, stride) =
                (solved.subinterval, self.judge.long_stride(config, solved.subinterval));
            let (span, name) = (config.span(n), stage.name("long", Some(n)));
            let moved = Moved {
                new_start: states[n].clone(),
                old_start: solved.start.clone(),
                coarse: LongSteps { stride },
                new_end: name.output("state"),
            };
            let old_end = std::mem::replace(&mut states[n + 1], moved.new_end.read());
            let sweep = Sweep { span, fine_end: solved.end.clone(), old_end, moved: Some(moved) };
            updates.push((n, stage.add(name, Role::Coarse, &sweep)));
        }
        self.phase = Phase::LongSweep { states, updates, confirm };
        Step::Stage(stage)
    }

    fn is_last(config: &Config, ledger: &Ledger) -> bool {
        ledger.status.passes >= config.max_iterations.min(config.subintervals())
    }

    /// Finishes sequentially for this cause if another pass is allowed, and otherwise ends the job.
    fn give_up(&mut self, config: &Config, ledger: &mut Ledger, cause: &str) -> Step {
        if ledger.status.passes >= config.max_iterations {
            return self.conclude(config, ledger, Verdict::NotConverged);
        }
        ledger.fall_back(config, cause);
        ledger.status.passes += 1;
        Step::Sequential(ledger.next_stage(config, ""))
    }

    fn unconfirmed(&self, config: &Config) -> String {
        let cause = self.judge.cause(config).map_or(String::new(), |cause| cause + " ");
        cause + "More passes cannot show that the error is within the tolerance."
    }

    fn conclude(&mut self, config: &Config, ledger: &mut Ledger, verdict: Verdict) -> Step {
        let (k, tolerance) = (ledger.status.passes, config.tolerance);
        let passes = if k == 1 { "1 pass".into() } else { format!("{k} passes") };
        let estimate = ledger.status.iterations[k - 1].estimate;
        let message = match verdict {
            Verdict::Converged => format!(
                "Converged in {passes}: the estimated error {estimate:.1e} is within the tolerance {tolerance:e}."
            ),
            _ => format!(
                "Not converged after {passes}: the estimated error {estimate:.1e} is above the tolerance {tolerance:e}.{}",
                self.judge.cause(config).map_or(String::new(), |cause| format!(" {cause}"))
            ),
        };
        if !config.observes() {
            return Step::Finish(verdict, message);
        }
        let (mut stage, starts) = (ledger.next_stage(config, ""), ledger.states.clone());
        let traversal = ledger.traverse(config, ("observe", Role::Fine), Some(&starts), &mut stage);
        self.phase = Phase::Outputs { traversal, verdict, message };
        Step::Stage(stage)
    }

    fn after_pass(
        &mut self,
        config: &Config,
        ledger: &mut Ledger,
        pass: &Pass,
        records: &[&Record],
    ) -> Step {
        ledger.status.passes += 1;
        if let Some(stage) = self.retreat(config, ledger, pass, records) {
            return Step::Stage(stage);
        }
        let divergence = self.judge.read(config, ledger, pass, records);
        let (k, last) = (ledger.status.passes, Self::is_last(config, ledger));
        if let Some(message) = divergence {
            let may_recover =
                config.give_up_on.is_some() || self.judge.amplifies() || C::TAKES_RISKS;
            return match may_recover && k < config.max_iterations {
                true => self.give_up(config, ledger, &message),
                false => Step::Finish(Verdict::Diverged, message),
            };
        }
        let is_satisfied = self.judge.is_satisfied(config, last);
        if is_satisfied && !self.judge.needs_check() {
            return self.conclude(config, ledger, Verdict::Converged);
        } else if is_satisfied {
            return self.long_sweep(config, ledger, pass, true);
        }
        self.is_beyond_help |=
            self.is_helped && self.refutations == 0 && self.judge.progress() > 0.5;
        let is_slow = |workers| {
            k >= C::TRIAL_PASSES
                && self.judge.is_too_slow(config, workers)
                && !self.course.can_divert()
        };
        if last || self.judge.is_hopeless(config) {
            return self.give_up(config, ledger, &self.unconfirmed(config));
        } else if config.give_up_on.is_some_and(is_slow) {
            let cause = format!("After {k} passes the error shrinks too slowly to gain.");
            return self.give_up(config, ledger, &cause);
        }
        if let Some(diversion) = self.course.tune(records, self.judge.contraction()) {
            self.judge.forget();
            ledger.status.method = diversion.method.into();
            ledger.status.notes.push(diversion.why);
        }
        let needs_help = self.is_helped || self.judge.is_stalling(config);
        if self.is_open && needs_help && !self.is_beyond_help {
            if !self.is_helped {
                ledger.status.notes.push(format!(
                    "After pass {k} the estimate falls slowly, so long steps on the full mesh correct the states too."
                ));
            }
            return self.long_sweep(config, ledger, pass, false);
        }
        Step::Stage(self.pass(config, ledger, false))
    }

    /// Raises the last estimates to what long steps found; says whether they are still within the tolerance.
    fn confirms(config: &Config, ledger: &mut Ledger, updates: &[(usize, Updated)]) -> bool {
        let scales = Judge::scales(config, ledger);
        let Some(last) = ledger.status.iterations.last_mut() else { return false };
        for &(n, updated) in updates {
            let found = CHECK_MARGIN * ratio(updated.change.total(), scales[n]);
            last.estimates[n] = largest([last.estimates[n], found]);
        }
        last.estimate = largest(last.estimates.iter().copied());
        last.estimate <= config.tolerance
    }
}

impl<C: Course> Strategy for Passes<C> {
    fn begin(&mut self, config: &Config, ledger: &mut Ledger, mut stage: Builder) -> Step {
        let guess = self.course.guess(config, ledger, &mut stage);
        let inspect = Inspect {
            cuts: config.boundaries.clone(),
            effort: INSPECTION_EFFORT,
            needs_separation: false,
            takes_chances: false,
        };
        let name = stage.name("inspect", None);
        let stability = self.is_open.then(|| stage.add(name, Role::Reduce, &inspect));
        ledger.states = guess.states;
        ledger.compare("distance", &[], &mut stage);
        self.phase = Phase::Guess { warmup: guess.warmup, stability };
        Step::Stage(stage)
    }

    fn advance(&mut self, config: &Config, ledger: &mut Ledger, records: &[&Record]) -> Step {
        match self.phase.clone() {
            Phase::Guess { warmup, stability } => {
                self.judge = Judge::new(config, stability.map(|ticket| ticket.read(records)));
                ledger.amplifies = self.judge.amplifies();
                ledger.status.initial_error = config.verify.then(|| largest(ledger.errors(config)));
                if let Some(warmup) = warmup.map(|ticket| ticket.read(records)) {
                    (ledger.sizes[0], ledger.status.initial_modes) =
                        (warmup.size(), Some(warmup.modes));
                    if let Some(step) = warmup.steps.breakdown.0 {
                        return Step::Finish(
                            Verdict::Diverged,
                            Ledger::breakdown(config, "The warm-up", step),
                        );
                    }
                }
                Step::Stage(self.pass(config, ledger, false))
            }
            Phase::Pass(pass) => self.after_pass(config, ledger, &pass, records),
            Phase::LongSweep { states, updates, confirm } => {
                let updates: Vec<_> =
                    updates.iter().map(|(n, ticket)| (*n, ticket.read(records))).collect();
                let solves = updates.iter().map(|&(n, _)| {
                    (config.span(n).1 - config.span(n).0)
                        .div_ceil(self.judge.long_stride(config, n))
                });
                ledger.status.fine_steps += solves.sum::<usize>() as u64;
                if confirm && Self::confirms(config, ledger, &updates) {
                    return self.conclude(config, ledger, Verdict::Converged);
                }
                self.refutations += usize::from(confirm);
                let is_finite = updates.iter().all(|(_, updated)| updated.size.norm.is_finite());
                if !is_finite
                    || self.refutations >= MOST_REFUTATIONS
                    || Self::is_last(config, ledger)
                {
                    return self.give_up(config, ledger, &self.unconfirmed(config));
                }
                ledger.states = states;
                Step::Stage(self.pass(config, ledger, true))
            }
            Phase::Outputs { traversal, verdict, message } => {
                let estimates = ledger.status.iterations.last().map(|last| last.estimates.clone());
                ledger.record(
                    config,
                    estimates.unwrap_or_default(),
                    vec![0; config.subintervals()],
                );
                let k = ledger.status.iterations.len();
                ledger
                    .status
                    .notes
                    .push(format!("Pass {k} only computed the outputs, from the final states."));
                match traversal
                    .solves
                    .iter()
                    .find_map(|(_, solve)| solve.read(records).steps.breakdown.0)
                {
                    Some(step) => Step::Finish(
                        Verdict::Diverged,
                        Ledger::breakdown(config, "The last pass", step),
                    ),
                    None => Step::Finish(verdict, message),
                }
            }
        }
    }

    fn lookahead(&mut self, config: &Config, ledger: &mut Ledger) -> Option<Builder> {
        ledger.status.passes += match self.phase {
            Phase::Guess { .. } => 0,
            Phase::Pass(_) if !self.is_helped => 1,
            _ => return None,
        };
        if Self::is_last(config, ledger) {
            return None;
        }
        ledger.status.iterations.resize(ledger.status.passes, Default::default());
        let mut stage = self.pass(config, ledger, false);
        stage.tasks.retain(|task| C::IS_FORESEEABLE || task.role == Role::Fine);
        Some(stage)
    }

    fn keep(&self) -> Vec<Read> {
        let own: Vec<Read> = match &self.phase {
            Phase::Outputs { verdict: Verdict::Converged, .. } => return Vec::new(),
            Phase::Guess { .. } | Phase::Outputs { .. } => Vec::new(),
            Phase::Pass(pass) => {
                let ends = pass.solved.iter().flat_map(|solved| [&solved.start, &solved.end]);
                ends.filter(|_| self.is_open).cloned().collect()
            }
            Phase::LongSweep { states, .. } => states.clone(),
        };
        [self.course.keep(), own].concat()
    }
}
