//! Roots of something that runs out.

use super::graph::{Graph, Id, Node};
use super::operation::{Binary, Unary};
use super::variable::SPACE;
use super::{Formula, Variable};

impl Graph {
    /// What a node takes a root or a fractional power of, if that depends on the solution.
    fn radicand(&self, id: Id) -> Option<Id> {
        let is_fraction = |power: f64| power > 0.0 && power.fract() != 0.0;
        let radicand = match self.nodes[id] {
            Node::Unary(Unary::Sqrt, a) => a,
            Node::Binary(Binary::Power, a, b) if self.value(b).is_some_and(is_fraction) => a,
            _ => return None,
        };
        (self.variables[radicand] & !(SPACE | Variable::T.bit()) != 0).then_some(radicand)
    }
}

impl Formula {
    /// What it takes roots and fractional powers of, where that depends on the solution.
    pub fn radicands(&self) -> Vec<Self> {
        let mut graph = Graph::default();
        graph.import(&self.program, None);
        let found = (0..graph.nodes.len()).filter_map(|id| graph.radicand(id));
        found.map(|id| Self::extract(&graph, id, &self.place)).collect()
    }

    /// The formula with each of its [`Self::radicands`] taken as zero where it is negative.
    pub fn with_clamped_roots(&self) -> Self {
        let mut graph = Graph::default();
        let root = graph.import(&self.program, None);
        let (zero, mut new) = (graph.constant(0.0), Vec::<Id>::new());
        for id in 0..=root {
            let clamp = graph.radicand(id).map(|a| (a, graph.binary(Binary::Max, new[a], zero)));
            let operand = |at: Id| clamp.filter(|it| it.0 == at).map_or(new[at], |it| it.1);
            let node = graph.nodes[id].renumber(operand, |table| table);
            new.push(graph.add(node));
        }
        Self::extract(&graph, new[root], &self.place)
    }
}
