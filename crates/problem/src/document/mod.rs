//! TOML, JSON and `--set` flags as one tree in which every value knows its place.

mod json;
mod overrides;
mod paste;
mod toml;
mod value;

pub(crate) use value::{Entry, Kind, Value};

use crate::error::Source;
use crate::files::normalise;
use crate::{Bundle, Error, Place};

/// The most bytes in a problem file, and in its overrides.
pub(crate) const MAX_TEXT: usize = 1 << 20;

/// The bundle's text with its overrides applied.
pub(crate) fn parse(bundle: &Bundle) -> Result<Value, Error> {
    let file = Place::file(bundle.name());
    if bundle.text().len().max(bundle.overrides().iter().map(String::len).sum()) > MAX_TEXT {
        return Err(file.error(format!("the problem is larger than {} MiB", MAX_TEXT >> 20)));
    }
    let source = Source::file(bundle.name(), paste::clean(&normalise(bundle.text().into())));
    let is_json = source.text.trim_start().starts_with('{')
        || bundle.name().to_lowercase().ends_with(".json");
    let kind = if is_json { json::parse(&source)? } else { toml::parse(&source)? };
    let mut root = Value { kind, place: file };
    overrides::apply(&mut root, bundle.overrides())?;
    Ok(root)
}
