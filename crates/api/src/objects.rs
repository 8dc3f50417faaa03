//! The blocking view that a task has of the snapshot store.
//!
//! Small objects travel in the background, many at a time, because their cost is latency. Large
//! ones are streamed, so that no second copy of them is ever in memory.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures::{TryStreamExt, stream};
use parapod_schedule::{Failure, Key, Object, Objects, SMALL_AT_ONCE, SMALL_OBJECT, Stored};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::io::{StreamReader, SyncIoBridge};
use tokio_util::task::AbortOnDropHandle;
use tonic::{Code, Status};

use crate::v1::PutMode;
use crate::{Attempt, CHUNK, Storage, blocking, lock};

/// The most bytes that a task fetches before it asks for them.
const PREFETCH: u64 = 32 << 20;

type Pending<T> = AbortOnDropHandle<Result<T, Failure>>;

#[derive(Clone)]
pub(crate) struct RemoteObjects(Arc<Inner>);

struct Inner {
    storage: Storage,
    folder: String,
    attempt: Arc<Attempt>,
    runtime: Handle,
    turns: Arc<Semaphore>,
    downloads: Mutex<HashMap<Key, Pending<Option<Vec<u8>>>>>,
    uploads: Mutex<Vec<Pending<()>>>,
}

impl RemoteObjects {
    pub fn new(storage: Storage, folder: String, attempt: Arc<Attempt>) -> Self {
        RemoteObjects(Arc::new(Inner {
            storage,
            folder,
            attempt,
            runtime: Handle::current(),
            turns: Arc::new(Semaphore::new(SMALL_AT_ONCE)),
            downloads: Mutex::default(),
            uploads: Mutex::default(),
        }))
    }

    /// Starts fetching the small ones among `inputs`. A failure shows only when one is read.
    pub fn prefetch<'a>(&self, inputs: impl Iterator<Item = &'a Stored>) {
        let (mut downloads, mut bytes) = (lock(&self.0.downloads), 0);
        for stored in inputs.filter(|stored| stored.bytes <= SMALL_OBJECT) {
            if bytes < PREFETCH && !downloads.contains_key(&stored.key) {
                bytes += stored.bytes;
                downloads.insert(stored.key.clone(), self.start_download(&stored.name()));
            }
        }
    }

    /// Waits until everything that was put is in the store.
    pub fn finish_uploads(&self) -> Result<(), Failure> {
        let uploads = std::mem::take(&mut *lock(&self.0.uploads));
        uploads.into_iter().try_for_each(|upload| self.wait(upload))
    }

    fn path(&self, key: &str) -> String {
        format!("{}/{key}", self.0.folder)
    }

    fn wait<T>(&self, pending: Pending<T>) -> Result<T, Failure> {
        self.0.runtime.block_on(pending).map_err(|error| Failure::Failed(error.to_string()))?
    }

    fn start_download(&self, key: &str) -> Pending<Option<Vec<u8>>> {
        let Inner { storage, attempt, turns, runtime, .. } = &*self.0;
        let (storage, attempt, turns) = (storage.clone(), attempt.clone(), turns.clone());
        let path = self.path(key);
        AbortOnDropHandle::new(runtime.spawn(async move {
            let _turn = turns.acquire().await;
            attempt.persist(|| storage.get(&path)).await
        }))
    }

    fn start_upload(&self, key: &str, data: Bytes) -> Pending<()> {
        let Inner { storage, attempt, turns, runtime, .. } = &*self.0;
        let (storage, attempt, path) = (storage.clone(), attempt.clone(), self.path(key));
        // Waiting here bounds the memory that unsent objects take.
        let turn = runtime.block_on(turns.clone().acquire_owned());
        AbortOnDropHandle::new(runtime.spawn(async move {
            let _turn = turn;
            attempt.persist(|| storage.put(&path, data.clone(), PutMode::Scratch)).await
        }))
    }

    /// The outer error is worth another try; the inner one is the object's fault.
    async fn stream_in(&self, stored: &Stored) -> Result<Result<Object, Failure>, Status> {
        let pieces = match self.0.storage.get_range(&self.path(&stored.name()), 0, 0).await {
            Err(status) if status.code() == Code::NotFound => return Ok(Err(missing(stored))),
            pieces => pieces?,
        };
        let pieces = pieces
            .map_ok(|piece| piece.data)
            .map_err(|status| io::Error::other(status.message().to_owned()));
        let (reader, stored) = (SyncIoBridge::new(StreamReader::new(pieces)), stored.clone());
        match blocking(move || Object::read_stored(reader, &stored)).await {
            Err(Failure::Unavailable(cause)) => Err(Status::unavailable(cause)),
            result => Ok(result),
        }
    }

    /// Returns the object's digest.
    async fn stream_out(&self, key: &str, object: Arc<Object>) -> Result<u64, Status> {
        let (sender, mut receiver) = mpsc::channel(4);
        let size = object.encoded_len();
        let encoder = tokio::task::spawn_blocking(move || {
            let mut writer = BufWriter::with_capacity(CHUNK, Pipe(sender));
            object.write_to(&mut writer).and_then(|digest| writer.flush().map(|()| digest))
        });
        let pieces = stream::poll_fn(move |context| receiver.poll_recv(context));
        self.0.storage.put_stream(&self.path(key), size, pieces, PutMode::Scratch).await?;
        Ok(encoder.await.map_err(io::Error::from)??)
    }
}

fn missing(stored: &Stored) -> Failure {
    stored.damaged("it is not in the store")
}

impl Objects for RemoteObjects {
    fn get(&self, stored: &Stored) -> Result<Arc<Object>, Failure> {
        let object = if stored.bytes <= SMALL_OBJECT {
            let prefetched = lock(&self.0.downloads).remove(&stored.key);
            let bytes =
                self.wait(prefetched.unwrap_or_else(|| self.start_download(&stored.name())))?;
            Object::read_stored(&*bytes.ok_or_else(|| missing(stored))?, stored)
        } else {
            self.0.runtime.block_on(self.0.attempt.persist(|| self.stream_in(stored)))?
        };
        object.map(Arc::new)
    }

    fn put(&self, key: &str, object: Arc<Object>) -> Result<Stored, Failure> {
        let bytes = object.encoded_len();
        let digest = if bytes <= SMALL_OBJECT {
            let mut data = Vec::with_capacity(bytes as usize);
            let digest = object.write_to(&mut data).expect("a vector grows as needed");
            let upload = self.start_upload(key, data.into());
            lock(&self.0.uploads).push(upload);
            digest
        } else {
            self.0
                .runtime
                .block_on(self.0.attempt.persist(|| self.stream_out(key, object.clone())))?
        };
        Ok(Stored { key: key.to_owned(), digest, bytes, copy: 0 })
    }

    fn delete(&self, key: &str) -> Result<(), Failure> {
        let keys = [self.path(key)];
        self.0.runtime.block_on(self.0.attempt.persist(|| self.0.storage.delete(&keys)))
    }

    fn list(&self) -> Result<Vec<Key>, Failure> {
        let listing = self.0.attempt.persist(|| self.0.storage.list(&self.0.folder));
        Ok(self.0.runtime.block_on(listing)?.objects)
    }
}

/// Hands what is written to an upload, a message at a time.
struct Pipe(mpsc::Sender<Bytes>);

impl Write for Pipe {
    fn write(&mut self, data: &[u8]) -> io::Result<usize> {
        let data = &data[..data.len().min(CHUNK)];
        self.0
            .blocking_send(Bytes::copy_from_slice(data))
            .map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
