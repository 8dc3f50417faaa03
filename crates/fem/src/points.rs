//! Sources at one place.

use parapod_problem::{Error, Formula, Point as Arguments, PointSource, TimeGrid, Variable};

use crate::body::{Geometry, Lookup};
use crate::finite::{finite_at, short};
use crate::geometry::Point;
use crate::time::scan;

/// The steps at which a source is checked; all of them, up to this many.
const MOST_STEPS: usize = 1 << 18;

fn moves(point: &PointSource) -> bool {
    point.at.iter().any(|coordinate| coordinate.depends_on(Variable::T))
}

/// Where it is at a time, and how to find that.
pub(crate) fn position(point: &PointSource, t: f64) -> (Point, Lookup) {
    let along = |axis: usize| point.at.get(axis).map_or(0.0, |at| at.eval(&Arguments::time(t)));
    ([0, 1, 2].map(along), if moves(point) { Lookup::Moving } else { Lookup::Once })
}

pub(crate) fn strength(point: &PointSource, t: f64) -> f64 {
    point.source.eval(&Arguments::at(&position(point, t).0, t))
}

/// Its strength where it is, as a formula.
pub(crate) fn strength_in_time(point: &PointSource) -> Formula {
    let axes = Variable::SPACE.into_iter().zip(&point.at);
    axes.fold(point.source.clone(), |source, (axis, at)| source.substitute(axis, at))
}

/// That formula, if it is in `t` alone and the point stays in one place.
pub(crate) fn signal(point: &PointSource) -> Option<Formula> {
    Some(strength_in_time(point)).filter(|signal| !moves(point) && !signal.depends_on_space())
}

pub(crate) fn check(point: &PointSource, geometry: &Geometry, grid: TimeGrid) -> Result<(), Error> {
    let check_place = |t: f64| {
        let (at, lookup) = position(point, t);
        geometry.interpolation(at, lookup).map(drop).ok_or_else(|| {
            let at: Vec<_> = at[..geometry.dimension()].iter().map(|&x| short(x)).collect();
            let when = if moves(point) { format!(" at t = {}", short(t)) } else { String::new() };
            point.place.error(format!("lies outside the mesh{when}: it is [{}]", at.join(", ")))
        })
    };
    check_place(0.0)?;
    scan(grid, grid.steps / MOST_STEPS + 1, |_, times| {
        times.iter().try_for_each(|&t| {
            if moves(point) {
                check_place(t)?;
            }
            finite_at(&point.source, &Arguments::at(&position(point, t).0, t))
        })
    })
}

/// The same for a position that is looked up at every step.
pub(crate) fn often((at, lookup): (Point, Lookup)) -> (Point, Lookup) {
    (at, if lookup == Lookup::Once { Lookup::Often } else { lookup })
}
