//! The nonlinear part of a coupled system.

use std::sync::Arc;

use parapod_problem::{Formula, PointSource};
use parapod_system::{Lines, Nonlinear, NonlinearRows};

use super::blocks::Blocks;
use super::jacobian::derivatives;
use super::nodal::{Nodal, Solution};
use crate::assembler::spread_point;
use crate::body::Geometry;
use crate::element::Request;
use crate::form::{Coefficient, Form, Pair, Role};
use crate::nonlinear::{Patch, Residual};
use crate::numbering::{Numbering, State};
use crate::points;
use crate::sampler::finite_or_flat;
use crate::space::Target;
use crate::vectors::{Moment, VectorForm};

/// The terms of one variable.
struct Rows {
    variable: usize,
    residual: Residual,
    derivatives: Vec<(Pair, Form)>,
    /// The magnitudes with which the other unknowns enter its reactions, as a source.
    spill: VectorForm,
    /// Those that the load does not have.
    points: Vec<PointSource>,
}

#[derive(Clone)]
pub(crate) struct CoupledTerms {
    blocks: Arc<Blocks>,
    rows: Arc<[Rows]>,
    nodes: (Arc<Geometry>, Arc<Numbering>),
}

impl Rows {
    fn new(variable: usize, form: Form, nodal: &Nodal, points: &[PointSource]) -> Self {
        let all = derivatives(&form);
        let reactions = all.all().filter(|each| each.role == Role::Reaction);
        let spill = reactions.map(|each| {
            let size = &Formula::constant(nodal.units[each.pair[1]].scale) * &each.formula.abs();
            Coefficient::new(each.domain, Role::Source, size)
        });
        let is_own =
            |point: &&PointSource| point.variable == variable && nodal.storages[variable].is_some();
        Self {
            variable,
            spill: VectorForm::residual(&spill.collect()),
            derivatives: all.pairs().into_iter().map(|pair| (pair, all.of(pair))).collect(),
            residual: Residual::new(form),
            points: points.iter().filter(is_own).cloned().collect(),
        }
    }
}

impl CoupledTerms {
    /// `None` if there are none.
    pub fn new(
        blocks: Arc<Blocks>,
        form: &Form,
        points: &[PointSource],
        nodes: (Arc<Geometry>, Arc<Numbering>),
    ) -> Option<Self> {
        let nodal = &blocks.nodal;
        let forms = (0..nodal.units.len()).map(|variable| (variable, form.of([variable; 2])));
        let forms = forms
            .filter(|(variable, form)| !form.is_empty() || nodal.storages[*variable].is_some());
        let rows: Arc<[Rows]> =
            forms.map(|(variable, form)| Rows::new(variable, form, nodal, points)).collect();
        (!rows.is_empty()).then_some(Self { blocks, rows, nodes })
    }

    /// For each node, the factor with which a variable's equation enters the system, and the derivative
    /// of its logarithm by that variable. A capacity that changes divides the equation.
    fn factors(&self, variable: usize, t: f64, values: &[f64]) -> Vec<[f64; 2]> {
        let nodal = &self.blocks.nodal;
        let Some(storage) = nodal.storages[variable].as_ref().filter(|storage| !storage.is_content)
        else {
            return vec![[nodal.row_factor(variable), 0.0]; nodal.nodes];
        };
        let (dofs, mut others) = (nodal.dofs_of(variable), Vec::new());
        // Nodes that are one unknown have one capacity.
        let mut sums = vec![[0.0; 3]; nodal.unknowns() + nodal.fixed.len()];
        for (node, &dof) in dofs.iter().enumerate() {
            nodal.others_at(values, node, &mut others);
            let (whole, u) = (nodal.whole(node), others[4 * variable]);
            let ([capacity, slope], sum) =
                (storage.at(whole, (t, u), &others), &mut sums[dof as usize]);
            sum.iter_mut()
                .zip([1.0, capacity, slope])
                .for_each(|(sum, it)| *sum += storage.volumes[whole] * it);
        }
        let factor = |&dof: &u32| match sums[dof as usize] {
            [volume, capacity, slope] if capacity > 0.0 => {
                [volume / capacity / nodal.units[variable].scale, finite_or_flat(-slope / capacity)]
            }
            _ => [f64::NAN; 2],
        };
        dofs.iter().map(factor).collect()
    }

    fn add_points(&self, rows: &Rows, t: f64, out: &mut [f64]) {
        let (geometry, numbering) = &self.nodes;
        for point in &rows.points {
            let at = points::often(points::position(point, t));
            let row = |node: usize| self.blocks.nodal.local(numbering.dof_of_node[node] as usize);
            spread_point(geometry, at, -points::strength(point, t), row, out);
        }
    }
}

impl Nonlinear for CoupledTerms {
    fn add(&self, t: f64, x: &[f64], residual: &mut [f64], mut jacobian: Option<&mut [f64]>) {
        let Blocks { space, node_pattern, nodal, .. } = &*self.blocks;
        let Solution { values, slopes } = nodal.solution(t, x);
        for rows in self.rows.iter() {
            let (own, mut sums) = (rows.variable, vec![0.0; nodal.nodes]);
            let (state, factors) =
                (State::among(&values, nodal.nodes, own), self.factors(own, t, &values));
            let mut block = if jacobian.is_some() { self.blocks.empty_block() } else { Vec::new() };
            let matrix = jacobian.is_some().then_some((&mut block[..], &**node_pattern));
            rows.residual.add(space, (t, state), &mut sums, matrix);
            self.add_points(rows, t, &mut sums);
            nodal.scatter(own, &sums, |node| factors[node][0], residual);

            let Some(jacobian) = &mut jacobian else { continue };
            for (node, (sum, [_, growth])) in sums.iter().zip(&factors).enumerate() {
                block[node_pattern.place(node, node as u32)] += sum * growth;
            }
            let mut scatter = |pair: Pair, block: &[f64]| {
                let slopes = &slopes[pair[1] * nodal.nodes..];
                self.blocks.scatter(
                    pair,
                    block,
                    |row, column| factors[row][0] * slopes[column],
                    jacobian,
                );
            };
            scatter([own; 2], &block);
            for (pair, form) in &rows.derivatives {
                block.fill(0.0);
                space.assemble(
                    Request::new(form, t).of(state),
                    Target::matrix(&mut block, node_pattern),
                );
                block.iter_mut().for_each(|entry| *entry = finite_or_flat(*entry));
                scatter(*pair, &block);
            }
        }
    }

    fn is_pointwise(&self) -> bool {
        false
    }

    fn add_jacobian_sums(&self, t: f64, x: &[f64], lines: Lines, out: &mut [f64]) {
        let Blocks { space, nodal, .. } = &*self.blocks;
        let values = nodal.solution(t, x).values;
        for rows in self.rows.iter() {
            let (own, mut sums) = (rows.variable, vec![0.0; nodal.nodes]);
            let (state, factors) =
                (State::among(&values, nodal.nodes, own), self.factors(own, t, &values));
            let scale = nodal.units[own].scale;
            rows.residual.add_sums(space, (t, state), lines, &mut sums);
            rows.spill.add(space, Moment { t, state, factor: -1.0 / scale }, &mut sums);
            nodal.scatter(own, &sums, |node| scale * factors[node][0], out);
        }
    }

    fn sample(&self, rows: &[usize]) -> Box<dyn NonlinearRows + '_> {
        let nodal = &self.blocks.nodal;
        let mut is_wanted = vec![false; nodal.unknowns() + nodal.fixed.len()];
        rows.iter().for_each(|&row| is_wanted[row] = true);
        let wanted = (0..nodal.dofs.len()).filter(|&at| is_wanted[nodal.dofs[at] as usize]);
        let (space, pattern, nodes) =
            self.blocks.space.patch(&wanted.map(|at| at % nodal.nodes).collect::<Vec<_>>());
        let (part, support) = nodal.patch(nodes);
        let blocks =
            Blocks::new(Arc::new(space), Arc::new(pattern), Arc::new(part), &self.blocks.pairs());
        let pattern = blocks.pattern.clone();
        Patch::boxed(
            Box::new(Self { blocks: Arc::new(blocks), ..self.clone() }),
            pattern,
            rows,
            support,
        )
    }
}
