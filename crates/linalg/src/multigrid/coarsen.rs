//! The interpolation from a coarser level, by smoothed aggregation (Vaněk, Mandel and Brezina, 1996).

use super::rows::{RowWise, Rows};
use crate::sparse::Sparse;

/// A link is strong if its entry is negative by this share of the geometric mean of the two diagonals.
const STRONG: f64 = 0.06;
/// The damping of the step that smooths the interpolation, for a spectrum that ends at 1.
const DAMPING: f64 = 1.45;
const NONE: u32 = u32::MAX;

struct Links<'a, M> {
    matrix: &'a M,
    /// The square roots of the diagonal, times that of the threshold.
    roots: Vec<f64>,
}

impl<M: RowWise> Links<'_, M> {
    #[inline(always)]
    fn is_strong(&self, row: usize, (column, value): (usize, f64)) -> bool {
        -value > self.roots[row] * self.roots[column]
    }

    #[inline(always)]
    fn strong(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.matrix.entries(row).filter(move |&entry| self.is_strong(row, entry))
    }

    /// The aggregate of each row, and their number. A row without strong links has none, since
    /// smoothing alone solves it.
    fn aggregates(&self) -> (Vec<u32>, usize) {
        let (mut first, mut count) = (vec![NONE; self.matrix.height()], 0);
        for row in 0..first.len() {
            let strong = self.strong(row).map(|(column, _)| column);
            if first[row] == NONE
                && strong.clone().all(|column| first[column] == NONE)
                && strong.clone().next().is_some()
            {
                strong.chain([row]).for_each(|member| first[member] = count);
                count += 1;
            }
        }
        let join = |row: usize| {
            let taken = self.strong(row).filter(|&(column, _)| first[column] != NONE);
            taken.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(NONE, |(column, _)| first[column])
        };
        let all =
            (0..first.len()).map(|row| if first[row] == NONE { join(row) } else { first[row] });
        (all.collect(), count as usize)
    }
}

/// `None` if no link is strong. Coarser levels have longer rows, so their threshold is lower.
pub fn interpolation(matrix: &impl RowWise, depth: usize) -> Option<Rows> {
    let (mut roots, threshold) = (vec![0.0; matrix.height()], STRONG / (1 << depth.min(3)) as f64);
    Sparse::for_rows(&mut roots, |row, root| {
        let diagonal = matrix.entries(row).find(|entry| entry.0 == row);
        *root = (threshold * diagonal.map_or(0.0, |entry| entry.1)).sqrt();
    });
    let links = Links { matrix, roots };
    let (aggregates, count) = links.aggregates();
    let fill = |row: usize, sum: &mut super::rows::RowSum| {
        // Weak links are added to the diagonal, which keeps the sum of the row.
        let (mut diagonal, mut strong) = (0.0, 0.0);
        for entry in matrix.entries(row) {
            if links.is_strong(row, entry) { strong -= entry.1 } else { diagonal += entry.1 }
        }
        if aggregates[row] == NONE {
            return;
        }
        let weight = DAMPING / (diagonal.max(strong) + strong);
        sum.add(aggregates[row] as usize, 1.0 - weight * diagonal);
        for (column, value) in links.strong(row).filter(|entry| aggregates[entry.0] != NONE) {
            sum.add(aggregates[column] as usize, -weight * value);
        }
    };
    (count > 0).then(|| Rows::build(matrix.height(), count, fill))
}
