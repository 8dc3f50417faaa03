//! Planning the passes and corrections on every level.

use parapod_schedule::{Record, Role};

use super::basis::{Chain, Coordinates, Merge, Project};
use super::fusion::{Wave, fuse};
use super::pool::Pool;
use super::steps::{CoarseInitial, Correct, Propagate, Restrict, Source};
use super::transition::Transition;
use crate::config::Config;
use crate::fine::Propagated;
use crate::methods::method::Operations;
use crate::plan::{Course, Diversion, Guess, Ledger, Pass, Solved};
use crate::sweep::Updated;
use crate::task::{Builder, Handler, Read, Ticket};

/// The name of the method without coarser meshes.
pub const POOLED: &str = "pooled";
pub const NEEDS_LINEAR: &str =
    "adds up corrections, which needs a linear problem, and this one depends on `u`";

/// Each solve on a coarser mesh aims at this relative error.
const INNER_ERROR: f64 = 5e-3;
const MAX_ROUNDS: usize = 6;
/// A coarser mesh that shrinks the change by less than this is no better than none.
const POOR_MESH: f64 = 0.5;

pub fn operations() -> Operations {
    Operations(vec![
        Handler::of::<CoarseInitial>(),
        Handler::of::<Propagate>(),
        Handler::of::<Restrict>(),
        Handler::of::<Correct>(),
        Handler::of::<Merge>(),
        Handler::of::<Project>(),
        Handler::of::<Transition>(),
        Handler::of::<Coordinates>(),
        Handler::of::<Chain>(),
    ])
}

/// A vector at each boundary; `None` is zero.
type Vectors = Vec<Option<Read>>;

#[derive(Clone, Default)]
struct Iterate {
    states: Vectors,
    ends: Vectors,
    defects: Vectors,
    changes: Vectors,
}

impl Iterate {
    fn zero(boundaries: usize) -> Self {
        let zero = vec![None; boundaries];
        Self { states: zero.clone(), ends: zero.clone(), defects: zero.clone(), changes: zero }
    }
}

/// An update in a round of a solve on a coarser mesh.
#[derive(Clone)]
struct Inner {
    level: usize,
    round: usize,
    update: Ticket<Updated>,
}

#[derive(Clone)]
pub struct Corrections {
    /// On the full mesh.
    iterate: Iterate,
    initial: Read,
    coarsest: usize,
    /// For each mesh, the passes in one solve.
    rounds: Vec<usize>,
    pool: Pool,
    /// How often the basis is still to be renewed.
    renewals: usize,
    /// Those of the current stage.
    waves: Vec<Wave>,
    /// Those of the current stage by which the coarser meshes are judged.
    inner: Vec<Inner>,
}

impl Corrections {
    pub fn new(coarsest: usize, renewals: usize) -> Self {
        let rounds = (0..=coarsest).map(|level| if level == coarsest { 2 } else { 1 }).collect();
        Self {
            iterate: Iterate::default(),
            initial: Read::default(),
            coarsest,
            rounds,
            pool: Pool::default(),
            renewals,
            waves: Vec::new(),
            inner: Vec::new(),
        }
    }

    /// Begins a wave, and returns the label of its tasks.
    fn wave(&mut self, what: &str, level: usize, is_solve: bool, stage: &Builder) -> String {
        self.waves.push(Wave { first: stage.tasks.len(), level, is_solve });
        format!("{what}{}-l{level}", self.waves.len())
    }

    /// The solution on the next coarser mesh, interpolated; on the coarsest, the initial state throughout.
    fn interpolated(
        &mut self,
        config: &Config,
        level: usize,
        initial: &Read,
        stage: &mut Builder,
    ) -> Iterate {
        let mut iterate = Iterate::zero(config.boundaries.len());
        iterate.states.fill(Some(initial.clone()));
        if level == self.coarsest {
            return iterate;
        }
        let (label, start) = (self.wave("initial", level + 1, false, stage), |state| {
            CoarseInitial { level: level + 1, state }
        });
        let start = stage.make((&label, None), Role::Coarse, "state", start);
        let mut below = self.interpolated(config, level + 1, &start, stage);
        for round in 0..self.rounds[level + 1] {
            self.propagate(config, level + 1, &mut below, round == 0, stage);
            self.correct(config, level + 1, &mut below, false, stage);
        }
        let label = self.wave("guess", level, false, stage);
        for (n, coarser) in below.states.into_iter().enumerate().skip(1) {
            let (step, source) =
                (config.boundaries[n], coarser.map_or(Source::None, Source::Guess));
            let guess = |state| Correct {
                level,
                step,
                end: None,
                defect: None,
                source,
                state,
                change: None,
            };
            iterate.states[n] =
                Some(stage.make((&label, Some(n - 1)), Role::Coarse, "state", guess));
        }
        iterate
    }

    fn propagate(
        &mut self,
        config: &Config,
        level: usize,
        iterate: &mut Iterate,
        forced: bool,
        stage: &mut Builder,
    ) -> Vec<Ticket<Propagated>> {
        // With one subinterval left there is nothing to learn for, so that pass is the same after a diversion.
        let is_last = stage.iteration >= config.subintervals();
        let compress = level == self.coarsest && self.renewals > 0 && !is_last;
        let label = self.wave(if compress { "learn" } else { "pass" }, level, true, stage);
        let (mut factors, mut solves) = (Vec::new(), Vec::new());
        iterate.defects.fill(None);
        for n in stage.iteration.saturating_sub(1)..config.subintervals() {
            let start = if forced { &iterate.states[n] } else { &iterate.changes[n] };
            if !forced && start.is_none() {
                continue;
            }
            let (name, span) = (stage.name(&label, Some(n)), config.span(n));
            let task = Propagate {
                level,
                span,
                forced,
                share: (8.0 / stage.iteration.max(4).pow(2) as f64),
                start: start.clone().filter(|start| *start != self.initial),
                earlier_end: iterate.ends[n + 1].clone().filter(|_| !forced),
                iterate: iterate.states[n + 1].clone().filter(|state| *state != self.initial),
                end: name.output("end"),
                defect: name.output("defect"),
                factor: compress.then(|| name.output("factor")),
            };
            solves.push(stage.add(name, if level == 0 { Role::Fine } else { Role::Coarse }, &task));
            stage.fine_steps += if level == 0 { span.1 - span.0 } else { 0 };
            (iterate.ends[n + 1], iterate.defects[n + 1]) =
                (Some(task.end.read()), Some(task.defect.read()));
            factors.extend(task.factor.map(|factor| factor.read()));
        }
        // With one subinterval left, no defect has anywhere to travel.
        if factors.len() > 1 {
            self.renewals -= 1;
            let label = self.wave("pool", level, false, stage);
            self.pool.renew(config, level, &label, factors, stage);
        }
        solves
    }

    /// Returns each boundary that it updates. If `judged`, the solves below it are looked at.
    fn correct(
        &mut self,
        config: &Config,
        level: usize,
        iterate: &mut Iterate,
        judged: bool,
        stage: &mut Builder,
    ) -> Vec<(usize, Ticket<Updated>)> {
        let sources = self.below(config, level, &iterate.defects, judged, stage);
        let (label, mut updates) = (self.wave("correct", level, false, stage), Vec::new());
        iterate.changes.fill(None);
        for (n, source) in
            sources.into_iter().enumerate().filter(|(n, _)| iterate.defects[*n].is_some())
        {
            let name = stage.name(&label, Some(n - 1));
            let (state, change) = (name.output("state"), name.output("change"));
            (iterate.states[n], iterate.changes[n]) = (Some(state.read()), Some(change.read()));
            let (step, end, defect) =
                (config.boundaries[n], iterate.ends[n].clone(), iterate.defects[n].clone());
            let task = Correct { level, step, end, defect, source, state, change: Some(change) };
            updates.push((n, stage.add(name, Role::Coarse, &task)));
        }
        updates
    }

    /// Where each boundary's `w` comes from.
    fn below(
        &mut self,
        config: &Config,
        level: usize,
        defects: &Vectors,
        judged: bool,
        stage: &mut Builder,
    ) -> Vec<Source> {
        // The last defect reaches no later boundary.
        let travelling = &defects[..config.subintervals()];
        let Some(first) = travelling.iter().position(Option::is_some) else {
            return vec![Source::None; defects.len()];
        };
        let label = self.wave("restrict", level, false, stage);
        if level == self.coarsest {
            return self.pool.chain(level, &label, first, travelling, stage);
        }
        let mut inner = Iterate::zero(defects.len());
        for (n, defect) in defects.iter().enumerate().skip(first) {
            inner.defects[n] = defect.clone().map(|defect| {
                stage.make((&label, Some(n - 1)), Role::Coarse, "defect", |coarser| Restrict {
                    level,
                    defect,
                    coarser,
                })
            });
        }
        let (level, rounds) = (level + 1, self.rounds[level + 1]);
        for round in 0..=rounds {
            let updates = self.correct(config, level, &mut inner, judged, stage).into_iter();
            self.inner.extend(updates.filter(|_| judged).map(|(_, update)| Inner {
                level,
                round,
                update,
            }));
            if round < rounds {
                self.propagate(config, level, &mut inner, false, stage);
            }
        }
        let source = |(n, state): (usize, Option<Read>)| {
            state.filter(|_| n > first).map_or(Source::None, Source::Mesh)
        };
        inner.states.into_iter().enumerate().map(source).collect()
    }

    /// Gives more passes to the meshes whose solves fell short, judging by the largest change in
    /// each round. Returns whether any got more.
    fn raise_rounds(&mut self, records: &[&Record]) -> bool {
        let mut raised = false;
        for (level, rounds) in self.rounds.iter_mut().enumerate() {
            let mut changes = Vec::<f64>::new();
            for each in self.inner.iter().filter(|each| each.level == level) {
                changes.resize(changes.len().max(each.round + 1), 0.0);
                changes[each.round] =
                    changes[each.round].max(each.update.read(records).change.total());
            }
            if let [.., before, last] = changes[..]
                && last / changes[0] * (last / before) > INNER_ERROR
                && *rounds < MAX_ROUNDS
            {
                *rounds += 1;
                raised = true;
            }
        }
        raised
    }
}

impl Course for Corrections {
    /// The corrections may still be tuned.
    const IS_FORESEEABLE: bool = false;

    fn guess(&mut self, config: &Config, ledger: &Ledger, stage: &mut Builder) -> Guess {
        self.initial = ledger.initial.clone();
        self.iterate = self.interpolated(config, 0, &ledger.initial, stage);
        for (state, inherited) in self.iterate.states.iter_mut().zip(&ledger.inherited).skip(1) {
            *state = inherited.clone().or(state.take());
        }
        fuse(stage, &self.waves, &self.keep());
        Guess { states: self.iterate.states.iter().flatten().cloned().collect(), warmup: None }
    }

    fn pass(
        &mut self,
        config: &Config,
        states: &[Read],
        afresh: bool,
        stage: &mut Builder,
    ) -> Pass {
        (self.waves, self.inner) = Default::default();
        let (mut iterate, forced) =
            (std::mem::take(&mut self.iterate), afresh || stage.iteration == 1);
        iterate.states.iter_mut().zip(states).for_each(|(own, state)| *own = Some(state.clone()));
        let solves = self.propagate(config, 0, &mut iterate, forced, stage);
        let updates = self.correct(config, 0, &mut iterate, true, stage);
        self.iterate = iterate;
        let seats = fuse(stage, &self.waves, &self.keep());
        self.inner.iter_mut().for_each(|inner| inner.update = inner.update.moved(&seats));
        let solved = solves.into_iter().zip(updates).map(|(solve, (n, update))| Solved {
            subinterval: n - 1,
            start: states[n - 1].clone(),
            end: self.iterate.ends[n].clone().unwrap_or_default(),
            is_summed: !forced,
            solve: solve.moved(&seats),
            update: update.moved(&seats),
        });
        Pass {
            solved: solved.collect(),
            states: self.iterate.states.iter().flatten().cloned().collect(),
        }
    }

    /// Solves the coarser meshes better, or drops them if they are solved well and still fail.
    fn tune(&mut self, records: &[&Record], contraction: Option<f64>) -> Option<Diversion> {
        let raised = self.raise_rounds(records);
        let is_poor = |rate: &f64| *rate > POOR_MESH && (!raised || *rate > 1.0);
        let rate = contraction.filter(is_poor).filter(|_| self.can_divert())?;
        (self.coarsest, self.renewals, self.pool) = (0, usize::MAX, Pool::default());
        let why = format!(
            "The coarser mesh is too poor: a pass only shrank the change by a factor of {rate:.2}. \
             Going on with a basis pooled on the full mesh."
        );
        Some(Diversion { method: POOLED, why })
    }

    fn can_divert(&self) -> bool {
        self.coarsest > 0
    }

    fn keep(&self) -> Vec<Read> {
        let Iterate { states, ends, changes, .. } = &self.iterate;
        let vectors = [states, ends, changes].into_iter().flatten().flatten();
        vectors.chain(self.pool.keep()).cloned().collect()
    }
}
