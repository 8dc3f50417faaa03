//! What the checks know about a problem.

use parapod_problem::{
    Extent, Formula, Initial, Interval, Point as Arguments, Problem, Scheme, Variable,
};

use crate::finite::short;
use crate::geometry::{Point, bounds, minus, norm};
use crate::layout::Material;
use crate::level::Level;
use crate::sites::{Sites, everywhere};
use crate::weak::WeakForm;

pub(crate) struct Study<'a> {
    pub problem: &'a Problem,
    pub weak: WeakForm<'a>,
    /// The full mesh, and positions on each of its domains.
    pub level: &'a Level,
    pub sites: &'a [Sites],
}

/// A number with at most three digits.
pub(super) fn about(value: f64) -> String {
    short(format!("{value:.2e}").parse().unwrap_or(value))
}

impl<'a> Study<'a> {
    pub(super) fn dimension(&self) -> usize {
        self.level.geometry.dimension()
    }

    /// The zones that have cells, each with the coefficients of a variable.
    pub(super) fn zones(&self, variable: usize) -> impl Iterator<Item = (usize, Material<'a>)> {
        let WeakForm { pde, layout, .. } = self.weak;
        let zones = (0..layout.zones.len()).filter(|&zone| !self.sites[zone].positions.is_empty());
        zones.map(move |zone| (zone, layout.material(pde, variable, zone)))
    }

    /// The box around a domain, over the whole run.
    pub(super) fn everywhere(&self, domain: usize) -> Extent {
        everywhere(&self.sites[domain].corners, self.problem.time)
    }

    /// Bounds on a formula of a variable in a zone, given the range of each variable.
    pub(super) fn bounds(
        &self,
        formula: &Formula,
        (zone, variable): (usize, usize),
        ranges: &[Interval],
    ) -> Option<Interval> {
        let place = self.everywhere(zone).with(Variable::U, ranges[variable]);
        formula.bounds_with(&place, ranges).filter(|_| !formula.depends_on_gradient())
    }

    /// The box around the mesh.
    pub(super) fn corners(&self) -> [Point; 2] {
        let zones = self.zones(0).flat_map(|(zone, _)| self.sites[zone].corners);
        bounds(&zones.collect::<Vec<_>>())
    }

    pub(super) fn diameter(&self) -> f64 {
        let [low, high] = self.corners();
        norm(minus(high, low))
    }

    /// A variable's value at the start, somewhere.
    pub(super) fn start(&self, variable: usize) -> f64 {
        let at = |(zone, material): (usize, Material)| {
            Some(material.initial()?.eval(&Arguments::at(&self.sites[zone].positions[0], 0.0)))
        };
        match &self.weak.pde.equations[variable].initial {
            Initial::Values(vector) => vector.values[0],
            Initial::Formula(_) => self.zones(variable).find_map(at).unwrap_or(0.0),
        }
    }

    /// A formula of a variable with values for the solution that are likely, and cancel nothing.
    pub(super) fn without_solution(&self, formula: &Formula, own: usize) -> Formula {
        let unknown = formula.variables().filter(|it| Variable::SOLUTION.contains(&it.kind()));
        unknown.fold(formula.clone(), |formula, name| {
            let variable =
                if let Variable::Other(slot) = name { usize::from(slot / 4) } else { own };
            let start = if name.kind() == Variable::U { self.start(variable) } else { 0.0 };
            formula.substitute(
                name,
                &Formula::constant(if start == 0.0 { 0.618 } else { 0.809 * start }),
            )
        })
    }

    pub(super) fn name(&self, variable: usize) -> &str {
        self.weak.pde.names.get(variable).map_or("u", |name| name)
    }

    /// The section of a variable's equation.
    pub(super) fn section(&self, variable: usize) -> &str {
        &self.weak.pde.equations[variable].key
    }

    /// `[0.5, 0.25]`
    pub(super) fn position(&self, at: Point) -> String {
        let size = self.diameter();
        let rounded = |x: f64| short(if x.abs() < 1e-9 * size { 0.0 } else { x });
        format!(
            "[{}]",
            at[..self.dimension()].iter().map(|&x| rounded(x)).collect::<Vec<_>>().join(", ")
        )
    }

    /// The weight of the new state in a step, times its length.
    pub(super) fn implicit(&self) -> f64 {
        self.problem.time.step()
            * match self.problem.scheme {
                Scheme::CrankNicolson => 0.5,
                Scheme::Bdf2 => 2.0 / 3.0,
                Scheme::TrBdf2 => 1.0 - std::f64::consts::FRAC_1_SQRT_2,
                _ => 1.0,
            }
    }
}

/// The median of some values, each with its weight.
pub(super) fn median(values: impl Iterator<Item = (f64, f64)>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = values.iter().map(|it| it.1).sum::<f64>() / 2.0;
    let middle = values.iter().find(|it| {
        left -= it.1;
        left <= 0.0
    });
    middle.map_or(0.0, |it| it.0)
}
