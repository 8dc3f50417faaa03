//! The two forms in which the fast route keeps its matrices.

use std::ops::Range;

use super::coefficients::{Coefficients, Narrow, Products};
use super::sliced::Sliced;
use super::stencil::Stencil;
use crate::simd::Simd;

/// The mass matrix and the parts of the operator, which share a pattern.
pub enum Shape {
    Stencil(Stencil),
    Sliced(Sliced),
}

impl Shape {
    /// Whether lines share their rows. Otherwise each has its own, one line after another.
    #[inline(always)]
    pub fn shares_rows(&self) -> bool {
        matches!(self, Self::Stencil(stencil) if stencil.shares_rows)
    }

    /// The shifts and the rows that belong to some lines alone.
    #[inline(always)]
    pub fn owned(&self, lines: Range<usize>) -> (Range<usize>, Range<usize>) {
        match self {
            Self::Stencil(stencil) => stencil.owned(lines),
            Self::Sliced(sliced) => (0..0, sliced.owned(lines)),
        }
    }

    /// The rows that all lines share, for each matrix.
    pub fn shared_rows(&self) -> impl Iterator<Item = &[f64]> + Clone {
        let parts = match self {
            Self::Stencil(stencil) if stencil.shares_rows => &stencil.parts[..],
            _ => &[],
        };
        parts.iter().map(|part| &*part.rows)
    }

    /// Adds one line of the products to `out`.
    #[inline(always)]
    pub fn add_products<S: Simd>(
        &self,
        simd: S,
        line: usize,
        products: &Products<'_>,
        (scratch, narrow): (&mut [Coefficients<f64>; 2], Option<Narrow<'_>>),
        out: &mut [f64],
    ) {
        match self {
            Self::Stencil(stencil) => {
                stencil.add_products(simd, line, products, (scratch, narrow), out);
            }
            Self::Sliced(sliced) => sliced.add_products(simd, line, products, narrow, out),
        }
    }

    /// Overwrites `out` with one line of the step matrix times `x`, given that line's coefficients.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        simd: S,
        line: usize,
        (shifts, rows): (&[f32], &[f32]),
        x: &[f32],
        out: &mut [f32],
    ) {
        match self {
            Self::Stencil(stencil) => stencil.apply(simd, line, (shifts, rows), x, out),
            Self::Sliced(sliced) => sliced.slices.apply(simd, line, rows, x, out),
        }
    }

    /// Beyond this contraction for each sweep, a factorisation or a Krylov method is cheaper.
    pub fn slowest_contraction(&self) -> f64 {
        if self.shares_rows() { 0.93 } else { 0.87 }
    }
}
