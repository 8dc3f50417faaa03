//! The sections of formats 2.2 and 4.1.

use super::cursor::{Binary, Cursor};
use super::kinds::Kind;
use super::listing::{Element, Elements, Listing, Node, Owner};
use super::{Fault, records};
use crate::mesh::Link;

/// The kind of element that a type number stands for.
#[inline]
fn kind(cursor: &Cursor, number: i64) -> Result<Kind, Fault> {
    Kind::of(number).ok_or_else(|| {
        let name = match number {
            34 => "polygons",
            35 => "polyhedra",
            140 => "trihedra",
            _ => "elements of an unknown kind",
        };
        let message =
            format!("the mesh has {name} (element type {number}), which are not supported");
        cursor
            .fault(message)
            .help("mesh with triangles, quadrangles, tetrahedra, hexahedra, prisms or pyramids")
    })
}

impl Elements {
    /// Reads the nodes of an element with this tag and offset.
    #[inline]
    fn read(
        &mut self,
        cursor: &mut Cursor,
        (tag, offset): (u64, usize),
        kind: Kind,
        owner: Owner,
    ) -> Result<(), Fault> {
        self.list.push(Element { tag, offset, owner, kind, first: self.tags.len() as u32 });
        for _ in 0..kind.nodes {
            self.tags.push(cursor.size()?);
        }
        self.counts[kind.form.dimension()] += 1;
        self.pieces += if kind.is_plain() { 0 } else { kind.pieces() };
        Ok(())
    }

    /// Reads an element of format 2, which in a binary file lacks its type and its number of tags.
    #[inline]
    fn read_2(&mut self, cursor: &mut Cursor, header: Option<(i64, usize)>) -> Result<(), Fault> {
        let place = (cursor.size()?, cursor.mark);
        let (number, tags) = match header {
            Some(header) => header,
            None => (cursor.integer()?, cursor.count()?),
        };
        let physical = if tags > 0 { cursor.integer()?.abs() } else { 0 };
        (1..tags).try_for_each(|_| cursor.integer().map(drop))?;
        self.read(cursor, place, kind(cursor, number)?, Owner::Physical(physical as u32))
    }
}

impl Listing {
    /// Format 2.0 gives no dimensions. The line itself tells, since writers mix up 2.0 and 2.2.
    pub(super) fn names(&mut self, cursor: &mut Cursor, is_format_2: bool) -> Result<(), Fault> {
        for _ in 0..cursor.count()? {
            let first = cursor.integer()?;
            let (dimension, number) = match is_format_2 && cursor.peek().starts_with(b"\"") {
                true => (None, first.abs()),
                false => (Some(first), cursor.integer()?.abs()),
            };
            let line = cursor.line();
            let quoted = line.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
            let bytes = quoted.unwrap_or(line);
            // Gmsh copies the bytes of the .geo file, which on Windows may be in the code page.
            let name = match str::from_utf8(bytes) {
                Ok(name) => name.to_owned(),
                Err(_) => encoding_rs::WINDOWS_1252.decode(bytes).0.into_owned(),
            };
            let earlier = self.names.insert((dimension, number), name.clone());
            if dimension.is_none() && earlier.is_some_and(|earlier| earlier != name) {
                let fault = cursor.fault(format!("group {number} has two names and no dimension"));
                return Err(fault.help("give each physical group a number of its own"));
            }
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
        let (count, mut batches) = (Self::count_2(cursor, binary)?, Vec::new());
        records::read(cursor, count, &mut batches, |cursor, nodes: &mut Vec<Node>| {
            let (tag, offset) = (cursor.size()?, cursor.mark);
            nodes.push(Node { tag, offset, position: Self::position(cursor)? });
            if parametric {
                let (dimension, _entity) = (cursor.integer()?, cursor.integer()?);
                (0..dimension % 3).try_for_each(|_| cursor.real().map(drop))?;
            }
            Ok(())
        })?;
        self.nodes.reserve(count);
        batches.into_iter().for_each(|batch| self.nodes.extend(batch));
        Ok(())
    }

    pub(super) fn elements_2(
        &mut self,
        cursor: &mut Cursor,
        binary: Option<Binary>,
    ) -> Result<(), Fault> {
        let mut left = Self::count_2(cursor, binary)?;
        if binary.is_none() {
            return records::read(cursor, left, &mut self.elements, |cursor, batch| {
                batch.read_2(cursor, None)
            });
        }
        while left > 0 {
            // Binary elements come in runs that share a type and a number of tags.
            let (number, run, tags) = (cursor.integer()?, cursor.count()?, cursor.count()?);
            left = left
                .checked_sub(run)
                .ok_or_else(|| cursor.fault("$Elements holds more elements than its count says"))?;
            for _ in 0..run {
                records::open(&mut self.elements).read_2(cursor, Some((number, tags)))?;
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
            let (count, mut tags, mut positions) = (cursor.count()?, Vec::new(), Vec::new());
            records::read(cursor, count, &mut tags, |cursor, tags: &mut Vec<_>| {
                tags.push((cursor.size()?, cursor.mark));
                Ok(())
            })?;
            records::read(cursor, count, &mut positions, |cursor, positions: &mut Vec<_>| {
                positions.push(Self::position(cursor)?);
                (0..parameters).try_for_each(|_| cursor.real().map(drop))
            })?;
            let nodes = tags.into_iter().flatten().zip(positions.into_iter().flatten());
            self.nodes.reserve(count);
            self.nodes.extend(nodes.map(|((tag, offset), position)| Node {
                tag,
                offset,
                position,
            }));
            Ok(count)
        })
    }

    pub(super) fn elements_4(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        Self::blocks(cursor, |cursor| {
            let (_dimension, entity) = (cursor.integer()?, cursor.integer()?);
            let (number, count) = (cursor.integer()?, cursor.count()?);
            records::read(cursor, count, &mut self.elements, |cursor, batch| {
                let place = (cursor.size()?, cursor.mark);
                batch.read(cursor, place, kind(cursor, number)?, Owner::Entity(entity as i32))
            })?;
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
