//! The times and values of a file, in order.

use super::columns::{self, Axis};
use super::dates::Dates;
use super::daylight::usual_step;
use super::headings;
use super::lookalikes;
use super::options::Options;
use super::rows::{Row, Rows};
use super::sheet::Sheet;
use super::stamp::Nanos;
use super::values;
use crate::files::{Text, decode_data};
use crate::{Error, Place, escape, quote, show};

const MAX_BYTES: usize = 128 << 20;

pub(crate) enum Times {
    Numbers {
        times: Vec<f64>,
        /// The seconds in the unit that their heading names.
        unit: Option<f64>,
        /// Says that they look like dates.
        hint: Option<Error>,
    },
    Dates(Dates),
}

pub(crate) struct Series {
    /// They ascend, and the rows with values span more than an instant.
    pub times: Times,
    /// NaN in a gap.
    pub values: Vec<f64>,
    /// The file and line of the earliest row and of the latest.
    pub ends: [String; 2],
    pub warnings: Vec<Error>,
}

pub(crate) fn read(name: &str, bytes: &[u8], options: &Options) -> Result<Series, Error> {
    let refuse = |message: &str| Err(Place::file(name).error(message));
    if bytes.len() > MAX_BYTES {
        return refuse(&format!("a table is at most {} MiB", MAX_BYTES >> 20));
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return refuse("this is a workbook or an archive; save the sheet as CSV");
    }
    let text = decode_data(bytes);
    if text.trim().is_empty() {
        return refuse("the file is empty; save or export it again");
    }
    let file = Text { name, text: &text };
    let (rows, mut warnings) = (Rows::new(file)?, Vec::new());
    let mut sheet = Sheet::new(file, &rows, options, &mut warnings)?;
    let (axis, column) = columns::choose(&sheet, options, &mut warnings)?;
    let mut columns = axis.columns();
    // Beside a longer table, both cells are empty.
    sheet.data.retain(|row| columns.iter().chain([&column]).any(|&at| !row.cell(at).is_empty()));
    if sheet.data.is_empty() {
        return refuse("the columns that `time` and `column` name are empty");
    }
    columns.retain(|_| matches!(axis, Axis::Numbers(_)));
    columns.push(column);
    let decimal = options.decimal.map_or_else(|| values::decimal_mark(&sheet, &columns), Ok)?;
    let times = match &axis {
        Axis::Numbers(time) => {
            warnings.extend(lookalikes::warning(&sheet, *time));
            numbers(&mut sheet, *time, decimal, options)?
        }
        Axis::Dates(parts) => Times::Dates(Dates::read(&mut sheet, parts, options, &mut warnings)?),
    };
    let missing = options.missing.as_ref();
    let values = values::values(&sheet, column, decimal, missing)?;
    let rows = Ordered { sheet: &sheet, axis: &axis, values: &values };
    match &times {
        Times::Numbers { times, .. } => warnings.extend(rows.check(times)?),
        Times::Dates(dates) => {
            warnings.extend(rows.check(&dates.instants)?);
            warnings.extend(rows.hole(&dates.instants));
        }
    }
    warnings.extend(values::gap_warning(&sheet, column, &values));
    warnings.extend(values::marker_warning(&sheet, &values, missing));
    let line = |row: &Row| text[..row.offset].matches('\n').count() + 1;
    let ends =
        [0, values.len() - 1].map(|row| format!("{}:{}", escape(name), line(sheet.data[row])));
    Ok(Series { times, values, ends, warnings })
}

/// Reverses the sheet's rows if they descend.
fn numbers(
    sheet: &mut Sheet,
    column: usize,
    decimal: char,
    options: &Options,
) -> Result<Times, Error> {
    let mut times = values::times(sheet, column, decimal)?;
    if times.is_sorted_by(|a, b| a >= b) {
        times.reverse();
        sheet.data.reverse();
    }
    if !(times[times.len() - 1] - times[0]).is_finite() {
        return Err(sheet.file.error(sheet.top, "the times span more than a number can hold"));
    }
    Ok(match lookalikes::counted_dates(sheet, column, &times) {
        Some((dates, _)) if options.expects_dates => Times::Dates(dates),
        found => {
            let unit = headings::unit(sheet.heading(column));
            Times::Numbers { times, unit, hint: found.map(|(_, hint)| hint) }
        }
    })
}

/// Rows that should now ascend.
struct Ordered<'a> {
    sheet: &'a Sheet<'a>,
    axis: &'a Axis,
    values: &'a [f64],
}

impl Ordered<'_> {
    fn time(&self, row: usize) -> String {
        let row = self.sheet.data[row];
        match self.axis {
            Axis::Numbers(column) => crate::error::shorten(row.cell(*column)),
            Axis::Dates(parts) => quote(&parts.spelling(row, |_| true)),
        }
    }

    fn error(&self, row: usize, message: String) -> Error {
        self.sheet.file.error(self.sheet.data[row].offset, message)
    }

    /// Fails unless they make a function, and warns of rows that play no part in it.
    fn check<T: PartialOrd>(&self, times: &[T]) -> Result<Option<Error>, Error> {
        const PARTS: &str =
            "if the date is spread over several columns, list them, as in time = [1, 2, 3]";
        if let Some(row) = (1..times.len()).find(|&row| times[row] < times[row - 1]) {
            let is_reversed = self.sheet.data[row].offset < self.sheet.data[row - 1].offset;
            let (row, other) = if is_reversed { (row - 1, row) } else { (row, row - 1) };
            let message = format!("the time {} comes after {}", self.time(row), self.time(other));
            let help = "sort the rows, or name the column of times with `time`";
            return Err(self.error(row, message).with_help(help));
        }
        let mut filled = (0..times.len()).filter(|&row| !self.values[row].is_nan());
        if filled
            .next()
            .zip(filled.next_back())
            .is_none_or(|(first, last)| times[first] == times[last])
        {
            let error = Place::file(self.sheet.file.name)
                .error("needs values in at least two rows with different times");
            return Err(if self.sheet.width() > 3 { error.with_help(PARTS) } else { error });
        }
        let is_hidden = |&row: &usize| {
            let value = self.values[row];
            times[row - 1] == times[row + 1]
                && !value.is_nan()
                && value != self.values[row - 1]
                && value != self.values[row + 1]
        };
        Ok((1..times.len() - 1).find(is_hidden).map(|row| {
            let message = format!(
                "three or more rows have the time {}, and only the first and the last count",
                self.time(row)
            );
            let help = format!("write the times with all their digits; {PARTS}");
            self.error(row, message).with_help(help)
        }))
    }

    /// Warns of a long stretch without rows in a log that is otherwise regular.
    fn hole(&self, times: &[Nanos]) -> Option<Error> {
        let usual = usual_step(times)?;
        let step = |row: usize| times[row] - times[row - 1];
        let regular =
            (1..times.len()).filter(|&row| 10 * (step(row) - usual).abs() <= usual).count();
        let row = (1..times.len()).max_by_key(|&row| step(row))?;
        (10 * regular >= 9 * (times.len() - 1) && step(row) > 10 * usual).then(|| {
            let lacking = show((step(row) / usual - 1) as f64);
            let message = format!(
                "about {lacking} rows are missing before {}; a straight line bridges the gap",
                self.time(row)
            );
            self.error(row, message)
        })
    }
}
