//! The checks that look at a state on sampled cells, until each has found something.

use parapod_problem::{Formula, Point as Arguments, Scheme};

use super::sample::{self, Sample, Snapshot};
use super::study::Study;
use super::{blur, growth};
use crate::folds::growth_rate;
use crate::form::Role;
use crate::weak::in_cells;

type Check = fn(&Study, usize, &[sample::Local], &Snapshot) -> Option<String>;

/// The checks that a variable's terms call for.
fn checks(study: &Study, variable: usize) -> Vec<Check> {
    let terms: Vec<_> = study.zones(variable).map(|(_, material)| in_cells(material)).collect();
    let any =
        |test: fn(Role, &Formula) -> bool| terms.iter().flatten().any(|(role, it)| test(*role, it));
    let may_grow =
        terms.iter().any(|terms| growth_rate(terms).as_constant().is_none_or(|rate| rate > 0.0));
    let blurs = study.weak.pde.equations[variable].stabilise
        || study.problem.scheme == Scheme::ImplicitEuler;
    let all: [(bool, Check); 4] = [
        (blurs && any(|role, _| role.is_velocity()), blur::smearing),
        (any(|role, _| matches!(role, Role::Tensor(..))), blur::leaking),
        (may_grow, growth::outrun),
        (
            any(|role, it| role.is_flow() && !role.is_velocity() && it.depends_on_solution()),
            growth::negative_diffusion,
        ),
    ];
    all.into_iter().filter(|it| it.0).map(|it| it.1).collect()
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
        for (variable, checks) in self.checks.iter_mut().enumerate().filter(|it| !it.1.is_empty()) {
            let locals = now.locals((study, &self.samples), variable, growth_rate);
            checks.retain(|check| {
                check(study, variable, &locals, &now).map(|it| found.push(it)).is_none()
            });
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
pub(crate) fn at_start(study: &Study) -> Vec<String> {
    Pending::new(study).run_at_start(study)
}
