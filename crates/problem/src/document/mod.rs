//! TOML, JSON and `--set` flags as one tree in which every value knows its place.

mod json;
mod overrides;

use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Source, shorten};
use crate::files::normalise;
use crate::{Bundle, Error, Place};

/// The most bytes in a problem file, and in its overrides.
pub(crate) const MAX_TEXT: usize = 1 << 20;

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

/// The bundle's text with its overrides applied.
pub(crate) fn parse(bundle: &Bundle) -> Result<Value, Error> {
    let file = Place::file(bundle.name());
    if bundle.text().len().max(bundle.overrides().iter().map(String::len).sum()) > MAX_TEXT {
        return Err(file.error(format!("the problem is larger than {} MiB", MAX_TEXT >> 20)));
    }
    let source = Source::file(bundle.name(), normalise(bundle.text().into()));
    let is_json = source.text.trim_start().starts_with('{')
        || bundle.name().to_lowercase().ends_with(".json");
    let kind = if is_json { json::parse(&source)? } else { parse_toml(&source)? };
    let mut root = Value { kind, place: file };
    overrides::apply(&mut root, bundle.overrides())?;
    Ok(root)
}

fn parse_toml(source: &Arc<Source>) -> Result<Kind, Error> {
    let table = DeTable::parse(&source.text).map_err(|error| syntax_error(source, &error))?;
    from_table(table.get_ref(), source, "", 0)
}

fn syntax_error(source: &Arc<Source>, cause: &toml::de::Error) -> Error {
    let span = cause.span().unwrap_or_default();
    let (before, after) = source.text.split_at(source.text.floor_char_boundary(span.start));
    let before = before.rsplit('\n').next().unwrap_or_default();
    let line = before.to_owned() + after.lines().next().unwrap_or_default();
    let error = Place::new(source, span).error(cause.message());
    match before.contains('=') {
        _ if line.contains('\u{a0}') => error.with_help("this line holds a no-break space"),
        _ if line.starts_with("```") => error.with_help("remove the code fence"),
        true if line.contains('\\') => error.with_help("write paths with `/`"),
        true if cause.message().contains("quoted") || cause.message().contains("number") => {
            error.with_help("formulas and names go in straight quotes")
        }
        _ => error,
    }
}

fn from_table(
    table: &DeTable,
    source: &Arc<Source>,
    key: &str,
    depth: usize,
) -> Result<Kind, Error> {
    let entries = table.iter().map(|(name, value)| {
        let key = join(key, name.get_ref());
        let place = Place::new(source, name.span()).with_key(&key);
        let value = from_toml(value, source, &key, depth + 1)?;
        Ok(Entry { name: name.get_ref().to_string(), place, value })
    });
    entries.collect::<Result<_, _>>().map(Kind::Table)
}

fn from_toml(
    value: &Spanned<DeValue>,
    source: &Arc<Source>,
    key: &str,
    depth: usize,
) -> Result<Value, Error> {
    let place = Place::new(source, value.span()).with_key(key);
    check_depth(depth, &place)?;
    let number = |value: Option<f64>| match value {
        Some(value) if value.is_finite() => Ok(Kind::Number(value)),
        _ => Err(place.error("the number is not finite")),
    };
    let kind = match value.get_ref() {
        DeValue::String(text) => Kind::Text(text.to_string()),
        DeValue::Integer(whole) if whole.radix() == 10 => number(whole.as_str().parse().ok())?,
        DeValue::Integer(whole) => {
            number(i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|n| n as f64))?
        }
        DeValue::Float(float) => number(float.as_str().parse().ok())?,
        DeValue::Boolean(value) => Kind::Bool(*value),
        DeValue::Datetime(_) => {
            return Err(place.error("expected a number, not a date or clock time"));
        }
        DeValue::Array(items) => {
            let items = items.iter().enumerate();
            let items =
                items.map(|(i, item)| from_toml(item, source, &format!("{key}[{i}]"), depth + 1));
            Kind::List(items.collect::<Result<_, _>>()?)
        }
        DeValue::Table(table) => from_table(table, source, key, depth)?,
    };
    Ok(Value { kind, place })
}

fn check_depth(depth: usize, place: &Place) -> Result<(), Error> {
    if depth > MAX_DEPTH { Err(place.error("nested too deeply")) } else { Ok(()) }
}

fn join(key: &str, name: &str) -> String {
    if key.is_empty() { shorten(name) } else { shorten(&format!("{key}.{}", shorten(name))) }
}
