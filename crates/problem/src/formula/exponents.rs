//! Exponentials of sums as products, which a grid of points evaluates along its sides alone.

use super::graph::{Graph, Id, Node};
use super::operation::{Binary, Unary};
use super::{Formula, Variable};

/// Nodes that add up to another: one in `x`, one in `y`, and one in `z`. Each may depend on time.
type Addends = [Id; 3];

impl Graph {
    /// The addends of a node, given those of the nodes before it.
    fn addends(&mut self, id: Id, known: &[Option<Addends>]) -> Option<Addends> {
        let zero = self.constant(0.0);
        let beside_time = |id: Id| self.variables[id] & !Variable::T.bit();
        let axis = Variable::SPACE.iter().rposition(|&axis| beside_time(id) & !axis.bit() == 0);
        if let Some(axis) = axis {
            return Some([0, 1, 2].map(|at| if at == axis { id } else { zero }));
        }
        match self.nodes[id] {
            Node::Unary(Unary::Negate, a) => Some(known[a]?.map(|a| self.unary(Unary::Negate, a))),
            Node::Binary(sum @ (Binary::Add | Binary::Subtract), a, b) => {
                let (a, b) = (known[a]?, known[b]?);
                Some([0, 1, 2].map(|axis| self.binary(sum, a[axis], b[axis])))
            }
            Node::Binary(scale @ (Binary::Multiply | Binary::Divide), a, b)
                if beside_time(b) == 0 =>
            {
                Some(known[a]?.map(|a| self.binary(scale, a, b)))
            }
            Node::Binary(Binary::Multiply, a, b) if beside_time(a) == 0 => {
                Some(known[b]?.map(|b| self.binary(Binary::Multiply, a, b)))
            }
            _ => None,
        }
    }
}

impl Formula {
    /// The formula with every `exp(f(x) + g(y) + h(z))` as a product of exponentials, and the largest
    /// of the new exponents. Where that is not positive, nothing can overflow or cancel, and the two
    /// formulas differ by round-off. `None` if there is no such exponential.
    pub fn with_separate_exponents(&self) -> Option<[Self; 2]> {
        let mut graph = Graph::default();
        let root = graph.import(&self.program, None);
        let (mut addends, mut rewritten, mut exponents) = (Vec::new(), Vec::new(), Vec::new());
        for id in 0..=root {
            let found = graph.addends(id, &addends);
            addends.push(found);
            rewritten.push(match graph.nodes[id] {
                Node::Unary(Unary::Exp, a)
                    if found.is_none()
                        && let Some(parts) = addends[a] =>
                {
                    exponents.extend(parts);
                    let [x, y, z] = parts.map(|part| graph.unary(Unary::Exp, part));
                    let across = graph.binary(Binary::Multiply, y, z);
                    graph.binary(Binary::Multiply, x, across)
                }
                node => graph.add(node.renumber(|id| rewritten[id], |table| table)),
            });
        }
        let largest = exponents.into_iter().reduce(|a, b| graph.binary(Binary::Max, a, b))?;
        Some([rewritten[root], largest].map(|id| Self::extract(&graph, id, &self.place)))
    }
}
