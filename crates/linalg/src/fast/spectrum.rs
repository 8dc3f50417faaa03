//! Where the eigenvalues of the diagonally scaled step matrix lie.

use parapod_dense::Matrix;
use parapod_system::System;

use crate::sparse::{Sparse, position};
use crate::{Clock, parallel, vector};

const LANCZOS_STEPS: usize = 12;
const TIME_SAMPLES: usize = 64;
/// Gershgorin's bound on the skew part is reached only by smooth modes in the fastest spot, and an
/// ellipse of this share of its height gives the fewest sweeps.
pub const SKEW_SHARE: f64 = 0.5;

/// An ellipse around the eigenvalues, with its axes along the real and imaginary ones.
#[derive(Clone, Copy, Debug)]
pub struct Ellipse {
    pub low: f64,
    pub high: f64,
    pub height: f64,
}

impl Ellipse {
    pub fn centre(&self) -> f64 {
        (self.low + self.high) / 2.0
    }

    /// The squared distance of the foci from the centre, over the squared centre. It is negative
    /// for an upright ellipse, for which Chebyshev's recurrence holds all the same.
    pub fn eccentricity(&self) -> f64 {
        ((self.centre() - self.low).powi(2) - self.height.powi(2)) / self.centre().powi(2)
    }

    /// The factor by which a sweep reduces the error in the long run.
    pub fn contraction(&self) -> f64 {
        (self.centre() - self.low + self.height)
            / (self.centre() * (1.0 + (1.0 - self.eccentricity()).sqrt()))
    }
}

/// The ellipse for the operator's mean over time, and how each of its parts can move it.
pub struct Spectrum {
    mean: Ellipse,
    implicit: f64,
    mean_weights: Vec<f64>,
    /// Gershgorin's radii of each part's symmetric and skew halves, times `implicit`.
    radii: Vec<(f64, f64)>,
}

impl Spectrum {
    /// Also returns the scaling diagonal: the absolute row sums of the symmetric part, which put
    /// its eigenvalues below 1. `None` if that part is not positive definite.
    pub fn estimate(system: &System, clock: Clock, implicit: f64) -> Option<(Self, Vec<f64>)> {
        let parts: Vec<&[f64]> = system.operator.parts().collect();
        let (mut mean_weights, mut weights) = (vec![0.0; parts.len()], vec![0.0; parts.len()]);
        for sample in 0..TIME_SAMPLES {
            let step = 1 + vector::scattered(sample, clock.steps);
            system.operator.part_weights(clock.time(step), &mut weights);
            vector::add_scaled(&mut mean_weights, 1.0 / TIME_SAMPLES as f64, &weights);
        }
        let mass = Sparse::from(&system.mass);
        let (pattern, unknowns) = (mass.pattern, mass.rows());
        const PIECE: usize = 8192;
        let pieces = parallel::map(unknowns.div_ceil(PIECE), |piece| {
            let rows = piece * PIECE..unknowns.min((piece + 1) * PIECE);
            let mut symmetric =
                Vec::with_capacity(pattern.offsets[rows.end] - pattern.offsets[rows.start]);
            let mut diagonal = Vec::with_capacity(rows.len());
            // The last pair is for the mean matrix.
            let mut radii = vec![(0.0f64, 0.0f64); parts.len() + 1];
            let mut sums = radii.clone();
            for row in rows {
                sums.fill((0.0, 0.0));
                for at in pattern.offsets[row]..pattern.offsets[row + 1] {
                    let mirror = position(pattern, pattern.columns[at], row).unwrap_or(at);
                    let mut mean = (mass.values[at], 0.0);
                    for ((part, weight), sum) in parts.iter().zip(&mean_weights).zip(&mut sums) {
                        let even = implicit * (part[at] + part[mirror]) / 2.0;
                        let odd = implicit * (part[at] - part[mirror]) / 2.0;
                        *sum = (sum.0 + even.abs(), sum.1 + odd.abs());
                        mean = (mean.0 + weight * even, mean.1 + weight * odd);
                    }
                    let sum = &mut sums[parts.len()];
                    *sum = (sum.0 + mean.0.abs(), sum.1 + mean.1.abs());
                    symmetric.push(mean.0);
                }
                let scale = sums[parts.len()].0;
                diagonal.push(scale);
                for (radius, sum) in radii.iter_mut().zip(&sums) {
                    *radius = (radius.0.max(sum.0 / scale), radius.1.max(sum.1 / scale));
                }
            }
            (symmetric, diagonal, radii)
        });
        let (mut symmetric, mut diagonal) = (Vec::with_capacity(mass.values.len()), Vec::new());
        let mut radii = vec![(0.0f64, 0.0f64); parts.len() + 1];
        for piece in pieces {
            symmetric.extend(piece.0);
            diagonal.extend(piece.1);
            for (radius, other) in radii.iter_mut().zip(piece.2) {
                *radius = (radius.0.max(other.0), radius.1.max(other.1));
            }
        }
        let (low, high) = extremes(Sparse::on(&system.mass, &symmetric), &diagonal)?;
        let height = SKEW_SHARE * radii.pop()?.1;
        let mean = Ellipse { low, high, height };
        (low > 0.0).then_some((Self { mean, implicit, mean_weights, radii }, diagonal))
    }

    pub fn typical(&self) -> Ellipse {
        self.mean
    }

    /// The ellipse for a step `M + implicit sum(weights parts)`. Only its right end has to be safe:
    /// eigenvalues left of it converge too, more slowly.
    pub fn at(&self, implicit: f64, weights: &[f64]) -> Ellipse {
        let (mut real, mut imaginary) = (0.0, 0.0);
        for ((weight, mean), radius) in weights.iter().zip(&self.mean_weights).zip(&self.radii) {
            real += (weight - mean).abs() * radius.0;
            imaginary += ((weight - mean) * radius.1 * SKEW_SHARE).powi(2);
        }
        let ratio = implicit / self.implicit;
        Ellipse {
            low: (self.mean.low - real).max(self.mean.low / 4.0) * ratio.min(1.0),
            high: (self.mean.high + real) * ratio.max(1.0),
            height: (self.mean.height.powi(2) + imaginary).sqrt() * ratio,
        }
    }
}

/// Estimates the extreme eigenvalues of `diagonal^-1 matrix` by Lanczos' method.
fn extremes(matrix: Sparse<'_>, diagonal: &[f64]) -> Option<(f64, f64)> {
    let roots: Vec<f64> = diagonal.iter().map(|entry| 1.0 / entry.sqrt()).collect();
    let mut next: Vec<f64> = (0..roots.len()).map(vector::noise).collect();
    let (mut current, mut scaled) = (vec![0.0; roots.len()], vec![0.0; roots.len()]);
    let (mut alphas, mut betas) = (Vec::new(), Vec::new());
    for _ in 0..LANCZOS_STEPS {
        let beta = vector::norm(&next);
        if beta < 1e-10 {
            break;
        }
        std::mem::swap(&mut current, &mut next);
        for ((current, scaled), root) in current.iter_mut().zip(&mut scaled).zip(&roots) {
            *current /= beta;
            *scaled = *current * root;
        }
        Sparse::for_rows(&mut next, |row, next| {
            let product: f64 = matrix.row(row).map(|(j, a)| a * scaled[j]).sum();
            *next = roots[row] * product - beta * *next;
        });
        let alpha = vector::dot(&next, &current);
        vector::add_scaled(&mut next, -alpha, &current);
        alphas.push(alpha);
        betas.push(beta);
    }
    let tridiagonal = Matrix::from_fn(alphas.len(), alphas.len(), |i, j| match i.abs_diff(j) {
        0 => alphas[i],
        1 => betas[i.max(j)],
        _ => 0.0,
    });
    let ritz = tridiagonal.symmetric_eigen()?.0;
    // A few steps do not reach the smooth end of a stiff matrix, but the constant vector lies there.
    let smooth = matrix.values.iter().sum::<f64>() / diagonal.iter().sum::<f64>();
    Some(((0.97 * ritz.last()?).min(smooth), (1.05 * ritz.first()?).min(1.0)))
}
