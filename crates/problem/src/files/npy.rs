//! One vector from a NumPy `.npy` file.
//!
//! The header is scanned for its three fields rather than parsed as Python, so that its nesting
//! and its sizes cost nothing before they are checked against the file.

use crate::{Error, Place, quote};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// A 1-D array, a single column, or one row of a 2-D array: `row` counts as in NumPy, and is the
/// last by default.
pub(crate) fn read(name: &str, bytes: &[u8], row: Option<i64>) -> Result<Vec<f64>, Error> {
    vector(bytes, row).map_err(|cause| Place::file(name).error(cause))
}

fn vector(bytes: &[u8], row: Option<i64>) -> Result<Vec<f64>, String> {
    let rest = bytes.strip_prefix(MAGIC).ok_or("not a .npy file, as numpy.save writes it")?;
    let (header, data) =
        split_header(rest).ok_or("the header is cut short or of an unknown version")?;
    let header = String::from_utf8_lossy(header).replace('"', "'");
    let Header { descr, is_fortran, shape } =
        Header::scan(&header).ok_or("the header does not describe a plain array of numbers")?;
    let element = Element::new(descr).ok_or_else(|| {
        format!("the type {} is not float32, float64 or an integer", quote(descr))
    })?;
    let (rows, columns) = match shape[..] {
        [length] => (1, length),
        [length, 1] if row.is_none() => (1, length),
        [rows, columns] => (rows, columns),
        _ => return Err(format!("the array has {} dimensions, not 1 or 2", shape.len())),
    };
    let needed = rows.checked_mul(columns).and_then(|count| count.checked_mul(element.size));
    match needed {
        Some(0) => return Err("the array is empty".into()),
        Some(needed) if needed == data.len() => {}
        _ => {
            let (size, found) = (element.size, data.len());
            return Err(format!(
                "the header announces {rows} by {columns} values of {size} bytes, but {found} bytes follow it"
            ));
        }
    }
    let asked = row.unwrap_or(-1);
    let row = usize::try_from(if asked < 0 { asked + rows as i64 } else { asked }).ok();
    let row = row.filter(|&row| row < rows);
    let row =
        row.ok_or_else(|| format!("there is no row {asked}: the rows are 0 to {}", rows - 1))?;
    let value = |column| {
        let index = if is_fortran { column * rows + row } else { row * columns + column };
        let value = element.read(&data[index * element.size..][..element.size]);
        if value.is_finite() {
            Ok(value)
        } else {
            Err(format!("value {column} of row {row} is {value}"))
        }
    };
    (0..columns).map(value).collect()
}

fn split_header(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    match *bytes {
        [1, _, a, b, ref rest @ ..] => rest.split_at_checked(u16::from_le_bytes([a, b]).into()),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => {
            rest.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize)
        }
        _ => None,
    }
}

struct Header<'a> {
    descr: &'a str,
    is_fortran: bool,
    shape: Vec<usize>,
}

impl<'a> Header<'a> {
    fn scan(text: &'a str) -> Option<Self> {
        let field =
            |key| Some(text.split_once(key)?.1.trim_start().strip_prefix(':')?.trim_start());
        let (descr, _) = field("'descr'")?.strip_prefix('\'')?.split_once('\'')?;
        let order = field("'fortran_order'")?;
        let is_fortran = order.starts_with("True");
        let (shape, _) = field("'shape'")?.strip_prefix('(')?.split_once(')')?;
        let sizes = shape.split(',').map(str::trim).filter(|size| !size.is_empty()).take(64);
        let shape =
            sizes.map(|size| size.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
        (is_fortran || order.starts_with("False")).then_some(Self { descr, is_fortran, shape })
    }
}

struct Element {
    is_big_endian: bool,
    kind: u8,
    size: usize,
}

impl Element {
    fn new(descr: &str) -> Option<Self> {
        let [order @ (b'<' | b'>' | b'|'), kind, size] = *descr.as_bytes() else { return None };
        matches!((kind, size), (b'f', b'4' | b'8') | (b'i' | b'u', b'1' | b'2' | b'4' | b'8'))
            .then(|| Self { is_big_endian: order == b'>', kind, size: (size - b'0').into() })
    }

    fn read(&self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.is_big_endian {
            bytes.iter().fold(0, push)
        } else {
            bytes.iter().rfold(0, push)
        };
        let unused = 64 - 8 * self.size;
        match (self.kind, self.size) {
            (b'f', 8) => f64::from_bits(bits),
            (b'f', _) => f32::from_bits(bits as u32).into(),
            (b'i', _) => ((bits << unused) as i64 >> unused) as f64,
            _ => bits as f64,
        }
    }
}
