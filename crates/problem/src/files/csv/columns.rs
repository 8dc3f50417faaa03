//! Which rows are data, and which columns hold the times and the values.

use super::rows::{Row, Rows};
use super::{Column, Options};
use crate::files::{Text, number};
use crate::{Error, Place, quote};

/// Headings, in lower case, that mark the times. A capital `T` is more often a temperature.
const TIME_HEADINGS: [&str; 9] =
    ["time", "times", "timestamp", "elapsed", "seconds", "zeit", "temps", "tiempo", "tempo"];

/// How many rows decide whether a column holds numbers.
const SAMPLE: usize = 100;

pub(super) struct Layout<'a> {
    pub data: &'a [Row],
    pub time: usize,
    pub value: usize,
}

impl<'a> Layout<'a> {
    pub fn new(file: Text, all: &'a Rows, options: &Options) -> Result<Self, Error> {
        let (above, data) = all.rows.split_at(data_start(&all.rows, options));
        let Some(first) = data.first() else {
            return Err(Place::file(file.name).error("has no rows of numbers"));
        };
        let comment =
            all.comment.as_ref().filter(|row| above.is_empty() && row.width() == first.width());
        // Between spaces, a heading of two words would shift those after it.
        let lines_up = |row: &&Row| all.separator.is_some() || row.width() == first.width();
        let header = header(above, options).or(comment).filter(lines_up);
        check_widths(file, header, data, all.separator)?;

        let table = Headed { file, header, data };
        let time = options.time.map(|column| table.find(column)).transpose()?;
        let value = options.column.map(|column| table.find(column)).transpose()?;
        let mut free: Vec<_> = table.numeric_columns();
        let named = table.position(is_time).filter(|&column| Some(column) != value);
        free.retain(|&column| Some(column) != value);
        // Text on the left may be dates, and then the first numbers are not times.
        let is_leftmost = |&column: &usize| {
            first.cells().take(column).all(|cell| cell.is_empty() || is_number(cell))
        };
        let time = time.or(named).or(free.first().copied().filter(is_leftmost));
        free.retain(|&column| Some(column) != time);
        let namesake = table.position(|heading| is_named(heading, options.table));
        let value = value.or(namesake.filter(|column| free.contains(column)));
        let at = header.unwrap_or(first).offset;
        match (time, value, &free[..]) {
            (Some(time), Some(value), _) if time == value => {
                Err(file.error(at, "`time` and `column` are the same column"))
            }
            (Some(time), Some(value), _) | (Some(time), None, &[value]) => {
                Ok(Self { data, time, value })
            }
            (None, ..) | (.., []) => {
                let error =
                    file.error(first.offset, "needs two columns of numbers: times and values");
                Err(error
                    .with_help("times are plain numbers, not dates; `time` names their column"))
            }
            _ => {
                let names: Vec<_> =
                    free.iter().take(20).map(|&column| table.name(column)).collect();
                let error =
                    file.error(at, format!("several columns could be meant: {}", names.join(", ")));
                Err(error.with_help("choose one with { file = ..., column = ... }"))
            }
        }
    }
}

fn is_number(cell: &str) -> bool {
    ['.', ','].iter().any(|&decimal| number::cell(cell, decimal).is_some())
}

/// `Time (s)`, `time_s` and `t [s]`, but not `t_air`.
fn is_time(heading: &str) -> bool {
    let word = heading.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    heading.split(['(', '[', '/']).next().map(str::trim) == Some("t")
        || TIME_HEADINGS.iter().any(|name| name.eq_ignore_ascii_case(word))
}

/// Whatever the letter case, and whether or not a unit follows in brackets.
fn is_named(heading: &str, name: &str) -> bool {
    let bare = heading.split(['(', '[']).next().unwrap_or_default();
    [heading, bare]
        .iter()
        .any(|heading| heading.trim().to_lowercase() == name.trim().to_lowercase())
}

/// How many of the headings that are looked for a row has.
fn known_headings(row: &Row, options: &Options) -> usize {
    let asked = [options.time, options.column].into_iter().filter_map(|column| match column {
        Some(Column::Heading(name)) if !is_number(name) => Some(name),
        _ => None,
    });
    let asked = asked.filter(|name| row.cells().any(|cell| is_named(cell, name)));
    asked.count() + usize::from(row.cells().any(is_time))
}

/// Data begins at the first row with two numbers, or at the rows with one just above it: those are
/// damaged data, to be reported rather than skipped like a title.
fn data_start(rows: &[Row], options: &Options) -> usize {
    let numbers = |row: &Row| match row.cells().filter(|cell| is_number(cell)).count() {
        count if count > 0 && known_headings(row, options) == 0 => count,
        _ => 0,
    };
    let full = rows.iter().position(|row| numbers(row) >= 2).unwrap_or(rows.len());
    rows[..full].iter().rposition(|row| numbers(row) == 0).map_or(0, |last| last + 1)
}

/// Of titles, headings and units, the row with the most known headings, and then the fullest.
fn header<'a>(above: &'a [Row], options: &Options) -> Option<&'a Row> {
    let filled =
        |row: &Row| row.cells().filter(|cell| !cell.is_empty() && !is_number(cell)).count();
    let rows = above.iter().filter(|row| row.width() >= 2);
    rows.rev().max_by_key(|row| (filled(row) >= 2, known_headings(row, options), filled(row)))
}

/// A row that is too wide has usually been split at a decimal or thousands comma.
fn check_widths(
    file: Text,
    header: Option<&Row>,
    data: &[Row],
    separator: Option<u8>,
) -> Result<(), Error> {
    let width = header.unwrap_or(&data[0]).width();
    let Some(row) = data.iter().find(|row| row.cells().skip(width).any(is_number)) else {
        return Ok(());
    };
    let error = file
        .error(row.offset, format!("has {} cells, but the table has {width} columns", row.width()));
    Err(match separator {
        Some(b',') => error.with_help("a number that contains a comma must be in quotes"),
        _ => error,
    })
}

struct Headed<'a> {
    file: Text<'a>,
    header: Option<&'a Row>,
    data: &'a [Row],
}

impl Headed<'_> {
    fn headings(&self) -> impl Iterator<Item = &str> {
        self.header.into_iter().flat_map(Row::cells)
    }

    fn position(&self, matches: impl Fn(&str) -> bool) -> Option<usize> {
        self.headings().position(matches)
    }

    fn name(&self, column: usize) -> String {
        self.header.map_or((column + 1).to_string(), |header| quote(header.cell(column)))
    }

    fn find(&self, column: Column) -> Result<usize, Error> {
        let at = self.header.unwrap_or(&self.data[0]).offset;
        let name = match column {
            Column::Index(index) => return Ok(index),
            Column::Heading(name) => name,
        };
        let columns = |matches: &dyn Fn(&str) -> bool| -> Vec<usize> {
            self.headings()
                .enumerate()
                .filter(|(_, heading)| matches(heading))
                .map(|(at, _)| at)
                .collect()
        };
        match (
            &columns(&|heading| heading == name)[..],
            &columns(&|heading| is_named(heading, name))[..],
        ) {
            (&[column], _) | (_, &[column]) => Ok(column),
            (_, []) => {
                let error = self.file.error(at, format!("no column is headed {}", quote(name)));
                Err(error.suggesting(name, self.headings().filter(|heading| !heading.is_empty())))
            }
            _ => {
                let error =
                    self.file.error(at, format!("several columns are headed {}", quote(name)));
                Err(error.with_help("choose one by its number"))
            }
        }
    }

    /// Without a first column that has no heading, which is how pandas and R number their rows.
    fn numeric_columns(&self) -> Vec<usize> {
        let sample = &self.data[..self.data.len().min(SAMPLE)];
        let width = sample.iter().map(Row::width).max().unwrap_or(0);
        let is_numeric = |&column: &usize| sample.iter().any(|row| is_number(row.cell(column)));
        let columns: Vec<_> = (0..width).filter(is_numeric).collect();
        let is_index = columns.len() > 2 && columns[0] == 0 && self.headings().next() == Some("");
        columns[usize::from(is_index)..].into()
    }
}
