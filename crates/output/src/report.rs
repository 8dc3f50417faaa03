//! What `report.json` holds. A number that is not finite is written as `null` and read as NaN.

use serde::{Deserialize, Deserializer, Serialize};

use crate::text::{counted, significant};

/// The version of `report.json`.
pub const FORMAT: u32 = 1;

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// The states are within the tolerance of the sequential fine solution.
    Converged,
    /// The iterations ran out first.
    #[default]
    NotConverged,
    /// The iterates grew without bound, or a step failed or was not finite.
    Diverged,
}

impl std::fmt::Display for Verdict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Converged => "Converged",
            Self::NotConverged => "Not converged",
            Self::Diverged => "Diverged",
        })
    }
}

/// The account of a finished run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    /// The version of this format.
    pub format: u32,
    /// Whether the verdict is [`Verdict::Converged`].
    pub converged: bool,
    /// How the run ended.
    pub verdict: Verdict,
    /// One sentence on why; for a divergence, where.
    pub message: String,
    /// What to try, after a run that did not converge.
    pub advice: Vec<String>,
    /// The name of the problem file.
    pub problem: String,
    /// The method that was used; never `auto`.
    pub method: String,
    /// The choices that were made for the user, and why.
    pub notes: Vec<String>,
    /// What may make the solution differ from the one that the user means.
    pub warnings: Vec<String>,
    /// The length of the state vector.
    pub unknowns: usize,
    /// The number of fine time steps.
    pub steps: usize,
    /// The end of the time interval.
    pub end: f64,
    /// The number of subintervals.
    pub subintervals: usize,
    /// The end of each subinterval.
    pub subinterval_ends: Vec<f64>,
    /// The relative error that was asked for.
    pub tolerance: f64,
    /// The size of the warm-up basis; 0 without one.
    pub initial_modes: usize,
    /// The true error of the starting guess, under verification.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub initial_error: Option<f64>,
    /// One entry for each pass of the fine propagator on the full mesh.
    pub iterations: Vec<IterationReport>,
    /// How long it took.
    pub seconds: Timing,
    /// How that compares with stepping sequentially.
    pub speedup: Speedup,
    /// A summary of each column of `series.csv`.
    pub series: Vec<Quantity>,
    /// The files of the result folder.
    pub files: Vec<String>,
}

/// One pass of the fine propagator.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct IterationReport {
    /// Its number, from 1.
    pub k: usize,
    /// The estimated largest relative error after it.
    #[serde(deserialize_with = "number")]
    pub estimate: f64,
    /// The true largest relative error after it, under verification.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub error: Option<f64>,
    /// The size of its largest basis.
    pub modes_max: usize,
    /// The time of its tasks, summed over all workers.
    pub seconds: Phases,
    /// The estimate at the end of each subinterval.
    #[serde(deserialize_with = "numbers")]
    pub estimates: Vec<f64>,
    /// The true error at the end of each subinterval, under verification.
    #[serde(skip_serializing_if = "Vec::is_empty", deserialize_with = "numbers")]
    pub errors: Vec<f64>,
    /// The size of each subinterval's basis, 0 where none was used.
    pub modes: Vec<usize>,
}

/// Seconds spent in each phase, summed over tasks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Phases {
    /// The fine propagator.
    pub fine: f64,
    /// Both POD steps.
    pub pod: f64,
    /// Projecting operators on a basis.
    pub projection: f64,
    /// Adding the current state to a basis.
    pub augmentation: f64,
    /// The coarse propagator and the update.
    pub coarse: f64,
    /// Reading and writing states and bases.
    pub transfer: f64,
}

/// The times of a whole run, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Timing {
    /// The method's elapsed time, set-up included and verification left out.
    pub wall: f64,
    /// The elapsed time of the sequential solve, set-up included, under verification.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sequential: Option<f64>,
    /// Assembly, in one process.
    pub setup: f64,
    /// All of the method's tasks, the warm-up among them.
    pub phases: Phases,
}

/// Sequential time divided by the method's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Speedup {
    /// From the two elapsed times, under verification.
    #[serde(skip_serializing_if = "Option::is_none", deserialize_with = "present")]
    pub measured: Option<f64>,
    /// From replaying the recorded tasks on `projected_workers`; NaN if the run did not converge.
    #[serde(deserialize_with = "number")]
    pub projected: f64,
    /// One worker for each subinterval.
    pub projected_workers: usize,
    /// The threads of each of those workers, and of the sequential solve they are compared with.
    pub worker_threads: usize,
    /// The bytes a second that each worker is taken to read or write.
    pub bandwidth: f64,
    /// The fewest workers that are projected to beat sequential stepping, if any number is.
    pub break_even_workers: Option<usize>,
    /// The projection for other numbers of workers.
    pub curve: Vec<SpeedupPoint>,
}

/// The projection for one number of workers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SpeedupPoint {
    /// The number of workers.
    pub workers: usize,
    /// The projected elapsed time.
    #[serde(deserialize_with = "number")]
    pub seconds: f64,
    /// The projected speed-up.
    #[serde(deserialize_with = "number")]
    pub projected: f64,
}

/// An integral, a probe or a system output.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Quantity {
    /// Its name in the problem file.
    pub name: String,
    /// Its value at the last time.
    #[serde(deserialize_with = "number")]
    pub last: f64,
    /// Its mean over the second half of the time interval, by the trapezoidal rule on the steps
    /// or, for a costly quantity, on the rows of the series.
    #[serde(deserialize_with = "number")]
    pub late_mean: f64,
}

impl Speedup {
    /// The speed-ups in words, each said to be measured or projected.
    pub fn sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        if let Some(measured) = self.measured.filter(|ratio| ratio.is_finite()) {
            let ratio = significant(measured, 3);
            sentences.push(format!("Measured speed-up over sequential stepping: {ratio}."));
        }
        if !self.curve.is_empty() {
            let break_even = match self.break_even_workers {
                Some(1) => "even one worker beats sequential stepping".to_owned(),
                Some(workers) => format!("break-even at {workers} workers"),
                None => "no number of workers beats sequential stepping".to_owned(),
            };
            sentences.push(format!(
                "Projected speed-up on {} ({} and {} GB/s each): {}; {break_even}.",
                counted(self.projected_workers, "worker"),
                counted(self.worker_threads, "thread"),
                significant(self.bandwidth / 1e9, 3),
                significant(self.projected, 3),
            ));
        }
        sentences
    }
}

pub(crate) fn number<'de, D: Deserializer<'de>>(from: D) -> Result<f64, D::Error> {
    Ok(Option::deserialize(from)?.unwrap_or(f64::NAN))
}

fn present<'de, D: Deserializer<'de>>(from: D) -> Result<Option<f64>, D::Error> {
    number(from).map(Some)
}

fn numbers<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<f64>, D::Error> {
    let values = Vec::<Option<f64>>::deserialize(from)?;
    Ok(values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}
