//! Whether the fast route pays for a system, and what its marches share.

use parapod_system::System;

use super::layout::Layout;
use super::shape::Shape;
use super::sliced::Sliced;
use super::spectrum::Spectrum;
use super::stencil::Stencil;
use crate::scheme::Clock;
use crate::simd::Aligned;
use crate::sparse::Sparse;

/// What all marches of one system share.
pub(crate) struct FastRoute {
    pub(super) layout: Layout,
    pub(super) shape: Shape,
    /// The matrices in `shape`.
    pub(super) parts: usize,
    pub(super) spectrum: Spectrum,
    /// The matrices are multiplied by this, which brings them into the range of `f32`.
    pub(super) unit: f64,
    /// The inverse of the scaling diagonal times `unit`; zero in the padding.
    pub(super) inverse: Aligned<f32>,
}

impl FastRoute {
    /// `None` if the route does not apply or would be slow for steps `M + implicit K`.
    pub fn new(system: &System, clock: Clock, implicit: f64) -> Option<Self> {
        let unknowns = system.unknowns();
        if system.operator.remainder.is_some()
            || system.content.is_some()
            || !(64..1 << 29).contains(&unknowns)
        {
            return None;
        }
        let matrices: Vec<Sparse<'_>> = std::iter::once(system.mass.values())
            .chain(system.operator.parts())
            .map(|values| Sparse::on(&system.mass, values))
            .collect();
        let (layout, shape) = match system.grid.filter(|grid| grid.shape[0] >= 6) {
            Some(grid) => {
                let (layout, stencil) = Stencil::build(grid, &matrices);
                (layout, Shape::Stencil(stencil))
            }
            None => Sliced::build(&matrices).map(|(layout, all)| (layout, Shape::Sliced(all)))?,
        };
        let (spectrum, diagonal) = Spectrum::estimate(system, clock, implicit)?;
        // A tridiagonal matrix factorises without fill, so only a quick iteration can beat it.
        let banded = system.own_entries() <= 3 * unknowns;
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

    /// Rough seconds that a step takes for each entry of the matrix.
    pub fn cost_for_each_entry(&self) -> f64 {
        let sweeps = 1e-2f64.ln() / self.spectrum.typical().contraction().max(1e-3).ln();
        (0.5 + 0.12 * sweeps) * if self.shape.shares_rows() { 1e-9 } else { 2.5e-9 }
    }
}
