//! Conjugate gradients around multigrid. The flexible form (Notay, 2000) forgives single precision in
//! the preconditioner, and a matrix that is not quite symmetric.

use super::projection::Projection;
use crate::multigrid::{Cycle, Multigrid};
use crate::parallel::{clear, for_parts, sum};
use crate::sparse::Sparse;
use crate::step::Goal;
use crate::vector::{add_scaled, dot, largest, norm};

/// The preconditioned residual over the least eigenvalue is about the error, in another norm. This is
/// the allowance for that, and for an eigenvalue that is not yet found.
const SAFETY: f64 = 2.0;
/// The least eigenvalue is taken to be this small until a solve of so many iterations has shown it.
const UNSEEN: (f64, usize) = (0.05, 6);
/// The iterations from which it is estimated.
const LANCZOS: usize = 64;

pub struct Cg {
    cycle: Cycle,
    /// The least eigenvalue of the preconditioned matrix that any solve has found, and whether one was
    /// long enough to trust that.
    least: f64,
    is_seen: bool,
    residual: Vec<f64>,
    /// The residual of the start.
    first: Vec<f64>,
    preconditioned: Vec<f64>,
    direction: Vec<f64>,
    image: Vec<f64>,
    correction: Vec<f64>,
}

/// What to solve with.
pub struct Operators<'a> {
    pub multigrid: &'a Multigrid,
    /// The matrix, unless it is the one that the multigrid was made for.
    pub changed: Option<Sparse<'a>>,
    /// The share of a solution that round-off leaves uncertain.
    pub reach: f64,
}

impl Operators<'_> {
    fn apply(&self, x: &[f64], out: &mut [f64]) {
        match self.changed {
            Some(matrix) => matrix.apply(x, out),
            None => self.multigrid.matrix.apply(x, out),
        }
    }
}

/// The tridiagonal matrix of the Lanczos process behind a solve: its diagonal, and the squares beside it.
struct Lanczos {
    rows: [(f64, f64); LANCZOS],
    len: usize,
    /// The step length and `r . z` of the last iteration.
    last: (f64, f64),
}

impl Lanczos {
    fn push(&mut self, length: f64, square: f64) {
        let ratio = if self.len == 0 { 0.0 } else { square / self.last.1 / self.last.0 };
        if let Some(row) = self.rows.get_mut(self.len) {
            *row = (1.0 / length + ratio, ratio / self.last.0);
            self.len += 1;
        }
        self.last = (length, square);
    }

    /// The smaller of its least eigenvalue and `bound`, to a tenth.
    fn least(&self, mut bound: f64) -> f64 {
        let is_definite = |shift: f64| {
            let pivot = |last: f64, row: &(f64, f64)| {
                Some(row.0 - shift - row.1 / last).filter(|p| *p > 0.0)
            };
            self.rows[..self.len].iter().try_fold(1.0, pivot).is_some()
        };
        while bound > 1e-12 && !is_definite(bound) {
            bound *= 0.9;
        }
        bound
    }
}

impl Cg {
    pub fn new(multigrid: &Multigrid, unknowns: usize) -> Self {
        let vector = || vec![0.0; unknowns];
        Self {
            cycle: Cycle::new(multigrid),
            least: 0.7,
            is_seen: false,
            residual: vector(),
            first: vector(),
            preconditioned: vector(),
            direction: vector(),
            image: vector(),
            correction: vector(),
        }
    }

    /// Overwrites `x`. Returns the iterations and an estimate of the error, or `None` if `limit`
    /// iterations do not reach the goal.
    pub fn solve(
        &mut self,
        (operators, mut projection): (&Operators<'_>, Option<&mut Projection>),
        right: &[f64],
        x: &mut [f64],
        (goal, limit): (Goal, usize),
    ) -> Option<(usize, f64)> {
        let is_started = projection.as_mut().is_some_and(|earlier| earlier.start(right, x));
        if is_started {
            operators.apply(x, &mut self.image);
        } else {
            clear(x);
            clear(&mut self.image);
        }
        let image = &self.image;
        for_parts(&mut self.first, |at, first| {
            let both = right[at..].iter().zip(&image[at..]);
            first.iter_mut().zip(both).for_each(|(first, (right, image))| *first = right - image);
        });
        let start = norm(x);
        let (iterations, error, unit) = self.iterate(operators, start, (goal, limit))?;
        let Self { residual, first, preconditioned, correction, .. } = self;
        // The last preconditioned residual is one more step, for nothing.
        for_parts(x, |at, x| {
            add_scaled(x, unit, &preconditioned[at..]);
            add_scaled(x, unit, &correction[at..]);
        });
        if let Some(earlier) = projection.filter(|_| iterations > 0) {
            add_scaled(first, -unit, residual);
            correction.iter_mut().for_each(|value| *value *= unit);
            earlier.learn(correction, first);
        }
        Some((iterations, error))
    }

    /// Removes the first residual, of a start with this norm. Also gives the unit of the vectors,
    /// which keeps their products in range.
    fn iterate(
        &mut self,
        operators: &Operators<'_>,
        start: f64,
        (goal, limit): (Goal, usize),
    ) -> Option<(usize, f64, f64)> {
        let Self {
            cycle, residual, first, preconditioned: z, direction, image, correction, ..
        } = self;
        cycle.apply(operators.multigrid, first, z);
        let unit = largest(z).max(1e-300);
        let factor = unit.recip();
        for_parts(residual, |at, residual| {
            residual.iter_mut().zip(&first[at..]).for_each(|(out, value)| *out = value * factor);
        });
        for_parts(z, |_, z| z.iter_mut().for_each(|value| *value *= factor));
        clear(correction);
        let mut lanczos = Lanczos { rows: [(0.0, 0.0); LANCZOS], len: 0, last: (1.0, 1.0) };
        let (mut curvature, mut size) = (f64::INFINITY, start);
        for iterations in 0..=limit {
            let [own, square, across] =
                sum(z, |at, z| [dot(z, z), dot(z, &residual[at..]), dot(z, &image[at..])]);
            (self.least, self.is_seen) =
                (lanczos.least(self.least), self.is_seen || iterations >= UNSEEN.1);
            let least = if self.is_seen { self.least } else { self.least.min(UNSEEN.0) };
            let change = unit * own.sqrt();
            size = size.max(change);
            let error = (SAFETY * (1.0 - least) / least * change).max(operators.reach * size);
            if !(change.is_finite() && square >= 0.0) {
                return None;
            } else if error <= goal.for_solution(size).max(operators.reach * size) {
                return Some((iterations, error, unit));
            }
            let kept = if iterations == 0 { 0.0 } else { -across / curvature };
            for_parts(direction, |at, direction| {
                direction.iter_mut().zip(&z[at..]).for_each(|(p, z)| *p = z + kept * *p);
            });
            operators.apply(direction, image);
            [curvature] = sum(image, |at, image| [dot(image, &direction[at..])]);
            let length = square / curvature;
            if !(length > 0.0 && length.is_finite()) {
                return None;
            }
            lanczos.push(length, square);
            for_parts(correction, |at, correction| {
                add_scaled(correction, length, &direction[at..]);
            });
            for_parts(residual, |at, residual| {
                add_scaled(residual, -length, &image[at..]);
            });
            cycle.apply(operators.multigrid, residual, z);
        }
        None
    }
}
