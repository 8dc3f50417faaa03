//! What tasks compute. Each variant names its inputs and outputs in order; brackets mark those
//! that depend on its flags.

use parapod_linalg::StepError;
use parapod_schedule::{Failure, Task};
use serde::{Deserialize, Serialize};

use crate::config::Span;

/// Which POD follows a fine solve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Compress {
    Warmup,
    Local,
    Pooled,
}

/// The coarse propagator of a sweep.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Coarse {
    /// The subinterval started from an exact state, so there is nothing to correct.
    None,
    Mesh,
    Basis,
    AugmentedBasis,
}

/// What a level's correction comes from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Source {
    None,
    /// A vector on the next coarser mesh.
    Mesh,
    /// The pooled basis, and this row of a chain's result.
    Chain(usize),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Operation {
    /// -> state. Summary: norm.
    Initial { level: usize },
    /// Summary: a bound on the decay rate of errors, and the rate at which they leak into the mean.
    Decay,
    /// start -> end, [factor], [series], [fields]. Summary: [`Propagated`].
    Fine { span: Span, compress: Option<Compress>, observe: bool },
    /// state, reference. Summary: distance, the reference's norm.
    Compare,

    /// factors -> [basis], model. Without `merge` the one factor is the basis.
    Window { span: Span, merge: bool },
    /// start, [basis, model] -> end.
    Predict { span: Span, coarse: Coarse },
    /// fine end, old end, [new start, old start, [basis, model]] -> [new end].
    /// Summary: [`Updated`].
    Sweep { span: Span, coarse: Coarse },

    /// [start], [iterate at the end], [earlier fine end] -> fine end, defect, [factor]. Without a
    /// start it starts from zero. Unless `forced`, the start is a change, and its effect is added
    /// to the earlier end. Summary: [`Propagated`].
    Pass { level: usize, span: Span, forced: bool, inputs: [bool; 3], compress: bool },
    /// defect -> defect on the next coarser mesh.
    Restrict { level: usize },
    /// [defect], [fine end], [coarser vector | basis, chain] -> iterate, [change].
    /// Summary: [`Updated`].
    Correct { level: usize, inputs: [bool; 2], source: Source },
    /// factors -> factor. The last input is an earlier pooled basis if `renew`.
    Merge { level: usize, last: bool, renew: bool },
    /// basis -> projected operators.
    Project { level: usize },
    /// basis, projected operators -> transition matrix.
    Transition { level: usize, span: Span },
    /// basis, defect -> coordinates.
    Coordinates { level: usize },
    /// (coordinates, transition matrix) for each subinterval -> a row for each subinterval's end.
    Chain,
}

impl Operation {
    pub fn encode(&self) -> String {
        serde_json::to_string(self).expect("an operation is plain data")
    }

    pub fn of(task: &Task) -> Result<Self, Failure> {
        serde_json::from_str(&task.operation).map_err(|error| {
            Failure::Failed(format!(
                "task {} is from another version of parapod: {error}",
                task.name
            ))
        })
    }
}

/// The summary of a propagation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Propagated {
    /// Of the end state; NaN after a failure, or a start that was not finite.
    pub norm: f64,
    pub modes: usize,
    /// The step that failed, and why.
    pub failure: Option<(usize, StepError)>,
}

const STEP_ERRORS: [StepError; 3] =
    [StepError::NotFinite, StepError::Singular, StepError::NoConvergence];

impl Propagated {
    pub fn encode(self) -> Vec<f64> {
        let mut summary = vec![self.norm, self.modes as f64];
        if let Some((step, error)) = self.failure {
            let code = STEP_ERRORS.iter().position(|known| *known == error).unwrap_or(0);
            summary.extend([step as f64, code as f64]);
        }
        summary
    }

    pub fn decode(summary: &[f64]) -> Self {
        let failure = summary.get(3).map(|&code| (summary[2] as usize, STEP_ERRORS[code as usize]));
        Self { norm: summary[0], modes: summary[1] as usize, failure }
    }
}

/// The summary of an update of one iterate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Updated {
    pub norm: f64,
    /// The norm without the mean, if that is conserved.
    pub spread: f64,
    /// The distance to the previous iterate.
    pub change: f64,
    /// The distance of the previous iterate to the fine solve that ended there.
    pub defect: f64,
    pub modes: usize,
}

impl Updated {
    pub fn encode(self) -> Vec<f64> {
        vec![self.norm, self.change, self.defect, self.modes as f64, self.spread]
    }

    pub fn decode(summary: &[f64]) -> Self {
        Self {
            norm: summary[0],
            change: summary[1],
            defect: summary[2],
            modes: summary[3] as usize,
            spread: summary[4],
        }
    }
}
