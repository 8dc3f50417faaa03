//! From the dates and clock times of the rows to instants.

use super::daylight;
use super::headings;
use super::moment::{Moment, midnight};
use super::options::{Options, Order};
use super::parts::{Part, Parts};
use super::rows::Row;
use super::sheet::Sheet;
use super::stamp::{self, DAY, Day, HOUR, MINUTE, Nanos, SECOND, Stamp, full_year};
use crate::{Error, quote};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Dates with offsets.
    Zoned,
    /// Dates without.
    Local,
    /// Times of day.
    Clock,
    /// Times since some start.
    Elapsed,
}

pub(crate) struct Dates {
    pub kind: Kind,
    /// What the clock shows at each row, less its offset.
    pub instants: Vec<Nanos>,
    /// From which reading of the clock each offset holds; at least one. Those of [`Kind::Local`]
    /// count from the first row's.
    offsets: Vec<(Nanos, Nanos)>,
    /// The times between the rows are certain, but their date is not.
    pub doubt: Option<Error>,
}

impl Dates {
    /// Instants that all have the offset zero.
    pub(super) fn new(kind: Kind, instants: Vec<Nanos>) -> Self {
        Self { kind, instants, offsets: vec![(0, 0)], doubt: None }
    }

    /// The offset when the table's clock shows `local`.
    pub fn offset_at(&self, local: Nanos) -> Nanos {
        self.offsets.iter().rfind(|each| each.0 <= local).unwrap_or(&self.offsets[0]).1
    }

    pub fn first(&self) -> Moment {
        let offset = self.offsets[0].1;
        Moment {
            local: self.instants[0] + offset,
            has_date: matches!(self.kind, Kind::Zoned | Kind::Local),
            offset: (self.kind == Kind::Zoned).then_some(offset),
        }
    }

    /// Reverses the sheet's rows if they descend.
    pub(super) fn read(
        sheet: &mut Sheet,
        parts: &Parts,
        options: &Options,
        warnings: &mut Vec<Error>,
    ) -> Result<Self, Error> {
        let labels: Vec<_> = parts.columns().into_iter().map(|at| sheet.label(at)).collect();
        let column = Column { sheet, parts, label: labels.join(" ") };
        let (stamps, yearless) = column.stamps(options.year)?;
        let (mut local, doubt) = column.local_times(&stamps, options.dates)?;
        let mut offsets = column.offsets(&stamps)?;
        let is_dated = stamps[0].day.is_some();
        let kind = match offsets {
            Some(_) if is_dated => Kind::Zoned,
            None if is_dated => Kind::Local,
            _ if headings::is_duration(&column.label) || column.counts_minutes() => Kind::Elapsed,
            _ => Kind::Clock,
        };
        // A single step back on a clock is midnight.
        if descends(&local) && (is_dated || local.len() > 2) {
            local.reverse();
            sheet.data.reverse();
            offsets.iter_mut().for_each(|offsets| offsets.reverse());
        }
        if !is_dated {
            pass_midnights(&mut local);
        }
        let offsets = match offsets {
            Some(offsets) => offsets,
            None if is_dated => daylight_offsets(sheet, &local, warnings),
            None => vec![0; local.len()],
        };
        let instants = local.iter().zip(&offsets).map(|(local, offset)| local - offset).collect();
        // A reading that comes twice means the first time.
        let from = |row: usize| local[row].max(local[row.saturating_sub(1)] + 1);
        let mut offsets: Vec<_> = (0..local.len()).map(from).zip(offsets).collect();
        offsets.dedup_by_key(|each| each.1);
        Ok(Self { kind, instants, offsets, doubt: doubt.or(yearless) })
    }
}

fn descends(times: &[Nanos]) -> bool {
    times.windows(2).map(|pair| (pair[1] - pair[0]).signum()).sum::<Nanos>() < 0
}

/// A clock that falls back by half a day or more has passed midnight.
fn pass_midnights(times: &mut [Nanos]) {
    let mut days = 0;
    for row in 1..times.len() {
        if (DAY / 2..=DAY).contains(&(times[row - 1] - days - times[row])) {
            days += DAY;
        }
        times[row] += days;
    }
}

fn daylight_offsets(sheet: &Sheet, local: &[Nanos], warnings: &mut Vec<Error>) -> Vec<Nanos> {
    let changes = daylight::changes(local);
    if let Some(&(row, shift)) = changes.first() {
        let way = if shift > 0 { "skips" } else { "repeats" };
        let message = format!(
            "the clock {way} an hour here, which is taken for daylight saving: t counts the time \
             that really passed"
        );
        let help = "to be certain, write the offsets, as in 03:00+02:00; if the clock never \
            changes, name its zone in the heading, as in `time (UTC+1)`";
        warnings.push(sheet.file.error(sheet.data[row].offset, message).with_help(help));
    }
    let (mut changes, mut offset) = (changes.into_iter().peekable(), 0);
    let offsets = (0..local.len()).map(|row| {
        offset += changes.next_if(|change| change.0 == row).map_or(0, |change| change.1);
        offset
    });
    offsets.collect()
}

/// The cells that hold the times.
struct Column<'a> {
    sheet: &'a Sheet<'a>,
    parts: &'a Parts,
    /// Their headings and units, in lower case.
    label: String,
}

impl Column<'_> {
    fn error(&self, row: &Row, cause: &str) -> Error {
        let message = match self.parts.spelling(row, |_| true) {
            text if text.is_empty() => "this row has no time".into(),
            text => format!("{} {cause}", quote(&text)),
        };
        self.sheet.file.error(row.offset, message)
    }

    fn counts_minutes(&self) -> bool {
        (self.label.contains("m:s") && !self.label.contains("h:m"))
            || self.label.contains("min:s")
            || headings::unit(&self.label) == Some(60.0)
    }

    /// A `day` without month or year counts the days of an experiment, and gives no date.
    fn has_date_parts(&self) -> bool {
        let is_of_year = || {
            ["doy", "julian", "jday", "yday", "year"].iter().any(|word| self.label.contains(word))
        };
        self.parts.has(Part::Year)
            || self.parts.has(Part::Month)
            || (self.parts.has(Part::DayOfYear) && is_of_year())
    }

    /// Also the doubt about a year that had to be made up.
    fn stamps(&self, year: Option<i32>) -> Result<(Vec<Stamp>, Option<Error>), Error> {
        let (rows, parts) = (&self.sheet.data, self.parts);
        let doubt =
            (self.has_date_parts() && !parts.has(Part::Year) && year.is_none()).then(|| {
                self.error(rows[0], "has no year")
                    .with_help("give the date at t = 0 as `start` in [time]")
            });
        let is_leap_day = |row: &&Row| {
            self.stamp(row, 2000).is_some_and(|stamp| stamp.day == Some(Day::Fixed([2000, 2, 29])))
        };
        let is_leap = doubt.is_some() && rows.iter().any(is_leap_day);
        let year = year.unwrap_or(if is_leap { 2000 } else { 2001 });
        let (mut stamps, counts_minutes) =
            (Vec::<Stamp>::with_capacity(rows.len()), self.counts_minutes());
        for row in rows {
            let mut stamp = self.stamp(row, year).ok_or_else(|| {
                self.error(row, "is not a date or clock time").with_help(
                    "write it as 2024-03-14 08:00:00, or begin the line with `#` to skip it",
                )
            })?;
            if stamps.first().is_some_and(|first| first.day.is_some() != stamp.day.is_some()) {
                let error =
                    self.error(row, "differs from the first row: only one of them has a date");
                return Err(error.with_help("write the date in every row"));
            }
            if counts_minutes && stamp.is_brief && stamp.day.is_none() {
                stamp.clock = stamp.clock.map(|clock| clock / 60);
            }
            stamps.push(stamp);
        }
        Ok((stamps, doubt))
    }

    fn stamp(&self, row: &Row, year: i32) -> Option<Stamp> {
        let mut stamp = match self.parts.has(Part::Text) {
            true => Stamp::parse(&self.parts.spelling(row, |part| part == Part::Text))?,
            false => Stamp::default(),
        };
        let (mut date, mut seconds, mut days) = ([year, 1, 1], 0.0, None);
        for &(column, part) in self.parts.0.iter().filter(|each| each.1 != Part::Text) {
            let value = part.value(row.cell(column))?;
            let digits = |scale: f64| (value / scale).floor() % 100.0;
            match part {
                Part::Year => date[0] = full_year(value as i32),
                Part::Month => date[1] = value as i32,
                Part::Day if self.parts.has(Part::Month) => date[2] = value as i32,
                Part::Day | Part::DayOfYear => days = Some(value as Nanos),
                Part::Hour => seconds += 3600.0 * value,
                Part::HourPointMinute => {
                    seconds += 3600.0 * value.floor() + 60.0 * (100.0 * value.fract()).round();
                }
                Part::HourMinute => seconds += 3600.0 * digits(100.0) + 60.0 * digits(1.0),
                Part::HourMinuteSecond => {
                    seconds += 3600.0 * digits(1e4) + 60.0 * digits(100.0) + digits(1.0);
                }
                Part::Minute => seconds += 60.0 * value,
                Part::Second | Part::Text => seconds += value,
            }
        }
        let mut clock = stamp.clock.unwrap_or(0) + (seconds * SECOND as f64).round() as Nanos;
        if self.has_date_parts() {
            stamp.day = Some(Day::Fixed(date));
        }
        (stamp.day.is_none() || clock < DAY + HOUR).then_some(())?;
        clock += days.map_or(0, |days| (days - 1) * DAY);
        Some(Stamp { clock: Some(clock), ..stamp })
    }

    /// The order that a heading such as `Date (MM/DD/YYYY)` states.
    fn stated_order(&self) -> Option<Order> {
        let letters = self.label.replace(['/', '.', '-'], "");
        let orders = [("yymmdd", Order::Year), ("mmddyy", Order::Month), ("ddmmyy", Order::Day)];
        orders.into_iter().find(|each| letters.contains(each.0)).map(|each| each.1)
    }

    /// What the clock shows, under the order of day and month that the rows allow.
    fn local_times(
        &self,
        stamps: &[Stamp],
        asked: Option<Order>,
    ) -> Result<(Vec<Nanos>, Option<Error>), Error> {
        let rows = &self.sheet.data;
        let read = |order: Order| -> Result<Vec<Nanos>, usize> {
            let time = |stamp: &Stamp| {
                Some(stamp.day.map_or(Some(0), |day| midnight(day, order))? + stamp.clock?)
            };
            stamps.iter().enumerate().map(|(row, stamp)| time(stamp).ok_or(row)).collect()
        };
        let impossible = |row: usize, order: Order| match stamps[row].day {
            Some(Day::Open { .. }) => self
                .error(rows[row], &format!("is not in the calendar when read {}", order.name()))
                .with_help("mend it, or give the order of all the dates as `dates`"),
            _ => self.error(rows[row], "is not in the calendar").with_help("mend the date"),
        };
        let open = stamps.iter().enumerate().find_map(|(row, stamp)| match stamp.day {
            Some(Day::Open { mark, .. }) => Some((row, mark)),
            _ => None,
        });
        let asked = asked.or(self.stated_order());
        let Some((open, mark)) = open.filter(|_| asked.is_none()) else {
            let order = asked.unwrap_or(Order::Day);
            return Ok((read(order).map_err(|row| impossible(row, order))?, None));
        };
        let all = Order::ALL.map(|order| (order, read(order)));
        let furthest =
            all.iter().filter_map(|(order, times)| Some((*times.as_ref().err()?, *order)));
        let furthest = furthest.rev().max_by_key(|each| each.0).unwrap_or((0, Order::Day));
        let readings = all.into_iter().filter_map(|(order, times)| Some((order, times.ok()?)));
        let mut readings = plausible(readings.collect(), mark);
        // A mistyped day is likelier than a year in front.
        if readings.is_empty() || (readings[0].0 == Order::Year && furthest.0 > 0) {
            return Err(impossible(furthest.0, furthest.1));
        }
        let (order, times) = readings.remove(0);
        let Some((other, different)) = readings.iter().find(|each| each.1 != times) else {
            return Ok((times, None));
        };
        let row = (0..times.len()).find(|&row| times[row] != different[row]).unwrap_or(open);
        let (order, other) = (order.name(), other.name());
        let doubt = self
            .error(rows[row], &format!("could be {order} or {other}"))
            .with_help(format!("give the table dates = \"{order}\" or dates = \"{other}\""));
        let is_shifted = |(_, other): &(Order, Vec<Nanos>)| {
            times.iter().zip(other).all(|(a, b)| a - b == times[0] - other[0])
        };
        if readings.iter().all(is_shifted) { Ok((times, Some(doubt))) } else { Err(doubt) }
    }

    /// Of each row, if the rows or their heading give them.
    fn offsets(&self, stamps: &[Stamp]) -> Result<Option<Vec<Nanos>>, Error> {
        let stated = stamp::zone_in(&self.label);
        let zones: Vec<_> = stamps.iter().map(|stamp| stamp.zone.or(stated)).collect();
        if let Some(row) = zones.iter().position(|zone| zone.is_some() != zones[0].is_some()) {
            let cause = "differs from the first row: only one of them has an offset or zone";
            return Err(self
                .error(self.sheet.data[row], cause)
                .with_help("write one in every row"));
        }
        // `CST` alone does not say whether it is Chicago's or China's.
        if zones.iter().flatten().all(|zone| zone.is_shared) {
            return Ok(None);
        }
        Ok(Some(zones.iter().flatten().map(|zone| Nanos::from(zone.minutes) * MINUTE).collect()))
    }
}

/// Without the readings that put the rows out of order, or that nobody writes with this `mark`.
fn plausible(mut readings: Vec<(Order, Vec<Nanos>)>, mark: char) -> Vec<(Order, Vec<Nanos>)> {
    let span = |times: &[Nanos]| (times[times.len() - 1] - times[0]).abs();
    let usual =
        readings.iter().filter(|each| each.0 != Order::Year).map(|each| span(&each.1)).min();
    // `14/03/24, 15/03/24` are two days, and not two years.
    readings.retain(|(order, times)| {
        *order != Order::Year
            || usual.is_none_or(|usual| span(times) < usual + Nanos::from(mark == '-'))
    });
    // Offsets and daylight saving may put a row back by some hours.
    let is_sorted = |times: &[Nanos]| {
        times.is_sorted_by(|a, b| *a < b + DAY) || times.is_sorted_by(|a, b| a + DAY > *b)
    };
    if readings.iter().any(|each| is_sorted(&each.1)) {
        readings.retain(|each| is_sorted(&each.1));
    } else {
        readings.truncate(1);
    }
    if mark == '.' && readings.first().is_some_and(|each| each.0 == Order::Day) {
        readings.retain(|each| each.0 != Order::Month);
    }
    readings
}
