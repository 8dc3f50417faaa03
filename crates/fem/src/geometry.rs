//! Simplices and their quadrature rule.

use crate::finite::short;

/// A position. Coordinates that the mesh lacks are zero.
pub(crate) type Point = [f64; 3];

/// The corners of a simplex, padded with zeros if it has fewer than four.
pub(crate) type Corners = [u32; 4];

/// Sorts the corners of a simplex of this `dimension`.
#[inline]
pub(crate) fn in_rising_order(mut corners: Corners, dimension: usize) -> Corners {
    for (a, b) in [(0, 1), (2, 3), (0, 2), (1, 3), (1, 2)] {
        if b <= dimension {
            (corners[a], corners[b]) = (corners[a].min(corners[b]), corners[a].max(corners[b]));
        }
    }
    corners
}

/// A direction along which no two points of a lattice are level.
pub(crate) const SLANT: Point = [1.0, 0.754_877_666_246_692_7, 0.569_840_290_998_053_2];

#[inline]
pub(crate) fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
pub(crate) fn dot<const N: usize>(a: [f64; N], b: [f64; N]) -> f64 {
    (1..N).fold(a[0] * b[0], |sum, i| sum + a[i] * b[i])
}

#[inline]
pub(crate) fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub(crate) fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// A position as a problem file writes it.
pub(crate) fn written(at: Point, dimension: usize) -> String {
    // Round-off beside larger coordinates is not worth showing.
    let shown = |&x: &f64| short(if x.abs() <= 1e-11 * norm(at) { 0.0 } else { x });
    format!("[{}]", at[..dimension].iter().map(shown).collect::<Vec<_>>().join(", "))
}

/// The smallest box around some points.
#[inline]
pub(crate) fn bounds(points: &[Point]) -> [Point; 2] {
    let [mut low, mut high] = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];
    for point in points {
        for axis in 0..3 {
            (low[axis], high[axis]) = (low[axis].min(point[axis]), high[axis].max(point[axis]));
        }
    }
    [low, high]
}

/// What P1 elements need to know about a simplex.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape {
    /// Length, area or volume.
    pub measure: f64,
    /// `gradients[axis][corner]` of the hat functions; zero on a facet.
    pub gradients: [[f64; 4]; 3],
}

/// The edges from the first corner, completed by unit vectors to a basis of space.
#[inline]
fn frame(corners: &[Point]) -> [Point; 3] {
    let mut edges = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    for (edge, &corner) in edges.iter_mut().zip(&corners[1..]) {
        *edge = minus(corner, corners[0]);
    }
    edges
}

/// The measure of a cell, negative if it is inverted.
#[inline]
pub(crate) fn signed_measure(corners: &[Point]) -> f64 {
    let [a, b, c] = frame(corners);
    dot(a, cross(b, c)) / [1.0, 1.0, 2.0, 6.0][corners.len() - 1]
}

impl Shape {
    /// A simplex that spans the first `corners.len() - 1` axes.
    pub fn of_cell(corners: &[Point]) -> Self {
        let [a, b, c] = frame(corners);
        let normals = [cross(b, c), cross(c, a), cross(a, b)];
        let determinant = dot(a, normals[0]);
        let mut gradients = [[0.0; 4]; 3];
        for (axis, along) in gradients.iter_mut().enumerate().take(corners.len() - 1) {
            for corner in 1..corners.len() {
                along[corner] = normals[corner - 1][axis] / determinant;
                along[0] -= along[corner];
            }
        }
        Self { measure: signed_measure(corners).abs(), gradients }
    }

    /// A point, segment or triangle anywhere in space.
    pub fn of_facet(corners: &[Point]) -> Self {
        let [a, b, _] = frame(corners);
        let measure = [1.0, norm(a), norm(cross(a, b)) / 2.0][corners.len() - 1];
        Self { measure, ..Self::default() }
    }

    /// The length, area or volume of any simplex, wherever it lies in space.
    pub fn measure_of(corners: &[Point]) -> f64 {
        if corners.len() == 4 {
            signed_measure(corners).abs()
        } else {
            Self::of_facet(corners).measure
        }
    }

    /// The gradient of the P1 function with these corner values. Differences keep it accurate
    /// when the function has a large mean.
    #[inline]
    pub fn gradient(&self, values: [f64; 4]) -> Point {
        let rises = values.map(|value| value - values[0]);
        self.gradients.map(|along| dot(along, rises))
    }

    /// The barycentric coordinates of the point at `offset` from the first corner.
    pub fn barycentric(&self, offset: Point) -> [f64; 4] {
        let mut weights = self.slopes(offset);
        weights[0] += 1.0;
        weights
    }

    /// The outward unit normal of the facet that faces a corner.
    pub fn normal(&self, corner: usize) -> Point {
        let inward = self.gradients.map(|along| along[corner]);
        inward.map(|component| -component / norm(inward))
    }

    /// The derivative of each hat function along a vector.
    #[inline]
    pub fn slopes(&self, vector: Point) -> [f64; 4] {
        [0, 1, 2, 3].map(|corner| dot(self.gradients.map(|along| along[corner]), vector))
    }
}

/// The rule of degree two with one point near each corner, all of equal weight. Hat function `a`
/// has the value `far + excess * (a == q)` at point `q`.
#[derive(Clone, Copy)]
pub(crate) struct Rule {
    pub points: usize,
    pub weight: f64,
    pub far: f64,
    pub excess: f64,
}

impl Rule {
    pub fn new(corners: usize) -> Self {
        let weight = 1.0 / corners as f64;
        let excess = if corners == 1 { 1.0 } else { 1.0 / (corners as f64 + 1.0).sqrt() };
        Self { points: corners, weight, far: (1.0 - excess) * weight, excess }
    }

    /// From values at the corners (padded with zeros) to values at the points. The map is
    /// symmetric, so it also takes values at the points to their sums against each hat function.
    #[inline]
    pub fn spread(&self, values: [f64; 4]) -> [f64; 4] {
        let shared = self.far * total(values);
        values.map(|value| shared + self.excess * value)
    }

    /// The rule's points in a simplex.
    #[inline]
    pub fn place(&self, corners: &[Point]) -> [Point; 4] {
        let axes = [0, 1, 2].map(|axis| {
            self.spread([0, 1, 2, 3].map(|a| corners.get(a).map_or(0.0, |corner| corner[axis])))
        });
        [0, 1, 2, 3].map(|q| axes.map(|along| along[q]))
    }
}

#[inline]
pub(crate) fn total(values: [f64; 4]) -> f64 {
    (values[0] + values[1]) + (values[2] + values[3])
}
