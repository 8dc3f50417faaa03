//! What a time step is asked for, and what it reports.

/// Why a step has no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StepError {
    /// The state, a coefficient or the source overflowed or is NaN.
    #[error("the solution is not finite")]
    NotFinite,
    /// The step's matrix has no inverse.
    #[error("the step's matrix is singular")]
    Singular,
    /// Newton's method did not converge.
    #[error("Newton's method found no solution of the step")]
    NoConvergence,
    /// Iterations failed, and a direct solver would not fit.
    #[error("iterations do not solve the step's matrix, and its factors would not fit in memory")]
    TooLarge,
    /// Steps in pseudo-time did not settle.
    #[error(
        "no steady state was found: from its initial state the solution grows, keeps moving, or cannot be followed"
    )]
    NoSteadyState,
    /// A steady state does not restore itself.
    #[error(
        "there are many steady states: the equations leave a level open, or fix it too weakly for round-off"
    )]
    ManySteadyStates,
}

/// The error allowed in one step, as a root mean square over the unknowns: the larger of the two.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Accuracy {
    /// A share of the state's distance from its mean, so that a large mean hides nothing.
    pub relative: f64,
    /// A fixed amount, for solves whose result is a correction to something larger.
    pub absolute: f64,
}

impl Accuracy {
    /// The error allowed for a state of the given mean and spread; never less than round-off.
    pub(crate) fn allowed(&self, mean: f64, spread: f64) -> f64 {
        (self.relative * spread).max(self.absolute).max(1e-15 * mean.hypot(spread)).max(1e-300)
    }
}

/// The error that a linear solve may leave, as a Euclidean norm: the larger of the two.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Goal {
    pub absolute: f64,
    /// Of the solution.
    pub share: f64,
}

impl Goal {
    pub fn for_solution(self, norm: f64) -> f64 {
        self.absolute.max(self.share * norm)
    }
}

/// The work that a march has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Steps on the fast route.
    pub fast_steps: usize,
    /// Residuals in double precision on the fast route.
    pub residuals: usize,
    /// Chebyshev sweeps in single precision.
    pub sweeps: usize,
    /// The bytes of vectors and coefficients that the fast route's passes read and wrote.
    pub bytes: usize,
    /// Steps on the robust route.
    pub robust_steps: usize,
    /// Sparse direct factorisations.
    pub factorisations: usize,
    /// Set-ups of multigrid.
    pub hierarchies: usize,
    /// Iterations of conjugate gradients or GMRES.
    pub iterations: usize,
    /// Evaluations of a nonlinear term without its Jacobian.
    pub evaluations: usize,
    /// Those with it.
    pub jacobians: usize,
}

/// How exact the steps of a march were, in root mean squares over the unknowns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Exactness {
    /// The largest error that the solver left in one step, round-off aside.
    pub largest_error: f64,
    /// The sum of those errors over the steps.
    pub total_error: f64,
    /// The largest spread of a state around its mean.
    pub largest_spread: f64,
    /// The sum of the spreads over the steps.
    pub total_spread: f64,
    /// The largest state, which sets the size of round-off.
    pub peak: f64,
}

impl Exactness {
    /// Notes a step whose error the solver put at `error`, for a state of this mean and spread.
    pub(crate) fn note(&mut self, accuracy: Accuracy, error: f64, (mean, spread): (f64, f64)) {
        let error = error.min((accuracy.relative * spread).max(accuracy.absolute));
        self.largest_error = self.largest_error.max(error);
        self.total_error += error;
        (self.largest_spread, self.total_spread) =
            (self.largest_spread.max(spread), self.total_spread + spread);
        self.peak = self.peak.max(mean.hypot(spread));
    }
}
