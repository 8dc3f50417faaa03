//! A layer of another conductivity whose faces lie inside cells.

use parapod_problem::{Formula, Interval, Mean, Point as Arguments, Variable};

use super::cells::{Cell, WHOLE};
use super::inputs::Input;
use super::rough;
use super::study::{Study, about};
use crate::geometry::{Point, bounds, minus, norm};
use crate::layout::Extent;
use crate::weak::capacity;

/// The rough cells that are looked into, and the share of those with a layer that is warned of.
const MOST_CELLS: usize = 24;
const COMMON: f64 = 1.0 / 6.0;
/// The share of the resistance, or of the conductance, across the mesh that a cell may miss: of a film, and
/// at a face of a thicker layer.
const TOLERATED: [f64; 2] = [0.03, 0.05];

fn mean(function: &Formula, span: Interval) -> Mean {
    function.mean(span, 1e-3, 4000)
}

/// A line through a cell, on which the cell reaches from 0 to 1.
struct Line {
    ends: [Point; 2],
    conductivity: Formula,
    /// Where it is within the box around the mesh.
    inside: Interval,
}

/// A layer's thickness and the middle of its cell.
type Layer = (f64, Point);

/// How the rough cells lie.
struct Setting {
    /// Their share of the mesh.
    share: f64,
    /// Whether they reach across it, so that nothing flows around what they hold.
    is_barrier: bool,
    has_sides: bool,
    /// The square of how far a change spreads during the run, over the conductivity.
    spread: f64,
}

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
    fn layer(&self, seen: f64, setting: &Setting) -> Option<Option<Layer>> {
        let own = Interval { low: 0.0, high: 1.0 };
        let within = mean(&self.conductivity, own).range;
        let floor = 1e-14 * within.high;
        let resistivity =
            &Formula::constant(1.0) / &(&self.conductivity + &Formula::constant(floor));
        let ranges = [within, mean(&resistivity, own).range];
        ranges.iter().any(|range| range.width() > 0.1 * range.high).then_some(())?;
        let window = Interval { low: self.inside.low.max(-1.0), high: self.inside.high.min(2.0) };
        let reach = (within.high * setting.spread).sqrt() / norm(minus(self.ends[1], self.ends[0]));
        let felt = Interval {
            low: self.inside.low.max(-1.0 - reach),
            high: self.inside.high.min(2.0 + reach),
        };
        let thin = |(function, seen): (&Formula, f64)| {
            let near = mean(function, window);
            let height = |value: f64| (value - near.range.low) / near.range.width();
            // A layer may also lie on the boundary.
            let is_beside = |end: f64| {
                end == self.inside.low
                    || end == self.inside.high
                    || height(function.eval(&Arguments::time(end))) < 0.25
            };
            let thickness = height(near.value) * window.width();
            let is_film = is_beside(window.low) && is_beside(window.high) && thickness < 1.5;
            (is_film || setting.is_barrier).then_some(())?;
            let error =
                (mean(function, own).value - seen).abs() * (setting.share * felt.width()).max(1.0);
            let whole = mean(function, felt).value * felt.width();
            let thickness = if is_film { thickness } else { whole / near.range.high };
            (error > TOLERATED[usize::from(!is_film)] * whole).then_some(thickness)
        };
        let along = Some((&self.conductivity, seen)).filter(|_| setting.has_sides);
        let thickness =
            [(&resistivity, 1.0 / (seen + floor))].into_iter().chain(along).find_map(thin);
        let [a, b] = self.ends;
        Some(thickness.map(|it| (it * norm(minus(b, a)), [0, 1, 2].map(|i| (a[i] + b[i]) / 2.0))))
    }
}

fn layer(study: &Study, input: &Input, function: &Formula) -> Option<Layer> {
    let rough = rough::tally(study, input.extent, function, false)?.rough;
    let (corners, volume) = (study.corners(), rough.iter().map(|it| it.0.measure).sum::<f64>());
    let boxes = rough.iter().flat_map(|it| it.0.around(WHOLE, 0.0));
    let ([low, high], sides) = (bounds(&boxes.collect::<Vec<_>>()), minus(corners[1], corners[0]));
    let spanned =
        (0..study.dimension()).filter(|&axis| high[axis] - low[axis] > 0.99 * sides[axis]);
    let Extent::Cells { zone } = input.extent else { return None };
    let (pde, at) = (study.weak.pde, Arguments::at(&rough[0].0.position([0.5; 3]), 0.0));
    let capacity = capacity(study.weak.layout.material(pde, input.variable, zone));
    let spread =
        4.0 * study.problem.time.end / study.without_solution(&capacity, input.variable).eval(&at);
    let setting = Setting {
        share: volume / Cell::brick(corners).measure,
        is_barrier: spanned.count() + 1 >= study.dimension(),
        has_sides: study.dimension() > 1,
        spread: if pde.is_steady || pde.has_content(input.variable) {
            f64::INFINITY
        } else {
            spread
        },
    };
    // A line that grazes a thick body finds it thin, but the lines in the other directions do not.
    let in_cell = |(cell, _): &(Cell, f64)| {
        let samples = cell.samples(false);
        let seen = samples.iter().map(|at| function.eval(&Arguments::at(at, 0.0))).sum::<f64>()
            / samples.len() as f64;
        let crossed = cell
            .crossings()
            .filter_map(|ends| Line::new(function, ends, corners).layer(seen, &setting));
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
        "{}: has a layer about {} thick with a face inside the cell at {}, so what flows \
         through or along it is wrong; put nodes on both its faces, refine to cells of {} or less, or give an \
         insulating film as a `contact`",
        input.formula.place(),
        about(thickness),
        study.position(at),
        about(thickness / 50.0),
    ))
}
