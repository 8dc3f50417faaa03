//! What `certified` has covered so far: its results, and the bound on their errors.

use parapod_schedule::Stretch;

use super::attempt::Attempted;
use super::stretches::{Stretches, scale_at};
use crate::config::{Config, Span};
use crate::control::{Estimate, Gain, Rates, Scales, Share};
use crate::fine::{FineSolve, Propagated};
use crate::plan::Ledger;
use crate::space::Size;
use crate::task::Read;

/// Where a state that is a result comes from.
#[derive(Clone)]
pub enum Origin {
    Stored(Read),
    /// A row of coefficients on so many blocks of the basis.
    Reduced {
        coefficients: Read,
        row: usize,
        blocks: usize,
    },
}

impl Origin {
    fn object(&self) -> &Read {
        let (Self::Stored(object) | Self::Reduced { coefficients: object, .. }) = self;
        object
    }
}

#[derive(Clone)]
pub struct Mark {
    pub step: usize,
    pub size: Size,
    pub estimate: Estimate,
    pub modes: usize,
    pub origin: Origin,
}

/// The objects of a fine solve.
#[derive(Clone)]
pub struct FineObjects {
    pub span: Span,
    end: Read,
    series: Option<Read>,
    fields: Vec<(usize, Read)>,
}

impl FineObjects {
    pub fn of(solve: &FineSolve) -> Self {
        let fields = solve.fields.iter().map(|(step, field)| (*step, field.read())).collect();
        Self {
            span: solve.span,
            end: solve.end.read(),
            series: solve.series.as_ref().map(|all| all.read()),
            fields,
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &Read> {
        self.fields.iter().map(|field| &field.1).chain(&self.series).chain([&self.end])
    }
}

/// The objects of an attempt.
#[derive(Clone)]
pub struct ReducedObjects {
    pub end: Read,
    pub coefficients: Read,
    pub series: Option<Read>,
    pub directions: Option<Read>,
}

impl ReducedObjects {
    pub fn all(&self) -> impl Iterator<Item = &Read> {
        self.series.iter().chain(&self.directions).chain([&self.end, &self.coefficients])
    }
}

#[derive(Clone)]
pub struct Trail {
    /// The stretch that comes next, and the state at its start.
    pub next: usize,
    pub state: Read,
    pub error: Share,
    pub scales: Scales,
    pub marks: Vec<Mark>,
    pub series: Vec<Read>,
    pub stretches: Vec<Stretch>,
}

impl Trail {
    pub fn new(state: Read, scales: Scales) -> Self {
        let (marks, series, stretches) = Default::default();
        Self { next: 0, state, error: Share::default(), scales, marks, series, stretches }
    }

    /// Whether the reduced model has taken any step.
    pub fn is_reduced(&self) -> bool {
        self.stretches.iter().any(|stretch| !stretch.fine)
    }

    /// Adds a fine solve, which has this gain unless it has the sequential solve's very bits.
    pub fn add_fine(
        &mut self,
        config: &Config,
        stretches: &Stretches,
        (objects, solved): (&FineObjects, &Propagated),
        gain: Option<(&Gain, &Rates)>,
        modes: usize,
    ) {
        let (mut inside, mut exit) = (self.error, 1.0);
        if let Some((gain, rates)) = gain {
            let solver = solved.steps.inexactness.with_round_off(objects.span);
            // Once for this run, and once for the sequential one.
            let [at_end, before] = gain.of_solver(rates, solver).map(|part| part + part);
            let carried = |gain: &Gain, added| Share {
                reduced: gain.carry(self.error.reduced),
                solver: gain.carry(self.error.solver) + added,
            };
            inside = carried(&Gain { across: gain.within, ..*gain }, before);
            (self.error, exit) = (carried(gain, at_end), gain.exit);
        }
        let (from, to) = objects.span;
        let fields = objects
            .fields
            .iter()
            .zip(&solved.fields)
            .map(|((step, field), size)| (*step, field, *size, inside));
        let mut bound = 0.0;
        for (step, object, size, error) in
            fields.chain([(to, &objects.end, solved.size(), self.error)])
        {
            let estimate = error.estimate(exit, scale_at(config, &mut self.scales, step, size));
            if stretches.marks.binary_search(&step).is_ok() {
                self.marks.push(Mark {
                    step,
                    size,
                    estimate,
                    modes: 0,
                    origin: Origin::Stored(object.clone()),
                });
            }
            bound = estimate.total;
        }
        self.series.extend(objects.series.clone());
        self.stretches.push(Stretch { from, to, fine: true, bound, modes });
        (self.state, self.next) =
            (objects.end.clone(), stretches.cuts.partition_point(|&cut| cut < to));
    }

    /// Adds the stretches that an attempt passed, on a basis of so many blocks and modes.
    pub fn add_reduced(
        &mut self,
        config: &Config,
        stretches: &Stretches,
        (objects, attempted): (&ReducedObjects, &Attempted),
        (blocks, modes): (usize, usize),
    ) {
        if attempted.bounds.is_empty() {
            return;
        }
        for (row, reached) in attempted.marks.iter().enumerate() {
            scale_at(config, &mut self.scales, reached.step, reached.size);
            let origin =
                Origin::Reduced { coefficients: objects.coefficients.clone(), row, blocks };
            let estimate = Estimate { total: reached.bound, floor: 0.0 };
            self.marks.push(Mark {
                step: reached.step,
                size: reached.size,
                estimate,
                modes,
                origin,
            });
        }
        for &bound in &attempted.bounds {
            let (from, to) = stretches.span(self.next);
            self.stretches.push(Stretch { from, to, fine: false, bound, modes });
            self.next += 1;
        }
        self.series.extend(objects.series.clone());
        (self.state, self.error) = (objects.end.clone(), attempted.error);
    }

    pub fn mark(&self, step: usize) -> Option<&Mark> {
        self.marks.binary_search_by_key(&step, |mark| mark.step).ok().map(|at| &self.marks[at])
    }

    /// Hands over the results, all of which are stored by now.
    pub fn deliver(&self, config: &Config, ledger: &mut Ledger) {
        let (initial, initial_size) = (ledger.initial.clone(), ledger.initial_size);
        let state = |step| {
            self.mark(step).map_or((initial.clone(), initial_size), |mark| {
                (mark.origin.object().clone(), mark.size)
            })
        };
        (ledger.states, ledger.sizes) = config.boundaries.iter().map(|&step| state(step)).unzip();
        ledger.fields = config.field_steps.iter().map(|&step| (step, state(step).0)).collect();
        ledger.series.clone_from(&self.series);
    }

    pub fn objects(&self) -> impl Iterator<Item = &Read> {
        self.marks.iter().map(|mark| mark.origin.object()).chain(&self.series).chain([&self.state])
    }
}
