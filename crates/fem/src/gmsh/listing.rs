//! The content of a file, as it is listed.

use std::collections::{BTreeMap, HashMap};

use super::Fault;
use super::kinds::Kind;
use super::records::Batch;
use crate::geometry::Point;
use crate::mesh::Link;
use crate::parallel;

pub(super) struct Node {
    pub tag: u64,
    pub offset: usize,
    pub position: Point,
}

/// What tells the groups of an element.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    /// Its one group, or zero for none.
    Physical(u32),
    Entity(i32),
}

pub(super) struct Element {
    pub tag: u64,
    pub offset: usize,
    pub owner: Owner,
    pub kind: Kind,
    /// Where its nodes begin among those of its batch.
    pub first: u32,
}

impl Element {
    pub fn fault(&self, finding: &str) -> Fault {
        Fault::at(self.offset, format!("element {} {finding}", self.tag))
    }
}

/// Elements that follow each other in the file.
#[derive(Default)]
pub(super) struct Elements {
    pub list: Vec<Element>,
    /// The tags of their nodes, until [`Listing::resolve`] has found their `places`.
    pub tags: Vec<u64>,
    places: Vec<u32>,
    /// How many there are of each dimension.
    pub counts: [usize; 4],
    /// How many simplices those that are not plain are split into.
    pub pieces: usize,
}

impl Batch for Elements {
    fn count(&self) -> usize {
        self.list.len()
    }
}

/// An element, and the places of its nodes among the sorted nodes.
pub(super) type Placed<'a> = (&'a Element, &'a [u32]);

impl Elements {
    pub fn of(&self, dimension: usize) -> impl Iterator<Item = Placed<'_>> {
        let list = if self.counts[dimension] == 0 { &[][..] } else { &self.list };
        list.iter().filter(move |element| element.kind.form.dimension() == dimension).map(
            |element| {
                (element, &self.places[element.first as usize..][..element.kind.nodes.into()])
            },
        )
    }
}

#[derive(Default)]
pub(super) struct Listing {
    pub periodic: bool,
    pub binary: bool,
    /// By dimension and number. A name without a dimension holds in all of them.
    pub names: BTreeMap<(Option<i64>, i64), String>,
    /// The groups of each entity, by dimension and tag.
    pub entities: HashMap<(usize, i32), Vec<i64>>,
    pub nodes: Vec<Node>,
    pub elements: Vec<Elements>,
    pub links: Vec<Link<u64>>,
}

impl Listing {
    pub fn count(&self, dimension: usize) -> usize {
        self.elements.iter().map(|batch| batch.counts[dimension]).sum()
    }

    /// How many simplices the elements that are not plain are split into.
    pub fn pieces(&self) -> usize {
        self.elements.iter().map(|batch| batch.pieces).sum()
    }

    pub fn of(&self, dimension: usize) -> impl Iterator<Item = Placed<'_>> {
        self.elements.iter().flat_map(move |batch| batch.of(dimension))
    }

    /// The place of a tag among the sorted nodes.
    pub fn find(&self, tag: u64) -> Option<usize> {
        let guess = tag.wrapping_sub(self.nodes.first()?.tag) as usize;
        match self.nodes.get(guess) {
            Some(node) if node.tag == tag => Some(guess),
            _ => self.nodes.binary_search_by_key(&tag, |node| node.tag).ok(),
        }
    }

    /// Sorts the nodes, and finds those of each element.
    pub fn resolve(&mut self) -> Result<(), Fault> {
        self.nodes.sort_by_key(|node| node.tag);
        let clash =
            |pair: &&[Node]| pair[0].tag == pair[1].tag && pair[0].position != pair[1].position;
        if let Some(pair) = self.nodes.windows(2).find(clash) {
            let message = format!("node {} is listed at two positions", pair[1].tag);
            return Err(Fault::at(pair[1].offset, message));
        }
        self.nodes.dedup_by_key(|node| node.tag);

        // Tags without gaps are the rule, and spare a look at a node that is seldom in the cache.
        let lowest = self.nodes.first().map_or(0, |node| node.tag);
        let count = self.nodes.len() as u64;
        let is_dense = self.nodes.last().is_some_and(|node| node.tag - lowest == count - 1);
        let find = |tag: u64| match is_dense {
            true => Some(tag.wrapping_sub(lowest)).filter(|&at| at < count).map(|at| at as usize),
            false => self.find(tag),
        };
        let found = parallel::map(&self.elements, |batch| {
            let mut places = Vec::with_capacity(batch.tags.len());
            for &tag in &batch.tags {
                let Some(place) = find(tag) else {
                    let next = batch.list.partition_point(|it| it.first as usize <= places.len());
                    return Err(
                        batch.list[next - 1].fault(&format!("uses node {tag}, which $Nodes lacks"))
                    );
                };
                places.push(place as u32);
            }
            Ok(places)
        });
        for (batch, places) in self.elements.iter_mut().zip(found) {
            (batch.tags, batch.places) = (Vec::new(), places?);
        }
        Ok(())
    }
}
