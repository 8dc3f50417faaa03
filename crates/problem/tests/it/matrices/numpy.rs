//! `.npz` archives whose parts are untidy, disagree or are too large.

use std::io::{Cursor, Write};

use proptest::prelude::*;
use zip::write::SimpleFileOptions;

use super::{Dense, dense, market, output, small_matrices};
use crate::arrays::{encode, npy};
use crate::{PDE, assert_orderly, assert_refused, parse, seeded};

type Member = (&'static str, Vec<u8>);

fn zip(members: &[Member]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(format!("{name}.npy"), SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn array(name: &'static str, shape: &str, values: &[f64]) -> Member {
    (name, npy("<i8", "False", shape, &encode(values, "i8", false)))
}

fn list(name: &'static str, values: &[f64]) -> Member {
    array(name, &format!("{},", values.len()), values)
}

fn sparse(format: &str, shape: &[f64], parts: &[Member]) -> Vec<u8> {
    let head = [("format", npy("|S3", "False", "", format.as_bytes())), list("shape", shape)];
    zip(&[&head, parts].concat())
}

#[test]
fn the_only_array_needs_no_name() {
    let file = zip(&[array("arr_0", "2, 2", &[1.0, 2.0, 3.0, 4.0])]);
    assert_eq!(dense(&file).unwrap(), [[1.0, 2.0], [3.0, 4.0]]);
    assert_refused(dense(&zip(&[])), "holds no NumPy arrays");
    assert_refused(dense(&file[..60]), "A: the archive is damaged or cut short");
}

#[test]
fn the_parts_must_agree() {
    let (one, zero) = (|name| list(name, &[1.0]), |name| list(name, &[0.0]));
    let starts = || list("indptr", &[0.0, 1.0, 1.0]);
    for (format, parts, expected) in [
        ("lil", vec![one("data")], "the sparse format `lil` is unknown"),
        ("csr", vec![one("data"), starts()], "lacks its `indices`"),
        ("csr", vec![one("data"), one("indices"), zero("indptr")], "needs 3 index pointers, not 1"),
        ("csc", vec![one("data"), list("indices", &[-1.0]), starts()], "the index -1"),
        ("coo", vec![one("data"), zero("row"), list("col", &[2.0])], "the index 2"),
        ("coo", vec![one("data"), zero("row"), list("col", &[])], "do not match the 1 values"),
        ("coo", vec![one("data"), array("coords", "1, 1", &[0.0])], "do not match"),
        ("dia", vec![one("data"), zero("offsets")], "`data` has 1 dimensions, not 2"),
        (
            "dia",
            vec![array("data", "4000000000, 0", &[]), zero("offsets")],
            "each of the 4000000000",
        ),
        ("bsr", vec![array("data", "1, 0, 1", &[]), zero("indices"), starts()], "blocks of 0 by 1"),
    ] {
        assert_refused(dense(&sparse(format, &[2.0, 2.0], &parts)), expected);
    }
    let parts = [one("data"), zero("row"), zero("col")];
    assert_refused(dense(&sparse("coo", &[4e9, 4e9], &parts)), "has only 1 entries");
    assert_refused(dense(&sparse("coo", &[1e18, 1.0], &parts)), "from 1 to 4294967295 rows");
}

#[test]
fn what_an_archive_announces_is_checked_first() {
    // The size of a member is at byte 24 of its record in the directory.
    let announcing = |mut file: Vec<u8>, length: u32| {
        for at in 0..file.len() {
            if file[at..].starts_with(b"PK\x01\x02") {
                file[at + 24..at + 28].copy_from_slice(&length.to_le_bytes());
            }
        }
        file
    };
    let single = zip(&[list("A", &[1.0])]);
    assert_refused(dense(&announcing(single.clone(), 1 << 30)), "expands to more than 256 MiB");
    assert!(dense(&announcing(single, 20)).is_err());
    let parts = sparse("coo", &[1.0, 1.0], &[list("data", &[])]);
    assert_refused(dense(&announcing(parts, 100 << 20)), "expands to more than 256 MiB");
}

#[test]
fn small_files_cannot_fill_the_memory() {
    let ones = zip(&[("A", npy("|u1", "False", "5000, 5000", &vec![1; 25_000_000]))]);
    assert_refused(dense(&ones), "with these 25000000 values the problem's matrices and data take");

    // Each of these fits alone.
    let column = market("coordinate real general\n16000000 1 0");
    let flags =
        ["a", "b", "c", "d", "f"].map(|it| format!("data.{it}={{ file = 'k', on = 'cells' }}"));
    let flags = flags.each_ref().map(String::as_str);
    assert_refused(parse(PDE, &flags, &[("k", &column)]).map(drop), "take more than 512 MiB");
}

/// The entries of a matrix, each as two that add up to it, in any order.
fn scattered() -> impl Strategy<Value = (Dense, Vec<[f64; 3]>)> {
    small_matrices().prop_flat_map(|matrix| {
        let positions = (0..matrix.len()).flat_map(|i| (0..matrix[0].len()).map(move |j| (i, j)));
        let entries = positions
            .filter(|&(i, j)| matrix[i][j] != 0.0)
            .flat_map(|(i, j)| [matrix[i][j] - 3.0, 3.0].map(|value| [i as f64, j as f64, value]));
        let entries = Just(entries.collect::<Vec<_>>()).prop_shuffle();
        (Just(matrix), entries)
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn order_and_repeats_change_nothing((matrix, mut entries) in scattered()) {
        let (size, columns) = ([matrix.len(), matrix[0].len()], matrix[0].len());
        let shape = size.map(|length| length as f64);
        let part = |entries: &[[f64; 3]], k: usize| entries.iter().map(|it| it[k]).collect::<Vec<_>>();
        let [i, j, values] = [0, 1, 2].map(|k| part(&entries, k));
        let coords = array("coords", &format!("2, {}", i.len()), &[&i[..], &j].concat());
        let mut files = vec![
            sparse("coo", &shape, &[list("data", &values), list("row", &i), list("col", &j)]),
            sparse("coo", &shape, &[list("data", &values), coords]),
        ];
        for (axis, format) in ["csr", "csc"].into_iter().enumerate() {
            entries.sort_by_key(|entry| entry[axis] as usize);
            let start = |line| entries.partition_point(|entry| entry[axis] < line as f64) as f64;
            let starts: Vec<_> = (0..=size[axis]).map(start).collect();
            let (indices, values) = (part(&entries, 1 - axis), part(&entries, 2));
            let parts = [list("data", &values), list("indices", &indices), list("indptr", &starts)];
            files.push(sparse(format, &shape, &parts));
        }
        for file in files {
            prop_assert_eq!(&output(&file, "", columns).unwrap(), &matrix);
        }
    }

    #[test]
    fn any_indices_are_read_or_refused(
        format in prop::sample::select(&["csr", "csc", "coo", "dia", "bsr"][..]),
        lists in prop::array::uniform2(prop::collection::vec(prop::sample::select(&[0.0, 0.0, 1.0, 2.0, -1.0, -1e19, 1e19][..]), 2..4)),
    ) {
        let shape = match format { "dia" => "2, 2", "bsr" => "2, 1, 2", _ => "4," };
        let mut parts = vec![array("data", shape, &[1.0; 4])];
        parts.extend(["indices", "offsets", "row"].map(|name| list(name, &lists[0])));
        parts.extend(["indptr", "col"].map(|name| list(name, &lists[1])));
        assert_orderly(dense(&sparse(format, &[2.0, 2.0], &parts)));
    }
}
