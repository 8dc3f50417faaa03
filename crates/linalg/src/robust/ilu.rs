//! Incomplete LU factorisation without fill.

use crate::sparse::{Sparse, position};

pub struct Ilu {
    /// Both factors on the matrix's pattern; the diagonal holds the inverse pivots.
    values: Vec<f64>,
    diagonal: Vec<usize>,
    /// For the row being eliminated, where each column is stored.
    places: Vec<Option<usize>>,
}

impl Ilu {
    pub fn new(matrix: Sparse<'_>) -> Self {
        let diagonal = (0..matrix.rows()).map(|i| position(matrix.pattern, i, i));
        Self {
            values: vec![0.0; matrix.values.len()],
            diagonal: diagonal.map(|at| at.expect("a system's pattern has its diagonal")).collect(),
            places: vec![None; matrix.rows()],
        }
    }

    /// Returns `false` if a pivot collapses, which would make the factors useless.
    pub fn factorise(&mut self, matrix: Sparse<'_>) -> bool {
        let (offsets, columns) = (matrix.pattern.offsets, matrix.pattern.columns);
        self.values.copy_from_slice(matrix.values);
        for (row, &diagonal) in self.diagonal.iter().enumerate() {
            let entries = offsets[row]..offsets[row + 1];
            entries.clone().for_each(|at| self.places[columns[at]] = Some(at));
            for at in entries.start..diagonal {
                let above = columns[at];
                self.values[at] *= self.values[self.diagonal[above]];
                let upper = self.diagonal[above] + 1..offsets[above + 1];
                for (other, &column) in upper.clone().zip(&columns[upper]) {
                    if let Some(target) = self.places[column] {
                        self.values[target] -= self.values[at] * self.values[other];
                    }
                }
            }
            entries.for_each(|at| self.places[columns[at]] = None);
            let share = self.values[diagonal] / matrix.values[diagonal];
            if !(1e-3..1e3).contains(&share) {
                return false;
            }
            self.values[diagonal] = 1.0 / self.values[diagonal];
        }
        true
    }

    pub fn solve(&self, matrix: Sparse<'_>, x: &mut [f64]) {
        let (offsets, columns) = (matrix.pattern.offsets, matrix.pattern.columns);
        let product = |range: std::ops::Range<usize>, x: &[f64]| -> f64 {
            columns[range.clone()].iter().zip(&self.values[range]).map(|(&j, a)| a * x[j]).sum()
        };
        for (row, &diagonal) in self.diagonal.iter().enumerate() {
            x[row] -= product(offsets[row]..diagonal, x);
        }
        for (row, &diagonal) in self.diagonal.iter().enumerate().rev() {
            x[row] = (x[row] - product(diagonal + 1..offsets[row + 1], x)) * self.values[diagonal];
        }
    }
}
