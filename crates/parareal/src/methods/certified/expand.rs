//! Whole states from a reduced model's coefficients.

use parapod_linalg::Matrix;
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use super::basis::Blocks;
use crate::systems::Systems;
use crate::task::{Compute, Context, Read, Write, operation};

#[derive(Serialize, Deserialize)]
pub struct Expand {
    pub basis: Vec<Read>,
    pub coefficients: Read,
    /// The state of each of these rows.
    pub states: Vec<(usize, Write)>,
}
operation!(Expand, "expand" -> ());

impl Expand {
    /// The states of one task: enough to make good use of one reading of the basis.
    pub const STATES: usize = 32;
}

impl Compute<Systems> for Expand {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let (level, blocks) = (systems.level(0, context)?, Blocks::read(&self.basis, context)?);
        let all = context.read(&self.coefficients)?.matrix(0);
        let wanted =
            Matrix::from_fn(self.states.len(), all.cols, |at, mode| all[(self.states[at].0, mode)]);
        let states = blocks.all(&level).expand(&wanted);
        self.states
            .iter()
            .zip(states)
            .try_for_each(|((_, object), state)| context.write_vector(object, state))
    }
}
