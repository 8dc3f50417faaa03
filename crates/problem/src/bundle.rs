//! A problem with everything that it refers to.

use std::collections::BTreeMap;
use std::sync::Arc;

/// A problem's text, its `--set` overrides and the contents of the files that it names.
///
/// File names are only keys, spelt as in the problem: parsing a bundle never touches the file
/// system, so an uploaded one cannot read the server's files. Cheap to clone.
#[derive(Clone, PartialEq, Eq)]
pub struct Bundle {
    name: String,
    text: Arc<str>,
    overrides: Vec<String>,
    pub(crate) files: BTreeMap<String, Arc<[u8]>>,
}

impl Bundle {
    /// A bundle from its parts, unchecked. `name` labels messages; each override is `KEY=VALUE`.
    /// A name in angle brackets says that a program made the text, so messages give only the key.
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

    /// The same with one more override.
    pub fn with_override(mut self, flag: impl Into<String>) -> Self {
        self.overrides.push(flag.into());
        self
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
