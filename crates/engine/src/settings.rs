//! What a job depends on beside its problem. It is stored with the job.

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
