//! Galerkin models on a window's basis: the coarse propagator of `adaptive` and `fixed-pod`.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Clock, Columns, Matrix, vector};
use parapod_system::{Family, System};

use super::context::Input;
use super::deim::Hyper;
use super::level::Level;
use crate::config::{Span, strides};

/// An operator that does not separate is projected at this many times and interpolated between.
const OPERATOR_SAMPLES: usize = 12;

/// A family over one span, as weighted fixed arrays: its parts, then samples of its remainder.
pub struct Sampled<'a> {
    family: &'a Family,
    len: usize,
    clock: Clock,
    samples: Vec<usize>,
}

impl<'a> Sampled<'a> {
    fn new(
        family: &'a Family,
        len: usize,
        clock: Clock,
        steps: impl Iterator<Item = usize>,
    ) -> Self {
        let samples = steps.filter(|_| family.remainder.is_some()).collect();
        Self { family, len, clock, samples }
    }

    /// The operator, for steps of the given stride.
    pub fn operator(system: &'a System, clock: Clock, span: Span, stride: usize) -> Self {
        let stride = (span.1 - span.0).div_ceil(OPERATOR_SAMPLES).next_multiple_of(stride);
        let steps = strides(span, stride);
        Self::new(&system.operator, system.mass.nnz(), clock, steps)
    }

    pub fn remainders<T>(&self, mut map: impl FnMut(&[f64]) -> T) -> Vec<T> {
        let sample = |&step: &usize| {
            let mut values = vec![0.0; self.len];
            self.family.remainder.iter().for_each(|add| add(self.clock.time(step), &mut values));
            map(&values)
        };
        self.samples.iter().map(sample).collect()
    }

    /// Maps every array, one at a time.
    pub fn terms<T>(&self, mut map: impl FnMut(&[f64]) -> T) -> Vec<T> {
        let mut terms: Vec<T> = self.family.parts().map(&mut map).collect();
        terms.extend(self.remainders(map));
        terms
    }

    pub fn weights(&self, step: usize) -> Vec<f64> {
        let parts = self.family.parts().count();
        let mut weights = vec![0.0; parts + self.samples.len()];
        self.family.part_weights(self.clock.time(step), &mut weights[..parts]);
        let after = self.samples.partition_point(|&sample| sample < step);
        if after > 0 {
            let (left, right) = (self.samples[after - 1], self.samples[after]);
            weights[parts + after] = (step - left) as f64 / (right - left) as f64;
            weights[parts + after - 1] = 1.0 - weights[parts + after];
        } else if !self.samples.is_empty() {
            weights[parts] = 1.0;
        }
        weights
    }
}

pub fn weighted_sum(terms: &[Matrix], weights: &[f64], (rows, cols): (usize, usize)) -> Matrix {
    let mut sum = Matrix::zeros(rows, cols);
    let used = terms.iter().zip(weights).filter(|(_, weight)| **weight != 0.0);
    used.for_each(|(term, &weight)| sum.add_scaled(weight, term));
    sum
}

/// A basis, and perhaps one more vector.
pub struct Space<'a> {
    pub basis: Columns<'a>,
    pub extra: Option<Vec<f64>>,
}

impl Space<'_> {
    pub fn size(&self) -> usize {
        self.basis.count() + usize::from(self.extra.is_some())
    }

    /// The products of each vector with the space's, as columns.
    fn test(&self, vectors: &[&[f64]]) -> Matrix {
        let products = self.basis.coordinates(vectors);
        Matrix::from_fn(self.size(), vectors.len(), |i, j| match &self.extra {
            Some(extra) if i == products.cols => vector::dot(extra, vectors[j]),
            _ => products[(j, i)],
        })
    }

    pub fn expand(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.basis.rows()];
        self.basis.add_combination(coefficients, &mut out);
        if let Some(extra) = &self.extra {
            vector::add_scaled(&mut out, coefficients[self.basis.count()], extra);
        }
        out
    }

    pub fn select_rows(&self, rows: &[usize]) -> Matrix {
        let selected = self.basis.select_rows(rows);
        Matrix::from_fn(rows.len(), self.size(), |i, j| match &self.extra {
            Some(extra) if j == selected.cols => extra[rows[i]],
            _ => selected[(i, j)],
        })
    }
}

/// The equation on a [`Space`], with implicit Euler steps over one span.
pub struct Reduced<'a> {
    level: &'a Level,
    operator: Sampled<'a>,
    span: Span,
    stride: usize,
    pub space: Space<'a>,
    mass: Matrix,
    terms: Vec<Matrix>,
}

impl<'a> Reduced<'a> {
    /// What a worker stores: the projected mass matrix, then the operator's terms.
    pub fn project(
        level: &Level,
        clock: Clock,
        span: Span,
        stride: usize,
        basis: &Columns<'_>,
    ) -> Vec<Matrix> {
        let system = &level.system;
        let project = |values: &[f64]| basis.project(Some(Sparse::on(&system.mass, values)), basis);
        let mut matrices = vec![basis.gram(Some(level.mass()))];
        matrices.extend(Sampled::operator(system, clock, span, stride).terms(project));
        matrices
    }

    pub fn load(
        level: &'a Level,
        clock: Clock,
        span: Span,
        stride: usize,
        basis: &'a Input,
        model: &Input,
    ) -> Self {
        let operator = Sampled::operator(&level.system, clock, span, stride);
        let terms = (1..=operator.weights(span.1).len()).map(|at| model.matrix(at)).collect();
        let space = Space { basis: basis.columns(0), extra: None };
        Self { level, operator, span, stride, space, mass: model.matrix(0), terms }
    }

    /// The arrays of the stored model that [`Self::load`] read.
    pub fn stored(&self) -> usize {
        1 + self.terms.len()
    }

    /// The coefficients of a state's L2 projection.
    pub fn coefficients(&self, state: &[f64]) -> Matrix {
        let moments = self.level.mass().times(&state[..self.level.unknowns()]);
        self.mass.solve(self.space.test(&[&moments]))
    }

    /// Adds the part of `state` that the basis lacks, unless that is round-off, and borders the
    /// matrices with it.
    pub fn augment(&mut self, state: &[f64]) {
        let (level, unknowns) = (self.level, self.level.unknowns());
        let mut extra =
            vector::difference(state, &self.space.expand(&self.coefficients(state).data));
        let length = level.norm(&extra);
        if length <= 1e-12 * level.norm(state) || !length.is_finite() {
            return;
        }
        extra.iter_mut().for_each(|value| *value /= length);
        let images = |values: &[f64]| {
            let matrix = Sparse::on(&level.system.mass, values);
            [matrix.times(&extra), matrix.transposed_times(&extra, unknowns)]
        };
        let moments = level.mass().times(&extra);
        let mut vectors = vec![[moments.clone(), moments]];
        vectors.extend(self.operator.terms(images));
        self.space.extra = Some(extra);
        let borders =
            self.space.test(&vectors.iter().flatten().map(Vec::as_slice).collect::<Vec<_>>());
        let last = self.space.basis.count();
        for (index, matrix) in [&mut self.mass].into_iter().chain(&mut self.terms).enumerate() {
            *matrix = Matrix::from_fn(last + 1, last + 1, |i, j| match (i == last, j == last) {
                (_, true) => borders[(i, 2 * index)],
                (true, false) => borders[(j, 2 * index + 1)],
                (false, false) => matrix[(i, j)],
            });
        }
    }

    /// For each coarse step, what the load and the Dirichlet values add to its right-hand side.
    pub fn forcing(&self) -> Vec<Matrix> {
        let (system, clock) = (&self.level.system, self.operator.clock);
        let steps = || std::iter::once(self.span.0).chain(strides(self.span, self.stride));
        let [load, lift] = [(&system.load, 1), (&system.lift, 0)].map(|(family, skip)| {
            let sampled = Sampled::new(family, system.unknowns(), clock, steps().skip(skip));
            let terms = sampled.terms(|values| self.space.test(&[values]));
            move |step| weighted_sum(&terms, &sampled.weights(step), (self.space.size(), 1))
        });
        let forcing = |(from, to): (usize, usize)| {
            let mut sum = lift(from);
            sum.add_scaled(-1.0, &lift(to));
            sum.add_scaled(clock.step() * (to - from) as f64, &load(to));
            sum
        };
        steps().zip(steps().skip(1)).map(forcing).collect()
    }

    /// Advances coefficients over the span; `forcing` may be empty. `None` if a step fails.
    pub fn advance(
        &self,
        mut y: Matrix,
        forcing: &[Matrix],
        mut hyper: Option<&mut Hyper<'_>>,
    ) -> Option<Matrix> {
        let (clock, size, mut from) = (self.operator.clock, self.space.size(), self.span.0);
        for (index, to) in strides(self.span, self.stride).enumerate() {
            let length = clock.step() * (to - from) as f64;
            let mut matrix = self.mass.clone();
            matrix.add_scaled(
                length,
                &weighted_sum(&self.terms, &self.operator.weights(to), (size, size)),
            );
            let mut right = self.mass.times(&y);
            forcing.get(index).into_iter().for_each(|forcing| right.add_scaled(1.0, forcing));
            y = match &mut hyper {
                Some(hyper) => hyper.solve(&matrix, &right, (clock.time(to), length), y)?,
                None => matrix.solve(right),
            };
            from = to;
        }
        y.data.iter().all(|value| value.is_finite()).then_some(y)
    }
}
