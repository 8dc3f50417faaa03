//! The tree, and the keys and depths of its values.

use crate::error::shorten;
use crate::{Error, Place};

/// Deeper than any problem needs; it bounds the recursion.
const MAX_DEPTH: usize = 16;

pub(crate) struct Value {
    pub kind: Kind,
    pub place: Place,
}

pub(crate) enum Kind {
    Number(f64),
    Text(String),
    Bool(bool),
    List(Vec<Value>),
    /// In file order, with distinct names.
    Table(Vec<Entry>),
}

pub(crate) struct Entry {
    pub name: String,
    /// Where the name stands.
    pub place: Place,
    pub value: Value,
}

impl Value {
    /// The value of a key, if this is a table that has it.
    pub fn get(&self, name: &str) -> Option<&Self> {
        let Kind::Table(entries) = &self.kind else { return None };
        entries.iter().find(|entry| entry.name == name).map(|entry| &entry.value)
    }

    /// The items of a list; any other value is a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.kind {
            Kind::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn entries(&self) -> Result<&[Entry], Error> {
        match &self.kind {
            Kind::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table of keys")),
        }
    }

    pub fn text(&self, what: &str) -> Result<&str, Error> {
        match &self.kind {
            Kind::Text(text) => Ok(text),
            _ => Err(self.expected(what)),
        }
    }

    pub fn boolean(&self) -> Result<bool, Error> {
        match self.kind {
            Kind::Bool(value) => Ok(value),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match &self.kind {
            Kind::Number(value) => format!("the number {}", crate::show(*value)),
            Kind::Text(text) => format!("the text {}", crate::quote(text)),
            Kind::Bool(value) => value.to_string(),
            Kind::List(_) => "a list".into(),
            Kind::Table(_) => "a table".into(),
        };
        self.place.error(format!("expected {what}, not {found}"))
    }
}

pub(super) fn check_depth(depth: usize, place: &Place) -> Result<(), Error> {
    if depth > MAX_DEPTH { Err(place.error("nested too deeply")) } else { Ok(()) }
}

pub(super) fn join(key: &str, name: &str) -> String {
    if key.is_empty() { shorten(name) } else { shorten(&format!("{key}.{}", shorten(name))) }
}
