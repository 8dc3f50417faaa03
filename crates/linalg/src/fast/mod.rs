//! The fast route for linear steps that are not very stiff.
//!
//! A step extrapolates a guess, takes its residual in `f64`, and removes the few digits that are
//! wrong by Chebyshev sweeps in `f32`. Nothing needs an inner product before it can go on, and on
//! a box nothing needs an index for each entry.

mod layout;
mod march;
mod passes;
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
use crate::simd::{Aligned, Real, Simd};
use crate::sparse::Sparse;

/// One matrix in the form that a [`Shape`] applies.
#[derive(Default)]
struct Coefficients<T> {
    /// Two numbers for each tap of a stencil.
    shifts: Aligned<T>,
    /// Everything that varies along a line; empty if nothing does.
    rows: Aligned<T>,
}

/// Where the entries of a matrix lie.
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

    /// Overwrites `out` with one line of the matrix times `x`, given that line's coefficients.
    #[inline(always)]
    fn apply<T: Real, S: Simd>(
        &self,
        simd: S,
        line: usize,
        (shifts, rows): (&[T], &[T]),
        x: &[T],
        out: &mut [T],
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
    /// The mass matrix and then the parts of the operator.
    parts: Vec<Coefficients<f64>>,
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
        let (layout, shape, parts) = match system.grid.filter(|grid| grid.shape[0] >= 6) {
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
        Some(Self { layout, shape, parts, spectrum, unit, inverse })
    }
}
