//! The Galerkin model on a basis, with long implicit Euler steps.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Clock, Columns, Matrix, vector};

use super::deim::Hyper;
use super::space::Space;
use crate::config::{Span, strides};
use crate::systems::{Factor, Level, Sampled, weighted_sum};
use crate::task::Input;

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
        basis: &'a Factor,
        model: &Input,
    ) -> Self {
        let operator = Sampled::operator(&level.system, clock, span, stride);
        let terms = (1..=operator.weights(span.1).len()).map(|at| model.matrix(at)).collect();
        let space = Space { basis: basis.modes(), extra: None };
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
