//! Values that the exact solution cannot pass, by the maximum principle.
//!
//! Where a variable first reached such a value it would have an extremum. Diffusion and flow do not move it
//! further there, so a limit moves only as fast as sources, reactions and fluxes push it.

use parapod_problem::{Condition, Formula, Interval, Variable};

use super::study::Study;
use super::sudden::near;
use crate::form::Role;
use crate::layout::Extent;
use crate::points;
use crate::weak::{ANY, capacity, in_cells};

/// The limits rest on each other, and are widened so many times before those that still move are given up.
const ROUNDS: usize = 4;

/// What raises a variable.
struct Gain {
    domain: usize,
    formula: Formula,
    /// Whether the formula bounds how fast it does so, as that of a point cannot.
    is_rate: bool,
}

/// A generous estimate of how fast a flux of 1 can move a variable over the run: as on a deep body, and as if it
/// all stayed in one layer of cells. The factor allows for corners.
fn rate_of_flux(study: &Study, variable: usize, domain: usize) -> Option<f64> {
    let (pde, sites) = (study.weak.pde, &study.sites[domain].positions);
    let is_plain = !pde.has_changing_storage(variable) && pde.velocities(variable).next().is_none();
    let rates = sites.iter().step_by(sites.len() / 8 + 1).map(|&at| {
        let (_, crossing, conductance) = near(study, variable, at)?;
        let rate =
            4.0 * (1.0 / (crossing * study.problem.time.end).sqrt() + 1.0 / crossing) / conductance;
        Some(rate).filter(|rate| is_plain && rate.is_normal())
    });
    rates.reduce(|a, b| Some(a?.max(b?)))?
}

fn gains(study: &Study, variable: usize) -> Vec<Gain> {
    let (weak, u) = (&study.weak, Formula::variable(Variable::U));
    let mut all = Vec::new();
    for (zone, material) in study.zones(variable) {
        let terms = in_cells(material).into_iter().filter_map(|(role, formula)| match role {
            Role::Source => Some(formula),
            Role::Reaction => Some(-&(&formula * &u)),
            _ => None,
        });
        let rate = &Formula::sum(&terms.collect::<Vec<_>>()) / &capacity(material);
        all.push((zone, rate, !weak.pde.has_content(variable)));
    }
    for (boundary, each) in weak.pde.boundaries_of(variable) {
        if let Condition::Natural { flux, transfer, .. } = &each.condition {
            let exchange = transfer.as_ref().map(|[transfer, ambient]| transfer * &(ambient - &u));
            let domain = weak.layout.domain(Extent::Facets { boundary });
            let (gain, per_flux) =
                (Formula::sum(flux.iter().chain(&exchange)), rate_of_flux(study, variable, domain));
            all.push((
                domain,
                &gain * &Formula::constant(per_flux.unwrap_or(1.0)),
                per_flux.is_some(),
            ));
        }
    }
    let own = weak.pde.points.iter().filter(|point| point.variable == variable);
    all.extend(own.flat_map(|point| {
        study.zones(variable).map(|(zone, _)| (zone, points::strength_in_time(point), false))
    }));
    all.retain(|(domain, gain, _)| !gain.is_zero() && !study.sites[*domain].positions.is_empty());
    all.into_iter().map(|(domain, formula, is_rate)| Gain { domain, formula, is_rate }).collect()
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

/// One end of one variable's range.
struct End<'a> {
    study: &'a Study<'a>,
    gains: &'a [Gain],
    others: &'a [Interval],
    /// 1 for the upper end, and -1 for the lower.
    sign: f64,
}

impl End<'_> {
    /// The fastest rate at which anything pushes outwards among some values; `None` if that has no bound.
    fn push(&self, values: Interval) -> Option<f64> {
        self.gains.iter().try_fold(0.0_f64, |most, gain| {
            let place = self.study.everywhere(gain.domain).with(Variable::U, values);
            let bounds = gain.formula.bounds_with(&place, self.others)?;
            let push = (self.sign * bounds.low).max(self.sign * bounds.high);
            (gain.is_rate || push <= 0.0).then_some(most.max(push))
        })
    }

    /// Where a limit that starts at `level` ends, if that is within `reach`.
    fn holds(&self, level: f64, reach: f64) -> Option<f64> {
        // A steady state need not get anywhere by way of the limit.
        if self.study.weak.pde.is_steady {
            return (self.push(Interval::between(level, self.sign * ANY.high))? == 0.0)
                .then_some(level);
        }
        let drift = self.push(Interval::point(level))? * self.study.problem.time.end;
        let ahead = Interval::between(level, level + self.sign * 2.0 * drift);
        let most = self.push(ahead)? * self.study.problem.time.end;
        (most <= reach.min(2.0 * drift)).then_some(level + self.sign * most)
    }

    /// The closest limit from `given` outwards. `reach` is the range of the results.
    fn closest(&self, given: f64, reach: f64) -> f64 {
        let levels = (0..24).map(|k| given + self.sign * reach * 1e-3 * (1.4_f64.powi(k) - 1.0));
        let levels = levels.chain(Some(0.0).filter(|_| self.sign * given < 0.0));
        let limits = levels.filter_map(|level| self.holds(level, reach));
        self.sign * limits.map(|limit| self.sign * limit).fold(ANY.high, f64::min)
    }
}

/// For each variable, given the ranges of its initial values and of those `seen`. An end that is not known is
/// that of [`ANY`].
pub(super) fn of(study: &Study, starts: &[Option<Interval>], seen: &[Interval]) -> Vec<Interval> {
    let (pde, variables) = (study.weak.pde, 0..starts.len());
    let all: Vec<_> =
        variables.clone().map(|it| (gains(study, it), given(study, it, starts[it]))).collect();
    let mut limits: Vec<Interval> = all.iter().map(|it| it.1.unwrap_or(ANY)).collect();
    for round in 0.. {
        let others = limits.clone();
        for (variable, (limit, (gains, given))) in limits.iter_mut().zip(&all).enumerate() {
            let Some(given) = given else { continue };
            // A flow that converges piles up whatever is not zero.
            let piles =
                pde.equations[variable].conservative && pde.velocities(variable).next().is_some();
            for (limit, given, sign) in
                [(&mut limit.low, given.low, -1.0), (&mut limit.high, given.high, 1.0)]
            {
                let end = End { study, gains, others: &others, sign };
                let found = match piles {
                    true => end
                        .holds(0.0, 0.0)
                        .filter(|_| sign * given <= 0.0)
                        .unwrap_or(sign * ANY.high),
                    false => end.closest(given, seen[variable].width()),
                };
                if sign * found > sign * *limit {
                    *limit = if round < ROUNDS { found } else { sign * ANY.high };
                }
            }
        }
        if limits == others {
            break;
        }
    }
    limits
}
