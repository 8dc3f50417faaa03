//! Quadratic forms of a whole state, as sums over the edges of the mesh.

use std::ops::Range;

use crate::graph::Graph;
use crate::parallel;

/// The rows that one thread sums at a time.
const PIECE: usize = 4096;

/// `v . A v` for a symmetric `A` is the sum of `s[i] v[i]^2` over its rows, whose sums are `s`, less
/// that of `A[i][j] (v[i] - v[j])^2` over its edges. That reads half the matrix, and a gradient's
/// form loses no digits.
pub(crate) struct Edges {
    /// The neighbours after each row.
    later: Graph,
    /// For each matrix, its row sums and its entries on the edges.
    forms: Vec<[Vec<f64>; 2]>,
}

impl Edges {
    pub fn new(pattern: &Graph, matrices: &[Vec<f64>]) -> Self {
        let (mut later, mut places) = (Graph { offsets: vec![0], entries: Vec::new() }, Vec::new());
        for row in 0..pattern.rows() {
            let entries = pattern.row(row).iter().zip(pattern.offsets[row]..);
            for (&column, at) in entries.filter(|entry| *entry.0 as usize > row) {
                later.entries.push(column);
                places.push(at);
            }
            later.offsets.push(places.len());
        }
        let form = |values: &Vec<f64>| {
            let sums = pattern.offsets.windows(2).map(|ends| true_sum(&values[ends[0]..ends[1]]));
            [sums.collect(), places.iter().map(|&at| values[at]).collect()]
        };
        Self { forms: parallel::map(matrices, form), later }
    }

    /// The value of each form.
    pub fn values(&self, v: &[f64]) -> Vec<f64> {
        let add = |a: [f64; 2], b: [f64; 2]| [a[0] + b[0], a[1] + b[1]];
        // Two forms at a time share the reading of the state.
        let pairs = self.forms.chunks(2).flat_map(|pair| {
            let work = |rows| self.over([&pair[0], &pair[pair.len() - 1]], rows, v);
            parallel::sum(0..v.len(), PIECE, &work, add).into_iter().take(pair.len())
        });
        pairs.collect()
    }

    fn over(&self, forms: [&[Vec<f64>; 2]; 2], rows: Range<usize>, v: &[f64]) -> [f64; 2] {
        let mut totals = [0.0; 2];
        for row in rows {
            let (edges, own) = (self.later.offsets[row]..self.later.offsets[row + 1], v[row]);
            let mut sums = forms.map(|[sums, _]| sums[row] * own * own);
            let [first, second] = forms.map(|[_, entries]| &entries[edges.clone()]);
            for ((&column, first), second) in
                self.later.entries[edges].iter().zip(first).zip(second)
            {
                let square = (own - v[column as usize]).powi(2);
                sums = [sums[0] - first * square, sums[1] - second * square];
            }
            totals = [totals[0] + sums[0], totals[1] + sums[1]];
        }
        totals
    }
}

/// Zero where the sum is mere round-off.
fn true_sum(row: &[f64]) -> f64 {
    let (sum, size) = row.iter().fold((0.0, 0.0), |(sum, size), a| (sum + a, size + a.abs()));
    if f64::abs(sum) <= 8.0 * f64::EPSILON * size { 0.0 } else { sum }
}
