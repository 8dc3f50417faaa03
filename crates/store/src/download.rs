//! Reading objects, large ones from a bucket with several parts in flight.

use std::collections::VecDeque;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{GetOptions, GetResult, GetResultPayload, ObjectStoreExt};
use parapod_api::{CHUNK, chunks};
use tokio::sync::Semaphore;
use tokio_util::task::AbortOnDropHandle;
use tonic::Status;

use crate::backend::Backend;
use crate::fault::Fault;

const PART: u64 = 8 << 20;
/// The parts that one download fetches before their turn.
const AHEAD: usize = 3;
/// The same, for all downloads together.
const ALL_AHEAD: usize = 12;

type Pieces = BoxStream<'static, Result<Bytes, Status>>;

/// A part that finds no room to be fetched ahead is streamed in its turn, so no download ever
/// waits for another.
#[derive(Clone)]
pub(crate) struct Downloads {
    backend: Arc<Backend>,
    room: Arc<Semaphore>,
}

impl Downloads {
    pub fn new(backend: Arc<Backend>) -> Self {
        Downloads { backend, room: Arc::new(Semaphore::new(ALL_AHEAD)) }
    }

    /// The size of an object, and those of its bytes that lie in `wanted`, which may end beyond it.
    pub async fn read(&self, path: Path, wanted: Range<u64>) -> Result<(u64, Pieces), Status> {
        // The system reads ahead in a file by itself.
        let most = if self.backend.root.is_some() { u64::MAX } else { PART };
        let first = wanted.start..wanted.end.min(wanted.start.saturating_add(most));
        let found = match self.get(&path, first).await {
            Ok(found) => found,
            Err(error) => return self.at_the_end(&path, wanted.start, &error).await,
        };
        let size = found.meta.size;
        let mut rest = Parts {
            downloads: self.clone(),
            object: Arc::new(Version { path, size, tag: found.meta.e_tag.clone() }),
            left: found.range.end..wanted.end.min(size),
            ahead: VecDeque::new(),
        };
        rest.fetch_ahead();
        let rest = stream::try_unfold(rest, Parts::next).try_flatten();
        Ok((size, self.pieces(found).chain(rest).boxed()))
    }

    /// A range that starts at an object's end is refused, as is every range of an empty one.
    async fn at_the_end(
        &self,
        path: &Path,
        start: u64,
        error: &object_store::Error,
    ) -> Result<(u64, Pieces), Status> {
        if Fault::of(error) == Fault::Lasting {
            let found = self.backend.durable.head(path).await;
            match found.map(|object| object.size) {
                Ok(size) if size == start => return Ok((size, stream::empty().boxed())),
                Ok(size) if size < start => {
                    return Err(Status::out_of_range(format!("{path} has only {size} bytes")));
                }
                _ => {}
            }
        }
        Err(self.backend.status(error))
    }

    async fn get(&self, path: &Path, range: Range<u64>) -> object_store::Result<GetResult> {
        let options = GetOptions { range: Some(range.into()), ..GetOptions::default() };
        self.backend.durable.get_opts(path, options).await
    }

    /// A later part, which must not come from an object that has replaced the first one's.
    async fn part(&self, object: &Version, range: Range<u64>) -> Result<GetResult, Status> {
        let found = self.get(&object.path, range).await;
        let found = found.map_err(|error| self.backend.status(&error))?;
        if (found.meta.size, &found.meta.e_tag) != (object.size, &object.tag) {
            return Err(Status::unavailable(format!("{} changed while it was read", object.path)));
        }
        Ok(found)
    }

    fn pieces(&self, found: GetResult) -> Pieces {
        let backend = self.backend.clone();
        match found.payload {
            GetResultPayload::File(file, _) => read_file(file, found.range),
            GetResultPayload::Stream(pieces) => pieces
                .map_err(move |error| backend.status(&error))
                .map_ok(|piece| stream::iter(chunks(piece).map(Ok)))
                .try_flatten()
                .boxed(),
        }
    }
}

struct Version {
    path: Path,
    size: u64,
    tag: Option<String>,
}

/// The parts of a download after the first.
struct Parts {
    downloads: Downloads,
    object: Arc<Version>,
    /// What has not been asked for yet.
    left: Range<u64>,
    ahead: VecDeque<AbortOnDropHandle<Result<Pieces, Status>>>,
}

impl Parts {
    async fn next(mut self) -> Result<Option<(Pieces, Self)>, Status> {
        let pieces = if let Some(fetched) = self.ahead.pop_front() {
            self.fetch_ahead();
            fetched.await.map_err(|error| Status::internal(error.to_string()))??
        } else if let Some(range) = self.cut() {
            self.fetch_ahead();
            self.downloads.pieces(self.downloads.part(&self.object, range).await?)
        } else {
            return Ok(None);
        };
        Ok(Some((pieces, self)))
    }

    fn cut(&mut self) -> Option<Range<u64>> {
        let start = self.left.start;
        self.left.start = self.left.end.min(start + PART);
        Some(start..self.left.start).filter(|range| !range.is_empty())
    }

    fn fetch_ahead(&mut self) {
        while self.ahead.len() < AHEAD
            && let Ok(room) = self.downloads.room.clone().try_acquire_owned()
            && let Some(range) = self.cut()
        {
            let (downloads, object) = (self.downloads.clone(), self.object.clone());
            self.ahead.push_back(AbortOnDropHandle::new(tokio::spawn(async move {
                let data = downloads.part(&object, range).await?.bytes().await;
                let data = data.map_err(|error| downloads.backend.status(&error))?;
                let pieces = chunks(data).map(move |piece| {
                    let _until_all_are_sent = &room;
                    Ok(piece)
                });
                Ok(stream::iter(pieces).boxed())
            })));
        }
    }
}

/// Reads a message's worth at a time; `object_store` would change threads for every 8 KiB.
fn read_file(file: std::fs::File, range: Range<u64>) -> Pieces {
    let pieces = stream::try_unfold((file, range), |(mut file, range)| async move {
        if range.is_empty() {
            return Ok(None);
        }
        let read = move || {
            let mut data = vec![0; (range.end - range.start).min(CHUNK as u64) as usize];
            file.seek(SeekFrom::Start(range.start))?;
            file.read_exact(&mut data)?;
            let rest = range.start + data.len() as u64..range.end;
            std::io::Result::Ok(Some((Bytes::from(data), (file, rest))))
        };
        tokio::task::spawn_blocking(read).await?
    });
    pieces.map_err(|error| Status::unavailable(format!("cannot read a file: {error}"))).boxed()
}
