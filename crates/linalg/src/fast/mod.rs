//! The fast route for linear steps that are not very stiff.
//!
//! A step extrapolates a guess, takes its residual in `f64`, and removes the few digits that are
//! wrong by Chebyshev sweeps in `f32`. Nothing needs an inner product before it can go on, and on
//! a box nothing needs an index for each entry.

mod layout;
mod march;
mod passes;
mod rows;
mod sliced;
mod spectrum;
mod stencil;

use std::ops::Range;

use parapod_system::System;

use self::layout::Layout;
pub(crate) use self::march::FastMarch;
use self::sliced::Sliced;
use self::spectrum::Spectrum;
use self::stencil::Stencil;
use crate::Clock;
use crate::simd::{Aligned, Simd};
use crate::sparse::Sparse;

/// The part of a matrix that some lines own.
#[derive(Default)]
struct Coefficients<T> {
    /// Two numbers for each tap of a stencil.
    shifts: Aligned<T>,
    /// Everything that varies along a line; empty if nothing does.
    rows: Aligned<T>,
}

/// `sum(weights parts)`, with the rows that all lines share already added up.
struct Combination {
    weights: Vec<f64>,
    shared: Aligned<f64>,
}

/// `right past - left guess`: the residual of a step, but for its forcing.
struct Products<'a> {
    left: &'a Combination,
    /// `None` for the mass matrix.
    right: Option<&'a Combination>,
    guess: &'a [f64],
    past: &'a [f64],
}

/// Where one line's coefficients of `left` go, times `unit`, for the sweeps.
struct Narrow<'a> {
    shifts: &'a mut [f32],
    rows: &'a mut [f32],
    unit: f64,
}

/// The mass matrix and the parts of the operator, which share a pattern.
enum Shape {
    Stencil(Stencil),
    Sliced(Sliced),
}

impl Shape {
    /// Whether lines share their rows. Otherwise each has its own, one line after another.
    #[inline(always)]
    fn shares_rows(&self) -> bool {
        matches!(self, Self::Stencil(stencil) if stencil.shares_rows)
    }

    /// The shifts and the rows that belong to some lines alone.
    #[inline(always)]
    fn owned(&self, lines: Range<usize>) -> (Range<usize>, Range<usize>) {
        match self {
            Self::Stencil(stencil) => stencil.owned(lines),
            Self::Sliced(sliced) => (0..0, sliced.owned(lines)),
        }
    }

    /// The rows that all lines share, for each matrix.
    fn shared_rows(&self) -> impl Iterator<Item = &[f64]> + Clone {
        let parts = match self {
            Self::Stencil(stencil) if stencil.shares_rows => &stencil.parts[..],
            _ => &[],
        };
        parts.iter().map(|part| &*part.rows)
    }

    /// Adds one line of the products to `out`.
    #[inline(always)]
    fn add_products<S: Simd>(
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
    fn apply<S: Simd>(
        &self,
        simd: S,
        line: usize,
        (shifts, rows): (&[f32], &[f32]),
        x: &[f32],
        out: &mut [f32],
    ) {
        match self {
            Self::Stencil(stencil) => stencil.apply(simd, line, (shifts, rows), x, out),
            Self::Sliced(sliced) => sliced.apply(simd, line, rows, x, out),
        }
    }

    /// Beyond this contraction for each sweep, a factorisation or a Krylov method is cheaper.
    fn slowest_contraction(&self) -> f64 {
        if self.shares_rows() { 0.93 } else { 0.87 }
    }
}

/// What all marches of one system share.
pub(crate) struct FastRoute {
    layout: Layout,
    shape: Shape,
    /// The matrices in `shape`.
    parts: usize,
    spectrum: Spectrum,
    /// The matrices are multiplied by this, which brings them into the range of `f32`.
    unit: f64,
    /// The inverse of the scaling diagonal times `unit`; zero in the padding.
    inverse: Aligned<f32>,
}

impl FastRoute {
    /// `None` if the route does not apply or would be slow for steps `M + implicit K`.
    pub fn new(system: &System, clock: Clock, implicit: f64) -> Option<Self> {
        let unknowns = system.unknowns();
        if system.nonlinear.is_some()
            || system.operator.remainder.is_some()
            || !(64..1 << 29).contains(&unknowns)
        {
            return None;
        }
        let matrices: Vec<Sparse<'_>> = std::iter::once(system.mass.values())
            .chain(system.operator.parts())
            .map(|values| Sparse::on(&system.mass, values))
            .collect();
        let (layout, shape) = match system.grid.filter(|grid| grid.shape[0] >= 6) {
            Some(grid) => Stencil::build(grid, &matrices),
            None => Sliced::build(&matrices)?,
        };
        let (spectrum, diagonal) = Spectrum::estimate(system, clock, implicit)?;
        // A tridiagonal matrix factorises without fill, so only a quick iteration can beat it.
        let banded = system.mass.nnz() <= 3 * unknowns;
        let slowest = if banded { 0.7 } else { shape.slowest_contraction() };
        if spectrum.typical().contraction() > slowest {
            return None;
        }
        let unit = unknowns as f64 / diagonal.iter().sum::<f64>();
        let mut inverse = layout.vector();
        for (index, entry) in diagonal.iter().enumerate() {
            inverse[layout.position(index)] = (1.0 / (unit * entry)) as f32;
        }
        Some(Self { layout, shape, parts: matrices.len(), spectrum, unit, inverse })
    }
}
