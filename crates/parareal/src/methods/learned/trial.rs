//! Solves from starts that the fit may have led out of a solver's range.
//!
//! If the solver fails there but still takes an earlier start, the solve gives NaN instead of failing the
//! job. The run then goes on without the fit, or sequentially.

use parapod_linalg::StepError;
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use crate::fine::{Advanced, Breakdown, Fine, FineSolve, Propagated};
use crate::task::{Compute, Context, Read, operation};

/// A passing fault must not be taken for a refusal, which would change the result.
const RETRIES: usize = 2;

/// `solve(start)`, or `None` if the solver keeps refusing that start while it takes the `accepted` one.
pub fn tentatively<S: Copy, T>(
    [start, accepted]: [S; 2],
    mut solve: impl FnMut(S) -> Result<T, Failure>,
) -> Result<Option<T>, Failure> {
    let is_answer = |result: &Result<T, Failure>| !matches!(result, Err(Failure::Failed(_)));
    let first = solve(start);
    if is_answer(&first) {
        return first.map(Some);
    }
    solve(accepted)?;
    (0..RETRIES).map(|_| solve(start)).find(is_answer).transpose()
}

/// A fine solve with no output but its end.
#[derive(Serialize, Deserialize)]
pub struct Trial {
    pub solve: FineSolve,
    /// The start of the pass before.
    pub accepted: Read,
}
operation!(Trial, "trial" -> Propagated);

impl<F: Fine> Compute<F> for Trial {
    fn compute(self, fine: &F, context: &mut Context<'_>) -> Result<Propagated, Failure> {
        let Self { solve, accepted } = self;
        let attempt = |is_own: bool| match is_own {
            true => solve.run(fine, &mut (), context),
            false => {
                let mut state = context.read(&accepted)?.vector().to_vec();
                fine.advance(solve.span, &mut state, &mut (), context)
                    .map(|_| Propagated::default())
            }
        };
        if let Some(solved) = tentatively([true, false], attempt)? {
            return Ok(solved);
        }
        let length = context.read(&solve.start)?.vector().len();
        context.write_vector(&solve.end, vec![f64::NAN; length])?;
        let breakdown = Breakdown(Some((solve.span.1, StepError::NotFinite)));
        let steps = Advanced { breakdown, ..Advanced::default() };
        Ok(Propagated { norm: f64::NAN, spread: f64::NAN, steps, ..Propagated::default() })
    }
}
