//! Assembling one level of a field as a system.

use std::sync::Arc;

use parapod_problem::{Error, Extent, Formula, Pde, Point as Arguments, Problem};
use parapod_system::{Csr, Family, FoldsFrom, Grid, Measure, Observer, System};

use crate::assembler::{Assembler, Single};
use crate::body::Geometry;
use crate::capacity::{Survey, survey};
use crate::coupled::{Blocks, Coupled, CoupledTerms};
use crate::field::Field;
use crate::finite::finite_at;
use crate::folds::{Hazards, Reading, watch_from};
use crate::forms::Subject;
use crate::geometry::{bounds, minus, norm};
use crate::graph::Graph;
use crate::initial;
use crate::level::{Dofs, Level};
use crate::nonlinear::Terms;
use crate::observer::Quantities;
use crate::series::{Extremes, Fluxes, Series, Setting, Total};
use crate::sites::everywhere;
use crate::space::Space;
use crate::validate::Rules;
use crate::weak::{WeakForm, weighted};

struct Assembly<'a> {
    field: &'a Field,
    problem: &'a Problem,
    weak: WeakForm<'a>,
    index: usize,
    level: &'a Level,
    space: Arc<Space>,
    pattern: Arc<Graph>,
}

pub(crate) fn assemble(
    field: &Field,
    problem: &Problem,
    pde: &Pde,
    index: usize,
) -> Result<System, Error> {
    let level = &field.levels[index];
    let (space, pattern) =
        rayon::join(|| Arc::new(level.space(level.dofs())), || level.pattern(level.dofs()));
    let assembly = Assembly { field, problem, weak: field.weak(pde), index, level, space, pattern };
    assembly.check_mesh(false)?;
    let mut system = if field.layout.is_coupled { assembly.coupled() } else { assembly.single() }?;
    if !is_finite(&system, [0.0, problem.time.end]) {
        assembly.check_mesh(true)?;
        let section = if pde.names.is_empty() { "equation" } else { "variable" };
        return Err(problem.place(section).error(match starts_finite(&system) {
            true => "has terms that overflow on this mesh",
            false => "is not finite for the initial state",
        }));
    }
    system.folds = assembly.folds(&system);
    if index == 0 && !problem.output.names().is_empty() {
        system.observer = Some(assembly.observer(&system.mass));
    }
    Ok(system)
}

impl Assembly<'_> {
    /// Looks for the formula at fault at every quadrature point and prescribed node.
    fn check_mesh(&self, thorough: bool) -> Result<(), Error> {
        for (domain, mut rules) in Rules::all(self.weak.pde, self.weak.layout) {
            rules.check_mesh(&self.space.domains[domain], self.problem.time, thorough)?;
        }
        let fixed = self.level.numbering().fixed.iter();
        fixed.flat_map(|node| [0.0, self.problem.time.end].map(|t| (node, t))).try_for_each(
            |(node, t)| {
                finite_at(
                    &self.field.equation.values.0[node.boundary],
                    &Arguments::at(&node.position, t),
                )
            },
        )
    }

    fn linear(&self, assembler: Arc<dyn Assembler>, mass: Vec<f64>) -> Result<System, Error> {
        let (equation, pattern) = (&self.field.equation, assembler.pattern());
        let (load, means) = equation.averaged.join(equation.load(&assembler), &assembler);
        Ok(System {
            initial: initial::values(
                self.weak.pde,
                self.weak.layout,
                [self.level, &self.field.levels[0]],
            )?,
            operator: equation.operator(&assembler),
            load,
            means,
            lift: equation.lift(&assembler),
            ..System::with_mass(pattern.matrix(pattern.rows(), mass))
        })
    }

    fn single(&self) -> Result<System, Error> {
        let Self { field, weak, level, space, pattern, .. } = self;
        let (equation, nodes) =
            (&field.equation, (level.geometry.clone(), level.numbering().clone()));
        let is_plain = weak.pde.storages(0).next().is_none() && weak.pde.mesh.symmetry.is_none();
        let survey = (!is_plain || weak.pde.equations[0].lumped)
            .then(|| survey(weak, space, 0))
            .transpose()?;
        let assembler =
            Arc::new(Single::new((space.clone(), pattern.clone()), nodes, &equation.values));
        let mut system = self.linear(assembler.clone(), assembler.matrix(&equation.mass))?;
        if !equation.nonlinear.is_empty() {
            let (form, values) = (equation.nonlinear.clone(), equation.values.clone());
            system.nonlinear =
                Some(Box::new(Terms::new(space.clone(), pattern.clone(), form, values)));
        }
        if let Geometry::Box(lattice) = &*level.geometry {
            system.grid = Some(Grid {
                shape: level.lattice(lattice, Some(0)).free_shape(),
                periodic: lattice.periodic,
            });
        }
        system.lumping = survey.map(|survey| survey.lumping);
        system.measure = survey
            .filter(|survey| survey.most > survey.least || weak.pde.equations[0].lumped)
            .map(|Survey { least, most, .. }| Measure {
                variables: 1,
                variable_of: vec![0; space.unknowns],
                plain: assembler.matrix(&weak.product(&[least])),
                contrast: most / least,
            });
        Ok(system)
    }

    fn coupled(&self) -> Result<System, Error> {
        let Self { field, weak, level, space, pattern, .. } = self;
        let (pde, variables) = (weak.pde, 0..weak.layout.variables);
        let surveys = variables
            .clone()
            .map(|variable| survey(weak, space, variable))
            .collect::<Result<Vec<_>, _>>()?;
        let nodal = field.nodal(pde, self.index, || space.clone());
        let blocks =
            Arc::new(Blocks::new(space.clone(), pattern.clone(), nodal.clone(), &field.pairs));
        let in_mass = |[v, _]: [usize; 2]| {
            if pde.has_changing_storage(v) { 1.0 } else { 1.0 / nodal.units[v].capacity }
        };
        // The solution changes by up to twice as much as an unknown that stands for a content.
        let least = variables.map(|v| if pde.has_content(v) { 0.25 } else { surveys[v].least });
        let [mass, plain] =
            [&field.equation.mass, &weak.product(&least.collect::<Vec<_>>())].map(|form| {
                let mut values = vec![0.0; blocks.pattern.entries.len()];
                blocks.add_scaled(form, 0.0, in_mass, &mut values);
                values
            });
        let nodes = (level.geometry.clone(), level.space_numbering(Dofs::All).clone());
        let mut system =
            self.linear(Arc::new(Coupled::new(blocks.clone(), nodes.clone())), mass)?;
        system
            .initial
            .iter_mut()
            .enumerate()
            .for_each(|(at, x)| *x = nodal.unknown(nodal.home(at), *x));
        system.nonlinear =
            CoupledTerms::new(blocks, &field.equation.nonlinear, &field.equation.points, nodes)
                .map(|it| Box::new(it) as _);
        system.content = nodal.has_content().then(|| Box::new((*nodal).clone()) as _);
        system.lumping = surveys.iter().map(|survey| survey.lumping).reduce(f64::min);
        system.measure = Some(Measure {
            variables: surveys.len(),
            variable_of: (0..nodal.unknowns()).map(|at| nodal.home(at).0 as u8).collect(),
            plain,
            contrast: surveys.iter().map(|survey| survey.most / survey.least).fold(1.0, f64::max),
        });
        Ok(system)
    }

    /// The unknowns of a content are not its values, and the iteration for it has its own safeguards.
    fn folds(&self, system: &System) -> Option<FoldsFrom> {
        let Self { field, weak, level, space, .. } = self;
        (system.nonlinear.is_some() && !weak.has_content()).then_some(())?;
        let (geometry, [low, high]) = (&level.geometry, bounds(&field.sites));
        let across = (geometry.node_count() as f64).powf(1.0 / geometry.dimension() as f64);
        let everywhere = everywhere(&field.sites, self.problem.time);
        let hazards = Hazards::all(weak, &everywhere, norm(minus(high, low)) / across)?;
        let site = &field.sites[field.sites.len() * 5 / 8];
        let place = [everywhere, Extent::at(&Arguments::at(site, 0.618 * self.problem.time.end))];
        let reading = match field.layout.is_coupled {
            true => Reading::Coupled(field.nodal(weak.pde, self.index, || space.clone())),
            false => Reading::Single(field.equation.values.clone()),
        };
        Some(watch_from((hazards, place), (space.clone(), reading), &system.initial))
    }

    fn quantities(&self, space: Arc<Space>, probes: Vec<Vec<(u32, f64)>>) -> Quantities {
        let Self { field, problem, .. } = self;
        let integrand = |formula: &Formula| weighted(formula, &field.layout.weight);
        let subject = Subject {
            space,
            zones: field.layout.zones.len(),
            pattern: self.pattern.clone(),
            sites: field.sites.clone(),
            grid: problem.time,
            values: field.equation.values.clone(),
            integrands: problem
                .output
                .integrals
                .iter()
                .map(|each| integrand(&each.formula))
                .collect(),
            probes,
        };
        Quantities::new(problem.output.names(), subject)
    }

    fn observer(&self, mass: &Csr) -> Box<dyn Observer> {
        let Self { field, problem, weak, level, .. } = self;
        let (output, names) = (&problem.output, problem.output.names());
        if !field.layout.is_coupled && names.len() == output.integrals.len() + output.probes.len() {
            let dofs = &level.numbering().dof_of_node;
            let probes = field
                .probes
                .iter()
                .map(|all| all.iter().map(|&(node, w)| (dofs[node], w)).collect());
            return Box::new(self.quantities(self.space.clone(), probes.collect()));
        }
        let space = if field.layout.is_coupled {
            self.space.clone()
        } else {
            Arc::new(level.space(Dofs::All))
        };
        let (nodal, numbering) =
            (field.nodal(weak.pde, 0, || space.clone()), level.space_numbering(Dofs::All));
        let probes = field.probes.iter().zip(&output.probes).map(|(weights, probe)| {
            let place =
                |node: usize| probe.variable * nodal.nodes + numbering.dof_of_node[node] as usize;
            weights.iter().map(|&(node, weight)| (place(node), weight)).collect()
        });
        let geometry = &level.geometry;
        let setting =
            Setting { problem, weak, geometry, numbering, space: &space, nodal: &nodal, mass };
        let positions =
            numbering.node_of_dof.iter().map(|&node| geometry.node_position(node as usize));
        Box::new(Series {
            names,
            integrals: self.quantities(space.clone(), Vec::new()),
            probes: probes.collect(),
            fluxes: Fluxes::new(&setting, &field.fluxes),
            extremes: Extremes::new(output, positions),
            contents: Total::all(weak, output, &space),
            nodal,
        })
    }
}

/// Whether the arrays are finite, those assembled anew at some `times`.
fn is_finite(system: &System, times: [f64; 2]) -> bool {
    let finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
    let holds = |family: &Family, len: usize| {
        let anew = |&t: &f64| family.remainder.is_none() || finite(&family.at(t, len));
        family.parts().all(finite) && times.iter().all(anew)
    };
    holds(&system.operator, system.mass.nnz())
        && [&system.load, &system.lift].into_iter().all(|family| holds(family, system.unknowns()))
        && starts_finite(system)
}

fn starts_finite(system: &System) -> bool {
    system.nonlinear.iter().all(|terms| {
        let mut residual = vec![0.0; system.unknowns()];
        terms.add(0.0, &system.initial, &mut residual, None);
        residual.iter().all(|value| value.is_finite())
    })
}
