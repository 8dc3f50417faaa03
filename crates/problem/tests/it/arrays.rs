use parapod_problem::{Error, Initial};
use proptest::prelude::*;

use crate::{PDE, SYSTEM, assert_orderly, assert_refused, damaged, parse, seeded};

pub fn npy(descr: &str, order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}  \n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

/// Little-endian or big-endian numbers of a type as NumPy names it, such as `f4`.
pub fn encode(values: &[f64], kind: &str, is_big_endian: bool) -> Vec<u8> {
    let encoded = values.iter().flat_map(|&value| {
        let mut bytes = match kind {
            "f8" => value.to_le_bytes().to_vec(),
            "f4" => (value as f32).to_le_bytes().to_vec(),
            _ => (value as i64).to_le_bytes()[..kind[1..].parse().unwrap()].to_vec(),
        };
        if is_big_endian {
            bytes.reverse();
        }
        bytes
    });
    encoded.collect()
}

fn initial(bytes: &[u8], row: Option<i64>) -> Result<Vec<f64>, Error> {
    let value = row.map_or("x.npy".into(), |row| format!("{{ file = 'x.npy', row = {row} }}"));
    let problem = parse(PDE, &[&format!("equation.initial={value}")], &[("x.npy", bytes)])?;
    let Initial::Values(vector) = &problem.pde().unwrap().equations[0].initial else { panic!() };
    Ok(vector.values.to_vec())
}

#[test]
fn picks_a_row() {
    let states = npy("|u1", "False", "3, 2", &[1, 2, 3, 4, 5, 255]);
    assert_eq!(initial(&states, None).unwrap(), [5.0, 255.0]);
    assert_eq!(initial(&states, Some(0)).unwrap(), [1.0, 2.0]);
    assert_eq!(initial(&states, Some(-2)).unwrap(), [3.0, 4.0]);
    assert_refused(initial(&states, Some(3)), "x.npy: there is no row 3");
    assert_refused(initial(&states, Some(-4)), "there is no row -4");
    for shape in ["2,", "2, 1", "1L, 2L"] {
        assert_eq!(initial(&npy("|i1", "False", shape, &[1, 255]), None).unwrap(), [1.0, -1.0]);
    }
}

#[test]
fn refuses_what_is_not_a_vector_of_numbers() {
    for (bytes, expected) in [
        (b"1 2 3".to_vec(), "x.npy: not a .npy file"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff{".to_vec(), "cut short"),
        (npy("<f8", "False", "2,", &[0; 15]), "but 15 bytes follow"),
        (npy("<f8", "False", "4611686018427387904, 4", &[]), "but 0 bytes follow"),
        (npy("<f8", "False", "0,", &[]), "empty"),
        (npy("|u1", "False", "1, 1, 1", &[0]), "3 dimensions"),
        (npy("<c16", "False", "1,", &[0; 16]), "the type `<c16`"),
        (npy("|O", "False", "1,", &[0; 8]), "the type `|O`"),
        (npy("<f8", "False", "1,", &f64::NAN.to_le_bytes()), "value 0 of row 0 is NaN"),
    ] {
        assert_refused(initial(&bytes, None), expected);
    }
    let matrix = b"%%MatrixMarket matrix array real general\n1 1\n1";
    let files = [("A", &matrix[..]), ("x.npy", &npy("|u1", "False", "2,", &[1, 2]))];
    assert_refused(
        parse(SYSTEM, &["system.initial=x.npy"], &files),
        "2 values, but the system has 1",
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn reading_undoes_writing(
        values: [[i16; 3]; 2],
        kind in prop::sample::select(&["f8", "f4", "i8", "i4", "i2"][..]),
        is_big_endian: bool,
        is_fortran: bool,
        row in 0..2_usize,
    ) {
        let value = |at: usize| if is_fortran { values[at % 2][at / 2] } else { values[at / 3][at % 3] };
        let data = encode(&[0, 1, 2, 3, 4, 5].map(value).map(f64::from), kind, is_big_endian);
        let descr = format!("{}{kind}", if is_big_endian { '>' } else { '<' });
        let bytes = npy(&descr, if is_fortran { "True" } else { "False" }, "2, 3", &data);
        prop_assert_eq!(initial(&bytes, Some(row as i64)).unwrap(), values[row].map(f64::from));
    }

    #[test]
    fn damaged_arrays_are_read_or_refused(bytes in damaged(&npy("<f4", "True", "2, 2", &[1; 16]))) {
        assert_orderly(initial(&bytes, None));
    }
}
