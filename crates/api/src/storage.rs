//! The client of the snapshot store.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures::channel::oneshot;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryStreamExt};
use tonic::{Code, Status};

use crate::metrics::Traffic;
use crate::v1::store_client::StoreClient;
use crate::v1::{
    DeleteRequest, GetRequest, GetResponse, ListRequest, ListResponse, PutMode, PutRequest,
};
use crate::{CHUNK, Connection, Peer, explain};

/// An object up to this size is sent without asking for a turn, which would double its latency.
const SENT_AT_ONCE: u64 = 16 << 10;

/// A connection to the store. Its errors name the store, and it does not retry.
#[derive(Clone, Debug)]
pub struct Storage {
    client: StoreClient<Connection>,
    url: std::sync::Arc<str>,
    traffic: Traffic,
}

impl Storage {
    /// The store at `peer`, which need not be up yet.
    pub fn new(peer: &Peer, traffic: Traffic) -> Self {
        Storage { client: StoreClient::new(peer.connect()), url: peer.to_string().into(), traffic }
    }

    /// Writes an object from memory.
    pub async fn put(&self, key: &str, data: Bytes, mode: PutMode) -> Result<(), Status> {
        self.put_stream(key, data.len() as u64, stream::iter(chunks(data)), mode).await
    }

    /// Writes an object of `size` bytes from pieces of at most [`CHUNK`] bytes. If they end early,
    /// nothing is written.
    pub async fn put_stream(
        &self,
        key: &str,
        size: u64,
        pieces: impl Stream<Item = Bytes> + Send + 'static,
        mode: PutMode,
    ) -> Result<(), Status> {
        let header =
            PutRequest { key: key.to_owned(), size, mode: mode.into(), data: Bytes::new() };
        let rest =
            Messages(pieces.map(|data| PutRequest { data, ..PutRequest::default() }).boxed());
        let sent = if size <= SENT_AT_ONCE {
            self.send_at_once(header, rest).await
        } else {
            self.send_in_turn(header, rest).await
        };
        sent.map_err(|status| self.named(&status))?;
        self.traffic.written.inc_by(size);
        Ok(())
    }

    async fn send_at_once(&self, header: PutRequest, rest: Messages) -> Result<(), Status> {
        self.client.clone().put(rest.after(header)).await.map(drop)
    }

    /// Holds the data back until the store has set memory aside for it.
    async fn send_in_turn(&self, header: PutRequest, rest: Messages) -> Result<(), Status> {
        let (release, released) = oneshot::channel::<Messages>();
        let held = stream::once(released).flat_map(|rest| stream::iter(rest).flatten());
        let messages = Messages(held.boxed()).after(header.clone());
        let mut answer = match self.client.clone().upload(messages).await {
            // A store of the first release, in the middle of an upgrade.
            Err(status) if status.code() == Code::Unimplemented => {
                return self.send_at_once(header, rest).await;
            }
            answer => answer?.into_inner(),
        };
        // If the call has ended meanwhile, the answer says why.
        release.send(rest).ok();
        answer.message().await?.ok_or_else(|| Status::unavailable("it did not confirm a write"))?;
        // Reading to the end spares the connection a reset.
        answer.message().await.map(drop)
    }

    /// Writes an object unless its key is taken, and says whether the key now holds `data`. That
    /// makes it safe to repeat a call whose answer was lost.
    pub async fn create(&self, key: &str, data: Bytes) -> Result<bool, Status> {
        match self.put(key, data.clone(), PutMode::Create).await {
            Ok(()) => Ok(true),
            Err(status) if status.code() == Code::AlreadyExists => match self.get(key).await? {
                Some(found) => Ok(found == data),
                // S3 also refuses a write that overlaps another, which may then fail itself.
                None => Err(Status::unavailable(format!("{key} is being written"))),
            },
            Err(status) => Err(status),
        }
    }

    /// Reads a whole object, if it exists.
    pub async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, Status> {
        let mut pieces = match self.get_range(key, 0, 0).await {
            Err(status) if status.code() == Code::NotFound => return Ok(None),
            pieces => pieces?,
        };
        let (mut data, mut size) = (Vec::new(), None);
        while let Some(piece) = pieces.try_next().await? {
            if size.replace(piece.size).is_none() {
                data.try_reserve_exact(piece.size as usize).map_err(|_| {
                    Status::resource_exhausted(format!("{key} does not fit in memory"))
                })?;
            }
            data.extend_from_slice(&piece.data);
        }
        if size != Some(data.len() as u64) {
            return Err(self.named(&Status::unavailable(format!("{key} arrived incomplete"))));
        }
        Ok(Some(data))
    }

    /// Streams `length` bytes of an object from `offset`; all the rest if `length` is 0.
    pub async fn get_range(
        &self,
        key: &str,
        offset: u64,
        length: u64,
    ) -> Result<BoxStream<'static, Result<GetResponse, Status>>, Status> {
        let request = GetRequest { key: key.to_owned(), offset, length };
        let response =
            self.client.clone().get(request).await.map_err(|status| self.named(&status))?;
        let this = self.clone();
        let pieces = response.into_inner().map(move |piece| {
            let piece = piece.map_err(|status| this.named(&status))?;
            this.traffic.read.inc_by(piece.data.len() as u64);
            Ok(piece)
        });
        Ok(pieces.boxed())
    }

    /// The objects and folders directly inside `folder`, each sorted.
    pub async fn list(&self, folder: &str) -> Result<ListResponse, Status> {
        let list = async {
            let request = ListRequest { folder: folder.to_owned() };
            let mut parts = self.client.clone().list(request).await?.into_inner();
            let mut all = ListResponse::default();
            while let Some(part) = parts.message().await? {
                all.objects.extend(part.objects);
                all.folders.extend(part.folders);
            }
            all.objects.sort();
            all.folders.sort();
            Ok(all)
        };
        list.await.map_err(|status| self.named(&status))
    }

    /// Deletes objects.
    pub async fn delete(&self, keys: &[String]) -> Result<(), Status> {
        for keys in keys.chunks(1000) {
            self.send_delete(DeleteRequest { keys: keys.to_vec(), folders: Vec::new() }).await?;
        }
        Ok(())
    }

    /// Deletes a folder with everything below it.
    pub async fn delete_folder(&self, folder: &str) -> Result<(), Status> {
        self.send_delete(DeleteRequest { keys: Vec::new(), folders: vec![folder.to_owned()] }).await
    }

    /// Checks that the store answers and takes our token.
    pub async fn ping(&self) -> Result<(), Status> {
        let call = self.send_delete(DeleteRequest::default());
        let silent = || Err(self.named(&Status::unavailable("it does not answer")));
        tokio::time::timeout(Duration::from_secs(10), call).await.unwrap_or_else(|_| silent())
    }

    async fn send_delete(&self, request: DeleteRequest) -> Result<(), Status> {
        self.client.clone().delete(request).await.map(drop).map_err(|status| self.named(&status))
    }

    fn named(&self, status: &Status) -> Status {
        Status::new(status.code(), format!("store {}: {}", self.url, explain(status)))
    }
}

/// The messages of an upload. With a bare `BoxStream` the compiler cannot prove a call to be `Send`.
struct Messages(BoxStream<'static, PutRequest>);

impl Messages {
    fn after(self, header: PutRequest) -> Self {
        Messages(stream::iter([header]).chain(self).boxed())
    }
}

impl Stream for Messages {
    type Item = PutRequest;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<PutRequest>> {
        self.0.poll_next_unpin(context)
    }
}

/// Cuts `data` into pieces that fit a message, without copying.
pub fn chunks(mut data: Bytes) -> impl Iterator<Item = Bytes> + Send {
    std::iter::from_fn(move || (!data.is_empty()).then(|| data.split_to(data.len().min(CHUNK))))
}
