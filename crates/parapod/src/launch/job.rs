//! The leader as the client of its own coordinator.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use parapod_api::v1::{
    DeleteJobRequest, Job, JobHeader, JobState, ListJobsRequest, ResumeJobRequest,
};
use parapod_output::counted;
use parapod_problem::{Bundle, escape};
use tokio::time::sleep;

use crate::Solution;
use crate::cli::console::{Failure, say};
use crate::cluster::client::{Client, Jobs};
use crate::cluster::fetch::Destination;
use crate::cluster::watch;

const LOOKS_A_SECOND: u32 = 4;

pub struct Session {
    /// One follows the job, and the other oversees it.
    clients: [Client; 2],
    wait_seconds: u32,
}

impl Session {
    pub fn new(coordinator: SocketAddr, token: &str, wait_seconds: u32) -> Result<Self, Failure> {
        let (url, token) = (format!("http://{coordinator}"), token.to_owned().into());
        let client =
            || Client::new(&url, Some(&token), None, Duration::from_secs(wait_seconds.into()));
        Ok(Session { clients: [client()?, client()?], wait_seconds })
    }

    /// The store's job if it has one that is of use, or else a new one.
    async fn job(client: &Client, bundle: &Bundle, header: JobHeader) -> Result<Job, Failure> {
        let list = async |mut jobs: Jobs| jobs.list_jobs(ListJobsRequest::default()).await;
        for job in client.call(list).await?.into_inner().jobs {
            if !job.state().is_final() || job.state().has_results() {
                return client.job(&job.id).await;
            }
            if job.resumable {
                let request = ResumeJobRequest { id: job.id };
                let resume = async |mut jobs: Jobs| jobs.resume_job(request.clone()).await;
                return Ok(client.call(resume).await?.into_inner());
            }
            let request = DeleteJobRequest { id: job.id, force: false };
            client.call(async |mut jobs: Jobs| jobs.delete_job(request.clone()).await).await?;
        }
        client.submit(bundle, JobHeader { request_id: "launch".into(), ..header }).await
    }

    /// Shows the job's progress until it has results, and writes those into `out`.
    pub async fn solve(
        self,
        bundle: &Bundle,
        header: JobHeader,
        out: &Path,
    ) -> Result<Solution, Failure> {
        let Session { clients: [mut client, other], wait_seconds } = self;
        let job = Self::job(&client, bundle, header).await?;
        if job.state().is_final() {
            say(&escape(&format!("The job in {} has finished already.", out.display())));
        }
        let id = job.id.clone();
        let job = tokio::select! {
            job = watch::follow(&mut client, job) => job?,
            Err(failure) = Self::oversee(&other, &id, out, wait_seconds) => return Err(failure),
        };
        match job.state() {
            state if state.has_results() => {}
            JobState::BadInput => return Err(Failure::bad_input(job.message)),
            _ => {
                if job.resumable {
                    say("The finished work is kept, and the same command goes on from it.");
                }
                return Err(Failure::other(job.message));
            }
        }
        Destination { dir: out.to_owned(), overwrite: true }.fill(&other, &job).await?;
        Ok(Solution::open(out)?)
    }

    /// Tells of resumed work, and fails if the job stays stuck. A lasting cluster can wait for
    /// someone to mend it, but here that would only use up the allocation.
    async fn oversee(client: &Client, id: &str, out: &Path, seconds: u32) -> Result<(), Failure> {
        let (mut stuck, mut has_told) = (0, false);
        loop {
            let job = client.job(id).await?;
            let resumed = job.progress.as_ref().map_or(0, |progress| progress.tasks_resumed);
            if resumed > 0 && !std::mem::replace(&mut has_told, true) {
                let done = counted(resumed as usize, "finished task");
                say(&escape(&format!("Resuming from {done} in {}.", out.display())));
            }
            stuck = if job.state() == JobState::Waiting { stuck + 1 } else { 0 };
            if stuck > seconds * LOOKS_A_SECOND {
                let cause = job.message;
                return Err(Failure::other(format!(
                    "the job could not go on for {seconds} s: {cause}; launch it again to resume"
                )));
            }
            sleep(Duration::from_secs(1) / LOOKS_A_SECOND).await;
        }
    }
}
