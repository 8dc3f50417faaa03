//! Expressions as a graph in which equal parts are one node.
//!
//! Operands come before their users, so every algorithm is a loop over nodes: no depth overflows
//! the stack, and parameters that double each other cost one node each.

use std::collections::HashMap;
use std::sync::Arc;

use super::field::enlist;
use super::operation::{Binary, Unary};
use super::variable::{Bits, FIELD};
use super::{Field, Variable};
use crate::table::Table;

const MAX_TERMS: usize = 64;

/// The index of a node.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of the value.
    Constant(u64),
    Variable(Variable),
    Field(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    Select(Id, Id, Id),
    /// The value of a table, or its slope.
    Lookup {
        table: usize,
        slope: bool,
        argument: Id,
    },
}

impl Node {
    pub fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (operands, count) = match self {
            Self::Constant(_) | Self::Variable(_) | Self::Field(_) => ([0; 3], 0),
            Self::Unary(_, a) | Self::Lookup { argument: a, .. } => ([a; 3], 1),
            Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::Select(a, b, c) => ([a, b, c], 3),
        };
        operands.into_iter().take(count)
    }

    /// The same operation on renumbered operands and tables.
    pub fn renumber(self, id: impl Fn(Id) -> Id, new_table: impl FnOnce(usize) -> usize) -> Self {
        match self {
            Self::Constant(_) | Self::Variable(_) | Self::Field(_) => self,
            Self::Unary(operation, a) => Self::Unary(operation, id(a)),
            Self::Binary(operation, a, b) => Self::Binary(operation, id(a), id(b)),
            Self::Select(a, b, c) => Self::Select(id(a), id(b), id(c)),
            Self::Lookup { table, slope, argument } => {
                Self::Lookup { table: new_table(table), slope, argument: id(argument) }
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    /// For each node, a bit for each variable below it.
    pub variables: Vec<Bits>,
    pub tables: Vec<Arc<Table>>,
    pub fields: Vec<Arc<dyn Field>>,
    ids: HashMap<Node, Id>,
}

impl Graph {
    /// Whether a node depends on position, and on nothing else.
    pub fn is_placed(&self, id: Id) -> bool {
        self.variables[id] != 0 && self.variables[id] & !super::variable::SPACE == 0
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.add(Node::Constant(value.to_bits()))
    }

    pub fn unary(&mut self, operation: Unary, a: Id) -> Id {
        self.add(Node::Unary(operation, a))
    }

    pub fn binary(&mut self, operation: Binary, a: Id, b: Id) -> Id {
        self.add(Node::Binary(operation, a, b))
    }

    pub fn field(&mut self, field: &Arc<dyn Field>) -> Id {
        let index = enlist(&mut self.fields, field);
        self.add(Node::Field(index))
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn add(&mut self, node: Node) -> Id {
        if let Some(id) = self.simplify(node).or_else(|| self.ids.get(&node).copied()) {
            return id;
        }
        self.variables.push(match node {
            Node::Variable(variable) => variable.bit(),
            Node::Field(_) => FIELD,
            _ => node.operands().fold(0, |bits, id| bits | self.variables[id]),
        });
        self.nodes.push(node);
        self.ids.insert(node, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    /// Folds constants and drops neutral operands. A zero factor removes its product, so that a
    /// parameter set to zero switches a term off along with its variables.
    fn simplify(&mut self, node: Node) -> Option<Id> {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match node {
            Node::Constant(_) | Node::Variable(_) | Node::Field(_) => None,
            Node::Unary(operation, a) => match (operation, self.nodes[a]) {
                (Unary::Negate, Node::Unary(Unary::Negate, inner)) => Some(inner),
                _ => self.value(a).map(|a| self.constant(operation.apply(a))),
            },
            Node::Binary(operation, a, b) => match (operation, self.value(a), self.value(b)) {
                (_, Some(a), Some(b)) => Some(self.constant(operation.apply((a, b)))),
                (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => Some(b),
                (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) => {
                    Some(a)
                }
                (Multiply | Divide, Some(0.0), _) | (Multiply, _, Some(0.0)) => {
                    Some(self.constant(0.0))
                }
                (Subtract, Some(0.0), _) => Some(self.unary(Unary::Negate, b)),
                (Power, _, Some(0.0)) => Some(self.constant(1.0)),
                (Power, _, Some(2.0)) => Some(self.binary(Multiply, a, a)),
                _ => None,
            },
            Node::Select(condition, then, otherwise) => match self.value(condition) {
                Some(0.0) => Some(otherwise),
                Some(value) => Some(if value.is_nan() { condition } else { then }),
                None => (then == otherwise).then_some(then),
            },
            Node::Lookup { table, slope, argument } => {
                let value = self.tables[table].lookup(self.value(argument)?, slope);
                Some(self.constant(value))
            }
        }
    }

    /// Nodes that add up to `root`.
    pub fn terms(&mut self, root: Id) -> Vec<Id> {
        use Binary::{Add, Divide, Multiply, Subtract};
        let (mut pending, mut terms) = (vec![(1.0, root)], Vec::new());
        while let Some((scale, id)) = pending.pop() {
            let has_room = terms.len() + pending.len() + 2 <= MAX_TERMS;
            match self.nodes[id] {
                Node::Unary(Unary::Negate, a) => pending.push((-scale, a)),
                Node::Binary(Add, a, b) if has_room => pending.extend([(scale, b), (scale, a)]),
                Node::Binary(Subtract, a, b) if has_room => {
                    pending.extend([(-scale, b), (scale, a)])
                }
                Node::Binary(Multiply, a, b) if let Some(a) = self.value(a) => {
                    pending.push((scale * a, b));
                }
                Node::Binary(Multiply, a, b) if let Some(b) = self.value(b) => {
                    pending.push((scale * b, a));
                }
                Node::Binary(Divide, a, b) if let Some(b) = self.value(b) => {
                    pending.push((scale / b, a));
                }
                _ => {
                    let scale = self.constant(scale);
                    terms.push(self.binary(Multiply, scale, id));
                }
            }
        }
        terms.retain(|&id| self.value(id) != Some(0.0));
        terms
    }

    /// A factor of `root` in `variable` alone, and the other, which is free of it.
    pub fn separate(&mut self, root: Id, variable: Variable) -> Option<[Id; 2]> {
        let (bit, one) = (variable.bit(), self.constant(1.0));
        let mut factors: Vec<Option<[Id; 2]>> = Vec::new();
        for id in 0..=root {
            factors.push(match self.nodes[id] {
                _ if self.variables[id] & bit == 0 => Some([one, id]),
                _ if self.variables[id] == bit => Some([id, one]),
                Node::Unary(Unary::Negate, a) => {
                    factors[a].map(|[with, without]| [with, self.unary(Unary::Negate, without)])
                }
                Node::Binary(operation @ (Binary::Multiply | Binary::Divide), a, b) => {
                    let both = factors[a].zip(factors[b]);
                    both.map(|(a, b)| [0, 1].map(|i| self.binary(operation, a[i], b[i])))
                }
                _ => None,
            });
        }
        factors[root]
    }
}
