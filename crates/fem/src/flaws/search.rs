//! Where parts of a mesh touch without being joined, and where they lie on top of each other.
//!
//! The skin tells both. Where cells overlap, either it folds back, or two of its facets run into each
//! other, or a whole patch of it lies inside the mesh.

use super::skin::{Facet, patches, skin};
use super::tree::{Extent, Tree};
use crate::geometry::{Point, Shape, bounds, cross, dot, minus, norm};
use crate::mesh::Mesh;
use crate::parallel;

/// Facets face each other if the cosine between their normals is below this. The chords of a coarsely
/// meshed curve still do.
const FACING: f64 = -0.8;
/// It takes a pass over all cells to name the one that a patch lies in.
const MOST_PASSES: usize = 4;
/// A ray may cross all facets, so of more patches than this only some send one.
const MOST_RAYS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// Two cells lie on the same side of a facet that they share.
    Fold,
    Overlap,
    /// Facets lie against each other, but are not one.
    Seam,
}

#[derive(Clone, Copy)]
pub(super) struct Flaw {
    pub kind: Kind,
    pub cells: [u32; 2],
    pub at: Point,
}

/// What comparing two facets shows.
enum Meeting {
    Flaw(Flaw),
    /// A corner of a facet, and the cell whose skin that corner lies on.
    Resting {
        facet: usize,
        corner: usize,
        on: u32,
    },
}

fn weighted(corners: &[Point], weights: [f64; 4]) -> Point {
    let offset = |axis: usize| -> f64 {
        corners.iter().zip(weights).map(|(at, weight)| weight * (at[axis] - corners[0][axis])).sum()
    };
    [0, 1, 2].map(|axis| corners[0][axis] + offset(axis))
}

fn middle(corners: &[Point]) -> Point {
    weighted(corners, [1.0 / corners.len() as f64; 4])
}

fn edges(corners: &[Point]) -> impl Iterator<Item = Point> + Clone {
    (1..corners.len())
        .flat_map(move |to| (0..to).map(move |from| minus(corners[to], corners[from])))
}

/// Whether the shadows of two figures on each of some axes overlap by more than `reach`.
fn overlap_along(
    figures: [&[Point]; 2],
    mut axes: impl Iterator<Item = Point>,
    reach: f64,
) -> bool {
    axes.all(|axis| {
        let [a, b] = figures.map(|corners| {
            let shadow = corners.iter().map(|&at| dot(minus(at, figures[0][0]), axis));
            shadow.fold([f64::MAX, f64::MIN], |[low, high], it| [low.min(it), high.max(it)])
        });
        axis == [0.0; 3] || (a[1] - b[0]).min(b[1] - a[0]) > reach * norm(axis)
    })
}

/// Convex bodies that are apart have a plane between them that is parallel to a facet of one, or to an
/// edge of each.
fn cells_overlap([a, b]: [&[Point]; 2], reach: f64) -> bool {
    let normals = [a, b].into_iter().flat_map(|corners| {
        let gradients = Shape::of_cell(corners).gradients;
        (0..corners.len()).rev().map(move |corner| gradients.map(|along| along[corner]))
    });
    let skew =
        edges(a).filter(|_| a.len() == 4).flat_map(|own| edges(b).map(move |it| cross(own, it)));
    overlap_along([a, b], normals.chain(skew), reach)
}

struct Search<'a> {
    mesh: &'a Mesh,
    facets: &'a [Facet],
    tree: Tree,
}

impl Search<'_> {
    /// How far each corner of a facet lies in front of another, unless they share that corner.
    fn distances(&self, of: &Facet, from: &Facet) -> [Option<f64>; 3] {
        let (dimension, points) = (self.mesh.dimension, &self.mesh.points);
        let (origin, mut distances) = (points[from.points[0] as usize], [None; 3]);
        for (distance, &point) in distances.iter_mut().zip(&of.points[..dimension]) {
            if (0..dimension).all(|corner| from.points[corner] != point) {
                *distance = Some(dot(minus(points[point as usize], origin), from.normal));
            }
        }
        distances
    }

    /// Whether a point is a corner of a facet, or a periodic twin of one.
    fn has_node(&self, facet: &Facet, point: u32) -> bool {
        let node = |point: u32| self.mesh.node_of_point[point as usize];
        facet.points[..self.mesh.dimension].iter().any(|&own| node(own) == node(point))
    }

    /// Whether a corner of one facet lies on another that faces it, and belongs to another part. A
    /// corner that `glue` has joined still does, if there is a gap beside it.
    fn rests(&self, facet: &Facet, corner: usize, on: &Facet) -> bool {
        let (point, distances) = (facet.points[corner], self.distances(facet, on));
        let reach = facet.reach.min(on.reach);
        let Some(distance) = distances[corner] else {
            return self.mesh.origin.glued.binary_search(&point).is_ok()
                && distances.iter().flatten().all(|&it| it > reach);
        };
        distance.abs() <= reach && !self.has_node(on, point) && {
            let weights = self.mesh.weights_in(on.cell as usize, self.mesh.points[point as usize]);
            weights.iter().all(|&weight| weight > -1e-3)
        }
    }

    fn compare(&self, indices: [usize; 2], found: &mut Vec<Meeting>) {
        let (dimension, [a, b]) = (self.mesh.dimension, indices.map(|at| &self.facets[at]));
        let are_facing = dot(a.normal, b.normal) < FACING;
        if are_facing {
            for (facet, own, on) in [(indices[0], a, b), (indices[1], b, a)] {
                let corners = (0..dimension).filter(|&corner| self.rests(own, corner, on));
                found.extend(corners.map(|corner| Meeting::Resting { facet, corner, on: on.cell }));
            }
        }
        let (reach, distances) =
            (a.reach.min(b.reach), [self.distances(a, b), self.distances(b, a)]);
        let is_aside = |all: &[Option<f64>; 3]| {
            all.iter().flatten().all(|&it| it > reach)
                || all.iter().flatten().all(|&it| it < -reach)
        };
        if a.cell == b.cell || distances.iter().any(is_aside) {
            return;
        }
        let positions = [a, b].map(|facet| self.mesh.positions(facet.points));
        let facets = [0, 1].map(|it| &positions[it][..dimension]);
        let is_level = |all: &[Option<f64>; 3]| all.iter().flatten().all(|it| it.abs() <= reach);
        let sides = facets.into_iter().flat_map(edges);
        let axes = sides.map(|side| if dimension == 2 { side } else { cross(a.normal, side) });
        let kind = if are_facing
            && distances.iter().any(is_level)
            && !a.points[..dimension].iter().all(|&point| self.has_node(b, point))
            && overlap_along(facets, axes, reach)
        {
            Kind::Seam
        } else if cells_overlap([0, 1].map(|it| &positions[it][..=dimension]), reach) {
            Kind::Overlap
        } else {
            return;
        };
        let [own, other] = facets.map(|facet| edges(facet).map(norm).sum::<f64>());
        let at = middle(facets[usize::from(other < own)]);
        found.push(Meeting::Flaw(Flaw { kind, cells: [a.cell, b.cell], at }));
    }

    /// The flaws that pairs of facets show. A facet that rests on another part with all its corners is
    /// a seam too: it is the chord of a curved face that the other part follows more closely.
    fn meetings(&self) -> Vec<Flaw> {
        let twigs: Vec<usize> = (0..self.tree.twigs()).collect();
        let meetings = parallel::map(&twigs, |&twig| {
            // A few of each twig tell enough, and a heap of cells has very many.
            let (mut found, mut flaws) = (Vec::new(), 0);
            self.tree.pairs(twig, |a, b| {
                if flaws < 32 {
                    let before = found.len();
                    self.compare([a, b], &mut found);
                    flaws +=
                        found[before..].iter().filter(|it| matches!(it, Meeting::Flaw(_))).count();
                }
            });
            found
        });
        let (dimension, mut flaws) = (self.mesh.dimension, Vec::new());
        let mut resting = vec![0_u8; self.facets.len()];
        for meeting in meetings.into_iter().flatten() {
            match meeting {
                Meeting::Flaw(flaw) => flaws.push(flaw),
                Meeting::Resting { facet, corner, on } => {
                    resting[facet] |= 1 << corner;
                    if resting[facet].count_ones() as usize == dimension {
                        let own = &self.facets[facet];
                        let at = middle(&self.mesh.positions(own.points)[..dimension]);
                        flaws.push(Flaw { kind: Kind::Seam, cells: [own.cell, on], at });
                        resting[facet] = 0;
                    }
                }
            }
        }
        flaws
    }

    /// A position just behind a facet, at which no two cells of a lattice meet.
    fn behind(&self, facet: &Facet) -> Point {
        let dimension = self.mesh.dimension;
        let mut weights = [0.0, 0.381_966_011_250_105, 0.276_393_202_250_021, 0.0];
        weights[dimension] = 2.0 * facet.reach / facet.height;
        weighted(&self.mesh.positions(facet.points)[..=dimension], weights)
    }

    /// How many cells cover a position: as many as a ray along x leaves more than it enters.
    fn cover(&self, at: Point) -> i64 {
        let ray = Extent { low: at, high: [f64::MAX, at[1], at[2]], patch: None };
        let crossing = |index: usize| {
            let facet = &self.facets[index];
            let [a, b, c, _] = self.mesh.positions(facet.points).map(|corner| minus(corner, at));
            let is_in_line = match self.mesh.dimension {
                1 => true,
                2 => (a[1] > 0.0) != (b[1] > 0.0),
                _ => {
                    let turns = [cross(a, b)[0], cross(b, c)[0], cross(c, a)[0]];
                    turns.iter().all(|&it| it > 0.0) || turns.iter().all(|&it| it < 0.0)
                }
            };
            let is_ahead = dot(a, facet.normal) * facet.normal[0].signum() > 0.0;
            i64::from(is_in_line && is_ahead)
                * i64::from(facet.excess)
                * facet.normal[0].signum() as i64
        };
        self.tree.meeting(ray).map(crossing).sum()
    }

    /// Another cell that covers the position behind a facet.
    fn intruder(&self, facet: &Facet) -> Option<Flaw> {
        let (mesh, at) = (self.mesh, self.behind(facet));
        let covers = |&cell: &usize| {
            let corners = [facet.points, mesh.cells[cell]].map(|it| mesh.positions(it));
            cell != facet.cell as usize
                && mesh.weights_in(cell, at).iter().all(|&weight| weight > -1e-9)
                && cells_overlap([0, 1].map(|it| &corners[it][..=mesh.dimension]), facet.reach)
        };
        let found = parallel::shares(mesh.cells.len(), |mut share| share.find(covers));
        let other = found.into_iter().flatten().next()? as u32;
        let at = middle(&mesh.positions(facet.points)[..mesh.dimension]);
        Some(Flaw { kind: Kind::Overlap, cells: [other, facet.cell], at })
    }
}

/// Some of the places of each kind of flaw that a mesh has, the same on any number of threads.
pub(super) fn flaws(mesh: &Mesh) -> Vec<Flaw> {
    let (facets, dimension) = (skin(mesh), mesh.dimension);
    if facets.is_empty() {
        return Vec::new();
    }
    let (patch_of_facet, firsts) = patches(mesh, &facets);
    let extent = |(facet, patch): (&Facet, u32)| {
        let [low, high] = bounds(&mesh.positions(facet.points)[..dimension]);
        let [low, high] = [low.map(|it| it - facet.reach), high.map(|it| it + facet.reach)];
        Extent { low, high, patch: Some(patch) }
    };
    let boxes: Vec<Extent> = facets.iter().zip(patch_of_facet).map(extent).collect();
    let tree = Tree::new(&boxes, facets.iter().map(Facet::way));
    let search = Search { mesh, facets: &facets, tree };
    let fold = |facet: &Facet| {
        let cells = [facet.cell, facet.second?];
        Some(Flaw {
            kind: Kind::Fold,
            cells,
            at: middle(&mesh.positions(facet.points)[..dimension]),
        })
    };
    let mut flaws: Vec<Flaw> = facets.iter().filter_map(fold).collect();
    flaws.extend(search.meetings());
    let firsts: Vec<&Facet> = firsts
        .iter()
        .step_by(firsts.len() / MOST_RAYS + 1)
        .map(|&first| &facets[first as usize])
        .collect();
    let covers = parallel::map(&firsts, |facet| search.cover(search.behind(facet)));
    let buried = firsts.iter().zip(covers).filter(|(_, cover)| *cover > 1);
    flaws.extend(buried.take(MOST_PASSES).filter_map(|(facet, _)| search.intruder(facet)));
    flaws
}
