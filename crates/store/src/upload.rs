//! Receiving objects within a fixed amount of memory.

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use parapod_api::v1::{PutMode, PutRequest};
use tokio::sync::Semaphore;
use tonic::{Status, Streaming};

use crate::backend::{self, Backend};

/// S3 takes at most 10,000 parts, all but the last of one size and at least 5 MiB.
const PART: u64 = 8 << 20;
const MAX_OBJECT: u64 = 10_000 * PART;
/// The most that is written in one request, which a create-only write has to be.
const MAX_WHOLE: u64 = 2 * PART;
/// Uploads that hold up to two parts each. Others wait, held back by flow control.
const LARGE_AT_ONCE: usize = 4;
/// Objects up to this size are no larger than their stream's window, and never wait.
const SMALL: u64 = 1 << 20;
/// A sender that stalls for this long gives up its turn.
const STALL: Duration = Duration::from_secs(20);

pub(crate) struct Uploads(Semaphore);

impl Uploads {
    pub fn new() -> Self {
        Uploads(Semaphore::new(LARGE_AT_ONCE))
    }

    /// Writes the object that `messages` carry, and returns its size.
    pub async fn receive(
        &self,
        backend: &Backend,
        mut messages: Streaming<PutRequest>,
    ) -> Result<u64, Status> {
        let first = next(&mut messages).await?;
        let first = first.ok_or_else(|| Status::invalid_argument("the upload is empty"))?;
        let (path, size, mode) = (backend::path(&first.key)?, first.size, first.mode());
        let (store, condition, limit) = match mode {
            PutMode::Unspecified => return Err(Status::invalid_argument("the mode is missing")),
            PutMode::Create => (&backend.durable, object_store::PutMode::Create, MAX_WHOLE),
            PutMode::Replace => (&backend.durable, object_store::PutMode::Overwrite, MAX_OBJECT),
            PutMode::Scratch => (&backend.scratch, object_store::PutMode::Overwrite, MAX_OBJECT),
        };
        if size > limit {
            let message = format!("{path} has {size} bytes, and the limit is {limit}");
            return Err(Status::invalid_argument(message));
        }
        if mode == PutMode::Create {
            backend.require_exclusive_creates().await?;
        }
        let _turn = if size > SMALL { self.0.acquire().await.ok() } else { None };
        let mut body = Body { messages, pending: first.data, left: size, path: path.clone() };

        if size <= MAX_WHOLE {
            let data = body.take(size).await?;
            let put = store.put_opts(&path, data, condition.into());
            put.await.map_err(|error| backend.status(&error))?;
            return Ok(size);
        }
        let mut upload =
            store.put_multipart(&path).await.map_err(|error| backend.status(&error))?;
        let sent = send_parts(backend, &mut body, upload.as_mut()).await;
        if sent.is_err() {
            // The first error is the one to report.
            upload.abort().await.ok();
        }
        sent.map(|()| size)
    }
}

/// Receives each part while the one before it is being written.
async fn send_parts(
    backend: &Backend,
    body: &mut Body,
    upload: &mut dyn MultipartUpload,
) -> Result<(), Status> {
    let mut part = body.take(PART).await?;
    while part.content_length() > 0 {
        let (written, following) = tokio::join!(upload.put_part(part), body.take(PART));
        written.map_err(|error| backend.status(&error))?;
        part = following?;
    }
    upload.complete().await.map(drop).map_err(|error| backend.status(&error))
}

struct Body {
    messages: Streaming<PutRequest>,
    pending: Bytes,
    left: u64,
    path: Path,
}

impl Body {
    /// The next `most` bytes, or the rest. The last byte is only given out once the stream has
    /// ended exactly there.
    async fn take(&mut self, most: u64) -> Result<PutPayload, Status> {
        let wanted = most.min(self.left) as usize;
        let mut data = BytesMut::with_capacity(wanted);
        self.left -= wanted as u64;
        loop {
            let count = self.pending.len().min(wanted - data.len());
            data.extend_from_slice(&self.pending.split_to(count));
            if data.len() == wanted && self.left > 0 {
                break;
            }
            let more = if self.pending.is_empty() { next(&mut self.messages).await? } else { None };
            match more {
                Some(message) => self.pending = message.data,
                None if data.len() == wanted && self.pending.is_empty() => break,
                None => {
                    let message = format!("{} does not have the announced size", self.path);
                    return Err(Status::invalid_argument(message));
                }
            }
        }
        Ok(data.freeze().into())
    }
}

async fn next(messages: &mut Streaming<PutRequest>) -> Result<Option<PutRequest>, Status> {
    let message = tokio::time::timeout(STALL, messages.message()).await;
    message.map_err(|_| Status::deadline_exceeded("the upload stalled"))?
}
