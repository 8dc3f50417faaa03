//! Taking out the parts of a formula that depend on position alone, so that they are evaluated once.

use super::graph::{Graph, Id, Node};
use super::{Formula, Variable};

/// The most parts. Their variables may follow those of every named one.
const MOST_PARTS: usize = 16;

impl Formula {
    /// The formula with its largest parts in space alone as [`Variable::Other`]s from `first` on, and
    /// those parts. Where there are very many, some stay in it.
    pub fn hoisted(&self, first: u8) -> (Self, Vec<Self>) {
        let mut graph = Graph::default();
        let root = graph.import(&self.program, None);
        let users = (0..=root).filter(|&id| !graph.is_placed(id));
        let mut parts: Vec<Id> = users
            .flat_map(|id| graph.nodes[id].operands())
            .filter(|&id| graph.is_placed(id))
            .collect();
        parts.sort_unstable();
        parts.dedup();
        parts.truncate(MOST_PARTS);
        let mut rewritten: Vec<Id> = Vec::new();
        for id in 0..=root {
            rewritten.push(match parts.binary_search(&id) {
                Ok(part) => graph.add(Node::Variable(Variable::Other(first + part as u8))),
                Err(_) => graph.add(graph.nodes[id].renumber(|id| rewritten[id], |table| table)),
            });
        }
        let extract = |id| Self::extract(&graph, id, &self.place);
        (extract(rewritten[root]), parts.into_iter().map(extract).collect())
    }
}
