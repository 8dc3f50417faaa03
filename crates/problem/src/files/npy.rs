//! NumPy's `.npy` files.
//!
//! The header is scanned for its three fields rather than parsed as Python, so that its nesting
//! and its sizes cost nothing before they are checked against the file.

use super::binary::{Element, Kind, Numbers};
use super::dense::Dense;
use crate::quote;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// An array of numbers, which may be empty.
pub(super) fn read(bytes: &[u8]) -> Result<Dense<'_>, String> {
    let (header, bytes) = split(bytes)?;
    let Header { descr, is_fortran, shape } = Header::scan(&header).ok_or(
        "the header does not describe a plain array of numbers; of an array with named fields, \
         save one field",
    )?;
    Dense::new(shape, is_fortran, Numbers { element: element(descr)?, bytes })
}

/// A short ASCII word, stored as bytes or as wide characters.
pub(super) fn word(bytes: &[u8]) -> Result<String, String> {
    let letters = split(bytes)?.1.iter().take(64).filter(|&&byte| byte != 0);
    Ok(letters.map(|&byte| char::from(byte)).collect())
}

/// The header and the data.
fn split(bytes: &[u8]) -> Result<(String, &[u8]), String> {
    let rest = bytes.strip_prefix(MAGIC).ok_or("not a .npy file, as numpy.save writes it")?;
    let (header, data) =
        split_header(rest).ok_or("the header is cut short or of an unknown version")?;
    Ok((String::from_utf8_lossy(header).replace('"', "'"), data))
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

fn element(descr: &str) -> Result<Element, String> {
    let refuse = |cause: &str| Err(format!("the type {} {cause}", quote(descr)));
    let (kind, size) = match descr.strip_prefix(['<', '>', '|']).unwrap_or_default().as_bytes() {
        [b'f', size @ (b'2' | b'4' | b'8')] => (Kind::Float, size),
        [b'i', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Signed, size),
        [b'u', size @ (b'1' | b'2' | b'4' | b'8')] => (Kind::Unsigned, size),
        [b'b', size @ b'1'] => (Kind::Logical, size),
        [b'f', ..] => {
            return refuse("means different things on different machines; save .astype(float)");
        }
        [b'c', ..] => return refuse("is complex; if the imaginary parts are zero, save .real"),
        [b'O', ..] => {
            return refuse(
                "holds pickled Python objects, which are not read; save a sparse matrix with \
                 scipy.sparse.save_npz, and anything else as an array of floats",
            );
        }
        _ => return refuse("is not a float or an integer; save .astype(float)"),
    };
    Ok(Element { kind, size: (size - b'0').into(), is_big_endian: descr.starts_with('>') })
}
