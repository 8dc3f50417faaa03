//! Parting a mesh along facets, so that the solution may jump there.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::{Group, Mesh, TwinMap, classes};
use crate::geometry::Corners;
use crate::graph::Graph;

/// The corners of a facet in ascending order, padded with zeros.
fn key(corners: impl Iterator<Item = u32>) -> Corners {
    let (mut key, mut count) = ([0; 4], 0);
    for corner in corners {
        (key[count], count) = (corner, count + 1);
    }
    key[..count].sort_unstable();
    key
}

struct Parting<'a> {
    whole: &'a Mesh,
    incidence: Graph,
    /// With the new points.
    cells: Vec<Corners>,
}

impl Parting<'_> {
    fn facet(&self, cell: usize, without: usize) -> Corners {
        let corners = (0..=self.whole.dimension).filter(|&corner| corner != without);
        key(corners.map(|corner| self.whole.cells[cell][corner]))
    }

    /// For each cell around a point, the number of its part. Cells are in one part if a facet that is
    /// not `cut` joins them.
    fn parts(&self, point: u32, cut: &HashSet<Corners>) -> Vec<u32> {
        let (around, mut seen, mut joined) =
            (self.incidence.row(point as usize), HashMap::new(), Vec::new());
        for (&cell, place) in around.iter().zip(0..) {
            let corners = &self.whole.cells[cell as usize][..=self.whole.dimension];
            for (without, _) in corners.iter().enumerate().filter(|(_, corner)| **corner != point) {
                let facet = self.facet(cell as usize, without);
                if !cut.contains(&facet) {
                    joined.push((*seen.entry(facet).or_insert(place), place));
                }
            }
        }
        classes(around.len(), joined.into_iter()).0
    }

    /// What some points of a cell have become in it.
    fn image(&self, cell: usize, points: &[u32]) -> Corners {
        let (mut image, old) = ([0; 4], &self.whole.cells[cell][..=self.whole.dimension]);
        for (to, point) in image.iter_mut().zip(points) {
            *to = old
                .iter()
                .position(|corner| corner == point)
                .map_or(*point, |at| self.cells[cell][at]);
        }
        image
    }

    fn group(&self, group: &Group) -> Group {
        let (mut faces, mut far) = (Vec::new(), Vec::new());
        for (index, face) in group.faces.iter().enumerate() {
            let points = &face[..=group.dimension];
            let cells = self.whole.cells_with(&self.incidence, points);
            let images: BTreeSet<Corners> = cells.map(|cell| self.image(cell, points)).collect();
            faces.extend(images.first());
            far.extend(images.into_iter().skip(1).map(|image| (index, image)));
        }
        Group { faces, far, ..group.clone() }
    }

    /// A point that was parted stays the twin of the copy with which it shares a periodic facet.
    fn twins(&self, map: &TwinMap, parted: &BTreeSet<u32>) -> TwinMap {
        let (images, dimension) =
            (map.iter().copied().collect::<HashMap<_, _>>(), self.whole.dimension);
        let (touched, mut pairs): (TwinMap, TwinMap) =
            map.iter().partition(|(from, to)| parted.contains(from) || parted.contains(to));
        for &cell in touched.iter().flat_map(|&(from, _)| self.incidence.row(from as usize)) {
            for facet in (0..=dimension).map(|without| self.facet(cell as usize, without)) {
                let twins = facet[..dimension].iter().map(|point| images.get(point).copied());
                let Some(twins) = twins.collect::<Option<Vec<u32>>>() else { continue };
                for other in self.whole.cells_with(&self.incidence, &twins) {
                    let from = self.image(cell as usize, &facet[..dimension]);
                    pairs.extend(from.into_iter().zip(self.image(other, &twins)).take(dimension));
                }
            }
        }
        pairs
    }
}

impl Mesh {
    /// The mesh with a point for each side of the facets of some groups. The new points follow the
    /// others. Where such facets end inside the mesh, their rim stays whole.
    pub fn parted(&self, groups: &[usize]) -> Self {
        let faces = groups.iter().flat_map(|&group| &self.groups[group].faces);
        let cut: HashSet<Corners> = faces.copied().collect();
        let parted: BTreeSet<u32> =
            cut.iter().flat_map(|face| &face[..self.dimension]).copied().collect();
        let mut parting =
            Parting { whole: self, incidence: self.incidence(), cells: self.cells.clone() };
        let mut points = self.points.to_vec();
        for &point in &parted {
            let (parts, first) = (parting.parts(point, &cut), points.len() as u32);
            let around = parting.incidence.row(point as usize).iter();
            for (&cell, &part) in around.zip(&parts).filter(|(_, part)| **part > 0) {
                let corners = parting.cells[cell as usize][..=self.dimension].iter_mut();
                corners
                    .filter(|corner| **corner == point)
                    .for_each(|corner| *corner = first + part - 1);
            }
            let copies = parts.iter().max().map_or(0, |last| *last as usize);
            points.extend(std::iter::repeat_n(self.points[point as usize], copies));
        }
        let mut homes = vec![(0, 0); points.len()];
        for (corners, cell) in parting.cells.iter().zip(0..) {
            (0..=self.dimension).for_each(|at| homes[corners[at] as usize] = (cell, at as u8));
        }
        let groups = self.groups.iter().map(|group| parting.group(group)).collect();
        let twins = self.twins.iter().map(|map| parting.twins(map, &parted)).collect();
        Self { homes, ..Self::new(self.dimension, points, parting.cells, groups, twins) }
    }

    /// The nodes and weights that interpolate at a node of a parted mesh of the same hierarchy, on
    /// that node's side of a contact.
    pub fn interpolation_across(&self, other: &Self, node: usize) -> [Option<(usize, f64)>; 4] {
        let point = other.point_of_node[node] as usize;
        let (mut cell, corner) = (other.homes[point].0 as usize, usize::from(other.homes[point].1));
        let mut count = other.cells.len();
        // A cell's first children each keep one of its corners.
        while count < self.cells.len() {
            (cell, count) = (cell << self.dimension | corner, count << self.dimension);
        }
        let cell = cell / (count / self.cells.len());
        let weights = self.weights_in(cell, other.points[point]);
        [0, 1, 2, 3].map(|at| {
            let node = self.node_of_point[self.cells[cell][at] as usize] as usize;
            // Refinement only halves edges.
            let weight = (2.0 * weights[at]).round() / 2.0;
            (at <= self.dimension && weight > 0.0).then_some((node, weight))
        })
    }
}
