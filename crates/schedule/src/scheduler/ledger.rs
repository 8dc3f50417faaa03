//! The records that belong to no task of the graph: the plan has not come to them, or they are void.

use std::collections::{BTreeSet, HashMap};

use xxhash_rust::xxh3::Xxh3;

use crate::{Record, Stored, Task};

/// What tells two tasks of one name apart. It is stored, so it never changes.
pub(super) fn fingerprint<'a>(task: &Task, inputs: impl Iterator<Item = &'a Stored>) -> u64 {
    let mut hash = Xxh3::new();
    let mut add = |text: &str, number: u64| {
        hash.update(&(text.len() as u64).to_le_bytes());
        hash.update(text.as_bytes());
        hash.update(&number.to_le_bytes());
    };
    add(&task.operation, task.inputs.len() as u64);
    inputs.for_each(|input| add(&input.key, input.digest));
    task.outputs.iter().for_each(|key| add(key, 0));
    hash.digest()
}

#[derive(Default)]
pub(super) struct Ledger {
    /// By task name, oldest first.
    records: HashMap<String, Vec<Record>>,
    /// The tasks that have given different outputs for the same inputs.
    pub unsteady: BTreeSet<String>,
}

impl Ledger {
    /// Adds a record, which supersedes earlier ones with its fingerprint.
    pub fn add(&mut self, record: Record) {
        let known = self.records.entry(record.task.clone()).or_default();
        if let Some(index) = known.iter().position(|old| old.fingerprint == record.fingerprint)
            && !known.remove(index).agrees_with(&record)
        {
            self.unsteady.insert(record.task.clone());
        }
        known.push(record);
    }

    pub fn knows(&self, task: &str) -> bool {
        self.records.get(task).is_some_and(|known| !known.is_empty())
    }

    /// Takes out the record of a task. One without a fingerprint fits any task with its name and
    /// outputs, and is given that task's.
    pub fn take(&mut self, task: &Task, fingerprint: u64) -> Option<Record> {
        let known = self.records.get_mut(&task.name)?;
        let fits = |record: &Record| {
            record.fingerprint.is_none_or(|own| own == fingerprint) && task.writes(&record.outputs)
        };
        let record = known.remove(known.iter().position(fits)?);
        Some(Record { fingerprint: Some(fingerprint), ..record })
    }
}
