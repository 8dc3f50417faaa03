//! From text to rows of cells: separators, quotes, comments and empty rows.

use csv::{ReaderBuilder, StringRecord};

use crate::Error;
use crate::files::Text;

const MAX_ROWS: usize = 2_000_000;
const MAX_COLUMNS: usize = 10_000;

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
    /// The last comment above them, where NumPy and gnuplot keep the headings.
    pub comment: Option<Row>,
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
        let above = &file.text[..rows.first().map_or(0, |row| row.offset)];
        let comment =
            above.lines().filter_map(|line| line.trim().strip_prefix(['#', '%'])).next_back();
        let comment =
            comment.and_then(|line| split(file, line, file.offset(line), separator).ok()?.pop());
        Ok(Self { separator, rows, comment })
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
    // A comma comes last because it may be a decimal mark.
    b"\t;|,".iter().copied().find(|&mark| {
        let has_it = |line: &&&str| {
            line.trim().split('"').step_by(2).any(|part| part.contains(char::from(mark)))
        };
        2 * lines.iter().filter(has_it).count() > lines.len()
    })
}

/// The rows of `text`, which stands at `start` in the file.
fn split(file: Text, text: &str, start: usize, separator: Option<u8>) -> Result<Vec<Row>, Error> {
    let mut rows = Vec::new();
    let mut keep = |offset: usize, cells: StringRecord| {
        let row = Row { offset: start + offset, cells };
        if rows.len() == MAX_ROWS || row.cells.len() > MAX_COLUMNS {
            let message = format!("a table has at most {MAX_ROWS} rows and {MAX_COLUMNS} columns");
            return Err(file.error(row.offset, message));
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
            keep(offset, line.split_ascii_whitespace().filter(|word| !is_unit(word)).collect())?;
            offset += line.len();
        }
        return Ok(rows);
    };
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
