//! The two facts that the store holds about every job: that it exists, and how it ended. Each is
//! written create-only, so whoever comes second adopts what is there.

use std::time::{Duration, SystemTime};

use parapod_api::Storage;
use parapod_api::layout::{seal, unseal};
use parapod_api::v1::{Job, JobState, PutMode};
use prost::Message;
use tonic::Status;

pub(crate) const JOBS: &str = "jobs";
pub(crate) const WORK: &str = "work";
pub(crate) const RESULTS: &str = "results";
/// The attempt of an end that cannot be read. Any of the result folders may then be the right one.
const UNKNOWN: &str = "unknown";

/// A job as it was accepted.
#[derive(Clone, Message)]
pub(crate) struct Spec {
    #[prost(message, required, tag = "1")]
    pub job: Job,
    /// `ID-MILLIS-RANDOM`; empty if the stored spec cannot be read.
    #[prost(string, tag = "2")]
    pub folder: String,
    /// Tells a repeated submission from a different one with the same request id.
    #[prost(fixed64, tag = "3")]
    pub fingerprint: u64,
    /// The engine's task format when it was accepted.
    #[prost(uint32, tag = "4")]
    pub task_format: u32,
}

/// A job as it ended.
#[derive(Clone, Message)]
pub(crate) struct End {
    #[prost(message, required, tag = "1")]
    pub job: Job,
    /// The folder of its result files. Two coordinators never write to the same one.
    #[prost(string, tag = "2")]
    pub attempt: String,
}

pub(crate) fn unix_millis() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64)
}

pub(crate) fn random_name() -> String {
    format!("{:016x}", uuid::Uuid::new_v4().as_u64_pair().1)
}

pub(crate) fn is_id(text: &str) -> bool {
    text.len() == 16 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

/// The job id in a folder's name, and the folder's age.
pub(crate) fn parse_folder(folder: &str) -> Option<(&str, Duration)> {
    let mut parts = folder.split('-');
    let id = parts.next().filter(|id| is_id(id))?;
    Some((id, Duration::from_millis(unix_millis().saturating_sub(parts.next()?.parse().ok()?))))
}

impl End {
    /// An end without results.
    pub fn new(job: Job, state: JobState, message: String) -> Self {
        End { job: Job { state: state.into(), message, ..job }, attempt: String::new() }
    }
}

impl Spec {
    pub fn new(job: Job, fingerprint: u64) -> Self {
        let folder = format!("{}-{}-{}", job.id, job.submit_unix_millis, random_name());
        Spec { job, folder, fingerprint, task_format: parapod_engine::TASK_FORMAT }
    }

    pub fn work(&self) -> String {
        format!("{WORK}/{}", self.folder)
    }

    pub fn results(&self) -> String {
        format!("{RESULTS}/{}", self.folder)
    }

    /// The key of one of the result files of `attempt`.
    pub fn result_file(&self, attempt: &str, number: usize) -> String {
        format!("{}/{attempt}/{number}", self.results())
    }

    fn key(id: &str) -> String {
        format!("{JOBS}/{id}")
    }

    fn end_key(&self) -> String {
        format!("{}/end", self.results())
    }

    /// Reads a job's spec. One that is damaged comes back as a failed job, which can be deleted.
    pub async fn read(storage: &Storage, id: &str) -> Result<Option<Spec>, Status> {
        Ok(storage.get(&Self::key(id)).await?.map(|bytes| {
            unseal(bytes).unwrap_or_else(|error| {
                let message = format!("the job's stored description cannot be read: {error}");
                let job = Job { id: id.to_owned(), ..Job::default() };
                Spec { job: End::new(job, JobState::Failed, message).job, ..Spec::default() }
            })
        }))
    }

    /// Makes the job exist, and returns the spec that its id now has.
    pub async fn create(self, storage: &Storage) -> Result<Spec, Status> {
        if storage.create(&Self::key(&self.job.id), seal(&self)).await? {
            return Ok(self);
        }
        let found = Self::read(storage, &self.job.id).await?;
        found.ok_or_else(|| Status::unavailable("the job was deleted meanwhile"))
    }

    /// How the job ended, if it has.
    pub async fn read_end(&self, storage: &Storage) -> Result<Option<End>, Status> {
        if self.folder.is_empty() {
            return Ok(Some(End { job: self.job.clone(), attempt: String::new() }));
        }
        Ok(storage.get(&self.end_key()).await?.map(|bytes| {
            unseal(bytes).unwrap_or_else(|error| {
                let message = format!("the record of the job's end cannot be read: {error}");
                End {
                    attempt: UNKNOWN.to_owned(),
                    ..End::new(self.job.clone(), JobState::Failed, message)
                }
            })
        }))
    }

    /// Ends the job, and returns the end that it now has.
    pub async fn create_end(&self, storage: &Storage, end: &End) -> Result<End, Status> {
        if storage.create(&self.end_key(), seal(end)).await? {
            return Ok(end.clone());
        }
        let found = self.read_end(storage).await?;
        found.ok_or_else(|| Status::unavailable("the job was deleted meanwhile"))
    }

    /// Takes back the end of a resumable job.
    pub async fn delete_end(&self, storage: &Storage) -> Result<(), Status> {
        storage.delete(&[self.end_key()]).await
    }

    /// Shows other coordinators that the job is being run.
    pub async fn beat(&self, storage: &Storage) -> Result<(), Status> {
        storage.put(&format!("{}/alive", self.work()), random_name().into(), PutMode::Scratch).await
    }

    /// Something that changes with every [`beat`](Self::beat).
    pub async fn last_beat(&self, storage: &Storage) -> Result<Option<Vec<u8>>, Status> {
        storage.get(&format!("{}/alive", self.work())).await
    }

    /// Deletes all of an ended job but its results, unless it is resumable. The work folder goes
    /// last, so that its presence tells a later sweep to try again.
    pub async fn tidy(&self, storage: &Storage, end: &End) -> Result<(), Status> {
        if end.job.resumable {
            return Ok(());
        }
        for attempt in storage.list(&self.results()).await?.folders {
            if attempt != end.attempt && end.attempt != UNKNOWN {
                storage.delete_folder(&format!("{}/{attempt}", self.results())).await?;
            }
        }
        storage.delete_folder(&self.work()).await
    }

    /// Makes the job cease to exist. Its folders are orphans from then on.
    pub async fn delete(&self, storage: &Storage) -> Result<(), Status> {
        storage.delete(&[Self::key(&self.job.id)]).await
    }

    /// Deletes the folders of a job that does not exist.
    pub async fn delete_folders(&self, storage: &Storage) -> Result<(), Status> {
        if !self.folder.is_empty() {
            storage.delete_folder(&self.results()).await?;
            storage.delete_folder(&self.work()).await?;
        }
        Ok(())
    }
}
