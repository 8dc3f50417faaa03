//! One V-cycle.

use super::levels::{Below, Level, Multigrid};
use crate::parallel::{for_parts, sum};
use crate::vector;

/// The steps of the smoother: the inverse roots of Chebyshev's polynomial for the upper spectrum.
const STEPS: [f32; 2] = [1.2, 3.2];
/// Smaller shares of a residual are dropped, so that the cycle never meets subnormal numbers.
const NEGLIGIBLE: f64 = 1e-14;

/// The vectors of one level.
struct Vectors {
    right: Vec<f32>,
    x: Vec<f32>,
    spare: Vec<f32>,
}

/// The memory that cycles work in.
#[derive(Default)]
pub struct Cycle(Vec<Vectors>);

impl Cycle {
    pub fn new(multigrid: &Multigrid) -> Self {
        let levels = std::iter::successors(Some(&multigrid.finest), |level| match &level.below {
            Below::Coarser { level, .. } => Some(level),
            _ => None,
        });
        let vectors = |level: &Level| {
            let [right, x, spare] = [(); 3].map(|()| vec![0.0; level.scales.len()]);
            Vectors { right, x, spare }
        };
        Self(levels.map(vectors).collect())
    }

    /// Overwrites `out` with roughly the solution for `right`.
    pub fn apply(&mut self, multigrid: &Multigrid, right: &[f64], out: &mut [f64]) {
        let scales = &multigrid.finest.scales;
        let [size] = sum(out, |first, out| {
            for ((out, right), scale) in out.iter_mut().zip(&right[first..]).zip(&scales[first..]) {
                *out = right * scale;
            }
            [vector::largest(out)]
        });
        let (unit, scaled) = (size.max(1e-300), &*out);
        for_parts(&mut self.0[0].right, |first, narrow| {
            let factor = unit.recip();
            for (narrow, value) in narrow.iter_mut().zip(&scaled[first..]) {
                let value = value * factor;
                *narrow = if value.abs() < NEGLIGIBLE { 0.0 } else { value as f32 };
            }
        });
        cycle(&multigrid.finest, &mut self.0);
        let x = &self.0[0].x;
        for_parts(out, |first, out| {
            for ((out, &x), scale) in out.iter_mut().zip(&x[first..]).zip(&scales[first..]) {
                *out = f64::from(x) * (scale * unit);
            }
        });
    }
}

impl Vectors {
    /// `x += step (right - matrix x)`.
    fn smooth(&mut self, level: &Level, step: f32) {
        let Self { right, x, spare } = self;
        level.matrix.apply_with(x, spare, |first, products, out| {
            let given = x[first..].iter().zip(&right[first..]).zip(products);
            for (out, ((x, right), product)) in out.iter_mut().zip(given) {
                *out = x + step * (right - product);
            }
        });
        std::mem::swap(x, spare);
    }

    /// The first two steps from zero, in one product.
    fn start(&mut self, level: &Level) {
        let ([a, b], right) = (STEPS, &self.right);
        level.matrix.apply_with(right, &mut self.x, |first, products, out| {
            for ((out, right), product) in out.iter_mut().zip(&right[first..]).zip(products) {
                *out = (a + b) * right - a * b * product;
            }
        });
    }
}

fn cycle(level: &Level, vectors: &mut [Vectors]) {
    let [own, coarser @ ..] = vectors else { return };
    if let Below::Inverse(inverse) = &level.below {
        for (row, x) in own.x.iter_mut().enumerate() {
            let mut sums = [0.0; 4];
            for (entries, right) in inverse.row(row).chunks(4).zip(own.right.chunks(4)) {
                for ((sum, entry), &right) in sums.iter_mut().zip(entries).zip(right) {
                    *sum += entry * f64::from(right);
                }
            }
            *x = sums.iter().sum::<f64>() as f32;
        }
        return;
    }
    own.start(level);
    if let Below::Coarser { interpolation, restriction, level: below } = &level.below {
        level.matrix.apply_with(&own.x, &mut own.spare, |first, products, out| {
            for ((out, right), product) in out.iter_mut().zip(&own.right[first..]).zip(products) {
                *out = right - product;
            }
        });
        restriction.apply(&own.spare, &mut coarser[0].right);
        cycle(below, coarser);
        interpolation.apply_with(&coarser[0].x, &mut own.x, |_, products, out| {
            out.iter_mut().zip(products).for_each(|(out, product)| *out += product);
        });
    }
    STEPS.into_iter().for_each(|step| own.smooth(level, step));
}
