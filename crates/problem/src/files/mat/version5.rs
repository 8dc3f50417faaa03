//! MAT files of version 5: a header, and then fields that each have a type and a length.
//!
//! A variable is one field, which may be wrapped in a compressed one. Inside it are its flags, its
//! shape, its name and its values. What cells and structs hold is never entered, so nothing recurs.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::refusals::{CELL, COMPLEX, CUT_SHORT, OBJECT, STRUCT, TEXT};
use crate::files::binary::{Element, Kind, Numbers, unsigned};
use crate::files::dense::Dense;
use crate::files::request::Stored;
use crate::files::room::{Room, damaged};
use crate::files::sparse::{self, Compressed, Sparse};

pub(super) const HEADER: usize = 128;

/// The bytes of a variable that are expanded to find its name.
const PREVIEW: u64 = 1024;

/// Types of fields.
const MATRIX: u64 = 14;
const COMPRESSED: u64 = 15;

/// Classes of variables, in the low byte of the flags, and the flags above them.
const SPARSE: u64 = 5;
const OPAQUE: u64 = 17;
const IS_LOGICAL: u64 = 0x200;
const IS_COMPLEX: u64 = 0x800;

/// `None` unless the header ends with this version and the letters `MI` as a number.
pub(super) fn is_big_endian(bytes: &[u8]) -> Option<bool> {
    match bytes.get(HEADER - 4..HEADER)? {
        b"\x00\x01IM" => Some(false),
        b"\x01\x00MI" => Some(true),
        _ => None,
    }
}

/// Fields that are still to be read.
#[derive(Clone, Copy)]
struct Fields<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Fields<'a> {
    fn take(&mut self, length: u64) -> Result<&'a [u8], String> {
        Ok(self.rest.split_off(..length as usize).ok_or(CUT_SHORT)?)
    }

    fn word(&mut self) -> Result<u64, String> {
        Ok(unsigned(self.take(4)?, self.is_big_endian))
    }

    /// The type and the contents of a field.
    fn next(&mut self) -> Result<(u64, &'a [u8]), String> {
        let first = self.word()?;
        // Up to four bytes fit in the tag, whose first word then holds their number too.
        if first >> 16 != 0 {
            let bytes = self.take(4)?.get(..(first >> 16) as usize).ok_or(CUT_SHORT)?;
            return Ok((first & 0xffff, bytes));
        }
        let length = self.word()?;
        let bytes = self.take(length)?;
        let padding = if first == COMPRESSED { 0 } else { length.next_multiple_of(8) - length };
        self.take(padding.min(self.rest.len() as u64))?;
        Ok((first, bytes))
    }

    /// Whatever the class of a variable, its values may be stored in any type that holds them.
    fn numbers(&mut self) -> Result<Numbers<'a>, String> {
        let (code, bytes) = self.next()?;
        let (kind, size) = match code {
            1 => (Kind::Signed, 1),
            2 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return Err(format!("the data is damaged: {code} is not a type of numbers")),
        };
        Ok(Numbers { element: Element { kind, size, is_big_endian: self.is_big_endian }, bytes })
    }

    /// What every variable begins with.
    fn head(&mut self) -> Result<Head<'a>, String> {
        let flags = Self { rest: self.next()?.1, ..*self }.word()?;
        let shape = if flags & 0xff == OPAQUE { None } else { Some(self.numbers()?) };
        Ok(Head { flags, shape, name: self.next()?.1 })
    }

    /// The decoder of compressed contents, after the tag of their variable, and its length.
    fn decoder(self) -> Result<(impl Read, u64), String> {
        let (mut decoder, mut tag) = (ZlibDecoder::new(self.rest), [0; 8]);
        decoder.read_exact(&mut tag).map_err(damaged)?;
        match [&tag[..4], &tag[4..]].map(|word| unsigned(word, self.is_big_endian)) {
            [MATRIX, length] => Ok((decoder, length)),
            _ => Err(CUT_SHORT.into()),
        }
    }
}

struct Head<'a> {
    flags: u64,
    /// Objects of the newer classes have none.
    shape: Option<Numbers<'a>>,
    name: &'a [u8],
}

pub(super) struct Variable<'a> {
    contents: Fields<'a>,
    is_compressed: bool,
}

/// Takes a variable and its name off the bytes.
pub(super) fn next<'a>(
    rest: &mut &'a [u8],
    is_big_endian: bool,
) -> Result<(String, Variable<'a>), String> {
    let mut file = Fields { rest, is_big_endian };
    let (code, bytes) = file.next()?;
    *rest = file.rest;
    let (contents, mut preview) = (Fields { rest: bytes, is_big_endian }, Vec::new());
    let mut start = match code {
        MATRIX => contents,
        COMPRESSED => {
            contents.decoder()?.0.take(PREVIEW).read_to_end(&mut preview).map_err(damaged)?;
            Fields { rest: &preview, is_big_endian }
        }
        _ => return Err(CUT_SHORT.into()),
    };
    let name = String::from_utf8_lossy(start.head()?.name).trim_end_matches('\0').into();
    Ok((name, Variable { contents, is_compressed: code == COMPRESSED }))
}

impl<'a> Variable<'a> {
    pub fn read(self, room: Room, expanded: &'a mut Vec<u8>) -> Result<Stored<'a>, String> {
        let mut fields = self.contents;
        if self.is_compressed {
            let (decoder, length) = fields.decoder()?;
            room.expand(decoder, length, expanded)?;
            fields.rest = expanded;
        }
        let Head { flags, shape, .. } = fields.head()?;
        let shape = match (flags & 0xff, shape) {
            (1, _) => Err(CELL),
            (2, _) => Err(STRUCT),
            (4, _) => Err(TEXT),
            (SPARSE..=15, _) if flags & IS_COMPLEX != 0 => Err(COMPLEX),
            (SPARSE..=15, Some(shape)) => Ok(shape.shape()?),
            _ => Err(OBJECT),
        }?;
        match flags & 0xff {
            SPARSE => columns(fields, &shape, flags & IS_LOGICAL != 0, room).map(Stored::Sparse),
            _ => Dense::new(shape, true, fields.numbers()?).map(Stored::Dense),
        }
    }
}

/// A sparse matrix, by compressed columns.
fn columns(
    mut fields: Fields,
    shape: &[usize],
    is_logical: bool,
    room: Room,
) -> Result<Sparse, String> {
    let [rows, columns] = sparse::size(shape)?;
    let (indices, starts, values) = (fields.numbers()?, fields.numbers()?, fields.numbers()?);
    // MATLAB labels the bytes of a logical matrix as doubles, and Octave writes real doubles.
    // Neither stores a false entry.
    let all_true = is_logical && values.element.kind == Kind::Float;
    let stored = if all_true { values.bytes.len() } else { values.len() };
    let lines = Compressed::new(starts, indices, [columns, rows], stored)?;
    let value = |at| if all_true { 1.0 } else { values.get(at) };
    let mut entries = room.list(lines.count)?;
    entries.extend(lines.positions().map(|(j, i, at)| (i, j, value(at))));
    Sparse::new([rows, columns], entries)
}
