//! Times that are plain numbers, but may have been meant as dates or clock times.

use super::cells::{self, any_number};
use super::dates::{Dates, Kind};
use super::headings;
use super::parts::{Part, is_padded};
use super::sheet::Sheet;
use super::stamp::{DAY, Nanos, SECOND};
use crate::Error;

/// Spreadsheets count days from 30 December 1899, this many before 1970.
const SPREADSHEET_DAYS: f64 = 25_569.0;

/// The dates that `times` stand for if they count from a customary day, and a message for when
/// they are not read so.
pub(super) fn counted_dates(sheet: &Sheet, column: usize, times: &[f64]) -> Option<(Dates, Error)> {
    let heading = sheet.heading(column);
    let all_in = |low: f64, high: f64| times.iter().all(|time| (low..high).contains(time));
    let (is_date, has_unit) = (headings::is_date(heading), headings::unit(heading).is_some());
    let may_be_date = is_date || (headings::is_time(heading) && !has_unit);
    // Each range reaches from about 1980 to 2100.
    let (what, kind, scale, origin) = if is_date && !has_unit && all_in(3e4, 7.5e4) {
        ("a spreadsheet's dates", Kind::Local, DAY, SPREADSHEET_DAYS)
    } else if may_be_date && all_in(3e8, 4.2e9) {
        ("seconds since 1970", Kind::Zoned, SECOND, 0.0)
    } else if may_be_date && all_in(3e11, 4.2e12) {
        ("milliseconds since 1970", Kind::Zoned, SECOND / 1000, 0.0)
    } else {
        return None;
    };
    // Digits beyond these are rounding: a third of a day has no end.
    let grain = if scale == DAY { SECOND / 1000 } else { SECOND / 1_000_000 };
    let instant = |time: &f64| ((time - origin) * (scale / grain) as f64).round() as Nanos * grain;
    let hint =
        taken_as_numbers(sheet, what, "to read them as dates, give `start` or `unit` in [time]");
    Some((Dates::new(kind, times.iter().map(instant).collect()), hint))
}

fn taken_as_numbers(sheet: &Sheet, what: &str, help: &str) -> Error {
    let message = format!("the times look like {what}, but are taken as plain numbers");
    sheet.file.error(sheet.data[0].offset, message).with_help(help)
}

/// Warns of `0830`, `8.30` and `202403`, unless the heading gives a unit.
pub(super) fn warning(sheet: &Sheet, column: usize) -> Option<Error> {
    const OTHERWISE: &str = "or else give the heading a unit, as in `time (s)`";
    let heading = headings::plain(sheet.heading(column));
    let cells = || sheet.sample().iter().map(|row| row.cell(column));
    let is_dated = headings::is_date(&heading) || heading.contains("yymm") || heading == "month";
    if is_dated && cells().all(|cell| cell.len() == 6 && cell.parse::<u32>().is_ok()) {
        let help = format!("write dates as 2024-03-14 and months as 2024-03, {OTHERWISE}");
        return Some(taken_as_numbers(sheet, "dates", &help));
    }
    let hundredths = |part: Part, scale: f64| -> Option<Vec<i64>> {
        cells().map(|cell| Some((part.value(cell)? * scale).round() as i64)).collect()
    };
    let times =
        hundredths(Part::HourMinute, 1.0).or_else(|| hundredths(Part::HourPointMinute, 100.0))?;
    let is_even = |time: fn(i64) -> i64| {
        times.windows(2).map(|pair| time(pair[1]) - time(pair[0])).is_sorted_by(|a, b| a == b)
    };
    let has_date = sheet.data[0].cells().any(|cell| cells::stamp(cell).is_some());
    let is_marked = cells().any(is_padded)
        || (has_date && cells().all(|cell| cell.len() == 4 && any_number(cell) >= Some(1000.0)));
    // 8:50, 9:00 and 9:10 are evenly spaced, but 850, 900 and 910 are not.
    let is_clock = is_even(|time| time / 100 * 60 + time % 100)
        && times[0] / 100 != times[times.len() - 1] / 100
        && (is_marked || (times.len() > 3 && !is_even(|time| time)));
    (is_clock && headings::unit(&heading).is_none()).then(|| {
        taken_as_numbers(sheet, "clock times", &format!("write clock times as 08:30, {OTHERWISE}"))
    })
}
