//! Parareal without a sweep over full states: `pooled` and `multilevel`, for linear problems.
//!
//! Write `Phi` for the unforced fine propagator and `d = F(U) - U` for an iterate's defects. Its
//! error is `d + w`, where `w(n+1) = Phi (d(n) + w(n))`. Every level repeats two parallel steps:
//!
//! - *correct*: take `w` from the level below, and set `U = F + w`, a change of `d + w`;
//! - *pass*: add `Phi change` to `F`, and take the new defects.
//!
//! Below the coarsest mesh lies the pooled basis, where `w` is a chain of small products.

use parapod_schedule::{Key, Role};

use super::builder::{Builder, Watch};
use super::pool::Pool;
use crate::operation::{Operation, Source};
use crate::{Config, Method};

/// A vector at each boundary; `None` is zero.
pub type Vectors = Vec<Option<Key>>;

/// Each solve on a coarser mesh aims at this relative error.
const INNER_ERROR: f64 = 5e-3;
const MAX_ROUNDS: usize = 6;
/// `multilevel` renews its basis after this many passes on the coarsest mesh, and then keeps it.
const RENEWALS: usize = 2;

#[derive(Clone)]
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

#[derive(Clone)]
pub struct Correction {
    /// On the full mesh.
    iterate: Iterate,
    coarsest: usize,
    /// For each mesh, the passes in one solve.
    rounds: Vec<usize>,
    pool: Pool,
    renewals: usize,
    /// Counts the groups of tasks in a stage, to name them.
    serial: usize,
}

impl Correction {
    /// Adds the first guess, and returns its states. The guess of `pooled` is zero.
    pub fn start(config: &Config, initial: &Key, stage: &mut Builder) -> (Self, Vectors) {
        let multilevel = config.method == Method::Multilevel;
        let coarsest = if multilevel { config.coarsest } else { 0 };
        let mut this = Self {
            iterate: Iterate::zero(0),
            coarsest,
            rounds: (0..=coarsest).map(|level| if level == coarsest { 2 } else { 1 }).collect(),
            pool: Pool::default(),
            renewals: if multilevel { RENEWALS } else { usize::MAX },
            serial: 0,
        };
        this.iterate = this.guess(config, 0, initial, stage);
        let states = this.iterate.states.clone();
        (this, states)
    }

    fn label(&mut self, what: &str, level: usize) -> String {
        self.serial += 1;
        format!("{what}{}-l{level}", self.serial)
    }

    /// The solution on the next coarser mesh, interpolated.
    fn guess(
        &mut self,
        config: &Config,
        level: usize,
        initial: &Key,
        stage: &mut Builder,
    ) -> Iterate {
        let mut iterate = Iterate::zero(config.boundaries.len());
        iterate.states[0] = Some(initial.clone());
        if level == self.coarsest {
            return iterate;
        }
        let (label, start) =
            (self.label("initial", level + 1), Operation::Initial { level: level + 1 });
        let start = stage.task(&label, None, Role::Coarse, start, []).output("state");
        let mut below = self.guess(config, level + 1, &start, stage);
        for round in 0..self.rounds[level + 1] {
            self.propagate(config, level + 1, &mut below, round == 0, stage);
            self.correct(config, level + 1, &mut below, None, stage);
        }
        let label = self.label("guess", level);
        for (n, coarser) in below.states.iter().enumerate().skip(1) {
            let operation = Operation::Correct { level, inputs: [false; 2], source: Source::Mesh };
            let mut task = stage.task(&label, Some(n - 1), Role::Coarse, operation, coarser);
            iterate.states[n] = Some(task.output("state"));
        }
        iterate
    }

    /// Adds a pass on the full mesh, and the correction after it. If errors `may_grow`, it solves
    /// from the whole state again: in a sum of changes no later defect would show an earlier
    /// pass's errors, however large they had become.
    pub fn pass(
        &mut self,
        config: &Config,
        may_grow: bool,
        states: &mut [Key],
        stage: &mut Builder,
    ) {
        self.serial = 0;
        let mut iterate = std::mem::replace(&mut self.iterate, Iterate::zero(0));
        self.propagate(config, 0, &mut iterate, may_grow || stage.iteration == 1, stage);
        self.correct(config, 0, &mut iterate, None, stage);
        for (state, new) in states.iter_mut().zip(iterate.states.iter().flatten()) {
            state.clone_from(new);
        }
        self.iterate = iterate;
    }

    fn propagate(
        &mut self,
        config: &Config,
        level: usize,
        iterate: &mut Iterate,
        forced: bool,
        stage: &mut Builder,
    ) {
        let compress = level == self.coarsest && self.renewals > 0;
        let label = self.label(if compress { "learn" } else { "pass" }, level);
        let (role, watch) =
            if level == 0 { (Role::Fine, Watch::Attempt) } else { (Role::Coarse, Watch::Nothing) };
        let mut factors = Vec::new();
        iterate.defects.fill(None);
        for n in 0..config.subintervals() {
            let start = if forced { &iterate.states[n] } else { &iterate.changes[n] };
            if n + 1 < stage.iteration || !forced && start.is_none() {
                continue;
            }
            let earlier = if forced { &None } else { &iterate.ends[n + 1] };
            let keys = [start, &iterate.states[n + 1], earlier];
            let (span, inputs) = (config.span(n), keys.map(Option::is_some));
            let operation = Operation::Pass { level, span, forced, inputs, compress };
            let keys = keys.into_iter().flatten();
            let mut task = stage.task(&label, Some(n), role, operation, keys).watch(watch);
            iterate.ends[n + 1] = Some(task.output("end"));
            iterate.defects[n + 1] = Some(task.output("defect"));
            factors.extend(compress.then(|| task.output("factor")));
        }
        // With one subinterval left, no defect has anywhere to travel.
        if factors.len() > 1 {
            self.renewals -= 1;

            let label = self.label("pool", level);
            self.pool.renew(config, level, &label, factors, stage);
        }
    }

    /// `round` is given if the planner is to judge this level by the change.
    fn correct(
        &mut self,
        config: &Config,
        level: usize,
        iterate: &mut Iterate,
        round: Option<usize>,
        stage: &mut Builder,
    ) {
        let sources =
            self.below(config, level, &iterate.defects, round.is_some() || level == 0, stage);
        let label = self.label("correct", level);
        iterate.changes.fill(None);
        for (n, (source, keys)) in sources.into_iter().enumerate() {
            if iterate.defects[n].is_none() {
                continue;
            }
            let own = [&iterate.defects[n], &iterate.ends[n]];
            let operation = Operation::Correct { level, inputs: own.map(Option::is_some), source };
            let watch = match round {
                _ if level == 0 => Watch::Updated(n),
                Some(round) => Watch::Inner { level, round },
                None => Watch::Nothing,
            };
            let inputs = own.into_iter().flatten().chain(&keys);
            let mut task =
                stage.task(&label, Some(n - 1), Role::Coarse, operation, inputs).watch(watch);
            iterate.states[n] = Some(task.output("state"));
            iterate.changes[n] = Some(task.output("change"));
        }
    }

    /// Where each boundary's `w` comes from.
    fn below(
        &mut self,
        config: &Config,
        level: usize,
        defects: &Vectors,
        watched: bool,
        stage: &mut Builder,
    ) -> Vec<(Source, Vec<Key>)> {
        // The last defect reaches no later boundary.
        let travelling = &defects[..config.subintervals()];
        let Some(first) = travelling.iter().position(Option::is_some) else {
            return vec![(Source::None, Vec::new()); defects.len()];
        };
        let label = self.label("restrict", level);
        if level == self.coarsest {
            return self.pool.chain(level, &label, first, travelling, stage);
        }
        let mut inner = Iterate::zero(defects.len());
        for (n, defect) in defects.iter().enumerate().skip(first) {
            let restrict = Operation::Restrict { level };
            let mut task = stage.task(&label, Some(n - 1), Role::Coarse, restrict, defect);
            inner.defects[n] = Some(task.output("defect"));
        }
        let rounds = self.rounds[level + 1];
        for round in 0..=rounds {
            // Of the solves on a level, those under a first correction carry the largest errors.
            self.correct(config, level + 1, &mut inner, watched.then_some(round), stage);
            if round < rounds {
                self.propagate(config, level + 1, &mut inner, false, stage);
            }
        }
        let source = |(n, state): (usize, Option<Key>)| match state.filter(|_| n > first) {
            Some(state) => (Source::Mesh, vec![state]),
            None => (Source::None, Vec::new()),
        };
        inner.states.into_iter().enumerate().map(source).collect()
    }

    /// Gives more passes to the meshes whose solves fell short, judging by the largest change in
    /// each round. Returns whether any got more.
    pub fn tune(&mut self, changes: &[Vec<f64>]) -> bool {
        let mut raised = false;
        for (rounds, changes) in self.rounds.iter_mut().zip(changes) {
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

    /// Gives up the coarser meshes and goes on as `pooled`.
    pub fn pool_on_full_mesh(&mut self) {
        (self.coarsest, self.renewals, self.pool) = (0, usize::MAX, Pool::default());
    }

    pub fn uses_coarser_mesh(&self) -> bool {
        self.coarsest > 0
    }

    pub fn keep(&self) -> Vec<Key> {
        let Iterate { states, ends, changes, .. } = &self.iterate;
        let vectors = [states, ends, changes].into_iter().flatten().flatten();
        vectors.chain(self.pool.keep()).cloned().collect()
    }
}
