//! The gRPC face of the coordinator.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Duration;

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use parapod_api::lock;
use parapod_api::v1::{
    CancelJobRequest, DeleteJobRequest, DeleteJobResponse, DownloadJobRequest, DownloadJobResponse,
    GetJobRequest, Job, JobState, ListJobsRequest, ListJobsResponse, ResumeJobRequest,
    SubmitJobRequest, WatchJobRequest, jobs_server,
};
use parapod_problem::quote;
use tokio::sync::Semaphore;
use tonic::{Code, Request, Response, Status, Streaming};

use crate::catalog::{End, is_id};
use crate::context::Context;
use crate::jobs::Handle;
use crate::{results, submit, view};

type Replies<T> = BoxStream<'static, Result<T, Status>>;

pub(crate) struct Service {
    context: Arc<Context>,
    /// An upload is held in memory, so only a few are read at once.
    uploads: Semaphore,
}

impl Service {
    pub fn new(context: &Arc<Context>) -> Self {
        Service { context: context.clone(), uploads: Semaphore::new(4) }
    }

    async fn ready(&self) -> Result<(), Status> {
        let jobs = &self.context.jobs;
        tokio::time::timeout(Duration::from_secs(2), jobs.ready.cancelled()).await.map_err(|_| {
            let trouble = lock(&jobs.trouble);
            Status::unavailable(format!("the coordinator has not read its jobs yet: {trouble}"))
        })
    }

    async fn job(&self, id: &str) -> Result<Arc<Handle>, Status> {
        self.ready().await?;
        let found = self.context.find(id).await.map_err(not_the_clients)?;
        found.ok_or_else(|| Status::not_found(format!("there is no job {}", quote(id))))
    }
}

/// A store that refuses the coordinator's token must not look like a refusal of the client's.
fn not_the_clients(status: Status) -> Status {
    match status.code() {
        Code::Unauthenticated | Code::Unknown | Code::Internal | Code::Cancelled => {
            Status::unavailable(status.message())
        }
        _ => status,
    }
}

/// A job's place in a listing, which is also the token of the page after it.
fn position(job: &Job) -> String {
    format!("{:020}-{}", job.submit_unix_millis, job.id)
}

#[tonic::async_trait]
impl jobs_server::Jobs for Service {
    type WatchJobStream = Replies<Job>;
    type DownloadJobStream = Replies<DownloadJobResponse>;

    async fn submit_job(
        &self,
        request: Request<Streaming<SubmitJobRequest>>,
    ) -> Result<Response<Job>, Status> {
        self.ready().await?;
        let _turn = self.uploads.acquire().await;
        let job = submit::submit(&self.context, request.into_inner()).await;
        job.map(Response::new).map_err(not_the_clients)
    }

    async fn get_job(&self, request: Request<GetJobRequest>) -> Result<Response<Job>, Status> {
        Ok(Response::new(self.job(&request.get_ref().id).await?.job()))
    }

    async fn list_jobs(
        &self,
        request: Request<ListJobsRequest>,
    ) -> Result<Response<ListJobsResponse>, Status> {
        self.ready().await?;
        let ListJobsRequest { page_size, page_token: after } = request.into_inner();
        let sound = after.split_once('-').is_some_and(|(time, id)| time.len() == 20 && is_id(id));
        if !after.is_empty() && !sound {
            return Err(Status::invalid_argument("the page token is not one that was handed out"));
        }
        let size = if page_size == 0 { 50 } else { page_size.min(200) as usize };
        let mut handles = self.context.jobs.all();
        handles.retain(|handle| after.is_empty() || position(&handle.spec.job) < after);
        handles.sort_by_cached_key(|handle| Reverse(position(&handle.spec.job)));
        let jobs: Vec<Job> =
            handles.iter().take(size).map(|handle| view::brief(handle.job())).collect();
        let last = jobs.last().filter(|_| handles.len() > size);
        let next_page_token = last.map(position).unwrap_or_default();
        Ok(Response::new(ListJobsResponse { jobs, next_page_token }))
    }

    async fn watch_job(
        &self,
        request: Request<WatchJobRequest>,
    ) -> Result<Response<Self::WatchJobStream>, Status> {
        let mut view = self.job(&request.get_ref().id).await?.subscribe();
        view.mark_changed();
        let watching = Some((view, self.context.stop.clone()));
        let jobs = stream::try_unfold(watching, |watching| async move {
            let Some((mut view, stop)) = watching else { return Ok(None) };
            let changed = stop.run_until_cancelled(view.changed()).await.and_then(Result::ok);
            changed.ok_or_else(|| Status::unavailable("the coordinator is shutting down"))?;
            let job = view.borrow_and_update().clone();
            let more = (!job.state().is_final()).then_some((view, stop));
            Ok(Some((job, more)))
        });
        Ok(Response::new(jobs.boxed()))
    }

    async fn cancel_job(
        &self,
        request: Request<CancelJobRequest>,
    ) -> Result<Response<Job>, Status> {
        let handle = self.job(&request.get_ref().id).await?;
        if handle.end().is_none() {
            let end = End::new(handle.job(), JobState::Cancelled, "it was cancelled".to_owned());
            let end = handle.spec.create_end(&self.context.storage, &end).await;
            handle.close(end.map_err(not_the_clients)?);
        }
        Ok(Response::new(handle.job()))
    }

    async fn resume_job(
        &self,
        request: Request<ResumeJobRequest>,
    ) -> Result<Response<Job>, Status> {
        let id = &request.get_ref().id;
        self.job(id).await?;
        Ok(Response::new(self.context.resume(id).await.map_err(not_the_clients)?.job()))
    }

    async fn download_job(
        &self,
        request: Request<DownloadJobRequest>,
    ) -> Result<Response<Self::DownloadJobStream>, Status> {
        let DownloadJobRequest { id, names } = request.into_inner();
        let handle = self.job(&id).await?;
        let Some(end) = handle.end().filter(|end| end.job.state().has_results()) else {
            let state = handle.job().state().label();
            return Err(Status::failed_precondition(format!(
                "job {id} has no results; its state is {state}"
            )));
        };
        let files = &end.job.files;
        if let Some(name) = names.iter().find(|name| files.iter().all(|file| file.name != **name)) {
            return Err(Status::not_found(format!("job {id} has no file {}", quote(name))));
        }
        let wanted = files
            .iter()
            .enumerate()
            .filter(|(_, file)| names.is_empty() || names.contains(&file.name));
        let reads = wanted.map(|(number, file)| {
            let key = handle.spec.result_file(&end.attempt, number);
            results::read(self.context.storage.clone(), key, file.clone())
        });
        let pieces = stream::iter(reads.collect::<Vec<_>>()).flatten().map_err(not_the_clients);
        Ok(Response::new(pieces.map_ok(|piece| DownloadJobResponse { file: Some(piece) }).boxed()))
    }

    async fn delete_job(
        &self,
        request: Request<DeleteJobRequest>,
    ) -> Result<Response<DeleteJobResponse>, Status> {
        let DeleteJobRequest { id, force } = request.into_inner();
        let handle = self.job(&id).await?;
        if handle.end().is_none() && !force {
            let message = format!("job {id} has not ended: cancel it first, or force it (--force)");
            return Err(Status::failed_precondition(message));
        }
        self.context.delete(&handle).await.map_err(not_the_clients)?;
        Ok(Response::new(DeleteJobResponse {}))
    }
}
