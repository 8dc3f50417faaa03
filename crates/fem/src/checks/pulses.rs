//! What a function of time does between two steps, or exactly on one.

use std::f64::consts::SQRT_2;

use parapod_problem::{
    Extent, Formula, Interval, MatrixSystem, Point as Arguments, Scheme, TimeGrid, Variable,
};

use super::inputs::{Input, Kind};
use super::study::{Study, about, median};
use crate::points;
use crate::time::expand;

/// The steps are judged in runs of at most so many.
const RUN: usize = 256;
/// The pieces of time that one function may cost, beside one for so many steps. Later times go unseen.
const WORK: [usize; 2] = [60_000, 16];
/// The share of its effect that the steps may miss of a single switch, and of a pulse. Any of them is
/// off by up to one step.
const OF_A_SWITCH: f64 = 0.3;
const OF_A_PULSE: f64 = 0.12;
/// The share beyond that, where errors add up.
const OF_MANY: f64 = 0.02;
/// The places at which a formula that does not separate is followed.
const PLACES: usize = 3;

type Time = (TimeGrid, Scheme);

/// A walk through the steps, which passes over those in which nothing hides.
struct Audit<'a> {
    function: &'a Formula,
    time: Time,
    /// Means in order of time, each with its duration.
    means: Vec<(f64, f64)>,
    /// What the steps took in less the integral, without the lag of a backward scheme.
    excess: f64,
    largest: f64,
    sampled: Option<Interval>,
    /// The step that is furthest off: by how much, its end, and how long what it misses lasts.
    worst: [f64; 3],
    work: usize,
}

impl Audit<'_> {
    fn at(&self, t: f64) -> f64 {
        self.function.eval(&Arguments::time(t))
    }

    fn is_backward(&self) -> bool {
        matches!(self.time.1, Scheme::ImplicitEuler | Scheme::Bdf2)
    }

    /// What a backward scheme has taken in beyond the trapezoidal rule.
    fn lag(&self, t: f64) -> f64 {
        f64::from(self.is_backward()) * self.time.0.step() / 2.0 * (self.at(t) - self.at(0.0))
    }

    /// Returns the step that it reached.
    fn walk(&mut self, from: usize, to: usize) -> usize {
        let grid = self.time.0;
        if self.work > WORK[0] + grid.steps / WORK[1] {
            return from;
        }
        self.work += 1;
        let span = Interval::between(grid.time(from), grid.time(to));
        if self
            .function
            .survey(&Extent::default().with(Variable::T, span), &[], RUN.min(to - from))
            .1
        {
            let shares = [0.146, 0.382, 0.618, 0.854];
            self.means.extend(shares.map(|share| (self.at(span.at(share)), span.width() / 4.0)));
        } else if to - from > 1 {
            let middle = (from + to) / 2;
            let reached = self.walk(from, middle);
            return if reached < middle { reached } else { self.walk(middle, to) };
        } else {
            self.step(span);
        }
        to
    }

    fn step(&mut self, span: Interval) {
        let (mean, [old, new]) =
            (self.function.mean(span, 1e-3, WORK[0]), [span.low, span.high].map(|t| self.at(t)));
        let taken = match self.time.0.stage {
            Some(share) => {
                SQRT_2 / 4.0 * (old + self.at(span.at(share))) + (1.0 - SQRT_2 / 2.0) * new
            }
            None => (old + new) / 2.0,
        };
        let off = (taken - mean.value) * span.width();
        self.work += mean.work;
        self.excess += off;
        self.largest =
            self.largest.max(self.excess.abs().min((self.excess + self.lag(span.high)).abs()));
        self.means.push((mean.value, span.width()));
        let ends = Interval::between(old, new);
        self.sampled = Some(self.sampled.map_or(ends, |all| all.hull(ends)));
        // A backward scheme is wrong about a switch in the middle of a step, where the trapezoid is right.
        let off = if self.is_backward() { (new - mean.value) * span.width() } else { off }.abs();
        if off > 1.001 * self.worst[0] || self.worst[1] == 0.0 {
            self.worst = [off, span.high, off / mean.range.hull(ends).width()];
        }
    }
}

/// The share of its effect that the steps miss, where they miss most, and a step that would resolve that.
struct Missed([f64; 3]);

/// A function that changes once is measured from `rest`. One that is a `level` has no size but that of its
/// changes.
fn missed(function: &Formula, time: Time, (rest, is_level): (f64, bool)) -> Option<Missed> {
    (!function.events().is_empty()).then_some(())?;
    let (means, excess, largest, sampled, worst, work) = Default::default();
    let mut audit = Audit { function, time, means, excess, largest, sampled, worst, work };
    let reached = time.0.time(audit.walk(0, time.0.steps));
    let jump = audit.sampled?.width() * time.0.step();
    let error = audit.largest.max((audit.excess + audit.lag(reached)).abs());

    let values: Vec<f64> = audit.means.iter().map(|it| it.0).collect();
    let variation: f64 = values.windows(2).map(|two| (two[1] - two[0]).abs()).sum();
    let returns = variation > 1.5 * Interval::around(&values)?.width();
    let size = |base: f64| {
        audit.means.iter().map(|(mean, length)| (mean - base).abs() * length).sum::<f64>()
    };
    let effect = size(if returns { median(audit.means.iter().copied()) } else { rest });
    let is_missed = error > effect * if returns { OF_A_PULSE } else { OF_A_SWITCH }
        || error > (OF_MANY * effect).max(1.5 * jump);
    let matters = error > size(0.0) * if is_level { 1e-12 } else { 1e-3 };
    let [_, at, lasts] = audit.worst;
    let lasts = if lasts > 0.0 { lasts } else { time.0.step() };
    (is_missed && matters)
        .then(|| Missed([error / effect.max(error), at, lasts.min(time.0.step()) / 20.0]))
}

impl Missed {
    fn warning(&self, formula: &Formula, can_average: bool) -> String {
        let [share, at, step] = self.0;
        let remedy = match can_average {
            true => "set `loads = \"averaged\"` in [time]".into(),
            false => format!("shorten `time.step` to {} or less", about(step)),
        };
        format!(
            "{}: changes between two steps or exactly on one, most of all in the step that ends at t = {}, \
             so the steps get its effect wrong by about {:.0}%; {remedy}",
            formula.place(),
            crate::finite::short(at),
            100.0 * share
        )
    }
}

/// Functions of time that show what a formula does.
fn courses(study: &Study, input: &Input, formula: &Formula) -> Vec<Formula> {
    match expand(formula) {
        _ if formula.events().is_empty() => return Vec::new(),
        Some(products) if input.kind == Kind::Load && formula.depends_on_space() => {
            return products.into_iter().map(|product| product.time).collect();
        }
        _ => {}
    }
    let sites = &study.sites[study.weak.layout.domain(input.extent)].positions;
    let during = Interval::between(0.0, study.problem.time.end);
    let swing = |site: &&[f64; 3]| {
        let extent = Extent::at(&Arguments::at(*site, 0.0)).with(Variable::T, during);
        formula.bounds(&extent).map_or(f64::MAX, Interval::width)
    };
    let stride = (sites.len() / 256) | 1;
    let mut sites: Vec<_> = sites.iter().step_by(stride).map(|site| (swing(&site), site)).collect();
    sites.sort_by(|a, b| b.0.total_cmp(&a.0));
    sites.retain({
        let most = sites.first().map_or(0.0, |first| first.0);
        move |site| site.0 >= 0.9 * most
    });
    let at = |site: &[f64; 3]| {
        let axes = Variable::SPACE.into_iter().zip(site);
        axes.fold(formula.clone(), |course, (axis, &x)| {
            course.substitute(axis, &Formula::constant(x))
        })
    };
    let picked =
        sites.iter().skip(sites.len() / (2 * PLACES)).step_by(sites.len().div_ceil(PLACES).max(1));
    let mut all: Vec<Formula> = picked.map(|site| at(site.1)).collect();
    all.dedup();
    all
}

pub(super) fn warning(study: &Study, input: &Input) -> Option<String> {
    let time = (study.problem.time, study.problem.scheme);
    let is_value = matches!(input.kind, Kind::Value | Kind::Ambient);
    let rest = if is_value { study.start(input.variable) } else { 0.0 };
    let check = |formula: &Formula| {
        let courses = courses(study, input, formula);
        let plain = || courses.iter().filter(|course| !course.depends_on_space());
        // A pulse may be small beside the rest of a sum that averages out.
        let terms = plain().map(Formula::terms).filter(|terms| terms.len() > 1).flatten();
        let pulses = terms.filter(|term| term.eval(&Arguments::time(0.0)).abs() < 1e-200);
        (plain().find_map(|course| missed(course, time, (rest, input.is_level)))).or_else(|| {
            pulses
                .filter(|it| it.eval(&Arguments::time(time.0.end)).abs() < 1e-200)
                .find_map(|it| missed(&it, time, (0.0, true)))
        })
    };
    let found = check(if time.0.averages { &input.unaveraged } else { &input.formula })?;
    let changes =
        study.weak.pde.storages(input.variable).any(parapod_problem::Storage::is_changing);
    let can_average =
        input.unaveraged != input.formula && !changes && check(&input.unaveraged).is_none();
    Some(found.warning(&input.formula, can_average))
}

pub(super) fn of_points(study: &Study) -> Vec<String> {
    let time = (study.problem.time, study.problem.scheme);
    let warn = |point: &parapod_problem::PointSource| {
        let strength = points::strength_in_time(point);
        let found =
            (!strength.depends_on_space()).then(|| missed(&strength, time, (0.0, false)))??;
        Some(found.warning(&point.source, true))
    };
    study.weak.pde.points.iter().filter(|_| !time.0.averages).filter_map(warn).collect()
}

/// For the signals and the factors of a `[system]`.
pub(crate) fn of_system(system: &MatrixSystem, time: Time) -> Vec<String> {
    let signals = system.signals.iter().filter(|_| !time.0.averages).map(|signal| (signal, true));
    let mut all: Vec<_> =
        signals.chain(system.operators.iter().map(|it| (&it.factor, false))).collect();
    all.dedup();
    let warn = |(it, can_average)| Some(missed(it, time, (0.0, false))?.warning(it, can_average));
    all.into_iter().filter_map(warn).take(3).collect()
}
