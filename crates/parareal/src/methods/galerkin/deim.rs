//! Hyper-reduction by oversampled DEIM: the nonlinear term is fitted, in a basis of its own
//! snapshots, to a few of its rows, so a reduced step costs the same on any mesh.

use parapod_linalg::{Columns, Matrix, vector};
use parapod_schedule::Array;
use parapod_system::{Nonlinear, NonlinearRows};

use super::content::Stored;
use super::space::Space;
use crate::systems::Factor;
use crate::task::{Input, matrix_array, vector_array};

/// Sets of interpolation rows. A least-squares fit to more rows than modes is far more stable.
const OVERSAMPLING: usize = 3;
const MAX_NEWTON: usize = 25;

/// Picks rows by pivoted Gram-Schmidt, starting afresh from the unused rows for each set.
fn pick_rows(basis: &Columns<'_>) -> Vec<usize> {
    let all: Vec<usize> = (0..basis.rows()).collect();
    if OVERSAMPLING * basis.count() >= all.len() {
        return all;
    }
    let mut picked = Vec::new();
    for _ in 0..OVERSAMPLING {
        let mut rest = basis.select_rows(&all);
        picked.iter().for_each(|&row| rest.row_mut(row).fill(0.0));
        let mut squares: Vec<f64> =
            all.iter().map(|&i| vector::dot(rest.row(i), rest.row(i))).collect();
        for _ in 0..basis.count() {
            let best = all.iter().copied().max_by(|&a, &b| squares[a].total_cmp(&squares[b]));
            let Some(best) = best.filter(|&row| squares[row] > 1e-20) else { break };
            let (pivot, square) = (rest.row(best).to_vec(), squares[best]);
            for (row, remaining) in squares.iter_mut().enumerate() {
                let overlap = vector::dot(rest.row(row), &pivot);
                vector::add_scaled(rest.row_mut(row), -overlap / square, &pivot);
                *remaining -= overlap * overlap / square;
            }
            squares[best] = 0.0;
            picked.push(best);
        }
    }
    picked.sort_unstable();
    picked
}

/// What a worker stores: the rows, the fit from their values to the term's modes, and the
/// products of the state's modes with those.
pub fn prepare(states: &Columns<'_>, term: &Columns<'_>) -> Vec<Array> {
    let rows = pick_rows(term);
    let selected = term.select_rows(&rows);
    let transposed = Matrix::from_fn(selected.cols, selected.rows, |i, j| selected[(j, i)]);
    let fit = transposed.times(&selected).solve(transposed);
    let rows = vector_array(rows.iter().map(|&row| row as f64).collect());
    vec![rows, matrix_array(fit), matrix_array(states.project(None, term))]
}

/// The nonlinear term on a space.
pub struct Hyper<'a> {
    rows: Box<dyn NonlinearRows + 'a>,
    /// From coefficients to the state on the rows' support, and from the rows to the reduced term.
    support: Matrix,
    weights: Matrix,
    values: Matrix,
    jacobian: Matrix,
    pub stored: Option<Stored<'a>>,
}

impl<'a> Hyper<'a> {
    /// Reads what [`prepare`] wrote, from array `first` of `model` on.
    pub fn load(
        term: &'a dyn Nonlinear,
        space: &Space<'_>,
        basis: &Factor,
        model: &Input,
        first: usize,
    ) -> Self {
        let picked: Vec<usize> = model.values(first).iter().map(|&row| row as usize).collect();
        let mut products = model.matrix(first + 2);
        if let Some(extra) = &space.extra {
            products.data.extend(basis.term_modes().coordinates(&[extra]).data);
            products.rows += 1;
        }
        let rows = term.sample(&picked);
        Self {
            support: space.select_rows(rows.support()),
            weights: products.times(&model.matrix(first + 1)),
            values: Matrix::zeros(picked.len(), 1),
            jacobian: Matrix::zeros(picked.len(), rows.support().len()),
            rows,
            stored: None,
        }
    }

    /// The derivative of the reduced term. Each row depends on only a few unknowns.
    fn derivative(&self) -> Matrix {
        let mut chained = Matrix::zeros(self.jacobian.rows, self.support.cols);
        for row in 0..chained.rows {
            let entries = self.jacobian.row(row).iter().enumerate().filter(|entry| *entry.1 != 0.0);
            entries.for_each(|(at, &a)| {
                vector::add_scaled(chained.row_mut(row), a, self.support.row(at))
            });
        }
        self.weights.times(&chained)
    }

    /// Solves `matrix y + length N(time, y) = right` by Newton's method, starting from `y`.
    pub fn solve(
        &mut self,
        matrix: &Matrix,
        right: &Matrix,
        (time, length): (f64, f64),
        mut y: Matrix,
    ) -> Option<Matrix> {
        let before = self.stored.as_ref().map(|stored| stored.at(&y).0);
        for _ in 0..MAX_NEWTON {
            let state = self.support.times(&y);
            self.rows.evaluate(time, &state.data, &mut self.values.data, &mut self.jacobian.data);
            let mut residual = right.clone();
            residual.add_scaled(-1.0, &matrix.times(&y));
            residual.add_scaled(-length, &self.weights.times(&self.values));
            let mut jacobian = matrix.clone();
            jacobian.add_scaled(length, &self.derivative());
            if let Some((stored, before)) = self.stored.as_ref().zip(before.as_ref()) {
                let (now, slope) = stored.at(&y);
                residual.add_scaled(1.0, before);
                residual.add_scaled(-1.0, &now);
                jacobian.add_scaled(1.0, &slope);
            }
            let update = jacobian.solve(residual);
            y.add_scaled(1.0, &update);
            // Convergence is quadratic, so this leaves only round-off.
            if vector::norm(&update.data) <= 1e-8 * vector::norm(&y.data) {
                return Some(y);
            }
        }
        None
    }
}
