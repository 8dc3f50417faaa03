//! A companion's tasks among those of its job.
//!
//! Their names and objects get a prefix, and their operations a header. A summary gets one more number
//! in front: 0 before the task's own numbers, or 1 before the bytes of a failure's cause. So a companion
//! that fails costs only its estimate, and not the job's results.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parapod_schedule::{Failure, Key, Object, Record, Role, Seconds, Stage, Task, TaskIo};
use xxhash_rust::xxh3::xxh3_64;

use crate::settings::{Resolved, Variant};

const KIND: &str = "companion ";
const LONGEST_CAUSE: usize = 400;

#[derive(Clone)]
pub(super) struct Envelope {
    prefix: String,
    header: String,
}

impl Envelope {
    /// The header has a digest of what was chosen, so that no record of other choices fits a task.
    pub fn new(index: usize, variant: Variant, resolved: &Resolved) -> Self {
        let chosen = serde_json::to_vec(&(&resolved.choices, &resolved.units)).unwrap_or_default();
        let prefix = format!("{}{}.", variant.axis.key(), variant.halvings);
        Self { header: format!("{KIND}{index} {prefix} {:016x}", xxh3_64(&chosen)), prefix }
    }

    pub fn key(&self, key: &str) -> Key {
        format!("{}{key}", self.prefix)
    }

    /// Leaves the names of its objects as they are.
    pub fn task(&self, task: Task) -> Task {
        let operation = format!("{} {}", self.header, task.operation);
        Task { name: self.key(&task.name), operation, role: Role::Accuracy, ..task }
    }

    pub fn stage(&self, stage: Stage) -> Stage {
        let keys = |keys: &[Key]| keys.iter().map(|key| self.key(key)).collect();
        let task = |task: Task| {
            self.task(Task { inputs: keys(&task.inputs), outputs: keys(&task.outputs), ..task })
        };
        Stage { keep: keys(&stage.keep), tasks: stage.tasks.into_iter().map(task).collect() }
    }
}

/// If the task is a companion's: the index of that, and the task as it was planned.
pub(super) fn open(task: &Task) -> Option<(usize, Task)> {
    let mut parts = task.operation.strip_prefix(KIND)?.splitn(4, ' ');
    let (index, prefix) = (parts.next()?.parse().ok()?, parts.next()?);
    let bare = |key: &Key| key.strip_prefix(prefix).unwrap_or(key).to_owned();
    let [inputs, outputs] =
        [&task.inputs, &task.outputs].map(|keys| keys.iter().map(bare).collect());
    let (name, operation) = (bare(&task.name), parts.nth(1)?.to_owned());
    Some((index, Task { name, operation, inputs, outputs, ..*task }))
}

/// The records of a stage as its own plan reads them, or else the cause of its first failure.
pub(super) fn records(records: &[&Record]) -> Result<Vec<Record>, String> {
    let own = |record: &&Record| match &record.summary[..] {
        [0.0, summary @ ..] => Ok(Record { summary: summary.to_vec(), ..(*record).clone() }),
        other => {
            let bytes: Vec<u8> = other.iter().skip(1).map(|&byte| byte as u8).collect();
            Err(String::from_utf8_lossy(&bytes).into_owned())
        }
    };
    records.iter().map(own).collect()
}

/// An object without arrays stands for one that a failed task did not write.
struct Watched<'a> {
    io: &'a mut dyn TaskIo,
    is_written: Vec<bool>,
}

impl TaskIo for Watched<'_> {
    fn input(&mut self, index: usize) -> Result<Arc<Object>, Failure> {
        let object = Some(self.io.input(index)?).filter(|object| !object.arrays.is_empty());
        object.ok_or_else(|| Failure::Failed("an earlier task failed".into()))
    }

    fn output(&mut self, index: usize, object: Object) -> Result<(), Failure> {
        self.io.output(index, object).map(|()| self.is_written[index] = true)
    }
}

/// Runs a companion's task, and makes a summary of a failure that is its own fault.
pub(super) fn contain(
    task: &Task,
    io: &mut dyn TaskIo,
    work: impl FnOnce(&mut dyn TaskIo) -> Result<(Vec<f64>, Seconds), Failure>,
) -> Result<(Vec<f64>, Seconds), Failure> {
    let mut watched = Watched { io, is_written: vec![false; task.outputs.len()] };
    let cause = match catch_unwind(AssertUnwindSafe(|| work(&mut watched))) {
        Ok(Ok((summary, seconds))) => return Ok(([vec![0.0], summary].concat(), seconds)),
        Ok(Err(Failure::BadInput(cause) | Failure::Failed(cause))) => cause,
        Ok(Err(passing)) => return Err(passing),
        Err(_) => "it panicked".to_owned(),
    };
    for index in (0..task.outputs.len()).filter(|&index| !watched.is_written[index]) {
        watched.io.output(index, Object::default())?;
    }
    let cause = &cause[..cause.floor_char_boundary(LONGEST_CAUSE)];
    Ok(([1].into_iter().chain(cause.bytes()).map(f64::from).collect(), Seconds::default()))
}
