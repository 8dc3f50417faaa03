//! Gathering states into a block.

use crate::basis::{Basis, Entry};
use crate::{parallel, vector};

/// Collects vectors of any magnitude for a POD.
pub struct Snapshots<T = f32> {
    basis: Basis<T>,
    scales: Vec<f64>,
    /// The latest vectors, one after another. Writing them together touches each row once.
    pending: Vec<T>,
}

impl<T: Entry> Snapshots<T> {
    const PENDING: usize = 16;

    /// Room for `count` vectors of length `rows`.
    pub fn new(rows: usize, count: usize) -> Self {
        Self {
            basis: Basis { rows, cols: count, data: vec![T::default(); rows * count] },
            scales: Vec::with_capacity(count),
            pending: Vec::with_capacity(rows * count.min(Self::PENDING)),
        }
    }

    /// Adds a vector.
    pub fn push(&mut self, values: &[f64]) {
        let scale = vector::largest(values);
        let (scale, factor) = if scale > 1e-300 { (scale, 1.0 / scale) } else { (0.0, 0.0) };
        self.pending.extend(values.iter().map(|value| T::round(value * factor)));
        self.scales.push(scale);
        if self.scales.len().is_multiple_of(Self::PENDING) {
            self.flush();
        }
    }

    fn flush(&mut self) {
        const PIECE: usize = 1024;
        let Basis { rows, cols, ref mut data } = self.basis;
        let pending = &self.pending;
        if pending.is_empty() {
            return;
        }
        let start = self.scales.len() - pending.len() / rows;
        parallel::for_pieces(data, PIECE * cols, |piece, out| {
            for (out, row) in out.chunks_mut(64 * cols).zip((piece * PIECE..).step_by(64)) {
                for (column, values) in pending.chunks(rows).enumerate() {
                    let targets = out[start + column..].iter_mut().step_by(cols);
                    targets.zip(&values[row..]).for_each(|(target, value)| *target = *value);
                }
            }
        });
        self.pending.clear();
    }

    /// The vectors, each divided by its scale, and the scales.
    pub fn finish(mut self) -> (Basis<T>, Vec<f64>) {
        self.flush();
        self.scales.resize(self.basis.cols, 0.0);
        (self.basis, self.scales)
    }
}
