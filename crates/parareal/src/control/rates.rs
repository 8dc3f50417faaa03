//! What is proved about a linear operator `K(t) = sum of w_q(t) K_q`, for any weights that it takes.

use serde::{Deserialize, Serialize};

use crate::task::summary;

summary! {
    /// Bounds on one `K_q`, all against the mass matrix.
    #[derive(Serialize, Deserialize)]
    pub struct Part {
        /// The norm of its symmetric half.
        pub symmetric: f64,
        /// The norm of its skew half.
        pub skew: f64,
        /// The rate at which it moves the rest of a state into a conserved mean.
        pub leak: f64,
        /// The weight that it has in the corners, unless it is one of their axes.
        pub held_at: Option<f64>,
    }
}

summary! {
    /// A weight, and its range over all steps.
    #[derive(Serialize, Deserialize)]
    pub struct Axis {
        pub part: usize,
        pub low: f64,
        pub high: f64,
    }
}

summary! {
    #[derive(Serialize, Deserialize)]
    pub struct Rates {
        pub parts: Vec<Part>,
        pub axes: Vec<Axis>,
        /// A lower bound on `x' K x / x' M x` at each corner of the axes' ranges, over all `x` but a
        /// conserved mean. Bit `i` of the index says whether axis `i` is at its high end.
        pub corners: Vec<f64>,
        pub conserves_mean: bool,
        /// A factor for all that the operator does to that mean itself over the run; barely above 1.
        pub slack: f64,
        pub is_steady: bool,
        /// A number with `M >= lumping D`, for the lumped mass `D`.
        pub lumping: f64,
        /// The cross term of the norm in which BDF2 is measured; see `Damping`.
        pub cross: f64,
    }
}

impl Rates {
    /// A lower bound on `x' K x / x' M x`. That least quotient is concave in the weights, so it lies
    /// above its interpolation between the corners; the other parts move it by their norms at most.
    pub fn lowest(&self, weights: &[f64]) -> f64 {
        let share = |corner: usize| -> f64 {
            let along = |(bit, axis): (usize, &Axis)| {
                let high = (weights[axis.part] - axis.low) / (axis.high - axis.low);
                if corner >> bit & 1 == 1 { high } else { 1.0 - high }
            };
            self.axes.iter().enumerate().map(along).product()
        };
        let moved = |(part, weight): (&Part, &f64)| {
            part.held_at.map_or(0.0, |held| (weight - held).abs() * part.symmetric)
        };
        self.corners.iter().enumerate().map(|(corner, low)| share(corner) * low).sum::<f64>()
            - self.parts.iter().zip(weights).map(moved).sum::<f64>()
    }

    /// An upper bound on the norm of the difference of the operators with two sets of weights.
    pub fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        let parts = self.parts.iter().zip(from.iter().zip(to));
        parts.map(|(part, (from, to))| (to - from).abs() * (part.symmetric + part.skew)).sum()
    }

    /// An upper bound on one of the parts' norms, for the whole operator.
    pub fn sum(&self, weights: &[f64], norm: fn(&Part) -> f64) -> f64 {
        self.parts.iter().zip(weights).map(|(part, weight)| weight.abs() * norm(part)).sum()
    }
}
