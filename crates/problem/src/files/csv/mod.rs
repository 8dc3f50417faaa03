//! Times and values from a CSV file, as people, loggers and spreadsheets save them. Whatever could
//! be read in two ways is refused or warned of.
//!
//! The text becomes [`rows`], of which a [`sheet`] keeps the headings and the data. Its [`columns`]
//! give the [`values`] and the times, which are numbers or the [`parts`] of [`dates`].

mod cells;
mod columns;
mod dates;
mod daylight;
mod headings;
mod lookalikes;
mod markers;
mod moment;
mod options;
mod parts;
mod rows;
mod series;
mod sheet;
mod stamp;
mod values;
mod words;

pub(crate) use dates::{Dates, Kind};
pub(crate) use headings::plain;
pub(crate) use moment::Moment;
pub(crate) use options::{Column, Missing, Options, Order};
pub(crate) use parts::MAX_PARTS;
pub(crate) use series::{Series, Times, read};
pub(crate) use stamp::{DAY, HOUR, MINUTE, Nanos, SECOND};
