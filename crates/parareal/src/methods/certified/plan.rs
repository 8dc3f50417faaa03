//! The stages of `certified`: try the reduced model, and where its bound fails, improve the basis.

use parapod_linalg::Sketch;
use parapod_schedule::{Assurance, Record, Role, Verdict};

use super::attempt::{Attempt, Attempted, Shortfall};
use super::basis::{Extended, Extension, Learn, Learned, Seed, SolveResiduals};
use super::economy::Economy;
use super::expand::Expand;
use super::model::Project;
use super::stretches::Stretches;
use super::trail::{FineObjects, Origin, ReducedObjects, Trail};
use crate::config::{Config, Span};
use crate::control::{Rates, Stability, largest};
use crate::fine::{FineSolve, Propagated};
use crate::plan::{Inspect, Ledger, Step, Strategy};
use crate::task::{Builder, Name, Read, Ticket};

/// The chance that any sketch of a run reads a norm too low for its safety factor.
const CHANCE: f64 = 5e-7;
/// Nothing can be skipped without a proved rate, so that may take this share of a sequential solve.
const INSPECTION_EFFORT: f64 = 0.05;
/// The share of the tolerance for the reduced model. The rest is for the fine solver's errors, and
/// for states that are smaller than those before them.
const REDUCED_SHARE: f64 = 0.6;
/// A basis keeps snapshots down to this share of what a stretch may add to the error.
const THRESHOLD: f64 = 6e-4;
/// If a basis fails that missed less than so many thresholds, the threshold is lowered as much.
const NEAR_THRESHOLD: f64 = 5.0;
/// The reduced model is tried once the basis missed no more of a stretch than this many allowances.
const PROMISING: f64 = 2.0;
/// An attempt covers about this many steps, which is also what a kill can cost.
const ATTEMPT_STEPS: usize = 20_000;
/// The weights of the solves on a residual are at most this far apart.
const WEIGHT_RATIO: f64 = 100.0;
const MOST_RESTARTS: usize = 3;
/// A run that gives up within this share of its steps starts again as the sequential solve itself.
const EARLY: f64 = 0.03;

/// What the current stage is.
#[derive(Clone)]
enum Phase {
    Unstarted,
    Inspecting(Ticket<Stability>),
    /// Fine solves that teach nothing; `is_exact` if they are those of `sequential`.
    Stepping {
        solves: Vec<(FineObjects, Ticket<Propagated>)>,
        is_exact: bool,
    },
    Learning(FineObjects, Ticket<Learned>),
    Attempting {
        extended: Option<Ticket<Extended>>,
        projected: Ticket<f64>,
        objects: ReducedObjects,
        attempt: Ticket<Attempted>,
    },
    Continuing(ReducedObjects, Ticket<Attempted>),
    Expanding,
}

/// The basis, and the reduced model on it.
#[derive(Clone, Default)]
struct Reduction {
    blocks: Vec<Read>,
    modes: usize,
    /// The model, and the number of blocks that it covers.
    model: Option<(Read, usize)>,
    sketch: Option<Read>,
    sketches: usize,
}

#[derive(Clone)]
pub struct Certifying {
    stretches: Stretches,
    rates: Rates,
    economy: Economy,
    reduction: Reduction,
    phase: Phase,
    /// The trail, and as it was before the reduced model's first stretch; set after the inspection.
    trails: Option<(Trail, Option<Trail>)>,
    /// The relative error that a stretch may add, and that a basis may leave of its snapshots.
    allowance: f64,
    threshold: f64,
    /// What the basis missed of the latest snapshots.
    missed: f64,
    /// For each stretch, the allowances that may have piled up by its end.
    levels: Vec<f64>,
    restarts: usize,
    /// Counts the stages, to name their tasks.
    serial: usize,
}

/// A stage's view of the plan, once there is a trail.
struct Turn<'a> {
    plan: &'a mut Certifying,
    config: &'a Config,
    ledger: &'a mut Ledger,
    trail: Trail,
    anchor: Option<Trail>,
    stage: Builder,
}

impl Certifying {
    pub fn new(config: &Config) -> Self {
        let (rates, economy, reduction) = Default::default();
        let (stretches, phase) = (Stretches::new(config), Phase::Unstarted);
        Self {
            stretches,
            rates,
            economy,
            reduction,
            phase,
            trails: None,
            allowance: 0.0,
            threshold: 0.0,
            missed: 0.0,
            levels: Vec::new(),
            restarts: 0,
            serial: 0,
        }
    }

    /// Takes in the inspection. Returns how many stretches have to be exact, or why nothing can be skipped.
    fn learn_of(&mut self, config: &Config, stability: Stability) -> Result<usize, &'static str> {
        if !stability.separates {
            return Err(
                "The problem has to be assembled anew for every step, so a reduced model would save nothing.",
            );
        }
        self.rates = stability
            .rates
            .clone()
            .ok_or("No bound on the growth of errors could be proved for this operator.")?;
        self.economy = Economy::new(config, &stability, &self.rates);
        self.stretches.gains = stability.gains;
        let exact = self.stretches.exact(config);
        self.levels = self.stretches.levels(exact);
        self.allowance = REDUCED_SHARE * config.tolerance / largest(self.levels.iter().copied());
        self.threshold = THRESHOLD * self.allowance;
        let too_wide = "The bound lets errors grow too much for any stretch to be skipped.";
        if exact < self.stretches.count() { Ok(exact) } else { Err(too_wide) }
    }
}

impl Turn<'_> {
    fn name(&self, what: &str, part: Option<usize>) -> Name {
        let part = part.map_or(String::new(), |part| format!("-{part}"));
        self.stage.name(&format!("{what}{}{part}", self.plan.serial), None)
    }

    fn hand_out(mut self, phase: Phase) -> Step {
        self.plan.phase = phase;
        self.ledger.status.stretches.clone_from(&self.trail.stretches);
        self.plan.trails = Some((self.trail, self.anchor.take()));
        Step::Stage(self.stage)
    }

    fn step(&self) -> usize {
        self.plan.stretches.cuts[self.trail.next]
    }

    fn room(&self) -> usize {
        self.config.max_modes.unwrap_or(usize::MAX).saturating_sub(self.plan.reduction.modes)
    }

    fn extension(&mut self, name: &Name) -> Extension {
        let (block, room, blocks) =
            (name.output("block"), self.room(), &mut self.plan.reduction.blocks);
        blocks.push(block.read());
        Extension { basis: blocks[..blocks.len() - 1].to_vec(), room, block }
    }

    fn seed(&mut self, state: Option<Read>) -> Ticket<Extended> {
        let name = self.name(if state.is_some() { "seed" } else { "constant" }, None);
        let seed = Seed { state, extension: self.extension(&name) };
        self.stage.add(name, Role::Reduce, &seed)
    }

    fn fine_solve(&mut self, name: &Name, span: Span, start: &Read) -> FineSolve {
        self.stage.fine_steps += span.1 - span.0;
        Ledger::observing(self.config, name, span, start, self.plan.stretches.marks_inside(span))
    }

    /// Plain fine solves between these steps.
    fn step_through(mut self, cuts: &[usize], is_exact: bool) -> Step {
        let (mut start, mut solves) = (self.trail.state.clone(), Vec::new());
        for (part, ends) in cuts.windows(2).enumerate() {
            let name = self.name("fine", Some(part));
            let solve = self.fine_solve(&name, (ends[0], ends[1]), &start);
            start = solve.end.read();
            solves.push((FineObjects::of(&solve), self.stage.add(name, Role::Fine, &solve)));
        }
        self.hand_out(Phase::Stepping { solves, is_exact })
    }

    fn give_up(self, cause: &str) -> Step {
        if !self.trail.is_reduced() && self.step() as f64 <= EARLY * self.config.clock.steps as f64
        {
            self.ledger.fall_back(self.config, cause);
            return Step::Sequential(self.stage);
        }
        let (cuts, time) = (
            self.plan.stretches.cuts[self.trail.next..].to_vec(),
            self.config.clock.time(self.step()),
        );
        self.ledger
            .status
            .notes
            .push(format!("{cause} The fine solver takes the rest, from t = {time:.6}."));
        self.step_through(&cuts, false)
    }

    /// Starts the basis, at the first stretch that need not be exact.
    fn start(mut self) -> Step {
        self.seed(None);
        self.plan.reduction.modes = 1;
        if !self.plan.rates.is_steady {
            return self.learn();
        }
        let seed = self.seed(Some(self.trail.state.clone()));
        self.attempt_afresh(Some(seed))
    }

    fn learn(mut self) -> Step {
        let (name, span) = (self.name("learn", None), self.plan.stretches.span(self.trail.next));
        let solve = self.fine_solve(&name, span, &self.trail.state.clone());
        let learn =
            Learn { solve, threshold: self.plan.threshold, extension: self.extension(&name) };
        let ticket = self.stage.add(name, Role::Fine, &learn);
        self.hand_out(Phase::Learning(FineObjects::of(&learn.solve), ticket))
    }

    /// The weights of `K` in the solves on a residual: from the step's own length to the time over
    /// which the solution remembers anything.
    fn weights(&self) -> Vec<f64> {
        let (clock, rate) = (self.config.clock, self.plan.rates.corners[0]);
        let longest = clock.end.min(if rate > 0.0 { 1.0 } else { 0.5 } / rate.abs());
        let (shortest, range) = (clock.step().min(longest), (longest / clock.step()).max(1.0));
        let gaps = range.log(WEIGHT_RATIO).ceil() as usize;
        (0..=gaps).map(|at| shortest * range.powf(at as f64 / gaps.max(1) as f64)).collect()
    }

    fn solve_residuals(mut self, directions: Read, count: usize) -> Step {
        let weights = self.weights();
        self.stage.fine_steps += count * weights.len();
        self.plan.economy.solve(count * weights.len());
        let name = self.name("solve", None);
        let solve = SolveResiduals { directions, weights, extension: self.extension(&name) };
        let ticket = self.stage.add(name, Role::Reduce, &solve);
        self.attempt_afresh(Some(ticket))
    }

    /// An attempt with a new sketch, which owes nothing to the decisions that earlier ones led to.
    fn attempt_afresh(mut self, extended: Option<Ticket<Extended>>) -> Step {
        let (name, reduction) = (self.name("project", None), &mut self.plan.reduction);
        reduction.sketches += 1;
        let project = Project {
            basis: reduction.blocks.clone(),
            earlier: reduction.model.take(),
            seed: reduction.sketches as u64,
            lumping: self.plan.rates.lumping,
            model: name.output("model"),
            sketch: name.output("sketch"),
        };
        reduction.model = Some((project.model.read(), reduction.blocks.len()));
        reduction.sketch = Some(project.sketch.read());
        let projected = self.stage.add(name, Role::Reduce, &project);
        let (objects, attempt) = self.attempt();
        self.hand_out(Phase::Attempting { extended, projected, objects, attempt })
    }

    fn attempt(&mut self) -> (ReducedObjects, Ticket<Attempted>) {
        let (name, Certifying { stretches, reduction, rates, allowance, .. }) =
            (self.name("attempt", None), &*self.plan);
        let ahead = &stretches.cuts[self.trail.next..];
        let count = ahead.partition_point(|&cut| cut <= ahead[0] + ATTEMPT_STEPS).max(2);
        // Each sketch is relied on twice at each mark and each cut; the chances of all sum to `CHANCE`.
        let (claims, sketches) =
            (2 * (stretches.marks.len() + stretches.count()), reduction.sketches);
        let attempt = Attempt {
            basis: reduction.blocks.clone(),
            model: reduction.model.clone().unwrap_or_default().0,
            sketch: reduction.sketch.clone().unwrap_or_default(),
            safety: Sketch::safety(CHANCE / (claims * sketches * (sketches + 1)) as f64),
            rates: rates.clone(),
            cuts: ahead[..count].to_vec(),
            allowance: *allowance,
            levels: self.plan.levels[self.trail.next..][..count - 1].to_vec(),
            start: self.trail.state.clone(),
            error: self.trail.error,
            scales: self.trail.scales,
            end: name.output("end"),
            coefficients: name.output("coefficients"),
            series: self.config.series.then(|| name.output("series")),
            directions: rates.is_steady.then(|| name.output("directions")),
        };
        let [series, directions] = [&attempt.series, &attempt.directions]
            .map(|object| object.as_ref().map(|object| object.read()));
        let objects = ReducedObjects {
            end: attempt.end.read(),
            coefficients: attempt.coefficients.read(),
            series,
            directions,
        };
        (objects, self.stage.add(name, Role::Coarse, &attempt))
    }

    fn extended(&mut self, extended: Extended) {
        self.plan.reduction.modes += extended.modes;
        self.plan.economy.spend(extended.seconds);
    }

    /// Takes in fine solves. Returns what ends this course, if something does.
    fn add_fine(
        &mut self,
        solves: &[(&FineObjects, &Propagated)],
        is_exact: bool,
    ) -> Option<Setback> {
        let (plan, known) = (&*self.plan, self.trail.marks.len());
        for &(objects, solved) in solves {
            let gain = (!is_exact).then(|| (&plan.stretches.gains[self.trail.next], &plan.rates));
            self.trail.add_fine(
                self.config,
                &plan.stretches,
                (objects, solved),
                gain,
                plan.reduction.modes,
            );
            if !solved.norm.is_finite() {
                return Some(Setback::Breakdown);
            }
        }
        let most = |part: fn(&crate::control::Estimate) -> f64| {
            largest(self.trail.marks[known..].iter().map(|mark| part(&mark.estimate)))
                / self.config.tolerance
        };
        let (excess, is_the_solvers) = (most(|each| each.total), most(|each| each.floor) > 0.9);
        let is_within = excess <= 1.0;
        (!is_within).then_some(Setback::Inherited(Shortfall {
            excess,
            is_inherited: true,
            is_the_solvers,
        }))
    }

    fn after_learning(mut self, objects: &FineObjects, learned: Learned) -> Step {
        self.extended(learned.extended);
        if let Some(setback) = self.add_fine(&[(objects, &learned.solved)], false) {
            return self.recover(setback);
        }
        let excess = learned.extended.missed / self.plan.allowance;
        self.plan.economy.fall_short(self.plan.reduction.modes, excess);
        self.plan.missed = learned.extended.missed;
        match self.trail.next == self.plan.stretches.count() {
            true => self.expand(),
            false if excess <= PROMISING || self.room() == 0 => self.attempt_afresh(None),
            false => self.improve(None),
        }
    }

    fn after_attempt(
        mut self,
        objects: &ReducedObjects,
        attempted: Attempted,
        has_grown: bool,
    ) -> Step {
        let (before, basis) =
            (self.step(), (self.plan.reduction.blocks.len(), self.plan.reduction.modes));
        if !self.trail.is_reduced() {
            self.anchor = Some(self.trail.clone());
        }
        self.trail.add_reduced(self.config, &self.plan.stretches, (objects, &attempted), basis);
        self.plan.economy.spend(attempted.seconds);
        self.plan.economy.skip((self.step() - before) as f64);
        match attempted.shortfall {
            None if self.trail.next == self.plan.stretches.count() => self.expand(),
            None if !self.plan.economy.pays(self.config, self.step(), basis.1, 0) => {
                self.give_up("The reduced model is no quicker than the fine solver here.")
            }
            None => {
                let (objects, attempt) = self.attempt();
                self.hand_out(Phase::Continuing(objects, attempt))
            }
            Some(shortfall) if shortfall.is_inherited => {
                self.recover(Setback::Inherited(shortfall))
            }
            Some(_)
                if self.plan.rates.is_steady
                    && (attempted.directions == 0 || !has_grown && self.step() == before) =>
            {
                self.give_up("No basis brings the bound within the tolerance.")
            }
            Some(shortfall) => {
                if self.plan.rates.is_steady {
                    self.plan.economy.fall_short(basis.1, shortfall.excess);
                } else if self.plan.missed < NEAR_THRESHOLD * self.plan.threshold {
                    self.plan.threshold /= NEAR_THRESHOLD;
                }
                self.improve(
                    objects.directions.clone().map(|directions| (directions, attempted.directions)),
                )
            }
        }
    }

    /// Adds to the basis, from these residuals or else from the next stretch, if that still pays.
    fn improve(self, residuals: Option<(Read, usize)>) -> Step {
        let modes = self.plan.reduction.modes;
        let solves = residuals.as_ref().map_or(0, |(_, count)| count * self.weights().len());
        match residuals {
            _ if self.room() == 0 => self.give_up(&format!(
                "A basis of {modes} modes, the most allowed, is not accurate enough."
            )),
            _ if !self.plan.economy.pays(self.config, self.step(), modes, solves) => self.give_up(
                &format!("No basis that would save time is in sight after {modes} modes."),
            ),
            Some((directions, count)) => self.solve_residuals(directions, count),
            None => self.learn(),
        }
    }

    /// Goes back to the reduced model's first stretch with a smaller allowance, if that can help.
    fn recover(mut self, setback: Setback) -> Step {
        let cause = match (setback, self.anchor.take()) {
            (Setback::Inherited(shortfall), Some(anchor))
                if !shortfall.is_the_solvers
                    && shortfall.excess.is_finite()
                    && self.plan.restarts < MOST_RESTARTS =>
            {
                self.plan.restarts += 1;
                let stricter = shortfall.excess * 10f64.powi(self.plan.restarts as i32);
                (self.plan.allowance, self.plan.threshold) =
                    (self.plan.allowance / stricter, self.plan.threshold / stricter);
                let reduced = self.trail.stretches.iter().filter(|stretch| !stretch.fine);
                self.plan.economy.skip(
                    -(reduced.map(|stretch| stretch.to - stretch.from).sum::<usize>() as f64),
                );
                self.trail = anchor;
                return self.attempt_afresh(None);
            }
            (Setback::Inherited(_), _) => {
                "The solution becomes too small for the bound to cover its earlier errors."
            }
            (Setback::Breakdown, _) => "A fine step has no solution.",
        };
        self.ledger.fall_back(self.config, cause);
        Step::Sequential(self.stage)
    }

    /// Makes whole states of the marks that are coefficients, and hands all results to the ledger.
    fn expand(mut self) -> Step {
        let mut marks = std::mem::take(&mut self.trail.marks);
        let is_together = |a: &Origin, b: &Origin| matches!((a, b), (Origin::Reduced { coefficients: a, .. }, Origin::Reduced { coefficients: b, .. }) if a == b);
        for group in marks
            .chunk_by_mut(|a, b| is_together(&a.origin, &b.origin))
            .flat_map(|all| all.chunks_mut(Expand::STATES))
        {
            let Origin::Reduced { coefficients, row, blocks } = group[0].origin.clone() else {
                continue;
            };
            let name = self.name("expand", Some(group[0].step));
            let states: Vec<_> = (row..)
                .zip(&*group)
                .map(|(row, mark)| (row, name.output(&format!("state{}", mark.step))))
                .collect();
            group
                .iter_mut()
                .zip(&states)
                .for_each(|(mark, (_, state))| mark.origin = Origin::Stored(state.read()));
            let basis = self.plan.reduction.blocks[..blocks].to_vec();
            self.stage.add(name, Role::Coarse, &Expand { basis, coefficients, states });
        }
        self.trail.marks = marks;
        self.trail.deliver(self.config, self.ledger);
        self.ledger.compare("distance", &[], &mut self.stage);
        self.hand_out(Phase::Expanding)
    }

    fn finish(self) -> Step {
        let Self { config, ledger, trail, plan, .. } = self;
        let ends = config.boundaries[1..].iter().filter_map(|&step| trail.mark(step));
        let (estimates, modes) = ends.map(|mark| (mark.estimate.total, mark.modes)).unzip();
        ledger.record(config, estimates, modes);
        ledger.status.assurance = Some(Assurance::Bound);
        let skipped: usize =
            trail.stretches.iter().filter(|each| !each.fine).map(|each| each.to - each.from).sum();
        let message = format!(
            "Converged: the error is at most {:.1e}, within the tolerance {:e}. A reduced model of {} modes took {skipped} of the {} steps.",
            ledger.status.iterations[0].estimate,
            config.tolerance,
            plan.reduction.modes,
            config.clock.steps,
        );
        Step::Finish(Verdict::Converged, message)
    }
}

enum Setback {
    /// A result is not within the tolerance, for errors that were made before its stretch.
    Inherited(Shortfall),
    /// The sequential solve will say where and why.
    Breakdown,
}

impl Strategy for Certifying {
    fn begin(&mut self, _: &Config, _: &mut Ledger, mut stage: Builder) -> Step {
        let inspect = Inspect {
            cuts: self.stretches.cuts.clone(),
            effort: INSPECTION_EFFORT,
            needs_separation: true,
        };
        self.phase =
            Phase::Inspecting(stage.add(stage.name("inspect", None), Role::Reduce, &inspect));
        Step::Stage(stage)
    }

    fn advance(&mut self, config: &Config, ledger: &mut Ledger, records: &[&Record]) -> Step {
        self.serial += 1;
        let (phase, stage, mut exact) = (
            std::mem::replace(&mut self.phase, Phase::Unstarted),
            ledger.next_stage(config, ""),
            0,
        );
        if let Phase::Inspecting(ticket) = phase {
            match self.learn_of(config, ticket.read(records)) {
                Ok(count) => (exact, ledger.amplifies) = (count, count > 0),
                Err(cause) => {
                    ledger.fall_back(config, cause);
                    return Step::Sequential(stage);
                }
            }
        }
        let (trail, anchor) = self
            .trails
            .take()
            .unwrap_or_else(|| (Trail::new(ledger.initial.clone(), ledger.scales(config)), None));
        let mut turn = Turn { plan: self, config, ledger, trail, anchor, stage };
        match phase {
            Phase::Unstarted | Phase::Inspecting(_) if exact == 0 => turn.start(),
            Phase::Unstarted | Phase::Inspecting(_) => {
                let end = turn.plan.stretches.cuts[exact];
                let time = config.clock.time(end);
                turn.ledger.status.notes.push(format!(
                    "Errors may grow before t = {time:.6}, so the fine solver takes that time."
                ));
                let boundaries =
                    config.boundaries.iter().copied().filter(|&step| step > 0 && step <= end);
                turn.step_through(&[0].into_iter().chain(boundaries).collect::<Vec<_>>(), true)
            }
            Phase::Stepping { solves, is_exact } => {
                let solved: Vec<Propagated> =
                    solves.iter().map(|(_, ticket)| ticket.read(records)).collect();
                match turn.add_fine(
                    &solves.iter().map(|solve| &solve.0).zip(&solved).collect::<Vec<_>>(),
                    is_exact,
                ) {
                    Some(setback) => turn.recover(setback),
                    None if is_exact => turn.start(),
                    None => turn.expand(),
                }
            }
            Phase::Learning(objects, ticket) => turn.after_learning(&objects, ticket.read(records)),
            Phase::Attempting { extended, projected, objects, attempt } => {
                let extended = extended.map(|ticket| ticket.read(records));
                extended.into_iter().for_each(|extended| turn.extended(extended));
                turn.plan.economy.spend(projected.read(records));
                let has_grown = extended.is_none_or(|extended| extended.modes > 0)
                    || turn.plan.reduction.sketches == 1;
                turn.after_attempt(&objects, attempt.read(records), has_grown)
            }
            Phase::Continuing(objects, attempt) => {
                turn.after_attempt(&objects, attempt.read(records), true)
            }
            Phase::Expanding => turn.finish(),
        }
    }

    fn keep(&self) -> Vec<Read> {
        let Reduction { blocks, model, sketch, .. } = &self.reduction;
        let mut keep: Vec<&Read> = Vec::new();
        match &self.phase {
            Phase::Unstarted | Phase::Inspecting(_) | Phase::Expanding => return Vec::new(),
            Phase::Stepping { solves, .. } => {
                keep.extend(solves.iter().flat_map(|solve| solve.0.all()))
            }
            Phase::Learning(objects, _) => keep.extend(objects.all()),
            Phase::Attempting { objects, .. } | Phase::Continuing(objects, _) => {
                keep.extend(objects.all())
            }
        }
        keep.extend(blocks.iter().chain(model.iter().map(|model| &model.0)).chain(sketch));
        let trails = self.trails.iter().flat_map(|(trail, anchor)| anchor.iter().chain([trail]));
        keep.into_iter().chain(trails.flat_map(Trail::objects)).cloned().collect()
    }
}
