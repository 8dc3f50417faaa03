//! Where a formula may be discontinuous.

use super::Formula;
use super::graph::{Graph, Node};
use super::operation::{Binary, Unary};
use super::variable::SPACE;

impl Formula {
    /// The parts that depend on position alone and are constant between their jumps. Where none of
    /// them changes, the formula has no jump at a fixed place.
    pub fn switches(&self) -> Vec<Self> {
        use Binary::{And, Equal, Less, LessOrEqual, NotEqual, Or};
        use Unary::{Ceil, Floor, Round, Sign, Step};
        let mut graph = Graph::default();
        graph.import(&self.program, None);
        let is_switch = |&id: &usize| {
            let is_placed = graph.variables[id] != 0 && graph.variables[id] & !SPACE == 0;
            is_placed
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
