mod dates;
mod gaps;
mod layouts;
mod periods;

use parapod_problem::{Bundle, Error, Formula, Point, Problem, Variable};
use proptest::prelude::*;

use crate::{PDE, assert_orderly, assert_refused, damaged, parse, seeded, utf16};

const PLAIN: &str = "time,power\n0,-12.25\n0.5,1250.5\n2,3\n";

fn source(bytes: &[u8], options: &str, formula: &str) -> Result<Formula, Error> {
    let flags = [
        &format!("tables.w={{ file = 'w.csv', {options} }}"),
        &format!("equation.source={formula}"),
    ];
    let problem = parse(PDE, &flags.map(String::as_str), &[("w.csv", bytes)])?;
    Ok(problem.pde().unwrap().equations[0].source.clone())
}

fn table(text: &str, options: &str) -> Result<Formula, Error> {
    source(text.as_bytes(), options, "w(t)")
}

/// A problem whose source is the table `w`.
fn with_table(text: &str, options: &str, flags: &[&str]) -> Result<Problem, Error> {
    // A run of a few seconds beside a table of hours would be warned of.
    let (hold, time) = match options.contains("outside") {
        true => ("", "time.end=2"),
        false => ("outside = 'hold',", "time.end=1e7"),
    };
    let table = format!("tables.w={{ file = 'w.csv', {hold} {options} }}");
    parse(
        PDE,
        &[&[&table, "equation.source=w(t)", time], flags].concat(),
        &[("w.csv", text.as_bytes())],
    )
}

/// One of the problems in `tables/cases`.
fn case(name: &str, flags: &[&str]) -> Problem {
    let path = format!("{}/tests/it/tables/cases/{name}", env!("CARGO_MANIFEST_DIR"));
    let flags: Vec<_> = flags.iter().map(|flag| flag.to_string()).collect();
    Problem::parse(&Bundle::load(path, &flags).unwrap()).unwrap()
}

fn at(problem: &Problem, t: f64) -> f64 {
    problem.pde().unwrap().equations[0].source.eval(&Point::time(t))
}

/// The table has exactly these `rows`, and one warning for each of `warnings`.
#[track_caller]
fn assert_reads(read: Result<Problem, Error>, rows: &[(f64, f64)], warnings: &[&str], what: &str) {
    let read = read.unwrap_or_else(|error| panic!("{what}: {error}"));
    let clean: String = rows.iter().map(|(t, value)| format!("{t:e},{value:e}\n")).collect();
    let found: Vec<_> = rows.iter().map(|row| at(&read, row.0)).collect();
    let clean = with_table(&clean, "", &[]).unwrap();
    assert_eq!(read.fingerprint(), clean.fingerprint(), "{what}: {found:?} at {rows:?}");
    assert_warns(&read, warnings, what);
}

#[track_caller]
fn assert_warns(problem: &Problem, expected: &[&str], what: &str) {
    let found = problem.warnings();
    let agree = found.iter().zip(expected).all(|(warning, part)| warning.contains(part));
    assert!(agree && found.len() == expected.len(), "{what}: {found:?}, not {expected:?}");
}

#[test]
fn interpolates_and_extends() {
    let ramp = b"0,1\n1,3\n1,5\n1.5,6";
    let at = |options, t| source(ramp, options, "w(t)").unwrap().eval(&Point::time(t));
    let hold = "outside = 'hold'";
    assert_eq!([-1.0, 0.25, 1.0, 1.25, 2.0].map(|t| at(hold, t)), [1.0, 1.5, 5.0, 5.5, 6.0]);
    assert_eq!(at("outside = 'periodic'", 1.75), 1.5);
    let slope = source(ramp, "", "w(u)").unwrap().derivative(Variable::U);
    assert_eq!(slope.eval(&Point::default().with(Variable::U, 0.5)), 2.0);
}

#[test]
fn must_cover_the_times_at_which_it_is_used() {
    let short = b"0,1\n1.5,3";
    assert_refused(source(short, "", "x*w(t)"), "`w` runs from 0 to 1.5, but is needed at 2");
    assert_refused(source(short, "", "w(t/2 - 0.25)"), "is needed at -0.25");
    assert_refused(source(short, "", "w(7)"), "is needed at 7");
    for covered in ["w(t/2)", "if(t < 1, w(t), 0)", "w(x + 100*y)"] {
        assert!(source(short, "", covered).is_ok(), "{covered}");
    }
}

#[test]
fn reads_what_spreadsheets_and_scripts_write() {
    let expected = table(PLAIN, "").unwrap();
    for text in [
        "0,-12.25\n0.5,1250.5\n2,3",
        "\u{feff}TIME , POWER\r\n0, −12.25\r\n  \r\n5E-01, \"1250.5\"\r2.0, 3\n,\n,\n",
        "Report 2021,\n,\nRate,100\nValues,\ntime,power,\ns,W,\n0,-12.25,\n0.5,1250.5,\n2,3,\n",
        "```csv\n# Exported: 2021-11-22\npower,Time (s),note\n(12.25),０,\"a,\nb\"\n\"1,250.5\",0.5,\n3,2,ok\n```\n",
        "sep=;\nZeit;Leistung\n0;12,25-\n0,5;1.250,5\n2;3\n",
        "t\tP\n0\t-12,25\n0,5\t1\u{a0}250,5\n2\t3\n",
        "# other (K) w (W) t (s)\n9 -1.225e+01 0\n9  1.2505D+03  .5\n9 3 2\n",
        ",hour,t_air\n0,2,3\n1,0.5,1250.5\n2,0,-12.25\n",
    ] {
        assert_eq!(table(text, "").unwrap(), expected, "{text}");
    }
    let legacy = b"t,\xb0C\n0,-12.25\n0.5,1250.5\n2,3".to_vec();
    for bytes in [utf16(&format!("\u{feff}{PLAIN}"), u16::to_le_bytes), legacy] {
        assert_eq!(source(&bytes, "", "w(t)").unwrap(), expected);
    }
    let wide = "id,hour,Load (kW),10\n7,0,-12.25,0\n8,0.5,1250.5,0\n9,2,3,0";
    assert_eq!(table(wide, "time = 'hour', column = 'load'").unwrap(), expected);
    assert_eq!(table(wide, "time = 'hour', column = 3").unwrap(), expected);
}

#[test]
fn refuses_what_is_damaged_or_ambiguous() {
    for (text, expected) in [
        ("", "w.csv: the file is empty"),
        ("time,power\n", "no rows of numbers"),
        ("time,power\n0,1\n", "at least two rows"),
        ("time,power\n#DIV/0!,0\n1,1\n2,2", "w.csv:2:1: `#DIV/0!` in column 1"),
        ("time,power\n0,0\n\n,1\n2,2", "w.csv:4:1: column 1 is empty"),
        ("time,power\n0,0\nNaN,1\n2,2", "`NaN` in column 1"),
        ("time,power\n0,0\n1,inf\n2,2", "`inf` in column 2"),
        ("time,power\n0 s,0\n2 s,2", "remove the unit from the cells"),
        ("time,power\n0,0 W\n1,1\n2,2", "remove the unit from the cells"),
        ("time,power\n0,0\n2,2\n1,1", "w.csv:4:1: the time 1 comes after 2"),
        ("time,power\n0,0\n1,1,5\n2,2", "must be in quotes"),
        ("time,a,b\n0,0,0\n2,2,2", "several columns could be meant: `a`, `b`"),
        ("when,a,b\n2024-W01,0,0\n2024-W02,2,2", "no column of times: `2024-W01`"),
        ("0;0\n2;1.250", "`1.250` could be a decimal or thousands"),
        ("0,0\n2,\"1,250\"", "could be a decimal or thousands"),
        ("0;0,5\n1;0.5\n2;0.5", "not a number with the decimal mark `.`"),
        ("0,0,\n2,2,\"open\n3,3,\n", "never closed"),
        ("PK\x03\x04", "workbook"),
    ] {
        assert_refused(table(text, ""), expected);
    }
    assert_refused(table(PLAIN, "column = 'pwer'"), "did you mean `power`?");
    let last = |options| table("0;0\n2;1.250", options).unwrap().eval(&Point::time(2.0));
    assert_eq!([last("decimal = '.'"), last("decimal = ','")], [1.25, 1250.0]);
}

#[test]
fn a_table_that_is_too_large_is_refused() {
    for separator in [",", " "] {
        let wide = format!("0{separator}").repeat(10_001) + "0\n";
        assert_refused(table(&wide.repeat(2), ""), "at most 2000000 rows and 10000 columns");
    }
    let quoted = format!("t,v,note\n0,1,\"{}\"\n2,3,5\" pipe\n", ",".repeat(20_000));
    assert_eq!(table(&quoted, "").unwrap(), table("0,1\n2,3", "").unwrap());
    assert_refused(table(PLAIN, "time = [1, 1, 1, 1, 1, 1, 1, 1]"), "from 1 to 7 columns");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn reading_undoes_writing(
        values in prop::collection::vec(-1e9..1e9_f64, 3..9),
        (separator, decimal) in prop::sample::select(&[(",", "."), (";", "."), (";", ","), ("\t", ","), ("  ", ".")][..]),
        has_header: bool,
    ) {
        let header = if has_header { format!("t{separator}v\n") } else { String::new() };
        let rows = values.iter().enumerate().map(|(i, value)| format!("{i}{separator}{value:e}\n"));
        let read = table(&(header + &rows.collect::<String>().replace('.', decimal)), "").unwrap();
        for (i, value) in values.iter().enumerate() {
            prop_assert_eq!(read.eval(&Point::time(i as f64)), *value);
        }
    }

    #[test]
    fn damaged_tables_are_read_or_refused(bytes in damaged("sep=;\n# é\nt;\"v\"\n0;1,5\n2;(3)\n".as_bytes()).boxed().prop_union(damaged(PLAIN.as_bytes()).boxed())) {
        assert_orderly(source(&bytes, "", "w(t)"));
    }
}
