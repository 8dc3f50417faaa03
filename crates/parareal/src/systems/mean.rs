//! Whether an equation conserves the mean of its solution.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Clock, vector};
use parapod_system::System;

use crate::config::Config;

/// The mean counts as conserved if at most this share of an error reaches it in a subinterval.
const LARGEST_LEAK: f64 = 0.05;
/// The operator must also change a constant by at most this share over the whole run.
const LARGEST_ACTION: f64 = 1e-3;

/// Step times spread over the steps after `from`.
pub fn sample_times(clock: Clock, from: usize, count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(move |at| clock.time(clock.steps - vector::scattered(at, clock.steps - from)))
}

/// The rate at which an operator lets the rest of a state change its mean, through quadrature error
/// or a slightly compressible velocity: the norm of `D^-1 K' 1` for the `lumped` mass `D`, over that
/// of the constant.
pub fn leak(matrix: Sparse<'_>, lumped: &[f64], volume: f64) -> f64 {
    let flux = matrix.transposed_times(&vec![1.0; lumped.len()], lumped.len());
    let square: f64 = flux.iter().zip(lumped).map(|(flux, mass)| flux * flux / mass).sum();
    (square / volume).sqrt()
}

/// The largest rate at which an operator may act on a constant, given the round-off of its entries.
/// It is infinite unless its rows sum to zero as nearly as that round-off allows.
pub fn action(matrix: Sparse<'_>, lumped: &[f64]) -> f64 {
    let rate = |(row, mass): (usize, &f64)| {
        let (sum, size) = matrix.row_sums(row);
        (sum.abs() + f64::EPSILON * size) / mass
    };
    match matrix.annihilates_constants() {
        true => lumped.iter().enumerate().map(rate).fold(0.0, f64::max),
        false => f64::INFINITY,
    }
}

/// Whether the equation neither damps nor much moves the mean, so that a coarse propagator should
/// leave it to be carried exactly. It samples the times; a bound takes both rates at every step.
pub fn is_conserved(system: &System, config: &Config, volume: f64) -> bool {
    let (operator, lumped) = (&system.operator, Sparse::from(&system.mass).lumped());
    let rates = |values: &[f64]| {
        let matrix = Sparse::on(&system.mass, values);
        Some(action(matrix, &lumped))
            .filter(|action| action.is_finite())
            .map(|action| [action, leak(matrix, &lumped, volume)])
    };
    let parts =
        system.nonlinear.is_none().then(|| operator.parts().map(rates).collect::<Option<Vec<_>>>());
    let Some(parts) = parts.flatten() else { return false };
    let (mut weights, end) = (vec![0.0; parts.len()], config.clock.end);
    sample_times(config.clock, 0, 16).all(|time| {
        operator.part_weights(time, &mut weights);
        let rest = operator.remainder.as_ref().map_or(Some([0.0; 2]), |remainder| {
            let mut values = vec![0.0; system.mass.nnz()];
            remainder(time, &mut values);
            rates(&values)
        });
        let Some(rest) = rest else { return false };
        let [action, leak] = [0, 1].map(|at| {
            rest[at]
                + weights
                    .iter()
                    .zip(&parts)
                    .map(|(weight, rates)| weight.abs() * rates[at])
                    .sum::<f64>()
        });
        action * end <= LARGEST_ACTION && leak * end / config.subintervals() as f64 <= LARGEST_LEAK
    })
}
