//! Solves from starts that the fit may have led out of a solver's range.
//!
//! Such a solve gives NaN instead of failing the job, upon which the run goes on without the fit or
//! sequentially. A fault that has nothing to do with the fit then shows again.

use parapod_linalg::StepError;
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use crate::fine::{Advanced, Breakdown, Fine, FineSolve, Propagated};
use crate::task::{Compute, Context, operation};

/// As often as the scheduler tries a task, so that a passing fault changes no result.
const ATTEMPTS: usize = 3;

/// `None` if the solver fails every time.
pub fn tentatively<T>(mut solve: impl FnMut() -> Result<T, Failure>) -> Result<Option<T>, Failure> {
    let mut results = (0..ATTEMPTS).map(|_| solve());
    results.find(|result| !matches!(result, Err(Failure::Failed(_)))).transpose()
}

/// A fine solve with no output but its end.
#[derive(Serialize, Deserialize)]
pub struct Trial(pub FineSolve);
operation!(Trial, "trial" -> Propagated);

impl<F: Fine> Compute<F> for Trial {
    fn compute(self, fine: &F, context: &mut Context<'_>) -> Result<Propagated, Failure> {
        let Self(solve) = self;
        if let Some(solved) = tentatively(|| solve.run(fine, &mut (), context))? {
            return Ok(solved);
        }
        let length = context.read(&solve.start)?.vector().len();
        context.write_vector(&solve.end, vec![f64::NAN; length])?;
        let breakdown = Breakdown(Some((solve.span.1, StepError::NotFinite)));
        let steps = Advanced { breakdown, ..Advanced::default() };
        Ok(Propagated { norm: f64::NAN, spread: f64::NAN, steps, ..Propagated::default() })
    }
}
