//! Arrays that depend on time, as sums of a few fixed ones.

use parapod_linalg::{Clock, Matrix};
use parapod_system::{Family, System};

use crate::config::{Span, strides};

/// An operator that does not separate is projected at this many times and interpolated between.
const OPERATOR_SAMPLES: usize = 12;

/// A family over one span, as weighted fixed arrays: its parts, then samples of its remainder.
pub struct Sampled<'a> {
    family: &'a Family,
    len: usize,
    pub clock: Clock,
    samples: Vec<usize>,
}

impl<'a> Sampled<'a> {
    pub fn new(
        family: &'a Family,
        len: usize,
        clock: Clock,
        steps: impl Iterator<Item = usize>,
    ) -> Self {
        let samples = steps.filter(|_| family.remainder.is_some()).collect();
        Self { family, len, clock, samples }
    }

    /// The operator, for steps of the given stride.
    pub fn operator(system: &'a System, clock: Clock, span: Span, stride: usize) -> Self {
        let stride = (span.1 - span.0).div_ceil(OPERATOR_SAMPLES).next_multiple_of(stride);
        let steps = strides(span, stride);
        Self::new(&system.operator, system.mass.nnz(), clock, steps)
    }

    pub fn remainders<T>(&self, mut map: impl FnMut(&[f64]) -> T) -> Vec<T> {
        let sample = |&step: &usize| {
            let mut values = vec![0.0; self.len];
            self.family.remainder.iter().for_each(|add| add(self.clock.time(step), &mut values));
            map(&values)
        };
        self.samples.iter().map(sample).collect()
    }

    /// Maps every array, one at a time.
    pub fn terms<T>(&self, mut map: impl FnMut(&[f64]) -> T) -> Vec<T> {
        let mut terms: Vec<T> = self.family.parts().map(&mut map).collect();
        terms.extend(self.remainders(map));
        terms
    }

    pub fn weights(&self, step: usize) -> Vec<f64> {
        let parts = self.family.parts().count();
        let mut weights = vec![0.0; parts + self.samples.len()];
        self.family.part_weights(self.clock.time(step), &mut weights[..parts]);
        let after = self.samples.partition_point(|&sample| sample < step);
        if after > 0 {
            let (left, right) = (self.samples[after - 1], self.samples[after]);
            weights[parts + after] = (step - left) as f64 / (right - left) as f64;
            weights[parts + after - 1] = 1.0 - weights[parts + after];
        } else if !self.samples.is_empty() {
            weights[parts] = 1.0;
        }
        weights
    }
}

pub fn weighted_sum(terms: &[Matrix], weights: &[f64], (rows, cols): (usize, usize)) -> Matrix {
    let mut sum = Matrix::zeros(rows, cols);
    let used = terms.iter().zip(weights).filter(|(_, weight)| **weight != 0.0);
    used.for_each(|(term, &weight)| sum.add_scaled(weight, term));
    sum
}
