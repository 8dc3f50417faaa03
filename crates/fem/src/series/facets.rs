//! Formulas on single facets.

use parapod_problem::{Formula, Point as Arguments, Variable};

use crate::body::Facet;
use crate::form::Role;
use crate::geometry::{Point, Rule, Shape};
use crate::numbering::Numbering;
use crate::weak::Term;

/// A coefficient of the cell is evaluated this share of the way into it.
const NUDGE: f64 = 1e-6;

/// A facet and its cell, with the nodes of a space.
#[derive(Clone)]
pub(super) struct Face {
    /// The facet's corners, and then the cell's other one.
    pub nodes: [usize; 4],
    pub positions: [Point; 4],
    pub corners: usize,
    shape: Shape,
}

/// `factor * formula`, times `u` or a derivative of it if one is given.
pub(super) struct Part {
    factor: f64,
    formula: Formula,
    times: Option<Variable>,
}

/// What the terms of a boundary condition let in.
pub(super) fn given(terms: &[Term]) -> Vec<Part> {
    let part = |(role, formula): &Term| match role {
        Role::Source => Part { factor: 1.0, formula: formula.clone(), times: None },
        _ => Part { factor: -1.0, formula: formula.clone(), times: Some(Variable::U) },
    };
    terms.iter().map(part).collect()
}

/// When, and for which of the variables that have so many nodes in the values.
#[derive(Clone, Copy)]
pub(super) struct Now<'a> {
    pub t: f64,
    pub values: &'a [f64],
    pub nodes: usize,
    pub variable: usize,
}

impl Face {
    pub fn new(facet: &Facet, dimension: usize, numbering: &Numbering) -> Self {
        let nodes = facet.nodes.map(|node| numbering.dof_of_node[node] as usize);
        Self {
            nodes,
            positions: facet.positions,
            corners: dimension,
            shape: facet.cell_shape(dimension),
        }
    }

    /// What some terms of its cell carry in. If it `diffuses`, that is all that a boundary condition
    /// accounts for, and otherwise the rest.
    pub fn inflow(&self, terms: &[Term], diffuses: bool) -> Vec<Part> {
        let normal = self.shape.normal(self.corners);
        let parts = terms.iter().flat_map(|(role, formula)| {
            let parts = match *role {
                Role::Velocity(i) if !diffuses => vec![(-normal[i], Variable::U)],
                Role::Transport(i) if diffuses => vec![(-normal[i], Variable::U)],
                Role::Diffusion if diffuses => normal.into_iter().zip(Variable::GRADIENT).collect(),
                Role::Tensor(i, j) if diffuses => vec![(normal[i], Variable::GRADIENT[j])],
                _ => Vec::new(),
            };
            parts.into_iter().filter(|part| part.0 != 0.0).map(|(factor, it)| Part {
                factor,
                formula: formula.clone(),
                times: Some(it),
            })
        });
        parts.collect()
    }

    /// The arguments of formulas at a quadrature point, whose position is `nudge` of the way into the cell.
    fn arguments(&self, now: Now, q: usize, nudge: f64, others: &mut Vec<f64>) -> Arguments {
        let rule = Rule::new(self.corners);
        let (on, opposite) =
            (rule.place(&self.positions[..self.corners])[q], self.positions[self.corners]);
        others.clear();
        for values in now.values.chunks(now.nodes) {
            let first = |count: usize| {
                [0, 1, 2, 3].map(|at| if at < count { values[self.nodes[at]] } else { 0.0 })
            };
            others.push(rule.spread(first(self.corners))[q]);
            others.extend(self.shape.gradient(first(self.corners + 1)));
        }
        let mut arguments =
            Arguments::at(&[0, 1, 2].map(|i| on[i] + nudge * (opposite[i] - on[i])), now.t);
        arguments.0[4..].copy_from_slice(&others[4 * now.variable..][..4]);
        arguments
    }

    /// The integral of some parts times a `weight`, by the rule of the assembly. Those of the cell are
    /// evaluated just `inside` it, as a coefficient may jump at the facet.
    pub fn integral(&self, now: Now, parts: &[Part], weight: &Formula, inside: bool) -> f64 {
        let (nudge, mut others) = (if inside { NUDGE } else { 0.0 }, Vec::new());
        let at_point = |q: usize| {
            let at = self.arguments(now, q, nudge, &mut others);
            let part = |Part { factor, formula, times }: &Part| {
                factor * formula.eval_with(&at, &others) * times.map_or(1.0, |it| at.0[it.index()])
            };
            weight.eval(&at) * parts.iter().map(part).sum::<f64>()
        };
        let sum: f64 = (0..self.corners).map(at_point).sum();
        Shape::of_facet(&self.positions[..self.corners]).measure * sum / self.corners as f64
    }
}
