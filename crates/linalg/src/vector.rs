//! Operations on plain vectors.

use crate::simd::{self, vectorised};

/// The Euclidean inner product.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    vectorised!(|simd| { simd::dot(simd, left, right) })
}

/// `out += weight * values`.
pub fn add_scaled(out: &mut [f64], weight: f64, values: &[f64]) {
    vectorised!(|simd| { simd::add_scaled(simd, out, weight, values) });
}

/// `left - right`.
pub fn difference(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a - b).collect()
}

/// The largest magnitude; NaN if any entry is NaN.
pub fn largest(values: &[f64]) -> f64 {
    // Magnitudes order like their bit patterns, and NaN lies above infinity.
    vectorised!(|_simd| {
        let bits = values.iter().map(|value| value.abs().to_bits() as i64).max();
        f64::from_bits(bits.unwrap_or(0) as u64)
    })
}

/// The Euclidean norm, without overflow or underflow.
pub fn norm(values: &[f64]) -> f64 {
    let square = dot(values, values);
    if (1e-280..1e280).contains(&square) {
        return square.sqrt();
    }
    let scale = largest(values);
    if scale == 0.0 || !scale.is_finite() {
        return scale;
    }
    scale * values.iter().map(|value| (value / scale).powi(2)).sum::<f64>().sqrt()
}

/// Point `index` of a sequence in `0..count` that spreads evenly and resonates with no period.
pub fn scattered(index: usize, count: usize) -> usize {
    ((index as f64 * 0.618_033_988_749_895).fract() * count as f64) as usize
}

/// The mean, and the root mean square of the distance from it. `scratch` is as long as `values`.
pub fn mean_and_spread(values: &[f64], scratch: &mut [f64]) -> (f64, f64) {
    let count = values.len().max(1) as f64;
    scratch.fill(1.0 / count);
    let mean = dot(values, scratch);
    scratch.iter_mut().zip(values).for_each(|(out, value)| *out = value - mean);
    (mean, norm(scratch) / count.sqrt())
}

/// A number between -1 and 1 that looks random and depends on `index` alone.
pub(crate) fn noise(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    f64::from((mixed >> 32) as i32) / f64::from(i32::MAX)
}
