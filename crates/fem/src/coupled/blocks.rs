//! The system's matrices, as a block on the nodes' pattern for each pair of variables.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::nodal::Nodal;
use crate::assembler::{Assembler, spread_point};
use crate::body::{Geometry, Lookup};
use crate::element::Request;
use crate::form::{Form, Pair};
use crate::geometry::Point;
use crate::graph::Graph;
use crate::numbering::{Numbering, Prescribed, State};
use crate::space::{Space, Target};
use crate::vectors::{Moment, VectorForm};

/// An entry whose row or column is prescribed.
const ABSENT: usize = usize::MAX;

pub(crate) struct Blocks {
    pub space: Arc<Space>,
    pub node_pattern: Arc<Graph>,
    pub nodal: Arc<Nodal>,
    pub pattern: Arc<Graph>,
    /// For each pair, the place in the system's pattern of each entry of the nodes'.
    places: BTreeMap<Pair, Vec<usize>>,
}

impl Blocks {
    /// The `pairs` hold each variable with itself, and the mirror image of every other.
    pub fn new(
        space: Arc<Space>,
        node_pattern: Arc<Graph>,
        nodal: Arc<Nodal>,
        pairs: &BTreeSet<Pair>,
    ) -> Self {
        let (unknowns, nodes) = (nodal.unknowns() as u32, &*node_pattern);
        let entries = |&[test, trial]: &Pair| {
            let (rows, columns) = (nodal.dofs_of(test), nodal.dofs_of(trial));
            let row =
                move |i: usize| nodes.row(i).iter().map(move |&j| (rows[i], columns[j as usize]));
            (0..nodes.rows()).flat_map(row)
        };
        let is_free = |&(row, column): &(u32, u32)| row.max(column) < unknowns;
        let all = pairs.iter().flat_map(entries).filter(is_free);
        let pattern = Graph::from_pairs(unknowns as usize, all).sorted();
        let place = |entry: (u32, u32)| {
            if is_free(&entry) { pattern.place(entry.0 as usize, entry.1) } else { ABSENT }
        };
        let places = pairs.iter().map(|pair| (*pair, entries(pair).map(place).collect())).collect();
        Self { space, node_pattern, nodal, pattern: Arc::new(pattern), places }
    }

    pub fn pairs(&self) -> BTreeSet<Pair> {
        self.places.keys().copied().collect()
    }

    pub fn empty_block(&self) -> Vec<f64> {
        vec![0.0; self.node_pattern.entries.len()]
    }

    /// Adds a block, times a `factor` for each row and column.
    pub fn scatter(
        &self,
        pair: Pair,
        block: &[f64],
        factor: impl Fn(usize, usize) -> f64,
        out: &mut [f64],
    ) {
        let (places, nodes) = (&self.places[&pair], &self.node_pattern);
        for row in 0..nodes.rows() {
            for at in
                (nodes.offsets[row]..nodes.offsets[row + 1]).filter(|&at| places[at] != ABSENT)
            {
                out[places[at]] += factor(row, nodes.entries[at] as usize) * block[at];
            }
        }
    }

    /// Adds the matrix of a form, with a factor for each pair.
    pub fn add_scaled(&self, form: &Form, t: f64, factor: impl Fn(Pair) -> f64, out: &mut [f64]) {
        for pair in form.pairs() {
            let (mut block, factor) = (self.empty_block(), factor(pair));
            self.space.assemble(
                Request::new(&form.of(pair), t),
                Target::matrix(&mut block, &self.node_pattern),
            );
            self.scatter(pair, &block, |_, _| factor, out);
        }
    }
}

/// Assembles the linear terms.
pub(crate) struct Coupled {
    blocks: Arc<Blocks>,
    /// The simplices at the nodes where any variable is prescribed.
    rim: Space,
    nodes: (Arc<Geometry>, Arc<Numbering>),
}

impl Coupled {
    pub fn new(blocks: Arc<Blocks>, nodes: (Arc<Geometry>, Arc<Numbering>)) -> Self {
        let Nodal { dofs, nodes: count, .. } = &*blocks.nodal;
        let fixed = (0..dofs.len()).filter(|&at| dofs[at] as usize >= blocks.nodal.unknowns());
        Self { rim: blocks.space.around(fixed.map(|at| at % count)), blocks, nodes }
    }

    /// Adds to the rows of a variable what `fill` adds to a value for each node.
    fn add_rows(&self, variable: usize, out: &mut [f64], fill: impl FnOnce(&mut [f64])) {
        let nodal = &self.blocks.nodal;
        let (mut values, factor) = (vec![0.0; nodal.nodes], nodal.row_factor(variable));
        fill(&mut values);
        nodal.scatter(variable, &values, |_| factor, out);
    }
}

impl Assembler for Coupled {
    fn pattern(&self) -> &Arc<Graph> {
        &self.blocks.pattern
    }

    fn add_matrix(&self, form: &Form, t: f64, out: &mut [f64]) {
        let nodal = &self.blocks.nodal;
        self.blocks.add_scaled(
            form,
            t,
            |[test, trial]| nodal.row_factor(test) * nodal.units[trial].scale,
            out,
        );
    }

    fn add_sources(&self, form: &Form, out: &mut [f64]) {
        for pair in form.pairs() {
            self.add_rows(pair[0], out, |values| {
                self.blocks
                    .space
                    .assemble(Request::new(&form.of(pair), 0.0), Target::vector(values, 1.0));
            });
        }
    }

    fn add_unsteady(&self, variable: usize, sources: &VectorForm, t: f64, out: &mut [f64]) {
        let moment =
            Moment { t, state: State::prescribed(self.blocks.nodal.nodes, &[]), factor: 1.0 };
        self.add_rows(variable, out, |values| sources.add(&self.blocks.space, moment, values));
    }

    fn apply(&self, form: &Form, values: &Prescribed, t: f64, factor: f64, out: &mut [f64]) {
        let nodal = &self.blocks.nodal;
        values.with_values(&nodal.fixed, t, |fixed| {
            let given = State::prescribed(nodal.unknowns(), fixed);
            for pair in form.pairs() {
                let state: Vec<f64> =
                    nodal.dofs_of(pair[1]).iter().map(|&dof| given.get(dof)).collect();
                let part = form.of(pair);
                let request = Request::new(&part, t).of(State::new(&state, &[]));
                self.add_rows(pair[0], out, |sums| {
                    self.rim.assemble(request, Target::vector(sums, -factor))
                });
            }
        });
    }

    fn add_point(&self, variable: usize, at: (Point, Lookup), strength: f64, out: &mut [f64]) {
        let ((geometry, numbering), nodal) = (&self.nodes, &self.blocks.nodal);
        let row =
            |node: usize| nodal.dofs_of(variable)[numbering.dof_of_node[node] as usize] as usize;
        spread_point(geometry, at, nodal.row_factor(variable) * strength, row, out);
    }
}
