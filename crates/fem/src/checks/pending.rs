//! The checks that look at a state on sampled cells, until each has found something.

use parapod_problem::{Interval, Point as Arguments};

use super::sample::{self, Local, Sample, Snapshot};
use super::study::Study;
use super::{blur, growth};
use crate::folds::growth_rate;
use crate::form::Role;
use crate::weak::{ANY, in_cells};

/// A check of one variable.
#[derive(Clone, Copy)]
struct Check {
    /// Whether bounds leave it anything to find, given the range of each variable. This is far quicker.
    may_find: fn(&Study, usize, &[Interval]) -> bool,
    find: fn(&Study, usize, &[Local], &Snapshot) -> Option<String>,
}

/// The checks that a variable's terms call for.
fn checks(study: &Study, variable: usize) -> Vec<Check> {
    let terms: Vec<_> = study.zones(variable).flat_map(|(_, it)| in_cells(it)).collect();
    let is_tensor = terms.iter().any(|(role, _)| matches!(role, Role::Tensor(..)));
    let all = [
        Check { may_find: blur::may_smear, find: blur::smearing },
        Check { may_find: growth::may_outrun, find: growth::outrun },
        Check { may_find: growth::may_be_negative, find: growth::negative_diffusion },
    ];
    let anything = vec![ANY; study.weak.layout.variables];
    let all = all.into_iter().filter(|check| (check.may_find)(study, variable, &anything));
    all.chain(is_tensor.then_some(Check { may_find: |_, _, _| true, find: blur::leaking }))
        .collect()
}

/// The checks of each variable that have found nothing yet.
pub(super) struct Pending {
    checks: Vec<Vec<Check>>,
    samples: Vec<Sample>,
}

impl Pending {
    pub fn new(study: &Study) -> Self {
        let checks: Vec<_> = (0..study.weak.layout.variables).map(|v| checks(study, v)).collect();
        let samples =
            if checks.iter().all(Vec::is_empty) { Vec::new() } else { sample::spread(study) };
        Self { checks, samples }
    }

    /// `value` gives a variable at a corner of a sample.
    pub fn run(
        &mut self,
        study: &Study,
        [t, horizon]: [f64; 2],
        value: impl Fn(usize, &Sample, usize) -> f64,
    ) -> Vec<String> {
        let corners = |variable, sample| {
            [0, 1, 2, 3].map(|corner| {
                if corner <= study.dimension() { value(variable, sample, corner) } else { 0.0 }
            })
        };
        let values =
            (0..self.checks.len()).map(|v| self.samples.iter().map(|it| corners(v, it)).collect());
        let (now, mut found) = (Snapshot { t, horizon, values: values.collect() }, Vec::new());
        let range = |values: &Vec<[f64; 4]>| {
            let all = values.iter().flat_map(|corners| &corners[..=study.dimension()]);
            all.map(|&value| Interval::point(value)).reduce(Interval::hull).unwrap_or(ANY)
        };
        let ranges: Vec<Interval> = now.values.iter().map(range).collect();
        for (variable, checks) in self.checks.iter_mut().enumerate() {
            if checks.iter().any(|check| (check.may_find)(study, variable, &ranges)) {
                let locals = now.locals((study, &self.samples), variable, growth_rate);
                checks.retain(|check| {
                    (check.find)(study, variable, &locals, &now).map(|it| found.push(it)).is_none()
                });
            }
        }
        found
    }

    pub fn run_at_start(&mut self, study: &Study) -> Vec<String> {
        let (pde, layout) = (study.weak.pde, study.weak.layout);
        if pde.is_steady {
            return Vec::new();
        }
        self.run(study, [0.0, study.problem.time.end], |variable, sample, corner| {
            match (
                layout.material(pde, variable, sample.zone).initial(),
                &pde.equations[variable].initial,
            ) {
                (None, parapod_problem::Initial::Values(all)) => all.values[sample.nodes[corner]],
                (initial, _) => {
                    initial.map_or(0.0, |it| it.eval(&Arguments::at(&sample.corners[corner], 0.0)))
                }
            }
        })
    }
}

/// What the initial state shows.
pub(super) fn at_start(study: &Study) -> Vec<String> {
    Pending::new(study).run_at_start(study)
}
