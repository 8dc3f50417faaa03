//! A lower bound on a positive eigenvalue by a random trial, for meshes too large to factorise.
//!
//! While conjugate gradients meet only positive curvature, the roots of their residual polynomial
//! are positive, so it is at least 1 at any eigenvalue that is not. They therefore converge on a
//! matrix that is not definite only if the right-hand side all but lacks that eigenvector. For `n`
//! entries that are uniform in `[-1, 1]`, Ball's bound on the sections of a cube puts the chance of
//! that at `sqrt(2 n) TOLERANCE`. That is under 2e-9 up to 1e8 unknowns. The argument takes the
//! iteration to be exact, and [`vector::noise`] to be random and unrelated to the matrix.

use crate::jacobi::conjugate_gradients;
use crate::sparse::Sparse;
use crate::vector;

const TOLERANCE: f64 = 1e-13;
/// The inverse iterations that estimate the eigenvalue, and the tolerance of each.
const ESTIMATE: (usize, f64) = (2, 1e-4);
/// The shares of that estimate that are tried.
const SHARES: [f64; 3] = [0.75, 0.25, 0.02];

struct Trial<'a> {
    mass: Sparse<'a>,
    /// `M 1 / (1' M 1)`, if only vectors without a mean count.
    averaging: Option<Vec<f64>>,
    diagonal: Vec<f64>,
    iterations_left: usize,
}

impl Trial<'_> {
    fn remove_mean(&self, x: &mut [f64]) {
        if let Some(averaging) = &self.averaging {
            let mean = vector::dot(x, averaging);
            x.iter_mut().for_each(|value| *value -= mean);
        }
    }

    /// Where the mean is set apart by a projection `P`, the matrix is `P' A P` plus a positive
    /// multiple of the mean's square. That is definite exactly when `A` is so without a mean.
    fn solve(&mut self, values: &[f64], right: &[f64], tolerance: f64) -> Option<Vec<f64>> {
        let matrix = Sparse { pattern: self.mass.pattern, values };
        // This multiple puts the mean's eigenvalue among the others.
        let squares = self.averaging.iter().flatten().zip(&self.diagonal).map(|(a, d)| a * a / d);
        let multiple = squares.sum::<f64>().recip();
        let apply = |x: &[f64], out: &mut [f64]| {
            let Some(averaging) = &self.averaging else { return matrix.apply(x, out) };
            let mut rest = x.to_vec();
            self.remove_mean(&mut rest);
            matrix.apply(&rest, out);
            let weight = multiple * vector::dot(x, averaging) - out.iter().sum::<f64>();
            vector::add_scaled(out, weight, averaging);
        };
        let end =
            conjugate_gradients((apply, &self.diagonal), right, tolerance, self.iterations_left);
        self.iterations_left -= end.iterations;
        end.is_solved.then_some(end.x)
    }
}

/// A positive number with `x' S x >= lowest x' M x` for all `x`, or if `mean_free` for all whose
/// mean is zero. It is too high with a chance under 6e-9. `None` if so many iterations find none.
pub fn lowest(
    (symmetric, mass): (Sparse<'_>, Sparse<'_>),
    mean_free: bool,
    iterations_left: usize,
) -> Option<f64> {
    let rows = mass.rows();
    let diagonal: Vec<f64> = (0..rows).map(|i| symmetric.entry(i, i)).collect();
    // No square of a residual may then leave the range of the numbers.
    if !diagonal.iter().all(|entry| (1e-100..1e100).contains(entry)) {
        return None;
    }
    let random: Vec<f64> = (0..rows).map(|i| vector::noise(i) * diagonal[i].sqrt()).collect();
    let averaging = mean_free.then(|| {
        let moments = mass.times(&vec![1.0; rows]);
        let volume: f64 = moments.iter().sum();
        moments.iter().map(|moment| moment / volume).collect()
    });
    let mut trial = Trial { mass, averaging, diagonal, iterations_left };

    // Other noise than the trial's, on which the shifts must not depend.
    let mut x: Vec<f64> = (0..rows).map(|i| vector::noise(rows + i) + 0.3).collect();
    trial.remove_mean(&mut x);
    for _ in 0..ESTIMATE.0 {
        x = trial.solve(symmetric.values, &mass.times(&x), ESTIMATE.1)?;
        trial.remove_mean(&mut x);
        let length = mass.norm(&x);
        x.iter_mut().for_each(|value| *value /= length);
    }
    let estimate = vector::dot(&x, &symmetric.times(&x));
    SHARES.into_iter().map(|share| share * estimate).find(|&shift| {
        let shifted = symmetric.under_shifted(shift, mass);
        shift > 0.0 && trial.solve(&shifted, &random, TOLERANCE).is_some()
    })
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use parapod_dense::Pattern;
    use proptest::prelude::*;

    use super::*;

    /// A ring on which each point is coupled to two on either side.
    struct Ring {
        offsets: Vec<usize>,
        columns: Vec<usize>,
    }

    impl Ring {
        fn new(count: usize) -> Self {
            let near = |row: usize| {
                let mut columns = [0, 1, 2, 3, 4].map(|at| (row + count + at - 2) % count);
                columns.sort_unstable();
                columns
            };
            let offsets = (0..=count).map(|row| 5 * row).collect();
            Self { offsets, columns: (0..count).flat_map(near).collect() }
        }

        /// The bound for two matrices, each given by its entries at a distance of 0, 1 and 2.
        fn lowest(&self, stencils: [[f64; 3]; 2], mean_free: bool, limit: usize) -> Option<f64> {
            let count = self.offsets.len() - 1;
            let distance = |at: usize| self.columns[at].abs_diff(at / 5);
            let values = stencils.map(|stencil| {
                let entry = |at| stencil[distance(at).min(count - distance(at))];
                (0..5 * count).map(entry).collect::<Vec<_>>()
            });
            let pattern = Pattern { offsets: &self.offsets, columns: &self.columns };
            let on = |values| Sparse { pattern, values };
            lowest((on(&values[0]), on(&values[1])), mean_free, limit)
        }
    }

    const MASS: [f64; 3] = [4.0, 1.0, 0.0];

    proptest! {
        #![proptest_config(ProptestConfig { cases: 300, rng_seed: proptest::test_runner::RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

        /// The eigenvectors are waves. Past a quarter, the far coupling turns the long ones negative.
        #[test]
        fn a_trial_gives_a_fair_share_of_a_positive_eigenvalue_and_nothing_else(
            count in 6..200usize, far in -0.1..0.3f64, reaction in -1e-3..1e-2f64, mean_free: bool,
        ) {
            let stencil = [2.0 - 2.0 * far + reaction, -1.0, far];
            let at = |[own, near, far]: [f64; 3], wave: usize| {
                let angle = 2.0 * PI * wave as f64 / count as f64;
                own + 2.0 * near * angle.cos() + 2.0 * far * (2.0 * angle).cos()
            };
            let waves = usize::from(mean_free)..count;
            let exact = waves.map(|wave| at(stencil, wave) / at(MASS, wave)).fold(f64::INFINITY, f64::min);
            match Ring::new(count).lowest([stencil, MASS], mean_free, 10_000) {
                Some(lowest) => prop_assert!((0.05 * exact..exact).contains(&lowest), "{lowest} for {exact}"),
                None => prop_assert!(exact < 1e-9, "nothing for {exact}"),
            }
        }
    }

    /// Half of the ring is so stiff that it moves as one, and hangs on two weak springs.
    #[test]
    fn a_shift_that_round_off_would_erase_proves_nothing() {
        let (count, weak) = (200, 2f64.powi(-7));
        let Ring { offsets, columns } = Ring::new(count);
        let spring = |left: usize| match left {
            0..99 => 2f64.powi(42),
            99 | 199 => weak,
            _ => 1.0,
        };
        let entry = |at: usize| match (at / 5, (columns[at] + count - at / 5) % count) {
            (row, 0) => {
                let held = f64::from(row >= 100) / 1024.0;
                spring(row) + spring((row + count - 1) % count) + held
            }
            (row, 1) => -spring(row),
            (_, 199) => -spring(columns[at]),
            _ => 0.0,
        };
        let stiff: Vec<f64> = (0..5 * count).map(entry).collect();
        let mass: Vec<f64> = (0..5 * count).map(|at| f64::from(columns[at] == at / 5)).collect();
        let pattern = Pattern { offsets: &offsets, columns: &columns };
        let on = |values| Sparse { pattern, values };
        let (found, moving_as_one) = (lowest((on(&stiff), on(&mass)), false, 10_000), weak / 50.0);
        assert!(found.is_none_or(|found| found <= moving_as_one), "{found:?}");
    }

    #[test]
    fn a_trial_that_runs_out_of_iterations_gives_nothing() {
        let with = |limit| Ring::new(300).lowest([[2.0001, -1.0, 0.0], MASS], false, limit);
        assert!(with(10_000).is_some() && with(100).is_none());
    }
}
