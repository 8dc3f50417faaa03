//! How fast errors grow and turn along a march, where that cannot be known beforehand.

use parapod_system::{Lines, Nonlinear};

use crate::growth::LocalGrowth;
use crate::integrator::{Integrator, March};
use crate::sparse::Sparse;
use crate::vector;

/// The rates of [`LocalGrowth`] after each step. They come from the equation itself, and not from a
/// Jacobian that the solver has kept, which would miss a brief burst.
pub struct GrowthWatch<'a> {
    integrator: &'a Integrator,
    state: Vec<f64>,
    /// The sums of the rows and of the columns: of the linear operator, and of the whole Jacobian.
    linear: Option<[Vec<f64>; 2]>,
    sums: [Vec<f64>; 2],
}

impl<'a> GrowthWatch<'a> {
    /// `None` for a linear system whose operator separates, which can be judged beforehand.
    pub fn new(integrator: &'a Integrator) -> Option<Self> {
        let system = integrator.system();
        let vector = || vec![0.0; system.unknowns()];
        (system.nonlinear.is_some() || system.operator.remainder.is_some()).then(|| Self {
            integrator,
            state: vector(),
            linear: None,
            sums: [vector(), vector()],
        })
    }

    /// The largest rate at which the last step let an error grow at any point, and if `turns`,
    /// the largest angular velocity of one.
    pub fn rates(&mut self, march: &March<'_>, turns: bool) -> (f64, Option<f64>) {
        let growth = self.integrator.growth();
        let Some(term) = self.integrator.system().nonlinear.as_deref() else {
            return march.last_matrix().map_or((0.0, None), |(matrix, implicit)| {
                (
                    growth.of_step(matrix, implicit),
                    turns.then(|| growth.turning_of(matrix) / implicit),
                )
            });
        };
        march.read(&mut self.state);
        let t = march.time();
        (self.growth_rate(growth, term, t), turns.then(|| self.turning_rate(growth, term, t)))
    }

    fn growth_rate(&mut self, growth: &LocalGrowth, term: &dyn Nonlinear, t: f64) -> f64 {
        let system = self.integrator.system();
        self.linear.take_if(|_| !system.operator.is_steady());
        let linear = self.linear.get_or_insert_with(|| {
            growth.line_sums(
                Sparse::on(&system.mass, &system.operator.at(t, system.mass.nnz())),
                -1.0,
            )
        });
        let [rows, columns] = &mut self.sums;
        rows.fill(0.0);
        term.add_jacobian_sums(t, &self.state, Lines::Rows, rows);
        if term.is_pointwise() {
            columns.copy_from_slice(rows);
        } else {
            columns.fill(0.0);
            term.add_jacobian_sums(t, &self.state, Lines::Columns, columns);
        }
        let largest = |(sums, linear): (&mut Vec<f64>, &Vec<f64>)| {
            // An infinite slope, as of `sqrt(u)` at zero, counts as flat.
            sums.iter_mut().filter(|sum| !sum.is_finite()).for_each(|sum| *sum = 0.0);
            vector::add_scaled(sums, 1.0, linear);
            growth.range(sums).1
        };
        self.sums.iter_mut().zip(&*linear).map(largest).fold(f64::MAX, f64::min)
    }

    fn turning_rate(&mut self, growth: &LocalGrowth, term: &dyn Nonlinear, t: f64) -> f64 {
        let system = self.integrator.system();
        if term.is_pointwise() && system.operator.remainder.is_none() {
            let mut weights = vec![0.0; system.operator.parts().count()];
            system.operator.part_weights(t, &mut weights);
            return growth.at(&weights).1;
        }
        let mut jacobian = system.operator.at(t, system.mass.nnz());
        term.add(t, &self.state, &mut self.sums[0], Some(&mut jacobian));
        growth.turning_of(Sparse::on(&system.mass, &jacobian))
    }
}
