//! The gRPC face of the store.

use std::sync::Arc;

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use parapod_api::metrics::Traffic;
use parapod_api::v1::{
    DeleteRequest, DeleteResponse, GetRequest, GetResponse, ListRequest, ListResponse, PutRequest,
    PutResponse, store_server,
};
use tonic::{Code, Request, Response, Status, Streaming};

use crate::backend::{Backend, path};
use crate::download::Downloads;
use crate::upload::{Upload, Uploads};

type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub(crate) struct Service {
    backend: Arc<Backend>,
    uploads: Uploads,
    downloads: Downloads,
    traffic: Traffic,
}

impl Service {
    pub fn new(backend: Arc<Backend>, uploads: Uploads, traffic: Traffic) -> Self {
        Service { downloads: Downloads::new(backend.clone()), backend, uploads, traffic }
    }

    fn write(&self, upload: Upload) -> impl Future<Output = Result<PutResponse, Status>> + use<> {
        // A task of its own outlives a caller that vanishes, and so can abort a multipart upload.
        let (task, written) = (tokio::spawn(upload.write()), self.traffic.written.clone());
        async move {
            let size = task.await.map_err(|error| Status::internal(error.to_string()))?;
            written.inc_by(size.map_err(logged)?);
            Ok(PutResponse {})
        }
    }
}

fn logged(status: Status) -> Status {
    if matches!(status.code(), Code::Unavailable | Code::ResourceExhausted) {
        tracing::warn!(cause = status.message(), "the storage failed");
    }
    status
}

#[tonic::async_trait]
impl store_server::Store for Service {
    type UploadStream = Replies<PutResponse>;
    type GetStream = Replies<GetResponse>;
    type ListStream = Replies<ListResponse>;

    async fn put(
        &self,
        request: Request<Streaming<PutRequest>>,
    ) -> Result<Response<PutResponse>, Status> {
        let upload = self.uploads.admit(request.into_inner()).await.map_err(logged)?;
        self.write(upload).await.map(Response::new)
    }

    async fn upload(
        &self,
        request: Request<Streaming<PutRequest>>,
    ) -> Result<Response<Self::UploadStream>, Status> {
        let upload = self.uploads.admit(request.into_inner()).await.map_err(logged)?;
        Ok(Response::new(stream::once(self.write(upload)).boxed()))
    }

    async fn get(&self, request: Request<GetRequest>) -> Result<Response<Self::GetStream>, Status> {
        let GetRequest { key, offset, length } = request.into_inner();
        let end = if length == 0 { u64::MAX } else { offset.saturating_add(length) };
        let read = self.downloads.read(path(&key)?, offset..end).await;
        let (size, mut pieces) = read.map_err(logged)?;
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
