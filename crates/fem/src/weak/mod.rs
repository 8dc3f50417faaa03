//! The weak form of a problem: its terms, each on its domain and between its pair of variables.

mod terms;

use std::sync::Arc;

use parapod_problem::{Condition, Error, Formula, Interval, Pde, Variable};

pub(crate) use self::terms::{Term, capacity, content, in_cells};
use crate::body::Geometry;
use crate::fields::{cell_size, normal, zone_index};
use crate::form::{Coefficient, Form, Role};
use crate::layout::{Extent, Kind, Layout};
use crate::polynomial::is_affine;

/// Any value that a variable may take.
pub(crate) const ANY: Interval = Interval { low: -1e30, high: 1e30 };

#[derive(Clone, Copy)]
pub(crate) struct WeakForm<'a> {
    pub pde: &'a Pde,
    pub layout: &'a Arc<Layout>,
    /// The mesh as the problem gives it.
    pub base: &'a Arc<Geometry>,
}

/// A formula times the weight of a symmetry, still as a sum of its terms.
pub(crate) fn weighted(formula: &Formula, weight: &Formula) -> Formula {
    match weight.as_constant() {
        Some(_) => formula.clone(),
        None => Formula::sum(&formula.terms().iter().map(|term| term * weight).collect::<Vec<_>>()),
    }
}

impl WeakForm<'_> {
    /// Refuses an outflow whose velocity is not known on a facet.
    pub fn check(&self) -> Result<(), Error> {
        for boundary in &self.pde.boundaries {
            if let Condition::Natural { outflow: Some(place), .. } = &boundary.condition {
                let mut velocities = self.pde.velocities(boundary.variable);
                if let Some(velocity) =
                    velocities.find(|it| it.components.iter().any(Formula::depends_on_gradient))
                {
                    let key = velocity.place.key();
                    return Err(place
                        .error(format!("cannot be combined with `{key}`, which uses a gradient")));
                }
            }
        }
        Ok(())
    }

    /// Whether any variable has a content.
    pub fn has_content(&self) -> bool {
        (0..self.layout.variables).any(|variable| self.pde.has_content(variable))
    }

    /// `velocity . n` on the outer facets of a side or a group.
    fn outward(&self, variable: usize, part: usize) -> Formula {
        let normal = normal(self.base, part);
        let in_zone = |zone| {
            let velocity = self.layout.material(self.pde, variable, zone).velocity();
            let components = velocity.into_iter().flat_map(|velocity| &velocity.components);
            Formula::sum(&components.zip(&normal).map(|(b, n)| b * n).collect::<Vec<_>>())
        };
        let (zones, rest) = (zone_index(self.base, self.layout), in_zone(0));
        (1..self.layout.zones.len()).fold(rest.clone(), |others, zone| match in_zone(zone) {
            own if own == rest => others,
            own => (&zones - &Formula::constant(zone as f64)).select(&others, &own),
        })
    }

    /// How much `u` changes over the part of a cell that a quadrature point stands for. A coefficient
    /// that jumps where the phase changes does so over this range, or a step may have no solution.
    fn rise(&self) -> Formula {
        let slopes =
            Variable::GRADIENT[..self.base.dimension()].iter().map(|&it| Formula::variable(it));
        let square = Formula::sum(&slopes.map(|slope| &slope * &slope).collect::<Vec<_>>());
        &(&Formula::constant(0.5f64.powi(1 + self.pde.mesh.refine as i32)) * &cell_size(self.base))
            * &square.sqrt()
    }

    /// The terms of one condition.
    pub fn on_facets(&self, boundary: usize) -> Vec<Term> {
        let (condition, part) =
            (&self.pde.boundaries[boundary].condition, self.layout.boundaries[boundary]);
        terms::on_facets(condition, || self.outward(part.variable, part.index))
    }

    /// The mass matrix. Where the first term changes it only measures the nodes. On the way to a steady
    /// state it is lumped, since an undershoot could lead to a root that is not physical.
    pub fn mass(&self) -> Form {
        let mut form = Form::default();
        for (variable, equation) in self.pde.equations.iter().enumerate() {
            let changes = self.pde.has_changing_storage(variable);
            let role = if changes || equation.lumped || self.pde.is_steady {
                Role::Lumped
            } else {
                Role::Reaction
            };
            for zone in 0..self.layout.zones.len() {
                let material = self.layout.material(self.pde, variable, zone);
                let capacity = if changes { Formula::constant(1.0) } else { capacity(material) };
                form.add(self.placed([variable; 2], Extent::Cells { zone }, (role, capacity)));
            }
        }
        form
    }

    /// The L2 product of each variable, times a factor for each.
    pub fn product(&self, factors: &[f64]) -> Form {
        let all = factors.iter().enumerate().flat_map(|(variable, &factor)| {
            let term = move || (Role::Reaction, Formula::constant(factor));
            (0..self.layout.zones.len())
                .map(move |zone| self.placed([variable; 2], Extent::Cells { zone }, term()))
        });
        all.collect()
    }

    /// Nodes and the pairs of a contact have the weight of a symmetry in their measures.
    fn placed(&self, pair: [usize; 2], extent: Extent, (role, formula): Term) -> Coefficient {
        let formula = match extent {
            Extent::Nodes { .. } => formula,
            Extent::Facets { boundary }
                if self.layout.boundaries[boundary].kind == Kind::Contact =>
            {
                formula
            }
            _ => weighted(&formula, &self.layout.weight),
        };
        Coefficient { pair, ..Coefficient::new(self.layout.domain(extent), role, formula) }
    }

    /// Every term but the first and the point sources, on the zones that `has_cells`. If it `splits`,
    /// what a source has that is linear in the variables becomes a term of the operator.
    pub fn coefficients(
        &self,
        has_cells: impl Fn(usize) -> bool,
        splits: bool,
    ) -> Vec<Coefficient> {
        let splits =
            splits && !(0..self.layout.variables).any(|v| self.pde.has_changing_storage(v));
        let mut all = Vec::new();
        let clamps = !self.has_content();
        let mut add = |variable: usize, extent: Extent, mut term: Term, splits: bool| {
            // A step's error may take a reactant that runs out below zero. `folds` limits by how much.
            let radicands = term.1.radicands();
            if clamps
                && !radicands.is_empty()
                && !radicands.iter().any(Formula::depends_on_gradient)
            {
                term.1 = term.1.with_clamped_roots();
            }
            let stabilises = self.pde.equations[variable].stabilise;
            let parts = if splits {
                linear_parts(term, variable, stabilises)
            } else {
                vec![(variable, term)]
            };
            all.extend(
                parts.into_iter().map(|(trial, term)| self.placed([variable, trial], extent, term)),
            );
        };
        for zone in (0..self.layout.zones.len()).filter(|&zone| has_cells(zone)) {
            for (variable, equation) in self.pde.equations.iter().enumerate() {
                // In [equation], any `u` in a coefficient makes the problem nonlinear.
                let splits = splits && !self.pde.names.is_empty();
                for mut term in in_cells(self.layout.material(self.pde, variable, zone)) {
                    if term.0.is_flow() && self.pde.has_content(variable) {
                        term.1 = term.1.softened(&self.rise());
                    }
                    let [in_cells, at_nodes] =
                        if equation.lumped { lumped(term) } else { [Some(term), None] };
                    in_cells
                        .into_iter()
                        .for_each(|term| add(variable, Extent::Cells { zone }, term, splits));
                    at_nodes
                        .into_iter()
                        .for_each(|term| add(variable, Extent::Nodes { zone }, term, splits));
                }
            }
        }
        for (boundary, part) in self.layout.boundaries.iter().enumerate() {
            for term in self.on_facets(boundary) {
                add(part.variable, Extent::Facets { boundary }, term, splits);
            }
        }
        all
    }
}

/// What stays in the cells of a term, and what is taken at the nodes, where there is no gradient.
fn lumped((role, formula): Term) -> [Option<Term>; 2] {
    let is_nodal = |part: &Formula| {
        (role == Role::Reaction || part.depends_on_solution()) && !part.depends_on_gradient()
    };
    if role.is_flow() {
        return [Some((role, formula)), None];
    }
    let (at_nodes, in_cells): (Vec<_>, Vec<_>) = formula.terms().into_iter().partition(is_nodal);
    [in_cells, at_nodes].map(|parts| (!parts.is_empty()).then(|| (role, Formula::sum(&parts))))
}

/// The parts of a term of the variable `own`, each with the variable that it multiplies. A source's
/// own gradient would pass for a velocity where that `stabilises`.
fn linear_parts((role, formula): Term, own: usize, stabilises: bool) -> Vec<(usize, Term)> {
    if role != Role::Source || !formula.depends_on_solution() {
        return vec![(own, (role, formula))];
    }
    let (mut parts, mut rest) = (Vec::new(), Vec::new());
    for mut term in formula.terms() {
        let is_kept = stabilises && Variable::GRADIENT.iter().any(|&slope| term.depends_on(slope));
        if is_affine(&term) && !is_kept {
            for variable in term.variables().collect::<Vec<_>>() {
                let trial =
                    if let Variable::Other(slot) = variable { usize::from(slot / 4) } else { own };
                let role = match Variable::SOLUTION.iter().position(|&kind| kind == variable.kind())
                {
                    None => continue,
                    Some(0) => Role::Reaction,
                    Some(slope) => Role::Velocity(slope - 1),
                };
                parts.push((trial, (role, -&term.derivative(variable))));
                term = term.substitute(variable, &Formula::constant(0.0));
            }
        }
        rest.push(term);
    }
    parts.push((own, (Role::Source, Formula::sum(&rest))));
    parts.retain(|(_, (_, formula))| !formula.is_zero());
    parts
}
