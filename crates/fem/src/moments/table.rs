//! Tables of sums of products.

/// Indexed by two of `1, u - centre, ux, uy, uz`; only the upper triangle is used.
pub(crate) type Moments = [[f64; 5]; 5];

pub(super) fn added<const N: usize>(mut sums: [[f64; N]; N], part: [[f64; N]; N]) -> [[f64; N]; N] {
    let pairs = sums.as_flattened_mut().iter_mut().zip(part.as_flattened());
    pairs.for_each(|(sum, part)| *sum += part);
    sums
}
