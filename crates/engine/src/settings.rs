//! What a job depends on beside its problem. It is stored with the job.

use std::fmt;

use parapod_parareal::Choices;
use serde::{Deserialize, Serialize};

/// The version of what tasks' names, outputs and summaries stand for. A stored job is resumed by
/// replaying its records against the plan, so a release that raises this has to migrate them.
pub const TASK_FORMAT: u32 = 2;

/// The circumstances of a job, and what was decided from them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// Whether to solve sequentially too, and report true errors.
    pub verify: bool,
    /// How many tasks can run at once.
    pub workers: usize,
    /// Whether the workers are cores of one machine, which a sequential solve could use too.
    pub one_machine: bool,
    /// The bytes that a process may use, if not all that the machine has.
    #[serde(default)]
    pub memory: Option<u64>,
    /// Set by the job that is first made with these settings, and followed by every later one.
    #[serde(default)]
    pub resolved: Option<Resolved>,
}

/// What `auto` and the defaults decided. Since a job keeps this, they may change between releases.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolved {
    /// The task format in which the job's records are.
    pub task_format: u32,
    /// The method and its parameters.
    pub choices: Choices,
    /// What was chosen for the user, and why.
    pub notes: Vec<String>,
    /// What was accepted but may surprise.
    pub warnings: Vec<String>,
    /// The scale, the capacity and a known value of each variable, where its unknowns are not simply its
    /// values.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub units: Vec<[f64; 3]>,
    /// The solves that estimate the accuracy, once that has been asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub study: Option<Study>,
}

/// The companions of a job.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Study {
    /// The bytes that they were chosen for, and whether more would have allowed others.
    pub(crate) memory: u64,
    pub(crate) is_cramped: bool,
    /// In the order in which they are solved, each with what was decided for it.
    pub(crate) companions: Vec<(Variant, Resolved)>,
    /// Those that were wanted too, each with a clause on why it is missing.
    pub(crate) gaps: Vec<(Variant, String)>,
}

/// How a companion differs from its job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Variant {
    pub axis: Axis,
    /// Of the step or the cells: 1, 2, or for a coarser mesh -1 or -2.
    pub halvings: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Axis {
    Time,
    Mesh,
}

impl Axis {
    pub fn key(self) -> &'static str {
        ["time", "mesh"][self as usize]
    }

    pub fn name(self) -> &'static str {
        ["the time step", "the mesh"][self as usize]
    }
}

impl Variant {
    /// Whether another companion lies between it and the job.
    pub fn is_second(self) -> bool {
        self.halvings.abs() > 1
    }
}

/// What follows "the solve".
impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (things, factor) = (["steps", "cells"][self.axis as usize], 1 << self.halvings.abs());
        match self.halvings {
            1.. => write!(f, "with {things} of 1/{factor} the size"),
            _ => write!(f, "with {things} of {factor} times the size"),
        }
    }
}

impl Settings {
    /// Those of a job on a cluster. `resolved` is what [`Self::resolved_text`] gave, or empty.
    pub fn of_cluster(verify: bool, workers: usize, resolved: &str) -> Result<Self, String> {
        let resolved = (!resolved.is_empty()).then(|| serde_json::from_str(resolved)).transpose();
        let resolved =
            resolved.map_err(|error| format!("the job's settings cannot be read: {error}"))?;
        Ok(Self { verify, workers, resolved, ..Self::default() })
    }

    /// What was decided, as text; empty if nothing was.
    pub fn resolved_text(&self) -> String {
        self.resolved.iter().flat_map(serde_json::to_string).collect()
    }
}
