//! A piece of the series, and what it keeps of the steps between its rows.
//!
//! Rows at a fixed spacing can fall on one phase of an oscillation, and then say nothing about its
//! mean. So a piece has a second array, as the job's [`LateMean`] says.

use parapod_linalg::{Matrix, vector};
use parapod_schedule::Array;
use xxhash_rust::xxh3::xxh3_64;

use crate::config::{Config, LateMean, Span};
use crate::task::matrix_array;

/// A step's weight in the integral of the linear interpolant over the second half of all `steps`.
fn late_weight(step: usize, steps: usize) -> f64 {
    let inner = match (2 * step).abs_diff(steps) {
        0 => 0.5,
        1 if 2 * step < steps => 0.125,
        1 => 0.875,
        _ => f64::from(2 * step > steps),
    };
    if step == steps { inner - 0.5 } else { inner }
}

/// Whether a step is the one of its block that is checked. Its place there has no period.
fn is_checked(step: usize, block: usize) -> bool {
    let number = (step / block) as u64;
    (step % block) as u64 == xxh3_64(&number.to_le_bytes()) % block as u64
}

/// Collects the quantities at the steps that [`Self::wants`].
pub struct Recorder<'a> {
    config: &'a Config,
    rows: Matrix,
    between: Matrix,
}

impl<'a> Recorder<'a> {
    pub fn new(config: &'a Config, quantities: usize) -> Self {
        let sums = usize::from(config.late_mean == LateMean::Steps);
        let [rows, between] = [0, sums].map(|rows| Matrix::zeros(rows, 1 + quantities));
        Self { config, rows, between }
    }

    fn is_row(config: &Config, step: usize) -> bool {
        step.is_multiple_of(config.snapshot_every) || step == config.clock.steps
    }

    fn serves_mean(config: &Config, step: usize) -> bool {
        match config.late_mean {
            LateMean::Rows => false,
            LateMean::Steps => late_weight(step, config.clock.steps) > 0.0,
            LateMean::Checked { block } => 2 * step > config.clock.steps && is_checked(step, block),
        }
    }

    /// Whether the piece for a span needs the quantities at one of its steps.
    pub fn wants(config: &Config, span: Span, step: usize) -> bool {
        config.series
            && (step > span.0 || step == 0)
            && (Self::is_row(config, step) || Self::serves_mean(config, step))
    }

    pub fn record(&mut self, step: usize, values: &[f64]) {
        let config = self.config;
        let append = |matrix: &mut Matrix| {
            matrix.rows += 1;
            matrix.data.push(config.clock.time(step));
            matrix.data.extend(values);
        };
        if Self::is_row(config, step) {
            append(&mut self.rows);
        }
        if !Self::serves_mean(config, step) {
            return;
        } else if config.late_mean == LateMean::Steps {
            let weight = late_weight(step, config.clock.steps);
            self.between.data[0] += weight;
            return vector::add_scaled(&mut self.between.data[1..], weight, values);
        }
        append(&mut self.between);
    }

    /// The stored form.
    pub fn finish(self) -> Vec<Array> {
        let between = (self.config.late_mean != LateMean::Rows).then_some(self.between);
        [self.rows].into_iter().chain(between).map(matrix_array).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_integrate_a_line_over_the_second_half() {
        for steps in 1..12 {
            let moment = |power| -> f64 {
                (0..=steps).map(|step| late_weight(step, steps) * (step as f64).powi(power)).sum()
            };
            let end = steps as f64;
            assert_eq!([moment(0), moment(1)], [end / 2.0, 0.375 * end * end], "{steps}");
        }
    }
}
