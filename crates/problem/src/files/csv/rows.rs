//! From text to rows of cells: separators, quotes, comments and empty rows.

use csv::{ReaderBuilder, StringRecord};

use super::cells::{is_datum, is_number};
use crate::Error;
use crate::files::Text;

const MAX_ROWS: usize = 2_000_000;
const MAX_COLUMNS: usize = 10_000;

/// Comments beyond these are not searched for headings.
const MAX_COMMENTS: usize = 1000;

/// How many of the last lines decide the separator. Titles at the top would mislead.
const SAMPLE: usize = 20;

pub(super) struct Row {
    /// Where the row begins in the text.
    pub offset: usize,
    cells: StringRecord,
}

impl Row {
    /// Trimmed, and empty beyond the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim().trim_matches('"').trim()
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.cells.len()).map(|column| self.cell(column))
    }

    /// The number of cells up to the last that holds something.
    pub fn width(&self) -> usize {
        (0..self.cells.len())
            .rfind(|&column| !self.cell(column).is_empty())
            .map_or(0, |last| last + 1)
    }
}

pub(super) struct Rows {
    /// `None` for runs of spaces.
    pub separator: Option<u8>,
    /// Those that hold something.
    pub rows: Vec<Row>,
    /// The last two lines of each comment, where NumPy, gnuplot and buoys keep the headings.
    pub comments: Vec<Row>,
}

impl Rows {
    pub fn new(file: Text) -> Result<Self, Error> {
        let separator = separator(file.text);
        // Comments become empty lines of the same length, which keeps the offsets.
        let mut bare = String::with_capacity(file.text.len());
        for line in file.text.split_inclusive('\n') {
            if is_comment(line) {
                bare.extend(std::iter::repeat_n('\n', line.len()))
            } else {
                bare += line
            }
        }
        let rows = split(file, &bare, 0, separator)?;
        let lines = || file.text.lines().map(|line| line.trim().strip_prefix(['#', '%']));
        let padded = |skipped| lines().skip(skipped).chain([None; 2]);
        let ends = lines().zip(padded(1).zip(padded(2)));
        let ends =
            ends.filter_map(|(line, (next, after))| line.filter(|_| next.and(after).is_none()));
        let comments = ends
            .take(MAX_COMMENTS)
            .filter_map(|line| split(file, line, file.offset(line), separator).ok()?.pop());
        Ok(Self { separator, rows, comments: comments.collect() })
    }
}

/// Also a code fence and Excel's `sep=` line, but not a spreadsheet's error such as `#DIV/0!`.
fn is_comment(line: &str) -> bool {
    const ERRORS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
    let line = line.trim_start();
    ["#", "%", "```", "sep=", "\"sep="].iter().any(|mark| line.starts_with(mark))
        && !ERRORS.iter().any(|error| line.starts_with(error))
}

fn separator(text: &str) -> Option<u8> {
    if let Some(declared) = text.trim_start_matches('"').strip_prefix("sep=") {
        return declared
            .bytes()
            .next()
            .filter(u8::is_ascii_punctuation)
            .or(declared.starts_with('\t').then_some(b'\t'));
    }
    let has_digit = |line: &&str| line.contains(char::is_numeric);
    let lines = text.lines().rev().filter(|line| !is_comment(line)).filter(has_digit);
    let lines: Vec<_> = lines.take(SAMPLE).collect();
    let has = |line: &str, mark: u8| {
        line.trim().split('"').step_by(2).any(|part| part.contains(char::from(mark)))
            && !(mark == b',' && line.contains(':') && is_spaced(line))
    };
    // A comma comes last because it may be a decimal mark.
    let marks = || b"\t;|,".iter().copied();
    let of_most =
        marks().find(|&mark| 2 * lines.iter().filter(|line| has(line, mark)).count() > lines.len());
    // Above a short table, the lines of metadata may be the majority.
    of_most.or_else(|| {
        let is_row =
            |line: &&&str| line.trim_start_matches(['"', ' ', '-']).starts_with(char::is_numeric);
        let rows: Vec<_> = lines.iter().filter(is_row).collect();
        let parts = |line: &str, mark| has(line, mark) && !is_spaced(line);
        marks().find(|&mark| rows.len() > 1 && rows.iter().all(|line| parts(line, mark)))
    })
}

/// Whether spaces part the cells of a line, so that its commas are decimal marks.
fn is_spaced(line: &str) -> bool {
    let is_cell = |word: &str| if word.contains(',') { is_number(word) } else { is_datum(word) };
    line.trim().contains(' ') && line.split_whitespace().all(is_cell)
}

fn too_large(file: Text, offset: usize) -> Error {
    file.error(offset, format!("a table has at most {MAX_ROWS} rows and {MAX_COLUMNS} columns"))
}

/// Where a row has too many cells, found before any of them is stored. Quotes count only at the
/// start of a cell, as for the reader.
fn overflow(text: &str, separator: u8) -> Option<usize> {
    let (mut cells, mut is_quoted, mut may_quote) = (1, false, true);
    text.bytes().position(|byte| {
        match byte {
            b'"' if is_quoted => (is_quoted, may_quote) = (false, true),
            _ if is_quoted => {}
            b'"' => is_quoted = may_quote,
            b'\n' => (cells, may_quote) = (1, true),
            _ if byte == separator => (cells, may_quote) = (cells + 1, true),
            _ => may_quote = false,
        }
        cells > MAX_COLUMNS
    })
}

/// The rows of `text`, which stands at `start` in the file.
fn split(file: Text, text: &str, start: usize, separator: Option<u8>) -> Result<Vec<Row>, Error> {
    let mut rows = Vec::new();
    let mut keep = |offset: usize, cells: StringRecord| {
        let row = Row { offset: start + offset, cells };
        if rows.len() == MAX_ROWS || row.cells.len() > MAX_COLUMNS {
            return Err(too_large(file, row.offset));
        }
        rows.extend((row.width() > 0).then_some(row));
        Ok(())
    };
    let Some(separator) = separator else {
        let mut offset = 0;
        for line in text.split_inclusive('\n') {
            let is_unit = |word: &str| {
                word.starts_with(['(', '[']) && !word[1..].starts_with(char::is_numeric)
            };
            let words = line.split_ascii_whitespace().filter(|word| !is_unit(word));
            keep(offset, words.take(MAX_COLUMNS + 1).collect())?;
            offset += line.len();
        }
        return Ok(rows);
    };
    if let Some(offset) = overflow(text, separator) {
        return Err(too_large(file, start + offset));
    }
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    let mut reader = builder.from_reader(text.as_bytes());
    loop {
        let (mut cells, from) = (StringRecord::new(), reader.position().byte() as usize);
        if !reader.read_record(&mut cells).map_err(|cause| file.error(start + from, cause))? {
            return Ok(rows);
        }
        let spelt = text[from..reader.position().byte() as usize].trim_start_matches('\n');
        let offset = reader.position().byte() as usize - spelt.len();
        // An open quote would swallow the rows below it.
        if spelt.trim_end().contains('\n') && spelt.matches('"').count() % 2 == 1 {
            return Err(file.error(start + offset, "a quote in this row is never closed"));
        }
        keep(offset, cells)?;
    }
}
