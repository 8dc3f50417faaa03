mod matlab;
mod numpy;
mod samples;

use std::io::Write;

use parapod_problem::{Bundle, Error, MatrixSystem, Model, Point, Problem};
use proptest::prelude::*;

use crate::{SYSTEM, assert_orderly, assert_refused, damaged, parse, seeded};

type Dense = Vec<Vec<f64>>;

fn system(overrides: &[&str], files: &[(&str, &[u8])]) -> Result<MatrixSystem, Error> {
    let Model::System(system) = parse(SYSTEM, overrides, files)?.model else { panic!() };
    Ok(*system)
}

fn dense(bytes: &[u8]) -> Result<Dense, Error> {
    let system = system(&[], &[("A", bytes)])?;
    let mut rows = vec![vec![0.0; system.unknowns]; system.unknowns];
    system.operators[0].matrix.entries.iter().for_each(|&(i, j, value)| rows[i][j] = value);
    Ok(rows)
}

/// A matrix of any height with so many `columns`, read as the output of a system.
fn output(bytes: &[u8], name: &str, columns: usize) -> Result<Dense, Error> {
    let name = if name.is_empty() { String::new() } else { format!(", name = '{name}'") };
    let zero = market(&format!("coordinate real general\n{columns} {columns} 0"));
    let flag = format!("system.output={{ file = 'C'{name} }}");
    let matrix = system(&[&flag], &[("A", &zero), ("C", bytes)])?.output.unwrap();
    let mut rows = vec![vec![0.0; columns]; matrix.rows];
    matrix.entries.iter().for_each(|&(i, j, value)| rows[i][j] = value);
    Ok(rows)
}

/// Small matrices of whole numbers, about half of them zeros.
fn small_matrices() -> impl Strategy<Value = Dense> {
    let value = || prop_oneof![Just(0.0), (-100..100).prop_map(f64::from)].boxed();
    (1..6_usize).prop_flat_map(move |n| prop::collection::vec(vec![value(); n], 1..6))
}

fn market(rest: &str) -> Vec<u8> {
    format!("%%MatrixMarket matrix {rest}").into_bytes()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn reads_every_storage() {
    for (text, expected) in [
        ("coordinate real general\n2 2 3\n1 2 1.5\n2 1 -1\n1 2 1\n", [[0.0, 2.5], [-1.0, 0.0]]),
        ("coordinate integer symmetric\n2 2 2\n1 1 4\n2 1 3", [[4.0, 3.0], [3.0, 0.0]]),
        ("coordinate real symmetric\n2 2 1\n1.0 2.0e0 3", [[0.0, 3.0], [3.0, 0.0]]),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 3", [[0.0, -3.0], [3.0, 0.0]]),
        ("coordinate pattern symmetric\n2 2 1\n2 1", [[0.0, 1.0], [1.0, 0.0]]),
        ("array real general\n2 2\n1\n2\n3\n4", [[1.0, 3.0], [2.0, 4.0]]),
        ("array real symmetric\n2 2\n1\n2\n3", [[1.0, 2.0], [2.0, 3.0]]),
        ("array real skew-symmetric\n2 2\n5", [[0.0, -5.0], [5.0, 0.0]]),
    ] {
        assert_eq!(dense(&market(text)).unwrap(), expected, "{text}");
    }
    let untidy = b"\r\n %matrixmarket MATRIX Coordinate Real General\r\n% caf\xe9\r\n\r\n 1 1 1\r\n\t1  1 2.5D+01 \r\n\r\n";
    assert_eq!(dense(untidy).unwrap(), [[25.0]]);
    assert_eq!(dense(&gzip(untidy)).unwrap(), [[25.0]]);
}

#[test]
fn refuses_damage_with_its_place() {
    for (text, expected) in [
        ("coordinate complex general\n", "A:1:1: the field `complex` is not supported"),
        ("coordinate real general\n", "ends before the sizes"),
        (
            "coordinate real general\n2 2\n",
            "A:2:1: expected the numbers of rows, columns and entries",
        ),
        ("coordinate real general\n2 2 9999999999999\n1 1 1\n", "A:3:6: the file ends after 1 of"),
        ("array real general\n4000000000 4000000000\n1\n", "the file ends after 1 of"),
        ("coordinate real general\n4000000000 4000000000 1\n1 1 1", "has only 1 entries"),
        (
            "coordinate real general\n2 2 1\n1 1 1\n2 2 1",
            "A:4:1: more entries than the 1 announced",
        ),
        ("coordinate real general\n2 2 1\n1 3 1", "A:3:3: the column `3` is not from 1 to 2"),
        ("coordinate real general\n2 2 1\n0 1 1", "the row `0`"),
        ("coordinate real general\n2 2 1\n1 1", "a row, a column and a value"),
        ("coordinate real general\n2 2 1\n1 1 nan", "A:3:5: `nan` is not a finite number"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "only one triangle"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1", "zero diagonal"),
        ("coordinate real general\n2 3 0", "`A` is 2 by 3, but must be square"),
    ] {
        assert_refused(dense(&market(text)), expected);
    }
    assert_refused(dense(b"1 1 1\n1 1 1"), "not a Matrix Market file");
    let packed = gzip(&market("array real general\n1 1\n1"));
    assert_refused(dense(&packed[..packed.len() - 6]), "A: the gzip data is damaged");
    assert_refused(dense(&gzip(&[b' '; 1 << 20]).repeat(1000)), "expands to more than 64 MiB");
}

#[test]
fn sizes_must_agree() {
    let [square, row, column] = ["2 2\n1 2 3 4", "1 2\n5 6", "2 1\n7 0"]
        .map(|body| market(&format!("array real general\n{body}")));
    let files = [("A", &square[..]), ("row.mtx", &row), ("column.mtx", &column)];
    let flags = [
        "system.input=A",
        "system.signals=2*t",
        "system.output=row.mtx",
        "system.initial=column.mtx",
    ];
    let whole = system(&flags, &files).unwrap();
    assert_eq!(
        whole.signals.iter().map(|signal| signal.eval(&Point::time(3.0))).sum::<f64>(),
        12.0
    );
    assert_eq!(whole.initial, [7.0, 0.0]);
    assert_eq!(system(&["system.initial=2*1.e1"], &files).unwrap().initial, [20.0; 2]);
    for (flag, expected) in [
        (
            "system.input=row.mtx",
            "`row.mtx` is 1 by 2, but needs 2 rows, one for each unknown; is it transposed?",
        ),
        ("system.output=column.mtx", "needs 2 columns"),
        ("system.mass=row.mtx", "must be square"),
        ("system.signals=[1, 2, 3]", "has 3 signals, but `input` has 2 columns"),
        ("system.signals=x", "may depend only on t"),
        ("system.initial={ file = 'A' }", "must be a single row or column"),
        ("output.integrals.a=u", "has no mesh"),
    ] {
        assert_refused(system(&[&flags[..], &[flag]].concat(), &files), expected);
    }
}

#[test]
fn the_fingerprint_follows_contents_not_names() {
    let print = |name: &str, text: &str| {
        let problem =
            parse(SYSTEM, &[&format!("system.operators={name}")], &[(name, &market(text))]);
        problem.unwrap().fingerprint().to_owned()
    };
    let original = print("A", "array real general\n1 1\n2");
    assert_eq!(print("B", "coordinate integer general\n1 1 1\n1 1 2"), original);
    assert_ne!(print("A", "array real general\n1 1\n3"), original);
}

#[test]
#[ignore = "reads the benchmark systems under PARAPOD_SHARED"]
fn reads_the_benchmark_systems() {
    let root = std::path::PathBuf::from(std::env::var_os("PARAPOD_SHARED").unwrap());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.toml");
    std::fs::write(&path, SYSTEM).unwrap();
    // Unknowns, inputs, outputs, and the entries of A and their absolute sum as SciPy reads them.
    for (pattern, sizes, sum) in [
        ("rail371/rail_371_c60.*", [371, 7, 6, 2341], 1.496376929940e-02),
        ("rail1357/*.mtx", [1357, 7, 6, 8985], 5.997741323290e-02),
        ("heat-cont/*.mtx", [200, 1, 1, 598], 3.223999800000e+05),
        ("iss/*.mtx", [270, 3, 3, 405], 1.760989941684e+05),
    ] {
        let flags = [("mass", "E"), ("operators", "A"), ("input", "B"), ("output", "C")].map(
            |(key, letter)| {
                format!(
                    "system.{key}={}",
                    root.join("data/systems").join(pattern.replace('*', letter)).display()
                )
            },
        );
        let bundle = Bundle::load(&path, &[&flags[..], &["system.signals=1".into()]].concat());
        let Model::System(system) = Problem::parse(&bundle.unwrap()).unwrap().model else {
            panic!()
        };
        let entries = &system.operators[0].matrix.entries;
        let outputs = system.output.as_ref().unwrap().rows;
        assert_eq!([system.unknowns, system.signals.len(), outputs, entries.len()], sizes);
        assert!((entries.iter().map(|entry| entry.2.abs()).sum::<f64>() / sum - 1.0).abs() < 1e-11);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn reading_undoes_writing(n in 1..5_usize, values in prop::collection::vec(-1e9..1e9_f64, 16), storage in 0..3_usize, is_array: bool) {
        let (symmetry, mirror) = [("general", 0.0), ("symmetric", 1.0), ("skew-symmetric", -1.0)][storage];
        let (mut expected, mut lines) = (vec![vec![0.0; n]; n], Vec::new());
        let positions = (0..n).flat_map(|j| ([0, j, j + 1][storage]..n).map(move |i| (i, j)));
        for ((i, j), value) in positions.zip(values) {
            if storage > 0 {
                expected[j][i] = mirror * value;
            }
            expected[i][j] = value;
            lines.push(if is_array { format!("{value:e}") } else { format!("{} {} {value}", i + 1, j + 1) });
        }
        let (format, count) = if is_array { ("array", String::new()) } else { ("coordinate", lines.len().to_string()) };
        let text = format!("{format} real {symmetry}\n{n} {n} {count}\n{}", lines.join("\n"));
        prop_assert_eq!(dense(&market(&text)).unwrap(), expected);
    }

    #[test]
    fn damaged_matrices_are_read_or_refused(
        coordinate in damaged(&market("coordinate real symmetric\n3 3 3\n1 1 1.5\n3 1 -2e0\n3 2 1\n")),
        array in damaged(&market("array real skew-symmetric\n3 3\n1\n2\n3\n")),
    ) {
        assert_orderly(system(&[], &[("A", &coordinate)]));
        assert_orderly(system(&[], &[("A", &array)]));
    }
}
