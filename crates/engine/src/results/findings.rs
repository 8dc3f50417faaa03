//! The warnings that only the solution can give.

use parapod_fem::Review;

use crate::job::Job;

/// Looks at the results of a job while they are written.
pub(super) struct Findings<'a> {
    review: Option<Review<'a>>,
    tolerance: f64,
}

impl<'a> Findings<'a> {
    pub fn new(job: &'a Job) -> Self {
        Self { review: job.discretisation().review(), tolerance: job.config().tolerance }
    }

    /// Is shown the states in order of time, and then the fields in order of time.
    pub fn state(&mut self, step: usize, _unknowns: &[f64], nodal: &[f64]) {
        self.review.iter_mut().for_each(|review| review.state(step, nodal));
    }

    /// Is shown each row of the series once, after all states: the time, then every quantity.
    pub fn row(&mut self, row: &[f64]) {
        self.review.iter_mut().for_each(|review| review.row(row));
    }

    /// What was found, as sentences for the user.
    pub fn warnings(self) -> Vec<String> {
        self.review.map(|review| review.warnings(self.tolerance)).unwrap_or_default()
    }
}
