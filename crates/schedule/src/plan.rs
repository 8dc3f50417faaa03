//! What a method tells the scheduler.

use serde::{Deserialize, Serialize};

use crate::{Key, Record, Task};

/// A method's logic. It is deterministic: the same summaries always lead to the same stages.
pub trait Plan: Send {
    /// Takes the records of the current stage, in the order of its tasks, and says what follows.
    /// The first call, with no records, gives the first stage.
    fn advance(&mut self, records: &[&Record]) -> Next;

    /// The stage that will probably follow the current one. Its tasks may start as soon as their
    /// inputs exist. A task that `advance` then hands out under the same name is the same task;
    /// the others are dropped and their names are never used for anything else.
    fn lookahead(&self) -> Option<Stage>;

    /// Records that the job has from the start, for objects that it takes over from elsewhere.
    fn given(&self) -> Vec<Record> {
        Vec::new()
    }

    /// What is known so far.
    fn status(&self) -> &Status;

    /// The same plan as it was before it had handed out anything.
    fn restarted(&self) -> Box<dyn Plan>;
}

/// What follows a stage.
#[derive(Clone, Debug, PartialEq)]
pub enum Next {
    /// More work.
    Stage(Stage),
    /// The end of the job.
    Finished(Outcome),
}

/// The tasks between two decisions of a plan.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stage {
    /// The tasks, most urgent first. Each reads only outputs of tasks before it or kept objects.
    pub tasks: Vec<Task>,
    /// The objects, of this or earlier stages, that later stages or the outcome may read. Any
    /// other object is garbage once no unfinished task reads it.
    pub keep: Vec<Key>,
}

/// How a job ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The states are within the tolerance of the sequential fine solution.
    Converged,
    /// The iterations ran out first.
    NotConverged,
    /// The iterates grew without bound, or a step failed or was not finite.
    Diverged,
}

/// The result of a job.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// How it ended.
    pub verdict: Verdict,
    /// One sentence on why; for a divergence, where.
    pub message: String,
    /// Step numbers and the states at them: the start, the end of the warm-up and of every
    /// subinterval (only those that exist, after a divergence). Each object's first array begins
    /// with the unknowns, in `f64`; a multistep scheme's history follows them.
    pub states: Vec<(usize, Key)>,
    /// Step numbers and states, in the same form, at the times chosen for fields.
    pub fields: Vec<(usize, Key)>,
    /// Consecutive pieces of the series. Each object's first array has, in `f64`, a row for each
    /// snapshot time: the time and then every observed quantity.
    pub series: Vec<Key>,
}

impl Outcome {
    /// Every object that it names. A key may come more than once.
    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        self.states.iter().chain(&self.fields).map(|(_, key)| key).chain(&self.series)
    }
}

/// The progress of a method.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The method in use; never `auto`.
    pub method: String,
    /// The size of the warm-up basis.
    pub initial_modes: Option<usize>,
    /// The true error of the starting guess, under verification.
    pub initial_error: Option<f64>,
    /// The finished passes.
    pub iterations: Vec<Iteration>,
    /// Decisions taken on the way, as sentences for the user.
    pub notes: Vec<String>,
    /// The passes that count against the limit on iterations.
    pub passes: usize,
    /// The time steps and other linear solves on the full mesh, without those of verification.
    pub fine_steps: u64,
    /// What the last estimate rests on, once that is known.
    pub assurance: Option<Assurance>,
    /// For a method without passes, the stretches of time that it has covered.
    pub stretches: Vec<Stretch>,
    /// The companions that are done with.
    pub companions: Vec<Companion>,
}

/// What has come of a companion: a solve of the same problem with other steps or on another mesh.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Companion {
    /// Why it could not be compared, as a clause, if it could not.
    pub trouble: Option<String>,
    /// The last estimate of its own method.
    pub estimate: f64,
    /// The summaries of the comparisons of its states, one after another.
    pub states: Vec<f64>,
    /// That of the comparison of its series.
    pub series: Vec<f64>,
}

/// What an estimate rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Assurance {
    /// A proved inequality.
    Bound,
    /// Evidence from the run, where nothing can be proved.
    Safeguard,
    /// The result is the sequential solve itself.
    Sequential,
}

/// Steps that were taken in one way.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    /// The step before its first.
    pub from: usize,
    /// Its last step.
    pub to: usize,
    /// Whether the fine solver took it, and not a reduced model.
    pub fine: bool,
    /// The bound on the relative error at its end.
    pub bound: f64,
    /// The size of the basis by then.
    pub modes: usize,
}

/// One pass of the fine propagator on the full mesh. Its numbers may be NaN or infinite.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Iteration {
    /// Its number, from 1.
    pub k: usize,
    /// The estimated largest relative error after it.
    pub estimate: f64,
    /// The true largest relative error after it, under verification.
    pub error: Option<f64>,
    /// The estimate at the end of each subinterval.
    pub estimates: Vec<f64>,
    /// The true error at the end of each subinterval; empty without verification.
    pub errors: Vec<f64>,
    /// The size of each subinterval's basis, 0 where none was used.
    pub modes: Vec<usize>,
}
