//! Writing the tasks of each kind of stage.

use parapod_linalg::Sketch;
use parapod_schedule::Role;

use super::attempt::{Attempt, Attempted};
use super::basis::{Extended, Extension, Learn, Seed, SolveResiduals};
use super::expand::Expand;
use super::model::Project;
use super::state::{Certifying, Phase};
use super::trail::{FineObjects, Origin, ReducedObjects, Trail};
use crate::config::{Config, Span};
use crate::fine::FineSolve;
use crate::plan::{Ledger, Step};
use crate::task::{Builder, Name, Read, Ticket};

/// The chance that any sketch of a run reads a norm too low for its safety factor.
const CHANCE: f64 = 5e-7;
/// An attempt covers about this many steps, which is also what a kill can cost.
pub const ATTEMPT_STEPS: usize = 20_000;
/// The weights of the solves on a residual are at most this far apart.
const WEIGHT_RATIO: f64 = 100.0;

/// A stage's view of the plan, once there is a trail.
pub struct Turn<'a> {
    pub plan: &'a mut Certifying,
    pub config: &'a Config,
    pub ledger: &'a mut Ledger,
    pub trail: Trail,
    pub anchor: Option<Trail>,
    pub stage: Builder,
}

impl Turn<'_> {
    fn name(&self, what: &str, part: Option<usize>) -> Name {
        let part = part.map_or(String::new(), |part| format!("-{part}"));
        self.stage.name(&format!("{what}{}{part}", self.plan.serial), None)
    }

    pub fn hand_out(mut self, phase: Phase) -> Step {
        self.plan.phase = phase;
        self.ledger.status.stretches.clone_from(&self.trail.stretches);
        self.plan.trails = Some((self.trail, self.anchor.take()));
        Step::Stage(self.stage)
    }

    pub fn step(&self) -> usize {
        self.plan.stretches.cuts[self.trail.next]
    }

    pub fn room(&self) -> usize {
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
    pub fn step_through(mut self, cuts: &[usize], is_exact: bool) -> Step {
        let (mut start, mut solves) = (self.trail.state.clone(), Vec::new());
        for (part, ends) in cuts.windows(2).enumerate() {
            let name = self.name("fine", Some(part));
            let solve = self.fine_solve(&name, (ends[0], ends[1]), &start);
            start = solve.end.read();
            solves.push((FineObjects::of(&solve), self.stage.add(name, Role::Fine, &solve)));
        }
        self.hand_out(Phase::Stepping { solves, is_exact })
    }

    /// Starts the basis, at the first stretch that need not be exact.
    pub fn start(mut self) -> Step {
        self.seed(None);
        self.plan.reduction.modes = 1;
        if !self.plan.rates.is_steady {
            return self.learn();
        }
        let seed = self.seed(Some(self.trail.state.clone()));
        self.attempt_afresh(Some(seed))
    }

    pub fn learn(mut self) -> Step {
        let (name, span) = (self.name("learn", None), self.plan.stretches.span(self.trail.next));
        let solve = self.fine_solve(&name, span, &self.trail.state.clone());
        let learn = Learn {
            solve,
            snapshots: self.plan.snapshots,
            threshold: self.plan.threshold,
            extension: self.extension(&name),
        };
        let ticket = self.stage.add(name, Role::Fine, &learn);
        self.hand_out(Phase::Learning(FineObjects::of(&learn.solve), ticket))
    }

    /// The weights of `K` in the solves on a residual: from the step's own length to the time over
    /// which the solution remembers anything.
    pub fn weights(&self) -> Vec<f64> {
        let (clock, rate) = (self.config.clock, self.plan.rates.corners[0]);
        let longest = clock.end.min(if rate > 0.0 { 1.0 } else { 0.5 } / rate.abs());
        let (shortest, range) = (clock.step().min(longest), (longest / clock.step()).max(1.0));
        let gaps = range.log(WEIGHT_RATIO).ceil() as usize;
        (0..=gaps).map(|at| shortest * range.powf(at as f64 / gaps.max(1) as f64)).collect()
    }

    pub fn solve_residuals(mut self, directions: Read, count: usize) -> Step {
        let weights = self.weights();
        self.stage.fine_steps += count * weights.len();
        self.plan.economy.solve(count * weights.len());
        let name = self.name("solve", None);
        let solve = SolveResiduals { directions, weights, extension: self.extension(&name) };
        let ticket = self.stage.add(name, Role::Reduce, &solve);
        self.attempt_afresh(Some(ticket))
    }

    /// An attempt with a new sketch, which owes nothing to the decisions that earlier ones led to.
    pub fn attempt_afresh(mut self, extended: Option<Ticket<Extended>>) -> Step {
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

    pub fn attempt(&mut self) -> (ReducedObjects, Ticket<Attempted>) {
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

    /// Makes whole states of the marks that are coefficients, and hands all results to the ledger.
    pub fn expand(mut self) -> Step {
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
}
