//! The fine scheme's steps on an orthonormal basis, for a linear system that separates in time.

use parapod_dense::Matrix;
use parapod_system::System;

use crate::history::History;
use crate::scheme::{Clock, Forcing, Formula, Scheme};
use crate::simd::{self, Aligned, Real, vectorised};
use crate::{parallel, vector};

/// An iteration that needs more rounds than this gets a new inverse.
const MOST_ROUNDS: usize = 12;
/// Fewer entries of a matrix than this are not worth another thread.
const ENTRIES_FOR_A_THREAD: usize = 16_000;
/// A product in single precision is right to this share of its vector.
const SINGLE: f64 = 1e-6;

/// A system on a basis `V` with `V' M V = I`.
pub struct Galerkin {
    /// `V' K V` for each part of the operator.
    pub operator: Vec<Matrix>,
    /// A row `(V' f)'` for each part of the load, and then of the lift.
    pub forcing: Matrix,
}

/// The inverse of one step's matrix, around which the others are solved by iteration.
struct Centre {
    implicit: f64,
    weights: Vec<f64>,
    inverse: Matrix,
    /// The inverse times each part of the operator that varies in time.
    parts: Vec<Matrix>,
    /// The same in single precision, each with its unit.
    narrow: Vec<(f64, Vec<f32>)>,
}

/// Overwrites `out` with `values` over their largest magnitude, and returns that.
fn narrow(values: &[f64], out: &mut [f32]) -> f64 {
    let unit = vector::largest(values).max(1e-300);
    let factor = unit.recip();
    out.iter_mut().zip(values).for_each(|(out, value)| *out = (value * factor) as f32);
    unit
}

/// Coefficients moving forward in time. A step need not be solved exactly, since whoever bounds the
/// error takes the residual of what comes out.
pub struct GalerkinMarch<'a> {
    model: &'a Galerkin,
    system: &'a System,
    clock: Clock,
    scheme: Scheme,
    forcing: Forcing<'a>,
    history: History,
    centre: Option<Centre>,
    step: usize,
    /// The operator's weights at the new and the old time.
    weights: [Vec<f64>; 2],
    guess: Aligned<f64>,
    past: Vec<f64>,
    right: Vec<f64>,
    base: Vec<f64>,
    next: Vec<f64>,
    /// What the last round changed.
    moved: Vec<f32>,
    /// The multiplications and additions so far, of products with vectors.
    pub flops: f64,
}

fn entries(matrices: &[Matrix]) -> impl Iterator<Item = &[f64]> + Clone + Sync {
    matrices.iter().map(|matrix| &matrix.data[..])
}

/// `out += sum of weight * matrix * x`. Large matrices stream from the outer caches, where a second
/// core doubles the bandwidth; a row's bits do not depend on who computes it.
fn add_products<'m, T: Real + Into<f64>>(
    out: &mut [f64],
    terms: impl Iterator<Item = (f64, &'m [T])> + Clone + Sync,
    x: &[T],
) {
    let rows = (x.len() * x.len() / ENTRIES_FOR_A_THREAD).clamp(1, parallel::threads());
    let rows = x.len().div_ceil(rows).next_multiple_of(4);
    let work = |piece: usize, out: &mut [f64]| {
        vectorised!(|simd| {
            for (weight, matrix) in terms.clone() {
                simd::add_product(simd, out, weight, &matrix[piece * rows * x.len()..], x);
            }
        });
    };
    if rows >= out.len() { work(0, out) } else { parallel::for_pieces(out, rows, work) }
}

impl<'a> GalerkinMarch<'a> {
    /// Starts at step `from`. The rows of `start` are its coefficients, and for BDF2 the previous ones.
    pub fn new(
        model: &'a Galerkin,
        system: &'a System,
        (clock, scheme): (Clock, Scheme),
        from: usize,
        start: &Matrix,
    ) -> Self {
        let size = start.cols;
        let mut history = History::new(size, |at| at, || Aligned::new(size, 0));
        for row in (0..if from == 0 { 1 } else { start.rows }).rev() {
            history.push(&mut Aligned::from_slice(start.row(row)));
        }
        let mut weights = vec![0.0; model.operator.len()];
        system.operator.part_weights(clock.time(from), &mut weights);
        let vector = || vec![0.0; size];
        Self {
            model,
            system,
            clock,
            scheme,
            forcing: Forcing::new(system, true),
            history,
            centre: None,
            step: from,
            weights: [weights.clone(), weights],
            guess: Aligned::new(size, 0),
            past: vector(),
            right: vector(),
            base: vector(),
            next: vector(),
            moved: vec![0.0; size],
            flops: 0.0,
        }
    }

    /// The coefficients `age` steps ago.
    pub fn state(&self, age: usize) -> &[f64] {
        self.history.state(age)
    }

    /// The operator's weights at the time of the latest state.
    pub fn weights(&self) -> &[f64] {
        &self.weights[0]
    }

    /// Those at the latest step's stage; without one, the same.
    pub fn stage_weights(&self) -> &[f64] {
        &self.weights[self.scheme.stages() - 1]
    }

    /// The length of what [`Self::step`] writes for a stage.
    pub fn residual_len(&self) -> usize {
        (1 + self.model.operator.len()) * self.guess.len() + self.model.forcing.rows
    }

    fn steady_parts(&self) -> usize {
        usize::from(self.system.operator.steady.is_some())
    }

    fn recentre(&mut self, implicit: f64) -> Centre {
        let (size, weights) = (self.guess.len(), self.weights[0].clone());
        let mut matrix = Matrix::identity(size);
        let parts = self.model.operator.iter().zip(&weights);
        parts.for_each(|(part, weight)| matrix.add_scaled(implicit * weight, part));
        let inverse = matrix.solve(Matrix::identity(size));
        let varying = &self.model.operator[self.steady_parts()..];
        // Products of matrices run about four times as fast as those with vectors.
        self.flops += (3 + 2 * varying.len()) as f64 * (size as f64).powi(3) / 4.0;
        let parts: Vec<Matrix> = varying.iter().map(|part| inverse.times(part)).collect();
        let narrowed = |part: &Matrix| {
            let mut entries = vec![0.0; part.data.len()];
            (narrow(&part.data, &mut entries), entries)
        };
        let narrow = parts.iter().map(narrowed).collect();
        Centre { implicit, weights, inverse, parts, narrow }
    }

    /// Solves the step for `guess`, and says whether that converged. Once the changes are small, a round
    /// multiplies only the last of them, in single precision, which halves what it has to stream.
    fn iterate(&mut self, centre: &Centre, allowed: f64) -> bool {
        let (product, skipped) = (2.0 * centre.inverse.data.len() as f64, self.steady_parts());
        self.base.fill(0.0);
        add_products(&mut self.base, [(1.0, &centre.inverse.data[..])].into_iter(), &self.right);
        self.flops += product;
        if centre.weights == self.weights[0] {
            self.guess.copy_from_slice(&self.base);
            return true;
        }
        let (mut before, mut unit) = (None, None::<f64>);
        for _ in 0..MOST_ROUNDS {
            let shifts = centre.weights.iter().zip(&self.weights[0]).skip(skipped);
            let shifts = shifts.map(|(centred, weight)| centre.implicit * (centred - weight));
            if let Some(unit) = unit {
                let terms = shifts.zip(&centre.narrow);
                let terms = terms.map(|(shift, part)| (-shift * part.0 * unit, &part.1[..]));
                add_products(&mut self.next, terms, &self.moved);
            } else {
                self.next.copy_from_slice(&self.base);
                add_products(&mut self.next, shifts.zip(entries(&centre.parts)), &self.guess);
            }
            self.flops += product * centre.parts.len() as f64;
            vector::add_scaled(&mut self.guess, -1.0, &self.next);
            let change = vector::norm(&self.guess);
            unit = (SINGLE * change <= allowed).then(|| narrow(&self.guess, &mut self.moved));
            self.guess.copy_from_slice(&self.next);
            let rate = before.replace(change).map_or(1.0, |before| change / before);
            if change * rate.min(1.0) <= allowed {
                return true;
            } else if rate > 1.0 {
                break;
            }
        }
        false
    }

    /// Takes one step, solved to about `allowed`. Writes the residual of each stage in the full equation,
    /// as coefficients of the columns of `M V`, of each `K V`, and of each part of the forcing.
    pub fn step(&mut self, allowed: f64, residuals: &mut [f64]) {
        let stages =
            Formula::stages(self.scheme, self.clock, (self.step, self.step + 1), self.step > 0);
        for (formula, residual) in stages.zip(residuals.chunks_mut(self.residual_len())) {
            self.stage(formula, allowed, residual);
        }
        self.step += 1;
    }

    fn stage(&mut self, formula: Formula, allowed: f64, residual: &mut [f64]) {
        let (model, size) = (self.model, self.guess.len());
        self.forcing.update(&formula);
        self.weights.swap(0, 1);
        self.system.operator.part_weights(formula.new, &mut self.weights[0]);
        self.history.combine(&formula.past, 0, &mut self.past);
        self.right.copy_from_slice(&self.past);
        for (row, &weight) in self.forcing.weights().iter().enumerate() {
            vector::add_scaled(&mut self.right, weight, model.forcing.row(row));
        }
        if formula.explicit != 0.0 {
            let weights = self.weights[1].iter().map(|weight| -formula.explicit * weight);
            add_products(
                &mut self.right,
                weights.zip(entries(&model.operator)),
                self.history.state(0),
            );
            self.flops += (2 * model.operator.len() * size * size) as f64;
        }
        let (weights, order) = self.history.weights();
        self.history.combine(&weights[..order], 0, &mut self.guess);
        let kept = self.centre.take().filter(|centre| centre.implicit == formula.implicit);
        let kept = kept.filter(|centre| self.iterate(centre, allowed));
        self.centre = Some(kept.unwrap_or_else(|| {
            let centre = self.recentre(formula.implicit);
            self.iterate(&centre, allowed);
            centre
        }));

        let (images, forcing) = residual.split_at_mut((1 + model.operator.len()) * size);
        let (inertia, parts) = images.split_at_mut(size);
        inertia.copy_from_slice(&self.guess);
        vector::add_scaled(inertia, -1.0, &self.past);
        let [new, old] = &self.weights;
        for (out, (new, old)) in parts.chunks_mut(size).zip(new.iter().zip(old)) {
            let (new, old) = (formula.implicit * new, formula.explicit * old);
            let states = self.guess.iter().zip(self.history.state(0));
            out.iter_mut().zip(states).for_each(|(out, (x, before))| *out = new * x + old * before);
        }
        forcing.iter_mut().zip(self.forcing.weights()).for_each(|(out, weight)| *out = -weight);
        self.history.push(&mut self.guess);
    }
}
