//! Values that are held where nothing can flow in: on points, on curves in a solid, and on the axis.
//!
//! The exact solution does not notice such a value. On a mesh it acts as a body about as large as a
//! cell, so its effect fades with every refinement.

use std::collections::{BTreeMap, HashSet};

use parapod_problem::{Boundary, Condition, Formula, Pde, Point as Arguments};

use crate::body::{Facet, Geometry};
use crate::geometry::{Point, Rule, Shape, written};
use crate::groups::{KINDS, label};
use crate::layout::{Kind, Layout};
use crate::mesh::classes;
use crate::unfolded::Unfolded;
use crate::{parallel, points};

/// What enters a body and what leaves it balance if they differ by less than this share of their sum.
/// Straight edges and quadrature leave that much on a coarse mesh.
const BALANCED: f64 = 0.02;
/// With so many cells, the middle of each is enough to tell.
const MANY_CELLS: usize = 20_000;

/// Nodes, each with its position.
type Held = BTreeMap<usize, Point>;

/// The sources and fluxes of one connected body.
#[derive(Clone, Copy, Default)]
struct Balance {
    net: f64,
    gross: f64,
    /// Whether something else than a pin takes part in setting the level of the solution.
    is_anchored: bool,
    /// Whether a velocity that does not conserve the total makes the sum meaningless.
    is_carried: bool,
}

impl Balance {
    fn add(&mut self, amount: f64) {
        (self.net, self.gross) = (self.net + amount, self.gross + amount.abs());
    }

    fn is_even(self) -> bool {
        let is_known = !self.is_carried || self.gross == 0.0;
        !self.is_anchored && is_known && self.net.abs() <= BALANCED * self.gross
    }
}

/// One variable of a problem.
struct Pins<'a> {
    pde: &'a Pde,
    layout: &'a Layout,
    /// The mesh as it is given, and as it is solved on.
    base: &'a Geometry,
    full: &'a Geometry,
    variable: usize,
}

pub(crate) fn warnings(pde: &Pde, layout: &Layout, [base, full]: [&Geometry; 2]) -> Vec<String> {
    let of = |variable| Pins { pde, layout, base, full, variable }.warnings();
    (0..layout.variables).flat_map(of).collect()
}

impl Pins<'_> {
    fn is_on_axis(&self, facet: &Facet) -> bool {
        let (own, other) = facet.positions.split_at(self.base.dimension());
        self.pde.mesh.symmetry.is_some() && own.iter().all(|at| at[0] <= 1e-6 * other[0][0])
    }

    /// Whether the coefficients grow so fast towards the axis that it does hold a value, as the
    /// reaction `1/x^2` does for the component of a vector around it.
    fn holds_axis(&self, facet: &Facet) -> bool {
        let zone = self.layout.zone_of(facet.cell, self.base.cell_count());
        let material = self.layout.material(self.pde, self.variable, zone);
        let width = facet.positions[self.base.dimension()][0];
        let y = (facet.positions[0][1] + facet.positions[self.base.dimension() - 1][1]) / 2.0;
        let grows = |formula: &Formula, power: i32| {
            let [near, far] = [1e-4 * width, 1e-2 * width]
                .map(|x| x.powi(power) * formula.eval(&Arguments::at(&[x, y, 0.0], 0.0)));
            near > 0.5 * far && far > 0.0
        };
        grows(material.reaction(), 2) || grows(material.diffusion().formulas()[0], 1)
    }

    /// The dimension of a group that is too thin to have facets, its name and its nodes.
    fn thin_group(&self, index: usize) -> Option<(usize, String, Held)> {
        let Geometry::File(mesh) = self.base else { return None };
        let group = Some(&mesh.groups[index]).filter(|it| it.dimension + 1 < mesh.dimension)?;
        let points = group.faces.iter().flat_map(|face| &face[..=group.dimension]);
        let node = |&at: &u32| (mesh.node_of_point[at as usize] as usize, mesh.points[at as usize]);
        Some((group.dimension, label(group), points.map(node).collect()))
    }

    fn warnings(&self) -> Vec<String> {
        let parts = self.layout.boundaries.iter().zip(&self.pde.boundaries);
        let values: Vec<_> = parts
            .filter(|(it, _)| it.variable == self.variable && it.kind == Kind::Value)
            .collect();
        if self.pde.mesh.symmetry.is_none()
            && values.iter().all(|(part, _)| self.thin_group(part.index).is_none())
        {
            return Vec::new();
        }
        let (dimension, mut firm, mut loose) = (self.base.dimension(), HashSet::new(), Vec::new());
        for (part, boundary) in values {
            let (group, mut axis) = (self.thin_group(part.index), Held::new());
            for facet in self.base.facets(part.index) {
                let corners = facet.nodes.into_iter().zip(facet.positions).take(dimension);
                match self.is_on_axis(&facet) && !self.holds_axis(&facet) {
                    true => axis.extend(corners),
                    false => firm.extend(corners.map(|corner| corner.0)),
                }
            }
            loose.push(match group {
                Some((kind, label, nodes)) => (boundary, Some((kind, label)), nodes),
                None => (boundary, None, axis),
            });
        }
        // On the rim of facets that hold a value, a point only settles which value the rim has.
        loose.iter_mut().for_each(|(_, _, nodes)| nodes.retain(|node, _| !firm.contains(node)));
        let all: Held = loose.iter().flat_map(|it| it.2.clone()).collect();
        let sound = self.levelling(&all, &firm);

        let warn = |(boundary, group, nodes): &(&Boundary, Option<(usize, String)>, Held)| {
            let at = written(*nodes.iter().find(|it| !sound.contains(it.0))?.1, dimension);
            let (cause, remedy) = match group {
                Some((kind, label)) => (
                    format!("{label}, which consists of {} in a {dimension}D mesh, as at {at}", KINDS[*kind]),
                    format!(
                        "hold it on {} of the real size, or leave it out and give what enters there as a [point] `source`",
                        KINDS[dimension - 1]
                    ),
                ),
                None => (
                    format!("the radius 0 of `mesh.symmetry`, as at {at}"),
                    "leave the radius 0 without a condition, or start the mesh at the real radius of what is held".into(),
                ),
            };
            let steady = match self.pde.is_steady && all.len() == 1 && firm.is_empty() {
                true => {
                    ". One point can fix the level of a steady state only if nothing else does, and all sources and fluxes sum to zero"
                }
                false => "",
            };
            Some(format!(
                "{}: a `value` is held on {cause}. Nothing can flow through that, so its effect comes \
                 from the mesh alone and fades with each `refine`; {remedy}{steady}",
                boundary.place
            ))
        };
        loose.iter().filter_map(warn).collect()
    }

    /// Those `loose` nodes that only fix the level of a steady state: each is the one held node of its
    /// body, and nothing flows through it.
    fn levelling(&self, loose: &Held, firm: &HashSet<usize>) -> HashSet<usize> {
        if !self.pde.is_steady || loose.is_empty() {
            return HashSet::new();
        }
        let (body_of_node, bodies) = match self.base {
            Geometry::Box(_) => (Vec::new(), 1),
            Geometry::File(mesh) => {
                let node = |at: u32| mesh.node_of_point[at as usize];
                let edges = mesh.cells.iter().flat_map(|cell| {
                    cell[1..=mesh.dimension].iter().map(|&other| (node(cell[0]), node(other)))
                });
                let (class, firsts) = classes(mesh.point_of_node.len(), edges);
                (class, firsts.len())
            }
        };
        let body = |node: usize| body_of_node.get(node).map_or(0, |&body| body as usize);
        let mut held = vec![0; bodies];
        loose.keys().chain(firm).for_each(|&node| held[body(node)] += 1);
        let single: Vec<usize> = loose.keys().copied().filter(|&it| held[body(it)] == 1).collect();
        if single.is_empty() {
            return HashSet::new();
        }
        let balances = self.balances(bodies, body);
        single.into_iter().filter(|&node| balances[body(node)].is_even()).collect()
    }

    fn integral(&self, formula: &Formula, corners: &[Point], shape: fn(&[Point]) -> Shape) -> f64 {
        if formula.is_zero() || formula.depends_on_solution() {
            return 0.0;
        }
        let value = |at: &Point| {
            let at = Arguments::at(at, 0.0);
            formula.eval(&at) * self.layout.weight.eval(&at)
        };
        let (count, rule) = (corners.len() as f64, Rule::new(corners.len()));
        let mean = match self.full.cell_count() < MANY_CELLS {
            true => rule.place(corners)[..rule.points].iter().map(value).sum::<f64>() / count,
            false => value(&[0, 1, 2].map(|i| corners.iter().map(|at| at[i]).sum::<f64>() / count)),
        };
        mean * shape(corners).measure
    }

    /// `body` tells that of a node of the given mesh.
    fn balances(&self, bodies: usize, body: impl Fn(usize) -> usize) -> Vec<Balance> {
        let Self { pde, layout, base, full, variable } = *self;
        let (cells, dimension) = (full.cell_count(), full.dimension());
        let body_of_cell = |cell: usize| match base {
            Geometry::Box(_) => 0,
            Geometry::File(mesh) => {
                let point = mesh.cells[cell / (cells / mesh.cells.len())][0];
                body(mesh.node_of_point[point as usize] as usize)
            }
        };
        let material = |zone| layout.material(pde, variable, zone);
        let zones: Vec<_> = (0..layout.zones.len())
            .map(material)
            .map(|material| {
                let mut velocity = material.velocity().into_iter().flat_map(|it| &it.components);
                let is_carried =
                    !material.equation().conservative && velocity.any(|it| !it.is_zero());
                let is_anchored =
                    !material.reaction().is_zero() || material.source().depends_on_solution();
                (material.source(), is_anchored, is_carried)
            })
            .collect();
        let sources = parallel::shares(cells, |share| {
            let source = |cell: usize| {
                let corners = Unfolded(full).cell(cell).map(|point| Unfolded(full).point(point));
                self.integral(
                    zones[layout.zone_of(cell, cells)].0,
                    &corners[..=dimension],
                    Shape::of_cell,
                )
            };
            share.map(source).collect::<Vec<f64>>()
        });
        let mut balances = vec![Balance::default(); bodies];
        for (cell, source) in sources.into_iter().flatten().enumerate() {
            let (balance, zone) =
                (&mut balances[body_of_cell(cell)], zones[layout.zone_of(cell, cells)]);
            balance.add(source);
            balance.is_anchored |= zone.1;
            balance.is_carried |= zone.2;
        }
        // A facet in several groups takes the condition that comes last.
        let (mut taken, boundaries) =
            (HashSet::new(), pde.boundaries_of(variable).collect::<Vec<_>>());
        for (index, boundary) in boundaries.into_iter().rev() {
            let Condition::Natural { flux, transfer, outflow } = &boundary.condition else {
                continue;
            };
            let is_anchored = outflow.is_some()
                || transfer.as_ref().is_some_and(|it| !it[0].is_zero())
                || flux.as_ref().is_some_and(Formula::depends_on_solution);
            let facets = full.facets(layout.boundaries[index].index);
            for facet in facets.iter().filter(|facet| !facet.is_far && taken.insert(facet.key)) {
                let (balance, corners) =
                    (&mut balances[body_of_cell(facet.cell)], &facet.positions[..dimension]);
                balance.add(
                    flux.as_ref().map_or(0.0, |it| self.integral(it, corners, Shape::of_facet)),
                );
                balance.is_anchored |= is_anchored;
            }
        }
        for point in pde.points.iter().filter(|point| point.variable == variable) {
            let (at, lookup) = points::position(point, 0.0);
            if let Some(&(node, _)) = base.interpolation(at, lookup).unwrap_or_default().first() {
                balances[body(node)].add(points::strength(point, 0.0));
            }
        }
        balances
    }
}
