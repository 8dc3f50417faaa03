//! A content on a reduced space. Its fronts have no small basis, so it is taken on the whole mesh.

use parapod_linalg::{Matrix, vector};
use parapod_system::Content;

use super::space::Space;
use crate::systems::Level;

pub struct Stored<'a> {
    content: &'a dyn Content,
    /// The space's vectors, as columns.
    vectors: Matrix,
    mass: Vec<f64>,
}

impl<'a> Stored<'a> {
    pub fn new(level: &'a Level, space: &Space<'_>) -> Option<Self> {
        let content = level.system.content.as_deref()?;
        let vectors = space.select_rows(&(0..level.unknowns()).collect::<Vec<_>>());
        Some(Self { content, vectors, mass: level.mass().lumped() })
    }

    /// What it adds to `M x` at some coefficients, and the derivative of that.
    pub fn at(&self, y: &Matrix) -> (Matrix, Matrix) {
        let (vectors, x) = (&self.vectors, self.vectors.times(y).data);
        let (mut u, mut slopes) = (x.clone(), x.clone());
        self.content.solution(&x, &mut u, &mut slopes);
        let (mut added, mut weighted) =
            (Matrix::zeros(vectors.cols, 1), Matrix::zeros(x.len(), vectors.cols));
        for (row, mass) in self.mass.iter().enumerate() {
            vector::add_scaled(&mut added.data, mass * (x[row] - u[row]), vectors.row(row));
            vector::add_scaled(weighted.row_mut(row), mass * (1.0 - slopes[row]), vectors.row(row));
        }
        (added, vectors.view().t().times(weighted.view()))
    }
}
