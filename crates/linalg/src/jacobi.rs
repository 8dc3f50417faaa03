//! Conjugate gradients around the diagonal, which need no set-up and are exactly linear.

use crate::vector;

/// What the iteration came to.
pub struct Iterated {
    pub x: Vec<f64>,
    /// Whether it converged without meeting a direction of negative curvature.
    pub is_solved: bool,
    pub iterations: usize,
}

/// Solves to a relative `tolerance`, in the norm of the inverse of a positive `diagonal`.
/// `apply(x, out)` overwrites `out` with the matrix times `x`.
pub fn conjugate_gradients(
    (apply, diagonal): (impl Fn(&[f64], &mut [f64]), &[f64]),
    right: &[f64],
    tolerance: f64,
    limit: usize,
) -> Iterated {
    let mut x = vec![0.0; right.len()];
    let scale = vector::largest(right);
    if scale == 0.0 {
        return Iterated { x, is_solved: true, iterations: 0 };
    }
    let mut residual: Vec<f64> = right.iter().map(|value| value / scale).collect();
    let (mut direction, mut image, mut scaled) = (x.clone(), x.clone(), x.clone());
    let (mut previous, mut target) = (f64::INFINITY, None);
    for iterations in 0..limit {
        scaled.iter_mut().zip(&residual).zip(diagonal).for_each(|((z, r), d)| *z = r / d);
        let square = vector::dot(&scaled, &residual);
        if square <= *target.get_or_insert(square * tolerance * tolerance) {
            return Iterated { x, is_solved: true, iterations };
        }
        direction.iter_mut().zip(&scaled).for_each(|(p, z)| *p = z + square / previous * *p);
        apply(&direction, &mut image);
        let length = square / vector::dot(&direction, &image);
        vector::add_scaled(&mut x, length * scale, &direction);
        vector::add_scaled(&mut residual, -length, &image);
        if !(length > 0.0 && length.is_finite()) {
            return Iterated { x, is_solved: false, iterations };
        }
        previous = square;
    }
    Iterated { x, is_solved: false, iterations: limit }
}
