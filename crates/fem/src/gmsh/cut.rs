//! Cutting quadrangles, hexahedra, prisms and pyramids into simplices between their corners.
//!
//! Cells fit together if they cut the quadrangles that they share alike, so the diagonal of a face
//! depends on that face alone: it starts at the corner that is lowest along a slanted direction.
//! A cell is then the cone from its lowest corner over the faces that lack that corner. Bricks in a
//! lattice come out as those of a box do, however their nodes are numbered.

use std::cmp::Ordering;
use std::collections::HashMap;

use super::kinds::Form;
use crate::geometry::{Point, SLANT, dot, minus, signed_measure};
use crate::parallel;

/// A simplex, as indices of an element's corners.
pub(super) type Piece = [usize; 4];

/// A cut whose smallest piece has this share of the cell is not worth improving.
const GOOD: f64 = 1e-3;
/// A piece with a smaller share is flat.
const FLAT: f64 = 1e-12;
/// A changed diagonal may upset the cell behind it, and so on for at most so many cells.
const MOST_ROUNDS: usize = 64;

/// An element's form, and its corners as points.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub form: Form,
    pub corners: [u32; 8],
}

/// The pieces of a cell, and the share of the smallest, which is negative if it is inverted.
#[derive(Clone, Copy)]
struct Cut {
    pieces: [Piece; 6],
    count: usize,
    share: f64,
}

impl Cut {
    const NONE: Self = Self { pieces: [[0; 4]; 6], count: 0, share: -1.0 };
}

/// The two triangles of a quadrangle, for the diagonal from its corner 0 or 1.
fn halves(diagonal: usize) -> [[usize; 3]; 2] {
    [[0, 1, 2], [2, 3, 0]].map(|half| half.map(|corner| (corner + diagonal) % 4))
}

fn has_repeats(points: &[u32]) -> bool {
    (1..points.len()).any(|at| points[..at].contains(&points[at]))
}

pub(super) struct Cutter<'a> {
    points: &'a [Point],
    /// The first of each point's periodic twins, which gives them all their rank.
    leaders: Vec<u32>,
    /// How often the diagonal of a face has been changed, by the leaders of its corners.
    changes: HashMap<[u32; 4], usize>,
}

impl<'a> Cutter<'a> {
    pub fn new(points: &'a [Point], leaders: Vec<u32>) -> Self {
        Self { points, leaders, changes: HashMap::new() }
    }

    pub fn compare(&self, a: u32, b: u32) -> Ordering {
        let by_height = |a: u32, b: u32| {
            let [low, high] = [a, b].map(|point| dot(self.points[point as usize], SLANT));
            low.total_cmp(&high).then(a.cmp(&b))
        };
        by_height(self.leaders[a as usize], self.leaders[b as usize]).then_with(|| by_height(a, b))
    }

    fn lowest(&self, points: &[u32]) -> usize {
        (0..points.len()).min_by(|&a, &b| self.compare(points[a], points[b])).unwrap_or(0)
    }

    fn key(&self, face: [u32; 4]) -> [u32; 4] {
        let mut key = face.map(|point| self.leaders[point as usize]);
        key.sort_unstable();
        key
    }

    fn changes(&self, face: [u32; 4]) -> usize {
        match self.changes.is_empty() {
            true => 0,
            false => self.changes.get(&self.key(face)).copied().unwrap_or(0),
        }
    }

    fn diagonal(&self, face: [u32; 4]) -> usize {
        (self.lowest(&face) + self.changes(face)) % 2
    }

    /// The faces with four corners, each with its index.
    fn quadrangles(cell: &Cell) -> impl Iterator<Item = (usize, [u32; 4])> {
        let faces = cell.form.faces().iter().enumerate().filter(|(_, face)| face.len() == 4);
        faces.map(|(index, face)| (index, [0, 1, 2, 3].map(|at| cell.corners[face[at]])))
    }

    /// The diagonal of each face of a cell, as a bit.
    fn diagonals(&self, cell: &Cell) -> usize {
        Self::quadrangles(cell).map(|(index, face)| self.diagonal(face) << index).sum()
    }

    /// Leaves out the pieces that vanish because a cell has one point at several corners.
    fn measured(&self, cell: &Cell, pieces: impl Iterator<Item = Piece>) -> Cut {
        let (mut cut, corners) = (Cut::NONE, cell.form.dimension() + 1);
        let (mut total, mut least, mut most) = (0.0, f64::MAX, f64::MIN);
        for piece in pieces {
            let points = piece.map(|corner| cell.corners[corner]);
            if has_repeats(&points[..corners]) {
                continue;
            }
            let Some(slot) = cut.pieces.get_mut(cut.count) else { return Cut::NONE };
            (*slot, cut.count) = (piece, cut.count + 1);
            let measure = signed_measure(&points.map(|at| self.points[at as usize])[..corners]);
            (total, least, most) = (total + measure, least.min(measure), most.max(measure));
        }
        if total != 0.0 {
            cut.share = if total > 0.0 { least / total } else { most / total };
        }
        cut
    }

    fn cone(&self, cell: &Cell, diagonals: usize, apex: usize) -> Cut {
        let is_crossed = |(index, face): (usize, [u32; 4])| {
            let at = face.iter().position(|&point| point == cell.corners[apex]);
            at.is_some_and(|at| at % 2 != diagonals >> index & 1) && !has_repeats(&face)
        };
        if Self::quadrangles(cell).any(is_crossed) {
            return Cut::NONE;
        }
        let pieces = cell.form.faces().iter().enumerate().flat_map(|(index, face)| {
            let triangles = halves(diagonals >> index & 1).into_iter().take(face.len() - 2);
            triangles.map(move |[a, b, c]| [apex, face[a], face[b], face[c]])
        });
        self.measured(cell, pieces)
    }

    /// The cone from the lowest corner if that is good, and otherwise the best.
    fn solid(&self, cell: &Cell, diagonals: usize) -> Cut {
        let corners = cell.form.corners().len();
        let usual = self.cone(cell, diagonals, self.lowest(&cell.corners[..corners]));
        if usual.share >= GOOD {
            return usual;
        }
        let cones = (0..corners).map(|apex| self.cone(cell, diagonals, apex));
        cones.max_by(|a, b| a.share.total_cmp(&b.share)).unwrap_or(usual)
    }

    /// A quadrangle in a plane shares no diagonal, so it takes the one that faces the smaller angles.
    /// That keeps its triangles in shape, and lies inside one that is not convex.
    fn plane(&self, cell: &Cell) -> Cut {
        let face = [0, 1, 2, 3].map(|at| cell.corners[at]);
        let along = |diagonal| {
            let cut =
                self.measured(cell, halves(diagonal).into_iter().map(|[a, b, c]| [a, b, c, 0]));
            let cotangent = |piece: &Piece| {
                let [a, b, c] = [0, 1, 2].map(|at| self.points[face[piece[at]] as usize]);
                dot(minus(a, b), minus(c, b)) / (2.0 * signed_measure(&[a, b, c]).abs())
            };
            (cut, cut.pieces[..cut.count].iter().map(cotangent).sum::<f64>())
        };
        let diagonal = self.diagonal(face);
        let (usual, cotangents) = along(diagonal);
        // In a rectangle the sum is zero, and round-off is not to decide.
        if usual.share > FLAT && cotangents > -1e-6 {
            return usual;
        }
        let other = along(1 - diagonal).0;
        if other.share > FLAT { other } else { usual }
    }

    /// Appends the simplices of a cell, or of a face in a mesh of a higher `dimension`. There are
    /// none for a cell that is flat or tangled.
    pub fn cut(&self, cell: &Cell, dimension: usize, pieces: &mut Vec<Piece>) {
        let cut = match cell.form {
            form if form.is_simplex() => return pieces.push([0, 1, 2, 3]),
            Form::Quadrangle if dimension == 3 => {
                let whole = |half: &[usize; 3]| !has_repeats(&half.map(|at| cell.corners[at]));
                let halves = halves(self.diagonals(cell)).into_iter().filter(whole);
                return pieces.extend(halves.map(|[a, b, c]| [a, b, c, 0]));
            }
            Form::Quadrangle => self.plane(cell),
            _ => self.solid(cell, self.diagonals(cell)),
        };
        if cut.share > FLAT {
            pieces.extend(&cut.pieces[..cut.count]);
        }
    }

    /// The faces whose other diagonals give a cell a far better cut. It prefers few faces, and those
    /// that have seldom been changed, so that two neighbours do not undo each other for ever.
    fn remedy(&self, cell: &Cell) -> Vec<[u32; 4]> {
        let diagonals = self.diagonals(cell);
        if self.solid(cell, diagonals).share >= GOOD {
            return Vec::new();
        }
        let faces: Vec<_> =
            Self::quadrangles(cell).map(|(at, face)| (at, self.key(face))).collect();
        let mut keys: Vec<_> = faces.iter().map(|face| face.1).collect();
        keys.sort_unstable();
        keys.dedup();
        let options = (0..1_usize << keys.len()).map(|set| {
            let chosen: Vec<_> =
                (0..keys.len()).filter(|at| set >> at & 1 == 1).map(|at| keys[at]).collect();
            let changed = faces.iter().filter(|face| chosen.contains(&face.1));
            let changed: usize = changed.map(|face| 1 << face.0).sum();
            (self.solid(cell, diagonals ^ changed).share, chosen)
        });
        let options: Vec<_> = options.collect();
        let enough = GOOD.min(0.1 * options.iter().map(|it| it.0).fold(0.0, f64::max));
        let cost = |chosen: &Vec<[u32; 4]>| -> usize {
            chosen.iter().map(|&key| 1 + 4 * self.changes(key)).sum()
        };
        let fitting = options.into_iter().filter(|it| it.0 >= enough && it.0 > FLAT);
        fitting.map(|it| it.1).min_by_key(cost).unwrap_or_default()
    }

    /// Changes the diagonals with which some of these solids cannot be cut, because a face is not
    /// convex or is warped by more than the cell is thick.
    pub fn settle(&mut self, cells: &[Cell]) {
        let mut is_touched = vec![true; self.points.len()];
        for _ in 0..MOST_ROUNDS {
            let is_upset = parallel::map(cells, |cell| {
                let mut corners = cell.corners[..cell.form.corners().len()].iter();
                corners.any(|&point| is_touched[self.leaders[point as usize] as usize])
                    && !self.remedy(cell).is_empty()
            });
            if !is_upset.contains(&true) {
                return;
            }
            is_touched.fill(false);
            for (cell, _) in cells.iter().zip(is_upset).filter(|it| it.1) {
                for key in self.remedy(cell) {
                    *self.changes.entry(key).or_default() += 1;
                    is_touched[key[0] as usize] = true;
                }
            }
        }
    }
}
