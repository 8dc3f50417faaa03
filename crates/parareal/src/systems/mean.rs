//! Whether an equation conserves the mean of its solution.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Clock, vector};
use parapod_system::System;

use crate::config::Config;

/// The mean counts as conserved if at most this share of an error reaches it in a subinterval.
const LARGEST_LEAK: f64 = 0.05;

/// Step times spread over the steps after `from`.
pub fn sample_times(clock: Clock, from: usize, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |at| clock.time(clock.steps - vector::scattered(at, clock.steps - from)))
}

/// The rate at which an operator lets the rest of a state change its mean, through quadrature error
/// or a slightly compressible velocity: the norm of `D^-1 K' 1` for the `lumped` mass `D`, over that
/// of the constant. `None` if the operator acts on constants.
pub fn leak(matrix: Sparse<'_>, lumped: &[f64], volume: f64) -> Option<f64> {
    let flux = matrix.transposed_times(&vec![1.0; lumped.len()], lumped.len());
    let square: f64 = flux.iter().zip(lumped).map(|(flux, mass)| flux * flux / mass).sum();
    matrix.annihilates_constants().then(|| (square / volume).sqrt())
}

/// Whether the equation neither damps nor much moves the mean, so that a coarse propagator should
/// leave it to be carried exactly. It samples the times; a bound takes the leak at every step.
pub fn is_conserved(system: &System, config: &Config, volume: f64) -> bool {
    let lumped = Sparse::from(&system.mass).lumped();
    let leak_of = |values: &[f64]| leak(Sparse::on(&system.mass, values), &lumped, volume);
    let largest = || {
        let operator = &system.operator;
        let leaks = operator.parts().map(leak_of).collect::<Option<Vec<f64>>>()?;
        let (mut weights, mut largest) = (vec![0.0; leaks.len()], 0.0f64);
        for time in sample_times(config.clock, 0, 16) {
            operator.part_weights(time, &mut weights);
            let mut sum =
                weights.iter().zip(&leaks).map(|(weight, leak)| weight.abs() * leak).sum();
            if let Some(remainder) = &operator.remainder {
                let mut values = vec![0.0; system.mass.nnz()];
                remainder(time, &mut values);
                sum += leak_of(&values)?;
            }
            largest = largest.max(sum);
        }
        Some(largest)
    };
    let length = config.clock.end / config.subintervals() as f64;
    system.nonlinear.is_none() && largest().is_some_and(|leak| leak * length <= LARGEST_LEAK)
}
