//! Checks of formulas: finite values, signs, and the Péclet number.

use parapod_problem::{
    Batch, Condition, Diffusion, Error, Formula, Pde, Point as Arguments, Scratch, Storage,
    TimeGrid, Values, Variable,
};

use crate::domain::{Domain, shared_or_own};
use crate::finite::{finite_at, finite_for, whereabouts};
use crate::form::others_in;
use crate::geometry::Point;
use crate::layout::{Extent, Layout, Material};
use crate::sites::Sites;
use crate::space::with_workspace;
use crate::streamline::Flow;
use crate::time::{sample_times, scan};
use crate::weak::{Term, in_cells};

/// Step times at which a few positions are checked; all of them, up to this many.
const MOST_STEPS: usize = 1 << 18;

/// The variables at one of the `len` points of a batch.
fn arguments(batch: &Batch, len: usize, index: usize) -> Arguments {
    let (mut scratch, mut values) = (Scratch::default(), vec![0.0; len]);
    Arguments(Variable::ALL.map(|name| {
        Formula::variable(name).eval_into(batch, &mut scratch, &mut values);
        values[index]
    }))
}

/// Whether the symmetric part of a matrix has no eigenvalue below zero, up to rounding.
fn is_semidefinite(matrix: [Point; 3]) -> bool {
    // Scaling to a unit diagonal makes the test blind to units and to anisotropy.
    let roots = [0, 1, 2].map(|i| matrix[i][i].sqrt());
    let [a, b, c] = [(0, 1), (0, 2), (1, 2)].map(|(i, j)| match matrix[i][j] + matrix[j][i] {
        0.0 => 0.0,
        sum => 0.5 * sum / (roots[i] * roots[j]),
    });
    let minors =
        [1.0 - a * a, 1.0 - b * b, 1.0 - c * c, 1.0 + 2.0 * a * b * c - a * a - b * b - c * c];
    !roots.iter().any(|root| root.is_nan()) && minors.iter().all(|&minor| minor >= -1e-12)
}

/// A formula as it is at the start, if it uses other variables. `None` if that is not known.
fn at_start(formula: &Formula, material: Option<Material>) -> Option<Formula> {
    (!formula.depends_on_gradient()).then_some(())?;
    others_in([formula]).into_iter().try_fold(formula.clone(), |formula, other| {
        let known = formula.substitute(Variable::of(other)[0], material?.of(other).initial()?);
        Some(known.substitute(Variable::T, &Formula::constant(0.0)))
    })
}

/// The formulas of one variable on one domain, as the user wrote them.
pub(crate) struct Rules<'a> {
    pub variable: usize,
    own: &'a str,
    formulas: Vec<Formula>,
    /// A capacity or a contact conductance.
    non_negative: Option<Formula>,
    /// In cells, the diffusion and the velocity, unless one of their formulas cannot be tried.
    flow: Vec<Term>,
    diffusion: Option<&'a Diffusion>,
    initial: Option<&'a Formula>,
    scratch: Scratch,
}

impl<'a> Rules<'a> {
    /// Those of each domain, with its index.
    pub fn all(pde: &'a Pde, layout: &'a Layout) -> impl Iterator<Item = (usize, Self)> {
        layout.domains().enumerate().flat_map(move |(domain, extent)| {
            let rules = match extent {
                Extent::Cells { zone } => (0..layout.variables)
                    .map(|v| Self::in_cells(pde, layout.material(pde, v, zone), v))
                    .collect(),
                Extent::Facets { boundary } => vec![Self::on_facets(pde, layout, boundary)],
                Extent::Nodes { .. } => Vec::new(),
            };
            rules.into_iter().map(move |rules| (domain, rules))
        })
    }

    fn new(pde: &'a Pde, variable: usize, material: Option<Material<'a>>) -> Self {
        let (own, initial) = (
            pde.names.get(variable).map_or("u", |name| name),
            material.and_then(Material::initial),
        );
        let (formulas, non_negative, flow, scratch) = Default::default();
        Self { variable, own, formulas, non_negative, flow, diffusion: None, initial, scratch }
    }

    fn in_cells(pde: &'a Pde, material: Material<'a>, variable: usize) -> Self {
        let (terms, known) =
            (in_cells(material), |formula: &Formula| at_start(formula, Some(material)));
        let all = terms.iter().map(|term| &term.1).chain(material.storage().map(Storage::formula));
        let flow = terms
            .iter()
            .filter(|term| term.0.is_flow())
            .map(|(role, it)| Some((*role, known(it)?)));
        let capacity = material.storage().filter(|storage| matches!(storage, Storage::Capacity(_)));
        Self {
            formulas: all.filter_map(known).collect(),
            non_negative: capacity.map(Storage::formula).and_then(known),
            flow: flow.collect::<Option<_>>().unwrap_or_default(),
            diffusion: Some(material.diffusion()),
            ..Self::new(pde, variable, Some(material))
        }
    }

    fn on_facets(pde: &'a Pde, layout: &'a Layout, boundary: usize) -> Self {
        let (variable, condition) =
            (pde.boundaries[boundary].variable, &pde.boundaries[boundary].condition);
        let is_uniform = pde.regions.iter().all(|region| region.initial.is_none());
        let needs_start = condition.formulas().iter().any(|formula| formula.depends_on_solution());
        let material = (is_uniform && needs_start).then(|| layout.material(pde, variable, 0));
        let formulas: Vec<_> =
            condition.formulas().into_iter().filter_map(|it| at_start(it, material)).collect();
        let non_negative =
            formulas.first().filter(|_| matches!(condition, Condition::Contact(_))).cloned();
        Self { formulas, non_negative, ..Self::new(pde, variable, material) }
    }

    /// The entries of the diffusion that are not zero.
    fn diffusivities(&self) -> impl Iterator<Item = &Term> + Clone {
        self.flow.iter().filter(|term| !term.0.is_velocity())
    }

    /// Checks the formulas that `wanted` picks on a batch of `len` points.
    fn check(
        &mut self,
        batch: &Batch,
        len: usize,
        wanted: impl Fn(&Formula) -> bool,
    ) -> Result<(), Error> {
        let mut values = vec![0.0; len];
        for formula in self.formulas.iter().filter(|formula| wanted(formula)) {
            formula.eval_into(batch, &mut self.scratch, &mut values);
            if let Some(index) = values.iter().position(|value| !value.is_finite()) {
                finite_for(formula, &arguments(batch, len, index), self.own)?;
            }
        }
        // `sin(x)` on a box of length `pi` may come out a hair below zero at its end.
        let noise =
            |values: &[f64]| 1e-14 * values.iter().fold(0.0_f64, |most, value| most.max(*value));
        if let Some(formula) = self.non_negative.as_ref().filter(|formula| wanted(formula)) {
            formula.eval_into(batch, &mut self.scratch, &mut values);
            let least = -noise(&values);
            // One that changes is taken at the nodes, and divides its equation.
            let divides = self.diffusion.is_some()
                && [Variable::T, Variable::U].iter().any(|&it| formula.depends_on(it));
            if let Some(index) =
                values.iter().position(|&value| value < least || divides && value <= 0.0)
            {
                let fault = if values[index] < least { "negative" } else { "zero" };
                let at = whereabouts(&[formula], &arguments(batch, len, index), self.own);
                return Err(formula.error(format!("is {fault}{at}")));
            }
        }
        let Some(diffusion) = self.diffusion else { return Ok(()) };
        let terms: Vec<Term> = self.diffusivities().cloned().collect();
        let entries: Vec<&Formula> = terms.iter().map(|term| &term.1).collect();
        let is_unknown = |entry: &&Formula| entry.depends_on(Variable::U) && !wanted(entry);
        if !entries.iter().any(|entry| wanted(entry)) || entries.iter().any(is_unknown) {
            return Ok(());
        }
        let mut flows = vec![Flow::default(); len];
        for (role, formula) in &terms {
            formula.eval_into(batch, &mut self.scratch, &mut values);
            let noise = noise(&values);
            for (flow, &value) in flows.iter_mut().zip(&values) {
                flow.set(*role, if (-noise..0.0).contains(&value) { 0.0 } else { value });
            }
        }
        let Some(index) = flows.iter().position(|flow| !is_semidefinite(flow.diffusion)) else {
            return Ok(());
        };
        let fault = match diffusion {
            Diffusion::Tensor(..) => "is not positive semi-definite",
            _ => "is negative",
        };
        let at = whereabouts(&entries, &arguments(batch, len, index), self.own);
        let error = diffusion.place().error(format!("{fault}{at}"));
        Err(error.with_help("with negative diffusion the equation has no stable solution"))
    }

    /// Checks all sites at some times, and some sites at all times. Formulas in `u` are checked
    /// for the initial state.
    pub fn check_sites(&mut self, sites: &[Point], grid: TimeGrid) -> Result<(), Error> {
        if sites.is_empty() {
            return Ok(());
        }
        let axes = [0, 1, 2].map(|axis| sites.iter().map(|site| site[axis]).collect::<Vec<f64>>());
        let everywhere = (Variable::SPACE.into_iter().zip(&axes))
            .fold(Batch::new(1, sites.len()), |batch, (name, at)| {
                batch.with(name, Values::Row(at))
            });
        let mut start = vec![0.0; sites.len()];
        if let Some(initial) = self.initial {
            sites.iter().try_for_each(|site| finite_at(initial, &Arguments::at(site, 0.0)))?;
            initial.eval_into(&everywhere, &mut self.scratch, &mut start);
        }
        let knows_u = self.initial.is_some();
        let at_start = everywhere.with(Variable::U, Values::Row(&start));
        self.check(&at_start, sites.len(), |formula| knows_u || !formula.depends_on(Variable::U))?;

        let varies =
            |formula: &Formula| formula.depends_on(Variable::T) && !formula.depends_on(Variable::U);
        if !self.formulas.iter().any(&varies) {
            return Ok(());
        }
        for t in sample_times(grid, 12) {
            self.check(&everywhere.with(Variable::T, Values::Scalar(t)), sites.len(), varies)?;
        }
        let site = sites[sites.len() * 5 / 8];
        scan(grid, grid.steps / MOST_STEPS + 1, |batch, times| {
            let batch = (Variable::SPACE.into_iter().zip(site))
                .fold(*batch, |batch, (name, at)| batch.with(name, Values::Scalar(at)));
            self.check(&batch, times.len(), varies)
        })
    }

    /// Checks every quadrature point at some times: all formulas without `u` if `thorough`, and
    /// otherwise only a diffusion that varies in space.
    pub fn check_mesh(
        &mut self,
        domain: &Domain,
        grid: TimeGrid,
        thorough: bool,
    ) -> Result<(), Error> {
        let entries: Vec<Formula> = self.diffusivities().map(|term| term.1.clone()).collect();
        let wanted = |formula: &Formula| {
            !formula.depends_on(Variable::U)
                && (thorough || formula.depends_on_space() && entries.contains(formula))
        };
        let picked = || self.formulas.iter().filter(|formula| wanted(formula));
        let times = match (picked().next(), picked().any(|formula| formula.depends_on(Variable::T)))
        {
            (None, _) => Vec::new(),
            (_, false) => vec![0.0],
            (_, true) => sample_times(grid, 3),
        };
        let mut verdict = Ok(());
        with_workspace(|buffers, _| {
            for &t in &times {
                domain.visit(None, true, buffers, &mut |block| {
                    for q in 0..block.rule.points {
                        if verdict.is_ok() {
                            verdict = self.check(&block.batch(q, t), block.len(), wanted);
                        }
                    }
                });
            }
        });
        verdict
    }

    /// The largest cell Péclet number at the sites, or zero if it stays below one.
    pub fn peclet(&self, sites: &Sites, grid: TimeGrid) -> f64 {
        let needs_u = self.flow.iter().any(|term| term.1.depends_on(Variable::U));
        if !self.flow.iter().any(|term| term.0.is_velocity()) || needs_u && self.initial.is_none() {
            return 0.0;
        }
        let mut largest = 0.0_f64;
        for (skipped, t) in sample_times(grid, 7).into_iter().enumerate() {
            for (index, site) in sites.positions.iter().enumerate().skip(skipped % 3).step_by(3) {
                let u = self.initial.map_or(0.0, |initial| initial.eval(&Arguments::at(site, 0.0)));
                let (at, mut flow) = (Arguments::at(site, t).with(Variable::U, u), Flow::default());
                self.flow.iter().for_each(|(role, formula)| flow.set(*role, formula.eval(&at)));
                largest =
                    largest.max(flow.peclet(shared_or_own(&sites.shapes, index)).unwrap_or(0.0));
            }
        }
        largest
    }
}
