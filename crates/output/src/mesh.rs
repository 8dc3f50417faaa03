//! The mesh as it is drawn.

/// Segments, triangles or tetrahedra, with periodic twins as separate points.
#[derive(Clone, Debug, Default)]
pub struct Mesh {
    /// 1, 2 or 3.
    pub dimension: usize,
    /// Coordinates; those beyond the dimension are 0.
    pub points: Vec<[f64; 3]>,
    /// `dimension + 1` indices of points for each cell, positively oriented.
    pub cells: Vec<u32>,
    /// For each point, the position of its value in a state.
    pub nodes: Vec<u32>,
}

impl Mesh {
    pub(crate) fn cells(&self) -> std::slice::ChunksExact<'_, u32> {
        self.cells.chunks_exact(self.dimension + 1)
    }
}

/// The lowest and the highest corner of the box around some points.
pub(crate) fn bounds(points: &[[f64; 3]]) -> ([f64; 3], [f64; 3]) {
    let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
    for point in points {
        for axis in 0..3 {
            low[axis] = low[axis].min(point[axis]);
            high[axis] = high[axis].max(point[axis]);
        }
    }
    (low, high)
}
