//! The reader of Gmsh files: formats 2.2 and 4.1, text and binary.

mod build;
mod cursor;
mod fault;
mod sections;

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use cursor::{Binary, Cursor, shown};
pub(crate) use fault::Fault;

use crate::geometry::Point;
use crate::mesh::{Link, Mesh};

struct Node {
    tag: u64,
    offset: usize,
    position: Point,
}

/// What tells the groups of an element.
#[derive(Clone, Copy)]
enum Owner {
    /// Its one group, or zero for none.
    Physical(u32),
    Entity(i32),
}

struct Element {
    tag: u64,
    offset: usize,
    owner: Owner,
    nodes: [u64; 4],
}

/// The content of a file, as listed.
#[derive(Default)]
struct Listing {
    periodic: bool,
    binary: bool,
    /// By dimension and number.
    names: BTreeMap<(i64, i64), String>,
    /// The groups of each entity, by dimension and tag.
    entities: HashMap<(usize, i32), Vec<i64>>,
    nodes: Vec<Node>,
    /// By dimension.
    elements: [Vec<Element>; 4],
    links: Vec<Link<u64>>,
    /// A refusal that waits in case a more telling one follows.
    unsupported: Option<Fault>,
}

/// Reads a mesh, with its `$Periodic` section if `periodic`. Memory follows
/// what the file holds, never what its counts claim.
pub(crate) fn read(bytes: &[u8], periodic: bool) -> Result<Mesh, Fault> {
    let bytes = decoded(bytes);
    let mut listing = Listing { periodic, ..Listing::default() };
    listing.read(&mut Cursor::new(&bytes)).and_then(|()| listing.build()).map_err(|mut fault| {
        if let Some(offset) = fault.offset.filter(|_| !listing.binary) {
            let ending = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
            fault.line = Some(1 + bytes[..offset].iter().filter(|&&byte| byte == ending).count());
        }
        fault
    })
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
        format.ok_or_else(not_gmsh)?;
        self.unsupported.take().map_or(Ok(()), Err)
    }

    fn section(&mut self, name: &[u8], format: Format, cursor: &mut Cursor) -> Result<(), Fault> {
        if format.major == 4 && name != b"PhysicalNames" {
            cursor.binary = format.binary;
        }
        match (name, format.major) {
            (b"PhysicalNames", _) => self.names(cursor),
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
