//! JSON with places. `serde_json` judges the syntax and reads the scalars, but reports no offsets,
//! so the brackets are walked here.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::Value as Json;

use super::value::{Entry, Kind, Value, check_depth, join};
use crate::error::Source;
use crate::{Error, Place};

pub(super) fn parse(source: &Arc<Source>) -> Result<Kind, Error> {
    if let Err(error) = serde_json::from_str::<Json>(&source.text) {
        let lines = source.text.split_inclusive('\n').take(error.line().saturating_sub(1));
        let at = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
        let message = error.to_string();
        let cause = message.split(" at line ").next().unwrap_or_default();
        return Err(Place::new(source, at..at).error(format!("invalid JSON: {cause}")));
    }
    Walker { source, at: 0 }.value("", 0).map(|root| root.kind)
}

/// A position in valid JSON.
struct Walker<'a> {
    source: &'a Arc<Source>,
    at: usize,
}

impl Walker<'_> {
    fn skip_separators(&mut self) {
        let text = &self.source.text;
        let rest = text[self.at..].trim_start_matches([' ', '\t', '\n', ',', ':']);
        self.at = text.len() - rest.len();
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_separators();
        let found = self.source.text[self.at..].starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn value(&mut self, key: &str, depth: usize) -> Result<Value, Error> {
        self.skip_separators();
        let (source, start) = (self.source, self.at);
        let place = |end| Place::new(source, start..end).with_key(key);
        check_depth(depth, &place(start))?;
        let kind = if self.eat("{") {
            self.object(key, depth)?
        } else if self.eat("[") {
            let mut items = Vec::new();
            while !self.eat("]") {
                items.push(self.value(&format!("{key}[{}]", items.len()), depth + 1)?);
            }
            Kind::List(items)
        } else {
            let mut stream = serde_json::Deserializer::from_str(&source.text[start..]).into_iter();
            let scalar = stream.next().and_then(Result::ok);
            self.at += stream.byte_offset();
            match scalar {
                Some(Json::String(text)) => Kind::Text(text),
                Some(Json::Bool(value)) => Kind::Bool(value),
                Some(Json::Number(number)) if let Some(value) = number.as_f64() => {
                    Kind::Number(value)
                }
                _ => return Err(place(self.at).error("expected a value, not null")),
            }
        };
        Ok(Value { kind, place: place(self.at) })
    }

    fn object(&mut self, key: &str, depth: usize) -> Result<Kind, Error> {
        let (mut entries, mut names) = (Vec::new(), HashSet::new());
        while !self.eat("}") {
            let spelt = self.value(key, depth)?;
            let name = spelt.text("a key")?.to_owned();
            let key = join(key, &name);
            let place = spelt.place.with_key(&key);
            if !names.insert(name.clone()) {
                return Err(place.error("duplicate key"));
            }
            entries.push(Entry { name, place, value: self.value(&key, depth + 1)? });
        }
        Ok(Kind::Table(entries))
    }
}
