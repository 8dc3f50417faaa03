//! Headings, footers and the choice of columns.

use super::{assert_reads, assert_warns, at, case, with_table};
use crate::assert_refused;

const ROWS: [(f64, f64); 3] = [(0.0, 1.5), (60.0, 4.0), (180.0, 3.0)];

#[test]
fn every_logger_gives_the_same_curve() {
    for name in "clock counter-and-dates counter-first date-and-time-apart date-in-columns gaps iso month-first numbers-above".split(' ') {
        let problem = case("problem.toml", &[&format!("tables.load={name}.csv")]);
        let values = [0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0].map(|t| at(&problem, t));
        assert_eq!(values, [1.0, 1.5, 2.0, 3.0, 4.0, 3.5, 3.0], "{name}");
        assert_warns(&problem, if name == "gaps" { &["gaps.csv:3:1: "] } else { &[] }, name);
    }
}

#[test]
fn finds_the_table_among_headings_and_footers() {
    let dated = "2024-03-14 08:00,1.5\n2024-03-14 08:01,4\n2024-03-14 08:03,3\n";
    let plain = "0,1.5\n60,4\n180,3\n";
    let campbell = "\"TOA5\",\"Mast\",\"CR1000\",\"4711\",\"CR1000.Std.32\",\"CPU:a.CR1\",\"815\",\"Min\"\n\
        \"TIMESTAMP\",\"RECORD\",\"AirT\"\n\"TS\",\"RN\",\"Deg C\"\n\"\",\"\",\"Avg\"\n\
        \"2024-03-14 08:00:00\",7,1.5\n\"2024-03-14 08:01:00\",8,4\n\"2024-03-14 08:03:00\",9,3\n";
    for text in [
        campbell,
        &format!("lat,lon\n10.5,20\n\nwhen,v\n{dated}"),
        &format!("id,lat,lon\n1,10.5,20\n2,11,21\ntime,v\n{plain}"),
        &format!("Range,0,100\nGain,1,2\nx,v\n{plain}"),
        &format!("Date,2024-03-14,Run,5\nTime zone,UTC\nx,v\n{plain}"),
        &format!("Serial 1\nFirmware 2.0\nChannel 3\nRange 4\n\nt,v\n{plain}"),
        &format!("2024-03-14\n{plain}"),
        &format!("time,v\n,°C\n{dated}Total,8.5\nMean,2.8\n\nExported,2024-03-15\nEnd of file\n"),
        &format!("time,v\n{}", dated.replace(",4\n", ",4\ntime,v\n")),
        "v,time\n1.5,08:00\n4,08:01\n3,08:03\n",
        "t,w,t2,b\n0,1.5,0,1\n60,4,1,1\n180,3,2,1\n,,3,1\n",
        "Plot 4\n#,Date Time,v\n1,3/14/24 8:00,1.5\n2,3/14/24 8:01,4\n3,3/14/24 8:03,3\n",
        "timestamp a w\n2024-03-14 08:00 9 1.5\n2024-03-14 08:01 9 4\n2024-03-14 08:03 9 3\n",
        "Datum Zeit v\n14.3.24 8:00 1,5\n14.3.24 8:01 4,0\n14.3.24 8:03 3,0\n",
        "date time v\n3/14/24 8:00 1.5\n3/14/24 8:01 4\n3/14/24 8:03 3\n",
        "14 Mar 2024 8:00 AM 1.5\n14 Mar 2024 8:01 AM 4\n14 Mar 2024 8:03 AM 3\n",
        "Mar 14 2024 08:00 +0100 1.5\nMar 14 2024 08:01 +0100 4\nMar 14 2024 09:03 +0200 3\n",
    ] {
        assert_reads(with_table(text, "", &[]), &ROWS, &[], text);
    }
    let damaged = with_table(&format!("t,v\n{plain}2OO,5\n"), "", &[]);
    assert_reads(damaged, &ROWS, &["w.csv:5:1: `2OO` is no number or date"], "the last row");
    // No row is dropped as metadata because a remark follows it.
    for rows in ["0,1\n", "0,1\n1,2\n"] {
        let text = format!("t,v\n{rows}logger,restarted\n2,3\n3,4\n");
        assert_refused(with_table(&text, "", &[]), "`logger` in column 1");
    }
}

#[test]
fn a_row_counter_is_not_silently_the_time() {
    for text in [
        "No.,Zeit_s,v\n1,0,1.5\n2,60,4\n3,180,3",
        "Sample number,Runtime (s),v\n10,0,1.5\n11,60,4\n14,180,3",
        "index,v,sec\n0,1.5,0\n1,4,60\n2,3,180",
        "0,08:00,1.5\n1,08:01,4\n2,08:03,3",
        ",date,v\n0,2024-03-14 08:00,1.5\n1,2024-03-14 08:01,4\n2,2024-03-14 08:03,3",
        "station,date,w\n433,202403140800,1.5\n433,202403140801,4\n433,202403140803,3",
        "v,hour\n1.5,0\n4,60\n3,180",
    ] {
        assert_reads(with_table(text, "", &[]), &ROWS, &[], text);
    }
    for (text, warning) in [
        (
            "Scan,Foo,w\n0,0,1.5\n1,60,4\n2,180,3",
            "`Scan` is taken for the times, but seems to count the rows",
        ),
        (
            "Bar,Foo,w\n0,0,1.5\n1,60,4\n2,180,3",
            "may only count the rows; if column `Foo` holds them, give the table time = 2",
        ),
    ] {
        let counted = [(0.0, 1.5), (1.0, 4.0), (2.0, 3.0)];
        assert_reads(with_table(text, "", &[]), &counted, &[warning], text);
        assert_reads(with_table(text, "time = 1", &[]), &counted, &[], text);
        assert_reads(with_table(text, "time = 2", &[]), &ROWS, &[], text);
    }
    let no_values = "No,Date,v\n1,2024-03-14,\n2,2024-03-15,";
    assert_refused(with_table(no_values, "", &[]), "only column `No` has numbers");
    for (text, warning) in [
        ("Record,v\n1,5\n2,6\n3,4", "add a column of times"),
        ("k,when,v\n1,2024-W01,5\n2,2024-W02,6\n3,2024-W03,4", "if column `when` holds them"),
    ] {
        assert_warns(&with_table(text, "", &[]).unwrap(), &[warning], text);
    }
}

#[test]
fn a_column_of_plain_times_keeps_its_meaning_beside_dates_and_their_headings() {
    let rows = [(0.0, 5.0), (1.0, 7.0), (2.0, 6.0)];
    for (text, options) in [
        ("hour,v,date\n0,5,2024-03-14\n1,7,2024-03-14\n2,6,2024-03-14", ""),
        ("hour,v,logged\n0,5,08:00\n1,7,09:00\n2,6,10:00", ""),
        ("date,time,v\n2024-03-14,0,5\n2024-03-14,1,7\n2024-03-15,2,6", ""),
        ("date,hour,v\n2024-03-14,0,5\n2024-03-14,1,7\n2024-03-14,2,6", "time = 'hour'"),
        ("hour,min,max\n0,1,5\n1,2,7\n2,1,6", "column = 'max'"),
        ("day,hours\n0,5\n1,7\n2,6", ""),
        ("0 08:00 0 5\n1 08:01 1 7\n2 08:02 2 6", "time = 3, column = 4"),
        ("t,v,note\n0,5,day\n1,7,time out\n2,6,max", ""),
    ] {
        assert_reads(with_table(text, options, &[]), &rows, &[], text);
    }
    let beside = "depth,v,logged\n0,5,08:00\n1,7,09:00\n2,6,10:00";
    assert_reads(with_table(beside, "", &[]), &rows, &["if column `logged` holds them"], beside);
    assert_warns(&with_table("T,h\n0,5\n1,7\n2,8", "", &[]).unwrap(), &[], "an enthalpy");
    let daily = "date,sunrise,hours\n2024-03-14,06:30,5\n2024-03-15,06:28,7\n2024-03-16,06:26,6";
    assert_reads(with_table(daily, "", &["time.unit=d"]), &rows, &[], daily);
    let rain = "year,month,day,hour,mm\n2024,3,14,0,5\n2024,3,14,1,7\n2024,3,14,2,6";
    assert_reads(with_table(rain, "", &["time.unit=h"]), &rows, &[], rain);
    let halves = "hour,minute,w\n8,30,5\n9,0,7\n9,30,6\n10,0,1";
    let expected = [(0.0, 5.0), (30.0, 7.0), (60.0, 6.0), (90.0, 1.0)];
    for options in ["", "time = 'hour'"] {
        assert_reads(with_table(halves, options, &["time.unit=min"]), &expected, &[], options);
    }
    let bare = "2024 3 14 0 5\n2024 3 14 1 7\n2024 3 14 2 6";
    assert_refused(with_table(bare, "column = 5", &[]), "time = [1, 2, 3]");
    assert_reads(with_table(bare, "time = [1, 2, 3, 4]", &["time.unit=h"]), &rows, &[], bare);
}
