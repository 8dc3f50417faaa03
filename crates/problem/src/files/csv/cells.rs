//! What a single cell may hold, before the decimal mark is known.

use super::headings::plain;
use super::stamp::Stamp;
use crate::files::number;

const GAPS: [&str; 20] = [
    "nan",
    "-nan",
    "+nan",
    "nan(ind)",
    "-nan(ind)",
    "1.#qnan",
    "-1.#ind",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "<na>",
    "n.a.",
    "null",
    "\\n",
    "none",
    "nil",
    "missing",
    "m",
    "mm",
];

/// With either decimal mark.
pub(super) fn any_number(cell: &str) -> Option<f64> {
    number::cell(cell, '.').or_else(|| number::cell(cell, ','))
}

pub(super) fn is_number(cell: &str) -> bool {
    any_number(cell).is_some()
}

/// A date or clock time that is not also a number.
pub(super) fn stamp(cell: &str) -> Option<Stamp> {
    if is_number(cell) { None } else { Stamp::parse(cell) }
}

/// A number, date or clock time.
pub(super) fn is_datum(cell: &str) -> bool {
    is_number(cell) || Stamp::parse(cell).is_some()
}

/// Nothing, or what programs write in place of a value that they lack.
pub(super) fn is_gap(cell: &str) -> bool {
    let cell = plain(cell);
    cell.chars().all(|c| "-—?*/.".contains(c)) || GAPS.contains(&cell.as_str())
}

/// The cure for a cell such as `5 kW`, if it is one.
pub(super) fn unit_help(cell: &str) -> Option<&'static str> {
    let number = cell.trim_end_matches(|c: char| !c.is_numeric());
    (number.len() < cell.len() && is_number(number))
        .then_some("remove the unit from the cells; it may stand in the heading")
}
