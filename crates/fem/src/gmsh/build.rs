//! From what a file lists to a valid mesh.

use std::collections::BTreeMap;

use super::{Element, Fault, Listing, Owner};
use crate::geometry::{Corners, Point, bounds, minus, norm, signed_measure};
use crate::graph::Graph;
use crate::mesh::{Group, Link, Mesh, twin_maps};
use crate::parallel;

const UNUSED: u32 = u32::MAX;

impl Listing {
    pub(super) fn build(&mut self) -> Result<Mesh, Fault> {
        let dimension = (1..4).rfind(|&d| !self.elements[d].is_empty()).ok_or_else(|| {
            Fault::new("the mesh has no lines, triangles or tetrahedra")
                .help("mesh the geometry before saving, and put its body in a physical group")
        })?;
        self.nodes.sort_by_key(|node| node.tag);
        let clash = |pair: &&[super::Node]| {
            pair[0].tag == pair[1].tag && pair[0].position != pair[1].position
        };
        if let Some(pair) = self.nodes.windows(2).find(clash) {
            let message = format!("node {} is listed at two positions", pair[1].tag);
            return Err(Fault::at(pair[1].offset, message));
        }
        self.nodes.dedup_by_key(|node| node.tag);

        let listed = self.corners(dimension)?;
        let mut point_of = vec![UNUSED; self.nodes.len()];
        listed
            .iter()
            .flat_map(|cell| &cell[..=dimension])
            .for_each(|&at| point_of[at as usize] = 0);
        let mut points = Vec::new();
        for (point, node) in point_of.iter_mut().zip(&self.nodes).filter(|(at, _)| **at != UNUSED) {
            *point = points.len() as u32;
            points.push(node.position);
        }
        let listed = renumbered(listed, dimension, &point_of);
        let links = self.links(&point_of)?;
        let twins = twin_maps(&points, links);
        flatten(&mut points, dimension)?;
        let checked = parallel::shares(listed.len(), |mut share| {
            share.try_for_each(|at| {
                let corners = listed[at].map(|point| points[point as usize]);
                check_cell(&corners[..=dimension], &self.elements[dimension][at])
            })
        });
        checked.into_iter().collect::<Result<(), Fault>>()?;
        let (cells, places) = distinct(listed);
        let groups = self.groups(dimension, &cells, &places, &point_of)?;
        let (mut file_order, mut count) = (vec![UNUSED; cells.len()], 0);
        for &place in &places {
            if file_order[place as usize] == UNUSED {
                (file_order[place as usize], count) = (count, count + 1);
            }
        }
        let mut mesh = Mesh::new(dimension, points, cells, groups, twins);
        mesh.file_order = file_order;
        Ok(mesh)
    }

    /// The place of a tag among the sorted nodes.
    fn find(&self, tag: u64) -> Option<usize> {
        let guess = tag.wrapping_sub(self.nodes.first()?.tag) as usize;
        match self.nodes.get(guess) {
            Some(node) if node.tag == tag => Some(guess),
            _ => self.nodes.binary_search_by_key(&tag, |node| node.tag).ok(),
        }
    }

    /// The elements of one dimension, as places among the sorted nodes.
    fn corners(&self, dimension: usize) -> Result<Vec<Corners>, Fault> {
        let resolve = |element: &Element| {
            let mut corners = [0; 4];
            for (corner, &tag) in corners.iter_mut().zip(&element.nodes[..=dimension]) {
                *corner = self.find(tag).ok_or_else(|| {
                    let message =
                        format!("element {} uses node {tag}, which $Nodes lacks", element.tag);
                    Fault::at(element.offset, message)
                })? as u32;
            }
            Ok(corners)
        };
        let elements = &self.elements[dimension];
        let shares =
            parallel::shares(elements.len(), |share| elements[share].iter().map(resolve).collect());
        Ok(shares.into_iter().collect::<Result<Vec<Vec<Corners>>, Fault>>()?.concat())
    }

    /// The periodic links between points. Nodes that were not saved, or that no cell uses, drop out.
    fn links(&self, point_of: &[u32]) -> Result<Vec<Link>, Fault> {
        let point = |tag| self.find(tag).map(|at| point_of[at]).filter(|&point| point != UNUSED);
        let convert = |link: &Link<u64>| {
            let mut pairs = Vec::new();
            for &(from, to) in &link.pairs {
                match (point(from), point(to)) {
                    (Some(from), Some(to)) => pairs.push((from, to)),
                    (None, None) => {}
                    _ if self.find(from).and(self.find(to)).is_some() => {}
                    _ => {
                        let message =
                            format!("$Periodic joins nodes {to} and {from}, but $Nodes lacks one");
                        return Err(Fault::new(message));
                    }
                }
            }
            Ok(Link { affine: link.affine, pairs })
        };
        self.links.iter().map(convert).collect()
    }

    fn groups(
        &self,
        top: usize,
        cells: &[Corners],
        places: &[u32],
        point_of: &[u32],
    ) -> Result<Vec<Group>, Fault> {
        let mut groups: BTreeMap<(usize, i64), Group> = BTreeMap::new();
        for (&(dimension, number), name) in &self.names {
            if (0..4).contains(&dimension) {
                groups.entry((dimension as usize, number)).or_default().name = Some(name.clone());
            }
        }
        let mut join = |dimension: usize, element: &Element, add: &dyn Fn(&mut Group)| {
            let numbers = match element.owner {
                Owner::Physical(0) => &[][..],
                Owner::Physical(number) => &[number.into()],
                Owner::Entity(tag) => {
                    self.entities.get(&(dimension, tag)).map_or(&[][..], |all| all)
                }
            };
            numbers.iter().for_each(|&number| add(groups.entry((dimension, number)).or_default()));
        };
        for (&place, element) in places.iter().zip(&self.elements[top]) {
            join(top, element, &|group| group.cells.push(place));
        }
        for dimension in (0..top).filter(|&dimension| !self.elements[dimension].is_empty()) {
            let faces = renumbered(self.corners(dimension)?, dimension, point_of);
            let incidence = around_first_corners(&faces, cells, top, point_of.len());
            for (face, element) in faces.iter().zip(&self.elements[dimension]) {
                let corners = &face[..=dimension];
                let holds =
                    |&at: &u32| corners.iter().all(|c| cells[at as usize][..=top].contains(c));
                let is_face = face[dimension] != UNUSED
                    && corners.is_sorted_by(|a, b| a < b)
                    && incidence.row(face[0] as usize).iter().any(holds);
                join(dimension, element, &|group| match is_face {
                    true => group.faces.push(*face),
                    false => group.strays += 1,
                });
            }
        }
        let finish = |((dimension, number), mut group): ((usize, i64), Group)| {
            parallel::sort(&mut group.cells);
            group.cells.dedup();
            group.faces.sort_unstable();
            group.faces.dedup();
            Group { dimension, number, ..group }
        };
        Ok(groups.into_iter().map(finish).collect())
    }
}

/// Replaces places among the nodes by points, in rising order: orientation plays no part.
fn renumbered(simplices: Vec<Corners>, dimension: usize, point_of: &[u32]) -> Vec<Corners> {
    parallel::map(&simplices, |&(mut simplex)| {
        simplex[..=dimension].iter_mut().for_each(|corner| *corner = point_of[*corner as usize]);
        simplex[..=dimension].sort_unstable();
        simplex
    })
}

/// The cells in order, and the place there of each listed one. Format 2 lists a cell once for each of
/// its groups.
fn distinct(listed: Vec<Corners>) -> (Vec<Corners>, Vec<u32>) {
    let pair = |a: u32, b: u32| u64::from(a) << 32 | u64::from(b);
    let keyed = listed.iter().zip(0..).map(|(&[a, b, c, d], at)| (pair(a, b), pair(c, d), at));
    let mut order: Vec<(u64, u64, u32)> = keyed.collect();
    parallel::sort(&mut order);
    let (mut cells, mut places) = (Vec::with_capacity(listed.len()), vec![0; listed.len()]);
    for same in order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        same.iter().for_each(|each| places[each.2 as usize] = cells.len() as u32);
        let (first, last, _) = same[0];
        cells.push([first >> 32, first, last >> 32, last].map(|corner| corner as u32));
    }
    (cells, places)
}

/// The cells around each point that is the first corner of a face.
fn around_first_corners(faces: &[Corners], cells: &[Corners], top: usize, points: usize) -> Graph {
    let mut is_first = vec![false; points];
    faces
        .iter()
        .filter(|face| face[0] != UNUSED)
        .for_each(|face| is_first[face[0] as usize] = true);
    let pairs = cells
        .iter()
        .zip(0..)
        .flat_map(|(cell, at)| cell[..=top].iter().map(move |&point| (point, at)));
    Graph::from_pairs(points, pairs.filter(|&(point, _)| is_first[point as usize]))
}

/// Zeroes the coordinates that a mesh of this dimension lacks, which must not vary.
fn flatten(points: &mut [Point], dimension: usize) -> Result<(), Fault> {
    let [low, high] = bounds(points);
    let extent = minus(high, low);
    if extent[dimension..].iter().any(|&width| width > 1e-9 * norm(extent)) {
        return Err(match dimension {
            1 => Fault::new("the mesh has only lines, and they do not lie along the x axis"),
            _ => Fault::new(
                "the mesh has only triangles, and they do not lie in a plane of constant z",
            ),
        }
        .help(
            "once any physical group exists, Gmsh saves only the elements of groups: \
             put the body in a Physical Surface or Physical Volume, and mesh it with -2 or -3",
        ));
    }
    points.iter_mut().for_each(|point| point[dimension..].fill(0.0));
    Ok(())
}

fn check_cell(corners: &[Point], element: &Element) -> Result<(), Fault> {
    let size: f64 = corners[1..].iter().map(|&corner| norm(minus(corner, corners[0]))).product();
    let measure = signed_measure(corners).abs();
    if measure > 1e-14 * size && measure.is_normal() {
        return Ok(());
    }
    let lacks = ["length", "area", "volume"][corners.len() - 2];
    let message = format!("element {} is degenerate: it has no {lacks}", element.tag);
    Err(Fault::at(element.offset, message).help("repair the geometry there and mesh it again"))
}
