//! What the names in a formula stand for, and the graph that it is parsed into.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::graph::{Graph, Id};
use crate::table::Table;

#[derive(Default)]
pub(super) struct Names {
    pub graph: Graph,
    /// Each with the digest of its contents.
    pub tables: Vec<(Arc<Table>, u128)>,
    /// The node and spelling of each parameter, once it is compiled.
    pub parameters: BTreeMap<String, Option<(Id, u128)>>,
    pub used: BTreeSet<Box<str>>,
}

impl Names {
    pub fn parameter(&mut self, name: &str) -> Option<Id> {
        let (id, _) = (*self.parameters.get(name)?)?;
        self.used.insert(name.into());
        Some(id)
    }

    pub fn parameter_names(&self) -> impl Iterator<Item = &str> {
        self.parameters.keys().map(String::as_str)
    }
}
