//! What a run's verdict rests on, and how much work it did on the full mesh.

use serde::{Deserialize, Serialize};

use crate::accuracy::Accuracy;
use crate::report::{Report, number};
use crate::text::{counted, significant};

/// How a run judged its distance to the sequential fine solution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorControl {
    /// By a proven bound.
    Bound,
    /// By an estimate, which is no proof.
    Safeguard,
    /// The result is the sequential solve itself.
    Sequential,
    /// The report does not say, or names a kind that this release does not know.
    #[default]
    #[serde(other)]
    Unknown,
}

/// A span of time that either the fine solver or the reduced model took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Stretch {
    /// The time at which it starts.
    pub from: f64,
    /// The time at which it ends.
    pub to: f64,
    /// Whether it was solved on the full mesh.
    pub fine: bool,
    /// The bound on the relative error at `to`.
    #[serde(deserialize_with = "number")]
    pub bound: f64,
    /// The size of the basis.
    pub modes: usize,
}

impl Stretch {
    /// A stretch from its fields.
    pub fn new(from: f64, to: f64, fine: bool, bound: f64, modes: usize) -> Self {
        Self { from, to, fine, bound, modes }
    }
}

/// The keys of `report.json` beside those of [`Report`]. A report without them reads as the default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Evidence {
    /// Time steps and other linear solves on the full mesh, without those of a verification.
    pub fine_steps: u64,
    /// How the error was judged.
    pub error_control: ErrorControl,
    /// In order of time. Only the method `certified` has them.
    pub stretches: Vec<Stretch>,
    /// The names of the `[variable]` sections, in the order of the second axis of `states.npy`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<String>,
    /// The name in the problem's `[stepper]`, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stepper: Option<String>,
    /// The errors of the time step and of the mesh, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<Accuracy>,
}

impl Evidence {
    /// Evidence from its fields.
    pub fn new(fine_steps: u64, error_control: ErrorControl, stretches: Vec<Stretch>) -> Self {
        Self { fine_steps, error_control, stretches, ..Self::default() }
    }

    /// The accuracy in words, or else what a verdict of convergence leaves open.
    pub fn accuracy_sentences(&self, report: &Report) -> Vec<String> {
        if let Some(accuracy) = &self.accuracy {
            return accuracy.sentences();
        }
        let has_mesh = report.files.iter().any(|name| name == "nodes.npy");
        let left_out = match (report.end != 0.0, has_mesh) {
            _ if !report.converged => return Vec::new(),
            _ if self.stepper.is_some() => {
                return vec!["This does not cover the error of the stepper's fine steps.".into()];
            }
            (false, false) => return Vec::new(),
            (true, true) => "the time step or of the mesh",
            (true, false) => "the time step",
            (false, true) => "the mesh",
        };
        vec![format!("This does not cover the error of {left_out}; `--accuracy` estimates it.")]
    }

    /// The error control in words, and the fine steps against the run's number of time `steps`.
    /// What the report does not say is left out.
    pub fn sentences(&self, steps: usize) -> Vec<String> {
        let control = match self.error_control {
            ErrorControl::Bound => "The error was controlled by a proven bound.",
            ErrorControl::Safeguard => {
                "The error was controlled by a safeguard, which is an estimate and no proof."
            }
            ErrorControl::Sequential => {
                "The result is the sequential solve itself, so it needed no error control."
            }
            ErrorControl::Unknown => "",
        };
        let mut sentences = Vec::from_iter((!control.is_empty()).then(|| control.to_owned()));
        if self.fine_steps > 0 || self.error_control != ErrorControl::Unknown {
            let share = self.fine_steps as f64 / steps.max(1) as f64;
            sentences.push(match self.stepper {
                Some(_) => format!(
                    "The fine requests to the stepper add up to {}% of the time interval.",
                    significant(100.0 * share, 3)
                ),
                None => format!(
                    "Steps and other solves on the full mesh: {}, against {} ({}%).",
                    self.fine_steps,
                    counted(steps, "time step"),
                    significant(100.0 * share, 3),
                ),
            });
        }
        sentences
    }
}

/// The whole of `report.json`, for writing: the keys of both parts stand side by side.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Document<'a> {
    /// The account of the run.
    #[serde(flatten)]
    pub report: &'a Report,
    /// What its verdict rests on.
    #[serde(flatten)]
    pub evidence: &'a Evidence,
}
