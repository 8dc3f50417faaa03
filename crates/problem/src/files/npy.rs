//! Values from a NumPy `.npy` file.
//!
//! The header is scanned for its three fields rather than parsed as Python, so that its nesting
//! and its sizes cost nothing before they are checked against the file.

use std::ops::Range;

use crate::{Error, Place, counted, quote};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// All the values of an array, with the last index running fastest.
pub(crate) struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f64>,
}

impl Array {
    pub fn list(values: Vec<f64>) -> Self {
        Self { shape: vec![values.len()], values }
    }
}

/// A 1-D array, a single column, or one row of a 2-D array: `row` counts as in NumPy, and is the
/// last by default. For one `variable` of so many, the array may have them as its second axis.
pub(crate) fn read(
    name: &str,
    bytes: &[u8],
    row: Option<i64>,
    variable: Option<(usize, usize)>,
) -> Result<Vec<f64>, Error> {
    let values = Stored::new(bytes).and_then(|stored| stored.vector(row, variable));
    values.map_err(|cause| Place::file(name).error(cause))
}

/// An array of any shape.
pub(crate) fn read_all(name: &str, bytes: &[u8]) -> Result<Array, Error> {
    let array = Stored::new(bytes).and_then(|stored| {
        let all = 0..stored.shape.iter().product();
        let values = stored.finite(all, |at| format!("value {at}"))?;
        Ok(Array { shape: stored.shape, values })
    });
    array.map_err(|cause| Place::file(name).error(cause))
}

struct Stored<'a> {
    shape: Vec<usize>,
    is_fortran: bool,
    element: Element,
    data: &'a [u8],
}

impl<'a> Stored<'a> {
    fn new(bytes: &'a [u8]) -> Result<Self, String> {
        let rest = bytes.strip_prefix(MAGIC).ok_or("not a .npy file, as numpy.save writes it")?;
        let (header, data) =
            split_header(rest).ok_or("the header is cut short or of an unknown version")?;
        let header = String::from_utf8_lossy(header).replace('"', "'");
        let Header { descr, is_fortran, shape } =
            Header::scan(&header).ok_or("the header does not describe a plain array of numbers")?;
        let element = Element::new(descr).ok_or_else(|| {
            format!("the type {} is not float32, float64 or an integer", quote(descr))
        })?;
        match shape.iter().try_fold(element.size, |bytes, length| bytes.checked_mul(*length)) {
            Some(0) => Err("the array is empty".into()),
            Some(needed) if needed == data.len() => Ok(Self { shape, is_fortran, element, data }),
            _ => {
                let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
                let (lengths, size, found) = (lengths.join(" by "), element.size, data.len());
                Err(format!(
                    "the header announces {lengths} values of {size} bytes, but {found} bytes follow it"
                ))
            }
        }
    }

    /// Some values, counted with the last index running fastest. `label` names one among them.
    fn finite(
        &self,
        places: Range<usize>,
        label: impl Fn(usize) -> String,
    ) -> Result<Vec<f64>, String> {
        let reversed =
            |(rest, index), length: &usize| (rest / length, index * length + rest % length);
        let value = |(count, place): (usize, usize)| {
            let index = match self.is_fortran {
                true => self.shape.iter().rfold((place, 0), reversed).1,
                false => place,
            };
            let size = self.element.size;
            let value = self.element.read(&self.data[index * size..][..size]);
            if value.is_finite() { Ok(value) } else { Err(format!("{} is {value}", label(count))) }
        };
        places.enumerate().map(value).collect()
    }

    fn vector(
        &self,
        row: Option<i64>,
        variable: Option<(usize, usize)>,
    ) -> Result<Vec<f64>, String> {
        let (rows, (own, count), columns) = match (&self.shape[..], variable) {
            (&[length], _) => (1, (0, 1), length),
            (&[length, 1], _) if row.is_none() => (1, (0, 1), length),
            (&[rows, columns], _) => (rows, (0, 1), columns),
            (&[rows, found, columns], Some((own, count))) if found == count => {
                (rows, (own, count), columns)
            }
            (&[_, found, _], Some((_, count))) => {
                let found = counted(found, "variable");
                return Err(format!("the array holds {found}, but the problem has {count}"));
            }
            (shape, _) => {
                return Err(format!("the array has {} dimensions, not 1 or 2", shape.len()));
            }
        };
        let asked = row.unwrap_or(-1);
        let row = usize::try_from(if asked < 0 { asked + rows as i64 } else { asked }).ok();
        let row = row.filter(|&row| row < rows);
        let row =
            row.ok_or_else(|| format!("there is no row {asked}: the rows are 0 to {}", rows - 1))?;
        let first = (row * count + own) * columns;
        self.finite(first..first + columns, |column| format!("value {column} of row {row}"))
    }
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
