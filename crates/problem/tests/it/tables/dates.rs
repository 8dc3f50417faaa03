//! Dates, clock times and the origin of t.

use parapod_problem::{Error, Problem};
use proptest::prelude::*;

use super::{assert_reads, assert_warns, at, with_table};
use crate::{PDE, assert_orderly, assert_refused, damaged, parse, seeded};

const HOUR: f64 = 3600.0;
const DAY: f64 = 86_400.0;

/// The times that `|` separates, with the values 0, 1, 2 and so on.
fn log(heading: &str, times: &str) -> String {
    let rows = times.split('|').enumerate().map(|(row, time)| format!("{time};{row}\n"));
    format!("{heading};v\n{}", rows.collect::<String>())
}

fn counted(times: &[f64]) -> Vec<(f64, f64)> {
    times.iter().enumerate().map(|(row, &time)| (time, row as f64)).collect()
}

#[test]
fn every_spelling_gives_the_same_instants() {
    for times in [
        "2024-03-14 08:05:00|2024-03-15 13:00:00",
        "2024-03-14T08:05|2024-03-15T13",
        "2024/3/14 8:05|2024/3/15 1:00 PM",
        "2024.03.14 08.05.00|2024.03.15 13.00.00",
        "2024-03-14_08-05-00|2024-03-15_13-00-00",
        "14.03.2024 08:05|15.03.2024 13:00 Uhr",
        "14. 3. 2024, 8:05|15. 3. 2024, 13:00",
        "14/03/24 08h05|15/03/24 13h",
        "14-03-2024 0805|15-03-2024 1300",
        "3/14/2024 8:05:00 a.m.|3/15/2024 1 p. m.",
        "03/14/24 08:05AM|03/15/24 01:00\u{202f}PM",
        "08:05 14/03/2024|13:00 15/03/2024",
        "14-Mar-24 08:05|15-MAR-24 13:00",
        "March 14th, 2024 at 8:05 am|Mar. 15, 2024, 1:00 pm",
        "Do, 14. März 2024 08:05|Fr, 15. Mrz 2024 13:00",
        "14 de marzo de 2024 8:05|15 mars 2024 13:00",
        "Thu Mar 14 08:05:00 UTC 2024|Fri Mar 15 13:00:00 UTC 2024",
        "14MAR2024:08:05:00|15/Mar/2024:13:00:00",
        "2024年3月14日 8時05分|２０２４-03-15 13:00",
        "202403140805|202403151300",
        "20240314080500|20240315130000",
        "20240314T080500Z|20240315T1300Z",
        "20240314:0805|20240315:1300",
        "2024-03-14 08:05:00,000|2024-03-15 13:00:00.000000000000",
        "2024-03-14T08:05Z|2024-03-15T18:30+05:30",
        "2024-03-14 08:05 GMT|2024-03-15 09:00:00 -0400 EDT",
        "2024-03-14T08:05+00|2024-03-15T14:00+01:00[Europe/Paris]",
        "2024-03-14 08:05 UTC|Fri, 15 Mar 2024 14:00:00 GMT+0100 (Central European Time)",
        "2024-03-14 08:05 WET|2024-03-15 06:00 PDT",
    ] {
        let read = with_table(&log("when", times), "", &["time.start=2024-03-14"]);
        assert_reads(read, &counted(&[8.0 * HOUR + 300.0, DAY + 13.0 * HOUR]), &[], times);
    }
}

#[test]
fn a_date_may_be_spread_over_columns() {
    for (heading, times, options) in [
        ("Date;Time", "14.03.2024;08:05|15.03.2024;13:00", ""),
        ("Date;Time", "14.03.2024;08:05|15.03.2024;13:00", "time = 'Date'"),
        ("Date;Time", "14.03.2024;08:05|15.03.2024;13:00", "time = 2"),
        ("Time;Site;Day", "08:05;A;2024-03-14|13:00;A;2024-03-15", ""),
        ("a;b", "2024-03-14;08:05|2024-03-15;13:00", "time = ['a', 'b']"),
        ("Date;Time;;Zone", "3/14/24;8:05;AM;UTC|3/15/24;2:00;PM;CET", ""),
        ("Date;Time", "20240314;0805|20240315;1300", ""),
        ("Date;Time", "20240314;080500|20240315;130000", ""),
        ("Date;Hour;Minute", "2024-03-14;8;5|2024-03-15;13;0", ""),
        ("Year;Month;Day;Hour;Minute", "2024;3;14;8;5|2024;3;15;13;0", ""),
        ("Tag;Monat;Jahr;Uhrzeit", "14;Mär;24;08:05|15;Mär;24;13:00", ""),
        ("YY;MM;DD;hh;mm", "24;03;14;08;05|24;03;15;13;00", ""),
        ("Month;Day;Hour;Minute", "3;14;8;5|3;15;13;0", ""),
        ("Year;DOY;hhmm", "2024;74;805|2024;75;1300", ""),
        ("a;b;c;d;e", "2024;3;14;8;5|2024;3;15;13;0", "time = [1, 2, 3, 4, 5]"),
    ] {
        let read = with_table(&log(heading, times), options, &["time.start=2024-03-14"]);
        assert_reads(read, &counted(&[8.0 * HOUR + 300.0, DAY + 13.0 * HOUR]), &[], times);
    }
}

#[test]
fn clocks_and_calendars_count_as_people_do() {
    for (heading, times, expected) in [
        ("time", "23:59:59.5|00:00:00|00:00:01.25", &[0.0, 0.5, 1.75][..]),
        ("time", "11:30 PM|12:30 AM|12:00 PM", &[0.0, HOUR, 12.5 * HOUR]),
        ("time", "8:00|24:00|36:00", &[0.0, 16.0 * HOUR, 28.0 * HOUR]),
        ("time (mm:ss)", "00:10|01:00|75:00", &[10.0, 60.0, 4500.0]),
        ("time", "00:01.5|01:00.0", &[0.0, 58.5]),
        ("elapsed", "0:00:05|1:00:00", &[5.0, HOUR]),
        ("date", "2024-02-28 23:00|2024-02-28 24:00|2024-03-01", &[0.0, HOUR, 25.0 * HOUR]),
        ("date", "31.12.99|01.01.00", &[0.0, DAY]),
        ("date", "20240131|20240201", &[0.0, DAY]),
        ("MESS_DATUM", "2024013123|2024020100", &[0.0, HOUR]),
        ("month", "2024-01|Feb 2024|03/2024", &[0.0, 31.0 * DAY, 60.0 * DAY]),
        ("year;month", "2023;12|2024;1|2024;2", &[0.0, 31.0 * DAY, 62.0 * DAY]),
        ("YYYYMMDD;HH", "20240131;23|20240131;24|20240201;1", &[0.0, HOUR, 2.0 * HOUR]),
        ("day;hour", "1;12|1;18|2;0|2;6", &[0.0, 6.0 * HOUR, 12.0 * HOUR, 18.0 * HOUR]),
        ("hour;minute", "8;30|9;0|9;30|10;0", &[0.0, 1800.0, HOUR, 5400.0]),
        ("hhmm", "850|900", &[0.0, 600.0]),
        ("date;time", "14.3.24;23.30|15.3.24;00.00|15.3.24;00.30", &[0.0, 1800.0, HOUR]),
        ("date;hour", "14.3.24;23.50|15.3.24;0.00|15.3.24;0.50", &[0.0, 1800.0, HOUR]),
        ("t", "0 days 00:00:00|1 day, 1:00:00", &[0.0, 25.0 * HOUR]),
        ("time (s)", "20240101|20240102", &[20_240_101.0, 20_240_102.0]),
    ] {
        assert_reads(with_table(&log(heading, times), "", &[]), &counted(expected), &[], times);
    }
    let newest_first = with_table(&log("date", "2024-03-15|2024-03-14|2024-03-12"), "", &[]);
    assert_reads(
        newest_first,
        &[(0.0, 2.0), (2.0 * DAY, 1.0), (3.0 * DAY, 0.0)],
        &[],
        "descending",
    );
}

#[test]
fn the_order_of_day_and_month_is_never_guessed() {
    let open = log("date", "01/02/2024|01/03/2024");
    let expected =
        "w.csv:2:1: `01/02/2024` could be day-first or month-first; give the table dates";
    assert_refused(with_table(&open, "", &[]), expected);
    for (text, options, days) in [
        (open.clone(), "dates = 'day-first'", 29.0),
        (open.clone(), "dates = 'month-first'", 1.0),
        (open.replace("date", "Date (MM/DD/YYYY)"), "", 1.0),
        (open.replace('/', "."), "", 29.0),
        (log("date", "01/12/2024|01/13/2024"), "", 1.0),
        (log("date", "24-03-14|24-03-15"), "dates = 'year-first'", 1.0),
    ] {
        assert_reads(with_table(&text, options, &[]), &counted(&[0.0, days * DAY]), &[], &text);
    }
    assert_refused(with_table(&log("date", "24/03/14|24/03/15"), "", &[]), "or year-first");
    // Within one day the order matters only once something else has a date.
    let one_day = log("date", "01/02/2024 08:00|01/02/2024 09:00");
    assert_reads(with_table(&one_day, "", &[]), &counted(&[0.0, HOUR]), &[], "one day");
    assert_refused(with_table(&one_day, "", &["time.start=2024-02-01"]), "could be day-first");
}

#[test]
fn damaged_dates_are_refused_with_their_line() {
    for (times, expected) in [
        ("2023-02-28|2023-02-29|2023-03-01", "w.csv:3:1: `2023-02-29` is not in the calendar"),
        ("20240130|20240132|20240201", "w.csv:3:1: `20240132` is not in the calendar"),
        (
            "13/01/2024|01/14/2024",
            "w.csv:3:1: `01/14/2024` is not in the calendar when read day-first",
        ),
        (
            "2024-03-14 08:00|2024-03-14 08:61|2024-03-15",
            "w.csv:3:1: `2024-03-14 08:61` is not a date",
        ),
        ("2024-03-14|2024-03-14 26:00|2024-03-17", "w.csv:3:1: `2024-03-14 26:00` is not a date"),
        ("2024-03-14 08:00|09:00", "only one of them has a date"),
        ("2024-03-14 08:00Z|2024-03-14 09:00", "only one of them has an offset"),
        ("2024-03-14||2024-03-16", "w.csv:3:1: this row has no time"),
        (
            "2024-03-14|2024-03-16|2024-03-15|2024-03-17",
            "w.csv:4:1: the time `2024-03-15` comes after",
        ),
        ("11:00|12:00|1:00|2:00", "w.csv:4:1: the time `1:00` comes after `12:00`"),
    ] {
        assert_refused(with_table(&log("date", times), "", &[]), expected);
    }
    let minutes = log("date", "3/14/24 8:00|3/14/24 8:00|3/14/24 8:00|3/14/24 8:01");
    assert_warns(&with_table(&minutes, "", &[]).unwrap(), &["w.csv:3:1: three or more rows"], "");
}

#[test]
fn daylight_saving_adds_and_loses_no_time() {
    let on = |date: &str, clocks: &str| {
        let times: Vec<_> = clocks.split(' ').map(|clock| format!("{date} {clock}")).collect();
        log("time", &times.join("|"))
    };
    for (text, step, warnings) in [
        (on("2024-03-31", "00:00+01:00 01:00+01:00 03:00+02:00 04:00+02:00"), HOUR, &[][..]),
        (on("2024-10-27", "02:00CEST 02:30CEST 02:00CET 02:30CET"), 1800.0, &[]),
        (on("2024-11-03", "00:00CDT 01:00CDT 01:00CST 02:00CST"), HOUR, &[]),
        (
            on("2024-03-31", "00:00 01:00 03:00 04:00"),
            HOUR,
            &["w.csv:4:1: the clock skips an hour"],
        ),
        (on("2024-03-10", "01:40 01:50 03:00 03:10"), 600.0, &["skips"]),
        (
            on("2024-10-27", "01:00 02:00 02:00 03:00"),
            HOUR,
            &["w.csv:4:1: the clock repeats an hour"],
        ),
        (on("2024-11-03", "01:30 01:45 01:00 01:15"), 900.0, &["repeats"]),
        (on("2024-03-31", "00:00 01:00 02:00 03:00"), HOUR, &[]),
    ] {
        let rows = counted(&[0.0, step, 2.0 * step, 3.0 * step]);
        assert_reads(with_table(&text, "", &[]), &rows, warnings, &text);
    }
    let spring = on("2024-03-31", "00:00 01:00 03:00 04:00");
    for text in [spring.replace("time", "time (UTC+1)"), spring.replace("03-31", "03-30")] {
        assert_reads(
            with_table(&text, "", &[]),
            &counted(&[0.0, HOUR, 3.0 * HOUR, 4.0 * HOUR]),
            &[],
            &text,
        );
    }
    let later = with_table(&spring, "", &["time.start=2024-03-31T03:00:00", "time.unit=h"]);
    assert_reads(later, &counted(&[-2.0, -1.0, 0.0, 1.0]), &["skips"], "start in summer");
    assert_refused(
        with_table(&on("2024-10-26", "02:00 02:30 02:00 02:30"), "", &[]),
        "comes after",
    );
}

#[test]
fn start_and_unit_place_the_dates() {
    let zoned = log("time", "2024-03-14T06:00+01:00|2024-03-14T12:00+01:00");
    for (start, first) in [
        ("2024-03-14", 6.0),
        ("20240314", 6.0),
        ("2024-03-14T03:00:00", 3.0),
        ("2024-03-14 03:00", 3.0),
        ("'14 March 2024, 3 am'", 3.0),
        ("03:00:00", 3.0),
        ("2024-03-14T03:00:00Z", 2.0),
        ("2024-03-14T03:00:00-05:00", -3.0),
    ] {
        let read = with_table(&zoned, "", &[&format!("time.start={start}"), "time.unit=h"]);
        assert_reads(read, &counted(&[first, first + 6.0]), &[], start);
    }
    for (unit, last) in [("s", 6.0 * HOUR), ("min", 360.0), ("d", 0.25)] {
        let read = with_table(&zoned, "", &[&format!("time.unit={unit}")]);
        assert_reads(read, &counted(&[0.0, last]), &[], unit);
    }
    let json = r#"{ "tables": { "w": "w.csv" }, "mesh": { "box": 1, "cells": 2 }, "equation": { "source": "w(t)" },
        "time": { "end": 3, "step": 1, "start": "2024-03-14T09:00:00", "unit": "h" } }"#;
    assert_eq!(at(&parse(json, &[], &[("w.csv", zoned.as_bytes())]).unwrap(), 0.0), 0.5);
    for (flag, expected) in [
        (
            "time.start=01/02/2024",
            "time.start: `01/02/2024` is not a date, or could be read in two ways",
        ),
        ("time.start=0", "`0` is not a date"),
        ("time.unit=hours", "expected one of `s`, `min`, `h`, `d`"),
        (
            "time.start=2024-03-13",
            "it begins at 2024-03-14T06:00:00+01:00, t = 0 is 2024-03-13T00:00:00",
        ),
    ] {
        assert_refused(with_table(&zoned, "outside = 'error'", &[flag]), expected);
    }
    let in_hours = with_table(&zoned, "", &["time.end=6"]).unwrap();
    assert_warns(&in_hours, &["give unit = \"h\""], "no unit");
    assert_warns(&with_table(&zoned, "", &["time.end=6", "time.unit=s"]).unwrap(), &[], "a unit");
    let unused = parse(PDE, &["time.start=2024-03-14", "time.unit=h"], &[]).unwrap();
    assert_eq!(unused.fingerprint(), parse(PDE, &[], &[]).unwrap().fingerprint());
}

#[test]
fn numbers_that_count_from_a_customary_date_are_dates_on_request() {
    for (heading, times) in [
        ("Date", "45365.3333333333|45365.5"),
        ("timestamp", "1710403200|1710417600"),
        ("time", "1710403200000|1710417600000"),
    ] {
        let text = log(heading, times);
        let read = with_table(&text, "", &["time.start=2024-03-14", "time.unit=h"]);
        assert_reads(read, &counted(&[8.0, 12.0]), &[], times);
        let numbers: Vec<f64> = times.split('|').map(|time| time.parse().unwrap()).collect();
        assert_reads(
            with_table(&text, "", &[]),
            &counted(&numbers),
            &["w.csv:2:1: the times look like"],
            times,
        );
        assert_refused(
            with_table(&text, "outside = 'error'", &[]),
            "to read them as dates, give `start`",
        );
    }
}

#[test]
fn numbers_that_look_like_clock_times_or_months_are_warned_of() {
    for (heading, times, warnings) in [
        ("Time", "0800|0900|1000", &["look like clock times"][..]),
        ("Time", "840|850|900|910", &["look like clock times"]),
        ("Time", "8.30|9.00|9.30|10.00", &["look like clock times"]),
        ("Date", "202311|202312|202401", &["look like dates"]),
        ("Time (s)", "0800|0900|1000", &[]),
        ("Time", "0|100|200|300", &[]),
        ("Time", "0.00|0.10|0.20|0.30", &[]),
        ("Time", "0.00|0.50|1.00|1.50", &[]),
    ] {
        let numbers: Vec<f64> = times.split('|').map(|time| time.parse().unwrap()).collect();
        assert_reads(
            with_table(&log(heading, times), "", &[]),
            &counted(&numbers),
            warnings,
            times,
        );
    }
}

fn pair(a: &str, b: &str, flags: &[&str]) -> Result<Problem, Error> {
    let tables =
        "tables={ a = { file = 'a', outside = 'hold' }, b = { file = 'b', outside = 'hold' } }";
    let flags = [&[tables, "equation.source=10*a(t) + b(t)", "time.unit=h"], flags].concat();
    parse(PDE, &flags, &[("a", a.as_bytes()), ("b", b.as_bytes())])
}

#[test]
fn tables_share_their_origin() {
    let a = log("time", "2024-03-14 09:00|2024-03-14 11:00");
    let b = log("time", "2024-03-14 08:00|2024-03-14 12:00");
    let (a_utc, b_paris) =
        (a.replace(":00", ":00Z"), log("time", "2024-03-14 09:00+01|2024-03-14 13:00+01"));
    for (a, b, flags, warnings) in [
        (&a, &b, &[][..], &[][..]),
        (&a_utc, &b_paris, &[], &[]),
        (&a, &b_paris, &["time.start=2024-03-14T08:00:00Z"], &[]),
        (&a.replace("time", "\"Date Time, GMT+00:00\""), &b_paris, &[], &[]),
        (&a_utc, &b, &[], &["tables.b: the tables do not state the same offset"]),
        (&a_utc, &b_paris, &["time.start=2024-03-14T08:00:00"], &["2024-03-14T08:00:00+00:00"]),
        (&log("time", "09:00|11:00"), &b, &[], &[]),
    ] {
        let problem = pair(a, b, flags).unwrap();
        assert_eq!([1.0, 2.0].map(|t| at(&problem, t)), [0.25, 5.5], "{a}{b}");
        assert_warns(&problem, warnings, &format!("{a}{b}"));
    }
    assert_refused(pair(&a.replace("2024-03-14", "04/03/2024"), &b, &[]), "could be day-first");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn reading_undoes_writing_dates(
        first in 0..2_000_000_000_i64,
        steps in prop::collection::vec(1..400_000_i64, 2..8),
        quarters in -48..56_i32,
        (format, options) in prop::sample::select(&[
            ("%Y-%m-%dT%H:%M:%S%:z", ""),
            ("%a, %d %b %Y %H:%M:%S %z", ""),
            ("%B %-d, %Y %-I:%M:%S %p GMT%z", ""),
            ("%m/%d/%y;%I:%M:%S %p;%:z", "dates = 'month-first'"),
            ("%d.%m.%Y;%H:%M:%S%z", ""),
            ("%Y%m%dT%H%M%S%z", ""),
        ][..]),
    ) {
        let offset = jiff::tz::Offset::from_seconds(900 * quarters).unwrap();
        let spell = |&time: &i64| {
            let instant = jiff::Timestamp::from_second(time).unwrap();
            let mut parts = jiff::fmt::strtime::BrokenDownTime::from(offset.to_datetime(instant));
            parts.set_offset(Some(offset));
            parts.to_string(format).unwrap()
        };
        let times: Vec<_> = (0..=steps.len()).map(|row| first + steps[..row].iter().sum::<i64>()).collect();
        let spelt: Vec<_> = times.iter().map(spell).collect();
        let heading = ["time"; 3][..=format.matches(';').count()].join(";");
        let text = log(&heading, &spelt.join("|"));
        let read = with_table(&text, options, &["time.start=1970-01-01T00:00:00Z", "time.unit=s"]);
        assert_reads(read, &counted(&times.iter().map(|&time| time as f64).collect::<Vec<_>>()), &[], &text);
    }

    #[test]
    fn damaged_logs_are_read_or_refused(
        bytes in prop::sample::select(vec![
            &include_bytes!("cases/iso.csv")[..],
            include_bytes!("cases/month-first.csv"),
            include_bytes!("cases/date-in-columns.csv"),
            include_bytes!("cases/date-and-time-apart.csv"),
            include_bytes!("cases/numbers-above.csv"),
            include_bytes!("cases/clock.csv"),
        ]).prop_flat_map(damaged),
        options in prop::sample::select(&["", "outside = 'periodic'", "time = [1, 2]", "time = 2, column = 9"][..]),
    ) {
        assert_orderly(with_table(&String::from_utf8_lossy(&bytes), options, &[]));
    }

    #[test]
    fn any_start_is_read_or_refused(start in "([0-9]{1,14}|[-+:./ TZh]|Mar|pm|UTC|年){1,12}") {
        let text = log("time", &format!("{start}|2024-03-14"));
        assert_orderly(with_table(&text, "outside = 'periodic'", &[]));
        assert_orderly(with_table(&log("time", "2024-03-14|2024-03-15"), "", &[&format!("time.start='{start}'")]));
    }
}
