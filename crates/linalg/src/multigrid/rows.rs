//! Compressed rows of any shape, and their products.

use crate::parallel;
use crate::slices::Slices;
use crate::sparse::Sparse;

/// The rows that a thread builds at a time.
const PIECE: usize = 8192;

/// A matrix that can be read row by row.
pub trait RowWise: Sync {
    fn offsets(&self) -> &[usize];
    fn width(&self) -> usize;
    /// The column and the value of an entry.
    fn entry(&self, at: usize) -> (usize, f64);

    fn height(&self) -> usize {
        self.offsets().len() - 1
    }

    #[inline(always)]
    fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        (self.offsets()[row]..self.offsets()[row + 1]).map(|at| self.entry(at))
    }

    fn slices(&self) -> Slices {
        Slices::new(self.offsets(), self.width(), |at| self.entry(at).0)
    }
}

impl RowWise for Sparse<'_> {
    fn offsets(&self) -> &[usize] {
        self.pattern.offsets
    }

    fn width(&self) -> usize {
        self.rows()
    }

    #[inline(always)]
    fn entry(&self, at: usize) -> (usize, f64) {
        (self.pattern.columns[at], self.values[at])
    }
}

/// The columns of a row are in no order.
pub struct Rows {
    offsets: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
    width: usize,
}

impl RowWise for Rows {
    fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    fn entry(&self, at: usize) -> (usize, f64) {
        (self.columns[at] as usize, self.values[at])
    }
}

/// Adds up the entries of one row after another.
pub struct RowSum {
    rows: Rows,
    /// For each column, one more than the place of its latest entry.
    places: Vec<u32>,
    first: usize,
}

impl RowSum {
    #[inline(always)]
    pub fn add(&mut self, column: usize, value: f64) {
        let place = &mut self.places[column];
        if *place as usize > self.first {
            self.rows.values[*place as usize - 1] += value;
        } else {
            self.rows.columns.push(column as u32);
            self.rows.values.push(value);
            *place = self.rows.values.len() as u32;
        }
    }
}

impl Rows {
    fn empty(width: usize) -> Self {
        Self { offsets: vec![0], columns: Vec::new(), values: Vec::new(), width }
    }

    /// Each row is what `fill(row, sum)` adds up.
    pub fn build(height: usize, width: usize, fill: impl Fn(usize, &mut RowSum) + Sync) -> Self {
        let len = PIECE.min(height.div_ceil(4).max(256));
        let pieces = parallel::map(height.div_ceil(len), |piece| {
            let mut sum = RowSum { rows: Self::empty(width), places: vec![0; width], first: 0 };
            for row in piece * len..height.min((piece + 1) * len) {
                fill(row, &mut sum);
                sum.first = sum.rows.values.len();
                sum.rows.offsets.push(sum.first);
            }
            sum.rows
        });
        let (mut all, entries) =
            (Self::empty(width), pieces.iter().map(|it| it.values.len()).sum());
        all.columns.reserve_exact(entries);
        all.values.reserve_exact(entries);
        for Self { offsets, columns, values, .. } in pieces {
            all.offsets.extend(offsets[1..].iter().map(|offset| offset + all.values.len()));
            all.columns.extend(columns);
            all.values.extend(values);
        }
        all
    }

    pub fn product(left: &impl RowWise, right: &Self) -> Self {
        Self::build(left.height(), right.width, |row, sum| {
            for (middle, a) in left.entries(row) {
                right.entries(middle).for_each(|(column, b)| sum.add(column, a * b));
            }
        })
    }

    pub fn transposed(&self) -> Self {
        let mut offsets = vec![0; self.width + 1];
        self.columns.iter().for_each(|&column| offsets[column as usize + 1] += 1);
        (0..self.width).for_each(|row| offsets[row + 1] += offsets[row]);
        let (mut next, len) = (offsets.clone(), self.values.len());
        let (mut columns, mut values) = (vec![0; len], vec![0.0; len]);
        for row in 0..self.height() {
            for (column, value) in self.entries(row) {
                (columns[next[column]], values[next[column]]) = (row as u32, value);
                next[column] += 1;
            }
        }
        Self { offsets, columns, values, width: self.height() }
    }
}
