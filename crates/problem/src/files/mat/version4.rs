//! MAT files of version 4: for each variable five integers, a name and the values by columns.

use super::refusals::{COMPLEX, CUT_SHORT, TEXT};
use crate::files::binary::{Element, Kind, Numbers, unsigned, whole};
use crate::files::dense::Dense;
use crate::files::request::Stored;
use crate::files::room::Room;
use crate::files::sparse::{self, Sparse};

const HEADER: usize = 20;

/// The kinds and sizes of numbers, by the tens of a variable's type.
const ELEMENTS: [(Kind, usize); 6] = [
    (Kind::Float, 8),
    (Kind::Float, 4),
    (Kind::Signed, 4),
    (Kind::Signed, 2),
    (Kind::Unsigned, 2),
    (Kind::Unsigned, 1),
];

/// By the units of a variable's type.
#[derive(Clone, Copy)]
enum Class {
    Dense,
    Text,
    Sparse,
}

struct Header {
    element: Element,
    class: Class,
    rows: usize,
    columns: usize,
    is_complex: bool,
    name_length: usize,
}

impl Header {
    fn new(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.get(..HEADER)?;
        // The thousands of the type give the byte order, in which the type itself is written.
        let is_big_endian = unsigned(&bytes[..4], true) / 1000 == 1;
        let [code, rows, columns, imaginary, name_length] =
            std::array::from_fn(|at| unsigned(&bytes[4 * at..][..4], is_big_endian) as usize);
        let code = if is_big_endian { code - 1000 } else { code };
        let &(kind, size) = ELEMENTS.get(code / 10)?;
        let class = *[Class::Dense, Class::Text, Class::Sparse].get(code % 10)?;
        let (element, is_complex) = (Element { kind, size, is_big_endian }, imaginary == 1);
        (imaginary <= 1 && name_length > 0).then_some(Self {
            element,
            class,
            rows,
            columns,
            is_complex,
            name_length,
        })
    }
}

pub(super) fn begins(bytes: &[u8]) -> bool {
    Header::new(bytes).is_some()
}

pub(super) struct Variable<'a> {
    header: Header,
    bytes: &'a [u8],
}

/// Takes a variable and its name off the bytes.
pub(super) fn next<'a>(rest: &mut &'a [u8]) -> Result<(String, Variable<'a>), String> {
    let header = Header::new(rest).ok_or(CUT_SHORT)?;
    *rest = &rest[HEADER..];
    let name = rest.split_off(..header.name_length).ok_or(CUT_SHORT)?;
    let size = header.element.size << usize::from(header.is_complex);
    let length = header.rows.saturating_mul(header.columns).saturating_mul(size);
    let bytes = rest.split_off(..length).ok_or(CUT_SHORT)?;
    let name = String::from_utf8_lossy(name).trim_end_matches('\0').into();
    Ok((name, Variable { header, bytes }))
}

impl<'a> Variable<'a> {
    pub fn read(self, room: Room) -> Result<Stored<'a>, String> {
        let Header { element, class, rows, columns, is_complex, .. } = self.header;
        let numbers = Numbers { element, bytes: self.bytes };
        match (class, columns) {
            (Class::Text, _) => Err(TEXT.into()),
            _ if is_complex => Err(COMPLEX.into()),
            (Class::Dense, _) => Dense::new(vec![rows, columns], true, numbers).map(Stored::Dense),
            (Class::Sparse, 3) if rows > 0 => triplets(numbers, room).map(Stored::Sparse),
            (Class::Sparse, 4) => Err(COMPLEX.into()),
            (Class::Sparse, _) => Err(CUT_SHORT.into()),
        }
    }
}

/// A table of rows, columns and values, which count from 1. Its last line gives the size.
fn triplets(table: Numbers, room: Room) -> Result<Sparse, String> {
    let lines = table.len() / 3;
    let get = |line: usize, column: usize| table.get(column * lines + line);
    let size = sparse::size(&[0, 1].map(|axis| whole(get(lines - 1, axis)).unwrap_or(0)))?;
    let mut entries = room.list(lines - 1)?;
    for line in 0..lines - 1 {
        let [i, j] = [0, 1].map(|axis| sparse::index(get(line, axis) - 1.0, size[axis]));
        entries.push((i?, j?, get(line, 2)));
    }
    Sparse::new(size, entries)
}
