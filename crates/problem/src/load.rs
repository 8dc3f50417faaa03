//! Gathering a problem and the files that it names from the disk.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::document::{self, MAX_TEXT};
use crate::files::{MAX_FILE, decode};
use crate::read::named_files;
use crate::{Bundle, Error, Place};

impl Bundle {
    /// Reads a problem file and the files that it names, which are relative to it. A name given in
    /// an override may also be relative to the current folder.
    pub fn load(path: impl AsRef<Path>, overrides: &[String]) -> Result<Self, Error> {
        Self::load_with(path.as_ref(), overrides, [])
    }

    /// [`Bundle::load`], with the contents of some files given instead of read.
    pub fn load_with(
        path: &Path,
        overrides: &[String],
        files: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Result<Self, Error> {
        let name = path.display().to_string();
        let bytes = read(path, MAX_TEXT as u64)
            .map_err(|cause| Place::file(&name).error(format!("cannot be read: {cause}")))?;
        let text = decode(&name, &bytes)?;
        Self::new(name, text, overrides.to_vec(), files).gather(path.parent().unwrap_or(path))
    }

    /// Reads the files that it names and does not hold yet, which are relative to `folder`.
    pub fn gather(mut self, folder: &Path) -> Result<Self, Error> {
        for (name, place) in named_files(&document::parse(&self)?) {
            if self.files.contains_key(name) {
                continue;
            }
            let mut paths = vec![folder.join(name), folder.join(name.replace('\\', "/"))];
            paths.extend(place.is_flag().then(|| name.into()));
            let path = paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]);
            let bytes = read_regular(path).map_err(|cause| {
                place.error(format!("cannot read `{}`: {cause}", path.display()))
            })?;
            self.files.insert(name.into(), bytes.into());
        }
        Ok(self)
    }

    /// The distinct names of the files that the text and the overrides refer to, sorted.
    pub fn files_named(&self) -> Result<Vec<String>, Error> {
        let root = document::parse(self)?;
        let names: BTreeSet<_> = named_files(&root).into_iter().map(|(name, _)| name).collect();
        Ok(names.into_iter().map(String::from).collect())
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
