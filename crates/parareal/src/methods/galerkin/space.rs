//! The space of a reduced model.

use parapod_linalg::{Columns, Matrix, vector};

/// A basis, and perhaps one more vector.
pub struct Space<'a> {
    pub basis: Columns<'a>,
    pub extra: Option<Vec<f64>>,
}

impl Space<'_> {
    pub fn size(&self) -> usize {
        self.basis.count() + usize::from(self.extra.is_some())
    }

    /// The products of each vector with the space's, as columns.
    pub fn test(&self, vectors: &[&[f64]]) -> Matrix {
        let products = self.basis.coordinates(vectors);
        Matrix::from_fn(self.size(), vectors.len(), |i, j| match &self.extra {
            Some(extra) if i == products.cols => vector::dot(extra, vectors[j]),
            _ => products[(j, i)],
        })
    }

    pub fn expand(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.basis.rows()];
        self.basis.add_combination(coefficients, &mut out);
        if let Some(extra) = &self.extra {
            vector::add_scaled(&mut out, coefficients[self.basis.count()], extra);
        }
        out
    }

    pub fn select_rows(&self, rows: &[usize]) -> Matrix {
        let selected = self.basis.select_rows(rows);
        Matrix::from_fn(rows.len(), self.size(), |i, j| match &self.extra {
            Some(extra) if j == selected.cols => extra[rows[i]],
            _ => selected[(i, j)],
        })
    }
}
