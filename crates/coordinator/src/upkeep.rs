//! Adding, finding and deleting jobs, in step with the store.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use parapod_api::{Backoff, Health, lock};
use tonic::Status;
use tracing::Instrument;

use crate::catalog::{self, End, JOBS, RESULTS, Spec, WORK};
use crate::context::Context;
use crate::driver;
use crate::jobs::Handle;

/// A folder without a job may belong to a submission that is still being written.
const ORPHAN_AGE: Duration = Duration::from_secs(3600);

impl Context {
    /// A job by its id, even one that another coordinator has just accepted.
    pub(crate) async fn find(self: &Arc<Self>, id: &str) -> Result<Option<Arc<Handle>>, Status> {
        if !catalog::is_id(id) {
            return Ok(None);
        }
        if let Some(handle) = self.jobs.get(id) {
            return Ok(Some(handle));
        }
        let _changing = self.jobs.changing.lock().await;
        Ok(self.read(id).await?.map(|(spec, end)| self.admit(spec, end, false)))
    }

    /// Makes a job exist, unless its id is taken or the queue is full, and returns the id's job.
    pub(crate) async fn create(self: &Arc<Self>, spec: Spec) -> Result<Arc<Handle>, Status> {
        let _changing = self.jobs.changing.lock().await;
        if let Some(handle) = self.jobs.get(&spec.job.id) {
            return Ok(handle);
        }
        self.require_room()?;
        let folder = spec.folder.clone();
        let spec = spec.create(&self.storage).await?;
        let ours = spec.folder == folder;
        let end = if ours { None } else { spec.read_end(&self.storage).await? };
        Ok(self.admit(spec, end, ours))
    }

    pub(crate) fn require_room(&self) -> Result<(), Status> {
        let limit = self.options.limits.max_queue.get();
        if self.jobs.all().iter().filter(|handle| handle.end().is_none()).count() < limit {
            return Ok(());
        }
        Err(Status::resource_exhausted(format!(
            "the queue is full: the coordinator takes {limit} unfinished jobs (--max-queue)"
        )))
    }

    /// Takes up a failed job again, and returns it as it is now.
    pub(crate) async fn resume(self: &Arc<Self>, id: &str) -> Result<Arc<Handle>, Status> {
        let _changing = self.jobs.changing.lock().await;
        self.catch_up(id).await?;
        let handle = self.jobs.get(id).ok_or_else(|| Status::not_found("the job was deleted"))?;
        match handle.end() {
            None => return Ok(handle),
            Some(end) if end.job.resumable => self.require_room()?,
            Some(end) => {
                let state = end.job.state().label();
                let message = format!("job {id} has no work to go on from; its state is {state}");
                return Err(Status::failed_precondition(message));
            }
        }
        handle.spec.delete_end(&self.storage).await?;
        self.jobs.forget(id);
        tracing::info!(job = id, "job resumed");
        Ok(self.admit(handle.spec.clone(), None, true))
    }

    /// Reads a resumable job again, since another coordinator may have resumed it.
    async fn catch_up(self: &Arc<Self>, id: &str) -> Result<(), Status> {
        let Some(handle) = self.jobs.get(id) else { return Ok(()) };
        let Some(known) = handle.end().filter(|end| end.job.resumable) else { return Ok(()) };
        if let Some((spec, end)) = self.read(id).await?
            && end
                .as_ref()
                .is_none_or(|end| !end.job.resumable || end.job.message != known.job.message)
        {
            self.jobs.forget(id);
            self.admit(spec, end, false);
        }
        Ok(())
    }

    pub(crate) async fn delete(&self, handle: &Handle) -> Result<(), Status> {
        let changing = self.jobs.changing.lock().await;
        handle.spec.delete(&self.storage).await?;
        self.jobs.forget(&handle.spec.job.id);
        drop(changing);
        tracing::info!(job = handle.spec.job.id, "job deleted");
        // The job is gone whatever happens now, and a later sweep takes what is left.
        if let Err(status) = handle.spec.delete_folders(&self.storage).await {
            tracing::warn!(cause = status.message(), "cannot free a deleted job's storage yet");
        }
        Ok(())
    }

    async fn read(&self, id: &str) -> Result<Option<(Spec, Option<End>)>, Status> {
        let Some(spec) = Spec::read(&self.storage, id).await? else { return Ok(None) };
        let end = spec.read_end(&self.storage).await?;
        Ok(Some((spec, end)))
    }

    /// Adds a job. An unfinished one is taken up at once if `claim`, and otherwise only when no
    /// other coordinator runs it.
    fn admit(self: &Arc<Self>, spec: Spec, end: Option<End>, claim: bool) -> Arc<Handle> {
        let mut by_id = lock(&self.jobs.by_id);
        let new = || {
            let handle = Arc::new(Handle::new(spec.clone(), end));
            if handle.end().is_none() {
                let span = tracing::error_span!(parent: None, "job", job = spec.job.id);
                self.drivers
                    .spawn(driver::drive(self.clone(), handle.clone(), claim).instrument(span));
            }
            handle
        };
        by_id.entry(spec.job.id.clone()).or_insert_with(new).clone()
    }

    /// Learns of jobs that were added or deleted through another coordinator, or an earlier one.
    async fn refresh(self: &Arc<Self>, claim: bool) -> Result<(), Status> {
        let _changing = self.jobs.changing.lock().await;
        let ids: HashSet<String> = self.storage.list(JOBS).await?.objects.into_iter().collect();
        for handle in self.jobs.all() {
            let id = &handle.spec.job.id;
            // A listing may lag, and forgetting a job stops it.
            if !ids.contains(id) && Spec::read(&self.storage, id).await?.is_none() {
                self.jobs.forget(id);
            }
            self.catch_up(id).await?;
        }
        let new: Vec<String> = ids
            .into_iter()
            .filter(|id| catalog::is_id(id) && self.jobs.get(id).is_none())
            .collect();
        let reads = stream::iter(new).map(|id| async move { self.read(&id).await });
        let found: Vec<_> = reads.buffer_unordered(16).try_collect().await?;
        let mut found: Vec<_> = found.into_iter().flatten().collect();
        found.sort_by_key(|(spec, _)| spec.job.submit_unix_millis);
        for (spec, end) in found {
            self.admit(spec, end, claim);
        }
        Ok(())
    }

    /// Deletes what crashes and late writers have left of ended and deleted jobs.
    async fn sweep(&self) -> Result<(), Status> {
        for top in [WORK, RESULTS] {
            for folder in self.storage.list(top).await?.folders {
                let Some((id, age)) = catalog::parse_folder(&folder) else { continue };
                match self.jobs.get(id) {
                    Some(handle) if handle.spec.folder == folder => {
                        if let (Some(end), WORK) = (handle.end(), top) {
                            handle.spec.tidy(&self.storage, end).await?;
                        }
                    }
                    _ if age > ORPHAN_AGE => {
                        // A spec that cannot be read may be the owner.
                        let owner = Spec::read(&self.storage, id).await?.map(|spec| spec.folder);
                        if owner.is_none_or(|owner| !owner.is_empty() && owner != folder) {
                            self.storage.delete_folder(&format!("{top}/{folder}")).await?;
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}

/// Takes up the store's jobs, and then keeps up with it for ever.
pub(crate) async fn keep(context: &Arc<Context>, health: Health) {
    let mut backoff = Backoff::up_to(1);
    while let Err(status) = context.refresh(true).await {
        let before =
            std::mem::replace(&mut *lock(&context.jobs.trouble), status.message().to_owned());
        if before != status.message() {
            tracing::warn!(cause = status.message(), "waiting for the store");
        }
        backoff.wait().await;
    }
    context.jobs.ready.cancel();
    health.set(true).await;
    tracing::info!(jobs = context.jobs.all().len(), "ready");
    loop {
        if let Err(status) = context.sweep().await {
            tracing::warn!(cause = status.message(), "cannot collect orphans");
        }
        tokio::time::sleep(context.options.lease()).await;
        if let Err(status) = context.refresh(false).await {
            tracing::warn!(cause = status.message(), "cannot list the jobs");
        }
    }
}
