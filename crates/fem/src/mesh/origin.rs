//! What the cells and the points of a mesh were in its file.

use crate::geometry::{Corners, Point, minus, norm, signed_measure};
use crate::parallel;

/// Points, each with a weight.
pub(crate) type Blend = Vec<(u32, f64)>;

#[derive(Debug, Default)]
pub(crate) struct Origin {
    /// How many cells the file has, without repeats.
    pub cells: usize,
    /// For each simplex, the place among those of the cell that it is a piece of.
    pub cell_of_simplex: Vec<u32>,
    /// For each simplex, the sign of its measure.
    pub turns: Vec<i8>,
    /// How many nodes the file has.
    pub nodes: usize,
    /// For each of the first points, the place of its tag among those.
    pub node_of_point: Vec<u32>,
    /// The points that are several nodes which coincide, in rising order.
    pub glued: Vec<u32>,
    /// What the remaining points are made of.
    pub blends: Vec<Blend>,
}

impl Origin {
    /// The value at a point, given one for each node of the file.
    pub fn value(&self, point: usize, values: &[f64]) -> f64 {
        let listed = |point: usize| values[self.node_of_point[point] as usize];
        let Some(added) = point.checked_sub(self.node_of_point.len()) else { return listed(point) };
        within_range(self.blends[added].iter().map(|&(at, weight)| (listed(at as usize), weight)))
    }
}

/// The sum of values times their weights. Neither round-off nor a negative weight may take it below
/// the least value, which may be zero, or above the greatest.
pub(crate) fn within_range(terms: impl Iterator<Item = (f64, f64)> + Clone) -> f64 {
    let values = terms.clone().map(|term| term.0);
    let (low, high) = (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
    terms.map(|(value, weight)| weight * value).sum::<f64>().clamp(low, high)
}

/// The sign of the measure of each cell, which is zero if round-off could have changed it.
pub(crate) fn turns(dimension: usize, cells: &[Corners], points: &[Point]) -> Vec<i8> {
    fn of<const CORNERS: usize>(cells: &[Corners], points: &[Point]) -> Vec<i8> {
        parallel::map(cells, |cell| {
            let mut corners = [[0.0; 3]; CORNERS];
            corners.iter_mut().zip(cell).for_each(|(corner, &at)| *corner = points[at as usize]);
            let size: f64 = corners[1..].iter().map(|&at| norm(minus(at, corners[0]))).product();
            let measure = signed_measure(&corners);
            let is_flat = !(measure.abs() > 1e-14 * size && measure.is_normal());
            if is_flat { 0 } else { 2 * i8::from(measure > 0.0) - 1 }
        })
    }
    [of::<2>, of::<3>, of::<4>][dimension - 1](cells, points)
}
