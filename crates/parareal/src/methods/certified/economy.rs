//! Whether the search for a basis still pays. Costs come from counts of work, never from a clock.

use crate::config::Config;

/// Seconds of one core for an operation in a product of matrices, and in one with a vector.
pub const SECONDS_IN_PRODUCTS: f64 = 4e-11;
pub const SECONDS_WITH_VECTORS: f64 = 1.2e-10;
/// What a reduced step costs on the smallest basis, and a task on the smallest mesh.
pub const SECONDS_FOR_A_STEP: f64 = 1e-6;
const SECONDS_FOR_A_ROUND: f64 = 2e-3;
/// The share of a sequential solve that may be spent without any sign of success.
const STAKE: f64 = 0.04;
/// Progress is judged over this many rounds.
const ROUNDS: usize = 4;

/// The seconds of a reduced step on a basis of this size.
pub fn reduced_step_seconds(modes: usize, is_steady: bool) -> f64 {
    let products = if is_steady { 1.0 } else { 4.0 };
    SECONDS_FOR_A_STEP
        + 2.0 * modes as f64 * (products * modes as f64 + 40.0) * SECONDS_WITH_VECTORS
}

#[derive(Clone, Default)]
pub struct Economy {
    /// Of a fine step.
    step_seconds: f64,
    is_steady: bool,
    /// The seconds spent beside fine steps, less those of the fine steps that were skipped.
    debt: f64,
    /// Since the reduced model last passed a stretch: for each round, the size of the basis and the
    /// logarithm of how far it was from good enough.
    rounds: Vec<(usize, f64)>,
}

impl Economy {
    pub fn new(step_seconds: f64, is_steady: bool) -> Self {
        Self { step_seconds, is_steady, ..Self::default() }
    }

    pub fn spend(&mut self, seconds: f64) {
        self.debt += seconds + SECONDS_FOR_A_ROUND;
    }

    /// Notes fine steps that were skipped, or with a negative count solves that were extra.
    pub fn skip(&mut self, steps: f64) {
        self.debt -= steps * self.step_seconds;
        if steps > 0.0 {
            self.rounds.clear();
        }
    }

    /// Notes that a basis of this size was so many times too inaccurate.
    pub fn fall_short(&mut self, modes: usize, excess: f64) {
        self.rounds.push((modes, excess.max(1.0).ln()));
    }

    /// The size at which the basis would be good enough, at the recent rate.
    fn modes_needed(&self) -> Option<f64> {
        let recent = &self.rounds[self.rounds.len().saturating_sub(ROUNDS)..];
        let [(then, before), _, .., (now, left)] = *recent else { return None };
        let rate = (before - left) / now.saturating_sub(then).max(1) as f64;
        Some(if rate > 0.0 { now as f64 + left / rate } else { f64::INFINITY })
    }

    /// Whether to go on from this step with a basis of this size. A method that the user named goes
    /// on while a basis is in sight; under `auto` it must also promise to be quicker.
    pub fn pays(&self, config: &Config, step: usize, modes: usize) -> bool {
        let stake = STAKE * self.step_seconds * config.clock.steps as f64;
        let is_named = config.give_up_on.is_none();
        if self.debt <= if is_named { stake.max(0.03) } else { stake } {
            return true;
        }
        let needed = self.modes_needed().unwrap_or(modes as f64);
        let in_sight = needed <= 1.5 * config.max_modes.unwrap_or(usize::MAX) as f64;
        let saving = || self.step_seconds - reduced_step_seconds(needed as usize, self.is_steady);
        let growth = (needed / modes.max(1) as f64).powi(2);
        in_sight
            && (is_named
                || saving() * (config.clock.steps - step) as f64 > 2.0 * self.debt * growth)
    }
}
