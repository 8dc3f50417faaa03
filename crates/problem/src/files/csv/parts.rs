//! The columns that together give a date or a clock time.

use std::ops::RangeInclusive;

use super::cells::{self, any_number, is_gap, is_number};
use super::headings::{self, bare};
use super::rows::Row;
use super::sheet::Sheet;
use super::stamp::{Day, Stamp};
use super::words::{self, is_among};

/// `Thu Mar 14 08:00:00 AM CET 2024`.
pub(crate) const MAX_PARTS: usize = 7;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    /// Joined with the other texts, it spells a [`Stamp`].
    Text,
    Year,
    Month,
    Day,
    DayOfYear,
    Hour,
    /// `830` for 8:30.
    HourMinute,
    /// `8.30` for 8:30.
    HourPointMinute,
    /// `83015` for 8:30:15.
    HourMinuteSecond,
    Minute,
    Second,
}

impl Part {
    fn headings(self) -> &'static str {
        match self {
            Self::Year => "year yr yy yyyy y jahr année annee año ano anno",
            Self::Month => "month mon mo mm m monat mois mes mese",
            Self::Day => "day dy dd da d tag jour dia día giorno",
            Self::DayOfYear => "doy jday yday dayofyear julianday julian day",
            Self::Hour | Self::HourPointMinute => {
                "hour hr hh h hours stunde heure hora ora time zeit uhrzeit"
            }
            Self::HourMinute | Self::HourMinuteSecond => {
                "hhmm hhmmss hrmn hourminute hour hr time zeit uhrzeit"
            }
            Self::Minute => "minute minutes min mn mi mm m minuto",
            Self::Second => "second seconds sec sc ss s sekunde",
            Self::Text => "",
        }
    }

    /// The number in a cell, if this part can have it.
    pub fn value(self, cell: &str) -> Option<f64> {
        let named =
            || words::month(bare(cell).trim_end_matches('.')).filter(|_| self == Self::Month);
        let value = any_number(cell).or_else(|| named().map(f64::from))?;
        let whole = |range: RangeInclusive<f64>| range.contains(&value) && value.fract() == 0.0;
        let is_valid = match self {
            Self::Year => whole(0.0..=99.0) || whole(1000.0..=9999.0),
            Self::Month => whole(1.0..=12.0),
            Self::Day => whole(0.0..=31.0),
            Self::DayOfYear => whole(0.0..=366.0),
            Self::Hour => (0.0..=24.0).contains(&value) && !is_padded(cell),
            Self::HourPointMinute => {
                let minutes = cell.split_once('.').map_or("", |(_, minutes)| minutes);
                (0.0..=24.0).contains(&value) && minutes.len() == 2 && minutes < "60"
            }
            Self::HourMinute => whole(0.0..=2400.0) && value % 100.0 < 60.0 && cell.len() <= 4,
            Self::HourMinuteSecond => {
                whole(0.0..=240_000.0) && value % 100.0 < 60.0 && value % 1e4 < 6000.0
            }
            Self::Minute => whole(0.0..=60.0),
            Self::Second => (0.0..61.0).contains(&value),
            Self::Text => false,
        };
        is_valid.then_some(value)
    }
}

fn is_half_day(cell: &str) -> bool {
    is_among(&bare(cell).replace('.', ""), "am pm")
}

/// `0800`, which no count of seconds or hours looks like.
pub(super) fn is_padded(cell: &str) -> bool {
    cell.len() > 2 && cell.starts_with('0') && cell.bytes().all(|byte| byte.is_ascii_digit())
}

#[derive(Default)]
pub(super) struct Parts(pub Vec<(usize, Part)>);

impl Parts {
    pub fn columns(&self) -> Vec<usize> {
        self.0.iter().map(|&(column, _)| column).collect()
    }

    pub fn part(&self, column: usize) -> Option<Part> {
        self.0.iter().find(|each| each.0 == column).map(|each| each.1)
    }

    pub fn has(&self, part: Part) -> bool {
        self.0.iter().any(|each| each.1 == part)
    }

    /// The cells of a row that hold the parts that `is_wanted`, as one text.
    pub fn spelling(&self, row: &Row, is_wanted: impl Fn(Part) -> bool) -> String {
        let parts = self.0.iter().filter(|each| is_wanted(each.1));
        parts.map(|each| row.cell(each.0)).collect::<Vec<_>>().join(" ").trim().into()
    }

    fn stamp(&self, row: &Row) -> Option<Stamp> {
        Stamp::parse(&self.spelling(row, |part| part == Part::Text))
    }

    /// The columns that the user lists. Numbers go by their headings, or else from the year down.
    pub fn listed(sheet: &Sheet, columns: &[usize]) -> Self {
        use Part::*;
        let mut left: &[Part] = &[Year, Month, Day, Hour, Minute, Second];
        let mut parts = Self::default();
        for &column in columns {
            let is_free = |part: &Part| !parts.has(*part) && (*part != Month || !parts.has(Hour));
            let all =
                [Year, Month, Day, DayOfYear, Hour, HourMinute, HourMinuteSecond, Minute, Second];
            let headed = all.into_iter().filter(is_free).find(|&part| holds(sheet, column, part));
            let part = match headed {
                Some(part) => part,
                None if !sheet.is_numeric(column) || is_compact(sheet, column) => Text,
                None => left.first().copied().unwrap_or(Text),
            };
            let done = match part {
                Text | DayOfYear => Day,
                HourMinute => Minute,
                _ => part,
            };
            left = &left[left.iter().position(|&each| each == done).map_or(0, |at| at + 1)..];
            parts.0.push((column, part));
        }
        parts
    }

    /// The date or clock time of a table, beginning with the column `lead` if that spells one.
    /// Columns that are `reserved` hold values.
    pub fn find(sheet: &Sheet, lead: Option<usize>, reserved: &[usize]) -> Option<Self> {
        let free = (0..sheet.width()).filter(|column| !reserved.contains(column)).collect();
        // The first rows may be the damaged ones.
        let rows = sheet.sample();
        let is_dated = |row: &&&Row| row.cells().any(|cell| cells::stamp(cell).is_some());
        let row = rows.iter().find(is_dated).unwrap_or(&rows[0]);
        let mut search = Search { sheet, row, free, parts: Self::default() };
        search.run(lead);
        let Search { mut parts, free, .. } = search;
        // What is left for the values was a part by its heading alone, as `mm` of rain is.
        let is_left = |&column: &usize| parts.part(column).is_none() && sheet.is_numeric(column);
        if reserved.is_empty() && !free.iter().any(is_left) {
            parts.0.pop_if(|each| each.1 != Part::Text);
        }
        let columns = parts.columns();
        let differs = |row: &&Row| columns.iter().any(|&at| row.cell(at) != rows[0].cell(at));
        let is_enough = match columns[..] {
            _ if parts.has(Part::Text) => true,
            [column] => bare(sheet.heading(column)).starts_with("hhmm"),
            [column, ..] => parts.has(Part::Month) || !sheet.is_sorted(column, true),
            [] => false,
        };
        (is_enough && sheet.data.iter().any(differs)).then_some(parts)
    }
}

/// Whether a column has the heading and the numbers of `part`.
fn holds(sheet: &Sheet, column: usize, part: Part) -> bool {
    let heading = bare(sheet.heading(column)).replace(|c: char| !c.is_alphabetic(), "");
    let cells = || sheet.data.iter().map(|row| row.cell(column));
    !heading.is_empty()
        && is_among(&heading, part.headings())
        && cells().any(|cell| part.value(cell).is_some())
        && cells().all(|cell| part.value(cell).is_some() || !is_number(cell))
}

/// `20240314`, and the same with hours, minutes and seconds. A heading with a unit says otherwise.
fn is_compact(sheet: &Sheet, column: usize) -> bool {
    let is_date = |cell: &str| {
        let day = Stamp::parse(cell).and_then(|stamp| stamp.day);
        cell.bytes().all(|byte| byte.is_ascii_digit())
            && matches!(day, Some(Day::Fixed([1800..=2200, 1..=12, 1..=31])))
    };
    let heading = sheet.heading(column);
    // One mistyped date among many is to be reported, and must not turn the others into numbers.
    let rows = sheet.sample();
    let others = rows.iter().filter(|row| !is_date(row.cell(column))).count();
    let allowed = if headings::is_date(heading) { (rows.len() - 1) / 2 } else { rows.len() / 20 };
    others <= allowed && headings::unit(heading).is_none_or(|unit| unit >= 3600.0)
}

struct Search<'a> {
    sheet: &'a Sheet<'a>,
    /// The row whose spelling stands for all.
    row: &'a Row,
    free: Vec<usize>,
    parts: Parts,
}

impl Search<'_> {
    fn run(&mut self, lead: Option<usize>) {
        let stamp = |search: &Self| search.parts.stamp(search.row).unwrap_or_default();
        if let Some(column) = lead {
            self.add_text(column, |_| true);
        }
        if stamp(self).day.is_none() {
            self.add_day();
        }
        if stamp(self).clock.is_none() {
            self.add_clock();
        }
    }

    fn unused(&self) -> Vec<usize> {
        self.free.iter().copied().filter(|&column| self.parts.part(column).is_none()).collect()
    }

    /// Adds the stamp that begins in `column`, if it `is_wanted`, with the cells after it that
    /// complete it: the words of a date between spaces, `PM`, a zone.
    fn add_text(&mut self, column: usize, is_wanted: impl Fn(&Stamp) -> bool) -> bool {
        let (row, has_spaces) = (self.row, self.sheet.separator.is_none());
        let is_month = |cell| words::month(bare(cell).trim_end_matches('.')).is_some();
        let is_words = has_spaces && (is_month(row.cell(column)) || is_month(row.cell(column + 1)));
        if is_number(row.cell(column)) && !is_words && !is_compact(self.sheet, column) {
            return false;
        }
        let (mut tried, mut best) = (Parts::default(), None::<(usize, Stamp)>);
        for next in (column..column + MAX_PARTS).take_while(|next| self.free.contains(next)) {
            let cell = row.cell(next);
            let is_offset =
                has_spaces && cell.len() == 5 && (cell.starts_with('+') || cell.starts_with("-0"));
            let is_clock = cells::stamp(cell).is_some() && !cell.starts_with(['+', '-']);
            if best.is_some() && (is_clock || is_gap(cell) || (is_number(cell) && !is_offset)) {
                // Only in `Mar 14 2024` does a number follow what could be a whole date.
                if !is_words || best.is_some_and(|(length, _)| length > 2) || is_clock {
                    break;
                }
            }
            tried.0.push((next, Part::Text));
            match tried.stamp(row) {
                // `AM` changes nothing in this row, but `PM` will in others.
                Some(stamp) if best.is_none_or(|best| best.1 != stamp) || is_half_day(cell) => {
                    best = Some((tried.0.len(), stamp));
                }
                None if is_words => {}
                _ => break,
            }
        }
        let Some((length, _)) = best.filter(|(_, stamp)| is_wanted(stamp)) else { return false };
        self.parts.0.extend(&tried.0[..length]);
        true
    }

    fn add_number(&mut self, part: Part, is_allowed: impl Fn(usize) -> bool) -> bool {
        let is_meant = |&column: &usize| is_allowed(column) && holds(self.sheet, column, part);
        let column = self.unused().into_iter().find(is_meant);
        self.parts.0.extend(column.map(|column| (column, part)));
        column.is_some()
    }

    fn add_day(&mut self) {
        let has_clock = !self.parts.0.is_empty();
        let mut columns = self.unused();
        // A date that never changes may be that of the export.
        let last = self.sheet.data[self.sheet.data.len() - 1];
        columns.sort_by_cached_key(|&column| {
            let is_word = self.sheet.separator.is_none();
            !is_word
                && !headings::is_date(self.sheet.heading(column))
                && self.row.cell(column) == last.cell(column)
        });
        let is_day = |stamp: &Stamp| stamp.day.is_some() && !(has_clock && stamp.clock.is_some());
        if columns.into_iter().any(|column| self.add_text(column, is_day)) {
            return;
        }
        let sheet = self.sheet;
        let has_year = self.add_number(Part::Year, |_| true);
        // Without a year before it, `mm` is a minute or a length.
        let is_spelt = |column| has_year || bare(sheet.heading(column)).len() > 2;
        if self.add_number(Part::Month, is_spelt) {
            self.add_number(Part::Day, |_| true);
        } else if !self.add_number(Part::DayOfYear, is_spelt) {
            self.parts.0.pop_if(|each| each.1 == Part::Year);
        }
    }

    fn add_clock(&mut self) {
        let sheet = self.sheet;
        // With one row a day, a clock time or a number of hours may well be a measurement.
        let repeats = sheet.repeats(&self.parts.columns());
        let is_clock = |stamp: &Stamp| stamp.day.is_none();
        for column in self.unused() {
            let heading = sheet.heading(column);
            let is_meant = repeats || heading.is_empty() || headings::suggests_time(heading);
            if is_meant && self.add_text(column, is_clock) {
                return;
            }
        }
        if self.parts.has(Part::Month) && !self.parts.has(Part::Day) {
            return;
        }
        let is_meant = |column| {
            let heading = sheet.heading(column);
            let is_padded = sheet.sample().iter().any(|row| is_padded(row.cell(column)));
            let is_elapsed = headings::is_time(heading) && sheet.is_sorted(column, false);
            is_padded || (!is_elapsed && (repeats || is_among(&bare(heading), "hour hh hr hhmm")))
        };
        // In decimal hours, 8.50 and 8.25 are the usual times.
        let has_minutes = |column| {
            let is_decimal = |row: &&Row| {
                [".00", ".25", ".50"].iter().any(|end| row.cell(column).ends_with(end))
            };
            is_meant(column) && !sheet.data.iter().all(is_decimal)
        };
        if self.add_number(Part::HourPointMinute, has_minutes) {
            return;
        } else if !self.add_number(Part::Hour, is_meant) {
            _ = self.add_number(Part::HourMinute, is_meant)
                || self.add_number(Part::HourMinuteSecond, is_meant);
            return;
        }
        let has_maximum = !sheet.columns_headed(|heading| bare(heading) == "max").is_empty();
        for part in [Part::Minute, Part::Second] {
            let columns = self.parts.columns();
            let before = columns[columns.len() - 1];
            let (previous, heading) =
                (bare(sheet.heading(before)), bare(sheet.heading(before + 1)));
            let is_clear = heading.len() == previous.len() || heading.len() > 2;
            let is_meant = sheet.repeats(&columns) || (is_clear && !has_maximum);
            if !self.add_number(part, |column| column == before + 1 && is_meant) {
                return;
            }
        }
    }
}
