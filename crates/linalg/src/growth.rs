//! How fast an equation lets errors grow, judged point by point.

use parapod_system::System;

use crate::sparse::Sparse;

/// The largest of `-(J 1) / (M 1)` over the rows, for the Jacobian `J` of the operator. Diffusion
/// and advection add nothing to it. Where a maximum principle holds it limits the growth of the
/// largest error; finite elements keep that principle only roughly, so it is a guide and no bound.
pub struct LocalGrowth {
    lumped: Vec<f64>,
    /// The least and the largest rate of each part of the operator.
    ranges: Vec<(f64, f64)>,
}

impl LocalGrowth {
    pub(crate) fn new(system: &System) -> Self {
        let lumped = Sparse::from(&system.mass).lumped();
        let range = |values| {
            let part = Sparse::on(&system.mass, values);
            let rates = lumped.iter().enumerate().map(|(row, mass)| -part.row_sums(row).0 / mass);
            rates.fold((f64::MAX, f64::MIN), |(low, high), rate| (low.min(rate), high.max(rate)))
        };
        Self { ranges: system.operator.parts().map(range).collect(), lumped }
    }

    /// At least the rate of a separated operator at a time.
    pub fn at(&self, system: &System, time: f64) -> f64 {
        let mut weights = vec![0.0; self.ranges.len()];
        system.operator.part_weights(time, &mut weights);
        weights.iter().zip(&self.ranges).map(|(w, (low, high))| (w * low).max(w * high)).sum()
    }

    /// The rate in a step's matrix `M + implicit J`.
    pub(crate) fn of_step(&self, system: &System, (values, implicit): (&[f64], f64)) -> f64 {
        let matrix = Sparse::on(&system.mass, values);
        let rate = |(row, mass): (usize, &f64)| (1.0 - matrix.row_sums(row).0 / mass) / implicit;
        self.lumped.iter().enumerate().map(rate).fold(f64::MIN, f64::max)
    }
}
