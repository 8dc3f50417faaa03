//! Gaps, and the numbers that stand for them.

use parapod_problem::{Condition, Point};
use proptest::prelude::*;

use super::{assert_reads, assert_warns, at, case, with_table};
use crate::{assert_refused, seeded};

fn series(values: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    let rows = values.into_iter().enumerate().map(|(row, value)| format!("{row},{value}\n"));
    "t,v\n".to_owned() + &rows.collect::<String>()
}

#[test]
fn a_gap_is_bridged_with_a_warning() {
    let warning = "w.csv:3:1: column `v` has no value in 2 rows, first here and at most 2 on end";
    for (gap, options) in [
        ("", ""),
        ("NaN", ""),
        ("\"NAN\"", ""),
        ("#N/A", ""),
        ("---", ""),
        ("null", ""),
        ("-9999.0", "missing = -9999"),
        ("-99.90000153", "missing = [0, -99.9]"),
        ("Err", "missing = ['ERR']"),
        ("-5", "missing = '-50*eps'"),
    ] {
        let read = with_table(&series(["1", gap, gap, "4"]), options, &[]);
        assert_reads(read, &[(0.0, 1.0), (3.0, 4.0)], &[warning], gap);
    }
    assert_refused(with_table(&series(["1", "Err", "3"]), "", &[]), "in the table's `missing`");
    assert_refused(with_table(&series(["", "2", ""]), "", &[]), "at least two rows");
}

#[test]
fn a_gap_at_an_end_is_not_made_up() {
    let text = "time,v\n2024-03-14 08:00:00,\n2024-03-14 08:00:01,2\n2024-03-14 08:00:02,4\n";
    assert_reads(
        with_table(text, "", &[]),
        &[(1.0, 2.0), (2.0, 4.0)],
        &["no value in 1 row"],
        text,
    );
    assert_refused(with_table(text, "outside = 'error'", &[]), "w.csv:2 has no value");
    let cycle = with_table(&series(["", "2", "6", "4", ""]), "outside = 'periodic'", &[]).unwrap();
    assert_eq!([0.0, 4.0, 6.0].map(|t| at(&cycle, t)), [3.0, 3.0, 6.0]);
}

#[test]
fn rows_that_a_regular_log_lacks_are_reported() {
    let rows = (0..20).chain(40..60).map(|second| format!("08:00:{second:02},1\n"));
    let problem = with_table(&rows.collect::<String>(), "", &[]).unwrap();
    assert_warns(&problem, &["w.csv:21:1: about 20 rows are missing before `08:00:40`"], "");
}

#[test]
fn the_remedy_for_a_marker_gives_the_right_value() {
    let warned = case("missing-value.toml", &[]);
    assert_warns(&warned, &["gap.csv:7:1: -9999 lies far from the other values"], "");
    assert!(warned.warnings()[0].contains("missing = [-9999]"));
    let mended =
        case("missing-value.toml", &["tables.air={ file = 'gap.csv', missing = [-9999] }"]);
    let Condition::Value(air) = &mended.pde().unwrap().boundaries[0].condition else { panic!() };
    assert_eq!(air.eval(&Point::time(5.0)), 10.0);
}

#[test]
fn markers_are_found_at_any_scale() {
    for (mean, swing, markers) in [
        (10.0, 8.0, "-999 9999 -99.9 1e30 6999 -6999 999.9 -99 99.9 -32768 65535 -127 9.9e37 -9.9"),
        (0.0, 800.0, "-999 -9999 9999 -1e30 3.4028235e38 -7999"),
        (1e5, 2e3, "-999 9999 999999 -99.99 1e20"),
        (1e-6, 1e-6, "-9999 99 -8888"),
    ] {
        for marker in markers.split(' ') {
            let value = |row: i32| mean + swing * (f64::from(row) / 8.0).sin();
            let is_gap = |row| (5..8).contains(&row) || row == 30;
            let text = series(
                (0..60).map(|row| if is_gap(row) { marker.into() } else { value(row).to_string() }),
            );
            let warned = with_table(&text, "", &[]).unwrap();
            assert_warns(&warned, &["w.csv:7:1: "], &format!("{marker} at {mean}"));
            let (_, remedy) = warned.warnings()[0].split_once("give the table ").unwrap();
            let mended = with_table(&text, remedy.split_once(", or").unwrap().0, &[]);
            let rows: Vec<_> =
                (0..60).filter(|&row| !is_gap(row)).map(|row| (row.into(), value(row))).collect();
            assert_reads(mended, &rows, &["no value in 4 rows"], marker);
            assert_warns(&with_table(&text, "missing = []", &[]).unwrap(), &[], marker);
        }
    }
    let second = with_table(&series([1, -999, 2, 9999, 3]), "missing = -999", &[]).unwrap();
    assert_warns(&second, &["no value in 1 row", "missing = [-999, 9999]"], "two markers");
    let rain = with_table(&series([0, 0, 120, 0, -99, 0, 3, 0]), "", &[]).unwrap();
    assert_warns(&rain, &["missing = [-99]"], "rain");
}

#[test]
fn sound_values_are_no_markers() {
    for values in [
        "0 0 0 99.9 0 0 0.2 0 0 99 0",
        "0 0 0 5000 0 0 0",
        "1003 1001 999 999.9 1002",
        "97 98 99 99.9 100",
        "0 300 700 999 650 0",
        "5 -40 -99 -120 -60",
        "3 -9.9 -2 8",
        "1 1e5 1e10 1e15 1e20 1e25 1e30",
        "1e21 3e21 1e23",
        "0 1e20 1e20 0",
    ] {
        assert_warns(&with_table(&series(values.split(' ')), "", &[]).unwrap(), &[], values);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_gap_equals_a_row_that_was_left_out(inner in prop::collection::vec(prop::option::of(-50.0..50.0_f64), 1..12)) {
        let values = [&[Some(1.0)][..], &inner, &[Some(2.0)]].concat();
        let text = series(values.iter().map(|value| value.map_or(String::new(), |value| value.to_string())));
        let rows: Vec<_> = values.iter().enumerate().filter_map(|(row, value)| Some((row as f64, (*value)?))).collect();
        assert_reads(with_table(&text, "", &[]), &rows, if inner.contains(&None) { &["no value"] } else { &[] }, &text);
    }
}
