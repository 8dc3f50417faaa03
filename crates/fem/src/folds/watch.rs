//! Following the states of a march.

use std::sync::Arc;

use parapod_problem::{Extent, Interval, Point as Arguments, Variable};
use parapod_system::{Folds, FoldsFrom, Passage};

use super::hazards::Hazards;
use crate::coupled::Nodal;
use crate::domain::Block;
use crate::lanes::widened;
use crate::numbering::Prescribed;
use crate::space::{Space, with_workspace};

/// A variable may pass the zero of a radicand by this share of its range, as schemes do when it runs out.
const SLACK: f64 = 0.02;
/// After values could not be shown harmless, so many steps do not try again.
const REST: usize = 16;

/// How the unknowns give the variables' values on a space.
pub(crate) enum Reading {
    Single(Prescribed),
    Coupled(Arc<Nodal>),
}

struct Shared {
    hazards: Vec<Hazards>,
    space: Arc<Space>,
    reading: Reading,
    /// All places and times, and one of them.
    place: [Extent; 2],
    initial: Vec<Interval>,
}

struct Watch {
    shared: Arc<Shared>,
    /// The range of each variable in the latest state, and over the latest step.
    latest: Vec<Interval>,
    step: Vec<Interval>,
    /// Ranges without a hazard, for steps up to this weight.
    harmless: Option<(Vec<Interval>, f64)>,
    rest: usize,
}

#[inline(always)]
fn range_of(values: &[f64]) -> Interval {
    let ((whole, rest), mut ends) =
        (values.as_chunks::<8>(), [[Interval::EMPTY.low; 8], [Interval::EMPTY.high; 8]]);
    for values in whole {
        for (lane, &value) in values.iter().enumerate() {
            ends[0][lane] = if value < ends[0][lane] { value } else { ends[0][lane] };
            ends[1][lane] = if value > ends[1][lane] { value } else { ends[1][lane] };
        }
    }
    let lanes = ends[0].iter().zip(ends[1]).map(|(&low, high)| Interval { low, high });
    lanes.chain(rest.iter().map(|&it| Interval::point(it))).fold(Interval::EMPTY, Interval::hull)
}

impl Shared {
    fn ranges(&self, t: f64, x: &[f64], out: &mut Vec<Interval>) {
        out.clear();
        match &self.reading {
            Reading::Single(values) => values.with_values(&self.space.fixed, t, |fixed| {
                out.push(widened!(range_of(x).hull(range_of(fixed))));
            }),
            Reading::Coupled(nodal) => nodal.values.with_values(&nodal.fixed, t, |fixed| {
                out.extend(nodal.units.iter().enumerate().map(|(variable, unit)| {
                    nodal.dofs_of(variable).iter().fold(
                        Interval::EMPTY,
                        |Interval { low, high }, &dof| {
                            let free = x.get(dof as usize).map(|x| unit.scale * x);
                            let value = free.unwrap_or_else(|| fixed[dof as usize - x.len()]);
                            let low = if value < low { value } else { low };
                            Interval { low, high: if value > high { value } else { high } }
                        },
                    )
                }));
            }),
        }
    }

    /// At each degree of freedom of the space, for one variable after another.
    fn values(&self, t: f64, x: &[f64]) -> Vec<f64> {
        match &self.reading {
            Reading::Single(all) => {
                all.with_values(&self.space.fixed, t, |fixed| [x, fixed].concat())
            }
            Reading::Coupled(nodal) => nodal.solution(t, x).values,
        }
    }

    fn are_absent(&self, values: &[Interval], implicit: f64) -> bool {
        self.hazards.iter().all(|it| it.are_absent(self.place.each_ref(), values, implicit))
    }
}

/// For a system that starts from `initial`.
pub(crate) fn watch_from(
    (hazards, place): (Vec<Hazards>, [Extent; 2]),
    (space, reading): (Arc<Space>, Reading),
    initial: &[f64],
) -> FoldsFrom {
    let (shared, mut ranges) =
        (Shared { hazards, space, reading, place, initial: Vec::new() }, Vec::new());
    shared.ranges(0.0, initial, &mut ranges);
    let shared = Arc::new(Shared { initial: ranges, ..shared });
    Box::new(move |start| {
        let mut latest = Vec::new();
        shared.ranges(0.0, start, &mut latest);
        let (shared, step) = (shared.clone(), latest.clone());
        Box::new(Watch { shared, latest, step, harmless: None, rest: 0 })
    })
}

/// Two states, with the values of each variable in a list of its own.
struct Ends<'a>([Vec<&'a [f64]>; 2]);

impl Ends<'_> {
    /// The range of each variable over some degrees of freedom.
    fn hull(&self, dofs: impl Iterator<Item = u32> + Clone, out: &mut Vec<Interval>) {
        out.clear();
        out.extend(self.0[0].iter().zip(&self.0[1]).map(|(from, to)| {
            let each =
                dofs.clone().map(|dof| Interval::between(from[dof as usize], to[dof as usize]));
            each.fold(Interval::EMPTY, Interval::hull)
        }));
    }

    /// The value of each variable at a quadrature point, in either state.
    fn at(&self, block: &Block, (cell, q): (usize, usize), out: &mut [Vec<Interval>; 2]) {
        for (state, out) in self.0.iter().zip(out) {
            out.clear();
            out.extend(state.iter().map(|values| {
                let corner = |a: usize| {
                    f64::from(a < block.rule.points) * values[block.dofs[cell][a] as usize]
                };
                Interval::point(block.rule.spread([0, 1, 2, 3].map(corner))[q])
            }));
        }
    }
}

impl Folds for Watch {
    fn is_harmless(&mut self, t: f64, implicit: f64, x: &[f64]) -> bool {
        std::mem::swap(&mut self.step, &mut self.latest);
        self.shared.ranges(t, x, &mut self.latest);
        self.step.iter_mut().zip(&self.latest).for_each(|(step, now)| *step = step.hull(*now));
        let known = self.harmless.as_ref().filter(|known| implicit <= known.1).map(|it| &it.0);
        if known.is_some_and(|all| all.iter().zip(&self.step).all(|(a, b)| a.hull(*b) == *a)) {
            return true;
        } else if self.rest > 0 {
            self.rest -= 1;
            return false;
        }
        // Room for the steps to come, but not across zero, where most hazards lie.
        let roomy = self.step.iter().map(|&Interval { low, high }| {
            let room = 0.25 * (high - low) + 0.01 * high.max(-low);
            let [down, up] =
                [low, -high].map(|end| if end >= 0.0 { room.min(0.9 * end) } else { room });
            Interval { low: low - down, high: high + up }
        });
        let mut candidates = [roomy.collect(), self.step.clone()].into_iter();
        let found = candidates.find(|ranges: &Vec<_>| self.shared.are_absent(ranges, implicit));
        self.rest = if found.is_some() { 0 } else { REST };
        self.harmless = found.map(|ranges| (ranges, implicit)).or(self.harmless.take());
        self.rest == 0
    }

    fn passage(&self, t: f64, implicit: f64, ends: [&[f64]; 2]) -> Passage {
        let Shared { hazards, space, place, initial, .. } = &*self.shared;
        let values = ends.map(|x| self.shared.values(t, x));
        let ends =
            Ends(values.each_ref().map(|all| all.chunks(all.len() / initial.len()).collect()));
        let slack = ends.0[1]
            .iter()
            .zip(initial)
            .map(|(now, first)| SLACK * range_of(now).hull(*first).width());
        let slack: Vec<f64> = slack.collect();
        let now = place.map(|place| place.with(Variable::T, Interval::point(t)));
        let (mut passage, mut hull, mut point) =
            (Passage::CLEAR, Vec::new(), [Vec::new(), Vec::new()]);
        let mut visit = |hazards: &Hazards, block: &Block| {
            let corners = |cell: usize| block.dofs[cell][..block.rule.points].iter().copied();
            ends.hull((0..block.len()).flat_map(corners), &mut hull);
            if hazards.are_plainly_absent(&now[0], &hull, implicit) {
                return;
            }
            for cell in 0..block.len() {
                ends.hull(corners(cell), &mut hull);
                if hazards.are_plainly_absent(&now[0], &hull, implicit) {
                    continue;
                }
                for q in 0..block.rule.points {
                    ends.at(block, (cell, q), &mut point);
                    let place = Extent::at(&Arguments::at(&block.point(cell, q), t));
                    hazards.follow(
                        (&place, [&point[0], &point[1]]),
                        (implicit, &slack),
                        &mut passage,
                    );
                }
            }
        };
        with_workspace(|buffers, _| {
            for (hazards, domain) in
                hazards.iter().zip(&space.domains).filter(|it| !it.0.is_empty())
            {
                domain.visit(None, true, buffers, &mut |block| visit(hazards, block));
            }
        });
        passage
    }
}
