//! Tasks, and the records that finished tasks leave.

use std::borrow::Cow;
use std::ops::{AddAssign, Mul};

use serde::{Deserialize, Serialize};

/// The name of an object within its job: ASCII letters, digits, `-`, `_` and `.`.
pub type Key = String;

/// Whether `text` can be a [`Key`]. It must also serve as a file name, so it has at most 200
/// characters and does not begin with a dot.
pub fn is_key(text: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    (1..=200).contains(&text.len()) && !text.starts_with('.') && text.bytes().all(allowed)
}

const COPY: &str = ".copy";

/// The name under which a copy of an object is stored. Copy 0 bears the key itself.
pub(crate) fn name_of(key: &str, copy: u32) -> Cow<'_, str> {
    if copy == 0 { key.into() } else { format!("{key}{COPY}{copy}").into() }
}

/// The key and the copy that [`name_of`] made a name from.
pub(crate) fn split_name(name: &str) -> (&str, u32) {
    let split = name.rsplit_once(COPY).filter(|(_, copy)| !copy.starts_with(['0', '+']));
    split.and_then(|(key, copy)| Some((key, copy.parse().ok()?))).unwrap_or((name, 0))
}

/// Where a task runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// On any worker.
    Worker,
    /// On the coordinator, one at a time: the sequential sweep.
    Coordinator,
}

/// What a task is for, as progress displays, reports and the projection need to know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// The fine propagator on the full mesh, over the warm-up or one subinterval.
    Fine,
    /// A POD or a projection.
    Reduce,
    /// The coarse propagator, the sweep and the updates around it.
    Coarse,
    /// One subinterval of the sequential solve that verification compares with.
    Reference,
    /// A comparison with that solve. Like `Reference`, it is no part of the method's own time.
    Compare,
    /// Any work on a companion, which only serves to estimate the accuracy of the result.
    Accuracy,
}

/// A pure function from named inputs to named outputs. If a second run gives other bits, the work
/// that depends on the first is done again.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Task {
    /// Unique within the job, in the alphabet of a [`Key`].
    pub name: String,
    /// What to compute, in a form that only the [`Executor`](crate::Executor) reads.
    pub operation: String,
    /// The objects it reads. A key may be listed more than once.
    pub inputs: Vec<Key>,
    /// The objects it writes. No other task writes them.
    pub outputs: Vec<Key>,
    /// Where it runs.
    pub place: Place,
    /// What it is for.
    pub role: Role,
    /// The pass it belongs to; 0 before the first.
    pub iteration: usize,
    /// The subinterval it belongs to, if only one.
    pub subinterval: Option<usize>,
}

impl Task {
    /// Whether these are its outputs, by name.
    pub(crate) fn writes(&self, outputs: &[Stored]) -> bool {
        outputs.iter().map(|stored| &stored.key).eq(&self.outputs)
    }
}

/// Time spent in each phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Seconds {
    /// Assembly, which a process pays once for a job, inside the first task that needs it.
    /// Later tasks that need it report the moment that they take to find it, and others zero.
    pub setup: f64,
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
    /// Reading and writing objects.
    pub transfer: f64,
}

impl Seconds {
    /// The sum of all phases.
    pub fn total(&self) -> f64 {
        self.to_array().iter().sum()
    }

    pub(crate) fn to_array(self) -> [f64; 7] {
        let Seconds { setup, fine, pod, projection, augmentation, coarse, transfer } = self;
        [setup, fine, pod, projection, augmentation, coarse, transfer]
    }

    pub(crate) fn from_array(phases: [f64; 7]) -> Self {
        let [setup, fine, pod, projection, augmentation, coarse, transfer] = phases;
        Seconds { setup, fine, pod, projection, augmentation, coarse, transfer }
    }
}

impl AddAssign for Seconds {
    fn add_assign(&mut self, other: Seconds) {
        let (ours, theirs) = (self.to_array(), other.to_array());
        *self = Seconds::from_array(std::array::from_fn(|phase| ours[phase] + theirs[phase]));
    }
}

impl Mul<f64> for Seconds {
    type Output = Seconds;

    fn mul(self, factor: f64) -> Seconds {
        Seconds::from_array(self.to_array().map(|seconds| seconds * factor))
    }
}

/// An object as it was written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stored {
    /// Its name.
    pub key: Key,
    /// The checksum of its encoding.
    pub digest: u64,
    /// The length of its encoding.
    pub bytes: u64,
    /// Which copy of the object it is. Attempts that may overlap write different copies.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub copy: u32,
}

fn is_zero(copy: &u32) -> bool {
    *copy == 0
}

impl Stored {
    /// The name under which it is stored.
    pub fn name(&self) -> Cow<'_, str> {
        name_of(&self.key, self.copy)
    }
}

/// What is remembered of a finished task. Replaying a job's records restores its progress.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// The task's name.
    pub task: String,
    /// The checksum of the task's operation, of the names of its objects and of its inputs' bits.
    /// Records of the first release have none.
    #[serde(default)]
    pub fingerprint: Option<u64>,
    /// The few numbers that the plan decides by. They may be NaN or infinite.
    pub summary: Vec<f64>,
    /// The task's outputs, in order.
    pub outputs: Vec<Stored>,
    /// Where its time went.
    pub seconds: Seconds,
    /// The threads it was given.
    pub threads: usize,
    /// Who ran it, for the timeline.
    pub worker: String,
    /// When it started, in seconds of the job's own clock, which stands still while the job is
    /// not being run.
    pub started: f64,
    /// When it finished, on the same clock.
    pub finished: f64,
}

impl Record {
    /// Whether both wrote the same objects, in whichever copies.
    pub(crate) fn agrees_with(&self, other: &Record) -> bool {
        let same = |(a, b): (&Stored, &Stored)| a.key == b.key && a.digest == b.digest;
        self.outputs.len() == other.outputs.len()
            && self.outputs.iter().zip(&other.outputs).all(same)
    }
}
