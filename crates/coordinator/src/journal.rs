//! A job's log: numbered, create-only entries that hold the records of finished tasks.
//!
//! Whoever wrote the last entry owns the job. A coordinator takes a job by adding an entry, and its
//! predecessor finds out when its own next number is taken. Garbage is deleted only after the
//! entry that made it garbage is written, so a loser never deletes what the winner needs.

use std::collections::HashSet;
use std::sync::Mutex;
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use parapod_api::layout::{seal, unseal};
use parapod_api::{Backoff, Storage, lock};
use parapod_schedule::{DecodeError, Key, Record};
use prost::Message;
use tokio::sync::Notify;
use tonic::Status;

use crate::catalog::random_name;

/// The pause between entries, which is also the work that a crash can cost beyond running tasks.
const PACE: Duration = Duration::from_millis(100);
/// Well below the store's limit on a create-only write.
const MAX_ENTRY: usize = 4 << 20;

#[derive(Message)]
struct Entry {
    /// Makes the entries of two coordinators differ, even if both are empty.
    #[prost(string, tag = "1")]
    writer: String,
    /// Encoded records, joined.
    #[prost(bytes = "bytes", tag = "2")]
    records: Bytes,
}

/// Another coordinator has taken the job.
pub(crate) struct Superseded;

pub(crate) struct Journal {
    storage: Storage,
    work: String,
    writer: String,
    /// The number of the next entry. It is locked for the whole of a flush.
    next: tokio::sync::Mutex<u64>,
    pending: Mutex<Pending>,
    wake: Notify,
}

#[derive(Default)]
struct Pending {
    records: Vec<Vec<u8>>,
    garbage: HashSet<Key>,
    /// The garbage of the flush that is under way.
    doomed: HashSet<Key>,
    trouble: Option<String>,
}

impl Journal {
    /// Takes the job whose work folder is `work`, and returns the entries before ours.
    pub async fn claim(storage: &Storage, work: &str) -> Result<(Journal, Vec<Vec<u8>>), Status> {
        let mut journal = Journal {
            storage: storage.clone(),
            work: work.to_owned(),
            writer: random_name(),
            next: tokio::sync::Mutex::new(0),
            pending: Mutex::default(),
            wake: Notify::new(),
        };
        let listing = storage.list(&format!("{work}/log")).await?.objects;
        let mut ours = listing.iter().filter_map(|name| name.parse().ok()).max().unwrap_or(0) + 1;
        while !storage.create(&journal.key(ours), journal.entry(Vec::new())).await? {
            ours += 1;
        }
        *journal.next.get_mut() = ours + 1;
        let keys: Vec<String> = (1..ours).map(|number| journal.key(number)).collect();
        let reads = stream::iter(keys).map(|key| async move { storage.get(&key).await });
        let entries: Vec<_> = reads.buffered(16).try_collect().await?;
        Ok((journal, entries.into_iter().flatten().collect()))
    }

    /// The records in `entries`. Damaged ones are left out, so their tasks run again.
    pub fn decode(entries: Vec<Vec<u8>>) -> Result<Vec<Record>, DecodeError> {
        let mut records = Vec::new();
        for bytes in entries {
            match unseal::<Entry>(bytes) {
                Ok(entry) => records.extend(Record::decode_all(&entry.records)?),
                Err(DecodeError::Damaged(cause)) => tracing::warn!(cause, "a log entry is damaged"),
                Err(error) => return Err(error),
            }
        }
        Ok(records)
    }

    pub fn record(&self, record: &Record) {
        lock(&self.pending).records.push(record.encode());
        self.wake.notify_one();
    }

    pub fn discard(&self, key: Key) {
        lock(&self.pending).garbage.insert(key);
        self.wake.notify_one();
    }

    /// Takes back objects that are about to be written again. If it is too late for one, this
    /// returns false, and the writer has to wait for [`settled`](Self::settled).
    pub fn spare(&self, keys: &[Key]) -> bool {
        let mut pending = lock(&self.pending);
        keys.iter().for_each(|key| _ = pending.garbage.remove(key));
        !keys.iter().any(|key| pending.doomed.contains(key))
    }

    /// Waits for the flush that is under way.
    pub async fn settled(&self) {
        drop(self.next.lock().await);
    }

    /// Why a flush is stuck.
    pub fn trouble(&self) -> Option<String> {
        lock(&self.pending).trouble.clone()
    }

    /// Flushes whenever there is something to flush.
    pub async fn run(&self) -> Superseded {
        loop {
            self.wake.notified().await;
            if let Err(superseded) = self.flush(false).await {
                return superseded;
            }
            tokio::time::sleep(PACE).await;
        }
    }

    /// Writes the pending records, and then deletes the pending garbage. With `confirm` there is an
    /// entry even without records, so that success proves the job to be ours still.
    pub async fn flush(&self, mut confirm: bool) -> Result<(), Superseded> {
        let mut next = self.next.lock().await;
        let (records, garbage) = {
            let mut pending = lock(&self.pending);
            pending.doomed = std::mem::take(&mut pending.garbage);
            let path = |key| format!("{}/objects/{key}", self.work);
            let garbage: Vec<String> = pending.doomed.iter().map(path).collect();
            (std::mem::take(&mut pending.records), garbage)
        };
        // Recomputing a lost object makes garbage but no record.
        confirm |= !garbage.is_empty();
        let mut records = records.into_iter().peekable();
        while std::mem::take(&mut confirm) || records.peek().is_some() {
            let mut joined = Vec::new();
            while let Some(record) = records.next_if(|_| joined.len() < MAX_ENTRY) {
                joined.extend(record);
            }
            let (key, entry) = (self.key(*next), self.entry(joined));
            if !self.persist(|| self.storage.create(&key, entry.clone())).await {
                return Err(Superseded);
            }
            *next += 1;
        }
        self.persist(|| self.storage.delete(&garbage)).await;
        lock(&self.pending).doomed.clear();
        Ok(())
    }

    async fn persist<T, F: Future<Output = Result<T, Status>>>(&self, call: impl Fn() -> F) -> T {
        let mut backoff = Backoff::up_to(1);
        loop {
            let result = call().await;
            lock(&self.pending).trouble =
                result.as_ref().err().map(|status| status.message().to_owned());
            match result {
                Ok(value) => return value,
                Err(_) => backoff.wait().await,
            }
        }
    }

    fn key(&self, number: u64) -> String {
        format!("{}/log/{number:010}", self.work)
    }

    fn entry(&self, records: Vec<u8>) -> Bytes {
        seal(&Entry { writer: self.writer.clone(), records: records.into() })
    }
}
