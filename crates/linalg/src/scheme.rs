//! Time grids and the formulas of one step.

use std::f64::consts::SQRT_2;

use parapod_system::{Family, Means, System};

use crate::vector;

/// Equal steps from time zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// The final time.
    pub end: f64,
    /// The number of steps.
    pub steps: usize,
}

impl Clock {
    /// The length of a step.
    pub fn step(&self) -> f64 {
        self.end / self.steps as f64
    }

    /// The time after `step` steps.
    pub fn time(&self, step: usize) -> f64 {
        if step == self.steps { self.end } else { self.end * step as f64 / self.steps as f64 }
    }
}

/// A time discretisation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// First order, and damps everything.
    ImplicitEuler,
    /// The trapezoidal rule.
    CrankNicolson,
    /// Two-step backward differences, started by one implicit Euler step.
    Bdf2,
    /// The trapezoidal rule up to a stage, and from there two-step backward differences.
    TrBdf2,
    /// One step, which ends on the steady state.
    Steady,
}

impl Scheme {
    /// The share of a TR-BDF2 step at which its stage lies. Both parts then have the same matrix.
    pub const STAGE: f64 = 2.0 - SQRT_2;
    /// The weight of that stage in the second part.
    pub const STAGE_WEIGHT: f64 = (1.0 + SQRT_2) / 2.0;

    /// The equations that a step solves.
    pub fn stages(self) -> usize {
        if self == Self::TrBdf2 { 2 } else { 1 }
    }

    /// The time of the stage on the way to a step, or that step's own if there is none.
    pub fn stage_time(self, clock: Clock, step: usize) -> f64 {
        match self {
            Self::TrBdf2 => clock.time(step - 1) + Self::STAGE * clock.step(),
            _ => clock.time(step),
        }
    }

    /// The vectors that make up a state: BDF2 carries the previous one along.
    pub fn levels(self) -> usize {
        if self == Self::Bdf2 { 2 } else { 1 }
    }
}

/// With `g(t, x) = K(t) x + N(t, x) - load(t)` and `y = M x + lift`, each stage of a step solves
///
/// `y(new) + implicit g(new) = past[0] y(old) + past[1] y(older) - explicit g(old)`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Formula {
    pub new: f64,
    pub old: f64,
    pub older: f64,
    pub implicit: f64,
    pub explicit: f64,
    pub past: [f64; 2],
}

impl Formula {
    /// Those of one step, in order.
    pub fn stages(
        scheme: Scheme,
        clock: Clock,
        (from, to): (usize, usize),
        has_older: bool,
    ) -> impl Iterator<Item = Self> {
        let step = clock.step() * (to - from) as f64;
        let (implicit, explicit, past) = match scheme {
            Scheme::CrankNicolson => (step / 2.0, step / 2.0, [1.0, 0.0]),
            Scheme::TrBdf2 => (Scheme::STAGE * step / 2.0, Scheme::STAGE * step / 2.0, [1.0, 0.0]),
            Scheme::Bdf2 if has_older => (step * 2.0 / 3.0, 0.0, [4.0 / 3.0, 1.0 - 4.0 / 3.0]),
            _ => (step, 0.0, [1.0, 0.0]),
        };
        let [old, older] = [from, from.saturating_sub(1)].map(|step| clock.time(step));
        let first =
            Self { new: scheme.stage_time(clock, to), old, older, implicit, explicit, past };
        let past = [Scheme::STAGE_WEIGHT, 1.0 - Scheme::STAGE_WEIGHT];
        let second =
            Self { new: clock.time(to), old: first.new, older: old, implicit, explicit: 0.0, past };
        [first, second].into_iter().take(scheme.stages())
    }

    /// An implicit Euler step of any length, for a system that does not depend on time.
    pub fn timeless(implicit: f64) -> Self {
        Self { new: 0.0, old: 0.0, older: 0.0, implicit, explicit: 0.0, past: [1.0, 0.0] }
    }

    /// The times and factors with which the load and the lift enter the right-hand side.
    pub fn samples(&self) -> [impl Iterator<Item = (f64, f64)> + use<>; 2] {
        let Self { new, old, older, implicit, explicit, past } = *self;
        let load = [(new, implicit), (old, explicit), (older, 0.0)];
        let lift = [(new, -1.0), (old, past[0]), (older, past[1])];
        [load, lift].map(|samples| samples.into_iter().filter(|sample| sample.1 != 0.0))
    }

    /// What the [`Means`] of the load need beside those, so that their integral enters as the lift does.
    fn corrections(&self) -> impl Iterator<Item = (f64, f64)> + use<> {
        let Self { new, old, older, implicit, explicit, past } = *self;
        let all = [(new, new - old - implicit), (old, past[1] * (old - older) - explicit)];
        all.into_iter().filter(move |sample| sample.1.abs() > 1e-6 * implicit)
    }
}

/// The part of a step's right-hand side that does not depend on the state, as a weighted sum of
/// vectors.
pub(crate) struct Forcing<'a> {
    families: Vec<&'a Family>,
    means: Option<&'a Means>,
    parts: Vec<&'a [f64]>,
    weights: Vec<f64>,
    scratch: Vec<f64>,
    /// The parts whose weight is not zero.
    active: Vec<(f64, &'a [f64])>,
    /// What does not separate; both are empty if everything does.
    remainder: Vec<f64>,
    sample: Vec<f64>,
}

impl<'a> Forcing<'a> {
    pub fn new(system: &'a System, forced: bool) -> Self {
        let families = if forced { vec![&system.load, &system.lift] } else { Vec::new() };
        let parts: Vec<_> = families.iter().flat_map(|family| family.parts()).collect();
        let separates = families.iter().all(|family| family.remainder.is_none());
        let remainder = vec![0.0; if separates { 0 } else { system.unknowns() }];
        let weights = vec![0.0; parts.len()];
        let (scratch, sample) = (weights.clone(), remainder.clone());
        let active = Vec::with_capacity(parts.len());
        let means =
            Some(&system.means).filter(|it| forced && (it.terms > 0 || it.remainder.is_some()));
        Self { families, means, parts, weights, scratch, active, remainder, sample }
    }

    pub fn update(&mut self, formula: &Formula) {
        self.weights.fill(0.0);
        self.remainder.fill(0.0);
        let mut start = 0;
        for (family, samples) in self.families.iter().zip(formula.samples()) {
            let scratch = &mut self.scratch[..family.parts().count()];
            for (time, factor) in samples {
                family.part_weights(time, scratch);
                vector::add_scaled(&mut self.weights[start..], factor, scratch);
                if let Some(remainder) = &family.remainder {
                    self.sample.fill(0.0);
                    remainder(time, &mut self.sample);
                    vector::add_scaled(&mut self.remainder, factor, &self.sample);
                }
            }
            start += scratch.len();
        }
        if let Some(means) = self.means {
            formula.corrections().for_each(|sample| self.correct(means, sample));
        }
        let terms = self.weights.iter().copied().zip(self.parts.iter().copied());
        self.active.clear();
        self.active.extend(terms.filter(|(weight, values)| *weight != 0.0 && !values.is_empty()));
    }

    fn correct(&mut self, means: &Means, (time, factor): (f64, f64)) {
        let scratch = &mut self.scratch[..self.families[0].parts().count()];
        self.families[0].part_weights(time, scratch);
        let first = scratch.len() - means.terms;
        vector::add_scaled(&mut self.weights[first..scratch.len()], factor, &scratch[first..]);
        if let Some(remainder) = &means.remainder {
            self.sample.fill(0.0);
            remainder(time, &mut self.sample);
            vector::add_scaled(&mut self.remainder, factor, &self.sample);
        }
    }

    /// The weight of each part of the load, and then of the lift.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    #[inline(always)]
    pub fn terms(&self) -> impl Iterator<Item = (f64, &[f64])> + Clone {
        let remainder = (!self.remainder.is_empty()).then_some((1.0, self.remainder.as_slice()));
        self.active.iter().copied().chain(remainder)
    }
}
