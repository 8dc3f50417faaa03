//! The reduced model's steps over some stretches, with the bound that passes or stops each.

use parapod_linalg::{Columns, GalerkinMarch, Matrix, Scheme, Sketch, View, vector};
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use super::basis::Blocks;
use super::economy::{SECONDS_FOR_A_STEP, SECONDS_IN_PRODUCTS, SECONDS_WITH_VECTORS};
use super::model::Model;
use super::series::observe;
use super::stretches::{marks, scale_at};
use crate::config::{Config, Span};
use crate::control::{Damping, Rates, ResidualBound, Scales, Share, largest, ratio};
use crate::series::Recorder;
use crate::space::{Distance, Size, StateSpace};
use crate::systems::{Level, Systems};
use crate::task::{Compute, Context, Read, Write, operation, summary};

/// Steps whose residuals are sketched together.
const BATCH: usize = 64;
/// The share of a stretch's allowance that inexact reduced solves may use.
const SOLVER_SHARE: f64 = 0.01;
/// A residual's direction is solved on if it has this share of the leading one, up to so many.
const LEADING: f64 = 0.05;
const MOST_DIRECTIONS: usize = 8;

#[derive(Serialize, Deserialize)]
pub struct Attempt {
    pub basis: Vec<Read>,
    pub model: Read,
    pub sketch: Read,
    /// What the sketch's norms are multiplied by to be upper bounds.
    pub safety: f64,
    pub rates: Rates,
    /// The stretches to try.
    pub cuts: Vec<usize>,
    /// The relative error that each may add.
    pub allowance: f64,
    /// It may add more if the errors of all so far then come to no more than this many allowances.
    pub levels: Vec<f64>,
    pub start: Read,
    pub error: Share,
    pub scales: Scales,
    /// The state after the last stretch that passed; empty if none did.
    pub end: Write,
    /// A row for each mark that was reached.
    pub coefficients: Write,
    pub series: Option<Write>,
    /// If wanted, the steps go on after a stretch has failed, for the leading residuals of the rest.
    pub directions: Option<Write>,
}
operation!(Attempt, "attempt" -> Attempted);

summary! {
    /// A state that is a result.
    #[derive(Copy)]
    pub struct Reached {
        pub step: usize,
        pub size: Size,
        pub bound: f64,
    }
}

summary! {
    /// Why a stretch failed.
    #[derive(Copy)]
    pub struct Shortfall {
        /// How many times too large the bound was.
        pub excess: f64,
        /// Whether earlier errors are to blame, so that no accuracy in this stretch would do.
        pub is_inherited: bool,
        /// Whether those are the fine solver's own.
        pub is_the_solvers: bool,
    }
}

summary! {
    pub struct Attempted {
        /// The bound at the end of each stretch that passed.
        pub bounds: Vec<f64>,
        pub marks: Vec<Reached>,
        /// After those stretches.
        pub error: Share,
        pub shortfall: Option<Shortfall>,
        /// The number of leading residuals.
        pub directions: usize,
        /// Rough seconds of one core.
        pub seconds: f64,
    }
}

/// The first mode is the constant, and the others are orthonormal.
fn size_of(coefficients: &[f64]) -> Size {
    let spread = vector::norm(&coefficients[1..]);
    Size { norm: spread.hypot(coefficients[0]), spread }
}

fn append(matrix: &mut Matrix, rows: &[f64]) {
    matrix.data.extend(rows);
    matrix.rows = matrix.data.len() / matrix.cols;
}

/// What the steps of one stretch gave.
struct Walked {
    bound: ResidualBound,
    scales: Scales,
    /// At its end.
    relative: f64,
    marks: Vec<Reached>,
    shortfall: Option<Shortfall>,
    /// The coefficients at the marks, and at the steps that the series needs.
    at_marks: Matrix,
    at_rows: Matrix,
    observed: Vec<usize>,
    /// The sums over the steps of `s s'` and `s c'`, for the residual's coefficients `c` and its sketch `s`.
    moments: [Matrix; 2],
}

struct Walker<'a> {
    attempt: &'a Attempt,
    config: &'a Config,
    level: &'a Level,
    basis: &'a Columns<'a, f64>,
    marks: Vec<usize>,
    sketch: Matrix,
    march: GalerkinMarch<'a>,
}

impl Walker<'_> {
    /// Takes the steps of a stretch, from an error with this bound.
    fn walk(
        &mut self,
        (span, level_at_end): (Span, f64),
        bound: ResidualBound,
        scales: Scales,
        context: &Context<'_>,
    ) -> Result<Walked, Failure> {
        let Self { attempt, config, level, basis, marks, sketch, march } = self;
        let (modes, width, tolerance) = (march.state(0).len(), sketch.rows, config.tolerance);
        let rows = || Matrix::zeros(0, modes);
        let moments = [sketch.cols, if attempt.directions.is_some() { width } else { 0 }]
            .map(|cols| Matrix::zeros(sketch.cols, cols));
        let mut out = Walked {
            bound,
            scales,
            relative: 0.0,
            marks: Vec::new(),
            shortfall: None,
            at_marks: rows(),
            at_rows: rows(),
            observed: Vec::new(),
            moments,
        };
        if Recorder::wants(config, span, span.0) {
            append(&mut out.at_rows, march.state(0));
            out.observed.push(0);
        }
        let stages = config.scheme.stages();
        let (mut residuals, mut sketched) =
            (vec![0.0; BATCH * stages * width], vec![0.0; BATCH * stages * sketch.cols]);
        // The size that the tolerance refers to. Unless the coefficients tell it, only results have one.
        let measured = |coefficients: &[f64], is_needed: bool| match level.system.measure {
            None => Some(size_of(coefficients)),
            Some(_) => is_needed.then(|| {
                level.size(
                    &basis.expand(&Matrix { rows: 1, cols: modes, data: coefficients.to_vec() })[0],
                )
            }),
        };
        let narrowing = measured(march.state(0), true)
            .map_or(1.0, |it| ratio(it.spread, size_of(march.state(0)).spread));
        let (mut weights, mut steps) = (march.weights().to_vec(), Vec::with_capacity(BATCH));
        let (mut size, mut widest, mut own, mut steady) =
            (size_of(march.state(0)), 0.0f64, 0.0f64, None);
        let mut piled_up = 0.0f64;
        for first in (span.0..span.1).step_by(BATCH) {
            context.progress(first, span)?;
            steps.clear();
            for (step, residual) in (first + 1..=span.1).zip(residuals.chunks_mut(stages * width)) {
                let allowed = SOLVER_SHARE * attempt.allowance * narrowing.min(1.0) * size.spread
                    / (span.1 - span.0) as f64;
                march.step(allowed.max(4e-16 * size.norm), residual);
                let both = [&weights[..], march.stage_weights(), march.weights()];
                let damping = steady.unwrap_or_else(|| {
                    Damping::of(&attempt.rates, config.scheme, config.clock.step(), both, step == 1)
                });
                steady = Some(damping).filter(|_| attempt.rates.is_steady && step > 1);
                weights.copy_from_slice(march.weights());
                size = size_of(march.state(0));
                let is_mark = marks.binary_search(&step).is_ok();
                let measured = measured(march.state(0), is_mark || step == span.1);
                steps.push((step, damping, (size, measured), is_mark));
                if is_mark {
                    append(&mut out.at_marks, march.state(0));
                }
                if Recorder::wants(config, span, step) {
                    append(&mut out.at_rows, march.state(0));
                    out.observed.push(step);
                }
            }
            let residuals = View::new(&residuals, stages * steps.len(), width);
            residuals.times_into(sketch.view(), &mut sketched);
            if attempt.directions.is_some() {
                let sketched = View::new(&sketched, stages * steps.len(), sketch.cols);
                out.moments[0].add_product(sketched.t(), sketched);
                out.moments[1].add_product(sketched.t(), residuals);
            }
            for (&(step, damping, (whole, size), is_mark), sketched) in
                steps.iter().zip(sketched.chunks(stages * sketch.cols))
            {
                let (mut rest, mut mean) = (0.0, 0.0);
                for (weight, sketched) in
                    [1.0, Scheme::STAGE_WEIGHT].into_iter().zip(sketched.rchunks(sketch.cols))
                {
                    rest += weight * attempt.safety * vector::norm(&sketched[..Sketch::ROWS]);
                    mean += if level.conserves_mean {
                        weight * sketched[Sketch::ROWS].abs()
                    } else {
                        0.0
                    };
                }
                out.bound.step(&damping, Distance { rest, mean }, level.allowed(whole));
                own = largest([own, damping.exit * out.bound.own.total()]);
                piled_up = largest([piled_up, damping.exit * out.bound.whole().reduced.total()]);
                let Some(size) = size else { continue };
                let scale = scale_at(config, &mut out.scales, step, size);
                widest = widest.max(scale);
                out.relative = out.bound.whole().estimate(damping.exit, scale).total;
                if is_mark {
                    out.marks.push(Reached { step, size, bound: out.relative });
                    let earlier = out.bound.earlier.estimate(damping.exit, scale);
                    let is_within = out.relative <= tolerance;
                    out.shortfall = out.shortfall.or((!is_within).then_some(Shortfall {
                        excess: out.relative / tolerance,
                        is_inherited: earlier.total > 0.9 * tolerance,
                        is_the_solvers: earlier.floor > 0.9 * tolerance,
                    }));
                }
            }
        }
        let excess = ratio(own, attempt.allowance * widest);
        let excess = if piled_up < own * level_at_end {
            excess * piled_up / (own * level_at_end)
        } else {
            excess
        };
        if excess.is_nan() || excess > 1.0 {
            out.shortfall = Some(Shortfall { excess, ..Shortfall::default() });
        }
        Ok(out)
    }
}

/// The combinations of residuals' coefficients that have the largest sketches.
fn leading_residuals([squares, cross]: &[Matrix; 2]) -> Matrix {
    let (values, vectors) = squares.symmetric_eigen().unwrap_or_default();
    let leading = values.iter().take_while(|value| **value > LEADING * LEADING * values[0]);
    let count = leading.count().min(MOST_DIRECTIONS);
    Matrix::from_fn(count, cross.rows, |i, j| vectors[(j, i)] / values[i]).times(cross)
}

impl Attempt {
    /// The start's coefficients, and the error of taking them for it.
    fn project(
        &self,
        level: &Level,
        basis: &Columns<'_, f64>,
        state: &[f64],
    ) -> (Matrix, Distance) {
        let moments: Vec<Vec<f64>> =
            state.chunks(level.unknowns()).map(|part| level.mass().times(part)).collect();
        let coefficients =
            basis.coordinates(&moments.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let missed = vector::difference(state, &basis.expand(&coefficients).concat());
        let Distance { rest, mean } = level.distance(self.cuts[0], &missed);
        (coefficients, Distance { rest: Damping::entry(&self.rates) * rest, mean })
    }
}

impl Compute<Systems> for Attempt {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Attempted, Failure> {
        let (config, level) = (&systems.config, &*systems.level(0, context)?);
        context.whole = Some(config.clock.steps);
        let (blocks, model) = (
            Blocks::read(&self.basis, context)?,
            Model::read(&level.system, &context.read(&self.model)?),
        );
        let (basis, sketch) = (blocks.all(level), context.read(&self.sketch)?.matrix(0));
        let (start, own) = self.project(level, &basis, context.read(&self.start)?.vector());
        let march = GalerkinMarch::new(
            &model.galerkin,
            &level.system,
            (config.clock, config.scheme),
            self.cuts[0],
            &start,
        );
        let mut walker = Walker {
            attempt: &self,
            config,
            level,
            basis: &basis,
            marks: marks(config),
            sketch,
            march,
        };

        let observer = level.observer().filter(|_| self.series.is_some());
        let mut series = Recorder::new(config, observer.map_or(0, |all| all.names().len()));
        let (mut coefficients, mut end) =
            (Matrix::zeros(0, basis.count()), Matrix::zeros(0, basis.count()));
        let (mut bound, mut scales) = (ResidualBound { earlier: self.error, own }, self.scales);
        let (mut summary, mut moments, mut steps) = (Attempted::default(), None::<[Matrix; 2]>, 0);
        for (ends, &level_at_end) in self.cuts.windows(2).zip(&self.levels) {
            let walked = walker.walk(((ends[0], ends[1]), level_at_end), bound, scales, context)?;
            steps += ends[1] - ends[0];
            (bound, scales) = (
                ResidualBound { earlier: walked.bound.whole(), ..ResidualBound::default() },
                walked.scales,
            );
            summary.shortfall = summary.shortfall.or(walked.shortfall);
            if let Some(first) = &mut summary.shortfall {
                if self.directions.is_none() || first.is_inherited {
                    break;
                }
                let own = walked.shortfall.filter(|shortfall| !shortfall.is_inherited);
                first.excess = first.excess.max(own.map_or(0.0, |shortfall| shortfall.excess));
                match &mut moments {
                    Some(sums) => sums
                        .iter_mut()
                        .zip(&walked.moments)
                        .for_each(|(sum, more)| sum.add_scaled(1.0, more)),
                    None => moments = Some(walked.moments),
                }
                // What is only looked at does not add up.
                bound = ResidualBound::default();
                continue;
            }
            summary.bounds.push(walked.relative);
            summary.marks.extend(walked.marks);
            summary.error = bound.earlier;
            append(&mut coefficients, &walked.at_marks.data);
            end = Matrix::from_fn(level.history, basis.count(), |age, mode| {
                walker.march.state(age)[mode]
            });
            if let Some(observer) = observer {
                let times: Vec<_> =
                    walked.observed.iter().map(|&at| config.clock.time(at)).collect();
                let rows =
                    observe(observer, (level, &basis, &model), &times, walked.at_rows, context)?;
                for (row, &step) in walked.observed.iter().enumerate() {
                    series.record(step, rows.row(row));
                }
            }
        }

        context.write_vector(&self.end, basis.expand(&end).concat())?;
        context.write_matrix(&self.coefficients, coefficients)?;
        if let Some(object) = &self.series {
            context.write(object, series.finish())?;
        }
        let directions = moments.as_ref().map(leading_residuals).unwrap_or_default();
        summary.directions = directions.rows;
        self.directions
            .iter()
            .try_for_each(|object| context.write_matrix(object, directions.clone()))?;
        let sketching = (2 + 2 * usize::from(self.directions.is_some())) * walker.sketch.data.len();
        let streaming = (6 * level.unknowns() * basis.count()) as f64;
        summary.seconds = (walker.march.flops + streaming) * SECONDS_WITH_VECTORS
            + steps as f64 * (SECONDS_FOR_A_STEP + sketching as f64 * SECONDS_IN_PRODUCTS);
        Ok(summary)
    }
}
