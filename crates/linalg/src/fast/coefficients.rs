//! The coefficients and vectors that the kernels work on.

use crate::simd::Aligned;

/// The part of a matrix that some lines own.
#[derive(Default)]
pub struct Coefficients<T> {
    /// Two numbers for each tap of a stencil.
    pub shifts: Aligned<T>,
    /// Everything that varies along a line; empty if nothing does.
    pub rows: Aligned<T>,
}

/// `sum(weights parts)`, with the rows that all lines share already added up.
pub struct Combination {
    pub weights: Vec<f64>,
    pub shared: Aligned<f64>,
}

/// `right past - left guess`: the residual of a step, but for its forcing.
pub struct Products<'a> {
    pub left: &'a Combination,
    /// `None` for the mass matrix.
    pub right: Option<&'a Combination>,
    pub guess: &'a [f64],
    pub past: &'a [f64],
}

/// Where one line's coefficients of `left` go, times `unit`, for the sweeps.
pub struct Narrow<'a> {
    pub shifts: &'a mut [f32],
    pub rows: &'a mut [f32],
    pub unit: f64,
}
