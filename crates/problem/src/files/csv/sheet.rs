//! Which rows are headings, which are data, and which are a footer.

use super::cells::{self, is_datum, is_gap, is_number};
use super::headings::{self, is_date, is_named, is_time};
use super::options::{Column, Options};
use super::rows::{Row, Rows};
use crate::files::{Text, number};
use crate::{Error, Place, quote};

/// How many rows decide what a column holds.
const SAMPLE: usize = 100;

/// How many rows of metadata with numbers may stand above the headings.
const MAX_METADATA: usize = 1000;

pub(super) struct Sheet<'a> {
    pub file: Text<'a>,
    /// `None` for runs of spaces.
    pub separator: Option<u8>,
    /// Where the headings are, or else the first row.
    pub top: usize,
    headings: Vec<&'a str>,
    /// The rows between the headings and the data.
    units: &'a [Row],
    /// At least one.
    pub data: Vec<&'a Row>,
}

impl<'a> Sheet<'a> {
    pub fn new(
        file: Text<'a>,
        all: &'a Rows,
        options: &Options,
        warnings: &mut Vec<Error>,
    ) -> Result<Self, Error> {
        let (above, data) = split(&all.rows, options);
        if data.is_empty() {
            return Err(no_data(file, &all.rows));
        }
        let data = without_footer(file, data, warnings);
        let first = &data[0];
        let full = first_full(data.iter()).unwrap_or(first);
        let header = match (header(above, options), commented(all, above, full, options)) {
            (Some(title), Some(comment))
                if title.width() < full.width()
                    && score(comment, options) > score(title, options) =>
            {
                Some(comment)
            }
            (header, comment) => header.or(comment),
        };
        let headings = header.and_then(|row| line_up(row, full, all.separator));
        let header = header.filter(|_| headings.is_some());
        let top = header.unwrap_or(first).offset;
        let units = &above[above.partition_point(|row| row.offset <= top)..];
        // A logger that restarts writes its headings again, as does joining files.
        let repeated = &above[above.len().saturating_sub(8)..];
        let is_new = |row: &&Row| !repeated.iter().any(|other| other.cells().eq(row.cells()));
        let mut rows = vec![first];
        rows.extend(data[1..].iter().filter(is_new));
        let headings = headings.unwrap_or_default();
        let sheet = Self { file, separator: all.separator, top, headings, units, data: rows };
        sheet.check_widths().map(|()| sheet)
    }

    /// A row that is too wide has usually been split at a decimal or thousands comma.
    fn check_widths(&self) -> Result<(), Error> {
        let width = match self.headings.len() {
            0 => first_full(self.data.iter().copied()).unwrap_or(self.data[0]).width(),
            width => width,
        };
        let Some(row) = self.data.iter().find(|row| row.cells().skip(width).any(is_number)) else {
            return Ok(());
        };
        let message = format!("has {} cells, but the table has {width} columns", row.width());
        let error = self.file.error(row.offset, message);
        Err(match self.separator {
            Some(b',') => error.with_help("a number that contains a comma must be in quotes"),
            _ => error,
        })
    }

    pub fn sample(&self) -> &[&'a Row] {
        &self.data[..self.data.len().min(SAMPLE)]
    }

    pub fn width(&self) -> usize {
        self.sample().iter().map(|row| row.width()).max().unwrap_or(0)
    }

    pub fn has_headings(&self) -> bool {
        !self.headings.is_empty()
    }

    pub fn heading(&self, column: usize) -> &'a str {
        self.headings.get(column).copied().unwrap_or_default()
    }

    /// The heading with what the rows of units add, in lower case.
    pub fn label(&self, column: usize) -> String {
        let units = self.units.iter().map(|row| row.cell(column));
        headings::plain(
            &[self.heading(column)].into_iter().chain(units).collect::<Vec<_>>().join(" "),
        )
    }

    pub fn columns_headed(&self, matches: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.headings.len()).filter(|&column| matches(self.headings[column])).collect()
    }

    /// For a message.
    pub fn name(&self, column: usize) -> String {
        match self.heading(column) {
            "" => (column + 1).to_string(),
            heading => quote(heading),
        }
    }

    pub fn find(&self, column: Column) -> Result<usize, Error> {
        let name = match column {
            Column::Index(index) => return Ok(index),
            Column::Heading(name) => name,
        };
        let error = |cause| self.file.error(self.top, format!("{cause} headed {}", quote(name)));
        match (
            &self.columns_headed(|heading| heading == name)[..],
            &self.columns_headed(|heading| is_named(heading, name))[..],
        ) {
            (&[column], _) | (_, &[column]) => Ok(column),
            (_, []) => Err(error("no column is")
                .suggesting(name, self.headings.iter().filter(|heading| !heading.is_empty()))),
            _ => Err(error("several columns are").with_help("choose one by its number")),
        }
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        self.sample().iter().any(|row| is_number(row.cell(column)))
    }

    /// Whether the numbers of a column ascend or descend, with steps of zero unless `strictly`.
    pub fn is_sorted(&self, column: usize, strictly: bool) -> bool {
        let cells = self.data.iter().map(|row| row.cell(column)).filter(|cell| is_number(cell));
        let is_tie = |a: &f64, b: &f64| !strictly && a == b;
        ['.', ','].into_iter().any(|decimal| {
            let numbers =
                || cells.clone().map(|cell| number::cell(cell, decimal).unwrap_or(f64::NAN));
            numbers().next() != numbers().next_back()
                && (numbers().is_sorted_by(|a, b| a < b || is_tie(a, b))
                    || numbers().is_sorted_by(|a, b| a > b || is_tie(a, b)))
        })
    }

    /// Whether the first rows agree with their neighbours in all of `columns`, half of the time.
    pub fn repeats(&self, columns: &[usize]) -> bool {
        let agree = |pair: &&[&Row]| columns.iter().all(|&at| pair[0].cell(at) == pair[1].cell(at));
        2 * self.sample().windows(2).filter(agree).count() + 1 >= self.sample().len()
    }
}

/// How many of the headings that are looked for a row has.
fn known_headings(row: &Row, options: &Options) -> usize {
    let asked = options.time.iter().chain(&options.column).filter_map(|column| match column {
        Column::Heading(name) if !is_number(name) => Some(name),
        _ => None,
    });
    let asked = asked.filter(|name| row.cells().any(|cell| is_named(cell, name)));
    asked.count() + usize::from(row.cells().any(is_time))
}

/// The same for the headings that only make a row likelier to be the one.
fn likely_headings(row: &Row, options: &Options) -> usize {
    let is_year = |cell: &str| ["yy", "yyyy", "year"].iter().any(|name| is_named(cell, name));
    usize::from(row.cells().any(|cell| is_named(cell, options.table)))
        + 2 * usize::from(row.cells().any(|cell| is_date(cell) || is_year(cell)))
}

fn score(row: &Row, options: &Options) -> usize {
    known_headings(row, options) + likely_headings(row, options)
}

fn is_full(row: &Row) -> bool {
    row.cells().any(is_number) && row.cells().filter(|cell| is_datum(cell)).nth(1).is_some()
}

fn first_full<'a>(mut rows: impl Iterator<Item = &'a Row>) -> Option<&'a Row> {
    rows.find(|row| is_full(row))
}

/// Which cells hold data, and which of those numbers.
fn shape(row: &Row) -> Vec<[bool; 2]> {
    row.cells().take(row.width()).map(|cell| [is_datum(cell), is_number(cell)]).collect()
}

/// The rows that may be headings, and all those below them.
fn split<'a>(mut rows: &'a [Row], options: &Options) -> (&'a [Row], &'a [Row]) {
    let mut budget = MAX_METADATA;
    loop {
        let (above, data) = rows.split_at(data_start(rows, options));
        match metadata(above, &data[..data.len().min(budget)], options) {
            Some(length) => {
                (rows, budget) = (&data[length..], budget.saturating_sub(above.len() + length))
            }
            None => return (above, data),
        }
    }
}

/// Data begins at the first row with a number and a second number or a date, or at the rows with
/// less just above it: those have gaps or are damaged, and must not be skipped like a title.
fn data_start(rows: &[Row], options: &Options) -> usize {
    let is_headings = |row: &Row| known_headings(row, options) > 0 || is_named(row.cell(0), "date");
    let Some(full) = rows.iter().position(|row| is_full(row) && !is_headings(row)) else {
        return rows.len();
    };
    let dated = rows[full].cells().position(|cell| cells::stamp(cell).is_some());
    let is_data = |row: &Row| {
        (row.cells().any(is_number) || dated.is_some_and(|column| is_datum(row.cell(column))))
            && !is_headings(row)
    };
    rows[..full].iter().rposition(|row| !is_data(row)).map_or(0, |last| last + 1)
}

/// How many of `rows` only describe a table that follows under headings of its own.
fn metadata(above: &[Row], rows: &[Row], options: &Options) -> Option<usize> {
    let is_text = |row: &Row| !is_datum(row.cell(0)) && (!is_full(row) || is_time(row.cell(0)));
    let length = rows.iter().position(is_text).filter(|&length| length > 0)?;
    let (block, rest) = rows.split_at(length);
    let (between, table) = rest.split_at(data_start(rest, options));
    let (last, next) = (first_full(block.iter().rev())?, first_full(table.iter())?);
    let heading = header(between, options).filter(|row| shape(row) != shape(next))?;
    let score = |row: &Row| (score(row, options), row.cells().any(headings::suggests_time));
    let is_better = score(heading) > header(above, options).map_or((0, false), score);
    let is_labelled = !is_datum(last.cell(0)) && is_datum(next.cell(0));
    let is_other = shape(last) != shape(next);
    let is_short = block.iter().filter(|row| is_full(row)).count() < 2;
    let is_repeated = above.iter().any(|row| row.cells().eq(heading.cells()));
    let is_footer = !is_datum(next.cell(0)) && is_datum(last.cell(0));
    let is_metadata =
        is_labelled || (is_short && is_other) || (is_better && (is_short || is_other));
    (is_metadata && !is_repeated && (is_better || !is_footer)).then_some(length)
}

/// Of titles, headings and units, the row with the most known headings, and then the fullest.
fn header<'a>(above: &'a [Row], options: &Options) -> Option<&'a Row> {
    let rank = |row: &&Row| {
        let filled = row.cells().filter(|cell| !cell.is_empty() && !is_datum(cell)).count();
        let is_dated = row.cells().any(|cell| cells::stamp(cell).is_some());
        let likely = if is_dated { 0 } else { likely_headings(row, options) };
        (filled >= 2, known_headings(row, options), likely, filled)
    };
    above.iter().filter(|row| row.width() >= 2).rev().max_by_key(rank)
}

/// Headings in the last comment above the data, or in the one before it if the last has the units.
fn commented<'a>(all: &'a Rows, above: &[Row], first: &Row, options: &Options) -> Option<&'a Row> {
    let comments = &all.comments[..all.comments.partition_point(|row| row.offset < first.offset)];
    let score = |row: &Row| score(row, options);
    let row = match comments {
        [.., names, units]
            if names.width() == units.width() && score(names) > score(units).max(1) =>
        {
            names
        }
        _ => comments.last()?,
    };
    // Between spaces, a date may take more cells than its heading.
    let fits = all.separator.is_none()
        || row.width() == first.width()
        || (score(row) > 0 && row.width() > first.width());
    // Below a title, a comment is more often a remark.
    (fits && (above.is_empty() || score(row) > 1)).then_some(row)
}

/// Between spaces a heading of two words would shift those after it, so the widths must agree.
/// A date and its clock time may share a heading.
fn line_up<'a>(header: &'a Row, first: &Row, separator: Option<u8>) -> Option<Vec<&'a str>> {
    let mut headings: Vec<_> = header.cells().take(header.width()).collect();
    if separator.is_none() && headings.len() < first.width() {
        let date = headings.iter().position(|heading| is_time(heading) || is_date(heading))?;
        let extra = first.width() - headings.len();
        let words: Vec<_> = first.cells().skip(date).take(extra + 1).collect();
        cells::stamp(&words.join(" ")).filter(|_| !is_number(words[extra]) || extra > 1)?;
        headings.splice(date + 1..date + 1, vec![""; extra]);
    }
    (separator.is_some() || headings.len() == first.width()).then_some(headings)
}

/// Drops the sums and remarks below the data, and warns of one that could be a damaged row.
fn without_footer<'a>(file: Text, mut rows: &'a [Row], warnings: &mut Vec<Error>) -> &'a [Row] {
    let anchor =
        first_full(rows.iter()).and_then(|row| row.cells().position(is_datum)).unwrap_or(0);
    let mut doubtful = None;
    while let [rest @ .., last] = rows
        && !rest.is_empty()
        && !is_datum(last.cell(anchor))
    {
        let is_summary = last.cells().take_while(|cell| !is_datum(cell)).any(headings::is_summary);
        if !is_summary && last.cells().any(is_datum) {
            if is_gap(last.cell(anchor)) || is_full(last) {
                break;
            }
            doubtful = if last.cells().any(is_number) { Some(last) } else { doubtful };
        }
        rows = rest;
    }
    warnings.extend(doubtful.map(|row| {
        let label = quote(row.cell(anchor));
        let message = format!("{label} is no number or date, so the table ends above this row");
        file.error(row.offset, message).with_help("mend the row, or begin it with `#`")
    }));
    rows
}

fn no_data(file: Text, rows: &[Row]) -> Error {
    let is_spoilt = |cell: &&str| cell.contains(char::is_numeric) && !is_datum(cell);
    match rows.last().filter(|_| rows.len() > 1).map(|row| (row, row.cells().find(is_spoilt))) {
        Some((row, Some(cell))) => {
            let message = format!("{} is neither a number nor a date", quote(cell));
            let help =
                "write numbers as 1.5 and dates as 2024-03-14 08:00, with a comma between cells";
            file.error(row.offset, message).with_help(cells::unit_help(cell).unwrap_or(help))
        }
        Some((row, None)) if row.cells().any(is_datum) => file
            .error(row.offset, "needs two columns, one of times and one of numbers")
            .with_help("add what is missing; times are numbers, or dates with a year"),
        _ => Place::file(file.name)
            .error("has no rows of numbers")
            .with_help("each row needs a time and a value"),
    }
}
