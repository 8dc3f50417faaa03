//! Coefficients that make a step, or the equation itself, unstable at a state.

use std::f64::consts::PI;

use parapod_problem::{Condition, Interval};

use super::sample::{Local, Snapshot};
use super::study::{Study, about};
use crate::finite::short;
use crate::folds::growth_rate;
use crate::geometry::norm;
use crate::weak::{capacity, in_cells};

/// A diffusion may dip below zero by this share of its largest value, as `u` does at a front.
const DIP: f64 = 0.02;

fn most<'a>(locals: &'a [Local<'a>], of: impl Fn(&Local) -> f64) -> Option<(f64, &'a Local<'a>)> {
    let all = locals.iter().map(|it| (of(it), it)).filter(|it| it.0.is_finite());
    all.max_by(|a, b| a.0.total_cmp(&b.0))
}

pub(super) fn may_outrun(study: &Study, variable: usize, ranges: &[Interval]) -> bool {
    study.zones(variable).any(|(zone, material)| {
        let rate = &growth_rate(&in_cells(material)) / &capacity(material);
        study
            .bounds(&rate, (zone, variable), ranges)
            .is_none_or(|it| study.implicit() * it.high >= 1.0)
    })
}

pub(super) fn may_be_negative(study: &Study, variable: usize, ranges: &[Interval]) -> bool {
    study.zones(variable).any(|(zone, material)| {
        let mut entries =
            material.diffusion().formulas().into_iter().filter(|it| it.depends_on_solution());
        entries.any(|entry| {
            study.bounds(entry, (zone, variable), ranges).is_none_or(|it| it.low < 0.0)
        })
    })
}

/// An implicit step turns growth into its opposite if it is longer than the time of that growth. The `extra`
/// of the locals is the rate of growth times the capacity.
pub(super) fn outrun(
    study: &Study,
    variable: usize,
    locals: &[Local],
    now: &Snapshot,
) -> Option<String> {
    let (pde, dimension) = (study.weak.pde, study.dimension() as f64);
    let is_fast = |it: &&Local| study.implicit() * it.extra >= it.capacity;
    let fast: Vec<&Local> = locals.iter().filter(is_fast).collect();
    (!fast.is_empty() && !pde.is_steady && !pde.has_content(variable)).then_some(())?;
    // Diffusion and flow take from a patch what grows in it, and from the whole mesh what can leave it.
    let drains = |condition: &Condition| {
        !matches!(condition, Condition::Natural { transfer: None, outflow: None, .. })
    };
    let is_open =
        fast.len() < locals.len() || pde.boundaries_of(variable).any(|it| drains(&it.1.condition));
    let share = |all: &mut dyn Iterator<Item = &Local>| all.map(|it| it.sample.volume).sum::<f64>();
    let width = study.diameter() / dimension.sqrt()
        * (share(&mut fast.iter().copied()) / share(&mut locals.iter())).powf(1.0 / dimension);
    let net = |it: &Local| {
        let diffusion: f64 = (0..study.dimension()).map(|i| it.flow.diffusion[i][i]).sum();
        let drain = diffusion * (PI / width).powi(2) + norm(it.flow.velocity) / width;
        (it.extra - f64::from(is_open) * drain) / it.capacity
    };
    let (rate, local) = most(locals, net).filter(|it| study.implicit() * it.0 >= 1.0)?;
    Some(format!(
        "{}: is too long for `{}`, which grows at a rate of {} near {} at t = {}, so the steps get the \
         course of that growth wrong, and may turn it into decay; shorten it to {} or less",
        study.problem.place("time.step"),
        study.name(variable),
        about(rate),
        study.position(local.sample.centre),
        short(now.t),
        about(0.02 / rate),
    ))
}

pub(super) fn negative_diffusion(
    study: &Study,
    variable: usize,
    locals: &[Local],
    now: &Snapshot,
) -> Option<String> {
    let diagonal = |it: &Local| [0, 1, 2].map(|i| it.flow.diffusion[i][i]);
    let (largest, _) = most(locals, |it| diagonal(it).into_iter().fold(0.0, f64::max))?;
    let (_, local) = most(locals, |it| -diagonal(it).into_iter().fold(0.0, f64::min))
        .filter(|it| it.0 > DIP * largest)?;
    let material = study.weak.layout.material(study.weak.pde, variable, local.sample.zone);
    Some(format!(
        "{}: is negative near {} at t = {}, where {} = {}, so the equation has no stable solution there; \
         correct the formula for such values, or bound it as in max(..., 0)",
        material.diffusion().place(),
        study.position(local.sample.centre),
        short(now.t),
        study.name(variable),
        short(local.u),
    ))
}
