//! Two columns of numbers from a CSV file, as people and spreadsheets save them. Whatever could be
//! read in two ways is refused.

mod columns;
mod options;
mod rows;

use columns::Layout;
pub(crate) use options::{Column, Options};
use rows::{Row, Rows};

use super::{Text, decode_data, number};
use crate::{Error, Place, quote, show};

const MAX_BYTES: usize = 128 << 20;

/// Ascending times that span more than an instant, and their values.
pub(crate) fn read(
    name: &str,
    bytes: &[u8],
    options: &Options,
) -> Result<(Vec<f64>, Vec<f64>), Error> {
    let refuse = |message: &str| Err(Place::file(name).error(message));
    if bytes.len() > MAX_BYTES {
        return refuse(&format!("a table is at most {} MiB", MAX_BYTES >> 20));
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return refuse("this is a workbook or an archive; save the sheet as CSV");
    }
    let text = decode_data(bytes);
    if text.trim().is_empty() {
        return refuse("the file is empty");
    }
    let file = Text { name, text: &text };
    let rows = Rows::new(file)?;
    let layout = Layout::new(file, &rows, options)?;
    let decimal =
        options.decimal.map_or_else(|| decimal_mark(file, &layout, rows.separator), Ok)?;
    let (mut times, mut values) = (Vec::new(), Vec::new());
    for row in layout.data {
        times.push(cell(file, row, layout.time, decimal)?);
        values.push(cell(file, row, layout.value, decimal)?);
    }

    let (first, last) = (times[0], times[times.len() - 1]);
    let is_descending = times.is_sorted_by(|a, b| a >= b);
    if let Some(at) = times.windows(2).position(|pair| pair[1] < pair[0] && !is_descending) {
        let (before, time) = (show(times[at]), show(times[at + 1]));
        let error =
            file.error(layout.data[at + 1].offset, format!("the time {time} comes after {before}"));
        return Err(error.with_help("sort the rows, or name the column of times with `time`"));
    }
    if first == last || !(last - first).is_finite() {
        return refuse("needs at least two rows with different times");
    }
    if is_descending {
        times.reverse();
        values.reverse();
    }
    Ok((times, values))
}

fn cell(file: Text, row: &Row, column: usize, decimal: char) -> Result<f64, Error> {
    let text = row.cell(column);
    number::cell(text, decimal).ok_or_else(|| {
        let column = column + 1;
        let message = match text {
            "" => format!("column {column} is empty"),
            _ if text.contains(['.', ',']) => {
                format!(
                    "{} in column {column} is not a number with the decimal mark `{decimal}`",
                    quote(text)
                )
            }
            _ => format!("{} in column {column} is not a finite number", quote(text)),
        };
        file.error(row.offset, message)
    })
}

/// The mark under which more cells are numbers. If both serve and `1,234` could be either, the user
/// has to say; so too for `1.234`, but only between semicolons, which hint at decimal commas.
fn decimal_mark(file: Text, layout: &Layout, separator: Option<u8>) -> Result<char, Error> {
    let (mut lead, mut doubtful) = (0_i64, None);
    for row in layout.data {
        for text in [row.cell(layout.time), row.cell(layout.value)] {
            match (number::cell(text, '.'), number::cell(text, ',')) {
                (Some(_), None) => lead += 1,
                (None, Some(_)) => lead -= 1,
                (a, b) if a != b && (text.contains(',') || separator == Some(b';')) => {
                    doubtful = doubtful.or(Some((row, text)));
                }
                _ => {}
            }
        }
    }
    match doubtful {
        Some((row, text)) if lead == 0 => {
            let error =
                file.error(row.offset, format!("{} could be a decimal or thousands", quote(text)));
            Err(error.with_help("give the table decimal = \".\" or decimal = \",\""))
        }
        _ => Ok(if lead < 0 { ',' } else { '.' }),
    }
}
