//! Which columns hold the times and the values.

use super::cells::{any_number, is_number};
use super::headings::{self, is_named, is_time, suggests_time};
use super::options::Options;
use super::parts::{Part, Parts};
use super::sheet::Sheet;
use crate::Error;

pub(super) enum Axis {
    Numbers(usize),
    Dates(Parts),
}

impl Axis {
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Numbers(column) => vec![*column],
            Self::Dates(parts) => parts.columns(),
        }
    }
}

/// The times and the column of values.
pub(super) fn choose(
    sheet: &Sheet,
    options: &Options,
    warnings: &mut Vec<Error>,
) -> Result<(Axis, usize), Error> {
    let asked = options.time.iter().map(|&column| sheet.find(column));
    let asked = asked.collect::<Result<Vec<_>, _>>()?;
    let value = options.column.map(|column| sheet.find(column)).transpose()?;
    let mut numeric = numeric_columns(sheet);
    numeric.retain(|&column| Some(column) != value);
    let has_numbers = |&column: &usize| sheet.data.iter().any(|row| is_number(row.cell(column)));
    let namesakes = sheet.columns_headed(|heading| is_named(heading, options.table));
    let namesake = namesakes.first().copied().filter(has_numbers);
    let choice = Choice { sheet, numeric, value, namesake };
    let axis = match asked[..] {
        [] => choice.guess(warnings)?,
        [column] => choice.around(column),
        _ => Axis::Dates(Parts::listed(sheet, &asked)),
    };
    let value = choice.values(&axis.columns())?;
    Ok((axis, value))
}

/// Without a first column that has no heading, which is how pandas and R number their rows.
fn numeric_columns(sheet: &Sheet) -> Vec<usize> {
    let columns: Vec<_> = (0..sheet.width()).filter(|&column| sheet.is_numeric(column)).collect();
    let is_index =
        columns.len() > 2 && columns[0] == 0 && sheet.has_headings() && sheet.heading(0).is_empty();
    columns[usize::from(is_index)..].into()
}

struct Choice<'a> {
    sheet: &'a Sheet<'a>,
    /// The columns with numbers, other than `value`.
    numeric: Vec<usize>,
    /// The column that the user names.
    value: Option<usize>,
    /// The column that is headed with the table's name.
    namesake: Option<usize>,
}

impl Choice<'_> {
    fn dates(&self, lead: Option<usize>) -> Option<Parts> {
        let reserved = self.value.or(self.namesake).filter(|&column| Some(column) != lead);
        Parts::find(self.sheet, lead, reserved.as_slice())
    }

    /// Whole numbers that go up by one, in the first rows.
    fn counts(&self, column: usize) -> bool {
        let numbers = self.sheet.sample().iter().map(|row| any_number(row.cell(column)));
        let offsets = numbers.enumerate().filter_map(|(row, number)| Some(number? - row as f64));
        offsets.clone().nth(1).is_some() && offsets.is_sorted_by(|a, b| a.fract() == 0.0 && a == b)
    }

    /// By its heading and its numbers, which may skip the rows that were lost.
    fn is_counter(&self, column: usize) -> bool {
        let (heading, rows) = (self.sheet.heading(column), self.sheet.sample());
        let is_whole = |number: f64| number.fract() == 0.0;
        match heading {
            "" => self.sheet.has_headings() && self.counts(column),
            _ => {
                headings::is_counter(heading)
                    && rows.iter().filter_map(|row| any_number(row.cell(column))).all(is_whole)
                    && (self.counts(column) || self.sheet.is_sorted(column, true))
            }
        }
    }

    /// The column that holds the times, with those that complete its dates.
    fn around(&self, column: usize) -> Axis {
        let is_enough = self.sheet.is_sorted(column, false) && !self.sheet.repeats(&[column]);
        let has_ties = !self.sheet.is_sorted(column, true);
        let is_clock = |part| matches!(part, Part::HourMinute | Part::HourMinuteSecond);
        match self.dates(Some(column)).and_then(|parts| Some((parts.part(column)?, parts))) {
            Some((part, parts))
                if part == Part::Text
                    || is_clock(part)
                    || !is_enough
                    || (has_ties && parts.has(Part::Minute)) =>
            {
                Axis::Dates(parts)
            }
            _ => Axis::Numbers(column),
        }
    }

    fn guess(&self, warnings: &mut Vec<Error>) -> Result<Axis, Error> {
        let sheet = self.sheet;
        let named = sheet.columns_headed(is_time).into_iter().find(|&at| Some(at) != self.value);
        let dates = self.dates(named.filter(|&column| !sheet.is_numeric(column)));
        if let Some(column) = named {
            let is_apart = |parts: &Parts| parts.part(column).is_none();
            if dates.as_ref().is_none_or(|parts| is_apart(parts) && sheet.is_sorted(column, false))
            {
                return Ok(Axis::Numbers(column));
            }
        }
        // Text on the left may be dates in an unknown spelling, and then the numbers are not times.
        let is_leftmost = |&column: &usize| {
            sheet.data[0].cells().take(column).all(|cell| cell.is_empty() || is_number(cell))
        };
        let first = self.numeric.first().copied().filter(is_leftmost);
        match (first, dates) {
            (Some(first), Some(dates)) if named.is_none() && self.outranks(first, &dates) => {
                if !suggests_time(sheet.heading(first)) {
                    warnings.push(self.doubt(
                        first,
                        "is not headed as a time",
                        dates.columns().first().copied(),
                    ));
                }
                Ok(Axis::Numbers(first))
            }
            (_, Some(dates)) => Ok(Axis::Dates(dates)),
            (first, None) => self.among_numbers(first, warnings).map(Axis::Numbers),
        }
    }

    /// Whether the first column makes a sound table by itself, so that the dates are a remark.
    fn outranks(&self, first: usize, dates: &Parts) -> bool {
        let is_headed = suggests_time(self.sheet.heading(first));
        let has_values = self.value.or(self.namesake).is_some() || self.numeric.len() == 2;
        let repeats = self.sheet.repeats(&[first]);
        let is_part = match dates.part(first) {
            None => false,
            Some(Part::DayOfYear) => dates.has(Part::Year) || !self.sheet.is_sorted(first, true),
            Some(Part::Text | Part::Year | Part::Month | Part::Day) => true,
            Some(_) => repeats || dates.columns()[0] == first || dates.has(Part::Minute),
        };
        // Loggers write a count, the date and the values, in this order.
        let is_leading = dates.columns().contains(&(first + 1)) && self.counts(first);
        has_values
            && !is_part
            && Some(first) != self.namesake
            && self.sheet.is_sorted(first, false)
            && (is_headed || !(self.is_counter(first) || is_leading || repeats))
    }

    fn among_numbers(
        &self,
        first: Option<usize>,
        warnings: &mut Vec<Error>,
    ) -> Result<usize, Error> {
        let sheet = self.sheet;
        let others = || self.numeric.iter().copied().filter(|&column| Some(column) != first);
        let headed = others().find(|&column| {
            Some(column) != self.namesake
                && suggests_time(sheet.heading(column))
                && sheet.is_sorted(column, false)
        });
        let Some(first) = first else { return headed.ok_or_else(|| self.no_times()) };
        if suggests_time(sheet.heading(first)) {
            return Ok(first);
        }
        let is_counter = self.is_counter(first);
        let has_values = self.value.is_some() || self.numeric.len() > 2;
        if let Some(headed) = headed
            && ((is_counter && has_values)
                || Some(first) == self.namesake
                || !sheet.is_sorted(first, false))
        {
            return Ok(headed);
        }
        let sorted = || {
            others()
                .find(|&at| has_values && Some(at) != self.namesake && sheet.is_sorted(at, true))
        };
        let is_axis =
            ["x", "y", "z", "r", "u"].iter().any(|name| is_named(sheet.heading(first), name));
        // A single letter beside one other column is more often a height or a diameter.
        let is_spelt = |&column: &usize| {
            let heading = headings::bare(sheet.heading(column));
            heading.len() > 2 && headings::unit(&heading).is_some()
        };
        let rival = || headed.filter(|_| has_values).or_else(sorted).or_else(|| self.unread(first));
        if is_counter {
            warnings.push(self.doubt(first, "seems to count the rows", rival()));
        } else if !is_axis
            && self.counts(first)
            && let Some(other) = rival()
        {
            warnings.push(self.doubt(first, "may only count the rows", Some(other)));
        } else if !is_axis && headed.filter(is_spelt).is_some() {
            warnings.push(self.doubt(first, "is not headed as a time", headed));
        }
        Ok(first)
    }

    /// A column that seems to hold times, in a spelling that is not known.
    fn unread(&self, first: usize) -> Option<usize> {
        let sheet = self.sheet;
        (first + 1..sheet.width()).find(|&column| {
            let has_digits = sheet.data[0].cell(column).contains(char::is_numeric);
            has_digits && !sheet.is_numeric(column) && !sheet.repeats(&[column])
        })
    }

    fn doubt(&self, column: usize, cause: &str, other: Option<usize>) -> Error {
        let (sheet, key) = (self.sheet, column + 1);
        let message = format!("column {} is taken for the times, but {cause}", sheet.name(column));
        let other = match other {
            Some(other) => format!(
                "if column {} holds them, give the table time = {}",
                sheet.name(other),
                other + 1
            ),
            None => "add a column of times".into(),
        };
        sheet
            .file
            .error(sheet.top, message)
            .with_help(format!("{other}; if all is well, give it time = {key}"))
    }

    fn no_times(&self) -> Error {
        let row = self.sheet.data[0];
        let text = row.cells().find(|cell| !cell.is_empty() && !is_number(cell));
        let message = match text {
            Some(text) if self.sheet.data.len() > 1 => {
                format!(
                    "has no column of times: {} is no number or date, or never changes",
                    crate::quote(text)
                )
            }
            _ => "needs two columns and at least two rows with different times".into(),
        };
        let help = "write dates as 2024-03-14 08:00, or name the column of times with `time`";
        self.sheet.file.error(row.offset, message).with_help(help)
    }

    fn values(&self, times: &[usize]) -> Result<usize, Error> {
        let sheet = self.sheet;
        let error = |message: String| sheet.file.error(sheet.top, message);
        if self.value.is_some_and(|column| times.contains(&column)) {
            return Err(error("`time` and `column` are the same column".into()));
        }
        let is_free = |column: &usize| !times.contains(column);
        if let Some(column) = self.value.or(self.namesake.filter(is_free)) {
            return Ok(column);
        }
        let free: Vec<_> = self.numeric.iter().copied().filter(is_free).collect();
        let is_bookkeeping = |column: usize| {
            let heading = sheet.heading(column);
            self.is_counter(column)
                || (column < times[0] && !sheet.has_headings() && self.counts(column))
                || ((is_time(heading) || headings::is_duration(heading))
                    && sheet.is_sorted(column, true))
        };
        let measured: Vec<_> = free.iter().copied().filter(|&at| !is_bookkeeping(at)).collect();
        // A counter beside dates is left over when the values are missing.
        let is_left_over = |column| {
            let is_dated = times.len() > 1 || !sheet.is_numeric(times[0]);
            let is_surplus = column < times[0] || sheet.width() > times.len() + 1;
            is_dated && is_surplus && self.is_counter(column)
        };
        match (&free[..], &measured[..]) {
            (&[column], []) if is_left_over(column) => Err(error(format!(
                "only column {} has numbers, and it seems to count the rows",
                sheet.name(column)
            ))
            .with_help("write the values as plain numbers, or name their column with `column`")),
            (&[column], _) | (_, &[column]) => Ok(column),
            ([], _) => Err(error("needs two columns, one of times and one of numbers".into())
                .with_help("add the column that is missing or empty")),
            _ => {
                let names: Vec<_> = free.iter().take(20).map(|&at| sheet.name(at)).collect();
                Err(error(format!("several columns could be meant: {}", names.join(", ")))
                    .with_help("choose one with { file = ..., column = ... }"))
            }
        }
    }
}
