//! The date at t = 0 and the unit of t, which all tables with dates share.

use super::values::choice;
use crate::document::{self, Value};
use crate::files::csv::{DAY, Dates, HOUR, Kind, MINUTE, Moment, Nanos, SECOND};
use crate::{Error, Place, quote};

const UNITS: [(&str, Nanos); 4] = [("s", SECOND), ("min", MINUTE), ("h", HOUR), ("d", DAY)];

/// `time.start` and `time.unit`.
pub(super) struct Calendar {
    pub start: Option<Moment>,
    pub unit: Option<(&'static str, Nanos)>,
}

impl Calendar {
    pub fn new(time: Option<&Value>) -> Result<Self, Error> {
        let key = |name| time.and_then(|section| section.get(name));
        Ok(Self {
            start: key("start").map(start).transpose()?,
            unit: key("unit").map(|value| choice(value, &UNITS, |unit| unit.0)).transpose()?,
        })
    }

    /// `tables` are those with dates or clock times, each with its place.
    pub fn origin(
        &self,
        tables: &[(&Place, &Dates)],
        warnings: &mut Vec<Error>,
    ) -> Result<Origin, Error> {
        let of_kind = |kind| tables.iter().filter(move |table| table.1.kind == kind);
        let dated = || of_kind(Kind::Zoned).chain(of_kind(Kind::Local));
        let start = self.start.filter(|start| start.has_date);
        if (start.is_some() || dated().count() > 1)
            && let Some(doubt) = dated().find_map(|table| table.1.doubt.clone())
        {
            // One file may serve several tables, and then they cannot disagree.
            let mut firsts = dated().map(|table| table.1.doubt.as_ref().map(Error::to_string));
            if start.is_some() || !firsts.all(|other| other == Some(doubt.to_string())) {
                return Err(doubt);
            }
        }
        // A clock without an offset is taken to agree with the first one that has it.
        let reference = of_kind(Kind::Zoned).next().map(|table| table.1);
        let stated = self.start.and_then(|start| start.offset);
        let offset = |moment: &Moment| {
            moment.offset.or(stated).or(reference.map(|dates| dates.offset_at(moment.local)))
        };
        let earliest = |moment: &Moment| moment.local - offset(moment).unwrap_or(0);
        let first = dated().map(|table| table.1.first()).min_by_key(earliest);
        let first =
            first.or(of_kind(Kind::Clock).map(|table| table.1.first()).min_by_key(earliest));
        let mut moment = match (self.start, first) {
            (Some(start), Some(first)) if !start.has_date && first.has_date => {
                Moment { local: midnight(first.local) + start.local, has_date: true, ..start }
            }
            (start, first) => {
                start.or(first).unwrap_or(Moment { local: 0, has_date: false, offset: None })
            }
        };
        moment.offset = offset(&moment);
        let differs = |table: &&(&Place, &Dates)| match table.1.kind {
            Kind::Zoned => {
                self.start.is_some() && Some(table.1.offset_at(moment.local)) != moment.offset
            }
            _ => true,
        };
        if let Some((place, _)) =
            dated().find(differs).filter(|_| stated.is_none() && reference.is_some())
        {
            let message = format!(
                "the tables do not state the same offset from UTC, so t = 0 is taken to be {moment}"
            );
            let help =
                "give `start` in [time] with its offset, which then holds for dates without one";
            warnings.push(place.error(message).with_help(help));
        }
        let is_first_clock = self.start.is_none() && !moment.has_date;
        Ok(Origin {
            moment,
            unit: self.unit.unwrap_or(UNITS[0]),
            has_unit: self.unit.is_some(),
            is_first_clock,
        })
    }
}

fn start(value: &Value) -> Result<Moment, Error> {
    let text = match value.kind {
        document::Kind::Number(number) => number.to_string(),
        _ => value.text("a date")?.into(),
    };
    Moment::parse(&text).ok_or_else(|| {
        let error = value
            .place
            .error(format!("{} is not a date, or could be read in two ways", quote(&text)));
        error.with_help("write it as 2024-03-14, 2024-03-14T08:00:00 or 2024-03-14T08:00:00+01:00")
    })
}

fn midnight(time: Nanos) -> Nanos {
    time - time.rem_euclid(DAY)
}

pub(super) struct Origin {
    moment: Moment,
    unit: (&'static str, Nanos),
    /// Whether that unit was given.
    has_unit: bool,
    /// Whether t = 0 is merely the first clock time of a table.
    is_first_clock: bool,
}

impl Origin {
    /// The clock time at t = 0, if nobody chose it and it is not midnight.
    pub fn odd_start(&self) -> Option<Moment> {
        Some(self.moment).filter(|it| self.is_first_clock && it.local.rem_euclid(DAY) != 0)
    }

    /// How many of a unit of so many seconds make the given unit of t, if they differ.
    pub fn factor_to(&self, seconds: f64) -> Option<f64> {
        Some((self.unit.1 / SECOND) as f64 / seconds).filter(|&it| self.has_unit && it != 1.0)
    }

    /// In the unit of t.
    pub fn duration(&self, nanos: Nanos) -> f64 {
        nanos as f64 / self.unit.1 as f64
    }

    /// The value of t at each row.
    pub fn times(&self, dates: &Dates) -> Vec<f64> {
        let local = self.moment.local;
        let zero = match dates.kind {
            Kind::Zoned => local - self.moment.offset.unwrap_or(0),
            Kind::Local => local - dates.offset_at(local),
            Kind::Clock => {
                let first = dates.first().local;
                let local = midnight(first) + local.rem_euclid(DAY);
                local - dates.offset_at(local)
            }
            Kind::Elapsed => 0,
        };
        dates.instants.iter().map(|instant| self.duration(instant - zero)).collect()
    }

    /// How the times of a table came about, for when they do not cover the run.
    pub fn remark(&self, dates: &Dates) -> String {
        let unit = format!("t is in {} (`unit` in [time])", self.unit.0);
        match dates.kind {
            Kind::Elapsed => unit,
            _ => format!(
                "it begins at {}, t = 0 is {} (`start` in [time]), and {unit}",
                dates.first(),
                self.moment
            ),
        }
    }
}

/// The unit in which a run of length `end` would span a table's dates, if in seconds it hardly
/// gets past the first row.
pub(super) fn likelier_unit(end: f64, span: f64, rows: usize) -> Option<&'static str> {
    let step = span / (rows - 1) as f64;
    let fits = |unit: Nanos| (0.5 * span..=span + step).contains(&(end * (unit / SECOND) as f64));
    UNITS[1..]
        .iter()
        .find(|unit| end < 3.0 * step && end < 0.1 * span && fits(unit.1))
        .map(|unit| unit.0)
}
