//! Where a formula may be discontinuous.

use super::graph::{Graph, Id, Node};
use super::operation::{Binary, Unary};
use super::{Formula, Variable};

impl Graph {
    fn has_u(&self, id: Id) -> bool {
        self.variables[id] & Variable::U.bit() != 0
    }

    /// From 0 to 1 as `above` passes zero, while `u` changes by `rise`. `sharp` holds where that is zero.
    fn ramp(&mut self, above: Id, rise: Id, sharp: Id) -> Id {
        let [zero, half, one] = [0.0, 0.5, 1.0].map(|value| self.constant(value));
        let slope = self.derivative(above, Variable::U);
        let slope = self.unary(Unary::Abs, slope);
        let width = self.binary(Binary::Multiply, slope, rise);
        let share = self.binary(Binary::Divide, above, width);
        let steps = [(Binary::Add, half), (Binary::Max, zero), (Binary::Min, one)];
        let ramp = steps
            .into_iter()
            .fold(share, |so_far, (operation, by)| self.binary(operation, so_far, by));
        self.add(Node::Select(width, ramp, sharp))
    }

    /// `share a + (1 - share) b`, which at either end is exactly one of the two.
    fn blend(&mut self, share: Id, a: Id, b: Id) -> Id {
        let one = self.constant(1.0);
        let rest = self.binary(Binary::Subtract, one, share);
        let (a, b) =
            (self.binary(Binary::Multiply, share, a), self.binary(Binary::Multiply, rest, b));
        self.binary(Binary::Add, a, b)
    }

    /// Whether each node is made of polynomials in `u`, and so is finite for every `u`.
    fn piecewise_polynomials(&self) -> Vec<bool> {
        use Binary::{
            Add, And, Divide, Less, LessOrEqual, Max, Min, Multiply, Or, Power, Subtract,
        };
        let is_count = |id: Id| matches!(self.nodes[id], Node::Constant(bits) if [2.0, 3.0, 4.0].contains(&f64::from_bits(bits)));
        let mut all = Vec::<bool>::new();
        for (id, node) in self.nodes.iter().enumerate() {
            let keeps = match *node {
                Node::Variable(_) | Node::Select(..) => true,
                Node::Unary(Unary::Negate | Unary::Abs | Unary::Step, _) => true,
                Node::Binary(Add | Subtract | Multiply | Min | Max, ..) => true,
                Node::Binary(Less | LessOrEqual | And | Or, ..) => true,
                Node::Binary(Divide, _, by) => !self.has_u(by),
                Node::Binary(Power, _, exponent) => is_count(exponent),
                _ => false,
            };
            all.push(!self.has_u(id) || keeps && node.operands().all(|operand| all[operand]));
        }
        all
    }
}

impl Formula {
    /// The formula with each comparison of `u` as a ramp over so large a `rise` of `u`. An `if` is
    /// blended only if its branches are piecewise polynomials in `u`, as others may not be defined beyond
    /// their condition.
    pub fn softened(&self, rise: &Self) -> Self {
        let mut graph = Graph::default();
        let root = graph.import(&self.program, None);
        let (rise, mut soft) = (graph.import(&rise.program, None), Vec::<Id>::new());
        let tame = graph.piecewise_polynomials();
        for id in 0..=root {
            let is_truth = |id: Id| {
                matches!(
                    graph.nodes[id],
                    Node::Binary(Binary::Less | Binary::LessOrEqual | Binary::And | Binary::Or, ..)
                        | Node::Unary(Unary::Step, _)
                )
            };
            soft.push(match graph.nodes[id] {
                _ if !graph.has_u(id) => id,
                Node::Unary(Unary::Step, a) => graph.ramp(a, rise, id),
                Node::Binary(Binary::Less | Binary::LessOrEqual, a, b) => {
                    let above = graph.binary(Binary::Subtract, b, a);
                    graph.ramp(above, rise, id)
                }
                Node::Binary(Binary::And, a, b) if is_truth(a) && is_truth(b) => {
                    graph.binary(Binary::Multiply, soft[a], soft[b])
                }
                Node::Binary(Binary::Or, a, b) if is_truth(a) && is_truth(b) => {
                    graph.binary(Binary::Max, soft[a], soft[b])
                }
                Node::Select(condition, a, b)
                    if graph.has_u(condition) && is_truth(condition) && tame[a] && tame[b] =>
                {
                    graph.blend(soft[condition], soft[a], soft[b])
                }
                // The condition stays sharp.
                Node::Select(condition, a, b) => {
                    graph.add(Node::Select(condition, soft[a], soft[b]))
                }
                Node::Binary(Binary::And | Binary::Or | Binary::Equal | Binary::NotEqual, ..) => id,
                node => graph.add(node.renumber(|id| soft[id], |table| table)),
            });
        }
        Self::extract(&graph, soft[root], &self.place)
    }

    /// The parts that depend on position alone and are constant between their jumps. Where none of
    /// them changes, the formula has no jump at a fixed place.
    pub fn switches(&self) -> Vec<Self> {
        use Binary::{And, Equal, Less, LessOrEqual, NotEqual, Or};
        use Unary::{Ceil, Floor, Round, Sign, Step};
        let mut graph = Graph::default();
        graph.import(&self.program, None);
        let is_switch = |&id: &usize| {
            graph.is_placed(id)
                && match graph.nodes[id] {
                    Node::Unary(Sign | Step | Floor | Ceil | Round, _) => true,
                    Node::Binary(Less | LessOrEqual | Equal | NotEqual | And | Or, ..) => true,
                    Node::Field(field) => graph.fields[field].jumps(),
                    _ => false,
                }
        };
        let found = (0..graph.nodes.len()).filter(is_switch);
        found.map(|id| Self::extract(&graph, id, &self.place)).collect()
    }
}
