//! Files that NumPy and SciPy wrote, by `tests/matrices/write_matrices.py`.

use std::fs;
use std::path::{Path, PathBuf};

use parapod_problem::{Bundle, Initial, Model, Problem};
use proptest::prelude::*;

use super::{gzip, market, output, system};
use crate::{PDE, SYSTEM, assert_orderly, assert_refused, damaged, parse, seeded};

const FIRST_ROW: [f64; 6] = [4.0, -1.0, 0.0, 0.0, 0.0, 7.0];

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/matrices")
}

fn sample(name: &str) -> Vec<u8> {
    fs::read(folder().join(name)).unwrap()
}

/// Checks every line of `cases.tsv`, and counts them.
fn compare_with_scipy(folder: &Path) -> usize {
    let read = |name: &str| fs::read(folder.join(name)).unwrap();
    let cases = String::from_utf8(read("cases.tsv")).unwrap();
    for case in cases.lines() {
        let [file, name, expected] = case.split('\t').collect::<Vec<_>>()[..] else { panic!() };
        let name = if name.is_empty() { String::new() } else { format!(", name = '{name}'") };
        let fingerprint = |bytes: &[u8], name: &str, columns: &str| {
            let zero = market(&format!("coordinate real general\n{columns} {columns} 0"));
            let flag = format!("system.output={{ file = 'C'{name} }}");
            let problem = parse(SYSTEM, &[&flag], &[("A", &zero), ("C", bytes)]);
            problem.map(|it| it.fingerprint().to_owned()).map_err(|error| error.to_string())
        };
        if expected.is_empty() {
            // The file is blamed, and not the size of the system.
            let message = fingerprint(&read(file), &name, "1").expect_err(case);
            assert!(message.starts_with("C: "), "{case}: {message}");
            continue;
        }
        let expected = String::from_utf8(read(expected)).unwrap();
        let columns = expected.lines().nth(1).unwrap().split(' ').nth(1).unwrap();
        let wanted = fingerprint(expected.as_bytes(), "", columns).unwrap();
        assert_eq!(fingerprint(&read(file), &name, columns), Ok(wanted), "{case}");
    }
    cases.lines().count()
}

#[test]
fn a_matrix_has_one_fingerprint_in_every_format() {
    assert_eq!(compare_with_scipy(&folder()), 38);
}

#[test]
#[ignore = "reads what tests/matrices/write_matrices.py has written to PARAPOD_MATRICES"]
fn every_kind_of_file_is_read_as_by_scipy() {
    assert!(compare_with_scipy(Path::new(&std::env::var("PARAPOD_MATRICES").unwrap())) > 500);
}

#[test]
fn what_is_not_a_real_matrix_is_refused_with_a_cure() {
    for file in ["version5.mat", "version7.mat"] {
        for (name, expected) in [
            ("complex", "C: complex: the variable is complex; if its imaginary parts are zero"),
            ("struct", "is a struct; save its fields as variables"),
            ("cell", "is a cell array; save the matrix as a variable of its own"),
            ("text", "is text"),
            ("empty", "C: empty: the array is empty"),
            ("cube", "has 3 dimensions, but a matrix has 2"),
        ] {
            assert_refused(output(&sample(file), name, 6), expected);
        }
    }
    for (file, name, expected) in [
        ("version4.mat", "complex", "the variable is complex"),
        ("arrays.npz", "complex", "C: complex: the type `<c16` is complex; if the imaginary"),
        ("arrays.npz", "pickled", "not read; save a sparse matrix with scipy.sparse.save_npz"),
    ] {
        assert_refused(output(&sample(file), name, 6), expected);
    }
}

#[test]
fn a_wrong_or_missing_name_lists_the_right_ones() {
    for (file, name, expected) in [
        ("version4.mat", "", "holds 5 variables: `S`, `D`, `x0`, `complex`, `text`; choose one"),
        ("arrays.npz", "", "system.output: `C` holds 4 variables: `A`, `x0`, `complex`"),
        (
            "arrays.npz",
            "a",
            "no variable `a`, only `A`, `x0`, `complex`, `pickled`; did you mean `A`?",
        ),
        ("csr.npz", "A", "holds one array and no variable `A`; leave out `name`"),
        ("fortran.npy", "A", "leave out `name`"),
        ("expected-0.mtx", "A", "leave out `name`"),
    ] {
        assert_refused(output(&sample(file), name, 6), expected);
    }
}

#[test]
fn other_formats_are_told_how_to_save_again() {
    let [header, early] =
        ["7.3", "7.0"].map(|it| format!("{:124}\0\x02IM", format!("MATLAB {it} MAT-file")));
    for (name, bytes, expected) in [
        ("m", header.as_bytes(), "version 7.3 are not read; load it and save it again with save("),
        ("m.mat", early.as_bytes(), "version 7.3 are not read"),
        ("m.mat", b"# Created by Octave 9.2.0\n# name: A\n", "Octave's own formats are not read"),
        ("m.mat", b"\x89HDF\r\n\x1a\n", "HDF5 files are not read; load it and save it again"),
        ("m.mat", b"   1.0e+00   2.0e+00\n", "m.mat: not a binary MAT file"),
        ("m.npz", b"\x80\x04\x95", "a Python pickle is not read"),
        ("m.npz", b"1 2", "not a .npz file"),
        ("m.mat", b"", "the file is empty"),
        ("m.mat", &market("array real general\n1 1\nx"), "m.mat:3:1: `x` is not a finite number"),
    ] {
        assert_refused(system(&[&format!("system.operators={name}")], &[(name, bytes)]), expected);
    }
}

#[test]
fn the_contents_tell_the_format_and_not_the_name() {
    let text = market("array real general\n1 1\n2");
    for name in ["m.mat", "m.npz", "m.npy"] {
        let read = system(&[&format!("system.operators={name}")], &[(name, &text)]).unwrap();
        assert_eq!(*read.operators[0].matrix.entries, [(0, 0, 2.0)]);
    }
    assert_eq!(output(&gzip(&sample("version5.mat")), "S", 6).unwrap()[0], FIRST_ROW);
}

#[test]
fn a_list_is_a_column_of_inputs_or_a_row_of_outputs() {
    let zero = market("coordinate real general\n6 6 0");
    for (file, name) in [("list.npz", ""), ("arrays.npz", ", name = 'x0'")] {
        let [input, output, initial] = ["input", "output", "initial"]
            .map(|key| format!("system.{key}={{ file = 'v'{name} }}"));
        let flags = [&input, &output, &initial, "system.signals=1"];
        let read = system(&flags, &[("A", &zero), ("v", &sample(file))]).unwrap();
        assert_eq!(*read.input.unwrap().entries, [(0, 0, 4.0), (1, 0, -1.0), (5, 0, 7.0)]);
        assert_eq!(*read.output.unwrap().entries, [(0, 0, 4.0), (0, 1, -1.0), (0, 5, 7.0)]);
        assert_eq!(read.initial, FIRST_ROW);
    }
}

#[test]
fn states_and_data_come_from_variables() {
    let read = |flag: &str| {
        let (mat, npz) = (sample("version7.mat"), sample("arrays.npz"));
        parse(PDE, &[flag], &[("m.mat", &mat), ("a.npz", &npz)])
    };
    for keys in ["'m.mat', name = 'x0'", "'m.mat', name = 'D', row = 0", "'a.npz', name = 'x0'"] {
        let problem = read(&format!("equation.initial={{ file = {keys} }}")).unwrap();
        let Initial::Values(vector) = &problem.pde().unwrap().equations[0].initial else {
            panic!()
        };
        assert_eq!(*vector.values, FIRST_ROW);
    }
    assert_refused(
        read("equation.initial={ file = 'm.mat', name = 'S' }"),
        "`m.mat: S` is 4 by 6, but must be a single row or column",
    );
    assert_refused(
        read("equation.initial={ file = 'm.mat', name = 'S', row = 0 }"),
        "only a dense",
    );

    let [cube, flat] = ["'m.mat', name = 'cube'", "'a.npz', name = 'A'"].map(|keys| {
        let problem = read(&format!("data.k={{ on = 'cells', file = {keys} }}")).unwrap();
        problem.pde().unwrap().data[0].clone()
    });
    assert_eq!((&cube.shape[..], &flat.shape[..]), (&[2, 3, 4][..], &[4, 6][..]));
    assert_eq!(cube.vector.values, flat.vector.values);
    assert_eq!(cube.vector.values[..6], FIRST_ROW);
}

#[test]
fn named_matrices_travel_in_the_bundle() {
    let folder = tempfile::tempdir().unwrap();
    let text = "time = { end = 1, step = 0.5 }
        [system]
        mass = { file = 'e', name = 'two' }
        operators = [
            { file = 'a', name = 'two' },
            { matrix = { file = 'a', name = 'three' }, factor = 't' },
            { matrix = { file = 'k', name = 'two' } },
        ]
        input = { file = 'b', name = 'two' }
        signals = 1
        output = { file = 'c', name = 'three' }
        initial = { file = 'x', name = 'three' }";
    let path = folder.path().join("p.toml");
    fs::write(&path, text).unwrap();
    let (names, file) = (["a", "b", "c", "e", "k", "x"], super::matlab::scalars());
    names.iter().for_each(|name| fs::write(folder.path().join(name), &file).unwrap());
    let bundle = Bundle::load(&path, &[]).unwrap();
    assert_eq!(bundle.files_named().unwrap(), names);
    let Model::System(read) = Problem::parse(&bundle).unwrap().model else { panic!() };
    let values: Vec<_> = read.operators.iter().map(|term| term.matrix.entries[0].2).collect();
    assert_eq!((values, read.initial), (vec![2.0, 3.0, 2.0], vec![3.0]));

    let flag = "system.operators=[{ file = 'a', name = 'two', factor = 't' }]";
    assert_refused(system(&[flag], &[("a", &file)]), "write { matrix = { file =");
    assert_refused(system(&["system.operators=[{ name = 'two' }]"], &[]), "`file` is missing");
}

#[test]
fn a_file_that_is_cut_short_never_gives_another_matrix() {
    for (file, name) in
        [("version4.mat", "D"), ("version5.mat", "S"), ("version7.mat", "D"), ("csr.npz", "")]
    {
        let bytes = sample(file);
        let whole = output(&bytes, name, 6).unwrap();
        for length in 0..bytes.len() {
            let read = output(&bytes[..length], name, 6);
            assert!(read.is_err() || read.unwrap() == whole, "{file} at {length}");
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn damaged_files_are_read_or_refused(
        four in damaged(&sample("version4.mat")),
        five in damaged(&sample("version5.mat")),
        name in prop::sample::select(&["S", "D", "x0"][..]),
    ) {
        let flag = format!("system.operators={{ file = 'A', name = '{name}' }}");
        assert_orderly(system(&[&flag], &[("A", &four)]));
        assert_orderly(system(&[&flag], &[("A", &five)]));
    }

    #[test]
    fn checksums_catch_damage(mat in damaged(&sample("version7.mat")), npz in damaged(&sample("bsr.npz"))) {
        let whole = output(&sample("csr.npz"), "", 6).unwrap();
        for read in [output(&mat, "S", 6), output(&npz, "", 6)] {
            prop_assert!(read.iter().all(|matrix| *matrix == whole));
            assert_orderly(read);
        }
    }
}
