//! Finding the rows of a stencil that repeat.

use std::collections::HashMap;

/// Rows are the same if they differ by this share of their tap's size, which is assembly's round-off.
const SAME: f64 = 2e-14;

/// The distinct rows found so far, each holding `width` entries of every matrix.
pub struct Pool {
    rows: Vec<f64>,
    len: usize,
    by_hash: HashMap<u64, u32>,
}

impl Pool {
    /// For rows of `len` entries.
    pub fn new(len: usize) -> Self {
        Self { rows: Vec::new(), len, by_hash: HashMap::new() }
    }

    pub fn count(&self) -> usize {
        self.rows.len() / self.len
    }

    pub fn row(&self, id: u32) -> &[f64] {
        &self.rows[id as usize * self.len..][..self.len]
    }

    fn matches(&self, id: u32, row: &[f64], sizes: &[f64]) -> bool {
        let width = self.len / sizes.len();
        self.row(id).chunks(width).zip(row.chunks(width)).zip(sizes).all(|((old, new), size)| {
            old.iter().zip(new).fold(true, |same, (a, b)| same & ((a - b).abs() <= SAME * size))
        })
    }

    /// `scales` are the same for all rows, so that equal rows get equal hashes. A value that
    /// round-off moves across a rounding boundary merely costs a duplicate.
    pub fn intern(
        &mut self,
        row: &[f64],
        likely: Option<u32>,
        sizes: &[f64],
        scales: &[f64],
    ) -> u32 {
        if let Some(id) = likely.filter(|&id| self.matches(id, row, sizes)) {
            return id;
        }
        let mut hash = 0u64;
        for (values, scale) in row.chunks(self.len / scales.len()).zip(scales) {
            let factor = 1e8 / scale.max(f64::MIN_POSITIVE);
            for value in values {
                let rounded = (value * factor + 1e9 + 0.371) as u64;
                hash = (hash.rotate_left(23) ^ rounded).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            }
        }
        if let Some(&id) = self.by_hash.get(&hash).filter(|&&id| self.matches(id, row, sizes)) {
            return id;
        }
        let id = self.count() as u32;
        self.rows.extend_from_slice(row);
        self.by_hash.insert(hash, id);
        id
    }
}
