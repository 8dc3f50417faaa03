//! MAT files of version 5 in the forms that SciPy does not write.

use std::io::Write;

use proptest::prelude::*;

use super::{dense, output, small_matrices};
use crate::arrays::encode;
use crate::{assert_refused, seeded};

/// By the number that a field's tag gives them.
const TYPES: [(usize, &str); 10] = [
    (1, "i1"),
    (2, "u1"),
    (3, "i2"),
    (4, "u2"),
    (5, "i4"),
    (6, "u4"),
    (7, "f4"),
    (9, "f8"),
    (12, "i8"),
    (13, "u8"),
];
const SPARSE: usize = 5;
const DOUBLE: usize = 6;

#[derive(Clone, Copy, Default)]
struct Writer {
    is_big_endian: bool,
    is_compressed: bool,
}

impl Writer {
    fn words(self, words: &[usize]) -> Vec<u8> {
        encode(&words.iter().map(|&it| it as f64).collect::<Vec<_>>(), "u4", self.is_big_endian)
    }

    fn field(self, code: usize, bytes: &[u8]) -> Vec<u8> {
        let tag = match bytes.len() {
            length @ 1..=4 => self.words(&[length << 16 | code]),
            length => self.words(&[code, length]),
        };
        let mut field = [&tag, bytes].concat();
        field.resize(field.len().next_multiple_of(8), 0);
        field
    }

    fn numbers(self, kind: &str, values: &[f64]) -> Vec<u8> {
        let code = TYPES.iter().find(|each| each.1 == kind).unwrap().0;
        self.field(code, &encode(values, kind, self.is_big_endian))
    }

    fn variable(self, name: &str, flags: usize, shape: &[usize], fields: &[Vec<u8>]) -> Vec<u8> {
        let flags = self.field(6, &self.words(&[flags, 0]));
        let head = [flags, self.field(5, &self.words(shape)), self.field(1, name.as_bytes())];
        self.field(14, &[head.concat(), fields.concat()].concat())
    }

    fn sparse(self, shape: [usize; 2], rows: &[f64], starts: &[f64], values: Vec<u8>) -> Vec<u8> {
        let fields = [self.numbers("i4", rows), self.numbers("i4", starts), values];
        self.variable("A", SPARSE, &shape, &fields)
    }

    fn file(self, variables: &[Vec<u8>]) -> Vec<u8> {
        let end = if self.is_big_endian { "\x01\0MI" } else { "\0\x01IM" };
        let mut file = format!("{:124}{end}", "MATLAB 5.0 MAT-file").into_bytes();
        for variable in variables {
            if self.is_compressed {
                let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
                encoder.write_all(variable).unwrap();
                let packed = encoder.finish().unwrap();
                file.extend([self.words(&[15, packed.len()]), packed].concat());
            } else {
                file.extend(variable);
            }
        }
        file
    }
}

/// A file with the variables `two` and `three`.
pub fn scalars() -> Vec<u8> {
    let writer = Writer::default();
    writer.file(&[("two", 2.0), ("three", 3.0)].map(|(name, value)| {
        writer.variable(name, DOUBLE, &[1, 1], &[writer.numbers("u1", &[value])])
    }))
}

#[test]
fn a_logical_matrix_may_call_its_bytes_doubles() {
    let writer = Writer::default();
    let indices = [writer.numbers("i4", &[1.0, 0.0]), writer.numbers("i4", &[0.0, 1.0, 2.0])];
    for values in [writer.field(9, &[1, 1]), writer.numbers("f8", &[1.0, 1.0])] {
        let variable = writer.variable("A", 0x200 | SPARSE, &[2, 2], &[indices.concat(), values]);
        assert_eq!(dense(&writer.file(&[variable])).unwrap(), [[0.0, 1.0], [1.0, 0.0]]);
    }
}

#[test]
fn objects_are_named_and_their_insides_are_not() {
    let writer = Writer::default();
    let texts = ["sys", "MCOS", "ss"].map(|text| writer.field(1, text.as_bytes())).concat();
    let object = writer.field(14, &[writer.field(6, &writer.words(&[17, 0])), texts].concat());
    let insides = writer.variable("", 9, &[1, 1], &[writer.numbers("u1", &[0.0])]);
    let file = writer.file(&[object, insides]);
    assert_refused(dense(&file), "is an object or a function; save its matrices");
    assert_refused(output(&file, "A", 1), "has no variable `A`, only `sys`");
}

#[test]
fn sizes_are_checked_against_the_data() {
    let writer = Writer { is_compressed: true, ..Writer::default() };
    let (one, huge) = (|| writer.numbers("f8", &[1.0]), i32::MAX as usize);
    let scalar = writer.variable("A", DOUBLE, &[1, 1], &[one()]);
    let announcing = |length| [&writer.words(&[14, length]), &scalar[8..]].concat();
    let infinite = writer.numbers("f8", &[f64::INFINITY]);
    for (variable, expected) in [
        (writer.variable("A", DOUBLE, &[huge, huge], &[one()]), "but 8 bytes follow it"),
        (writer.variable("A", DOUBLE, &[1, 1 << 31], &[one()]), "the shape is damaged"),
        (writer.variable("A", DOUBLE, &[1, 1], &[]), "cut short"),
        (writer.sparse([huge, huge], &[0.0], &[0.0, 1.0], one()), "2147483648 index pointers"),
        (writer.sparse([1, 1], &[0.0], &[0.0, 2e9], one()), "2000000000 entries, but holds 1"),
        (writer.sparse([1, 2], &[0.0], &[0.0, 1.0, 0.0], one()), "do not ascend from 0"),
        (
            writer.sparse([1, 1], &[1.0], &[0.0, 1.0], one()),
            "the index 1, counted from 0, is outside",
        ),
        (writer.sparse([1, 1], &[0.0], &[0.0, 1.0], infinite), "at (1, 1), counted from 1, is inf"),
        (announcing(1 << 30), "expands to more than 256 MiB"),
        (announcing(40), "holds more than the 40 bytes announced"),
    ] {
        assert_refused(dense(&writer.file(&[variable])), expected);
    }
    assert_refused(dense(&writer.file(&[])), "A: holds no variables");
    assert_refused(dense(&Writer::default().file(&vec![scalar; 10_001])), "than 10000 variables");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn reading_undoes_writing(
        mut matrix in small_matrices(),
        (_, kind) in prop::sample::select(&TYPES[..]),
        is_big_endian: bool,
        is_compressed: bool,
        spare in 0..3_usize,
    ) {
        if kind.starts_with('u') {
            matrix.iter_mut().flatten().for_each(|value| *value = value.abs());
        }
        let (writer, shape) = (Writer { is_big_endian, is_compressed }, [matrix.len(), matrix[0].len()]);
        let (mut all, mut values, mut rows, mut starts) = (vec![], vec![], vec![], vec![0.0]);
        for j in 0..shape[1] {
            all.extend(matrix.iter().map(|row| row[j]));
            for (i, row) in matrix.iter().enumerate().filter(|(_, row)| row[j] != 0.0) {
                values.push(row[j]);
                rows.push(i as f64);
            }
            starts.push(rows.len() as f64);
        }
        // MATLAB also saves the space that it has kept for further entries.
        values.extend(vec![9.0; spare]);
        rows.extend(vec![77.0; spare]);
        let file = writer.file(&[
            writer.variable("a_longer_name", DOUBLE, &shape, &[writer.numbers(kind, &all)]),
            writer.sparse(shape, &rows, &starts, writer.numbers(kind, &values)),
        ]);
        prop_assert_eq!(&output(&file, "a_longer_name", shape[1]).unwrap(), &matrix);
        prop_assert_eq!(&output(&file, "A", shape[1]).unwrap(), &matrix);
    }
}
