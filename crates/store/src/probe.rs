//! Trying the storage out, before the store reports ready and before any job relies on it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectStoreExt, PutMode};
use parapod_api::{Backoff, Error};
use tokio::sync::OnceCell;
use tonic::Status;

use crate::backend::Backend;
use crate::fault::Fault;

/// A server that starts together with the store may answer before it has made its bucket.
const BUCKET_PATIENCE: Duration = Duration::from_secs(20);
const NOT_EXCLUSIVE: &str =
    "this server ignores create-only writes (If-None-Match), so it cannot keep jobs safe";

pub(crate) struct Probe {
    backend: Arc<Backend>,
    passed: OnceCell<()>,
}

enum Failure {
    NotExclusive,
    Write(object_store::Error),
    Delete(object_store::Error),
}

impl Probe {
    pub fn new(backend: Arc<Backend>) -> Self {
        Probe { backend, passed: OnceCell::new() }
    }

    /// Proves, once, that a create-only write to a taken key fails. Some S3 servers accept it,
    /// and then two coordinators could both believe that they own a job.
    pub async fn require_exclusive_creates(&self) -> Result<(), Status> {
        self.run().await.map_err(|failure| match failure {
            Failure::NotExclusive => Status::failed_precondition(NOT_EXCLUSIVE),
            Failure::Write(error) => self.backend.write_status(&error),
            Failure::Delete(error) => Status::unavailable(self.backend.describe(&error)),
        })
    }

    /// Waits until the storage works or is merely full. A fault that cannot pass is an error.
    pub async fn wait_for_storage(&self) -> Result<(), Error> {
        let (mut backoff, mut no_bucket_since) = (Backoff::up_to(2), None);
        loop {
            let (error, in_writing) = match self.run().await {
                Ok(()) => return Ok(()),
                Err(Failure::NotExclusive) => return Err(Error::Other(NOT_EXCLUSIVE.to_owned())),
                Err(Failure::Write(error)) => (error, true),
                Err(Failure::Delete(error)) => (error, false),
            };
            let (mut fault, cause) = (Fault::of(&error), self.backend.describe(&error));
            if in_writing && matches!(fault, Fault::Denied | Fault::Broken | Fault::Passing) {
                match self.has_something_to_delete().await {
                    Ok(true) => fault = Fault::Full,
                    Err(error) if matches!(Fault::of(&error), Fault::Passing | Fault::Broken) => {
                        fault = Fault::Passing;
                    }
                    _ => {}
                }
            }
            let end = |what: &str| Err(Error::Other(format!("{what}: {cause}")));
            match fault {
                // Reading and deleting still work, and deleting is the way out.
                Fault::Full => {
                    tracing::warn!(cause, "the storage takes no writes, and is taken for full");
                    return Ok(());
                }
                Fault::NoBucket => {
                    if no_bucket_since.get_or_insert_with(Instant::now).elapsed() > BUCKET_PATIENCE
                    {
                        return end("the bucket does not exist");
                    }
                }
                Fault::NoHardLinks => {
                    return end("the folder needs hard links, which its file system does not make");
                }
                Fault::Denied => return end("the storage denies access"),
                Fault::Lasting | Fault::Missing => return end("the storage cannot be used"),
                Fault::Passing | Fault::Broken | Fault::Taken => {}
            }
            tracing::warn!(cause, "waiting for the storage");
            backoff.wait().await;
        }
    }

    async fn run(&self) -> Result<(), Failure> {
        let probe = || async {
            let (store, path) = (&self.backend.durable, unused_key());
            let create = || async {
                match store.put_opts(&path, "probe".into(), PutMode::Create.into()).await {
                    Ok(_) => Ok(true),
                    Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
                    Err(error) => Err(Failure::Write(error)),
                }
            };
            // The first write loses only against a copy of itself, and then both may have failed.
            if !create().await? {
                create().await?;
            }
            let second = create().await;
            let deleted = self.delete(&path).await;
            if second? { Err(Failure::NotExclusive) } else { deleted.map_err(Failure::Delete) }
        };
        self.passed.get_or_try_init(probe).await.copied()
    }

    /// SeaweedFS answers 500 or 403 when it is full. This tells that from a server that is down,
    /// and from keys that are wrong or may only read.
    async fn has_something_to_delete(&self) -> object_store::Result<bool> {
        let holds_objects = self.backend.durable.list(None).try_next().await?.is_some();
        self.delete(&unused_key()).await.map(|()| holds_objects)
    }

    async fn delete(&self, path: &Path) -> object_store::Result<()> {
        match self.backend.durable.delete(path).await {
            Err(error) if Fault::of(&error) == Fault::Missing => Ok(()),
            deleted => deleted,
        }
    }
}

fn unused_key() -> Path {
    Path::from(format!("probe-{}", uuid::Uuid::new_v4().simple()))
}
