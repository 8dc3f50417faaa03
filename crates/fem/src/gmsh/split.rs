//! From the elements of a file to simplices of the first order.

use std::collections::BTreeMap;

use super::Fault;
use super::cut::{Cell, Cutter};
use super::divide::{Divider, UNUSED};
use super::kinds::{Form, Kind};
use super::listing::{Elements, Listing, Placed};
use crate::geometry::{Corners, Point, in_rising_order};
use crate::mesh::{Blend, TwinMap, classes};
use crate::parallel;

/// Which nodes of the elements become points.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Taken {
    /// All there are, in a mesh of the first order.
    Corners,
    /// All of complete elements of one order.
    All(u8),
    /// Those at the corners and on the edges, in a mesh of one order that has incomplete elements.
    /// A node in the face of a complete one would be missing from its neighbour.
    Outline(u8),
    /// Only the corners, because elements of different orders do not share their other nodes.
    Mixed,
    /// Only the corners, because the pieces of the element with this tag would overlap.
    Straightened(u64),
}

impl Taken {
    pub fn of(listing: &Listing) -> Self {
        if listing.pieces() == 0 {
            return Self::Corners;
        }
        let kinds = listing.elements.iter().flat_map(|batch| &batch.list).map(|it| it.kind);
        let mut kinds = kinds.filter(|kind| kind.form != Form::Point);
        let order = kinds.clone().next().map_or(1, |kind| kind.order);
        match order {
            _ if kinds.clone().any(|kind| kind.order != order) => Self::Mixed,
            1 => Self::Corners,
            _ if kinds.all(Kind::is_complete) => Self::All(order),
            _ => Self::Outline(order),
        }
    }

    pub fn order(self) -> u8 {
        if let Self::All(order) | Self::Outline(order) = self { order } else { 1 }
    }

    pub fn nodes<'a>(self, (element, nodes): Placed<'a>) -> &'a [u32] {
        match self {
            Self::All(_) => nodes,
            _ => &nodes[..element.kind.form.outline(self.order().into())],
        }
    }

    /// What was done to so many cells of each form and order, unless they were all plain.
    pub fn note(
        self,
        counts: &BTreeMap<(Form, u8), usize>,
        cells: usize,
        added: usize,
    ) -> Option<String> {
        let made = Form::simplex(counts.first_key_value()?.0.0.dimension()).counted(cells);
        let kinds = counts.iter().map(|(&(form, order), &count)| match order {
            1 => form.counted(count),
            _ => format!("{} of order {order}", form.counted(count)),
        });
        let mut kinds: Vec<String> = kinds.collect();
        let last = kinds.pop()?;
        let kinds =
            if kinds.is_empty() { last } else { format!("{} and {last}", kinds.join(", ")) };
        let detail = match self {
            Self::Mixed if counts.keys().any(|key| key.1 > 1) => {
                "; only the corners are used, because the file mixes elements of different orders"
                    .into()
            }
            Self::Corners | Self::Mixed => String::new(),
            Self::Straightened(tag) => format!(
                "; only the corners are used, because element {tag} is too distorted to be split at \
                 its other nodes (`Mesh.HighOrderOptimize = 1;` in Gmsh may mend that)"
            ),
            _ if added == 0 => "; they have straight edges from node to node".into(),
            _ => format!(
                "; they have straight edges from node to node, and incomplete cells get the nodes \
                 that they lack ({added} in all)"
            ),
        };
        Some(format!("splitting {kinds} gives a mesh of {made}{detail}"))
    }
}

/// The simplices of the elements of one dimension, in the order of the file. Each has its corners in
/// rising order: orientation plays no part.
#[derive(Default)]
pub(super) struct Pieces {
    pub simplices: Vec<Corners>,
    /// How many each element has.
    pub counts: Vec<u16>,
}

impl Pieces {
    fn join(all: Vec<Self>) -> Self {
        let mut whole = Self::default();
        whole.simplices.reserve(all.iter().map(|part| part.simplices.len()).sum());
        for part in all {
            whole.simplices.extend(part.simplices);
            whole.counts.extend(part.counts);
        }
        whole
    }

    /// The range of each element's simplices.
    pub fn ranges(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        self.counts.iter().scan(0, |end, &count| {
            *end += usize::from(count);
            Some(*end - usize::from(count)..*end)
        })
    }
}

/// Why cells cannot be split.
pub(super) enum Obstacle {
    Fault(Fault),
    /// The tag of one that can be split only between its corners.
    Curved(u64),
}

impl From<Fault> for Obstacle {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

/// A file's points, with what relates them to its nodes and to each other.
pub(super) struct Points {
    pub positions: Vec<Point>,
    /// The point of each node, or [`UNUSED`].
    pub of_node: Vec<u32>,
    pub twins: Vec<TwinMap>,
    /// The last points are no nodes of the file, but made of these.
    pub blends: Vec<Blend>,
}

impl Points {
    fn cell(&self, (element, nodes): Placed) -> Cell {
        let (form, mut corners) = (element.kind.form, [0; 8]);
        for (corner, &node) in corners.iter_mut().zip(&nodes[..form.corners().len()]) {
            *corner = self.of_node[node as usize];
        }
        Cell { form, corners }
    }

    /// The simplices of each dimension up to that of the mesh. Incomplete cells add points.
    pub fn split(
        &mut self,
        listing: &Listing,
        top: usize,
        taken: Taken,
    ) -> Result<Vec<Pieces>, Obstacle> {
        let (class, firsts) = classes(self.positions.len(), self.twins.iter().flatten().copied());
        let leaders = class.iter().map(|&class| firsts[class as usize]).collect();
        let mut cutter = Cutter::new(&self.positions, leaders);
        if listing.pieces() > 0 {
            let solids = listing.of(3).filter(|(element, _)| !element.kind.form.is_simplex());
            cutter.settle(&solids.map(|solid| self.cell(solid)).collect::<Vec<_>>());
        }
        if taken.order() == 1 {
            let of = |dimension: usize| {
                let batches = parallel::map(&listing.elements, |batch| {
                    self.cut(batch, [dimension, top], &cutter)
                });
                Ok(Pieces::join(batches.into_iter().collect::<Result<_, Fault>>()?))
            };
            return (0..=top).map(of).collect();
        }
        let mut divider = Divider::new(taken.order(), self.positions.clone(), &self.twins);
        let (mut all, mut cut, mut points) = (Vec::new(), Vec::new(), Vec::new());
        // The cells come first, since the faces look for the points that they add.
        for dimension in (0..=top).rev() {
            let mut pieces = Pieces::default();
            for placed in listing.of(dimension) {
                let (cell, first) = (self.cell(placed), pieces.simplices.len());
                points.clear();
                points.extend(taken.nodes(placed).iter().map(|&node| self.of_node[node as usize]));
                cut.clear();
                if !points.contains(&UNUSED) {
                    cutter.cut(&cell, top, &mut cut);
                }
                let is_whole = cut.len() == cell.form.simplices();
                let is_sound = cut.iter_mut().all(|piece| {
                    piece[..=dimension].sort_by(|&a, &b| cutter.compare(points[a], points[b]));
                    divider.divide(
                        (cell.form, &points, dimension == top),
                        *piece,
                        &mut pieces.simplices,
                    )
                });
                if dimension == top && !(is_whole && is_sound) {
                    return Err(Obstacle::Curved(placed.0.tag));
                }
                pieces.counts.push((pieces.simplices.len() - first) as u16);
            }
            pieces.simplices.iter_mut().for_each(|it| *it = in_rising_order(*it, dimension));
            all.insert(0, pieces);
        }
        self.twins.iter_mut().for_each(|map| divider.extend(map));
        (self.positions, self.blends) = (divider.points, divider.blends);
        Ok(all)
    }

    /// The simplices between the corners of some elements. A face that is not on the mesh may have none.
    fn cut(
        &self,
        batch: &Elements,
        [dimension, top]: [usize; 2],
        cutter: &Cutter,
    ) -> Result<Pieces, Fault> {
        let (mut pieces, mut cut) = (Pieces::default(), Vec::new());
        pieces.simplices.reserve(batch.counts[dimension]);
        for placed in batch.of(dimension) {
            if placed.0.kind.is_plain() {
                let mut simplex = [0; 4];
                simplex
                    .iter_mut()
                    .zip(placed.1)
                    .for_each(|(to, &node)| *to = self.of_node[node as usize]);
                pieces.simplices.push(in_rising_order(simplex, dimension));
                pieces.counts.push(1);
                continue;
            }
            let cell = self.cell(placed);
            cut.clear();
            if !cell.corners.contains(&UNUSED) {
                cutter.cut(&cell, top, &mut cut);
            }
            if cut.is_empty() && dimension == top {
                let fault =
                    placed.0.fault("is flat or tangled, so it cannot be split into simplices");
                return Err(
                    fault.help("check the order of its nodes, or mesh the geometry finer there")
                );
            }
            pieces.simplices.extend(cut.iter().map(|piece| {
                let corner = |at: usize| if at <= dimension { cell.corners[piece[at]] } else { 0 };
                in_rising_order([0, 1, 2, 3].map(corner), dimension)
            }));
            pieces.counts.push(cut.len() as u16);
        }
        Ok(pieces)
    }
}
