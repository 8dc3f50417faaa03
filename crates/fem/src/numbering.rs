//! Degrees of freedom: first the unknowns, then the nodes whose value is prescribed.

use parapod_problem::{Formula, Point as Arguments};

use crate::geometry::Point;

/// A node whose value is prescribed.
#[derive(Clone, Copy)]
pub(crate) struct Fixed {
    /// The index of the boundary condition.
    pub boundary: usize,
    pub position: Point,
}

pub(crate) struct Numbering {
    pub unknowns: usize,
    /// The entries in the pattern of the unknowns.
    pub nonzeros: usize,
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
        Self { unknowns, nonzeros: 0, dof_of_node: inverse(&node_of_dof), node_of_dof, fixed }
    }

    /// Puts the unknowns in this order.
    pub fn reorder(&mut self, order: &[u32]) {
        let nodes: Vec<u32> = order.iter().map(|&dof| self.node_of_dof[dof as usize]).collect();
        self.node_of_dof[..self.unknowns].copy_from_slice(&nodes);
        self.dof_of_node = inverse(&self.node_of_dof);
    }
}

fn inverse(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    permutation.iter().zip(0..).for_each(|(&to, from)| inverse[to as usize] = from);
    inverse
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
}

impl State<'_> {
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
