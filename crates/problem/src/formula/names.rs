//! What the names in a formula stand for, and the graph that it is parsed into.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Variable;
use super::graph::{Graph, Id};
use crate::table::Table;

#[derive(Default)]
pub(super) struct Names {
    pub graph: Graph,
    /// Each with the digest of its contents.
    pub tables: Vec<(Arc<Table>, u128)>,
    /// The node and spelling of each parameter, once it is compiled.
    pub parameters: BTreeMap<String, Option<(Id, u128)>>,
    /// The same for each entry of `[data]`.
    pub data: BTreeMap<String, (Id, u128)>,
    /// The named variables and their derivatives. With any of them, `u` means nothing by itself.
    pub variables: BTreeMap<String, Variable>,
    pub used: BTreeSet<Box<str>>,
}

impl Names {
    pub fn parameter(&mut self, name: &str) -> Option<Id> {
        let (id, _) = (*self.parameters.get(name)?)?;
        self.used.insert(name.into());
        Some(id)
    }

    fn built_in(&self) -> &'static [Variable] {
        &Variable::ALL[..if self.variables.is_empty() { 8 } else { 4 }]
    }

    pub fn variable(&self, name: &str) -> Option<Variable> {
        let built_in = self.built_in().iter().find(|variable| variable.name() == name);
        self.variables.get(name).or(built_in).copied()
    }

    /// Every name that stands for a value, but for the constants.
    pub fn values(&self) -> impl Iterator<Item = &str> {
        let given = self.parameters.keys().chain(self.data.keys()).chain(self.variables.keys());
        given.map(String::as_str).chain(self.built_in().iter().map(|variable| variable.name()))
    }
}
