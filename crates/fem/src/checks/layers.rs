//! A layer of another conductivity that is thinner than a cell.

use parapod_problem::{Formula, Interval, Point as Arguments, Variable};

use super::cells::Cell;
use super::inputs::Input;
use super::rough;
use super::study::{Study, about};
use crate::geometry::{Point, minus, norm};

/// The rough cells that are looked into, and the share of those with a layer that is warned of.
const MOST_CELLS: usize = 24;
const COMMON: f64 = 1.0 / 6.0;
/// The share of the resistance, or of the conductance, across the whole mesh that may be missed.
const TOLERATED: f64 = 0.03;
const ACCURACY: f64 = 1e-3;

/// A line through a cell, on which the cell reaches from 0 to 1.
struct Line {
    ends: [Point; 2],
    conductivity: Formula,
    /// Where it is within the box around the mesh.
    inside: Interval,
}

/// A layer's thickness and the middle of its cell.
type Layer = (f64, Point);

impl Line {
    fn new(function: &Formula, ends: [Point; 2], corners: [Point; 2]) -> Self {
        let (along, mut inside) =
            (minus(ends[1], ends[0]), Interval { low: f64::MIN, high: f64::MAX });
        let mut conductivity = function.clone();
        for (axis, name) in Variable::SPACE.into_iter().enumerate() {
            let shift = &Formula::constant(along[axis]) * &Formula::variable(Variable::T);
            conductivity =
                conductivity.substitute(name, &(&Formula::constant(ends[0][axis]) + &shift));
            if along[axis] != 0.0 {
                let [a, b] = corners.map(|corner| (corner[axis] - ends[0][axis]) / along[axis]);
                inside =
                    Interval { low: inside.low.max(a.min(b)), high: inside.high.min(a.max(b)) };
            }
        }
        Self { ends, conductivity, inside }
    }

    /// `None` if it crosses nothing that the cell gets wrong. Otherwise the layer, if it is one that matters.
    /// The line meets about so large a share of `rough` cells.
    fn layer(&self, seen: f64, rough: f64) -> Option<Option<Layer>> {
        let own = Interval { low: 0.0, high: 1.0 };
        let within = self.conductivity.mean(own, ACCURACY).range;
        let floor = 1e-14 * within.high;
        let resistivity =
            &Formula::constant(1.0) / &(&self.conductivity + &Formula::constant(floor));
        let ranges = [within, resistivity.mean(own, ACCURACY).range];
        ranges.iter().any(|range| range.width() > 0.1 * range.high).then_some(())?;
        let window = Interval { low: self.inside.low.max(-1.0), high: self.inside.high.min(2.0) };
        let thin = |(function, seen): (&Formula, f64)| {
            let near = function.mean(window, ACCURACY);
            let height = |value: f64| (value - near.range.low) / near.range.width();
            // A layer may also lie on the boundary.
            let is_beside = |end: f64| {
                end == self.inside.low
                    || end == self.inside.high
                    || height(function.eval(&Arguments::time(end))) < 0.25
            };
            let thickness = height(near.value) * window.width();
            (is_beside(window.low) && is_beside(window.high) && thickness < 1.5).then_some(())?;
            let error = (function.mean(own, ACCURACY).value - seen).abs()
                * (rough * self.inside.width()).max(1.0);
            let whole = function.mean(self.inside, ACCURACY).value * self.inside.width();
            (error > TOLERATED * whole).then_some(thickness)
        };
        let thickness = [(&resistivity, 1.0 / (seen + floor)), (&self.conductivity, seen)]
            .into_iter()
            .find_map(thin);
        let [a, b] = self.ends;
        Some(thickness.map(|it| (it * norm(minus(b, a)), [0, 1, 2].map(|i| (a[i] + b[i]) / 2.0))))
    }
}

fn layer(study: &Study, input: &Input, function: &Formula) -> Option<Layer> {
    let rough = rough::tally(study, input.extent, function, false)?.rough;
    let (corners, volume) = (study.corners(), rough.iter().map(|it| it.0.measure).sum::<f64>());
    let share = volume / Cell::brick(corners).measure;
    // A line that grazes a thick body finds it thin, but the lines in the other directions do not.
    let in_cell = |(cell, _): &(Cell, f64)| {
        let samples = cell.samples(false);
        let seen = samples.iter().map(|at| function.eval(&Arguments::at(at, 0.0))).sum::<f64>()
            / samples.len() as f64;
        let crossed = cell
            .crossings()
            .filter_map(|ends| Line::new(function, ends, corners).layer(seen, share));
        crossed.reduce(|a, b| a.zip(b).map(|(a, b)| if a.0 < b.0 { a } else { b }))
    };
    let crossed: Vec<Option<Layer>> =
        rough.iter().step_by(rough.len().div_ceil(MOST_CELLS)).filter_map(in_cell).collect();
    let layers = crossed.iter().flatten();
    let is_common = layers.clone().count() as f64 >= COMMON * crossed.len() as f64;
    layers.min_by(|a, b| a.0.total_cmp(&b.0)).copied().filter(|_| is_common)
}

pub(super) fn warning(study: &Study, input: &Input) -> Option<String> {
    let (thickness, at) = input.patterns(study).iter().find_map(|it| layer(study, input, it))?;
    Some(format!(
        "{}: has a layer about {} thick in the cell at {}, which the mesh does not resolve, so what flows \
         through or along it is wrong; put nodes on both its faces, refine to cells of {} or less, or give an \
         insulating film as a `contact`",
        input.formula.place(),
        about(thickness),
        study.position(at),
        about(thickness / 20.0),
    ))
}
