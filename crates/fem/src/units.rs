//! Rough sizes of the variables and of their capacities, from samples of the formulas. No result depends
//! on them beyond round-off, but solvers and bounds do better when all unknowns are about 1.

use parapod_problem::{Condition, Error, Formula, Initial, Point as Arguments, TimeGrid, Variable};

use crate::coupled::Unit;
use crate::finite::short;
use crate::form::Role;
use crate::geometry::{Point, bounds, minus, norm};
use crate::layout::{Extent, Kind, Material};
use crate::points;
use crate::sites::Sites;
use crate::time::sample_times;
use crate::weak::{Term, WeakForm, capacity, content, in_cells};

/// The values of `u` at which a content is tried, and the positions in each zone.
const LEVELS: usize = 64;
const PLACES: usize = 64;

struct Samples<'a> {
    weak: &'a WeakForm<'a>,
    sites: &'a [Sites],
    times: Vec<f64>,
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.filter(|value| value.is_finite()).fold(0.0, |most, value| most.max(value.abs()))
}

impl Samples<'_> {
    fn zones(&self, variable: usize) -> impl Iterator<Item = (Material<'_>, &[Point])> {
        let WeakForm { pde, layout, .. } = self.weak;
        let zones = self.sites[..layout.zones.len()].iter().enumerate();
        zones.map(move |(zone, sites)| (layout.material(pde, variable, zone), &sites.positions[..]))
    }

    fn on_facets(&self, boundary: usize) -> &[Point] {
        &self.sites[self.weak.layout.domain(Extent::Facets { boundary })].positions
    }

    fn values(&self, formula: &Formula, sites: &[Point], (u, others): (f64, &[f64])) -> Vec<f64> {
        let times = if formula.depends_on(Variable::T) { &self.times[..] } else { &[0.0] };
        let sites =
            &sites[..if formula.depends_on_space() { sites.len() } else { sites.len().min(1) }];
        let at = |site, t| formula.eval_with(&Arguments::at(site, t).with(Variable::U, u), others);
        sites.iter().flat_map(|site| times.iter().map(move |&t| at(site, t))).collect()
    }

    /// An initial value, and the least and the largest that the start and the boundary give.
    fn range(&self, variable: usize) -> [f64; 3] {
        let mut all = match &self.weak.pde.equations[variable].initial {
            Initial::Values(vector) => vector.values.to_vec(),
            Initial::Formula(_) => Vec::new(),
        };
        for (material, sites) in self.zones(variable) {
            all.extend(
                material
                    .initial()
                    .into_iter()
                    .flat_map(|it| sites.iter().map(|at| it.eval(&Arguments::at(at, 0.0)))),
            );
        }
        for (boundary, each) in self.weak.pde.boundaries_of(variable) {
            if let Condition::Value(level) | Condition::Natural { transfer: Some([_, level]), .. } =
                &each.condition
                && !level.depends_on_solution()
            {
                all.extend(self.values(level, self.on_facets(boundary), (0.0, &[])));
            }
        }
        all.retain(|value| value.is_finite());
        let first = all.first().copied().unwrap_or(0.0);
        all.iter()
            .fold([first; 3], |[_, low, high], &value| [first, low.min(value), high.max(value)])
    }

    /// The mean slope of a content over the range, or near it. Fails if it falls there.
    fn content_slope(&self, variable: usize, [first, low, high]: [f64; 3]) -> Result<f64, Error> {
        let places = self.zones(variable).flat_map(|(material, sites)| {
            sites
                .iter()
                .step_by(sites.len() / PLACES + 1)
                .map(move |site| (content(material), *site))
        });
        let places: Vec<(Formula, Point)> = places.collect();
        let at = |(content, site): &(Formula, Point), u| {
            content.eval(&Arguments::at(site, 0.0).with(Variable::U, u))
        };
        let near = if first == 0.0 { 1e-6 } else { 1e-6 * first.abs() };
        let (low, high) = if high > low { (low, high) } else { (low, low + near) };
        for place in &places {
            let level = |step: usize| low + (high - low) * step as f64 / LEVELS as f64;
            let falls = |&step: &usize| {
                let (before, after) = (at(place, level(step)), at(place, level(step + 1)));
                after < before - 1e-12 * before.abs()
            };
            if let Some(u) = (0..LEVELS).find(falls).map(level) {
                let name = Variable::U.spelled(&self.weak.pde.names, variable);
                return Err(place.0.error(format!(
                    "must grow with `{name}`, but falls at {name} = {}",
                    short(u)
                )));
            }
        }
        let slope = |(low, high): (f64, f64)| {
            largest(places.iter().map(|it| (at(it, high) - at(it, low)) / (high - low)))
        };
        // A range that hardly reaches across a jump would make the content look far steeper than it is, and
        // beside a content that looks flat, `u` would lose its digits.
        let reach = first.abs().max(1.0);
        let (own, wide) = (slope((low, high)), slope((low - reach, high + reach)));
        let typical = if own > 0.0 && wide > 0.0 { own.min(1e3 * wide) } else { own.max(wide) };
        let least =
            1e-3 * largest(places.iter().map(|place| at(place, first))) / reach.max(high - low);
        Ok(Some(typical.max(least)).filter(|slope| slope.is_normal()).unwrap_or(1.0))
    }

    fn typical_capacity(
        &self,
        variable: usize,
        range: [f64; 3],
        others: &[f64],
    ) -> Result<f64, Error> {
        if self.weak.pde.has_content(variable) {
            return self.content_slope(variable, range);
        }
        let zones = self.zones(variable);
        let most = largest(zones.flat_map(|(material, sites)| {
            self.values(&capacity(material), sites, (range[0], others))
        }));
        Ok(if most > 0.0 { most } else { 1.0 })
    }

    /// About how far the sources move a variable from its start, given the levels of all.
    fn response(&self, variable: usize, unit: Unit, others: &[f64]) -> f64 {
        let WeakForm { pde, layout, base } = self.weak;
        let all: Vec<Point> = self.zones(variable).flat_map(|zone| zone.1).copied().collect();
        let [low, high] = bounds(&all);
        let length = norm(minus(high, low));
        let is_held = layout
            .boundaries
            .iter()
            .any(|part| part.variable == variable && part.kind == Kind::Value);
        let (mut push, mut hold) = (
            0.0f64,
            if pde.is_steady { 0.0 } else { unit.capacity / self.times[self.times.len() - 1] },
        );
        let mut add = |(role, formula): Term, sites: &[Point], per: f64| {
            let size = |formula: &Formula| {
                largest(self.values(formula, sites, (unit.known, others)).into_iter()) / per
            };
            match role {
                Role::Source => {
                    // Terms that cancel leave only round-off.
                    let (net, gross) = (size(&formula), largest(formula.terms().iter().map(size)));
                    push = push.max(if net > 1e-13 * gross { net } else { 0.0 });
                    hold = hold.max(size(&formula.derivative(Variable::U)));
                }
                Role::Reaction => hold = hold.max(size(&formula)),
                Role::Diffusion | Role::Tensor(..) if is_held => {
                    hold = hold.max(size(&formula) / (length * length))
                }
                _ => {}
            }
        };
        for (material, sites) in self.zones(variable) {
            in_cells(material).into_iter().for_each(|term| add(term, sites, 1.0));
        }
        for (boundary, _) in
            pde.boundaries_of(variable).filter(|it| layout.boundaries[it.0].kind == Kind::Natural)
        {
            self.weak
                .on_facets(boundary)
                .into_iter()
                .for_each(|term| add(term, self.on_facets(boundary), length));
        }
        let own = pde.points.iter().filter(|point| point.variable == variable);
        let strength =
            largest(own.flat_map(|point| self.times.iter().map(|&t| points::strength(point, t))));
        push.max(strength / length.powi(base.dimension() as i32))
            / if hold > 0.0 { hold } else { f64::INFINITY }
    }
}

/// One for each variable. Fails for a content that falls.
pub(crate) fn estimate(
    weak: &WeakForm,
    sites: &[Sites],
    grid: TimeGrid,
) -> Result<Vec<Unit>, Error> {
    let (samples, count) =
        (Samples { weak, sites, times: sample_times(grid, 16) }, weak.layout.variables);
    if !weak.layout.is_coupled {
        return Ok(vec![Unit::default()]);
    }
    let ranges: Vec<[f64; 3]> = (0..count).map(|variable| samples.range(variable)).collect();
    let levels = |scales: &[f64]| -> Vec<f64> {
        ranges
            .iter()
            .zip(scales)
            .flat_map(|(range, scale)| [range[0] + scale, 0.0, 0.0, 0.0])
            .collect()
    };
    let mut scales = vec![0.0; count];
    let unit = |(variable, &range): (usize, &[f64; 3])| {
        let capacity = samples.typical_capacity(variable, range, &levels(&scales))?;
        Ok(Unit { scale: 1.0, capacity, known: range[0] })
    };
    let mut units = ranges.iter().enumerate().map(unit).collect::<Result<Vec<_>, Error>>()?;
    if count == 1 {
        return Ok(units);
    }
    // A variable that only others feed gets its size once they have theirs.
    for variable in (0..count).cycle().take(count * count) {
        if scales[variable] == 0.0 {
            let [_, low, high] = ranges[variable];
            scales[variable] =
                (high - low).max(samples.response(variable, units[variable], &levels(&scales)));
        }
    }
    for (unit, scale) in units.iter_mut().zip(scales) {
        let size = [scale, unit.known.abs()].into_iter().find(|size| size.is_normal());
        unit.scale = size.map_or(1.0, |size| size.log2().round().clamp(-300.0, 300.0).exp2());
    }
    Ok(units)
}
