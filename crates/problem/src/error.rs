//! Bad input, and where it was found.

use std::fmt::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use miette::{LabeledSpan, MietteError, MietteSpanContents, SourceCode, SourceSpan, SpanContents};

/// Characters that a snippet shows on either side of the start of a place.
const CONTEXT: usize = 100;

/// A named text that places point into.
pub(crate) struct Source {
    pub name: String,
    pub text: String,
    /// A command-line flag, for which line numbers mean nothing.
    pub is_flag: bool,
}

/// What stands in the angle brackets, if that is the name of a text which is no file.
pub(crate) fn generated(name: &str) -> Option<&str> {
    name.strip_prefix('<')?.strip_suffix('>')
}

impl Source {
    pub fn file(name: &str, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into(), is_flag: false })
    }
}

/// Where a value came from. Cheap to clone; the default is nowhere in particular.
#[derive(Clone, Default)]
pub struct Place {
    source: Option<Arc<Source>>,
    span: Option<Range<usize>>,
    key: Option<Arc<str>>,
}

impl Place {
    /// A file as a whole.
    pub fn file(name: &str) -> Self {
        Self { source: Some(Source::file(name, "")), ..Self::default() }
    }

    pub(crate) fn new(source: &Arc<Source>, span: Range<usize>) -> Self {
        Self { source: Some(source.clone()), span: Some(span), key: None }
    }

    pub(crate) fn with_key(mut self, key: &str) -> Self {
        self.key = (!key.is_empty()).then(|| key.into());
        self
    }

    /// The part `range` of a string value, if the source spells that `value` without escapes.
    pub(crate) fn within(&self, value: &str, range: Range<usize>) -> Self {
        let spelt = self.source.as_ref().zip(self.span.clone());
        let start =
            spelt.and_then(|(source, span)| Some(span.start + source.text.get(span)?.find(value)?));
        let span = start.map(|start| start + range.start..start + range.end).or(self.span.clone());
        Self { span, ..self.clone() }
    }

    pub(crate) fn is_flag(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.is_flag)
    }

    /// The dotted key, such as `equation.velocity[2]`; empty if there is none.
    pub fn key(&self) -> &str {
        self.key.as_deref().unwrap_or_default()
    }

    /// An error at this place. The message need not repeat the file or the key.
    pub fn error(&self, message: impl fmt::Display) -> Error {
        Error(Box::new(Details {
            location: self.to_string(),
            message: escape(&message.to_string()),
            help: None,
            snippet: self.snippet(),
        }))
    }

    /// The source, if the user has seen it.
    fn shown(&self) -> Option<&Arc<Source>> {
        self.source.as_ref().filter(|source| generated(&source.name).is_none())
    }

    fn snippet(&self) -> Option<Snippet> {
        let (source, span) = self.shown().zip(self.span.as_ref())?;
        let mut snippet = Snippet::new(&source.name, &source.text, span.clone());
        if source.is_flag {
            snippet.name = "command line".into();
        }
        Some(snippet)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut parts = Vec::new();
        if let Some(source) = self.shown() {
            parts.push(match &self.span {
                Some(span) if !source.is_flag => {
                    let (line, column) = line_and_column(&source.text, span.start);
                    format!("{}:{}:{}", source.name, line + 1, column + 1)
                }
                _ => source.name.clone(),
            });
        }
        parts.extend(self.key.as_deref().map(shorten));
        f.write_str(&escape(&parts.join(": ")))
    }
}

impl fmt::Debug for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Place({self})")
    }
}

/// Bad input. `Display` names the file, place, key, cause and remedy on one line; as a
/// [`miette::Diagnostic`] it also shows the offending line.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    location: String,
    message: String,
    help: Option<String>,
    snippet: Option<Snippet>,
}

impl Error {
    /// An error that has no place.
    pub fn new(message: impl fmt::Display) -> Self {
        Place::default().error(message)
    }

    /// An error at a byte offset of a text file, shown as `name:line:column` with the line.
    pub fn in_text(name: &str, text: &str, offset: usize, message: impl fmt::Display) -> Self {
        let snippet = Snippet::new(name, text, offset..offset);
        let mut error = Self::new(message);
        error.0.location = format!("{}:{}:{}", snippet.name, snippet.line + 1, snippet.column + 1);
        error.0.snippet = Some(snippet);
        error
    }

    /// Adds what the user can do about it.
    pub fn with_help(mut self, help: impl fmt::Display) -> Self {
        self.0.help = Some(escape(&help.to_string()));
        self
    }

    /// Adds the one of `known` that `name` may be a misspelling of, or else lists them.
    pub fn suggesting<S: AsRef<str>>(self, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        const LISTED: usize = 24;
        let known: Vec<S> = known.into_iter().collect();
        if let Some(near) = nearest(name, known.iter().map(S::as_ref)) {
            return self.with_help(format!("did you mean {}?", quote(near)));
        }
        let listed: Vec<_> = known.iter().take(LISTED).map(|name| quote(name.as_ref())).collect();
        let more = if known.len() > LISTED { ", ..." } else { "" };
        match listed.len() {
            0 => self,
            1 => self.with_help(format!("expected {}", listed[0])),
            _ => self.with_help(format!("expected one of {}{more}", listed.join(", "))),
        }
    }

    /// The cause alone.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.0.location.is_empty() {
            write!(f, "{}: ", self.0.location)?;
        }
        f.write_str(&self.0.message)?;
        self.0.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Error {}

impl miette::Diagnostic for Error {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.0.snippet.as_ref().map(|snippet| snippet as _)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let span = self.0.snippet.as_ref()?.span.clone();
        Some(Box::new(std::iter::once(LabeledSpan::underline(span))))
    }
}

/// The part of one line around a place, safe to print.
#[derive(Clone, Debug)]
struct Snippet {
    name: String,
    text: String,
    span: Range<usize>,
    line: usize,
    column: usize,
}

impl Snippet {
    fn new(name: &str, text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let (line, column) = line_and_column(text, start);
        let in_line = |(_, c): &(usize, char)| !matches!(c, '\n' | '\r');
        let before = text[..start].char_indices().rev().take_while(in_line).take(CONTEXT).last();
        let after = text[start..].char_indices().take_while(in_line).take(CONTEXT).last();
        let last = start + after.map_or(0, |(at, c)| at + c.len_utf8());
        let end = text.floor_char_boundary(span.end).clamp(start, last);
        let [before, marked, after] =
            [before.map_or(start, |(at, _)| at)..start, start..end, end..last]
                .map(|range| escape(&text[range].replace('\t', " ")));
        let span = before.len()..before.len() + marked.len();
        Self { name: escape(name), text: before + &marked + &after + " ", span, line, column }
    }
}

impl SourceCode for Snippet {
    fn read_span<'a>(
        &'a self,
        _: &SourceSpan,
        _: usize,
        _: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (name, data) = (self.name.clone(), self.text.as_bytes());
        let span = (0..data.len()).into();
        Ok(Box::new(MietteSpanContents::new_named(name, data, span, self.line, self.column, 1)))
    }
}

/// Both count from zero, and the column counts characters.
fn line_and_column(text: &str, offset: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(offset)];
    let column = before.chars().rev().take_while(|&c| c != '\n').count();
    (before.bytes().filter(|&byte| byte == b'\n').count(), column)
}

/// Spells out the characters that could steer a terminal or forge a line of a log.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        let invisible = matches!(c, '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}');
        if c.is_control() || invisible {
            let _ = write!(escaped, "{}", c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped
}

pub(crate) fn shorten(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.into(),
    }
}

/// A user's text for a message: escaped, in backquotes, and cut if it is long.
pub fn quote(text: &str) -> String {
    format!("`{}`", escape(&shorten(text)))
}

/// The one of `known` that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = shorten(name).to_lowercase();
    let scored = known.filter_map(|candidate| {
        let lower = shorten(candidate).to_lowercase();
        let distance = strsim::osa_distance(&name, &lower);
        let lengths = [name.chars().count(), lower.chars().count()];
        let (shorter, longer) = (lengths[0].min(lengths[1]), lengths[0].max(lengths[1]));
        let is_part = shorter >= 3 && (lower.starts_with(&name) || name.starts_with(&lower));
        (3 * distance <= longer || is_part).then_some((distance, candidate))
    });
    scored.min_by_key(|&(distance, _)| distance).map(|(_, candidate)| candidate)
}
