//! What the figures of a pass mean: whether to stop, to go on, or to try something else.

use parapod_schedule::{Assurance, Record};

use super::course::Pass;
use super::ledger::Ledger;
use crate::config::Config;
use crate::control::{
    DefectBound, Estimate, Measured, Safeguard, Stability, Surge, largest, ratio,
};
use crate::fine::{Growth, Inexactness};
use crate::sweep::Updated;

/// Integrals of squares and gradients magnify an error, so their states get this much less.
const OBSERVED_SHARE: f64 = 0.25;
/// Iterates this many times larger than every earlier state are past saving.
const EXPLOSION: f64 = 1e12;
/// A problem that can make an error this many times larger is said to amplify errors.
const AMPLIFYING: f64 = 10.0;
/// Passes stall if they change the states by at most so many tolerances, while the estimate is so
/// many times that change and keeps at least this share of itself. Until then a method is left alone.
const SETTLED: f64 = 4.0;
const LINGERING: f64 = 30.0;
const SLOW: f64 = 0.4;
/// An estimate without proof that has risen so often, on a problem that amplifies errors, is noise.
const MOST_RISES: usize = 3;
/// A long step lets an error grow by at most this exponent, and a subinterval has at least so many.
const LONG_STEP_GROWTH: f64 = 0.25;
const FEWEST_LONG_STEPS: usize = 4;
/// Where errors may grow, the long steps of a whole run may damp them by at most this exponent.
const HIDDEN_GROWTH: f64 = 0.5;

#[derive(Clone)]
enum ErrorControl {
    Bound(DefectBound),
    Safeguard(Safeguard),
}

/// The largest figures of one pass.
#[derive(Clone, Copy)]
struct Figures {
    estimate: f64,
    /// The estimate, with what further passes could remove weighted for the outputs.
    weighted: f64,
    floor: f64,
    change: f64,
    norm: f64,
}

#[derive(Clone)]
pub struct Judge {
    control: ErrorControl,
    /// For each subinterval.
    measured: Vec<Measured>,
    growth: Vec<Growth>,
    /// The logarithm of the most that an error may grow, and the step by which it has.
    surge: Surge,
    history: Vec<Figures>,
    /// The passes before the latest change of method.
    forgotten: usize,
}

impl Judge {
    /// Without a `stability` the problem is a black box, which cannot take long steps either.
    pub fn new(config: &Config, stability: Option<Stability>) -> Self {
        let (count, is_checked) = (config.subintervals(), stability.is_some());
        let Stability { rates, gains, amplification, is_pessimistic, mut growth, .. } =
            stability.unwrap_or_default();
        let mut surge = Surge::default();
        growth.resize(count, Growth::default());
        let control = match rates.filter(|_| !is_pessimistic) {
            Some(rates) => {
                let worst = gains.iter().rev().max_by(|a, b| a.within.total_cmp(&b.within));
                surge.push(worst.map_or(0, |gain| gain.worst_step), amplification.ln());
                ErrorControl::Bound(DefectBound { rates, gains })
            }
            None => ErrorControl::Safeguard(Safeguard::new(is_checked)),
        };
        let measured = vec![Measured::default(); count];
        Self { control, measured, growth, surge, history: Vec::new(), forgotten: 0 }
    }

    pub fn assurance(&self) -> Assurance {
        match self.control {
            ErrorControl::Bound(_) => Assurance::Bound,
            ErrorControl::Safeguard(_) => Assurance::Safeguard,
        }
    }

    pub fn amplifies(&self) -> bool {
        self.surge.most > AMPLIFYING.ln()
    }

    /// Whether a sum of changes could hide an earlier pass's errors from this control.
    pub fn needs_fresh_solves(&self) -> bool {
        self.amplifies() || self.assurance() == Assurance::Safeguard
    }

    pub fn is_exact(&self) -> bool {
        self.measured.iter().all(|measured| measured.is_exact)
    }

    /// Whether the estimate counts only once long steps have confirmed it.
    pub fn needs_check(&self) -> bool {
        matches!(&self.control, ErrorControl::Safeguard(safeguard) if safeguard.is_checked)
            && !self.is_exact()
    }

    /// The scale at the end of each subinterval.
    pub fn scales(config: &Config, ledger: &Ledger) -> Vec<f64> {
        let mut scales = ledger.scales(config);
        ledger.sizes.iter().map(|size| scales.next(*size)).collect::<Vec<_>>().split_off(1)
    }

    /// Takes in a pass and records it. Returns why its iterates are of no use, if they are not.
    pub fn read(
        &mut self,
        config: &Config,
        ledger: &mut Ledger,
        pass: &Pass,
        records: &[&Record],
    ) -> Option<String> {
        let mut breakdown = None;
        for each in &mut self.measured {
            each.update = Updated { size: each.update.size, ..Updated::default() };
        }
        for (position, solved) in pass.solved.iter().enumerate() {
            let (n, steps) = (solved.subinterval, solved.solve.read(records).steps);
            let earlier =
                if solved.is_summed { self.measured[n].solver } else { Inexactness::default() };
            let Inexactness { largest, total, peak } =
                steps.inexactness.with_round_off(config.span(n));
            let from_exact = position == 0 && (n == 0 || self.measured[n - 1].is_exact);
            self.measured[n] = Measured {
                update: solved.update.read(records),
                solver: Inexactness {
                    largest: earlier.largest + largest,
                    total: earlier.total + total,
                    peak: earlier.peak.max(peak),
                },
                is_exact: from_exact && !solved.is_summed,
            };
            ledger.sizes[n + 1] = self.measured[n].update.size;
            self.growth[n] = steps.growth.unwrap_or(self.growth[n]);
            breakdown = breakdown.or(steps.breakdown.0);
        }
        if self.assurance() == Assurance::Safeguard {
            self.surge = Surge::default();
            for (n, growth) in self.growth.iter().enumerate() {
                let (from, to) = config.span(n);
                self.surge.push(to, growth.most * config.clock.step() * (to - from) as f64);
            }
        }
        ledger.amplifies = self.amplifies();
        self.estimate(config, ledger);
        let pass = format!("Pass {}", self.history.len());
        breakdown
            .map(|step| Ledger::breakdown(config, &pass, step))
            .or_else(|| self.divergence(config, ledger, &pass))
    }

    fn estimate(&mut self, config: &Config, ledger: &mut Ledger) {
        let scales = Self::scales(config, ledger);
        let estimates = match &mut self.control {
            ErrorControl::Bound(bound) => bound.estimates(&self.measured, &scales),
            ErrorControl::Safeguard(guard) => {
                guard.estimates(&self.measured, &scales, config.tolerance)
            }
        };
        let share = if config.observes() { OBSERVED_SHARE } else { 1.0 };
        let most = |figure: &dyn Fn(&Estimate) -> f64| largest(estimates.iter().map(figure));
        let changes = self.measured.iter().map(|measured| measured.update.change.total());
        self.history.push(Figures {
            estimate: most(&|each| each.total),
            weighted: most(&|each| each.floor + (each.total - each.floor) / share),
            floor: most(&|each| each.floor),
            change: largest(changes.zip(&scales).map(|(change, scale)| ratio(change, *scale))),
            norm: largest(ledger.sizes.iter().map(|size| size.norm)),
        });
        let modes = self.measured.iter().map(|measured| measured.update.modes).collect();
        ledger.record(config, estimates.iter().map(|each| each.total).collect(), modes);
        ledger.status.assurance = Some(self.assurance());
    }

    fn divergence(&self, config: &Config, ledger: &Ledger, pass: &str) -> Option<String> {
        let norms = || ledger.sizes.iter().map(|size| size.norm);
        let place = |n: usize| config.place(config.boundaries[n]);
        if let Some(n) = norms().position(|norm| !norm.is_finite()) {
            return Some(format!("{pass} diverged: its state is not finite at {}.", place(n)));
        }
        let [.., first, second, third] = self.history[..] else { return None };
        let grows = first.norm < second.norm && second.norm < third.norm;
        let n =
            norms().position(|norm| norm > EXPLOSION * self.history[0].norm).filter(|_| grows)?;
        Some(format!("{pass} diverged: its state grows with every pass, from {}.", place(n)))
    }

    /// Whether the latest pass is good enough, if it is the `last` or if it is not.
    pub fn is_satisfied(&self, config: &Config, last: bool) -> bool {
        let figure = |figures: &Figures| if last { figures.estimate } else { figures.weighted };
        self.history.last().is_some_and(|figures| figure(figures) <= config.tolerance)
    }

    /// The amplification, as a sentence, if there is one.
    pub fn cause(&self, config: &Config) -> Option<String> {
        let factor = match self.surge.most.exp() {
            ..1e300 => format!("up to {:.0e} times", self.surge.most.exp()),
            _ => "without limit".to_owned(),
        };
        let place = config.place(self.surge.step);
        self.amplifies().then(|| {
            format!("The problem may amplify errors {factor}, most of all before {place}.")
        })
    }

    /// Whether no number of passes can bring the estimate within the tolerance: the fine solver's own
    /// errors exceed it, or the iterates have stopped moving, or amplified round-off moves them at random.
    pub fn is_hopeless(&self, config: &Config) -> bool {
        let above = |figures: &Figures, times: f64| figures.floor > times * config.tolerance;
        let rises = self.history.windows(2).filter(|two| two[1].estimate > two[0].estimate).count();
        let is_guess = self.assurance() == Assurance::Safeguard && self.amplifies();
        match self.history[..] {
            // Sooner or later a pass would change little by chance, and be believed.
            _ if is_guess && rises >= MOST_RISES => true,
            [.., last] if above(&last, 1e6) => true,
            // A variable that is zero leaves no room for an error, even in the others.
            [.., before, last] if before.change.min(last.change) == f64::INFINITY => true,
            [.., before, last] if above(&before, 0.9) && above(&last, 0.9) => true,
            [.., first, _, _, last] => {
                last.change <= config.tolerance && last.estimate > 0.7 * first.estimate
            }
            _ => false,
        }
    }

    /// Whether the iterates are nearly right, while the estimate is far above their change and falls
    /// slowly. The coarse propagator then misses modes in which small defects linger.
    pub fn is_stalling(&self, config: &Config) -> bool {
        let [.., before, last] = self.history[..] else { return false };
        let rate = last.estimate / before.estimate;
        last.change <= SETTLED * config.tolerance
            && last.estimate >= LINGERING * last.change
            && rate > SLOW
            && last.weighted * rate * rate > config.tolerance
    }

    /// The factor by which the last pass shrank the estimate.
    pub fn progress(&self) -> f64 {
        let [.., before, last] = self.history[..] else { return 0.0 };
        last.estimate / before.estimate
    }

    /// The factor by which the last pass shrank the change.
    pub fn contraction(&self) -> Option<f64> {
        let [.., before, last] = self.history[self.forgotten..] else { return None };
        Some(ratio(last.change, before.change))
    }

    /// Leaves the passes before the latest out of the rates of convergence.
    pub fn forget(&mut self) {
        self.forgotten = self.history.len() - 1;
    }

    /// Whether the passes still needed would take longer than one sequential solve on so many workers.
    pub fn is_too_slow(&self, config: &Config, workers: usize) -> bool {
        let [.., first, _, last] = self.history[self.forgotten..] else { return false };
        let (subintervals, rate) = (config.subintervals(), (last.change / first.change).sqrt());
        let passes = (config.tolerance / last.estimate).ln() / rate.ln();
        // The coarse work about doubles the cost of a pass.
        rate >= 0.9 || 2.0 * passes * subintervals.div_ceil(workers) as f64 > subintervals as f64
    }

    /// The fine steps in a long step that follows the growth of errors in a subinterval. Powers of two
    /// keep the number of different step matrices small.
    pub fn long_stride(&self, config: &Config, subinterval: usize) -> usize {
        let (Growth { least, most, turning }, (from, to)) =
            (self.growth[subinterval], config.span(subinterval));
        let by_growth = LONG_STEP_GROWTH / (config.clock.step() * most.max(most - least));
        // An implicit step damps a mode that turns at `w` at the rate `w^2 step / 2`, which would hide growth.
        let by_turning =
            2.0 * HIDDEN_GROWTH / (config.clock.end * config.clock.step() * turning * turning);
        let longest =
            if self.amplifies() { by_growth.abs().min(by_turning) } else { by_growth.abs() };
        1 << (longest as usize).min((to - from) / FEWEST_LONG_STEPS).max(1).ilog2()
    }
}
