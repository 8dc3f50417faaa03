//! What is wrong with a Gmsh file, and where.

/// What is wrong with a file.
#[derive(Debug)]
pub(crate) struct Fault {
    pub message: String,
    pub help: Option<&'static str>,
    /// The byte that it concerns.
    pub offset: Option<usize>,
    /// The line of that byte, if the file is text.
    pub line: Option<usize>,
}

impl Fault {
    pub(super) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), help: None, offset: None, line: None }
    }

    pub(super) fn at(offset: usize, message: impl Into<String>) -> Self {
        Self { offset: Some(offset), ..Self::new(message) }
    }

    pub(super) fn help(self, help: &'static str) -> Self {
        Self { help: Some(help), ..self }
    }
}
