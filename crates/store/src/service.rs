//! The gRPC face of the store.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{GetOptions, GetResultPayload, ObjectStoreExt};
use parapod_api::metrics::Traffic;
use parapod_api::v1::{
    DeleteRequest, DeleteResponse, GetRequest, GetResponse, ListRequest, ListResponse, PutRequest,
    PutResponse, store_server,
};
use parapod_api::{CHUNK, chunks};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::backend::{Backend, path};
use crate::upload::Uploads;

type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub(crate) struct Service {
    backend: Arc<Backend>,
    uploads: Arc<Uploads>,
    traffic: Traffic,
}

impl Service {
    pub fn new(backend: Arc<Backend>, traffic: Traffic) -> Self {
        Service { backend, uploads: Arc::new(Uploads::new()), traffic }
    }

    /// The size of an object, and the bytes that `request` asks for.
    async fn read(&self, request: GetRequest) -> Result<(u64, Replies<Bytes>), Status> {
        let (path, backend) = (path(&request.key)?, self.backend.clone());
        let mut options = GetOptions::default();
        if request.offset > 0 || request.length > 0 {
            let size = backend.durable.head(&path).await.map_err(|e| backend.status(&e))?.size;
            let Some(rest) = size.checked_sub(request.offset) else {
                return Err(Status::out_of_range(format!("{path} has only {size} bytes")));
            };
            if rest == 0 {
                return Ok((size, stream::empty().boxed()));
            }
            let length = if request.length == 0 { rest } else { request.length.min(rest) };
            options.range = Some((request.offset..request.offset + length).into());
        }
        let found =
            backend.durable.get_opts(&path, options).await.map_err(|e| backend.status(&e))?;
        let pieces = match found.payload {
            GetResultPayload::File(file, _) => read_file(file, found.range),
            GetResultPayload::Stream(pieces) => pieces
                .map_err(move |error| backend.status(&error))
                .map_ok(|piece| stream::iter(chunks(piece).map(Ok)))
                .try_flatten()
                .boxed(),
        };
        Ok((found.meta.size, pieces))
    }
}

/// Reads a message's worth at a time; `object_store` would change threads for every 8 KiB.
fn read_file(file: std::fs::File, range: Range<u64>) -> Replies<Bytes> {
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

fn logged(status: Status) -> Status {
    if matches!(status.code(), Code::Unavailable | Code::ResourceExhausted) {
        tracing::warn!(cause = status.message(), "the storage failed");
    }
    status
}

#[tonic::async_trait]
impl store_server::Store for Service {
    type GetStream = Replies<GetResponse>;
    type ListStream = Replies<ListResponse>;

    async fn put(
        &self,
        request: Request<Streaming<PutRequest>>,
    ) -> Result<Response<PutResponse>, Status> {
        let (backend, uploads) = (self.backend.clone(), self.uploads.clone());
        // A task of its own outlives a caller that vanishes, and so can abort a multipart upload.
        let upload = async move { uploads.receive(&backend, request.into_inner()).await };
        let size =
            tokio::spawn(upload).await.map_err(|error| Status::internal(error.to_string()))?;
        self.traffic.written.inc_by(size.map_err(logged)?);
        Ok(Response::new(PutResponse {}))
    }

    async fn get(&self, request: Request<GetRequest>) -> Result<Response<Self::GetStream>, Status> {
        let (size, mut pieces) = self.read(request.into_inner()).await.map_err(logged)?;
        let first = pieces.try_next().await.map_err(logged)?.unwrap_or_default();
        let read = self.traffic.read.clone();
        let rest = if first.len() as u64 == size { stream::empty().boxed() } else { pieces };
        let messages = stream::iter([Ok(first)]).chain(rest).map_err(logged).map_ok(move |data| {
            read.inc_by(data.len() as u64);
            GetResponse { size, data }
        });
        Ok(Response::new(messages.boxed()))
    }

    async fn list(
        &self,
        request: Request<ListRequest>,
    ) -> Result<Response<Self::ListStream>, Status> {
        let folder = path(&request.get_ref().folder)?;
        let listing = self.backend.durable.list_with_delimiter(Some(&folder)).await;
        let mut listing = listing.map_err(|error| logged(self.backend.status(&error)))?;
        // Some S3 servers list an empty folder as an object inside itself.
        listing.objects.retain(|object| object.location != folder);
        let name = |path: &Path| path.filename().unwrap_or_default().to_owned();
        let objects = listing.objects.chunks(1000).map(|objects| ListResponse {
            objects: objects.iter().map(|object| name(&object.location)).collect(),
            folders: Vec::new(),
        });
        let folders = listing.common_prefixes.chunks(1000).map(|folders| ListResponse {
            objects: Vec::new(),
            folders: folders.iter().map(name).collect(),
        });
        let parts: Vec<_> = objects.chain(folders).map(Ok).collect();
        Ok(Response::new(stream::iter(parts).boxed()))
    }

    async fn delete(
        &self,
        request: Request<DeleteRequest>,
    ) -> Result<Response<DeleteResponse>, Status> {
        let paths =
            |keys: &[String]| keys.iter().map(|key| path(key)).collect::<Result<Vec<_>, _>>();
        let (keys, folders) = (paths(&request.get_ref().keys)?, paths(&request.get_ref().folders)?);
        self.backend.delete(keys).await.map_err(logged)?;
        for folder in &folders {
            self.backend.delete_folder(folder).await.map_err(logged)?;
        }
        Ok(Response::new(DeleteResponse {}))
    }
}
