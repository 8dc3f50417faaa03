//! Degrees of freedom: first the unknowns, then the nodes whose value is prescribed.

use parapod_problem::{Formula, Point as Arguments};

use crate::geometry::Point;
use crate::graph::inverse;
use crate::mesh::classes;

/// A node whose value is prescribed.
#[derive(Clone, Copy)]
pub(crate) struct Fixed {
    /// The index of the boundary condition.
    pub boundary: usize,
    pub position: Point,
}

pub(crate) struct Numbering {
    pub unknowns: usize,
    pub dof_of_node: Vec<u32>,
    pub node_of_dof: Vec<u32>,
    /// The degrees of freedom that follow the unknowns.
    pub fixed: Vec<Fixed>,
}

impl Numbering {
    /// Numbers the nodes in their own order. A node that `prescribed` lists twice takes the last.
    pub fn new(nodes: usize, prescribed: impl Iterator<Item = (usize, Fixed)>) -> Self {
        let mut listed: Vec<(usize, Fixed)> = prescribed.collect();
        listed.reverse();
        listed.sort_by_key(|entry| entry.0);
        listed.dedup_by_key(|entry| entry.0);
        let mut skipped = listed.iter().map(|entry| entry.0 as u32).peekable();
        let mut node_of_dof = Vec::with_capacity(nodes);
        node_of_dof.extend((0..nodes as u32).filter(|node| skipped.next_if_eq(node).is_none()));
        let unknowns = node_of_dof.len();
        node_of_dof.extend(listed.iter().map(|entry| entry.0 as u32));
        let fixed = listed.into_iter().map(|entry| entry.1).collect();
        Self { unknowns, dof_of_node: inverse(&node_of_dof), node_of_dof, fixed }
    }

    /// Numbers several variables, whose *nodes* here are those of the first, then those of the second,
    /// and so on. The unknowns of one place follow each other, and the places are in this `order`.
    /// Nodes that are `joined` share a degree of freedom.
    pub fn interleaved(
        (order, variables): (&[u32], usize),
        joined: impl Iterator<Item = (u32, u32)>,
        prescribed: impl Iterator<Item = (usize, Fixed)>,
    ) -> Self {
        let (class_of, firsts) = classes(order.len() * variables, joined);
        let prescribed = prescribed.map(|(node, fixed)| (class_of[node] as usize, fixed));
        let mut by_class = Self::new(firsts.len(), prescribed);
        let nodes =
            order.iter().flat_map(|&at| (0..variables).map(move |v| v * order.len() + at as usize));
        let leading = nodes.filter(|&node| firsts[class_of[node] as usize] as usize == node);
        let dofs = leading.map(|node| by_class.dof_of_node[class_of[node] as usize]);
        let free: Vec<u32> = dofs.filter(|&dof| (dof as usize) < by_class.unknowns).collect();
        by_class.reorder(&free);
        Self {
            dof_of_node: class_of.iter().map(|&at| by_class.dof_of_node[at as usize]).collect(),
            node_of_dof: by_class.node_of_dof.iter().map(|&at| firsts[at as usize]).collect(),
            ..by_class
        }
    }

    /// Puts the unknowns in this order.
    pub fn reorder(&mut self, order: &[u32]) {
        let nodes: Vec<u32> = order.iter().map(|&dof| self.node_of_dof[dof as usize]).collect();
        self.node_of_dof[..self.unknowns].copy_from_slice(&nodes);
        self.dof_of_node = inverse(&self.node_of_dof);
    }
}

/// A formula for each boundary condition, zero where it prescribes nothing.
#[derive(Clone)]
pub(crate) struct Prescribed(pub Vec<Formula>);

impl Prescribed {
    pub fn is_zero(&self) -> bool {
        self.0.iter().all(Formula::is_zero)
    }

    pub fn value(&self, node: &Fixed, t: f64) -> f64 {
        self.0[node.boundary].eval(&Arguments::at(&node.position, t))
    }

    /// Calls `then` with the values at `nodes`, in memory that this thread reuses.
    pub fn with_values<T>(&self, nodes: &[Fixed], t: f64, then: impl FnOnce(&[f64]) -> T) -> T {
        thread_local!(static VALUES: std::cell::Cell<Vec<f64>> = const { std::cell::Cell::new(Vec::new()) });
        let mut values = VALUES.take();
        values.clear();
        values.extend(nodes.iter().map(|node| self.value(node, t)));
        let result = then(&values);
        VALUES.set(values);
        result
    }
}

/// A value for every degree of freedom.
#[derive(Clone, Copy)]
pub(crate) struct State<'a> {
    pub unknowns: usize,
    /// Empty stands for zeros.
    pub free: &'a [f64],
    pub fixed: &'a [f64],
    /// The named variables, one after another, on a space without prescribed values.
    pub others: &'a [f64],
}

impl<'a> State<'a> {
    pub fn new(free: &'a [f64], fixed: &'a [f64]) -> Self {
        Self { unknowns: free.len(), free, fixed, others: &[] }
    }

    /// Zero at the unknowns.
    pub fn prescribed(unknowns: usize, fixed: &'a [f64]) -> Self {
        Self { unknowns, ..Self::new(&[], fixed) }
    }

    /// One of the variables that each have so many `nodes` in `all`, with the others beside it.
    pub fn among(all: &'a [f64], nodes: usize, variable: usize) -> Self {
        Self { others: all, ..Self::new(&all[variable * nodes..][..nodes], &[]) }
    }

    pub fn other(&self, variable: usize) -> Self {
        Self::among(self.others, self.unknowns, variable)
    }

    #[inline]
    pub fn get(&self, dof: u32) -> f64 {
        match (dof as usize).checked_sub(self.unknowns) {
            Some(at) => self.fixed[at],
            None => self.free.get(dof as usize).copied().unwrap_or(0.0),
        }
    }

    /// The values at the first `corners` of `dofs`, padded with zeros.
    #[inline]
    pub fn gather(&self, dofs: &[u32; 4], corners: usize) -> [f64; 4] {
        [0, 1, 2, 3].map(|corner| if corner < corners { self.get(dofs[corner]) } else { 0.0 })
    }
}
