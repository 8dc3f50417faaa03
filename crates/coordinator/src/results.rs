//! A job's result folder: written by the same code as a local run's, and kept in the store.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use parapod_api::v1::{FilePiece, PutMode, ResultFile};
use parapod_api::{Attempt, CHUNK, Storage, Workspace, blocking, describe_file, lock};
use parapod_engine::Job;
use parapod_schedule::{Failure, Key, Object, Objects, Scheduler, Stored};
use tempfile::TempDir;
use tokio_util::io::ReaderStream;
use tonic::{Code, Status};
use xxhash_rust::xxh3::Xxh3;

use crate::catalog::random_name;
use crate::jobs::Handle;

/// Writes the result folder into a temporary one, and hands the scheduler back.
pub(crate) async fn write(
    job: Arc<Job>,
    scheduler: Scheduler,
    workspace: &Workspace,
) -> (Scheduler, Result<(TempDir, Vec<ResultFile>), Failure>) {
    let attempt = Arc::new(Attempt::default());
    let _guard = attempt.cancel_on_drop();
    let objects = Noting { objects: workspace.uncached(attempt), failure: Mutex::new(None) };
    blocking(move || {
        let written = write_folder(&job, &scheduler, &objects);
        (scheduler, written)
    })
    .await
}

fn write_folder(
    job: &Job,
    scheduler: &Scheduler,
    objects: &Noting<impl Objects>,
) -> Result<(TempDir, Vec<ResultFile>), Failure> {
    // The solve is done and must not be lost to a full or unusable TMPDIR, so that only pauses it.
    let local = |cause: &dyn std::fmt::Display| {
        let place = std::env::temp_dir();
        Failure::Unavailable(format!(
            "the coordinator cannot write results in {}: {cause}",
            place.display()
        ))
    };
    let dir = TempDir::with_prefix("parapod-results-").map_err(|error| local(&error))?;
    let report = job.write_results(scheduler, objects, dir.path()).map_err(|error| {
        lock(&objects.failure).take().unwrap_or_else(|| match error.to_string() {
            cause if cause.contains("(os error ") => local(&cause),
            cause => Failure::Failed(format!("cannot write the results: {cause}")),
        })
    })?;
    let files = report.files.into_iter().map(|name| describe_file(dir.path(), name));
    let files = files.collect::<io::Result<_>>().map_err(|error| local(&error))?;
    Ok((dir, files))
}

/// Puts the files into the store, for as long as that takes, and returns the attempt's name.
pub(crate) async fn upload(
    storage: &Storage,
    handle: &Handle,
    dir: &Path,
    files: &[ResultFile],
) -> String {
    let attempt = random_name();
    let put = |number: usize| {
        let (key, file) = (handle.spec.result_file(&attempt, number), &files[number]);
        async move {
            let opened = tokio::fs::File::open(dir.join(&file.name)).await?;
            // After a read error the stream ends early, and the store writes nothing.
            let pieces = ReaderStream::with_capacity(opened, CHUNK);
            let pieces = pieces.filter_map(|piece| std::future::ready(piece.ok()));
            storage.put_stream(&key, file.bytes, pieces, PutMode::Replace).await
        }
    };
    let uploads = stream::iter(0..files.len());
    uploads.for_each_concurrent(4, |number| handle.persist(move || put(number))).await;
    attempt
}

/// Streams a stored result file. If it is not what was written, an error follows its last piece.
pub(crate) fn read(
    storage: Storage,
    key: String,
    file: ResultFile,
) -> BoxStream<'static, Result<FilePiece, Status>> {
    let damaged = |file: &ResultFile| {
        let name = &file.name;
        Status::data_loss(format!("the stored {name} is missing or damaged; submit the job again"))
    };
    let open = async move {
        let pieces = storage.get_range(&key, 0, 0).await;
        let pieces = pieces.map_err(|status| {
            if status.code() == Code::NotFound { damaged(&file) } else { status }
        })?;
        let start = (pieces, Xxh3::new(), file);
        Ok::<_, Status>(stream::try_unfold(start, move |(mut pieces, mut hash, file)| async move {
            match pieces.try_next().await? {
                Some(piece) if piece.size == file.bytes => {
                    hash.update(&piece.data);
                    let piece = FilePiece { name: file.name.clone(), data: piece.data };
                    Ok(Some((piece, (pieces, hash, file))))
                }
                None if hash.digest() == file.xxh3 => Ok(None),
                _ => Err(damaged(&file)),
            }
        }))
    };
    stream::once(open).try_flatten().boxed()
}

/// Remembers why a read failed, which the writer of the results passes on only as text.
struct Noting<O> {
    objects: O,
    failure: Mutex<Option<Failure>>,
}

impl<O: Objects> Objects for Noting<O> {
    fn get(&self, stored: &Stored) -> Result<Arc<Object>, Failure> {
        self.objects.get(stored).inspect_err(|failure| *lock(&self.failure) = Some(failure.clone()))
    }

    fn put(&self, key: &str, object: Arc<Object>) -> Result<Stored, Failure> {
        self.objects.put(key, object)
    }

    fn delete(&self, key: &str) -> Result<(), Failure> {
        self.objects.delete(key)
    }

    fn list(&self) -> Result<Vec<Key>, Failure> {
        self.objects.list()
    }
}
