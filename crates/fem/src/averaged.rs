//! Sources and fluxes that a step takes in by their mean over it.

use std::sync::Arc;

use parapod_problem::{Error, Extent, Formula, Interval, PointSource, TimeGrid, Variable};
use parapod_system::{Family, Means, TimeFunction};

use crate::assembler::Assembler;
use crate::finite::short;
use crate::form::{Coefficient, Form, Role};
use crate::geometry::Point;
use crate::points;
use crate::sites::everywhere;
use crate::time::{Separator, sample_times};
use crate::vectors::VectorForm;

/// The share of a mean that one jump or kink may cost.
const TOLERANCE: f64 = 1e-11;
/// What does not separate is assembled at more times until it changes by less than this share.
const AGREEMENT: f64 = 1e-3;
/// The halvings of a step that close in on a jump, and those that follow something that moves.
const JUMP_DEPTH: usize = 32;
const MOVE_DEPTH: usize = 7;
/// The pieces of one step: enough for about 5,000 switches. A step with more has no mean.
const MOST_PIECES: usize = 400_000;

/// A source as its terms that can be averaged, and the rest. A term that shares its time dependence
/// with a reaction, as in `k(t) (ambient - u)`, has to be taken at the same times as that.
pub(crate) fn split(source: &Coefficient, all: &[Coefficient]) -> [Formula; 2] {
    let beside = all.iter().filter(|it| (it.domain, it.pair[0]) == (source.domain, source.pair[0]));
    let sampled = beside.flat_map(|each| {
        let is_sampled = |term: &Formula| each.role == Role::Reaction || term.depends_on_solution();
        let terms = each.formula.terms().into_iter().filter(|_| !each.role.is_flow());
        terms.filter(|term| term.depends_on(Variable::T) && is_sampled(term)).collect::<Vec<_>>()
    });
    let sampled: Vec<Formula> = sampled.collect();
    let shared: Vec<Formula> = sampled.iter().flat_map(Formula::events).collect();
    let can_average = |term: &Formula| {
        let events = term.events();
        let is_apart = !events.is_empty() && events.iter().all(|it| !shared.contains(it));
        term.depends_on(Variable::T)
            && !term.depends_on_solution()
            && (sampled.is_empty() || is_apart)
    };
    let (averaged, rest): (Vec<_>, Vec<_>) =
        source.formula.terms().into_iter().partition(can_average);
    match averaged.is_empty() {
        true => [Formula::constant(0.0), source.formula.clone()],
        false => [Formula::sum(&averaged), Formula::sum(&rest)],
    }
}

/// Gives a family further terms, whose weights are the means of functions of time. Returns their number.
pub(crate) fn append(
    family: &mut Family,
    grid: TimeGrid,
    terms: Vec<(Formula, Vec<f64>)>,
) -> usize {
    let (functions, arrays): (Vec<_>, Vec<_>) = terms.into_iter().unzip();
    let (count, before) = (functions.len(), family.terms.len());
    if count > 0 {
        let sampled = family.weights.take();
        family.terms.extend(arrays);
        family.weights = Some(Box::new(move |t, out| {
            sampled.iter().for_each(|sampled| sampled(t, &mut out[..before]));
            let means = functions.iter().map(|function| mean(function, grid, t));
            out[before..].iter_mut().zip(means).for_each(|(out, mean)| *out = mean);
        }));
    }
    count
}

/// The mean of a function of time that stands at one of the scheme's times.
pub(crate) fn mean(signal: &Formula, grid: TimeGrid, t: f64) -> f64 {
    let mean = signal.mean(grid.span_to(t), TOLERANCE, MOST_PIECES);
    if mean.is_whole { mean.value } else { f64::NAN }
}

/// Refuses a function of time that is too quick to average, as far as some steps show.
pub(crate) fn check(signal: &Formula, grid: TimeGrid) -> Result<(), Error> {
    let is_quick = |t: &f64| !signal.mean(grid.span_to(*t), TOLERANCE, MOST_PIECES).is_whole;
    sample_times(grid, 3).into_iter().find(is_quick).map_or(Ok(()), |t| {
        let error = signal.error(format!("changes too often to be averaged over the step at t = {}", short(t)));
        Err(error.with_help("a step can take about 5,000 switches; write the mean yourself, such as the power times the share of time that it is on"))
    })
}

/// What is assembled for every time.
#[derive(Clone, Default)]
struct Moving {
    sources: Form,
    points: Vec<PointSource>,
    /// Their parts in time alone, and each term with where it applies.
    events: Vec<Formula>,
    terms: Vec<(Formula, Extent)>,
}

impl Moving {
    /// Whether nothing switches or flashes up in a span.
    fn is_smooth(&self, span: Interval) -> bool {
        let during = |place: &Extent, span| place.with(Variable::T, span);
        let lasts = |(term, place): &(Formula, Extent)| {
            let size = |span| term.bounds(&during(place, span)).map_or(0.0, Interval::size);
            let ends = [span.low, span.high].map(|end| size(Interval::point(end)));
            size(span) <= 1e-200 || ends[0].min(ends[1]) >= size(span) / 8.0
        };
        self.events.iter().all(|it| it.survey(&during(&Extent::default(), span), &[], 0).1)
            && self.terms.iter().all(lasts)
    }

    /// Cuts a span into pieces that are smooth, or too short to matter.
    fn cut(&self, span: Interval, depth: usize, (pieces, left): (&mut Vec<Interval>, &mut usize)) {
        *left = left.saturating_sub(1);
        if depth < JUMP_DEPTH && *left > 0 && !self.is_smooth(span) {
            return span
                .halves()
                .into_iter()
                .for_each(|half| self.cut(half, depth + 1, (pieces, left)));
        }
        match pieces.last_mut() {
            Some(last) if *left == 0 || self.is_smooth(last.hull(span)) => *last = last.hull(span),
            _ => pieces.push(span),
        }
    }
}

/// Adds `factor` times the integral of a vector over a span, by Gauss rules that agree with the midpoint's.
fn integrate(
    at: &dyn Fn(f64, &mut [f64]),
    span: Interval,
    (factor, depth): (f64, usize),
    out: &mut [f64],
) {
    let offset = 0.5 / 3.0_f64.sqrt();
    let [early, middle, late] = [0.5 - offset, 0.5, 0.5 + offset].map(|share| {
        let mut values = vec![0.0; out.len()];
        at(span.at(share), &mut values);
        values
    });
    let means = || early.iter().zip(&late).map(|(early, late)| (early + late) / 2.0);
    let miss: f64 = means().zip(&middle).map(|(mean, middle)| (mean - middle).abs()).sum();
    // The Gauss rule's own error is about the square of this share.
    if depth < MOVE_DEPTH && miss > AGREEMENT.sqrt() * means().map(f64::abs).sum::<f64>() {
        return span
            .halves()
            .into_iter()
            .for_each(|half| integrate(at, half, (factor, depth + 1), out));
    }
    out.iter_mut().zip(means()).for_each(|(out, mean)| *out += factor * span.width() * mean);
}

pub(crate) struct Averaged {
    grid: TimeGrid,
    /// Functions of time, and the sources and the points of strength 1 that each multiplies.
    terms: Vec<(Formula, Form, Vec<PointSource>)>,
    moving: Moving,
}

impl Averaged {
    pub fn new(grid: TimeGrid) -> Self {
        Self { grid, terms: Vec::new(), moving: Moving::default() }
    }

    fn term(&mut self, time: Formula) -> &mut (Formula, Form, Vec<PointSource>) {
        let at = self.terms.iter().position(|term| term.0 == time).unwrap_or_else(|| {
            self.terms.push((time, Form::default(), Vec::new()));
            self.terms.len() - 1
        });
        &mut self.terms[at]
    }

    fn note_events(&mut self, formula: &Formula) {
        self.moving.events.extend(formula.events().into_iter().filter(|it| !it.depends_on_space()));
    }

    /// `sites` are spread over where the source applies.
    pub fn add(
        &mut self,
        source: Coefficient,
        separator: &mut Separator,
        sites: &[Point],
    ) -> Result<(), Error> {
        let parts = separator.split(&source.formula, sites)?;
        for product in parts.products {
            check(&product.time.clone().with_place(source.formula.place()), self.grid)?;
            self.term(product.time).1.add(source.with(product.space));
        }
        self.note_events(&parts.unsteady);
        let place = everywhere(sites, self.grid);
        self.moving.terms.extend(parts.unsteady.terms().into_iter().map(|term| (term, place)));
        self.moving.sources.add(source.with(parts.unsteady));
        Ok(())
    }

    pub fn add_point(&mut self, point: &PointSource) -> Result<(), Error> {
        if let Some(signal) = points::signal(point) {
            check(&signal, self.grid)?;
            self.term(signal).2.push(point.clone());
            return Ok(());
        }
        point.at.iter().chain([&point.source]).for_each(|formula| self.note_events(formula));
        self.moving.points.push(point.clone());
        Ok(())
    }

    pub fn separates(&self) -> bool {
        self.moving.sources.is_empty() && self.moving.points.is_empty()
    }

    /// The vectors that it adds to the load.
    pub fn count(&self) -> usize {
        self.terms.len()
    }

    fn remainder(&self, assembler: &Arc<dyn Assembler>) -> TimeFunction {
        let (moving, grid, assembler) = (self.moving.clone(), self.grid, assembler.clone());
        let sources = VectorForm::of_sources(&moving.sources);
        Box::new(move |t, out| {
            let at =
                |t: f64, out: &mut [f64]| assembler.add_moving(&sources, &moving.points, t, out);
            let (span, mut pieces) = (grid.span_to(t), Vec::new());
            let mut left = MOST_PIECES;
            moving.cut(span, 0, (&mut pieces, &mut left));
            if left == 0 {
                return out.fill(f64::NAN);
            }
            pieces
                .into_iter()
                .for_each(|piece| integrate(&at, piece, (1.0 / span.width(), 0), out));
        })
    }

    /// The whole load, given its part that is sampled.
    pub fn join(&self, mut load: Family, assembler: &Arc<dyn Assembler>) -> (Family, Means) {
        let terms = self.terms.iter().map(|(time, sources, points)| {
            let mut sum = vec![0.0; assembler.pattern().rows()];
            assembler.add_sources(sources, &mut sum);
            for point in points {
                assembler.add_point(point.variable, points::position(point, 0.0), 1.0, &mut sum);
            }
            (time.clone(), sum)
        });
        let terms = append(&mut load, self.grid, terms.collect());
        let remainder = (!self.separates()).then(|| {
            let parts = [load.remainder.take(), Some(self.remainder(assembler))];
            load.remainder =
                Some(Box::new(move |t, out| parts.iter().flatten().for_each(|it| it(t, out))));
            self.remainder(assembler)
        });
        (load, Means { terms, remainder })
    }
}
