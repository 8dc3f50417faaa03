//! Solving a step in the units that its variables turn out to need.

use super::newton::{Newton, Solved};
use super::units::{SEVERAL_ROUND_OFF, Units};
use crate::step::{Accuracy, Counts, StepError};
use crate::vector;

const MAX_RESCALINGS: usize = 6;

impl Newton<'_> {
    fn solve_as_scaled(
        &mut self,
        x: &mut [f64],
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<Solved, StepError> {
        let largest = self.equation.units.as_ref().map_or(1.0, Units::largest);
        let accuracy = Accuracy { absolute: accuracy.absolute / largest, ..accuracy };
        self.equation.units.iter().for_each(|units| units.divide(x));
        let solved = match self.equation.system.content {
            Some(_) => self.follow_fronts(x, accuracy, counts),
            None if self.is_careful => self.follow_branch(x, accuracy, counts),
            None => self.iterate(x, accuracy, counts),
        };
        self.equation.units.iter().for_each(|units| units.multiply(x));
        solved.map(|(error, size)| (largest * error, size))
    }

    /// Turns the guess `x` into the solution. Several variables are solved again from there if their
    /// sizes need other units. If that fails, one of them is mere round-off.
    pub fn solve(
        &mut self,
        x: &mut [f64],
        accuracy: Accuracy,
        counts: &mut Counts,
    ) -> Result<Solved, StepError> {
        if self.equation.units.is_none() {
            return self.solve_as_scaled(x, accuracy, counts);
        }
        let guess = x.to_vec();
        let mut solved = self.solve_as_scaled(x, accuracy, counts);
        // The round-off of a variable that has outgrown its unit can keep the others from settling.
        if solved.is_err() && vector::largest(x).is_finite() && self.equation.follow(x) {
            x.copy_from_slice(&guess);
            self.rescaled();
            solved = self.solve_as_scaled(x, accuracy, counts);
        }
        let mut error = solved?.0;
        for _ in 0..MAX_RESCALINGS {
            if !self.equation.follow(x) {
                break;
            }
            let solved = x.to_vec();
            self.rescaled();
            match self.solve_as_scaled(x, accuracy, counts) {
                Ok(again) => error = again.0,
                Err(_) => {
                    x.copy_from_slice(&solved);
                    self.equation
                        .units
                        .iter_mut()
                        .for_each(|units| units.hold_noisiest(&self.update));
                    self.rescaled();
                    error = self.solve_as_scaled(x, accuracy, counts)?.0;
                }
            }
        }
        let (mean, spread) = vector::mean_and_spread(x, &mut self.scratch);
        Ok((error, (SEVERAL_ROUND_OFF * mean.hypot(spread), spread)))
    }

    /// Goes back to the system's own units, and says whether it had others.
    pub fn reset_units(&mut self) -> bool {
        let had_others = self.equation.units.as_mut().is_some_and(Units::reset);
        if had_others {
            self.rescaled();
        }
        had_others
    }
}
