//! Jumps at the start or on a boundary, which a scheme answers by ringing or by undershooting.

use parapod_problem::{
    Condition, Formula, Interval, Point as Arguments, Scheme, Scratch, Values, Variable,
};

use super::cells::WHOLE;
use super::rough;
use super::study::{Study, about};
use crate::body::Geometry;
use crate::form::Role;
use crate::geometry::{Point, dot, minus};
use crate::layout::{Extent, Material};
use crate::time::scan;
use crate::weak::{capacity, in_cells};

/// A change by this share of the whole range, within a step or a cell, is a jump.
const JUMP: f64 = 0.3;
/// The places of a boundary that are tried, and the steps.
const PLACES: usize = 3;
const MOST_STEPS: usize = 1 << 16;

/// A jump, and the time in which diffusion crosses a cell there.
struct Jump {
    place: String,
    step: usize,
    crossing: f64,
}

/// The coefficients at a position, the time in which diffusion crosses a cell there, and that cell's conductance.
pub(super) fn near<'a>(
    study: &Study<'a>,
    variable: usize,
    at: Point,
) -> Option<(Material<'a>, f64, f64)> {
    let all = study.zones(variable).flat_map(|(zone, material)| {
        let sites = &study.sites[zone];
        let apart = move |(index, site): (usize, &Point)| {
            (dot(minus(*site, at), minus(*site, at)), material, sites, index)
        };
        sites.positions.iter().enumerate().map(apart)
    });
    let (_, material, sites, index) = all.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let gradients = crate::domain::shared_or_own(&sites.shapes, index).gradients;
    let value = |it: &Formula| study.without_solution(it, variable).eval(&Arguments::at(&at, 0.0));
    let along =
        |axis: usize| gradients[axis].iter().fold(0.0_f64, |most, slope| most.max(slope * slope));
    let rate = in_cells(material).into_iter().map(|(role, formula)| match role {
        Role::Diffusion => value(&formula) * (0..3).map(along).fold(0.0, f64::max),
        Role::Tensor(i, j) if i == j => value(&formula) * along(i),
        _ => 0.0,
    });
    let (rate, size) =
        (rate.fold(0.0, f64::max), (0..3).map(along).fold(0.0, f64::max).sqrt().recip());
    Some((material, value(&capacity(material)) / rate, rate * size))
}

/// The first jump of a prescribed or an ambient value, from the initial value or from one step to the next.
fn on_boundary(study: &Study, boundary: usize) -> Option<Jump> {
    let (each, grid) = (&study.weak.pde.boundaries[boundary], study.problem.time);
    let (value, transfer) = match &each.condition {
        Condition::Value(value) => (value, None),
        Condition::Natural { transfer: Some([transfer, ambient]), .. }
            if !ambient.depends_on_solution() =>
        {
            (ambient, Some(study.without_solution(transfer, each.variable)))
        }
        _ => return None,
    };
    let sites = &study.sites[study.weak.layout.domain(Extent::Facets { boundary })].positions;
    sites
        .iter()
        .skip(sites.len() / (2 * PLACES))
        .step_by(sites.len().div_ceil(PLACES).max(1))
        .find_map(|&at| {
            let (material, crossing, conductance) = near(study, each.variable, at)?;
            // An exchange that is quicker than conduction across a cell holds the boundary as a value does.
            transfer
                .iter()
                .all(|it| it.eval(&Arguments::at(&at, 0.0)) > conductance)
                .then_some(())?;
            let mut values = vec![material.initial()?.eval(&Arguments::at(&at, 0.0))];
            let steps =
                if value.events().is_empty() { grid.steps } else { grid.steps / MOST_STEPS + 1 };
            let (mut scratch, plain) =
                (Scratch::default(), parapod_problem::TimeGrid { stage: None, ..grid });
            scan::<()>(plain, steps, |batch, times| {
                let batch = Variable::SPACE
                    .into_iter()
                    .zip(at)
                    .fold(*batch, |batch, (name, x)| batch.with(name, Values::Scalar(x)));
                let start = values.len();
                values.resize(start + times.len(), 0.0);
                value.eval_into(&batch, &mut scratch, &mut values[start..]);
                Ok(())
            })
            .ok()?;
            let initial = study
                .zones(each.variable)
                .filter_map(|(zone, it)| it.initial()?.bounds(&study.everywhere(zone)));
            let range = initial.fold(Interval::around(&values)?, Interval::hull);
            let is_jump =
                |two: &[f64]| (two[1] - two[0]).abs() > JUMP * range.width() + 1e-12 * range.size();
            let step =
                values.windows(2).position(is_jump).filter(|&step| step == 0 || steps == 1)?;
            // A quick wave changes as much in every step.
            let is_alone = values.windows(2).skip(step + 1).take(2).all(|two| !is_jump(two));
            is_alone.then(|| Jump {
                place: format!("`{}` jumps at t = {}", value.place().key(), about(grid.time(step))),
                step,
                crossing,
            })
        })
}

/// A jump of the initial state within a zone, or between two.
fn at_start(study: &Study, variable: usize) -> Option<Jump> {
    let zones: Vec<_> =
        study.zones(variable).filter_map(|(zone, it)| Some((zone, it.initial()?))).collect();
    let ranges = zones.iter().map(|(zone, initial)| initial.bounds(&study.everywhere(*zone)));
    let range = ranges.reduce(|a, b| Some(a?.hull(b?)))??.width();
    let value = |initial: &Formula, at: &Point| initial.eval(&Arguments::at(at, 0.0));
    let (initial, at) = zones.iter().find_map(|&(zone, initial)| {
        let sites = &study.sites[zone].positions;
        let differs =
            |at: &&Point| (value(initial, at) - value(zones[0].1, at)).abs() > JUMP * range;
        let within = || {
            let cells = rough::tally(study, Extent::Cells { zone }, initial, true)?.rough;
            let jumps = |(cell, swing): &&(super::cells::Cell, f64)| {
                let values =
                    || cell.samples(true).iter().map(|at| value(initial, at)).collect::<Vec<_>>();
                *swing > JUMP * range
                    && Interval::around(&values()).is_some_and(|it| it.width() > JUMP * range)
            };
            Some(cells.iter().find(jumps)?.0.around(WHOLE, 0.5)[0])
        };
        Some((initial, sites.iter().take(8).find(differs).copied().or_else(within)?))
    })?;
    let place = format!("`{}` jumps near {}", initial.place().key(), study.position(at));
    Some(Jump { place, step: 0, crossing: near(study, variable, at)?.1 })
}

/// Crank-Nicolson flips a mode that should decay at a rate `z / step`, and shrinks it only by `exp(-4 / z)`.
fn ringing(study: &Study, jump: &Jump) -> Option<String> {
    let grid = study.problem.time;
    let stiffness = 4.0 * grid.step() / jump.crossing;
    let watched = (grid.steps as f64 / 10.0).max(1.0);
    (study.problem.scheme == Scheme::CrankNicolson && stiffness > 8.0 && stiffness > 2.0 * watched).then(|| {
        format!(
            "{}: {}, and Crank-Nicolson swings to and fro about the solution there for some {} steps; \
             set `scheme = \"tr-bdf2\"` in [time]",
            study.problem.place("time.scheme"),
            jump.place,
            about(stiffness.round()),
        )
    })
}

/// A full mass matrix pulls the next node the wrong way, until diffusion has crossed the cell.
fn undershoot(study: &Study, variable: usize, jump: &Jump) -> Option<String> {
    let (pde, grid) = (study.weak.pde, study.problem.time);
    let is_lumped = pde.equations[variable].lumped || pde.has_changing_storage(variable);
    let is_slow =
        grid.step() < jump.crossing / 12.0 && grid.end < jump.crossing && jump.crossing.is_finite();
    let is_carried = pde.velocities(variable).next().is_some();
    (jump.step > 0 && !is_lumped && is_slow && !is_carried).then(|| {
        let key = study.section(variable);
        format!(
            "{}: {}, but diffusion needs {} to cross a cell, so `{}` first moves the wrong way beside it, by up \
             to a quarter of the jump; set `lumped = true` in [{key}], and refine the mesh there",
            study.problem.place(key),
            jump.place,
            about(jump.crossing),
            study.name(variable),
        )
    })
}

pub(super) fn warnings(study: &Study) -> Vec<String> {
    let (pde, scheme) = (study.weak.pde, study.problem.scheme);
    let warn = |variable: usize| {
        let boundaries =
            pde.boundaries_of(variable).filter_map(|(index, _)| on_boundary(study, index));
        let start = (scheme == Scheme::CrankNicolson)
            .then_some(variable)
            .into_iter()
            .filter_map(|v| at_start(study, v));
        boundaries
            .chain(start)
            .find_map(|jump| ringing(study, &jump).or_else(|| undershoot(study, variable, &jump)))
    };
    (0..pde.equations.len()).filter(|_| scheme != Scheme::Steady).filter_map(warn).collect()
}

/// Whether a variable is only carried around a periodic box, in a shape that the mesh resolves. Nothing then
/// steepens, however little diffuses.
pub(crate) fn drifts_smoothly(study: &Study, variable: usize) -> bool {
    let (Geometry::Box(lattice), Some((zone, material))) =
        (&*study.level.geometry, study.zones(variable).next())
    else {
        return false;
    };
    let is_plain = |(role, formula): (Role, Formula)| {
        let wraps = !matches!(role, Role::Velocity(axis) | Role::Transport(axis) if !lattice.periodic[axis]);
        wraps && !formula.depends_on_space() && !formula.depends_on_solution()
    };
    let is_resolved = |initial: &Formula| {
        let Some(range) = initial.bounds(&study.everywhere(zone)).filter(|it| it.width() > 0.0)
        else {
            return false;
        };
        let value = |at: Point| initial.eval(&Arguments::at(&at, 0.0));
        let wraps = |site: &Point| {
            (0..3).filter(|&axis| lattice.periodic[axis]).all(|axis| {
                let [mut low, mut high] = [*site; 2];
                (low[axis], high[axis]) =
                    (lattice.origin[axis], lattice.origin[axis] + lattice.lengths[axis]);
                (value(low) - value(high)).abs() < 1e-3 * range.width()
            })
        };
        let rough =
            rough::tally(study, Extent::Cells { zone }, initial, true).unwrap_or_default().rough;
        !initial.depends_on_fields()
            && rough.iter().all(|it| it.1 < 1e-3 * range.width())
            && study.sites[zone].positions.iter().step_by(37).all(wraps)
    };
    let pde = study.weak.pde;
    pde.points.is_empty()
        && pde.boundaries.is_empty()
        && material.storage().is_none()
        && in_cells(material).into_iter().all(is_plain)
        && material.initial().is_some_and(is_resolved)
}
