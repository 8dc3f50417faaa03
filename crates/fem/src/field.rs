//! A partial differential equation on a hierarchy of meshes.

use std::sync::Arc;

use parapod_problem::{Error, Initial, Pde, Point as Arguments, Problem};
use parapod_system::{Csr, Family, Grid, Nonlinear, Observer, System};

use crate::equation::Equation;
use crate::form::Coefficient;
use crate::forms::Subject;
use crate::geometry::Point;
use crate::graph::{Graph, matrix_from_rows};
use crate::layout::Layout;
use crate::level::{Geometry, Level};
use crate::nonlinear::Terms;
use crate::observer::Quantities;
use crate::space::Space;
use crate::validate::{Rules, finite_at, short};
use crate::{Size, hierarchy, require_room, system_bytes};

/// What assembly keeps for each listed cell: corners twice over, geometry and incidence.
const BYTES_PER_LISTED_CELL: usize = 176;

pub(crate) struct Field {
    pub levels: Vec<Level>,
    pub warnings: Vec<String>,
    layout: Arc<Layout>,
    /// For each domain.
    coefficients: Vec<Vec<Coefficient>>,
    equation: Equation,
    /// Nodes and their weights.
    probes: Vec<Vec<(usize, f64)>>,
    /// Positions spread over the cells.
    sites: Arc<[Point]>,
}

impl Field {
    pub fn new(problem: &Problem, pde: &Pde, memory: u64) -> Result<Self, Error> {
        let (levels, layout) = hierarchy::build(problem, pde, memory)?;
        let (geometry, sites) = (&levels[0].geometry, levels[0].sites());
        let mut coefficients = Vec::new();
        let mut peclet = 0.0_f64;
        for (domain, sites) in sites.iter().enumerate() {
            let is_empty = sites.positions.is_empty();
            coefficients.push(if is_empty { Vec::new() } else { layout.coefficients(pde, domain) });
            let mut rules = Rules::new(pde, &layout, domain, &coefficients[domain]);
            rules.check_sites(&sites.positions, problem.time)?;
            peclet = peclet.max(rules.peclet(sites, problem.time));
        }
        if let Initial::Values(vector) = &pde.equation.initial
            && vector.values.len() != geometry.node_count()
        {
            let (found, nodes) = (vector.values.len(), geometry.node_count());
            let error =
                vector.place.error(format!("has {found} values, but the mesh has {nodes} nodes"));
            return Err(error.with_help("it needs one for each row of nodes.npy"));
        }
        let probes = problem.output.probes.iter().map(|probe| {
            let position = [0, 1, 2].map(|axis| probe.point.get(axis).copied().unwrap_or(0.0));
            geometry
                .interpolation(position)
                .ok_or_else(|| probe.place.error("lies outside the mesh"))
        });
        let probes = probes.collect::<Result<_, _>>()?;
        let equation = Equation::new(pde, problem.time, &coefficients, &sites)?;
        let has_layers = levels[0].counts().0 < geometry.node_count();
        let warnings = peclet_warning(problem, pde, peclet, has_layers).into_iter().collect();
        let zones = sites[..layout.zones.len()].iter();
        let sites = zones.flat_map(|zone| zone.positions.iter().copied()).collect();
        let field = Self { levels, warnings, layout, coefficients, equation, probes, sites };
        let size = field.size(0);
        require_room(&pde.mesh.size_place, size.nodes as f64, "nodes", size.bytes as f64, memory)?;
        Ok(field)
    }

    pub fn is_nonlinear(&self) -> bool {
        !self.equation.nonlinear.is_empty()
    }

    pub fn equation(&self) -> &Equation {
        &self.equation
    }

    pub fn size(&self, level: usize) -> Size {
        let (geometry, (unknowns, nonzeros)) =
            (&self.levels[level].geometry, self.levels[level].counts());
        let (nodes, cells) = (geometry.node_count(), geometry.cell_count());
        let is_box = matches!(geometry, Geometry::Box(_));
        let mesh_bytes = 8 * nodes + if is_box { 0 } else { BYTES_PER_LISTED_CELL * cells };
        let bytes =
            system_bytes(unknowns, nonzeros, self.equation.array_counts()) + mesh_bytes as u64;
        Size { unknowns, nodes, cells, nonzeros, dimension: geometry.dimension(), is_box, bytes }
    }

    pub fn assemble(&self, problem: &Problem, pde: &Pde, index: usize) -> Result<System, Error> {
        let level = &self.levels[index];
        let (space, pattern) =
            rayon::join(|| Arc::new(level.space()), || Arc::new(level.pattern()));
        self.check_mesh(problem, pde, &space, false)?;
        let (load, lift) = self.equation.right_side(&space);
        let nonlinear = self.is_nonlinear().then(|| {
            let (form, values) = (self.equation.nonlinear.clone(), self.equation.values.clone());
            Box::new(Terms::new(space.clone(), pattern.clone(), form, values)) as Box<dyn Nonlinear>
        });
        let system = System {
            initial: self.initial(pde, level)?,
            operator: self.equation.operator(&space, &pattern),
            mass: pattern.matrix(space.unknowns, self.equation.mass(&space, &pattern)),
            load,
            lift,
            nonlinear,
            grid: match &level.geometry {
                Geometry::Box(lattice) => {
                    Some(Grid { shape: lattice.free_shape(), periodic: lattice.periodic })
                }
                Geometry::File(_) => None,
            },
            observer: if index == 0 { self.observer(problem, &space, &pattern) } else { None },
        };
        if !is_finite(&system, [0.0, problem.time.end]) {
            self.check_mesh(problem, pde, &space, true)?;
            return Err(problem.place("equation").error(match starts_finite(&system) {
                true => "has terms that overflow on this mesh",
                false => "is not finite for the initial state",
            }));
        }
        Ok(system)
    }

    /// Looks for the formula at fault at every quadrature point and prescribed node.
    fn check_mesh(
        &self,
        problem: &Problem,
        pde: &Pde,
        space: &Space,
        thorough: bool,
    ) -> Result<(), Error> {
        for (index, (domain, coefficients)) in
            space.domains.iter().zip(&self.coefficients).enumerate()
        {
            Rules::new(pde, &self.layout, index, coefficients).check_mesh(
                domain,
                problem.time,
                thorough,
            )?;
        }
        let mut checks =
            space.fixed.iter().flat_map(|node| [0.0, problem.time.end].map(|t| (node, t)));
        checks.try_for_each(|(node, t)| {
            finite_at(&self.equation.values.0[node.boundary], &Arguments::at(&node.position, t))
        })
    }

    fn initial(&self, pde: &Pde, level: &Level) -> Result<Vec<f64>, Error> {
        let (geometry, numbering) = (&level.geometry, level.numbering());
        let mut regions = Vec::new();
        if let Geometry::File(mesh) = geometry {
            regions.resize(geometry.node_count(), None);
            for (zone, cells) in level.zone_cells(mesh).iter().enumerate() {
                let region = self.layout.initial_region(pde, zone);
                for &point in cells.iter().flat_map(|cell| &cell[..=mesh.dimension]) {
                    let last = &mut regions[mesh.node_of_point[point as usize] as usize];
                    *last = region.max(*last);
                }
            }
        }
        let regional = |node: u32| pde.regions[(*regions.get(node as usize)?)?].initial.as_ref();
        let value = |&node: &u32| match (regional(node), &pde.equation.initial) {
            (Some(formula), _) | (None, Initial::Formula(formula)) => {
                let at = Arguments::at(&geometry.node_position(node as usize), 0.0);
                let value = formula.eval(&at);
                if value.is_finite() { Ok(value) } else { finite_at(formula, &at).map(|()| value) }
            }
            (None, Initial::Values(vector)) => {
                let weights = self.levels[0].geometry.interpolation_at(geometry, node as usize);
                Ok(weights.map(|(node, weight)| weight * vector.values[node]).sum())
            }
        };
        numbering.node_of_dof[..numbering.unknowns].iter().map(value).collect()
    }

    fn observer(
        &self,
        problem: &Problem,
        space: &Arc<Space>,
        pattern: &Arc<Graph>,
    ) -> Option<Box<dyn Observer>> {
        let (names, dofs) = (names(problem), &self.levels[0].numbering().dof_of_node);
        let probes =
            self.probes.iter().map(|all| all.iter().map(|&(node, w)| (dofs[node], w)).collect());
        let integrands = problem.output.integrals.iter().map(|each| each.integrand.clone());
        let subject = Subject {
            space: space.clone(),
            zones: self.layout.zones.len(),
            pattern: pattern.clone(),
            sites: self.sites.clone(),
            grid: problem.time,
            values: self.equation.values.clone(),
            integrands: integrands.collect(),
            probes: probes.collect(),
        };
        (!names.is_empty()).then(|| Box::new(Quantities::new(names, subject)) as _)
    }

    pub fn prolongation(&self, level: usize) -> Csr {
        let (fine, coarse) = (&self.levels[level], &self.levels[level + 1]);
        let (rows, columns) = (fine.numbering(), coarse.numbering());
        let weights = rows.node_of_dof[..rows.unknowns].iter().map(|&node| {
            let weights = coarse.geometry.interpolation_at(&fine.geometry, node as usize);
            let weights =
                weights.map(|(node, weight)| (columns.dof_of_node[node] as usize, weight));
            weights.filter(|&(dof, _)| dof < columns.unknowns)
        });
        matrix_from_rows(columns.unknowns, weights)
    }

    pub fn nodal_values(&self, t: f64, unknowns: &[f64]) -> Vec<f64> {
        let numbering = self.levels[0].numbering();
        assert_eq!(unknowns.len(), numbering.unknowns);
        let value = |&dof: &u32| match unknowns.get(dof as usize) {
            Some(&value) => value,
            None => self.equation.values.value(&numbering.fixed[dof as usize - unknowns.len()], t),
        };
        numbering.dof_of_node.iter().map(value).collect()
    }
}

pub(crate) fn names(problem: &Problem) -> Vec<String> {
    let integrals = problem.output.integrals.iter().map(|each| each.name.clone());
    integrals.chain(problem.output.probes.iter().map(|each| each.name.clone())).collect()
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

/// Plain elements oscillate above a cell Péclet number of one where a prescribed value forces a
/// boundary layer. Without one it takes a sharp front, so the warning waits until ten.
fn peclet_warning(problem: &Problem, pde: &Pde, peclet: f64, has_layers: bool) -> Option<String> {
    let limit = if has_layers { 1.05 } else { 10.0 };
    if pde.equation.stabilise || peclet <= limit {
        return None;
    }
    let finding = match peclet.is_finite() {
        true => format!("the cell Péclet number reaches {}", short((peclet * 10.0).round() / 10.0)),
        false => "there is flow where nothing diffuses along it".into(),
    };
    let place = problem.place("equation.velocity");
    Some(format!(
        "{place}: {finding}, so the solution may oscillate; \
         refine the mesh, or set `stabilise = true` in [equation]"
    ))
}
