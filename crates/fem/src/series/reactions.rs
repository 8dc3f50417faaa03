//! What flows in at nodes whose value is prescribed: all that their own equations lack.
//!
//! With `r` for the rest of the equations, that is `q = M du/dt + r`, which is zero at the other nodes.
//! So `w . q` is the same for any `w` that has the wanted shares at the prescribed nodes. The one with
//! `M w = 0` at the others needs no `du/dt` but that of the prescribed values.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use parapod_problem::{Formula, PointSource, Problem, Scheme, TimeGrid};
use parapod_system::Csr;

use super::facets::{Face, Now, Part};
use crate::assembler::spread_point;
use crate::body::{Facet, Geometry};
use crate::coupled::Nodal;
use crate::equation::flows;
use crate::form::Form;
use crate::geometry::total;
use crate::layout::Kind;
use crate::lumps::corner_shares;
use crate::nonlinear::Residual;
use crate::numbering::{Numbering, State};
use crate::points;
use crate::space::Space;
use crate::weak::{WeakForm, in_cells};

const MOST_SWEEPS: usize = 10_000;

/// The full mesh with all its nodes, and its system's mass matrix.
pub(crate) struct Setting<'a> {
    pub problem: &'a Problem,
    pub weak: &'a WeakForm<'a>,
    pub geometry: &'a Arc<Geometry>,
    pub numbering: &'a Arc<Numbering>,
    pub space: &'a Arc<Space>,
    pub nodal: &'a Arc<Nodal>,
    pub mass: &'a Csr,
}

impl Setting<'_> {
    pub(super) fn face(&self, facet: &Facet) -> Face {
        Face::new(facet, self.geometry.dimension(), self.numbering)
    }

    pub(super) fn inflow(&self, facet: &Facet, variable: usize, diffuses: bool) -> Vec<Part> {
        let WeakForm { pde, layout, .. } = self.weak;
        let material =
            layout.material(pde, variable, layout.zone_of(facet.cell, self.geometry.cell_count()));
        self.face(facet).inflow(&in_cells(material), diffuses)
    }
}

/// All terms of one variable but the first.
pub(super) struct Rest {
    residual: Residual,
    points: Vec<PointSource>,
    space: Arc<Space>,
    nodes: (Arc<Geometry>, Arc<Numbering>),
}

impl Rest {
    pub fn new(setting: &Setting, variable: usize) -> Self {
        let Setting { weak, space, geometry, numbering, .. } = *setting;
        let all = weak.coefficients(|zone| space.domains[zone].len() > 0, false);
        let form = Form { streamline: flows(weak, &all).concat(), ..all.into_iter().collect() };
        let points =
            weak.pde.points.iter().filter(|point| point.variable == variable).cloned().collect();
        let (residual, nodes) =
            (Residual::new(form.of([variable; 2])), (geometry.clone(), numbering.clone()));
        Self { residual, points, space: space.clone(), nodes }
    }

    pub fn at(&self, now: Now) -> Vec<f64> {
        let (mut sums, (geometry, numbering)) = (vec![0.0; now.nodes], &self.nodes);
        let state = State::among(now.values, now.nodes, now.variable);
        self.residual.add(&self.space, (now.t, state), &mut sums, None);
        for point in &self.points {
            let (at, row) = (points::position(point, now.t), |node: usize| {
                numbering.dof_of_node[node] as usize
            });
            spread_point(
                geometry,
                points::often(at),
                -points::strength(point, now.t),
                row,
                &mut sums,
            );
        }
        sums
    }
}

/// The times and weights of the difference that stands for `d/dt` at a step. For implicit Euler and BDF2
/// it is the scheme's own.
fn difference(scheme: Scheme, grid: TimeGrid, t: f64) -> Vec<(f64, f64)> {
    let step = grid.steps_in(t).min(grid.steps);
    let (first, weights): (usize, &[f64]) = match scheme {
        Scheme::Steady => (0, &[]),
        _ if step == 0 => (0, &[-1.0, 1.0]),
        Scheme::CrankNicolson | Scheme::TrBdf2 if step < grid.steps => {
            (step - 1, &[-0.5, 0.0, 0.5])
        }
        Scheme::ImplicitEuler => (step - 1, &[-1.0, 1.0]),
        _ if step == 1 => (0, &[-1.0, 1.0]),
        _ => (step - 2, &[0.5, -2.0, 1.5]),
    };
    (first..).zip(weights).map(|(step, weight)| (grid.time(step), weight / grid.step())).collect()
}

/// Overwrites `x` with the solution of `mass x = right`, by Gauss-Seidel sweeps.
fn solve(mass: &Csr, right: &[f64], x: &mut [f64]) {
    for _ in 0..MOST_SWEEPS {
        let mut change = 0.0f64;
        for (index, row) in mass.row_iter().enumerate() {
            let entries = row.col_indices().iter().zip(row.values());
            let own = row.get_entry(index).map_or(1.0, |entry| entry.into_value());
            let step = (right[index] - entries.map(|(&j, m)| m * x[j]).sum::<f64>()) / own;
            (x[index], change) = (x[index] + step, change.max(step.abs()));
        }
        if change <= 1e-15 {
            return;
        }
    }
}

/// The flux through the prescribed part of one boundary.
pub(super) struct Reaction {
    nodal: Arc<Nodal>,
    time: (Scheme, TimeGrid),
    /// `w`, and `M w` at the prescribed nodes where that is not zero.
    weights: Vec<f64>,
    inertias: Vec<(usize, f64)>,
    /// Where it meets another prescribed boundary, a node's flux is shared by area. These facets'
    /// own flows, each times its factor, correct that.
    corners: Vec<(f64, Face, Vec<Part>)>,
    weight: Formula,
}

impl Reaction {
    /// For a side or a group with these facets. `None` if no value is prescribed there.
    pub fn new(setting: &Setting, (variable, part): (usize, usize), own: &[Facet]) -> Option<Self> {
        let Setting { problem, weak, geometry, space, nodal, mass, .. } = *setting;
        let (dofs, weight) = (nodal.dofs_of(variable), weak.layout.weight.clone());
        let values = weak
            .layout
            .boundaries
            .iter()
            .filter(|it| it.variable == variable && it.kind == Kind::Value);
        let mut seen = HashSet::new();
        let facets =
            values.flat_map(|it| geometry.facets(it.index)).filter(|facet| seen.insert(facet.key));
        let own: HashSet<_> = own.iter().map(|facet| facet.key).collect();
        let facets: Vec<_> = facets
            .map(|facet| (f64::from(own.contains(&facet.key)), setting.face(&facet), facet))
            .collect();
        // A facet on an axis has no area, but what its value takes still has to count somewhere.
        let areas_of = |face: &Face| {
            corner_shares(&face.positions[..face.corners], &weight).map(|it| it.max(1e-200))
        };

        let mut areas = BTreeMap::<u32, [f64; 2]>::new();
        for (is_own, face, _) in &facets {
            for (&node, area) in face.nodes[..face.corners].iter().zip(areas_of(face)) {
                let sums = areas.entry(dofs[node]).or_default();
                *sums = [sums[0] + is_own * area, sums[1] + area];
            }
        }
        let share = |dof: u32| match (areas.get(&dof), (dof as usize).checked_sub(nodal.unknowns()))
        {
            (Some([own, all]), _) => own / all,
            (None, Some(at)) => {
                f64::from(weak.layout.boundaries[nodal.fixed[at].boundary].index == part)
            }
            (None, None) => 0.0,
        };
        let mut weights: Vec<f64> = dofs.iter().map(|&dof| share(dof)).collect();
        weights.iter().any(|&weight| weight != 0.0).then_some(())?;
        let corners =
            facets.iter().filter(|it| it.2.is_outer).filter_map(|(is_own, face, facet)| {
                let mut areas = areas_of(face);
                areas[face.corners..].fill(0.0);
                let parts = face.nodes[..face.corners]
                    .iter()
                    .zip(areas)
                    .map(|(&node, area)| (is_own - weights[node]) * area);
                let factor = parts.sum::<f64>() / total(areas);
                (factor != 0.0)
                    .then(|| (factor, face.clone(), setting.inflow(facet, variable, true)))
            });
        let corners = corners.collect();

        let form = weak.mass().of([variable; 2]);
        let (mut right, mut free) = (vec![0.0; nodal.unknowns()], vec![0.0; nodal.unknowns()]);
        nodal.scatter(
            variable,
            &space.times(&form, &weights),
            |_| -1.0 / nodal.units[variable].capacity,
            &mut right,
        );
        solve(mass, &right, &mut free);
        weights
            .iter_mut()
            .zip(dofs)
            .for_each(|(weight, &dof)| *weight = *free.get(dof as usize).unwrap_or(weight));
        let inertias = space.times(&form, &weights).into_iter().enumerate();
        let inertias = inertias
            .filter(|&(node, it)| dofs[node] as usize >= nodal.unknowns() && it != 0.0)
            .collect();
        Some(Self {
            nodal: nodal.clone(),
            time: (problem.scheme, problem.time),
            weights,
            inertias,
            corners,
            weight,
        })
    }

    /// Given the `rest` of the equations at each node.
    pub fn flux(&self, now: Now, rest: &[f64]) -> f64 {
        let (nodal, samples, mut others) =
            (&self.nodal, difference(self.time.0, self.time.1, now.t), Vec::new());
        let rate = |&(node, inertia): &(usize, f64)| {
            let fixed = &nodal.fixed[nodal.dofs_of(now.variable)[node] as usize - nodal.unknowns()];
            let stored = |t: f64| {
                let u = nodal.values.value(fixed, t);
                nodal.content_at((now.variable, node), &[], u).unwrap_or(u)
            };
            let capacity = nodal.storages[now.variable]
                .as_ref()
                .filter(|it| !it.is_content)
                .map_or(1.0, |capacity| {
                    nodal.others_at(now.values, node, &mut others);
                    capacity.at(node, (now.t, others[4 * now.variable]), &others)[0]
                });
            let level = stored(now.t);
            inertia
                * capacity
                * samples.iter().map(|&(t, weight)| weight * (stored(t) - level)).sum::<f64>()
        };
        let corners = self
            .corners
            .iter()
            .map(|(factor, face, parts)| factor * face.integral(now, parts, &self.weight, true));
        self.weights.iter().zip(rest).map(|(weight, rest)| weight * rest).sum::<f64>()
            + self.inertias.iter().map(rate).sum::<f64>()
            + corners.sum::<f64>()
    }
}
