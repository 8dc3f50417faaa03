//! From the comparisons of a finished job to its estimates, and to what the user should know of them.

use parapod_fem::BlindSpots;
use parapod_output::{Accuracy, QuantityAccuracy, Refine, scientific, significant};
use parapod_parareal::{largest, ratio};
use parapod_problem::{Formula, Initial, Place, Scheme, quote};
use parapod_schedule::{Companion, Status};

use super::compare::{Change, Gap};
use super::ladder::{Finding, Ladder, NEGLIGIBLE, Noise};
use crate::facts::DEFAULT_TOLERANCE;
use crate::job::Job;
use crate::settings::Axis;

/// No state counts as smaller than this share of the largest, whose round-off it carries.
const SMALLEST_STATE: f64 = 1e-7;
/// The user is told if another natural scale changes a relative error by this factor.
const MISLEADING: f64 = 10.0;
/// One error dominates if it is so many times the other.
const DOMINATES: f64 = 2.0;
/// The user is told of an order that is this far below the expected one.
const LOW_ORDER: f64 = 0.5;
const MOST_NAMED: usize = 4;

/// The solves that differ from the job's own along one axis.
struct Solves<'a> {
    job: &'a Job,
    axis: Axis,
    ladder: Ladder,
    /// The comparison of each solve with the next finer one.
    pairs: Vec<&'a Companion>,
    /// The same for each variable of each state, and what its errors are relative to.
    gaps: Vec<Vec<Gap>>,
    scales: Vec<f64>,
    peaks: Vec<f64>,
    /// The first of those that was computed, and not given.
    first: usize,
    /// A formula that jumps inside a step or a cell, whichever the axis is about.
    jump: Option<Place>,
}

impl<'a> Solves<'a> {
    fn new(job: &'a Job, status: &'a Status, axis: Axis, blind: &BlindSpots) -> Option<Self> {
        let all = job.variants().zip(&job.companions).zip(&status.companions);
        let solved =
            all.filter(|((variant, _), found)| variant.axis == axis && found.trouble.is_none());
        let size = |other: &Job| job.resolution(axis) / other.resolution(axis);
        let mut solved: Vec<_> = solved.map(|((_, other), found)| (size(other), found)).collect();
        solved.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (mut sizes, pairs): (Vec<_>, Vec<_>) = solved.into_iter().unzip();
        let own = sizes.partition_point(|&size| size > 1.0);
        sizes.insert(own, 1.0);

        let gaps: Vec<_> = pairs.iter().map(|pair| Gap::all(&pair.states)).collect();
        let (finest, scheme) = (gaps.last()?, job.problem().scheme);
        let variables = job.problem().pde().map_or(1, |pde| pde.equations.len());
        let peak = |variable| {
            largest(finest[variable..].iter().step_by(variables).map(|it| it.finer.whole))
        };
        let peaks: Vec<_> = (0..variables).map(peak).collect();
        let peaks: Vec<_> = peaks.into_iter().cycle().take(finest.len()).collect();
        let scale = |(gap, peak): (&Gap, &f64)| gap.finer.whole.max(SMALLEST_STATE * peak);
        let scales: Vec<_> = finest.iter().zip(&peaks).map(scale).collect();
        let first = if scheme == Scheme::Steady { 0 } else { variables };

        // A tolerance is relative to a state less its mean.
        let shares = finest.iter().zip(&scales).map(|(gap, scale)| ratio(gap.finer.spread, *scale));
        let share = largest(shares.skip(first)).max(SMALLEST_STATE);
        let noise = Noise {
            own: share * status.iterations.last().map_or(0.0, |pass| pass.estimate),
            companions: share * pairs.iter().map(|pair| pair.estimate).sum::<f64>(),
            tolerance: share * job.config().tolerance.min(DEFAULT_TOLERANCE),
        };
        let expected =
            if (axis, scheme) == (Axis::Time, Scheme::ImplicitEuler) { 1.0 } else { 2.0 };
        let ladder = Ladder { sizes, own, expected, noise };
        let jump = if axis == Axis::Time { &blind.in_step } else { &blind.in_cell }.clone();
        Some(Self { job, axis, ladder, pairs, gaps, scales, peaks, first, jump })
    }

    /// The largest of a measure over the states and variables, for each pair of solves.
    fn differences(&self, measure: impl Fn(&Gap, usize) -> f64) -> Vec<f64> {
        let over = |gaps: &Vec<Gap>| {
            largest(gaps.iter().zip(0..).skip(self.first).map(|(gap, at)| measure(gap, at)))
        };
        self.gaps.iter().map(over).collect()
    }

    /// Solves that agree prove nothing if they `may_snap` to the same node or the same step.
    fn judge(&self, differences: &[f64], may_snap: bool) -> Finding {
        match self.ladder.judge(differences) {
            Finding::Error(error, _) if may_snap && error <= 10.0 * NEGLIGIBLE => {
                Finding::Erratic(f64::NAN)
            }
            Finding::Lost(_) if may_snap => Finding::Erratic(f64::NAN),
            finding => finding,
        }
    }

    fn states(&self) -> Finding {
        let differences = self.differences(|gap, at| ratio(gap.difference, self.scales[at]));
        self.judge(&differences, self.jump.is_some())
    }

    /// Whether a column is an extreme over the nodes, or counts where the solution passes a level.
    fn picks_nodes(&self, column: usize) -> bool {
        let output = &self.job.problem().output;
        let first = output.integrals.len() + output.probes.len() + output.fluxes.len();
        let compares = |it: &Formula| it.softened(&Formula::constant(1.0)) != *it;
        (first..first + output.maxima.len() + output.minima.len()).contains(&column)
            && self.axis == Axis::Mesh
            || output.integrals.get(column).is_some_and(|it| compares(&it.formula))
    }

    /// The nodes of a coarser box need not be nodes of the job's, and then tell nothing of those.
    fn nodes(&self) -> Option<f64> {
        let differences = self.differences(|gap, at| ratio(gap.at_nodes, self.scales[at]));
        match self.ladder.own {
            0 => self.judge(&differences, self.jump.is_some()).error(),
            1 => Some(self.ladder.extrapolate(&differences, self.states().order())),
            _ => None,
        }
    }

    /// The absolute error of each quantity's last value.
    fn quantities(&self) -> Vec<Option<f64>> {
        let changes: Vec<_> = self.pairs.iter().map(|pair| Change::all(&pair.series)).collect();
        let (ladder, states) = (&self.ladder, self.states());
        let error = |column: usize| {
            let magnitude = largest(changes.iter().map(|all| all[column].magnitude));
            let relative = |all: &Vec<Change>| ratio(all[column].difference, magnitude);
            let differences: Vec<_> = changes.iter().map(relative).collect();
            let is_exact = states.error().is_some_and(|error| error <= NEGLIGIBLE);
            let may_snap = self.jump.is_some() || !is_exact && self.picks_nodes(column);
            let error = match (self.judge(&differences, may_snap), &differences[..]) {
                (Finding::Erratic(order), _) if may_snap && order.is_nan() => return None,
                // A point lies anywhere in a cell of a coarser mesh, which therefore tells no order for
                // it. It only shows a value that changes as much with every halving.
                (Finding::Erratic(_), &[first, second]) if ladder.own == 1 => {
                    let is_nested = ladder.sizes[0] == 2.0;
                    let runs_away = is_nested && (0.0..1.2).contains(&(first / second));
                    states.error().filter(|_| !runs_away)?;
                    ladder.extrapolate(&differences, states.order())
                }
                (Finding::Error(_, Some(_)), _) if ladder.own == 1 => {
                    ladder.extrapolate(&differences, states.order())
                }
                (finding, _) => finding.error()?,
            };
            Some(error * magnitude).filter(|error| error.is_finite())
        };
        (0..changes[0].len()).map(error).collect()
    }

    /// What qualifies an estimate of the states.
    fn remarks(&self, error: f64, order: Option<f64>) -> Vec<String> {
        let (name, expected, mut remarks) = (self.axis.name(), self.ladder.expected, Vec::new());
        match order {
            Some(order) if order < expected - LOW_ORDER => remarks.push(format!(
                "The error of {name} falls with order {} and not {expected}, as it does near a \
                 jump or a corner, or where the solution is barely resolved.",
                significant(order, 2)
            )),
            None if self.pairs.len() == 1 => remarks.push(format!(
                "The error of {name} rests on one finer solve, and assumes the order {expected}."
            )),
            _ => {}
        }
        remarks.extend(self.jump.as_ref().map(|place| {
            format!(
                "{}, so the error of {name} may be larger than estimated.",
                self.describe(place)
            )
        }));
        let against = |scale: &dyn Fn(&Gap, usize) -> f64| {
            let differences = self.differences(|gap, at| ratio(gap.difference, scale(gap, at)));
            self.ladder.extrapolate(&differences, order)
        };
        let by_peak = against(&|_, at| self.peaks[at]);
        let by_spread = against(&|gap, at| gap.finer.spread.max(SMALLEST_STATE * self.peaks[at]));
        if MISLEADING * by_peak < error {
            remarks.push(format!(
                "The error of {name} is largest where the solution is small. Relative to the \
                 largest state it is {}.",
                scientific(by_peak)
            ));
        } else if by_spread > MISLEADING * error && by_spread < 1.0 && order.is_some() {
            remarks.push(format!(
                "Relative to the states less their means, the error of {name} is {}.",
                scientific(by_spread)
            ));
        }
        remarks
    }

    fn describe(&self, jump: &Place) -> String {
        let piece = if self.axis == Axis::Time { "step" } else { "cell" };
        format!(
            "{} jumps inside a {piece}, which finer solves can get equally wrong",
            quote(jump.key())
        )
    }

    fn notes(&self) -> Vec<String> {
        let (name, expected) = (self.axis.name(), self.ladder.expected);
        let why = match self.states() {
            Finding::Error(error, order) => return self.remarks(error, order),
            Finding::Lost(bound) => format!(
                "it is below about {}, where it is lost in the tolerance {}. A smaller \
                 `parareal.tolerance` would show it",
                scientific(bound),
                scientific(self.job.config().tolerance)
            ),
            Finding::Erratic(order) if order.is_finite() => format!(
                "the differences between solves fall with order {} where {expected} is expected, so \
                 the solution is not resolved or not smooth. Refine it, and estimate again",
                significant((order * 10.0).round() / 10.0 + 0.0, 2)
            ),
            Finding::Erratic(_) if let Some(jump) = &self.jump => self.describe(jump),
            Finding::Erratic(_) => "the solves that could be made give no estimate".to_owned(),
        };
        vec![format!("Cannot tell the error of {name}: {why}.")]
    }
}

/// The companions along an axis that could not be made or solved.
fn troubles(job: &Job, status: &Status, axis: Axis) -> Vec<String> {
    let failed = job.variants().zip(&status.companions);
    let failed = failed.filter_map(|(variant, found)| Some((variant, found.trouble.as_ref()?)));
    let missing = job.study().into_iter().flat_map(|study| &study.gaps).map(|gap| (gap.0, &gap.1));
    let own = missing.chain(failed).filter(|(variant, _)| variant.axis == axis);
    own.take(1).map(|(variant, why)| format!("The solve {variant} {why}.")).collect()
}

/// What a finer mesh cannot show.
fn blind_spots(job: &Job, is_curved: bool) -> Option<String> {
    let pde = job.problem().pde()?;
    let is_given = pde.equations.iter().any(|it| matches!(it.initial, Initial::Values(_)));
    let spots = [
        (is_curved, "the straight sides of the file's cells"),
        (!pde.data.is_empty(), "the values of `[data]`"),
        (is_given, "the initial values from a file"),
    ];
    let spots: Vec<_> = spots.into_iter().filter(|spot| spot.0).map(|spot| spot.1).collect();
    let curve = " The boundary looks curved, so the true error may be several times as large. `refine` makes \
                 it no rounder: mesh it again with smaller cells, and compare the results.";
    let curve = if is_curved { curve } else { "" };
    (!spots.is_empty())
        .then(|| format!("The error of the mesh takes {} as exact.{curve}", spots.join(" and ")))
}

/// An axis that the problem lacks has no error, and one without a finding may have any.
fn refine([time, mesh]: [Option<Finding>; 2]) -> Option<Refine> {
    let bound = |finding| match finding? {
        Finding::Error(size, _) | Finding::Lost(size) => Some(size),
        Finding::Erratic(_) => None,
    };
    let dominates = |own: Option<Finding>, other| Some(own?.error()? > DOMINATES * bound(other)?);
    match (dominates(time, mesh), dominates(mesh, time)) {
        _ if [time, mesh]
            .into_iter()
            .all(|it| bound(it).is_some_and(|size| size <= NEGLIGIBLE)) =>
        {
            None
        }
        (Some(true), _) => Some(Refine::Time),
        (_, Some(true)) => Some(Refine::Mesh),
        (Some(false), Some(false)) => Some(Refine::Both),
        _ => None,
    }
}

/// The estimates of a job that was asked for them, given its last status.
pub(crate) fn estimate(job: &Job, status: &Status, is_converged: bool) -> Accuracy {
    let (mut accuracy, names) = (Accuracy::default(), job.discretisation().observed_names());
    let blind = job.discretisation().blind_spots();
    let applies = [job.problem().scheme != Scheme::Steady, job.problem().pde().is_some()];
    let (mut findings, mut columns) =
        (applies.map(|it| (!it).then_some(Finding::Lost(0.0))), [vec![], vec![]]);
    for (index, axis) in [Axis::Time, Axis::Mesh].into_iter().enumerate() {
        if !applies[index] || !is_converged {
            continue;
        }
        let (name, notes) = (axis.name(), &mut accuracy.notes);
        let Some(solves) = Solves::new(job, status, axis, &blind) else {
            notes.push(format!(
                "Cannot tell the error of {name}. {}",
                troubles(job, status, axis).concat()
            ));
            continue;
        };
        notes.extend(troubles(job, status, axis).into_iter().chain(solves.notes()));
        (findings[index], columns[index]) = (Some(solves.states()), solves.quantities());
        let unknown = names.iter().zip(&columns[index]).filter(|(_, error)| error.is_none());
        let unknown: Vec<_> = unknown.map(|(name, _)| quote(name)).collect();
        if !unknown.is_empty() && solves.states().error().is_some() {
            notes.push(format!(
                "Cannot tell the error of {name} in {}{}: the differences between solves do not \
                 fall steadily, or are too small to be believed.",
                unknown[..unknown.len().min(MOST_NAMED)].join(", "),
                if unknown.len() > MOST_NAMED { " and others" } else { "" },
            ));
        }
        if axis == Axis::Mesh && solves.states().error().is_some() {
            accuracy.mesh_at_nodes = solves.nodes();
            notes.extend(blind_spots(job, blind.is_curved));
        }
    }
    if !is_converged {
        accuracy.notes.push("Cannot tell the accuracy of a run that did not converge.".into());
    } else if applies == [false; 2] {
        accuracy
            .notes
            .push("The problem has neither time steps nor a mesh to cause an error.".into());
    }
    [accuracy.time, accuracy.mesh] = findings.map(|finding| finding?.error());
    [accuracy.time_order, accuracy.mesh_order] = findings.map(|finding| finding?.order());
    accuracy.refine = refine(findings);
    for (column, name) in names.into_iter().enumerate() {
        let mut quantity = QuantityAccuracy::default();
        [quantity.time, quantity.mesh] = columns.each_ref().map(|all| *all.get(column)?);
        quantity.name = name;
        accuracy.series.push(quantity);
    }
    accuracy
}
