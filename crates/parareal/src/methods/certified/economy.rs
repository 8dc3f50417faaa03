//! Whether the search for a basis still pays. Costs come from counts of work, never from a clock.

use crate::config::Config;
use crate::control::{Part, Rates, Stability};

/// Seconds of one core for an operation in a product of matrices, and in one with a vector.
pub const SECONDS_IN_PRODUCTS: f64 = 4e-11;
pub const SECONDS_WITH_VECTORS: f64 = 1.2e-10;
/// What a reduced step costs on the smallest basis, and a task on the smallest mesh.
pub const SECONDS_FOR_A_STEP: f64 = 1e-6;
const SECONDS_FOR_A_ROUND: f64 = 2e-3;
/// The share of a sequential solve that may be spent without any sign of success.
const STAKE: f64 = 0.04;
/// So many seconds may always be spent on a method that the user named.
const UNNOTICED: f64 = 0.1;
/// Progress is judged over the later half of the rounds, but over at least this many.
const ROUNDS: usize = 6;
/// A basis that takes more rounds than this, a third of the usual stretches, is not small.
const MOST_ROUNDS: f64 = 70.0;
/// The ratio of transport to diffusion above which fronts stay sharp.
const SWIFT: f64 = 12.0;

/// The seconds of a reduced step on a basis of this size.
pub fn reduced_step_seconds(modes: usize, is_steady: bool) -> f64 {
    let products = if is_steady { 1.0 } else { 4.0 };
    SECONDS_FOR_A_STEP
        + 2.0 * modes as f64 * (products * modes as f64 + 40.0) * SECONDS_WITH_VECTORS
}

#[derive(Clone, Default)]
pub struct Economy {
    /// Of a fine step, and of a solve on a residual.
    step_seconds: f64,
    solve_seconds: f64,
    is_steady: bool,
    /// Whether to go on with any basis that is in sight, even if time stepping would be quicker.
    is_patient: bool,
    /// The seconds spent beside fine steps, less those of the fine steps that were skipped.
    debt: f64,
    /// Since the basis was last good enough: for each round, the size of the basis and the
    /// logarithm of how far it was from good enough.
    rounds: Vec<(usize, f64)>,
}

impl Economy {
    /// A user who names the method wants it used. But solves on the residual of swift transport make
    /// headway, with ever more modes, on a front that has no small basis; those have to pay.
    pub fn new(config: &Config, stability: &Stability, rates: &Rates) -> Self {
        // How far the flow carries the solution while it is remembered, over how far diffusion spreads it.
        let forgetting = rates.corners[0].max(1.0 / config.clock.end);
        let is_swift = |part: &Part| part.skew > SWIFT * (part.symmetric * forgetting).sqrt();
        let transports = rates.is_steady && rates.parts.iter().any(is_swift);
        Self {
            step_seconds: stability.step_cost,
            solve_seconds: stability.solve_cost,
            is_steady: rates.is_steady,
            is_patient: config.give_up_on.is_none() && !transports,
            ..Self::default()
        }
    }

    pub fn spend(&mut self, seconds: f64) {
        self.debt += seconds + SECONDS_FOR_A_ROUND;
    }

    pub fn solve(&mut self, solves: usize) {
        self.debt += solves as f64 * self.solve_seconds;
    }

    /// Notes fine steps that were skipped, or with a negative count that they are taken back.
    pub fn skip(&mut self, steps: f64) {
        self.debt -= steps * self.step_seconds;
    }

    /// Forgets the rounds so far, after which the basis was good enough for a while.
    pub fn begin_anew(&mut self) {
        self.rounds.clear();
    }

    /// Notes that a basis of this size was so many times too inaccurate.
    pub fn fall_short(&mut self, modes: usize, excess: f64) {
        self.rounds.push((modes, excess.max(1e-9).ln()));
    }

    /// The size at which the basis would be good enough, at the recent rate; infinite if that would
    /// take too many rounds.
    fn modes_needed(&self) -> Option<f64> {
        let count = self.rounds.len();
        let recent = &self.rounds[count.saturating_sub(ROUNDS.max(count / 2))..];
        let [(then, _), _, .., (now, left)] = *recent else { return None };
        // The slope of a least-squares line.
        let places = || (0..recent.len()).map(|at| at as f64 - (recent.len() - 1) as f64 / 2.0);
        let rate = -places().zip(recent).map(|(at, round)| at * round.1).sum::<f64>()
            / places().map(|at| at * at).sum::<f64>();
        let rounds = if left <= 0.0 { 0.0 } else { left / rate.max(0.0) };
        let each = now.saturating_sub(then) as f64 / (recent.len() - 1) as f64;
        Some(if count as f64 + rounds <= MOST_ROUNDS {
            now as f64 + rounds * each
        } else {
            f64::INFINITY
        })
    }

    /// Whether to go on from this step, with a basis of this size and so many solves to come next.
    pub fn pays(&self, config: &Config, step: usize, modes: usize, solves: usize) -> bool {
        let (is_named, stake) =
            (config.give_up_on.is_none(), STAKE * self.step_seconds * config.clock.steps as f64);
        if self.debt + solves as f64 * self.solve_seconds
            <= if is_named { stake.max(UNNOTICED) } else { stake }
        {
            return true;
        }
        let needed = match self.modes_needed() {
            Some(needed) => needed,
            None if self.is_steady && !self.is_patient && solves > 0 => return false,
            None => modes as f64,
        };
        let in_sight = needed <= 1.5 * config.max_modes.unwrap_or(usize::MAX) as f64;
        let saving =
            self.step_seconds - reduced_step_seconds(needed.min(1e6) as usize, self.is_steady);
        let growth = (needed / modes.max(1) as f64).powi(2);
        let to_spend = self.debt * growth + (needed - modes as f64) * self.solve_seconds;
        in_sight
            && (self.is_patient || saving * (config.clock.steps - step) as f64 > 2.0 * to_spend)
    }
}
