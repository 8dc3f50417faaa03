//! What a problem asks of a file of arrays, and what it gets.

use super::dense::Dense;
use super::room::Room;
use super::sparse::Sparse;
use crate::error::nearest;
use crate::{Error, Place, counted, quote};

/// The most names in a message.
const LISTED: usize = 40;

pub(crate) struct Request<'a> {
    pub file: &'a str,
    /// The variable, if the problem names one.
    pub name: Option<&'a str>,
    /// The key that asks.
    pub place: &'a Place,
    pub room: Room,
}

pub(crate) enum Stored<'a> {
    Dense(Dense<'a>),
    Sparse(Sparse),
}

impl Request<'_> {
    /// An error in the file, at the variable if one was named.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Place::file(self.file).with_key(self.name.unwrap_or_default()).error(cause)
    }

    /// For a file that holds one array.
    pub(super) fn refuse_name(&self) -> Result<(), Error> {
        let Some(name) = self.name else { return Ok(()) };
        let (file, name) = (quote(self.file), quote(name));
        let error = self.place.error(format!("{file} holds one array and no variable {name}"));
        Err(error.with_help("leave out `name`"))
    }

    /// Which of the file's variables is meant. Of two with one name the later counts, as it does
    /// for the programs that write them.
    pub(super) fn choose(&self, names: &[impl AsRef<str>]) -> Result<usize, Error> {
        let (file, names) = (quote(self.file), names.iter().map(AsRef::as_ref));
        let listed: Vec<_> = names.clone().take(LISTED).map(quote).collect();
        let listed = listed.join(", ") + if names.len() > LISTED { ", ..." } else { "" };
        match (self.name, names.len()) {
            (_, 0) => Err(Place::file(self.file).error("holds no variables")),
            (None, 1) => Ok(0),
            (None, count) => {
                let count = counted(count, "variable");
                let error = self.place.error(format!("{file} holds {count}: {listed}"));
                Err(error
                    .with_help("choose one with `name`, as in { file = \"...\", name = \"...\" }"))
            }
            (Some(name), _) => names.clone().rposition(|each| each == name).ok_or_else(|| {
                let message = format!("{file} has no variable {}, only {listed}", quote(name));
                match nearest(name, names) {
                    Some(near) => self.place.error(message).suggesting(name, [near]),
                    None => self.place.error(message),
                }
            }),
        }
    }
}
