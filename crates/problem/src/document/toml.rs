//! TOML with places.

use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::value::{Entry, Kind, Value, check_depth, join};
use crate::error::Source;
use crate::{Error, Place};

pub(super) fn parse(source: &Arc<Source>) -> Result<Kind, Error> {
    let table = DeTable::parse(&source.text).map_err(|error| syntax_error(source, &error))?;
    from_table(table.get_ref(), source, "", 0)
}

fn syntax_error(source: &Arc<Source>, cause: &toml::de::Error) -> Error {
    let span = cause.span().unwrap_or_default();
    let (before, after) = source.text.split_at(source.text.floor_char_boundary(span.start));
    let before = before.rsplit('\n').next().unwrap_or_default();
    let line = before.to_owned() + after.lines().next().unwrap_or_default();
    let value = line.split('#').next().and_then(|line| line.split_once('='));
    let value = value.map_or("", |(_, value)| value.trim());
    let error = Place::new(source, span).error(cause.message());
    match before.contains('=') {
        _ if line.starts_with("```") => error.with_help("remove the code fence"),
        _ if line.contains(['“', '”', '„', '‘', '’']) => {
            error.with_help("use straight quotes")
        }
        true if line.contains('−') => error.with_help("write the minus sign as `-`"),
        true if ["true", "false"].contains(&value.to_lowercase().as_str()) => {
            error.with_help("write `true` and `false` in lower case")
        }
        true if value.replacen(',', ".", 1).parse::<f64>().is_ok() && value.contains(',') => {
            error.with_help("write numbers with a decimal point, and lists in brackets")
        }
        true if value.is_empty() => error.with_help("give the key a value, or remove the line"),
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

pub(super) fn from_toml(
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
        // Anywhere else the text of a date would pass for a formula: 2024-01-01 is 2022.
        DeValue::Datetime(_) if key == "time.start" => Kind::Text(source.text[value.span()].into()),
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
