//! A date and time as a count of nanoseconds.

use std::fmt;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};

use super::options::Order;
use super::stamp::{DAY, Day, MINUTE, Nanos, SECOND, Stamp, full_year};

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// The midnight at which a day begins, since 1970; `None` if the calendar has no such day.
pub(super) fn midnight(day: Day, order: Order) -> Option<Nanos> {
    let [year, month, day] = match (day, order) {
        (Day::Fixed(numbers), _) => numbers,
        (Day::Open { numbers: [day, month, year], .. }, Order::Day)
        | (Day::Open { numbers: [month, day, year], .. }, Order::Month)
        | (Day::Open { numbers: [year, month, day], .. }, Order::Year) => {
            [full_year(year), month, day]
        }
    };
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?);
    Some(date.ok()?.duration_since(EPOCH.date()).as_nanos())
}

pub(super) fn civil(time: Nanos) -> Option<DateTime> {
    let (seconds, rest) = (time.div_euclid(SECOND), time.rem_euclid(SECOND));
    EPOCH.checked_add(SignedDuration::new(seconds.try_into().ok()?, rest as i32)).ok()
}

/// What a clock shows.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    /// Since 1970, or since midnight if there is no date.
    pub local: Nanos,
    pub has_date: bool,
    /// How far the clock is ahead of UTC, if that is known.
    pub offset: Option<Nanos>,
}

impl Moment {
    /// A text that can be read in one way only.
    pub fn parse(text: &str) -> Option<Self> {
        let stamp = Stamp::parse(text)?;
        let day = stamp.day.map_or(Some(0), |day| {
            let mut readings =
                [Order::Day, Order::Month].into_iter().filter_map(|order| midnight(day, order));
            let first = readings.next()?;
            let is_dotted = matches!(day, Day::Open { mark: '.', .. });
            (is_dotted || readings.all(|other| other == first)).then_some(first)
        })?;
        let clock = Some(stamp.clock.unwrap_or(0)).filter(|&clock| clock <= DAY)?;
        let offset = stamp
            .zone
            .filter(|zone| !zone.is_shared)
            .map(|zone| Nanos::from(zone.minutes) * MINUTE);
        Some(Self { local: day + clock, has_date: stamp.day.is_some(), offset })
    }

    pub fn year(&self) -> Option<i32> {
        civil(self.local).filter(|_| self.has_date).map(|time| time.year().into())
    }

    /// The time from here to the same date of the next year.
    pub fn year_length(&self) -> Option<Nanos> {
        let time = civil(self.local).filter(|_| self.has_date)?;
        Some(time.checked_add(jiff::Span::new().years(1)).ok()?.duration_since(time).as_nanos())
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match civil(self.local) {
            Some(time) if self.has_date => write!(f, "{time}")?,
            Some(time) => write!(f, "{}", time.time())?,
            None => f.write_str("a date beyond the calendar")?,
        }
        let Some(minutes) = self.offset.map(|offset| offset / MINUTE) else { return Ok(()) };
        let sign = if minutes < 0 { '-' } else { '+' };
        write!(f, "{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60)
    }
}
