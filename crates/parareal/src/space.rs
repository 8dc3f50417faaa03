//! The state space: what a state is, and how large it or an error is.

use parapod_linalg::vector;
use parapod_system::Observer;
use serde::{Deserialize, Serialize};

use crate::task::summary;

summary! {
    /// The size of a state, without its history. With several variables, each figure is the least
    /// that any has, so an error that is small beside it is so for each.
    #[derive(Copy)]
    pub struct Size {
        pub norm: f64,
        /// The norm of the state less its mean, which no constant offset changes.
        pub spread: f64,
    }
}

summary! {
    /// The size of a difference of states, in the norm in which the scheme is stable.
    #[derive(Copy, Serialize, Deserialize)]
    pub struct Distance {
        /// All of it but a conserved mean.
        pub rest: f64,
        /// The part in a conserved mean, which never decays.
        pub mean: f64,
    }
}

impl Distance {
    pub fn total(self) -> f64 {
        self.rest.hypot(self.mean)
    }

    /// The tighter of two bounds, part by part.
    pub fn min(self, other: Self) -> Self {
        Self { rest: self.rest.min(other.rest), mean: self.mean.min(other.mean) }
    }
}

impl std::ops::Add for Distance {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { rest: self.rest + other.rest, mean: self.mean + other.mean }
    }
}

/// The states of one problem. A state is its unknowns, followed by whatever history its scheme
/// carries; only the space knows where one ends and what the unknowns stand for.
pub trait StateSpace {
    /// The state at time zero.
    fn initial(&self) -> Vec<f64>;

    fn size(&self, state: &[f64]) -> Size;

    /// How far a state is from a `reference`, to be compared with the size of that.
    fn error(&self, state: &[f64], reference: &[f64]) -> f64 {
        self.size(&vector::difference(state, reference)).norm
    }

    /// The size of a difference of two states at a step.
    fn distance(&self, step: usize, difference: &[f64]) -> Distance;

    /// Adds a change to a state. One without history is added to the history too.
    fn add(&self, state: &mut [f64], change: &[f64]) {
        for part in state.chunks_mut(change.len().max(1)) {
            vector::add_scaled(part, 1.0, change);
        }
    }

    /// What gives the series.
    fn observer(&self) -> Option<&dyn Observer> {
        None
    }
}
