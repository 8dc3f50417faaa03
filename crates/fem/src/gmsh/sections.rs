//! The sections of formats 2.2 and 4.1.

use super::cursor::{Binary, Cursor};
use super::{Element, Fault, Listing, Node, Owner};
use crate::mesh::Link;

/// The dimension of a supported element type.
fn simplex_dimension(cursor: &Cursor, kind: i64) -> Result<usize, Fault> {
    let curved = "save a first-order mesh (`gmsh -order 1`)";
    let recombined = "mesh with triangles or tetrahedra only (no `Recombine`)";
    let (name, help) = match kind {
        15 => return Ok(0),
        1 => return Ok(1),
        2 => return Ok(2),
        4 => return Ok(3),
        3 => ("4-node quadrangles", recombined),
        5 => ("8-node hexahedra", recombined),
        6 => ("6-node prisms", recombined),
        7 => ("5-node pyramids", recombined),
        8 => ("3-node second-order lines", curved),
        9 => ("6-node second-order triangles", curved),
        11 => ("10-node second-order tetrahedra", curved),
        10 | 16 => ("second-order quadrangles", recombined),
        12 | 17 => ("second-order hexahedra", recombined),
        13 | 18 => ("second-order prisms", recombined),
        14 | 19 => ("second-order pyramids", recombined),
        20..=25 => ("high-order triangles", curved),
        26..=28 => ("high-order lines", curved),
        29..=31 => ("high-order tetrahedra", curved),
        _ => ("elements of an unknown kind", "save first-order triangles or tetrahedra"),
    };
    let message = format!("the mesh has {name} (element type {kind}), which are not supported");
    Err(cursor.fault(message).help(help))
}

/// The nodes of a second-order line, which a reader passes over to name the cells behind it.
const CURVED_LINE: (i64, usize) = (8, 3);

impl Listing {
    pub(super) fn names(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        for _ in 0..cursor.count()? {
            let key = (cursor.integer()?, cursor.integer()?.abs());
            let line = cursor.line();
            let quoted = line.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
            let bytes = quoted.unwrap_or(line);
            // Gmsh copies the bytes of the .geo file, which on Windows may be in the code page.
            let name = match str::from_utf8(bytes) {
                Ok(name) => name.to_owned(),
                Err(_) => encoding_rs::WINDOWS_1252.decode(bytes).0.into_owned(),
            };
            self.names.insert(key, name);
        }
        Ok(())
    }

    fn position(cursor: &mut Cursor) -> Result<[f64; 3], Fault> {
        let position: [f64; 3] = cursor.reals()?;
        if position.iter().all(|value| value.abs() < 1e90) {
            return Ok(position);
        }
        Err(cursor.fault("a node has a coordinate that is not finite, or is above 1e90"))
    }

    /// Reads the nodes of an element whose type is `kind`.
    fn element(
        &mut self,
        cursor: &mut Cursor,
        kind: i64,
        mut element: Element,
    ) -> Result<(), Fault> {
        let dimension = match simplex_dimension(cursor, kind) {
            Err(fault) if kind == CURVED_LINE.0 => {
                self.unsupported.get_or_insert(fault);
                return (0..CURVED_LINE.1).try_for_each(|_| cursor.size().map(drop));
            }
            other => other?,
        };
        for node in &mut element.nodes[..=dimension] {
            *node = cursor.size()?;
        }
        self.elements[dimension].push(element);
        Ok(())
    }

    fn pairs(&mut self, cursor: &mut Cursor, affine: Option<[f64; 16]>) -> Result<(), Fault> {
        let affine = affine.map(|all| [0, 4, 8].map(|row| [0, 1, 2, 3].map(|at| all[row + at])));
        let mut link = Link { affine, pairs: Vec::new() };
        for _ in 0..cursor.count()? {
            let image = cursor.size()?;
            link.pairs.push((cursor.size()?, image));
        }
        self.links.push(link);
        Ok(())
    }

    /// Reads a count that format 2 writes as text even in a binary file.
    fn count_2(cursor: &mut Cursor, binary: Option<Binary>) -> Result<usize, Fault> {
        let count = cursor.count()?;
        if binary.is_some() {
            cursor.line();
        }
        cursor.binary = binary;
        Ok(count)
    }

    pub(super) fn nodes_2(
        &mut self,
        cursor: &mut Cursor,
        binary: Option<Binary>,
        parametric: bool,
    ) -> Result<(), Fault> {
        for _ in 0..Self::count_2(cursor, binary)? {
            let (tag, offset) = (cursor.size()?, cursor.mark);
            self.nodes.push(Node { tag, offset, position: Self::position(cursor)? });
            if parametric {
                let (dimension, _entity) = (cursor.integer()?, cursor.integer()?);
                (0..dimension % 3).try_for_each(|_| cursor.real().map(drop))?;
            }
        }
        Ok(())
    }

    pub(super) fn elements_2(
        &mut self,
        cursor: &mut Cursor,
        binary: Option<Binary>,
    ) -> Result<(), Fault> {
        let mut left = Self::count_2(cursor, binary)?;
        while left > 0 {
            // Binary elements come in runs that share a type and a number of tags.
            let (header, run) = match binary {
                Some(_) => {
                    let (kind, run) = (cursor.integer()?, cursor.count()?);
                    (Some((kind, cursor.count()?)), run)
                }
                None => (None, 1),
            };
            left = left
                .checked_sub(run)
                .ok_or_else(|| cursor.fault("$Elements holds more elements than its count says"))?;
            for _ in 0..run {
                let (tag, offset) = (cursor.size()?, cursor.mark);
                let (kind, tags) = match header {
                    Some(header) => header,
                    None => (cursor.integer()?, cursor.count()?),
                };
                let physical = if tags > 0 { cursor.integer()?.abs() } else { 0 };
                (1..tags).try_for_each(|_| cursor.integer().map(drop))?;
                let owner = Owner::Physical(physical as u32);
                self.element(cursor, kind, Element { tag, offset, owner, nodes: [0; 4] })?;
            }
        }
        Ok(())
    }

    pub(super) fn periodic_2(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        for _ in 0..cursor.count()? {
            (0..3).try_for_each(|_| cursor.integer().map(drop))?;
            let mut affine = None;
            if cursor.peek().starts_with(b"Affine") {
                cursor.word()?;
                affine = Some(cursor.reals()?);
            }
            self.pairs(cursor, affine)?;
        }
        Ok(())
    }

    pub(super) fn entities(&mut self, cursor: &mut Cursor, partitioned: bool) -> Result<(), Fault> {
        let list = |cursor: &mut Cursor| -> Result<Vec<i64>, Fault> {
            (0..cursor.count()?).map(|_| cursor.integer().map(i64::abs)).collect()
        };
        if partitioned {
            let (_partitions, ghosts) = (cursor.size()?, cursor.count()?);
            (0..2 * ghosts).try_for_each(|_| cursor.integer().map(drop))?;
        }
        let counts = [cursor.count()?, cursor.count()?, cursor.count()?, cursor.count()?];
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = cursor.integer()?;
                // An interface between partitions repeats the groups of the volume that it cuts.
                let mut interface = false;
                if partitioned {
                    interface = cursor.integer()? != dimension as i64;
                    cursor.integer()?;
                    list(cursor)?;
                }
                (0..if dimension == 0 { 3 } else { 6 })
                    .try_for_each(|_| cursor.real().map(drop))?;
                let physicals = list(cursor)?;
                if !interface {
                    self.entities.insert((dimension, tag as i32), physicals);
                }
                if dimension > 0 {
                    list(cursor)?;
                }
            }
        }
        Ok(())
    }

    /// Reads the blocks of a section of format 4, each of which returns its number of items.
    fn blocks(
        cursor: &mut Cursor,
        mut block: impl FnMut(&mut Cursor) -> Result<usize, Fault>,
    ) -> Result<(), Fault> {
        let (blocks, announced, offset) = (cursor.count()?, cursor.count()?, cursor.mark);
        let _tag_range = (cursor.size()?, cursor.size()?);
        let found = (0..blocks).map(|_| block(cursor)).sum::<Result<usize, Fault>>()?;
        if found == announced {
            return Ok(());
        }
        let message = format!("${} announces {announced} items but holds {found}", cursor.section);
        Err(Fault::at(offset, message))
    }

    pub(super) fn nodes_4(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        Self::blocks(cursor, |cursor| {
            let (dimension, _entity) = (cursor.integer()?, cursor.integer()?);
            let parameters = if cursor.integer()? == 0 { 0 } else { dimension };
            let (count, first) = (cursor.count()?, self.nodes.len());
            for _ in 0..count {
                let tag = cursor.size()?;
                self.nodes.push(Node { tag, offset: cursor.mark, position: [0.0; 3] });
            }
            for node in &mut self.nodes[first..] {
                node.position = Self::position(cursor)?;
                (0..parameters).try_for_each(|_| cursor.real().map(drop))?;
            }
            Ok(count)
        })
    }

    pub(super) fn elements_4(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        Self::blocks(cursor, |cursor| {
            let (_dimension, entity) = (cursor.integer()?, cursor.integer()?);
            let (kind, count) = (cursor.integer()?, cursor.count()?);
            for _ in 0..count {
                let (tag, offset) = (cursor.size()?, cursor.mark);
                let owner = Owner::Entity(entity as i32);
                self.element(cursor, kind, Element { tag, offset, owner, nodes: [0; 4] })?;
            }
            Ok(count)
        })
    }

    pub(super) fn periodic_4(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        for _ in 0..cursor.count()? {
            (0..3).try_for_each(|_| cursor.integer().map(drop))?;
            let values = (0..cursor.count()?).map(|_| cursor.real());
            let affine = values.collect::<Result<Vec<f64>, Fault>>()?.try_into().ok();
            self.pairs(cursor, affine)?;
        }
        Ok(())
    }
}
