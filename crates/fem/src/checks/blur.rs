//! Diffusion that a scheme or a mesh adds to the equation's own.
//!
//! Diffusion takes `2 grad u . D grad u` from the variance of `u` in each unit of time. What is added
//! therefore costs a pattern about the share `time * its dissipation / variance` of its height.

use parapod_problem::{Diffusion, Formula, Interval, Scheme, Variable};

use super::sample::{Local, Snapshot};
use super::study::{Study, about};
use crate::body::Geometry;
use crate::geometry::{dot, minus, norm};
use crate::points;
use crate::weak::capacity;

/// The share of its height that a pattern may lose, and the share that a remedy aims at.
const TOLERATED: f64 = 0.1;
const AIM: f64 = 0.01;
/// Along the flow it is more, since any sharp front that enters costs about a tenth.
const SMEARED: f64 = 0.15;
/// A cell that holds this share of the whole range holds a layer, which stabilisation is meant to widen.
const LAYER: f64 = 0.25;
/// A gradient lies across the conducting directions if it meets at most this share of the diffusion.
const ACROSS: f64 = 0.1;

fn integral(locals: &[Local], of: impl Fn(&Local) -> f64) -> f64 {
    locals.iter().map(|local| local.sample.volume * of(local)).sum()
}

/// That of `capacity u`; `None` if it is mere round-off.
fn variance(locals: &[Local], count: usize) -> Option<f64> {
    let mass = integral(locals, |it| it.capacity);
    let mean = integral(locals, |it| it.capacity * it.u) / mass;
    let square = |it: &Local| {
        it.corners[..count].iter().map(|u| (u - mean).powi(2)).sum::<f64>() / count as f64
    };
    Some(integral(locals, |it| it.capacity * square(it)))
        .filter(|it| *it > 1e-18 * mass * mean * mean)
}

pub(super) fn may_smear(study: &Study, variable: usize, ranges: &[Interval]) -> bool {
    let lags = study.problem.scheme == Scheme::ImplicitEuler;
    study.zones(variable).any(|(zone, material)| {
        let Some(velocity) = material.velocity() else { return false };
        let over = |formula: &Formula| study.bounds(formula, (zone, variable), ranges);
        let is_outweighed = || {
            let square: Option<f64> =
                velocity.components.iter().map(|it| Some(over(it)?.size().powi(2))).sum();
            let Diffusion::Scalar(diffusion) = material.diffusion() else { return None };
            Some(
                study.problem.time.step() / 2.0 * square?
                    <= over(diffusion)?.low * over(&capacity(material))?.low,
            )
        };
        material.equation().stabilise || lags && is_outweighed() != Some(true)
    })
}

/// Along the flow, by stabilisation and by implicit Euler steps.
pub(super) fn smearing(
    study: &Study,
    variable: usize,
    locals: &[Local],
    now: &Snapshot,
) -> Option<String> {
    let (pde, count, geometry) = (study.weak.pde, study.dimension() + 1, &*study.level.geometry);
    // A shock steepens again.
    let mut components = pde.velocities(variable).flat_map(|it| &it.components);
    let steepens = components.any(|it| Variable::SOLUTION.iter().any(|&own| it.depends_on(own)));
    (!steepens && !pde.is_steady).then_some(())?;
    let own = pde.points.iter().filter(|point| point.variable == variable);
    let sources: Vec<_> = own.map(|point| points::position(point, now.t).0).collect();
    let is_fed = |it: &Local| {
        let reach = 4.0 * norm(minus(it.sample.corners[0], it.sample.corners[1]));
        sources.iter().any(|&at| norm(minus(at, it.sample.centre)) < reach)
    };
    let range = Interval::around(&locals.iter().map(|it| it.u).collect::<Vec<_>>())?.width();
    let is_held = |node: &usize| {
        let numbering = study.level.numbering();
        numbering.dof_of_node[variable * geometry.node_count() + node] as usize
            >= numbering.unknowns
    };
    let moving = |it: &Local| {
        let is_layer = Interval::around(&it.corners[..count])
            .is_some_and(|own| own.width() > LAYER * range)
            || now.t > 0.0 && it.sample.nodes[..count].iter().any(is_held);
        // What a source keeps up does not wear away.
        let carried = dot(it.flow.velocity, it.gradient);
        let is_kept = it.gain.abs() > 0.3 * carried.abs() || is_fed(it);
        if is_layer || is_kept { 0.0 } else { carried * carried }
    };
    let stabilises = f64::from(pde.equations[variable].stabilise);
    let lag =
        f64::from(study.problem.scheme == Scheme::ImplicitEuler) * study.problem.time.step() / 2.0;
    let by_mesh =
        integral(locals, |it| stabilises * it.flow.added_time(&it.sample.shape) * moving(it));
    let by_steps = integral(locals, |it| lag / it.capacity * moving(it));

    let speed =
        integral(locals, |it| norm(it.flow.velocity) / it.capacity) / integral(locals, |_| 1.0);
    let wraps = matches!(geometry, Geometry::Box(lattice) if lattice.periodic.contains(&true));
    let time = if wraps { now.horizon } else { now.horizon.min(study.diameter() / speed) };
    let (own, variance) =
        (integral(locals, |it| it.flow.dissipation(it.gradient)), variance(locals, count)?);
    let loss = (by_mesh + by_steps) * time.min(variance / own) / variance;
    (by_mesh + by_steps > own && loss > SMEARED).then_some(())?;

    let key = study.section(variable);
    let (place, cause, remedy) = match by_mesh > by_steps {
        true => (
            format!("{key}.stabilise"),
            "stabilisation adds",
            format!(
                "remove `stabilise` if the solution is smooth, or refine the mesh by a factor {}",
                about((loss / AIM).min(by_mesh / own + 1.0).ceil())
            ),
        ),
        false => (
            "time.step".into(),
            "implicit Euler steps add",
            "set `scheme = \"tr-bdf2\"` in [time], or shorten the step".into(),
        ),
    };
    Some(format!(
        "{}: along the flow, {cause} more diffusion than the equation has, which flattens the peaks and \
         fronts of `{}` by some {:.0}% or more; {remedy}",
        study.problem.place(&place),
        study.name(variable),
        100.0 * (1.0 - 1.0 / (1.0 + 2.0 * loss).sqrt()).max(TOLERATED),
    ))
}

/// Across the direction of a tensor, where the cells have no edges along it. A pattern that curves across
/// that direction then gets a slope along it.
pub(super) fn leaking(
    study: &Study,
    variable: usize,
    locals: &[Local],
    now: &Snapshot,
) -> Option<String> {
    let count = study.dimension() + 1;
    let variance = variance(locals, count).filter(|_| count > 2)?;
    let curvature = integral(locals, |it| it.capacity * dot(it.gradient, it.gradient)) / variance;
    let leak = |it: &Local| {
        let (size, trace) =
            (norm(it.gradient), (0..3).map(|i| it.flow.diffusion[i][i]).sum::<f64>());
        let across = it.gradient.map(|slope| slope / size);
        let parabola = [0, 1, 2, 3].map(|corner| {
            f64::from(corner < count)
                * dot(across, minus(it.sample.corners[corner], it.sample.centre)).powi(2)
                / 2.0
        });
        let is_across = size > 0.0 && it.flow.dissipation(across) < ACROSS * trace;
        if is_across {
            it.flow.dissipation(it.sample.shape.gradient(parabola)) * size * size
        } else {
            0.0
        }
    };
    let (added, whole) = (
        curvature * integral(locals, leak),
        integral(locals, |it| it.flow.dissipation(it.gradient)),
    );
    let loss =
        if study.weak.pde.is_steady { added / whole } else { added * now.horizon / variance };
    (added > 0.3 * whole && loss > TOLERATED).then(|| {
        format!(
            "{}: conducts far better along a direction that the cells have no edges along, so `{}` leaks across \
             it, and patterns fade that should stay; use a mesh with edges along that direction, or turn the \
             coordinates so that it is an axis, or refine by a factor {}",
            study.zones(variable).next().map(|it| it.1.diffusion().place().clone()).unwrap_or_default(),
            study.name(variable),
            about((loss / AIM).sqrt().ceil()),
        )
    })
}
