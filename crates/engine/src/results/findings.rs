//! The warnings that only the solution can give.

use crate::job::Job;

/// Looks at the results of a job while they are written.
pub(super) struct Findings {
    warnings: Vec<String>,
}

impl Findings {
    pub fn new(_job: &Job) -> Self {
        Self { warnings: Vec::new() }
    }

    /// Is shown the states in order of time, and then the fields in order of time.
    pub fn state(&mut self, _step: usize, _unknowns: &[f64], _nodal: &[f64]) {}

    /// Is shown each row of the series once, after all states: the time, then every quantity.
    pub fn row(&mut self, _row: &[f64]) {}

    /// What was found, as sentences for the user.
    pub fn warnings(self) -> Vec<String> {
        self.warnings
    }
}
