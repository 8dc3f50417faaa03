//! The last few states, and the starting guess that they give for the next.

use crate::parallel::for_parts;
use crate::simd::{self, Aligned, vectorised};
use crate::vector::scattered;

/// The most states that a guess is extrapolated from.
pub const MAX_ORDER: usize = 7;
/// The number of entries on which the orders are compared.
const SAMPLES: usize = 128;
/// One more state is read only if it improves the guess by this factor.
const GAIN: f64 = 1.5;

/// Polynomial extrapolation of the order that would have done best on the last step. That rule
/// finds by itself where smoothness in time ends and amplified solver noise begins.
pub struct History {
    /// Newest first; only the first `known` are states.
    states: Vec<Aligned<f64>>,
    known: usize,
    samples: Vec<usize>,
    /// The backward differences of the newest state, on the samples.
    differences: Vec<[f64; MAX_ORDER + 1]>,
    order: usize,
}

impl History {
    /// `position(i)` is where unknown `i` lies in a vector made by `vector`.
    pub fn new(
        unknowns: usize,
        position: impl Fn(usize) -> usize,
        vector: impl Fn() -> Aligned<f64>,
    ) -> Self {
        let samples = (0..SAMPLES.min(unknowns)).map(|at| position(scattered(at, unknowns)));
        let samples: Vec<usize> = samples.collect();
        Self {
            states: (0..MAX_ORDER).map(|_| vector()).collect(),
            known: 0,
            differences: vec![[0.0; MAX_ORDER + 1]; samples.len()],
            samples,
            order: 1,
        }
    }

    /// The state `age` steps before the newest.
    #[inline(always)]
    pub fn state(&self, age: usize) -> &[f64] {
        &self.states[age]
    }

    /// Takes `state` as the newest and leaves a spare vector in its place.
    pub fn push(&mut self, state: &mut Aligned<f64>) {
        self.states.rotate_right(1);
        std::mem::swap(&mut self.states[0], state);
        let mut misses = [0.0; MAX_ORDER + 1];
        for (table, &at) in self.differences.iter_mut().zip(&self.samples) {
            let mut value = self.states[0][at];
            for (entry, miss) in table.iter_mut().zip(&mut misses) {
                *miss += value.abs();
                value -= std::mem::replace(entry, value);
            }
        }
        // The difference of order p is what extrapolation from p states missed.
        let compared = self.known.min(MAX_ORDER);
        let cost = |order: usize| misses[order] * GAIN.powi(order as i32);
        let best = (1..=compared).min_by(|a, b| cost(*a).total_cmp(&cost(*b))).unwrap_or(0);
        self.known += 1;
        self.order = if best == compared { (best + 1).min(MAX_ORDER) } else { best };
    }

    /// The weight of each state in the guess, newest first, and how many of them count.
    pub fn weights(&self) -> ([f64; MAX_ORDER], usize) {
        let mut weights = [0.0; MAX_ORDER];
        let mut binomial = -1.0;
        for (age, weight) in weights[..self.order].iter_mut().enumerate() {
            binomial = -binomial * (self.order - age) as f64 / (age + 1) as f64;
            *weight = binomial;
        }
        (weights, self.order)
    }

    /// Overwrites `out` with the weighted sum of the newest states, from entry `start` on.
    pub fn combine(&self, weights: &[f64], start: usize, out: &mut [f64]) {
        let terms = weights.iter().copied().zip(self.states.iter().map(|state| &**state));
        vectorised!(|simd| { simd::combine(simd, terms, start, out) });
    }

    /// [`Self::combine`] for a whole vector, on the caller's threads.
    pub fn combine_all(&self, weights: &[f64], out: &mut [f64]) {
        for_parts(out, |start, out| self.combine(weights, start, out));
    }
}
