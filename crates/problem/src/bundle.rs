//! A problem with everything that it refers to.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use crate::document::{self, MAX_TEXT};
use crate::files::{MAX_FILE, decode};
use crate::read::named_files;
use crate::{Error, Place};

/// A problem's text, its `--set` overrides and the contents of the files that it names.
///
/// File names are only keys, spelt as in the problem: parsing a bundle never touches the file
/// system, so an uploaded one cannot read the server's files. Cheap to clone.
#[derive(Clone, PartialEq, Eq)]
pub struct Bundle {
    name: String,
    text: Arc<str>,
    overrides: Vec<String>,
    files: BTreeMap<String, Arc<[u8]>>,
}

impl Bundle {
    /// Reads a problem file and the files that it names, which are relative to it. A name given in
    /// an override may also be relative to the current folder.
    pub fn load(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self, Error> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let bytes = read(path, MAX_TEXT as u64)
            .map_err(|cause| Place::file(&name).error(format!("cannot be read: {cause}")))?;
        let text = decode(&name, &bytes)?;
        let mut bundle = Self::new(name, text, overrides.to_vec(), []);
        let folder = path.parent().unwrap_or(path);
        for (name, place) in named_files(&document::parse(&bundle)?) {
            if bundle.files.contains_key(name) {
                continue;
            }
            let mut paths = vec![folder.join(name), folder.join(name.replace('\\', "/"))];
            paths.extend(place.is_flag().then(|| name.into()));
            let path = paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]);
            let bytes = read_regular(path).map_err(|cause| {
                place.error(format!("cannot read `{}`: {cause}", path.display()))
            })?;
            bundle.files.insert(name.into(), bytes.into());
        }
        Ok(bundle)
    }

    /// A bundle from its parts, unchecked. `name` labels messages; each override is `KEY=VALUE`.
    pub fn new(
        name: impl Into<String>,
        text: impl Into<String>,
        overrides: Vec<String>,
        files: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Self {
        let files = files.into_iter().map(|(name, bytes)| (name, bytes.into())).collect();
        Self { name: name.into(), text: text.into().into(), overrides, files }
    }

    /// A problem that has no overrides and names no files.
    pub fn from_text(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self::new(name, text, Vec::new(), [])
    }

    /// What messages call the problem file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The problem file, decoded.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The `KEY=VALUE` overrides, in order.
    pub fn overrides(&self) -> &[String] {
        &self.overrides
    }

    /// The name and contents of each file, sorted by name.
    pub fn files(&self) -> impl ExactSizeIterator<Item = (&str, &[u8])> {
        self.files.iter().map(|(name, bytes)| (name.as_str(), &**bytes))
    }

    /// The distinct names of the files that the text and the overrides refer to, sorted.
    pub fn files_named(&self) -> Result<Vec<String>, Error> {
        let root = document::parse(self)?;
        let names: BTreeSet<_> = named_files(&root).into_iter().map(|(name, _)| name).collect();
        Ok(names.into_iter().map(String::from).collect())
    }

    /// The contents of one file.
    pub fn file(&self, name: &str) -> Option<&Arc<[u8]>> {
        self.files.get(name)
    }
}

impl std::fmt::Debug for Bundle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Bundle");
        fields.field("name", &self.name).field("overrides", &self.overrides);
        fields.field("files", &self.files.keys()).finish_non_exhaustive()
    }
}

/// Refuses devices and pipes, which may block or never end.
fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    if path.metadata()?.is_file() {
        read(path, MAX_FILE)
    } else {
        Err(io::Error::other("not a file"))
    }
}

fn read(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let (length, mut bytes) = (file.metadata()?.len(), Vec::new());
    if length <= limit {
        bytes.try_reserve_exact(length as usize)?;
        file.take(limit + 1).read_to_end(&mut bytes)?;
    }
    if length.max(bytes.len() as u64) > limit {
        return Err(io::Error::other(format!("it is larger than {} MiB", limit >> 20)));
    }
    Ok(bytes)
}
