//! The reader of Gmsh files: formats 2.2 and 4.1, text and binary.

mod build;
mod cursor;
mod cut;
mod divide;
mod fault;
mod kinds;
mod listing;
mod records;
mod sections;
mod split;

use std::borrow::Cow;

use cursor::{Binary, Cursor, shown};
pub(crate) use fault::Fault;
use listing::Listing;

use crate::mesh::Mesh;

/// A file that has been parsed. Its memory follows what it holds, never what its counts claim.
pub(crate) struct File<'a> {
    bytes: Cow<'a, [u8]>,
    listing: Listing,
}

impl<'a> File<'a> {
    /// Passes over the `$Periodic` section unless `periodic`.
    pub fn parse(bytes: &'a [u8], periodic: bool) -> Result<Self, Fault> {
        let (bytes, mut listing) = (decoded(bytes), Listing { periodic, ..Listing::default() });
        let read = listing.read(&mut Cursor::new(&bytes)).and_then(|()| listing.resolve());
        let file = Self { bytes, listing };
        read.map_err(|fault| file.with_line(fault))?;
        Ok(file)
    }

    /// How many simplices come of the elements that have to be split. They can take far more memory
    /// than the file does.
    pub fn pieces(&self) -> usize {
        self.listing.pieces()
    }

    /// The mesh, and how it differs from the file. With `glue`, nodes that coincide are one point.
    pub fn mesh(self, glue: bool) -> Result<(Mesh, Vec<String>), Fault> {
        self.listing.build(glue).map_err(|fault| self.with_line(fault))
    }

    fn with_line(&self, mut fault: Fault) -> Fault {
        if let Some(offset) = fault.offset.filter(|_| !self.listing.binary) {
            let ending = if self.bytes.contains(&b'\n') { b'\n' } else { b'\r' };
            let before = self.bytes[..offset].iter();
            fault.line = Some(1 + before.filter(|&&byte| byte == ending).count());
        }
        fault
    }
}

/// The file without a byte-order mark, and in UTF-8 if an editor saved it as UTF-16.
fn decoded(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, skipped) = match encoding_rs::Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None if bytes.starts_with(b"$\0") => (encoding_rs::UTF_16LE, 0),
        None if bytes.starts_with(b"\0$") => (encoding_rs::UTF_16BE, 0),
        None => (encoding_rs::UTF_8, 0),
    };
    if encoding == encoding_rs::UTF_8 {
        return Cow::Borrowed(&bytes[skipped..]);
    }
    Cow::Owned(encoding.decode_without_bom_handling(&bytes[skipped..]).0.into_owned().into_bytes())
}

#[derive(Clone, Copy)]
struct Format {
    major: u8,
    binary: Option<Binary>,
}

impl Format {
    fn read(cursor: &mut Cursor) -> Result<Self, Fault> {
        let version: f64 = cursor.parse("a version")?;
        if !(2.0..3.0).contains(&version) && version != 4.1 {
            let fault = cursor.fault(format!("Gmsh format {version} is not supported"));
            return Err(fault.help("convert it: `gmsh old.msh -save -format msh41 -o new.msh`"));
        }
        let (major, is_binary, size) = (version as u8, cursor.integer()? != 0, cursor.integer()?);
        if !is_binary {
            return Ok(Self { major, binary: None });
        }
        // The size is that of a real in format 2, and of a count in format 4.
        if size != 8 && (size, major) != (4, 4) {
            return Err(cursor.fault(format!("a data size of {size} bytes is not supported")));
        }
        cursor.line();
        let big_endian = match cursor.raw(false)? {
            [1, 0, 0, 0] => false,
            [0, 0, 0, 1] => true,
            _ => return Err(cursor.fault("the file says it is binary, but lacks the binary 1")),
        };
        Ok(Self { major, binary: Some(Binary { big_endian, wide: major == 4 && size == 8 }) })
    }
}

impl Listing {
    fn read(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        let not_gmsh = || {
            Fault::at(0, "this is not a Gmsh mesh: it does not begin with $MeshFormat").help(
                "save it from Gmsh in format 4.1 or 2.2; `gmsh -3 part.geo` meshes a geometry",
            )
        };
        let mut format: Option<Format> = None;
        while !cursor.peek().is_empty() {
            let line = cursor.line();
            let Some(name) = line.strip_prefix(b"$") else {
                // Gmsh, too, passes over text between sections.
                continue;
            };
            cursor.section = shown(name);
            match (name, format) {
                (b"MeshFormat", _) => {
                    let found = Format::read(cursor)?;
                    self.binary = found.binary.is_some();
                    format = Some(found);
                }
                (b"Nodes" | b"Elements" | b"NOD", None) => return Err(not_gmsh()),
                (_, None) => cursor.skip_section().map_err(|_| not_gmsh())?,
                (_, Some(format)) => self.section(name, format, cursor)?,
            }
            cursor.binary = None;
            cursor.close_section()?;
        }
        format.map(drop).ok_or_else(not_gmsh)
    }

    fn section(&mut self, name: &[u8], format: Format, cursor: &mut Cursor) -> Result<(), Fault> {
        if format.major == 4 && name != b"PhysicalNames" {
            cursor.binary = format.binary;
        }
        match (name, format.major) {
            (b"PhysicalNames", major) => self.names(cursor, major == 2),
            (b"Periodic", _) if !self.periodic => cursor.skip_section(),
            (b"Nodes", 2) => self.nodes_2(cursor, format.binary, false),
            (b"ParametricNodes", 2) => self.nodes_2(cursor, format.binary, true),
            (b"Elements", 2) => self.elements_2(cursor, format.binary),
            (b"Periodic", 2) => self.periodic_2(cursor),
            (b"Entities", 4) => self.entities(cursor, false),
            (b"PartitionedEntities", 4) => self.entities(cursor, true),
            (b"Nodes", _) => self.nodes_4(cursor),
            (b"Elements", _) => self.elements_4(cursor),
            (b"Periodic", _) => self.periodic_4(cursor),
            _ => cursor.skip_section(),
        }
    }
}
