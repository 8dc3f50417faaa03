//! Values that the exact solution cannot pass, by the maximum principle.
//!
//! Where a variable first reached such a value it would have an extremum. Diffusion and flow do not move it
//! further there, so it is enough that no source, reaction or flux does.

use parapod_problem::{Condition, Formula, Interval, Variable};

use super::study::Study;
use crate::form::Role;
use crate::layout::Extent;
use crate::points;
use crate::weak::{ANY, in_cells};

/// What raises a variable, with the domain on which it does.
fn gains(study: &Study, variable: usize) -> Vec<(usize, Formula)> {
    let (weak, u) = (&study.weak, Formula::variable(Variable::U));
    let mut all = Vec::new();
    for (zone, material) in study.zones(variable) {
        let terms = in_cells(material).into_iter().filter_map(|(role, formula)| match role {
            Role::Source => Some(formula),
            Role::Reaction => Some(-&(&formula * &u)),
            _ => None,
        });
        all.push((zone, Formula::sum(&terms.collect::<Vec<_>>())));
    }
    for (boundary, each) in weak.pde.boundaries_of(variable) {
        if let Condition::Natural { flux, transfer, .. } = &each.condition {
            let exchange = transfer.as_ref().map(|[transfer, ambient]| transfer * &(ambient - &u));
            all.push((
                weak.layout.domain(Extent::Facets { boundary }),
                Formula::sum(flux.iter().chain(&exchange)),
            ));
        }
    }
    let own = weak.pde.points.iter().filter(|point| point.variable == variable);
    all.extend(own.flat_map(|point| {
        study.zones(variable).map(|(zone, _)| (zone, points::strength_in_time(point)))
    }));
    all.retain(|(domain, gain)| !gain.is_zero() && !study.sites[*domain].positions.is_empty());
    all
}

/// The range of a variable's `start`, its prescribed values and its ambient ones.
fn given(study: &Study, variable: usize, start: Option<Interval>) -> Option<Interval> {
    let levels = study.weak.pde.boundaries_of(variable).filter_map(|(boundary, each)| {
        let domain = study.weak.layout.domain(Extent::Facets { boundary });
        match &each.condition {
            _ if study.sites[domain].positions.is_empty() => None,
            Condition::Value(level) => Some(level.bounds(&study.everywhere(domain)).unwrap_or(ANY)),
            Condition::Natural { transfer: Some([_, level]), .. }
                if !level.depends_on_solution() =>
            {
                level.bounds(&study.everywhere(domain))
            }
            _ => None,
        }
    });
    levels.chain(start).reduce(Interval::hull)
}

/// For each variable, given the range of its initial values. An end that is not known is that of [`ANY`].
pub(super) fn of(study: &Study, starts: &[Option<Interval>]) -> Vec<Interval> {
    let pde = study.weak.pde;
    let all: Vec<_> = (0..starts.len()).map(|variable| gains(study, variable)).collect();
    let first = |(variable, start): (usize, &Option<Interval>)| {
        let Some(given) = given(study, variable, *start) else { return ANY };
        // A flow that converges piles up whatever is not zero.
        match pde.equations[variable].conservative && pde.velocities(variable).next().is_some() {
            true => Interval {
                low: if given.low >= 0.0 { 0.0 } else { ANY.low },
                high: if given.high <= 0.0 { 0.0 } else { ANY.high },
            },
            false => given,
        }
    };
    let mut limits: Vec<Interval> = starts.iter().enumerate().map(first).collect();
    // Each limit may rest on the others, and gives way to zero, and then to none, until all hold.
    loop {
        let before = limits.clone();
        for (limit, gains) in limits.iter_mut().zip(&all) {
            for (end, sign) in [(&mut limit.low, -1.0), (&mut limit.high, 1.0)] {
                let holds = |(domain, gain): &(usize, Formula)| {
                    let place = study.everywhere(*domain).with(Variable::U, Interval::point(*end));
                    gain.bounds_with(&place, &before)
                        .is_some_and(|it| (sign * it.low).max(sign * it.high) <= 0.0)
                };
                if end.abs() < ANY.high && !gains.iter().all(holds) {
                    *end = if sign * *end < 0.0 { 0.0 } else { sign * ANY.high };
                }
            }
        }
        if limits == before {
            return limits;
        }
    }
}
