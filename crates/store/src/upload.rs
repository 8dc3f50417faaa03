//! Receiving objects within a fixed amount of memory.

use std::sync::Arc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStoreExt, PutPayload};
use parapod_api::v1::{PutMode, PutRequest};
use parapod_api::{CHUNK, WINDOW};
use tokio::task::JoinSet;
use tonic::{Status, Streaming};

use crate::backend::{self, Backend};
use crate::budget::{Budget, Share};
use crate::probe::Probe;

/// S3 takes at most 10,000 parts, all but the last of one size and at least 5 MiB.
const PART: u64 = 8 << 20;
const MAX_OBJECT: u64 = 10_000 * PART;
/// The most that is written in one request, which a create-only write has to be. Parts take three
/// requests in a row, and gain nothing below this; a state of 128^3 cells has 17 MB.
const MAX_WHOLE: u64 = 3 * PART;
/// The parts that one upload holds: those being written, and the one being received.
const PARTS_AT_ONCE: usize = 4;
/// What a call may hold on top of those: its window, and a message that is being decoded.
const IN_TRANSIT: u64 = (WINDOW + 2 * CHUNK) as u64;
const MAX_NEED: u64 = PARTS_AT_ONCE as u64 * PART + IN_TRANSIT;
/// What a request to the storage takes, whatever its size. It also limits their number.
const MIN_NEED: u64 = 128 << 10;
/// The smallest cap on memory under which an object of any size gets its turn.
pub(crate) const MIN_MEMORY: u64 = Budget::least_for(MAX_NEED).next_multiple_of(16 << 20);
/// A sender that stalls for this long gives up its turn.
const STALL: Duration = Duration::from_secs(20);

pub(crate) struct Uploads {
    backend: Arc<Backend>,
    probe: Arc<Probe>,
    budget: Budget,
}

/// An upload whose turn has come.
pub(crate) struct Upload {
    backend: Arc<Backend>,
    mode: PutMode,
    body: Body,
    _memory: Share,
}

impl Uploads {
    /// `memory` is at least [`MIN_MEMORY`].
    pub fn new(backend: Arc<Backend>, probe: Arc<Probe>, memory: u64) -> Self {
        Uploads { backend, probe, budget: Budget::new(memory) }
    }

    /// Reads the first message, and waits until there is memory for the rest.
    pub async fn admit(&self, mut messages: Streaming<PutRequest>) -> Result<Upload, Status> {
        let first = next(&mut messages).await?;
        let first = first.ok_or_else(|| Status::invalid_argument("the upload is empty"))?;
        let (path, size, mode) = (backend::path(&first.key)?, first.size, first.mode());
        let limit = match mode {
            PutMode::Unspecified => return Err(Status::invalid_argument("the mode is missing")),
            PutMode::Create => MAX_WHOLE,
            PutMode::Replace | PutMode::Scratch => MAX_OBJECT,
        };
        if size > limit {
            let message = format!("{path} has {size} bytes, and the limit is {limit}");
            return Err(Status::invalid_argument(message));
        }
        if mode == PutMode::Create {
            self.probe.require_exclusive_creates().await?;
        }
        let need = (size + size.min(IN_TRANSIT)).clamp(MIN_NEED, MAX_NEED);
        let _memory = self.budget.take(need).await;
        let body = Body { messages, pending: first.data, left: size, path };
        Ok(Upload { backend: self.backend.clone(), mode, body, _memory })
    }
}

impl Upload {
    /// Receives and writes the object, and returns its size.
    pub async fn write(mut self) -> Result<u64, Status> {
        let (backend, path, size) = (&*self.backend, self.body.path.clone(), self.body.left);
        let store = if self.mode == PutMode::Scratch { &backend.scratch } else { &backend.durable };
        if size <= MAX_WHOLE {
            let creates = self.mode == PutMode::Create;
            let mode = if creates { object_store::PutMode::Create } else { Default::default() };
            return match store.put_opts(&path, self.body.take(size).await?, mode.into()).await {
                Ok(_) => Ok(size),
                Err(object_store::Error::AlreadyExists { .. }) if creates => {
                    Err(Status::already_exists(format!("{path} already exists")))
                }
                Err(error) => Err(backend.write_status(&error)),
            };
        }
        let upload = store.put_multipart(&path).await;
        let mut upload = upload.map_err(|error| backend.write_status(&error))?;
        let mut parts = JoinSet::new();
        let sent = send_parts(backend, &mut self.body, upload.as_mut(), &mut parts).await;
        if sent.is_err() {
            parts.shutdown().await;
            // The first error is the one to report.
            upload.abort().await.ok();
        }
        sent.map(|()| size)
    }
}

/// Receives each part while those before it are being written.
async fn send_parts(
    backend: &Backend,
    body: &mut Body,
    upload: &mut dyn MultipartUpload,
    parts: &mut JoinSet<object_store::Result<()>>,
) -> Result<(), Status> {
    loop {
        if body.left > 0 && parts.len() < PARTS_AT_ONCE {
            let part = body.take(PART).await?;
            parts.spawn(upload.put_part(part));
        } else if let Some(written) = parts.join_next().await {
            let written = written.map_err(|error| Status::internal(error.to_string()))?;
            written.map_err(|error| backend.write_status(&error))?;
        } else {
            return upload.complete().await.map(drop).map_err(|error| backend.write_status(&error));
        }
    }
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
