//! How fast an equation lets errors grow and turn, judged point by point.

use parapod_system::System;

use crate::sparse::Sparse;
use crate::vector;

/// Rates from the sums of the rows and the columns of the operator's Jacobian `J`, over the lumped
/// mass. Diffusion adds nothing to either, advection nothing to the rows, and transport in
/// conservation form nothing to the columns. Where a maximum principle holds, the rows limit the
/// growth of the largest error and the columns that of the mean one. Finite elements keep that
/// principle only roughly, so the lesser of the two is a guide and no bound. What
/// couples two variables may work either way.
pub struct LocalGrowth {
    /// Empty for a single variable.
    variable_of: Vec<u8>,
    lumped: Vec<f64>,
    parts: Vec<Part>,
}

/// Of one part of the operator.
struct Part {
    /// The least and the largest rate, by rows and by columns.
    ranges: [(f64, f64); 2],
    turning: f64,
}

impl LocalGrowth {
    pub(crate) fn new(system: &System) -> Self {
        let variable_of = system.several().map(|it| it.variable_of.clone()).unwrap_or_default();
        let mut this =
            Self { variable_of, lumped: Sparse::from(&system.mass).lumped(), parts: Vec::new() };
        let part = |values| {
            let matrix = Sparse::on(&system.mass, values);
            Part { ranges: this.ranges(matrix), turning: this.turning_of(matrix) }
        };
        this.parts = system.operator.parts().map(part).collect();
        this
    }

    fn ranges(&self, matrix: Sparse<'_>) -> [(f64, f64); 2] {
        let ranges = |sign| self.line_sums(matrix, sign).map(|sums| self.range(&sums));
        let most = ranges(-1.0);
        let least = if self.variable_of.is_empty() { most } else { ranges(1.0) };
        [0, 1].map(|lines| (least[lines].0, most[lines].1))
    }

    /// The sums of the rows and of the columns, in which couplings of two variables have this `sign`.
    pub(crate) fn line_sums(&self, matrix: Sparse<'_>, sign: f64) -> [Vec<f64>; 2] {
        let of = &self.variable_of;
        let row = |i: usize| {
            matrix.row(i).map(move |(j, a)| if of[i] == of[j] { a } else { sign * a.abs() })
        };
        let values: Vec<f64> = (0..of.len()).flat_map(row).collect();
        if of.is_empty() { matrix } else { Sparse { values: &values, ..matrix } }.line_sums()
    }

    /// The least and the largest rate for these sums of rows or columns.
    pub(crate) fn range(&self, sums: &[f64]) -> (f64, f64) {
        let rates = sums.iter().zip(&self.lumped).map(|(sum, mass)| -sum / mass);
        rates.fold((f64::MAX, f64::MIN), |(low, high), rate| (low.min(rate), high.max(rate)))
    }

    /// About the largest angular velocity that a matrix gives any mode.
    pub(crate) fn turning_of(&self, matrix: Sparse<'_>) -> f64 {
        let skew = vector::difference(matrix.values, &matrix.transposed());
        let sums = Sparse { values: &skew, ..matrix }.lumped();
        sums.iter().zip(&self.lumped).map(|(sum, mass)| sum / mass).fold(0.0, f64::max)
    }

    /// The rate of growth and the angular velocity of a separated operator with these weights.
    pub fn at(&self, weights: &[f64]) -> (f64, f64) {
        let terms = || weights.iter().zip(&self.parts);
        let by = |sums: usize| {
            terms()
                .map(|(w, part)| (w * part.ranges[sums].0).max(w * part.ranges[sums].1))
                .sum::<f64>()
        };
        (by(0).min(by(1)), terms().map(|(weight, part)| weight.abs() * part.turning).sum())
    }

    /// The rate of growth in a step's matrix `M + implicit J`.
    pub(crate) fn of_step(&self, matrix: Sparse<'_>, implicit: f64) -> f64 {
        let [by_rows, by_columns] = self.ranges(matrix);
        (1.0 + by_rows.1.min(by_columns.1)) / implicit
    }
}
