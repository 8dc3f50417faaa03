//! Proving how fast a linear system forgets an error, at every step.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Budget, Clock, Coercivity, Scheme, vector};
use parapod_schedule::Failure;
use parapod_system::Family;

use super::level::Level;
use super::levels::Systems;
use super::mean::{action, leak};
use crate::config::Span;
use crate::control::{Axis, Damping, Gain, Part, Rates, Stability, Surge};
use crate::fine::Growth;
use crate::plan::Inspect;
use crate::task::{Compute, Context};

/// Each axis doubles the number of eigenvalues to bound.
const MOST_AXES: usize = 4;
/// A part whose symmetric half could change an error by less than this over the run needs no axis.
const NEGLIGIBLE: f64 = 0.01;
/// Up to this amplification a bound is of use, however far it is from the truth.
const TOLERABLE: f64 = 100.0;
/// BDF2's cross term, over the decay in a step. It proves five sixths of that decay.
const CROSS: f64 = 6.0;

/// The operator's weights at one step after another.
struct Weights<'a> {
    operator: &'a Family,
    clock: Clock,
    scheme: Scheme,
}

impl Weights<'_> {
    /// Calls `visit(step, [old, stage, new])` for each step of a span.
    fn each<T>(
        &self,
        (from, to): Span,
        mut visit: impl FnMut(usize, [&[f64]; 3]) -> T,
    ) -> impl Iterator<Item = T> {
        let mut new = vec![0.0; self.operator.parts().count()];
        self.operator.part_weights(self.clock.time(from), &mut new);
        let (mut old, mut stage) = (new.clone(), new.clone());
        (from + 1..=to).map(move |step| {
            std::mem::swap(&mut old, &mut new);
            self.operator.part_weights(self.clock.time(step), &mut new);
            if self.scheme.stages() == 1 {
                return visit(step, [&old, &new, &new]);
            }
            self.operator.part_weights(self.scheme.stage_time(self.clock, step), &mut stage);
            visit(step, [&old, &stage, &new])
        })
    }

    fn ranges(&self) -> Vec<Axis> {
        let axis = |part| Axis { part, low: f64::INFINITY, high: f64::NEG_INFINITY };
        let mut ranges: Vec<Axis> = (0..self.operator.parts().count()).map(axis).collect();
        let widen = |_, all: [&[f64]; 3]| {
            for (range, weight) in
                ranges.iter_mut().enumerate().map(|(part, range)| (range, all.map(|it| it[part])))
            {
                (range.low, range.high) = (
                    weight.into_iter().fold(range.low, f64::min),
                    weight.into_iter().fold(range.high, f64::max),
                );
            }
        };
        self.each((0, self.clock.steps), widen).count();
        ranges
    }
}

/// The rates, and whether they are known to be sharp. `None` if some cannot be bounded.
fn rates(
    level: &Level,
    weights: &Weights<'_>,
    dimension: Option<usize>,
    budget: Budget,
    context: &Context<'_>,
) -> Result<Option<(Rates, bool)>, Failure> {
    let (system, lumped) = (&*level.system, level.mass().lumped());
    let ranges = weights.ranges();
    let varying = ranges.iter().filter(|range| range.high > range.low).count();
    let seconds = budget.seconds / (1 << varying.min(MOST_AXES)) as f64;
    let coercivity = Coercivity::new(system, dimension, Budget { seconds, ..budget });
    let on = |values| Sparse::on(&system.mass, values);
    let halves: Vec<Vec<f64>> =
        system.operator.parts().map(|part| on(part).symmetric_part()).collect();
    let part = |((whole, half), range): ((&[f64], &Vec<f64>), &Axis)| {
        let leak = level
            .conserves_mean
            .then(|| leak(Sparse::on(&system.mass, whole), &lumped, level.volume));
        Part {
            symmetric: coercivity.radius(half),
            skew: coercivity.radius(&vector::difference(whole, half)),
            leak: leak.map_or(0.0, |leak| leak / coercivity.lumping().sqrt()),
            held_at: Some(range.low / 2.0 + range.high / 2.0),
        }
    };
    let mut parts: Vec<Part> =
        system.operator.parts().zip(&halves).zip(&ranges).map(part).collect();
    let acts = |(part, range): (&[f64], &Axis)| {
        range.low.abs().max(range.high.abs()) * action(Sparse::on(&system.mass, part), &lumped)
    };
    let action: f64 =
        system.operator.parts().zip(&ranges).filter(|_| level.conserves_mean).map(acts).sum();
    // By Gronwall's lemma, with the rate counted once for the mean and once for what it feeds into the rest.
    let slack = (2.0 * action * weights.clock.end / coercivity.lumping()).exp();

    let sway =
        |axis: &Axis| (axis.high - axis.low) * parts[axis.part].symmetric * weights.clock.end;
    let mut axes: Vec<Axis> = ranges.into_iter().filter(|axis| sway(axis) > NEGLIGIBLE).collect();
    axes.sort_by(|a, b| sway(b).total_cmp(&sway(a)));
    axes.truncate(MOST_AXES);
    axes.iter().for_each(|axis| parts[axis.part].held_at = None);
    let (mut corners, mut is_sharp) = (Vec::new(), true);
    for corner in 0..1usize << axes.len() {
        context.check()?;
        let mut factors: Vec<f64> = parts.iter().map(|part| part.held_at.unwrap_or(0.0)).collect();
        for (bit, axis) in axes.iter().enumerate() {
            factors[axis.part] = if corner >> bit & 1 == 1 { axis.high } else { axis.low };
        }
        let mut values = vec![0.0; system.mass.nnz()];
        halves
            .iter()
            .zip(factors)
            .for_each(|(half, factor)| vector::add_scaled(&mut values, factor, half));
        let (lowest, sharp) = coercivity.lowest(&values, level.conserves_mean);
        corners.push(lowest);
        is_sharp &= sharp;
    }
    let norms = parts.iter().flat_map(|part| [part.symmetric, part.skew, part.leak]);
    let lumping = coercivity.lumping();
    let is_finite =
        norms.chain(corners.iter().copied()).chain([slack]).all(f64::is_finite) && lumping > 0.0;
    let (conserves_mean, is_steady) = (level.conserves_mean, system.operator.is_steady());
    let rates =
        Rates { parts, axes, corners, conserves_mean, slack, is_steady, lumping, cross: 0.0 };
    Ok(is_finite.then_some((rates, is_sharp)))
}

/// The gain of each span, and the logarithm of the largest gain from any step to any later one.
fn gains(rates: &Rates, weights: &Weights<'_>, scheme: Scheme, cuts: &[usize]) -> (Vec<Gain>, f64) {
    let (mut surge, length) = (Surge::default(), weights.clock.step());
    let span = |ends: &[usize]| {
        Gain::of(weights.each((ends[0], ends[1]), |step, both| {
            let damping = Damping::of(rates, scheme, length, both, step == 1);
            surge.push(step, damping.gain.ln());
            (step, damping)
        }))
    };
    (cuts.windows(2).map(span).collect(), surge.most)
}

impl Compute<Systems> for Inspect {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Stability, Failure> {
        let (config, level) = (&systems.config, systems.level(0, context)?);
        let (system, clock, step_cost) =
            (&*level.system, config.clock, level.integrator.step_cost());
        let mut stability = Stability { step_cost, ..Stability::default() };
        let is_forcing_fixed = system.load.remainder.is_none() && system.lift.remainder.is_none();
        stability.separates = level.operator_separates() && is_forcing_fixed;
        if !level.operator_separates() || self.needs_separation && !stability.separates {
            return Ok(stability);
        } else if system.operator.is_steady() {
            stability.solve_cost = level.integrator.solve_cost(clock.end);
        }
        let (local, mut likely) = (level.integrator.growth(), Surge::default());
        let (weights, dimension) = (
            Weights { operator: &system.operator, clock, scheme: config.scheme },
            systems.model.dimension(),
        );
        for ends in self.cuts.windows(2) {
            let rates = weights.each((ends[0], ends[1]), |step, [.., new]| {
                let (rate, speed) = local.at(new);
                likely.push(step, rate * clock.step());
                (rate, speed)
            });
            stability.growth.extend(rates.fold(None, Growth::widen));
        }
        let budget = Budget {
            seconds: self.effort * step_cost * clock.steps as f64,
            bytes: config.factor_bytes,
            takes_chances: self.takes_chances,
        };
        if let Some((mut rates, is_sharp)) = rates(&level, &weights, dimension, budget, context)? {
            let mut best = gains(&rates, &weights, config.scheme, &self.cuts);
            if config.scheme == Scheme::Bdf2 {
                let decay: f64 =
                    weights.each((0, clock.steps), |_, both| rates.lowest(both[2]).abs()).sum();
                let crossed = Rates {
                    cross: (CROSS * clock.step() * decay / clock.steps as f64).min(1.0),
                    ..rates.clone()
                };
                let other = gains(&crossed, &weights, config.scheme, &self.cuts);
                if other.1 <= best.1 + 0.1 {
                    (rates, best) = (crossed, other);
                }
            }
            // Rates at points tell little about matrices from elsewhere.
            let is_doubted =
                if dimension.is_some() { likely.most < best.1 / 3.0 } else { !is_sharp };
            stability.is_pessimistic = best.1 > TOLERABLE.ln() && is_doubted;
            (stability.rates, stability.gains, stability.amplification) =
                (Some(rates), best.0, best.1.exp());
        }
        context.charge(|seconds| &mut seconds.projection);
        Ok(stability)
    }
}
