//! A problem in its author's own words, for showing it.

use crate::document::{self, Kind, Value};
use crate::{Bundle, Error, show};

/// The keys of a problem as text, with its overrides applied.
pub struct Statement(Value);

impl Statement {
    /// Reads a bundle's text without judging its keys.
    pub fn of(bundle: &Bundle) -> Result<Self, Error> {
        document::parse(bundle).map(Self)
    }

    /// The dotted key of each value in a section, without the section's name, and that value. They
    /// are in file order, and not escaped.
    pub fn section(&self, name: &str) -> Vec<(String, String)> {
        let mut all = Vec::new();
        self.0.get(name).into_iter().for_each(|section| flatten(section, "", &mut all));
        all
    }
}

fn flatten(table: &Value, path: &str, all: &mut Vec<(String, String)>) {
    for entry in table.entries().unwrap_or_default() {
        let key = format!("{path}{}", entry.name);
        match &entry.value.kind {
            Kind::Table(entries) if !entries.is_empty() => {
                flatten(&entry.value, &format!("{key}."), all);
            }
            _ => all.push((key, text(&entry.value))),
        }
    }
}

fn text(value: &Value) -> String {
    match &value.kind {
        Kind::Number(number) => show(*number),
        Kind::Text(text) => text.clone(),
        Kind::Bool(flag) => flag.to_string(),
        Kind::List(items) => format!("[{}]", items.iter().map(text).collect::<Vec<_>>().join(", ")),
        Kind::Table(entries) => {
            let entries = entries.iter().map(|it| format!("{} = {}", it.name, text(&it.value)));
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
    }
}
