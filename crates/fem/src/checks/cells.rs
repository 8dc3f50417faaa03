//! Bricks and simplices as images of a unit cube, which can be cut in halves without end.

use parapod_problem::Interval;

use crate::geometry::{Point, Rule, Shape, bounds};
use crate::lattice::indices;

/// A box within the unit cube.
pub(super) type Part = [Interval; 3];

pub(super) const WHOLE: Part = [Interval { low: 0.0, high: 1.0 }; 3];

#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// Those of a simplex; for a brick, one corner and its neighbours.
    corners: [Point; 4],
    pub dimension: usize,
    is_simplex: bool,
    pub measure: f64,
}

fn towards(from: Point, to: Point, share: f64) -> Point {
    [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}

impl Cell {
    /// The box between two corners, which may be flat.
    pub fn brick([low, high]: [Point; 2]) -> Self {
        let mut cell = Self { corners: [low; 4], dimension: 0, is_simplex: false, measure: 1.0 };
        for axis in (0..3).filter(|&axis| high[axis] > low[axis]) {
            cell.dimension += 1;
            cell.corners[cell.dimension][axis] = high[axis];
            cell.measure *= high[axis] - low[axis];
        }
        cell
    }

    pub fn simplex(corners: [Point; 4], dimension: usize) -> Self {
        Self {
            corners,
            dimension,
            is_simplex: true,
            measure: Shape::measure_of(&corners[..=dimension]),
        }
    }

    pub fn position(&self, at: Point) -> Point {
        let (corners, axes) = (self.corners, 0..self.dimension);
        match self.is_simplex {
            true => axes.rfold(corners[self.dimension], |far, i| towards(corners[i], far, at[i])),
            false => axes.fold(corners[0], |sum, i| {
                [0, 1, 2].map(|axis| sum[axis] + at[i] * (corners[i + 1][axis] - corners[0][axis]))
            }),
        }
    }

    /// The measure that the unit cube's stands for at a point.
    pub fn density(&self, [a, b, _]: Point) -> f64 {
        self.measure
            * if self.is_simplex {
                [1.0, 1.0, 2.0 * a, 6.0 * a * a * b][self.dimension]
            } else {
                1.0
            }
    }

    /// The points of a part at some shares of each of its sides, with the indices of those.
    pub fn grid(&self, part: Part, shares: &[f64]) -> impl Iterator<Item = ([usize; 3], Point)> {
        let shape = [0, 1, 2].map(|axis| if axis < self.dimension { shares.len() } else { 1 });
        indices(shape).map(move |at| (at, [0, 1, 2].map(|axis| part[axis].at(shares[at[axis]]))))
    }

    /// The box around a part, less a share of it on each side.
    pub fn around(&self, part: Part, margin: f64) -> [Point; 2] {
        let (ends, mut corners) =
            ([margin, 1.0 - margin], [self.position(part.map(|it| it.at(0.5))); 8]);
        corners
            .iter_mut()
            .zip(self.grid(part, &ends))
            .for_each(|(to, at)| *to = self.position(at.1));
        bounds(&corners)
    }

    /// The points, all of equal weight, at which a formula is taken: the nodes, or those of the quadrature.
    pub fn samples(&self, is_nodal: bool) -> Vec<Point> {
        let (count, rule) = (self.dimension + 1, Rule::new(self.dimension + 1));
        let of = |corners: [Point; 4]| {
            (if is_nodal { corners } else { rule.place(&corners[..count]) }).into_iter().take(count)
        };
        if self.is_simplex {
            return of(self.corners).collect();
        }
        let orders = indices([self.dimension.max(1); 3]).filter(|order| {
            let (own, rest) = order.split_at(self.dimension);
            (1..own.len()).all(|i| !own[..i].contains(&own[i]))
                && rest.iter().all(|&axis| axis == 0)
        });
        let path = |order: [usize; 3]| {
            let passed =
                |step: usize, axis| f64::from(order[..step.min(self.dimension)].contains(&axis));
            [0, 1, 2, 3].map(|step| self.position([0, 1, 2].map(|axis| passed(step, axis))))
        };
        orders.flat_map(|order| of(path(order))).collect()
    }

    /// Segments that cross it in as many directions as it has dimensions.
    pub fn crossings(&self) -> impl Iterator<Item = [Point; 2]> {
        (0..self.dimension).map(|i| match self.is_simplex {
            true => [self.corners[0], self.corners[i + 1]]
                .map(|end| towards(end, self.position([0.6; 3]), 1e-3)),
            false => [0.0, 1.0]
                .map(|end| self.position([0, 1, 2].map(|axis| if axis == i { end } else { 0.5 }))),
        })
    }
}
