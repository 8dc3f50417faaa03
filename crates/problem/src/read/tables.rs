//! `[tables]`.

use std::collections::HashMap;

use super::origin::{self, Calendar, Origin};
use super::period;
use super::values::{MAX_ITEMS, Reader, Section, choice};
use crate::document::{Entry, Kind, Value};
use crate::files::csv::{self, DAY, Dates, Order, SECOND, Series, Times};
use crate::formula::Definition;
use crate::table::{Outside, Table};
use crate::{Error, Place, quote, schema, show};

/// A table that was read, and waits for the origin that it shares with the others.
struct Pending<'a> {
    entry: &'a Entry,
    series: Series,
    outside: Outside,
    period: Option<(f64, &'a Value)>,
}

/// A table whose dates became seconds because no unit was given.
pub(super) struct InSeconds {
    place: Place,
    span: f64,
    rows: usize,
}

impl Reader<'_> {
    pub fn tables(
        &mut self,
        root: &Section,
        parameters: &[Definition],
    ) -> Result<Vec<InSeconds>, Error> {
        let (entries, calendar) = (root.named("tables")?, Calendar::new(root.get("time"))?);
        self.scope.add_parameters(&used_by(entries, parameters))?;
        let tables = entries.iter().map(|entry| self.table(entry, &calendar));
        let tables = tables.collect::<Result<Vec<_>, _>>()?;
        let dated = tables.iter().filter_map(|table| match &table.series.times {
            Times::Dates(dates) => Some((&table.entry.place, dates)),
            Times::Numbers { .. } => None,
        });
        let (dated, mut warnings): (Vec<_>, _) = (dated.collect(), Vec::new());
        let origin = calendar.origin(&dated, &mut warnings)?;
        let in_seconds = dated.iter().filter(|_| calendar.unit.is_none()).map(|(place, dates)| {
            let rows = dates.instants.len();
            let span = origin.duration(dates.instants[rows - 1] - dates.instants[0]);
            InSeconds { place: (*place).clone(), span, rows }
        });
        let in_seconds = in_seconds.collect();
        for table in tables {
            let place = &table.entry.place;
            self.scope.add_table(table.finish(&origin, &mut warnings)?, place)?;
        }
        for warning in warnings.iter().map(Error::to_string) {
            // Tables that share a file share its faults.
            if !self.warnings.contains(&warning) {
                self.warnings.push(warning);
            }
        }
        Ok(in_seconds)
    }

    /// Warns if the length of the run suggests that `time.unit` was forgotten.
    pub fn check_unit(&mut self, tables: &[InSeconds]) {
        let (end, is_steady) = (self.grid.end, self.is_steady);
        let units = tables.iter().map(|table| origin::likelier_unit(end, table.span, table.rows));
        if let Some((table, Some(unit))) =
            tables.iter().zip(units).find(|each| each.1.is_some() && !is_steady)
        {
            let (end, span) = (show(end), show(table.span));
            let message =
                format!("t is in seconds, so the run takes only {end} of the table's {span} s");
            let help =
                format!("give unit = \"{unit}\" in [time], or unit = \"s\" if that is meant");
            self.warnings.push(table.place.error(message).with_help(help).to_string());
        }
    }

    fn table<'v>(&mut self, entry: &'v Entry, calendar: &Calendar) -> Result<Pending<'v>, Error> {
        let mut options = csv::Options {
            table: &entry.name,
            year: calendar.start.and_then(|start| start.year()),
            expects_dates: calendar.start.is_some() || calendar.unit.is_some(),
            ..csv::Options::default()
        };
        let (mut file, mut outside, mut period) = (&entry.value, None, None);
        if let Kind::Table(_) = entry.value.kind {
            let section = Section::new(&entry.value, schema::TABLE)?;
            file = section.require("file")?;
            options.time =
                section.optional("time", |value| self.columns(value))?.unwrap_or_default();
            options.column = section.optional("column", |value| self.column(value))?;
            let decimal =
                section.optional("decimal", |value| choice(value, &[".", ","], |mark| mark))?;
            options.decimal = decimal.and_then(|mark| mark.chars().next());
            options.dates =
                section.optional("dates", |value| choice(value, &Order::ALL, Order::name))?;
            options.missing = section.optional("missing", |value| self.missing(value))?;
            outside =
                section.optional("outside", |value| choice(value, &Outside::ALL, Outside::name))?;
            period = section.optional("period", |value| Ok((self.positive(value)?, value)))?;
        }
        let outside = match (outside, period) {
            (None | Some(Outside::Periodic), Some(_)) => Outside::Periodic,
            (Some(_), Some((_, value))) => {
                return Err(value.place.error("needs outside = \"periodic\""));
            }
            (_, None) => outside.unwrap_or_default(),
        };
        let (name, bytes) = self.file(file)?;
        Ok(Pending { entry, series: csv::read(name, &bytes, &options)?, outside, period })
    }

    fn column<'v>(&mut self, value: &'v Value) -> Result<csv::Column<'v>, Error> {
        match &value.kind {
            Kind::Text(heading) => Ok(csv::Column::Heading(heading)),
            _ => Ok(csv::Column::Index(self.count(value, 1..=1_000_000)? - 1)),
        }
    }

    fn columns<'v>(&mut self, value: &'v Value) -> Result<Vec<csv::Column<'v>>, Error> {
        if !(1..=csv::MAX_PARTS).contains(&value.items().len()) {
            return Err(value.place.error(format!("needs from 1 to {} columns", csv::MAX_PARTS)));
        }
        value.items().iter().map(|item| self.column(item)).collect()
    }

    /// A text that is no formula for a number is compared with the cells as it stands.
    fn missing<'v>(&mut self, value: &'v Value) -> Result<csv::Missing<'v>, Error> {
        if value.items().len() > MAX_ITEMS {
            return Err(value.place.error(format!("has more than {MAX_ITEMS} entries")));
        }
        let mut missing = csv::Missing::default();
        for item in value.items() {
            match (self.number(item), &item.kind) {
                (Ok(number), _) => missing.numbers.push(number),
                (Err(_), Kind::Text(text)) => missing.texts.push(text.trim()),
                (Err(error), _) => return Err(error),
            }
        }
        Ok(missing)
    }
}

/// The parameters that the keys of the tables need. The others may call tables, and so come later.
fn used_by<'a>(tables: &[Entry], parameters: &[Definition<'a>]) -> Vec<Definition<'a>> {
    let keys =
        tables.iter().flat_map(|table| ["period", "missing"].map(|key| table.value.get(key)));
    let mut texts: Vec<_> =
        keys.flatten().flat_map(Value::items).filter_map(|item| item.text("").ok()).collect();
    let mut left: HashMap<_, _> = parameters.iter().map(|each| (each.name, each)).collect();
    let mut used = Vec::new();
    while let Some(text) = texts.pop() {
        let words = text.split(|c: char| (!c.is_alphanumeric() && c != '_') || "²³".contains(c));
        for each in words.filter_map(|word| left.remove(word)) {
            texts.push(&each.text);
            used.push(Definition { text: each.text.clone(), ..*each });
        }
    }
    used
}

impl Pending<'_> {
    fn finish(self, origin: &Origin, warnings: &mut Vec<Error>) -> Result<Table, Error> {
        let Series { times, values, ends, warnings: own } = self.series;
        warnings.extend(own);
        let (mut remarks, place) = (Vec::new(), &self.entry.place);
        let (times, unit, natural) = match times {
            Times::Numbers { times, unit, hint } => {
                remarks.extend(hint.as_ref().map(Error::to_string));
                warnings.extend(hint.filter(|_| self.outside != Outside::Error));
                warnings.extend(unit.and_then(|it| origin.factor_to(it)).map(|factor| {
                    let error = place.error("has plain numbers as times, in another unit than `time.unit`, which converts only dates");
                    error.with_help(format!("call it as {}(t*{}), and take the unit out of its heading", self.entry.name, show(factor)))
                }));
                (times, unit, None)
            }
            Times::Dates(dates) => {
                remarks.push(origin.remark(&dates));
                let times = origin.times(&dates);
                let natural = natural_period(&dates, &times, origin);
                if let Some(start) =
                    origin.odd_start().filter(|_| self.outside == Outside::Periodic)
                {
                    let error = place.error(format!(
                        "repeats by the clock, but t = 0 is its first row, {start}"
                    ));
                    warnings.push(error.with_help(
                        "give `start = 00:00:00` in [time], or the clock time that is meant",
                    ));
                }
                if let Some(((period, value), natural)) =
                    self.period.zip(natural).filter(|it| it.0.0 > 3.0 * it.1)
                {
                    let (period, natural) = (show(period), show(natural));
                    let error = value.place.error(format!(
                        "is {period} in the unit of t, but the rows fill a period of {natural}"
                    ));
                    warnings
                        .push(error.with_help(format!("give period = {natural}, or leave it out")));
                }
                (times, Some(1.0 / origin.duration(SECOND)), natural)
            }
        };
        let span = times[times.len() - 1] - times[0];
        let period = match self.period {
            Some((period, value)) if period < span * (1.0 - 1e-9) => {
                let (period, span) = (show(period), show(span));
                let error = value.place.error(format!("is {period}, but the rows span {span}"));
                return Err(error.with_help(
                    "give it in the unit of the table's times, which for dates is `unit` in [time]",
                ));
            }
            Some((period, _)) => period,
            None => natural.unwrap_or(span),
        };
        if self.outside == Outside::Periodic
            && self.period.is_none()
            && natural.is_none()
            && let Some(likelier) = period::likelier(&times, &values, unit)
        {
            let (name, span, likelier) = (quote(&self.entry.name), show(span), show(likelier));
            let message = format!(
                "{}: the table {name} repeats after {span}, the time from its first row to this \
                 one, but it seems to stop short of its period",
                ends[1]
            );
            let help =
                format!("give the table period = {likelier}, or period = {span} if that is meant");
            warnings.push(Error::new(message).with_help(help));
        }
        for (end, row) in ends.iter().zip([0, values.len() - 1]) {
            remarks.extend(
                values[row]
                    .is_nan()
                    .then(|| format!("{end} has no value, and a gap at an end cannot be bridged")),
            );
        }
        let rows = times.into_iter().zip(values).filter(|row| !row.1.is_nan());
        let (times, values) = rows.unzip();
        let mut table =
            Table { name: self.entry.name.clone(), times, values, outside: self.outside, remarks };
        if self.outside == Outside::Periodic {
            table.close(period);
        }
        Ok(table)
    }
}

/// The day, week or year that a table with dates or clock times fills.
fn natural_period(dates: &Dates, times: &[f64], origin: &Origin) -> Option<f64> {
    let periods = [DAY, 7 * DAY].into_iter().chain(dates.first().year_length());
    let periods = periods.filter(|_| dates.kind != csv::Kind::Elapsed);
    period::completed(times, periods.map(|period| origin.duration(period)))
}
