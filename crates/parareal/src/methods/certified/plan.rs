//! The decisions of `certified`: try the reduced model, and where its bound fails, improve the basis.

use parapod_schedule::{Assurance, Record, Role, Verdict};

use super::attempt::{Attempted, Shortfall};
use super::basis::{Extended, Learned, SNAPSHOTS};
use super::stages::Turn;
use super::state::{Certifying, Phase, Reduction};
use super::trail::{FineObjects, ReducedObjects, Trail};
use crate::config::Config;
use crate::control::{Estimate, largest};
use crate::fine::Propagated;
use crate::plan::{Inspect, Ledger, Step, Strategy};
use crate::task::{Builder, Read};

/// Nothing can be skipped without a proved rate, so that may take this share of a sequential solve.
const INSPECTION_EFFORT: f64 = 0.15;
/// If a basis fails that missed less than so many thresholds, the threshold is lowered as much.
const NEAR_THRESHOLD: f64 = 5.0;
/// The reduced model is tried once the basis missed no more of a stretch than this many allowances.
const PROMISING: f64 = 2.0;
/// It usually passes once that is this many.
const SUFFICIENT: f64 = 0.05;
/// A stretch gets three snapshots for each mode that the one before it added, but at least this many.
const FEWEST_SNAPSHOTS: usize = 16;
/// After so many stretches in a row have passed, a failure is a new surprise.
const SETTLED: usize = 4;
const MOST_RESTARTS: usize = 3;
/// A run that gives up within this share of its steps starts again as the sequential solve itself.
const EARLY: f64 = 0.08;

impl Turn<'_> {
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
        let most = |part: fn(&Estimate) -> f64| {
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
        self.plan.economy.fall_short(self.plan.reduction.modes, excess / SUFFICIENT);
        self.plan.snapshots = (3 * learned.extended.modes).clamp(FEWEST_SNAPSHOTS, SNAPSHOTS);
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
        if attempted.bounds.len() >= SETTLED {
            self.plan.economy.begin_anew();
            self.plan.snapshots = SNAPSHOTS;
        }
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
                self.plan.economy.begin_anew();
                self.trail = anchor;
                return self.attempt_afresh(None);
            }
            (Setback::Inherited(_), _) => {
                "Errors of earlier steps may be too large beside how little the solution varies later."
            }
            (Setback::Breakdown, _) => "A fine step has no solution.",
        };
        self.ledger.fall_back(self.config, cause);
        Step::Sequential(self.stage)
    }

    fn give_up(self, cause: &str) -> Step {
        if self.step() as f64 <= EARLY * self.config.clock.steps as f64 {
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

    fn finish(self) -> Step {
        let Self { config, ledger, trail, plan, .. } = self;
        let ends = config.boundaries[1..].iter().filter_map(|&step| trail.mark(step));
        let (estimates, modes) = ends.map(|mark| (mark.estimate.total, mark.modes)).unzip();
        ledger.record(config, estimates, modes);
        ledger.status.assurance = Some(Assurance::Bound);
        let skipped: usize =
            trail.stretches.iter().filter(|each| !each.fine).map(|each| each.to - each.from).sum();
        let (bound, modes, steps) =
            (ledger.status.iterations[0].estimate, plan.reduction.modes, config.clock.steps);
        let mut message = format!(
            "Converged: the error is at most {bound:.1e}, within the tolerance {:e}.",
            config.tolerance
        );
        if skipped > 0 {
            message +=
                &format!(" A reduced model of {modes} modes took {skipped} of the {steps} steps.");
        }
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
            takes_chances: true,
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
