//! Partial differential equations on a hierarchy of meshes.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use parapod_problem::{Error, Pde, Problem};
use parapod_system::Csr;

use crate::body::{Geometry, Lookup};
use crate::checks::{self, Study};
use crate::coupled::{Nodal, NodalStorage, Unit, couplings};
use crate::equation::Equation;
use crate::form::Pair;
use crate::geometry::Point;
use crate::graph::matrix_from_rows;
use crate::hierarchy::{self, Hierarchy};
use crate::layout::{Extent, Layout};
use crate::level::{Dofs, Level};
use crate::parallel::kept;
use crate::series::boundary_of;
use crate::sites::Sites;
use crate::space::Space;
use crate::validate::Rules;
use crate::weak::{WeakForm, capacity, content};
use crate::{Size, advice, fields, initial, pins, points, require_room, system_bytes, units};

/// What assembly keeps for each listed cell: corners twice over, geometry and incidence.
const BYTES_PER_LISTED_CELL: usize = 176;
/// The same for a node at which terms are taken.
const BYTES_PER_LUMP: usize = 224;

pub(crate) struct Field {
    pub levels: Vec<Level>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    pub layout: Arc<Layout>,
    base: Arc<Geometry>,
    pub equation: Equation,
    pub units: Vec<Unit>,
    /// The pairs of variables in the system's pattern.
    pub pairs: BTreeSet<Pair>,
    /// Nodes and their weights.
    pub probes: Vec<Vec<(usize, f64)>>,
    /// The side or the group of each flux.
    pub fluxes: Vec<usize>,
    /// Positions spread over the cells.
    pub sites: Arc<[Point]>,
    sites_by_domain: Vec<Sites>,
    /// That of the full mesh.
    nodal: OnceLock<Arc<Nodal>>,
}

impl Field {
    /// Unless `units` are given, it chooses them.
    pub fn new(problem: &Problem, pde: &Pde, memory: u64, units: &[Unit]) -> Result<Self, Error> {
        let Hierarchy { levels, layout, base, notes, mut warnings } =
            hierarchy::build(problem, pde, memory)?;
        let (geometry, sites) = (&levels[0].geometry, levels[0].sites());
        pde.data.iter().try_for_each(|data| fields::lay(data, [&base, geometry]))?;
        let mut peclets = vec![0.0_f64; layout.variables];
        for (domain, mut rules) in Rules::all(pde, &layout) {
            rules.check_sites(&sites[domain].positions, problem.time)?;
            peclets[rules.variable] =
                peclets[rules.variable].max(rules.peclet(&sites[domain], problem.time));
        }
        initial::check(pde, geometry)?;
        pde.points.iter().try_for_each(|point| points::check(point, geometry, problem.time))?;
        let probes = problem.output.probes.iter().map(|probe| {
            let position = [0, 1, 2].map(|axis| probe.point.get(axis).copied().unwrap_or(0.0));
            geometry
                .interpolation(position, Lookup::Once)
                .ok_or_else(|| probe.place.error("lies outside the mesh"))
        });
        let probes = probes.collect::<Result<_, _>>()?;
        let fluxes = problem.output.fluxes.iter().map(|flux| boundary_of(flux, &base, &layout));
        let fluxes = fluxes.collect::<Result<_, _>>()?;

        let weak = WeakForm { pde, layout: &layout, base: &base };
        weak.check()?;
        advice::check_axis(&weak, &sites)?;
        advice::check_steady(problem, &weak, &sites)?;
        let equation = Equation::new(&weak, problem.time, &sites)?;
        let units = match units.len() == layout.variables {
            true => units.to_vec(),
            false => units::estimate(&weak, &sites, problem.time)?,
        };
        let pairs =
            couplings(equation.operator_forms().chain([&equation.mass, &equation.nonlinear]));
        let study = Study { problem, weak, level: &levels[0], sites: &sites };
        let peclets = peclets.into_iter().enumerate().filter_map(|(variable, peclet)| {
            advice::peclet_warning(problem, (pde, variable), peclet)
                .filter(|_| !checks::drifts_smoothly(&study, variable))
        });
        warnings.extend(peclets);
        warnings.extend(advice::peak_warnings(pde, &units, geometry.node_position(0)));
        warnings.extend(advice::crossing_warnings(&weak, problem.time));
        warnings.extend(pins::warnings(pde, &layout, [&base, geometry]));
        let zones = sites[..layout.zones.len()].iter();
        let positions = zones.flat_map(|zone| zone.positions.iter().copied()).collect();
        let mut field = Self {
            levels,
            warnings,
            notes,
            layout,
            base,
            equation,
            units,
            pairs,
            probes,
            fluxes,
            sites: positions,
            sites_by_domain: sites,
            nodal: OnceLock::new(),
        };
        let size = field.size(0);
        require_room(&pde.mesh.size_place, size.nodes as f64, "nodes", size.bytes as f64, memory)?;
        field.warnings.extend(checks::before_run(&field.study(problem, pde)));
        Ok(field)
    }

    pub fn weak<'a>(&'a self, pde: &'a Pde) -> WeakForm<'a> {
        WeakForm { pde, layout: &self.layout, base: &self.base }
    }

    pub fn study<'a>(&'a self, problem: &'a Problem, pde: &'a Pde) -> Study<'a> {
        Study {
            problem,
            weak: self.weak(pde),
            level: &self.levels[0],
            sites: &self.sites_by_domain,
        }
    }

    pub fn is_nonlinear(&self, pde: &Pde) -> bool {
        !self.equation.nonlinear.is_empty()
            || (0..self.layout.variables).any(|v| pde.has_changing_storage(v))
    }

    pub fn size(&self, level: usize) -> Size {
        let (geometry, (unknowns, entries)) =
            (&*self.levels[level].geometry, self.levels[level].counts());
        let (nodes, cells, nonzeros) =
            (geometry.node_count(), geometry.cell_count(), entries * self.pairs.len());
        let is_box = matches!(geometry, Geometry::Box(_));
        let per_node = 8 + if self.layout.switches.is_some() { BYTES_PER_LUMP } else { 0 };
        let mesh_bytes = per_node * nodes + if is_box { 0 } else { BYTES_PER_LISTED_CELL * cells };
        // A coupled system keeps the place of each entry, and a second mass matrix.
        let (matrices, vectors) = self.equation.array_counts();
        let counts = (matrices + 2 * usize::from(self.layout.is_coupled), vectors);
        let bytes = system_bytes(unknowns, nonzeros, counts) + mesh_bytes as u64;
        Size { unknowns, nodes, cells, nonzeros, dimension: geometry.dimension(), is_box, bytes }
    }

    /// `space` has all nodes of the level, and is asked for only if a first term changes.
    pub fn nodal(&self, pde: &Pde, index: usize, space: impl FnOnce() -> Arc<Space>) -> Arc<Nodal> {
        let make = || {
            let (level, layout) = (&self.levels[index], &*self.layout);
            let (numbering, order) =
                (level.numbering(), &level.space_numbering(Dofs::All).node_of_dof);
            let space = (0..layout.variables).any(|v| pde.has_changing_storage(v)).then(space);
            let storage = |variable: usize| {
                let space = space.as_ref().filter(|_| pde.has_changing_storage(variable))?;
                let is_content = pde.has_content(variable);
                let materials =
                    (0..layout.zones.len()).map(|zone| layout.material(pde, variable, zone));
                let formulas = materials.map(if is_content { content } else { capacity }).collect();
                let domains = &space.domains[layout.domain(Extent::Nodes { zone: 0 })..];
                Some(Arc::new(NodalStorage::new(is_content, formulas, domains, order.len())))
            };
            let dofs = numbering
                .dof_of_node
                .chunks(order.len())
                .flat_map(|dofs| order.iter().map(|&node| dofs[node as usize]));
            Arc::new(Nodal::new(
                (dofs.collect(), numbering.unknowns),
                (numbering.fixed.clone(), self.equation.values.clone()),
                self.units.clone(),
                (0..layout.variables).map(storage).collect(),
            ))
        };
        if index == 0 { kept(&self.nodal, make).clone() } else { make() }
    }

    pub fn prolongation(&self, level: usize) -> Csr {
        let (fine, coarse) = (&self.levels[level], &self.levels[level + 1]);
        let (rows, columns) = (fine.numbering(), coarse.numbering());
        let counts = [fine, coarse].map(|level| level.geometry.node_count());
        let weights = rows.node_of_dof[..rows.unknowns].iter().map(|&at| {
            let dofs = &columns.dof_of_node[at as usize / counts[0] * counts[1]..];
            let weights = coarse.geometry.interpolation_at(&fine.geometry, at as usize % counts[0]);
            let weights = weights.map(|(node, weight)| (dofs[node] as usize, weight));
            weights.filter(|&(dof, _)| dof < columns.unknowns)
        });
        matrix_from_rows(columns.unknowns, weights)
    }

    pub fn nodal_values(&self, pde: &Pde, t: f64, unknowns: &[f64]) -> Vec<f64> {
        let (level, numbering) = (&self.levels[0], self.levels[0].numbering());
        assert_eq!(unknowns.len(), numbering.unknowns);
        if self.layout.is_coupled {
            let values = self
                .nodal(pde, 0, || Arc::new(level.space(Dofs::All)))
                .solution(t, unknowns)
                .values;
            let dofs = &level.space_numbering(Dofs::All).dof_of_node;
            return values
                .chunks(dofs.len())
                .flat_map(|own| dofs.iter().map(|&dof| own[dof as usize]))
                .collect();
        }
        let value = |&dof: &u32| match unknowns.get(dof as usize) {
            Some(&value) => value,
            None => self.equation.values.value(&numbering.fixed[dof as usize - unknowns.len()], t),
        };
        numbering.dof_of_node.iter().map(value).collect()
    }
}
