//! The steady state, by implicit Euler steps that grow until time no longer counts. They follow the
//! solution from its initial state, so among several steady states they tend to find the one that it
//! would reach.

use parapod_system::System;

use super::march::RobustMarch;
use super::solver::RobustRoute;
use crate::scheme::{Forcing, Formula};
use crate::sparse::Sparse;
use crate::step::{Accuracy, Counts, StepError};
use crate::vector;

/// The first step of a linear system, over the time of its fastest node.
const FIRST_LINEAR: f64 = 1e8;
/// The longest, over that of the slowest node. Beyond it round-off has erased the whole mass matrix.
const LONGEST: f64 = 1e17;
const MOST_STEPS: usize = 5000;
const MOST_AT_LONGEST: usize = 12;
/// A steady state is the only one nearby if a step takes back all but this share of a disturbance.
const RESTORED: f64 = 0.05;

struct Stepper<'a> {
    system: &'a System,
    /// For the current length.
    route: RobustRoute,
    length: f64,
    accuracy: Accuracy,
    counts: &'a mut Counts,
}

impl Stepper<'_> {
    fn set_length(&mut self, length: f64) {
        if length != self.length {
            (self.route, self.length) = (RobustRoute::new(length, self.route.memory), length);
        }
    }

    fn step(&mut self, x: &[f64]) -> Result<Vec<f64>, StepError> {
        let (formula, mut forcing) =
            (Formula::timeless(self.length), Forcing::new(self.system, true));
        let (mut march, mut next) = (RobustMarch::new(&self.route, self.system, &[x]), x.to_vec());
        forcing.update(&formula);
        march.step(&formula, &forcing, self.accuracy, self.counts)?;
        march.read(0, &mut next);
        Ok(next)
    }

    /// The times in which the fastest and the slowest node follow their neighbours, at a state.
    fn times(&self, x: &[f64]) -> [f64; 2] {
        let mass = &self.system.mass;
        let mut jacobian = self.system.operator.at(0.0, mass.nnz());
        if let Some(term) = &self.system.nonlinear {
            term.add(0.0, x, &mut vec![0.0; x.len()], Some(&mut jacobian));
        }
        let [rates, masses] =
            [&jacobian[..], mass.values()].map(|values| Sparse::on(mass, values).lumped());
        let times = masses
            .iter()
            .zip(rates)
            .map(|(mass, rate)| mass / rate)
            .filter(|time| time.is_normal());
        times
            .map(|time| [time; 2])
            .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
            .unwrap_or([1.0; 2])
    }

    fn variable(&self, unknown: usize) -> usize {
        self.system.several().map_or(0, |measure| usize::from(measure.variable_of[unknown]))
    }

    /// The least and the largest value of each variable.
    fn ranges(&self, x: &[f64]) -> Vec<[f64; 2]> {
        let mut ranges =
            vec![[f64::MAX, f64::MIN]; self.system.several().map_or(1, |it| it.variables)];
        for (unknown, &x) in x.iter().enumerate() {
            let [low, high] = &mut ranges[self.variable(unknown)];
            (*low, *high) = (low.min(x), high.max(x));
        }
        ranges
    }

    /// The largest difference of two states, each variable's in its own unit.
    fn distance(&self, [a, b]: [&[f64]; 2], units: &[f64]) -> f64 {
        let apart = |at: usize| {
            if a[at] == b[at] { 0.0 } else { (a[at] - b[at]).abs() / units[self.variable(at)] }
        };
        (0..a.len()).map(apart).fold(0.0, f64::max)
    }

    /// Whether a step takes back a disturbance that has some of every mode. One of either sign is tried,
    /// and one may have no solution, as the state may lie at the edge of a term's domain.
    fn is_restoring(&mut self, x: &[f64], peaks: &[f64]) -> bool {
        let most = peaks.iter().copied().fold(0.0, f64::max);
        let size =
            |&peak: &f64| 1e-5 * [peak, most, 1.0].into_iter().find(|it| *it > 0.0).unwrap_or(1.0);
        let units: Vec<f64> = peaks.iter().map(size).collect();
        let (asked, mut verdict) = (std::mem::take(&mut self.accuracy), false);
        for sign in [1.0, -1.0] {
            let share = |at: usize| {
                1.0 + 0.3 * vector::noise(at) + 0.5 * vector::noise(x.len() + self.variable(at))
            };
            let moved: Vec<f64> = (0..x.len())
                .map(|at| x[at] + sign * share(at) * units[self.variable(at)])
                .collect();
            if let Ok(back) = self.step(&moved) {
                verdict = self.distance([&back, x], &units) <= RESTORED;
                if !verdict {
                    break;
                }
            }
        }
        self.accuracy = asked;
        verdict
    }
}

/// Turns `x` into the steady state.
pub(crate) fn steady_state(
    system: &System,
    memory: u64,
    x: &mut [f64],
    accuracy: Accuracy,
    counts: &mut Counts,
) -> Result<(), StepError> {
    let (route, is_linear) = (RobustRoute::new(0.0, memory), system.nonlinear.is_none());
    let mut stepper = Stepper { system, route, length: 0.0, accuracy, counts };
    let [mut fastest, mut slowest] = stepper.times(x);
    stepper.set_length(fastest * if is_linear { FIRST_LINEAR } else { 1.0 });
    let magnitude = |[low, high]: &[f64; 2]| low.abs().max(high.abs());
    let mut peaks: Vec<f64> = stepper.ranges(x).iter().map(magnitude).collect();
    let (mut before, mut speeds, mut at_longest) = (f64::INFINITY, None::<[f64; 2]>, 0);
    let mut has_rested = false;
    for _ in 0..MOST_STEPS {
        let length = stepper.length;
        let next = stepper.step(x);
        let speed = next
            .as_ref()
            .map_or(f64::NAN, |next| vector::norm(&vector::difference(next, x)) / length);
        let next = match next {
            Err(StepError::TooLarge) => return Err(StepError::TooLarge),
            // A step must stay shorter than the time in which a change grows, or it would reverse that.
            Ok(next)
                if is_linear
                    || speeds.is_none_or(|[_, last]| speed <= 2.0 * last)
                    || length <= 1e-3 * fastest
                    || before <= 1e-9 =>
            {
                next
            }
            _ if is_linear || length < 1e-12 * fastest => break,
            _ => {
                stepper.set_length(length / 4.0);
                continue;
            }
        };
        let ranges = stepper.ranges(&next);
        peaks.iter_mut().zip(&ranges).for_each(|(peak, range)| *peak = peak.max(magnitude(range)));
        let allowed = |(&[low, high], peak): (&[f64; 2], &f64)| {
            (0.1 * accuracy.relative * (high - low)).max(1e-14 * peak)
        };
        let allowed: Vec<f64> = ranges.iter().zip(&peaks).map(allowed).collect();
        let is_small = stepper.distance([&next, x], &allowed) <= 1.0;
        let change = stepper.distance([&next, x], &peaks);
        let whole = vector::largest(&vector::difference(&next, x)) / vector::largest(&peaks);
        let (is_slow, is_growing) =
            (change > before * RESTORED, speeds.is_some_and(|[_, last]| speed > 1.25 * last));
        let is_round_off = change > before / 2.0 && whole <= 1e-10;
        x.copy_from_slice(&next);
        let first = speeds.map_or(speed, |[first, _]| first);
        (before, speeds) = (change, Some([first, speed]));
        let is_settled = is_small || is_round_off;
        if is_settled && stepper.is_restoring(x, &peaks) {
            return Ok(());
        }
        has_rested |= length >= 1e3 * fastest && (is_settled || speed <= 1e-7 * first);
        if !is_linear {
            [fastest, slowest] = stepper.times(x);
        }
        at_longest += usize::from(length >= LONGEST * slowest / 2.0);
        if at_longest > MOST_AT_LONGEST {
            break;
        }
        let growth = match () {
            () if is_settled || is_linear && is_slow => 100.0,
            () if is_linear || is_growing => 1.0,
            () => 3.0,
        };
        stepper.set_length((growth * length).min(LONGEST * slowest));
    }
    Err(if has_rested { StepError::ManySteadyStates } else { StepError::NoSteadyState })
}
