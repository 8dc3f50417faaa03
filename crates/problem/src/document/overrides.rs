//! `--set KEY=VALUE`.

use std::sync::Arc;

use toml::de::DeValue;

use super::toml::from_toml;
use super::value::{Entry, Kind, Value, check_depth, join};
use crate::error::{Source, shorten};
use crate::{Error, Place, quote};

const MAX_OVERRIDES: usize = 1000;

pub(super) fn apply(root: &mut Value, overrides: &[String]) -> Result<(), Error> {
    if overrides.len() > MAX_OVERRIDES {
        return Err(Error::new(format!("more than {MAX_OVERRIDES} --set flags")));
    }
    overrides.iter().try_for_each(|flag| set(root, flag))
}

fn set(root: &mut Value, flag: &str) -> Result<(), Error> {
    let source = |text: &str| {
        Arc::new(Source {
            name: format!("--set {}", shorten(flag)),
            text: text.into(),
            is_flag: true,
        })
    };
    let Some((names, text)) = split(flag) else {
        let error = Place::new(&source(flag), 0..flag.len()).error("expected KEY=VALUE");
        return Err(error.with_help("for example --set parameters.eps=0.05"));
    };
    let key_place = Place::new(&source(flag), 0..flag.len() - text.len() - 1);
    check_depth(names.len(), &key_place)?;
    let (mut target, mut key) = (root, String::new());
    for name in names {
        let Kind::Table(entries) = &mut target.kind else {
            let error = key_place.error(format!("{} has no keys of its own", quote(&key)));
            return Err(error.with_help("set it as a whole"));
        };
        key = join(&key, name);
        let index = entries.iter().position(|entry| entry.name == name).unwrap_or(entries.len());
        if index == entries.len() {
            let place = key_place.clone().with_key(&key);
            let value = Value { kind: Kind::Table(Vec::new()), place: place.clone() };
            entries.push(Entry { name: name.into(), place, value });
        }
        target = &mut entries[index].value;
    }
    *target = value(&source(text.trim()), &key)?;
    Ok(())
}

/// The parts of a dotted key, any of which may be quoted, and the text after `=`.
fn split(mut rest: &str) -> Option<(Vec<&str>, &str)> {
    let mut names = Vec::new();
    loop {
        rest = rest.trim_start();
        let (name, after) = match rest.chars().next()? {
            mark @ ('"' | '\'') => rest[1..].split_once(mark)?,
            _ => rest.split_at(rest.find(['.', '='])?),
        };
        names.push(Some(name.trim_end()).filter(|name| !name.is_empty())?);
        match after.trim_start().split_at_checked(1)? {
            ("=", value) => return Some((names, value)),
            (".", more) => rest = more,
            _ => return None,
        }
    }
}

/// A TOML value, or else the text as it stands, unless it sets out to be a list, table or string.
fn value(source: &Arc<Source>, key: &str) -> Result<Value, Error> {
    let text = &source.text;
    match DeValue::parse(text) {
        Ok(value) if value.span().end == text.len() => from_toml(&value, source, key, 0),
        Err(error) if text.starts_with(['[', '{', '"', '\'']) => {
            let place = Place::new(source, error.span().unwrap_or_default()).with_key(key);
            Err(place.error(error.message()).with_help(
                "quote the formulas in a list, and the flag for the shell: --set 'mesh.box=[\"2*pi\", 1]'",
            ))
        }
        _ => {
            let place = Place::new(source, 0..text.len()).with_key(key);
            Ok(Value { kind: Kind::Text(text.clone()), place })
        }
    }
}
