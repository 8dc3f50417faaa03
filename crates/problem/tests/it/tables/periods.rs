//! Periodic tables that stop short of their period.

use std::f64::consts::TAU;

use parapod_problem::{Condition, Point};

use super::{assert_warns, at, case, with_table};
use crate::assert_refused;

const PERIODIC: &str = "outside = 'periodic'";

/// A smooth curve, one that is zero at night, and a rough one.
const CURVES: [fn(f64) -> f64; 3] = [
    |phase| 10.0 + 5.0 * (TAU * phase + 1.0).sin(),
    |phase| (-(TAU * phase).cos()).max(0.0),
    |phase| (TAU * phase).sin() + 0.3 * (1000.0 * phase).sin(),
];

fn sampled(first: f64, step: f64, rows: u32, period: f64, curve: fn(f64) -> f64) -> String {
    let times = (0..rows).map(|row| first + step * f64::from(row));
    times.map(|time| format!("{time:.6},{:.4}\n", curve(time / period))).collect()
}

#[test]
fn the_remedy_for_an_hourly_day_gives_the_right_value() {
    let warned = case("hourly-day.toml", &[]);
    assert_warns(&warned, &["day.csv:25: the table `air` repeats after 23"], "");
    assert!(warned.warnings()[0].contains("period = 24"));
    let mended = case("hourly-day.toml", &["tables.air.period=24"]);
    assert_warns(&mended, &[], "");
    let Condition::Value(air) = &mended.pde().unwrap().boundaries[0].condition else { panic!() };
    assert_eq!([276.0, 23.5].map(|t| air.eval(&Point::time(t))), [15.0, 5.085]);
    let meant = case("hourly-day.toml", &["tables.air.period=23"]);
    assert_eq!((meant.fingerprint(), meant.warnings().len()), (warned.fingerprint(), 0));
}

#[test]
fn a_period_that_lacks_its_last_step_is_named_and_a_whole_one_is_not() {
    for (first, rows, period) in [
        (0.0, 24, 24.0),
        (1.0, 24, 24.0),
        (0.5, 24, 24.0),
        (0.0, 48, 24.0),
        (0.0, 8, 24.0),
        (1.0, 12, 12.0),
        (0.0, 12, 12.0),
        (1.0, 7, 7.0),
        (0.0, 365, 365.0),
        (0.0, 8760, 8760.0),
        (0.0, 96, 86_400.0),
        (0.0, 48, 48.0),
        (0.0, 24, 1.0),
        (0.0, 36, 360.0),
        (0.0, 100, 0.01),
        (0.0, 24, 8.64e7),
    ] {
        for curve in CURVES {
            let (step, what) =
                (period / f64::from(rows), format!("{rows} rows from {first} in {period}"));
            let text = sampled(first, step, rows, period, curve);
            let remedy = format!("give the table period = {period},");
            assert_warns(&with_table(&text, PERIODIC, &[]).unwrap(), &[&remedy], &what);
            let mended = with_table(&text, &format!("{PERIODIC}, period = {period}"), &[]).unwrap();
            let time = first + 3.0 * step;
            assert!(
                (at(&mended, time + 11.0 * period) - curve(time / period)).abs() < 1e-4,
                "{what}"
            );
            let whole = sampled(first, step, rows + 1, period, curve);
            assert_warns(
                &with_table(&whole, PERIODIC, &[]).unwrap(),
                &[],
                &format!("whole: {what}"),
            );
        }
    }
    for (rows, period) in [(10, 1.0), (17, 17.0), (20, 5.0), (16, TAU)] {
        let text = sampled(0.0, period / f64::from(rows), rows, period, CURVES[0]);
        let remedy = format!("period = {}", &period.to_string()[..period.to_string().len().min(8)]);
        assert_warns(&with_table(&text, PERIODIC, &[]).unwrap(), &[&remedy], &text);
    }
}

#[test]
fn uneven_rows_go_by_their_unit() {
    let months = [15, 46, 74, 105, 135, 166, 196, 227, 258, 288, 319, 349];
    let months: String = months
        .iter()
        .map(|day| format!("{day},{}\n", CURVES[0](f64::from(*day) / 365.0)))
        .collect();
    for (text, remedy) in
        [(&*months, "period = 365,"), ("hour,v\n0,1\n6,2\n8,5\n18,4\n22,2", "period = 24,")]
    {
        assert_warns(&with_table(text, PERIODIC, &[]).unwrap(), &[remedy], text);
    }
}

#[test]
fn waves_that_are_drawn_by_their_corners_get_no_warning() {
    for text in [
        "0,0\n1,1",
        "0,0\n1,1\n2,2\n3,3\n4,4",
        "0,0\n10,1\n20,2\n30,3\n40,4\n50,5",
        "0,0\n20,1\n40,0",
        "0,1\n1,1\n1,0\n3,0",
        "0,0\n1,1\n2,2\n3,3\n4,2\n5,1\n6,0",
        "hour,v\n0,1\n6,2\n8,5\n24,3",
    ] {
        assert_warns(&with_table(text, PERIODIC, &[]).unwrap(), &[], text);
    }
}

#[test]
fn dates_and_clock_times_fill_their_day_or_year() {
    let day: String = (0..24).map(|hour| format!("{hour}:00,{hour}\n")).collect();
    let problem = with_table(&day, PERIODIC, &["time.unit=h"]).unwrap();
    assert_eq!([276.0, 23.5].map(|t| at(&problem, t)), [12.0, 11.5]);
    assert_warns(&problem, &[], "a day");
    for (year, days) in [(2023, 365.0), (2024, 366.0)] {
        let text: String =
            (1..=12).map(|month| format!("{year}-{month:02}-01,{month}\n")).collect();
        let problem = with_table(&text, PERIODIC, &["time.unit=d"]).unwrap();
        assert_eq!((at(&problem, days + 31.0), problem.warnings().len()), (2.0, 0));
    }
}

#[test]
fn a_period_is_checked_and_may_use_parameters() {
    let text = "0,1\n1,3\n2,5";
    let flags = [
        "parameters.cycle=2*half",
        "parameters.half=2",
        "parameters.later=w(1)",
        "equation.source=w(t) + later",
    ];
    let problem = with_table(text, "outside = 'periodic', period = 'cycle'", &flags).unwrap();
    assert_eq!(at(&problem, 7.0), 6.0);
    assert_refused(
        with_table(text, "outside = 'periodic', period = 1", &[]),
        "is 1, but the rows span 2",
    );
    assert_refused(with_table(text, "period = 3", &[]), "needs outside = \"periodic\"");
}

#[test]
fn a_day_that_starts_late_or_a_period_in_another_unit_is_warned_of() {
    let day = |first: u32| {
        (first..first + 24).map(|hour| format!("{hour:02}:00,{hour}\n")).collect::<String>()
    };
    let late = |flags: &[&str]| {
        with_table(&day(1), PERIODIC, &[&["time.unit=h"], flags].concat()).unwrap()
    };
    assert_warns(&late(&[]), &["t = 0 is its first row"], "");
    assert_warns(&late(&["time.start=00:00:00"]), &[], "");
    assert_eq!(at(&late(&["time.start=00:00:00"]), 36.0), 12.0);
    let long = with_table(&day(0), "outside = 'periodic', period = 24", &["time.unit=d"]).unwrap();
    assert_warns(&long, &["the rows fill a period of 1"], "");
    let seconds = with_table("time (s),w\n0,0\n7200,2\n", "", &["time.unit=h"]).unwrap();
    assert_warns(&seconds, &["another unit"], "");
}
