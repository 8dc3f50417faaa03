//! The matrix of one element.

/// By test function and trial function. Entries beyond a simplex's corners mean nothing.
pub(crate) type Matrix = [[f64; 4]; 4];

/// Adds `left right'`.
#[inline(always)]
pub(crate) fn add_outer(matrix: &mut Matrix, left: [f64; 4], right: [f64; 4]) {
    for (row, left) in matrix.iter_mut().zip(left) {
        row.iter_mut().zip(right).for_each(|(entry, right)| *entry += left * right);
    }
}
