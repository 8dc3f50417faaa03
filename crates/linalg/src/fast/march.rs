//! One step on the fast route.

use parapod_system::System;

use super::coefficients::{Combination, Products};
use super::lagged::Lagged;
use super::passes::{self, Group, Residual, Sweep};
use super::route::FastRoute;
use super::spectrum::{Ellipse, SKEW_SHARE};
use crate::chord::Progress;
use crate::history::History;
use crate::parallel::{for_pieces, for_states};
use crate::scheme::{Forcing, Formula};
use crate::simd::{self, Aligned, vectorised};
use crate::step::{Accuracy, Counts, Exactness};
use crate::vector;

/// Sweeps in `f32` can be trusted to reduce the error this far, over the matrix's condition.
const NARROW_REACH: f64 = 1e-6;
const MAX_ROUNDS: usize = 12;
const MAX_NONLINEAR_ROUNDS: usize = 30;
/// When advection nears a cell in a step, eigenvalues leave the usual ellipse and sweeps fail. It is
/// then made taller by this factor, until it is taller than Gershgorin's bound.
const STRETCH: f64 = 1.5;

pub(crate) struct FastMarch<'a> {
    route: &'a FastRoute,
    system: &'a System,
    history: History,
    guess: Aligned<f64>,
    /// The weighted past states; empty until a step needs two of them.
    past: Aligned<f64>,
    residual: Aligned<f32>,
    iterates: [Aligned<f32>; 2],
    groups: Vec<Group>,
    left: Combination,
    right: Combination,
    shared: Aligned<f32>,
    weights: Vec<f64>,
    lagged: Option<Lagged<'a>>,
    /// How much taller than usual the ellipse has become.
    stretch: f64,
    /// The mean of the latest state, and its spread around the mean.
    mean: f64,
    spread: f64,
    pub exactness: Exactness,
}

impl<'a> FastMarch<'a> {
    /// `states` are in order of time.
    pub fn new(route: &'a FastRoute, system: &'a System, states: &[&[f64]]) -> Box<Self> {
        let layout = &route.layout;
        let mut history = History::new(layout.unknowns, |i| layout.position(i), || layout.vector());
        let mut guess = layout.vector();
        for state in states {
            layout.pad(state, &mut guess);
            history.push(&mut guess);
        }
        let (mean, spread) =
            vector::mean_and_spread(states[states.len() - 1], &mut vec![0.0; layout.unknowns]);
        let shared = route.shape.shared_rows().map(<[f64]>::len).max().unwrap_or(0);
        let combination = || Combination {
            weights: vec![f64::NAN; route.parts],
            shared: Aligned::new(shared, 0),
        };
        Box::new(Self {
            route,
            system,
            history,
            guess,
            past: Aligned::default(),
            residual: layout.vector(),
            iterates: [layout.vector(), layout.vector()],
            groups: (0..layout.groups()).map(|group| route.group(group)).collect(),
            left: combination(),
            right: combination(),
            shared: Aligned::new(shared, 0),
            weights: vec![0.0; route.parts - 1],
            lagged: Lagged::new(system, states[states.len() - 1]),
            stretch: 1.0,
            mean,
            spread,
            exactness: Exactness::default(),
        })
    }

    pub fn read(&self, age: usize, out: &mut [f64]) {
        self.route.layout.unpad(self.history.state(age), out);
    }

    fn piece(&self) -> usize {
        self.route.layout.lines_in_group() * self.route.layout.stride
    }

    /// A sum of the last pass, as a mean over the unknowns.
    fn mean_of(&self, sum: usize) -> f64 {
        let total: f64 = self.groups.iter().map(|group| group.sums[sum]).sum();
        total / self.route.layout.unknowns as f64
    }

    /// Counts a pass that moves `bytes` for each entry of a vector, and `matrices` bytes for each
    /// coefficient that lines do not share.
    fn count(&self, counts: &mut Counts, bytes: usize, matrices: usize) {
        let (shifts, rows) = self.route.shape.owned(0..self.route.layout.lines());
        counts.bytes += bytes * self.guess.len() + matrices * (shifts.len() + rows.len());
    }

    /// Makes a combination `M + factor K`, and says whether that changed it.
    fn set(route: &FastRoute, weights: &[f64], factor: f64, combination: &mut Combination) -> bool {
        let wanted = std::iter::once(1.0).chain(weights.iter().map(|weight| factor * weight));
        if wanted.clone().eq(combination.weights.iter().copied()) {
            return false;
        }
        combination.weights.iter_mut().zip(wanted).for_each(|(weight, wanted)| *weight = wanted);
        let Combination { weights, shared } = combination;
        vectorised!(|simd| {
            let terms = weights.iter().copied().zip(route.shape.shared_rows());
            simd::combine(simd, terms, 0, shared);
        });
        true
    }

    /// Takes a step, or returns `false` and leaves the state as it was if sweeps do not solve it.
    pub fn step(
        &mut self,
        formula: &Formula,
        forcing: &Forcing<'_>,
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> bool {
        let (route, piece) = (self.route, self.piece());
        if formula.explicit != 0.0 {
            self.system.operator.part_weights(formula.old, &mut self.weights);
            Self::set(route, &self.weights, -formula.explicit, &mut self.right);
        }
        self.system.operator.part_weights(formula.new, &mut self.weights);
        let refresh = Self::set(route, &self.weights, formula.implicit, &mut self.left);
        if refresh {
            simd::narrow(&self.left.shared, route.unit, &mut self.shared);
        }
        let mut ellipse = route.spectrum.at(formula.implicit, &self.weights);
        ellipse.height *= self.stretch;

        let (weights, order) = self.history.weights();
        let history = &self.history;
        for_pieces(&mut self.guess, piece, |index, out| {
            history.combine(&weights[..order], index * piece, out);
        });
        if formula.past[1] != 0.0 {
            if self.past.is_empty() {
                self.past = route.layout.vector();
            }
            for_pieces(&mut self.past, piece, |index, out| {
                history.combine(&formula.past, index * piece, out);
            });
            self.count(counts, 24, 0);
        }
        self.count(counts, 8 * (order + 1), 0);

        if let Some(lagged) = &mut self.lagged {
            lagged.begin_step(formula, &route.layout, self.history.state(0), counts);
        }
        let Some(error) = self.solve((formula, forcing), (ellipse, refresh), accuracy, counts)
        else {
            return false;
        };
        let old = self.history.state(0);
        if !self.lagged.as_mut().is_none_or(|it| it.is_unique(formula, &route.layout, old)) {
            return false;
        }
        self.history.push(&mut self.guess);
        counts.fast_steps += 1;
        self.exactness.note(accuracy, error, (self.mean, self.spread));
        true
    }

    /// Turns the guess into the solution, and gives its error.
    fn solve(
        &mut self,
        (formula, forcing): (&Formula, &Forcing<'_>),
        (mut ellipse, mut refresh): (Ellipse, bool),
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Option<f64> {
        let mut previous = f64::INFINITY;
        for _ in 0..if self.lagged.is_some() { MAX_NONLINEAR_ROUNDS } else { MAX_ROUNDS } {
            if let Some(lagged) = &mut self.lagged {
                lagged.evaluate(formula.new, &self.route.layout, &self.guess, counts);
            }
            let (size, scale) = self.take_residual(formula, forcing, ellipse, refresh, counts)?;
            refresh = false;
            if size == 0.0 {
                return Some(0.0);
            }
            // The error is at most the residual over the smallest eigenvalue.
            let allowed = accuracy.allowed(self.mean, self.spread);
            let (enough, reach) = (allowed * ellipse.low, size * NARROW_REACH / ellipse.low);
            let target = match &self.lagged {
                Some(lagged) => (enough / 2.0).max(lagged.contraction.inner_share() * size),
                None => enough,
            };
            let Some(swept) = self.sweep(ellipse, size * scale, target.max(reach) * scale, counts)
            else {
                (self.stretch * SKEW_SHARE < 1.0).then_some(())?;
                self.stretch *= STRETCH;
                ellipse.height *= STRETCH;
                continue;
            };
            let error = (swept / scale).max(reach) / ellipse.low;
            let change = self.correct(1.0 / scale, size, counts);
            if let Some(lagged) = &mut self.lagged {
                match lagged.contraction.judge(change, error, allowed) {
                    Progress::Converged(error) => return Some(error),
                    Progress::Unfinished => continue,
                    Progress::Failed => return None,
                }
            } else if size > previous / 2.0 {
                return (size <= 1e-12 * self.mean.hypot(self.spread)).then_some(error);
            } else if reach <= enough {
                return Some(error);
            }
            previous = size;
        }
        None
    }

    /// Returns the size of the guess's residual, and the factor that its copy in `f32` carries.
    fn take_residual(
        &mut self,
        formula: &Formula,
        forcing: &Forcing<'_>,
        ellipse: Ellipse,
        refresh: bool,
        counts: &mut Counts,
    ) -> Option<(f64, f64)> {
        let (route, piece) = (self.route, self.piece());
        let mut scale = 1e6 / self.mean.hypot(self.spread).max(1e-290);
        for _ in 0..2 {
            let products = Products {
                left: &self.left,
                right: (formula.explicit != 0.0).then_some(&self.right),
                guess: &self.guess,
                past: if formula.past[1] == 0.0 { self.history.state(0) } else { &self.past },
            };
            let step = Residual {
                products,
                forcing,
                lagged: self.lagged.as_ref().map(Lagged::terms),
                refresh,
                scale,
                first: (1.0 / ellipse.centre()) as f32,
            };
            let outputs = (&mut *self.residual, &mut *self.iterates[0]);
            for_states(&mut self.groups, outputs, piece, |index, group, residual, iterate| {
                route.residual(&step, index, group, (residual, iterate));
            });
            counts.residuals += 1;
            let matrices = 8 * route.parts + if refresh { 4 } else { 0 };
            self.count(counts, 28 + 8 * forcing.terms().count(), matrices);
            let magnitude = self.mean_of(1);
            if !magnitude.is_finite() || magnitude > 1e290 {
                return None;
            } else if magnitude < 1e-300 {
                return Some((0.0, scale));
            } else if (1e-11..1e9).contains(&(magnitude * scale)) {
                return Some((self.mean_of(0).sqrt() / scale, scale));
            }
            scale = 1.0 / magnitude;
        }
        None
    }

    /// Sweeps until the residual, at first `size`, is down to `target`; returns what is left.
    fn sweep(
        &mut self,
        ellipse: Ellipse,
        size: f64,
        target: f64,
        counts: &mut Counts,
    ) -> Option<f64> {
        let (route, piece) = (self.route, self.piece());
        let (contraction, eccentricity) = (ellipse.contraction(), ellipse.eccentricity());
        let patience = 10.0 + 3.0 * (target / size).ln() / contraction.min(0.94).ln();
        let (mut omega, mut last) = (2.0, size);
        let mut expected = size;
        let mut sweeps = 0.0;
        while expected > target {
            omega = 1.0 / (1.0 - eccentricity * omega / 4.0);
            let [current, older] = &mut self.iterates;
            // The iterate before the first is zero.
            let keep = if sweeps == 0.0 { 0.0 } else { 1.0 - omega };
            let factors = [omega, keep, omega / ellipse.centre()].map(|factor| factor as f32);
            let sweep = Sweep { shared: &self.shared, residual: &self.residual, current, factors };
            let outputs = (&mut **older, &mut [(); 0][..]);
            for_states(&mut self.groups, outputs, piece, |index, group, older, _| {
                route.sweep(&sweep, index, group, older);
            });
            self.iterates.swap(0, 1);
            counts.sweeps += 1;
            self.count(counts, 20, 4);
            sweeps += 1.0;
            // A sweep measures the iterate that it read, and has already made the next.
            let measured = self.mean_of(0).sqrt();
            if !measured.is_finite() || measured > 100.0 * size || sweeps > patience {
                return None;
            }
            expected = measured * (measured / last).max(contraction).min(1.0);
            last = measured;
        }
        Some(expected)
    }

    /// Adds the sweeps' result to the guess, whose residual had the given `size`. For a nonlinear system
    /// it gives the size of that change.
    fn correct(&mut self, factor: f64, size: f64, counts: &mut Counts) -> f64 {
        let (route, piece, correction) = (self.route, self.piece(), &self.iterates[0]);
        let (centre, unit) = (self.mean, self.spread.max(size).max(1e-290));
        let outputs = (&mut *self.guess, &mut [(); 0][..]);
        // The state's size only sets a tolerance, so it may be a few smooth steps old.
        let measure = counts.fast_steps.is_multiple_of(4) || size > 1e-4 * self.spread;
        let is_nonlinear = self.lagged.is_some();
        for_states(&mut self.groups, outputs, piece, |index, group, state, _| {
            let correction = &correction[index * piece..][..state.len()];
            passes::correct(state, factor, correction);
            let [sum, squares] =
                if measure { route.moments(index, state, centre, 1.0 / unit) } else { [0.0; 2] };
            group.sums =
                [sum, squares, if is_nonlinear { passes::squares(correction) } else { 0.0 }];
        });
        self.count(counts, 20, 0);
        if measure {
            let shift = self.mean_of(0);
            self.mean = centre + unit * shift;
            self.spread = unit * (self.mean_of(1) - shift * shift).max(0.0).sqrt();
        }
        factor * self.mean_of(2).sqrt()
    }
}
