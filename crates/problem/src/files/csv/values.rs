//! The numbers of a column, and its gaps.

use super::cells::{is_gap, unit_help};
use super::markers;
use super::options::Missing;
use super::rows::Row;
use super::sheet::Sheet;
use crate::files::number;
use crate::{Error, counted, quote, show};

/// The mark under which more cells are numbers. If both serve and `1,234` could be either, the user
/// has to say; so too for `1.234`, but only between semicolons, which hint at decimal commas.
pub(super) fn decimal_mark(sheet: &Sheet, columns: &[usize]) -> Result<char, Error> {
    let (mut lead, mut doubtful) = (0_i64, None);
    for row in &sheet.data {
        for text in columns.iter().map(|&column| row.cell(column)) {
            match (number::cell(text, '.'), number::cell(text, ',')) {
                (Some(_), None) => lead += 1,
                (None, Some(_)) => lead -= 1,
                (a, b) if a != b && (text.contains(',') || sheet.separator == Some(b';')) => {
                    doubtful = doubtful.or(Some((row, text)));
                }
                _ => {}
            }
        }
    }
    match doubtful {
        Some((row, text)) if lead == 0 => {
            let message = format!("{} could be a decimal or thousands", quote(text));
            let error = sheet.file.error(row.offset, message);
            Err(error.with_help("give the table decimal = \".\" or decimal = \",\""))
        }
        _ => Ok(if lead < 0 { ',' } else { '.' }),
    }
}

fn not_a_number(sheet: &Sheet, row: &Row, column: usize, decimal: char, help: &str) -> Error {
    let (text, column) = (row.cell(column), column + 1);
    let message = match text {
        "" => format!("column {column} is empty"),
        _ if text.contains(['.', ',']) => format!(
            "{} in column {column} is not a number with the decimal mark `{decimal}`",
            quote(text)
        ),
        _ => format!("{} in column {column} is not a finite number", quote(text)),
    };
    sheet.file.error(row.offset, message).with_help(unit_help(text).unwrap_or(help))
}

pub(super) fn times(sheet: &Sheet, column: usize, decimal: char) -> Result<Vec<f64>, Error> {
    let help = "write a number in every row or a date such as 2024-03-14 08:00 in every row, or \
        begin the line with `#` to skip it";
    let time = |row: &&Row| {
        number::cell(row.cell(column), decimal)
            .ok_or_else(|| not_a_number(sheet, row, column, decimal, help))
    };
    sheet.data.iter().map(time).collect()
}

/// NaN stands for a gap.
pub(super) fn values(
    sheet: &Sheet,
    column: usize,
    decimal: char,
    missing: Option<&Missing>,
) -> Result<Vec<f64>, Error> {
    let (numbers, texts) = missing.map_or((&[][..], &[][..]), |all| (&all.numbers, &all.texts));
    // A marker may have been stored in single precision.
    let is_marker = |value: f64| {
        numbers.iter().any(|&marker| {
            value == marker
                || (value.fract() != 0.0 || value.abs() > 1e15)
                    && (value - marker).abs() <= 6e-8 * marker.abs()
        })
    };
    let value = |row: &&Row| {
        let text = row.cell(column);
        match number::cell(text, decimal) {
            Some(value) if !is_marker(value) => Ok(value),
            Some(_) => Ok(f64::NAN),
            None if is_gap(text)
                || texts.iter().any(|marker| marker.eq_ignore_ascii_case(text)) =>
            {
                Ok(f64::NAN)
            }
            None => {
                let help =
                    "mend it, or if it marks a gap, list it in quotes in the table's `missing`";
                Err(not_a_number(sheet, row, column, decimal, help))
            }
        }
    };
    sheet.data.iter().map(value).collect()
}

/// Says which rows have no value.
pub(super) fn gap_warning(sheet: &Sheet, column: usize, values: &[f64]) -> Option<Error> {
    let gaps =
        || sheet.data.iter().zip(values).filter(|row| row.1.is_nan()).map(|row| row.0.offset);
    let runs = values.chunk_by(|a, b| a.is_nan() == b.is_nan()).filter(|run| run[0].is_nan());
    let longest = runs.map(<[f64]>::len).max()?;
    let (name, count) = (sheet.name(column), gaps().count());
    let mut message = format!("column {name} has no value in {}", counted(count, "row"));
    if count > 1 {
        message += &format!(", first here and at most {longest} on end");
    }
    message += "; a straight line bridges each gap between two values";
    Some(sheet.file.error(gaps().min()?, message))
}

/// Says which numbers seem to mark gaps, unless `missing` is an empty list.
pub(super) fn marker_warning(
    sheet: &Sheet,
    values: &[f64],
    missing: Option<&Missing>,
) -> Option<Error> {
    if missing.is_some_and(|all| all.numbers.is_empty() && all.texts.is_empty()) {
        return None;
    }
    let mut suspects = markers::suspects(values);
    suspects.truncate(8);
    let rows = || sheet.data.iter().zip(values).filter(|row| suspects.contains(row.1));
    let (row, &value) = rows().min_by_key(|row| row.0.offset)?;
    let message = format!(
        "{} lies far from the other values and looks like a marker for a missing one, but is taken \
         as a value ({})",
        show(value),
        counted(rows().count(), "such row"),
    );
    let known = missing.into_iter().flat_map(|all| &all.numbers);
    let mut list: Vec<_> = known.chain(&suspects).map(|&number| show(number)).collect();
    list.extend(missing.into_iter().flat_map(|all| &all.texts).map(|text| format!("{text:?}")));
    let help =
        format!("give the table missing = [{}], or missing = [] if it is meant", list.join(", "));
    Some(sheet.file.error(row.offset, message).with_help(help))
}
