//! Solving on a cluster from a program: `submit`, `watch` and `fetch` in one call.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parapod_api::Secret;
use parapod_api::v1::JobHeader;

use super::client::Client;
use super::fetch::{Destination, require_results, resuming};
use super::watch::{Audience, follow_for};
use crate::{Error, ErrorKind, Options, Problem, Progress, Solution};

const LOOK_EVERY: Duration = Duration::from_millis(50);
/// How long a solve that was stopped tries to cancel its job.
const CANCEL_WITHIN: Duration = Duration::from_secs(1);

/// A coordinator, and what it takes to call it.
#[derive(Clone, Debug)]
pub struct Cluster {
    url: String,
    token: Option<Secret>,
    tls_ca: Option<PathBuf>,
    patience: Duration,
}

impl Cluster {
    /// The coordinator at `url`, such as `http://127.0.0.1:7001`. Nothing is sent yet.
    pub fn new(url: impl Into<String>) -> Self {
        Self { url: url.into(), token: None, tls_ca: None, patience: Duration::from_secs(10) }
    }

    /// Shows the coordinator's token for clients.
    pub fn with_token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into().into()), ..self }
    }

    /// Trusts the authorities of this PEM file for an `https://` URL, in place of the system's.
    pub fn with_tls_ca(self, file: impl Into<PathBuf>) -> Self {
        Self { tls_ca: Some(file.into()), ..self }
    }

    /// Keeps trying an unavailable coordinator for so long, instead of ten seconds. Once it has
    /// taken the job, there is no limit.
    pub fn with_patience(self, patience: Duration) -> Self {
        Self { patience, ..self }
    }

    /// Submits `problem`, calls `watch` on this thread with all news of the job, and downloads its
    /// results into the folder `out`. Of the options, `verify`, `accuracy` and `overwrite` count.
    ///
    /// Setting `stop` cancels the job, and ends the call with [`ErrorKind::Stopped`]. The call
    /// blocks, so asynchronous code has to make it on a thread of its own.
    pub fn solve(
        &self,
        problem: &Problem,
        out: impl AsRef<Path>,
        options: &Options,
        stop: &AtomicBool,
        watch: impl FnMut(&Progress),
    ) -> Result<Solution, Error> {
        let destination = Destination { dir: out.as_ref().into(), overwrite: options.overwrite };
        let lines = destination.warning()?.into_iter().collect();
        let caller = Caller { watch, latest: Progress::default(), lines };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|cause| Error::new(ErrorKind::Other, cause))?;
        let ended =
            runtime.block_on(self.see_through(problem, &destination, options, stop, caller));
        // The look-up of a name may still be under way.
        runtime.shutdown_background();
        ended.and_then(|()| Solution::open(&destination.dir))
    }

    async fn see_through(
        &self,
        problem: &Problem,
        destination: &Destination,
        options: &Options,
        stop: &AtomicBool,
        caller: impl Audience,
    ) -> Result<(), Error> {
        let (token, tls_ca) = (self.token.as_ref(), self.tls_ca.as_deref());
        let mut client = Client::new(&self.url, token, tls_ca, self.patience)?.silent();
        let request_id = uuid::Uuid::new_v4().to_string();
        let (verify, accuracy) = (options.verify, options.accuracy);
        let header = JobHeader { request_id, verify, accuracy, ..JobHeader::default() };
        // An upload that is broken off might leave a job whose id nobody knows.
        let job = client.submit(&problem.bundle, header).await?;
        let id = job.id.clone();
        let fetched = async {
            let job = follow_for(caller, &mut client, job).await?;
            require_results(&job).map_err(Error::from).map_err(|error| match resuming(&job) {
                Some(advice) => Error::new(error.kind(), format!("{error}. {advice}")),
                None => error,
            })?;
            destination.fill(&client, &job).await.map_err(Error::from)
        };
        let stopped = async {
            while !stop.load(Relaxed) {
                tokio::time::sleep(LOOK_EVERY).await;
            }
        };
        tokio::select! {
            fetched = fetched => return fetched,
            () = stopped => {}
        }
        let message = match tokio::time::timeout(CANCEL_WITHIN, client.cancel(&id)).await {
            Ok(Ok(job)) => format!("stopped; job {id} is {}", job.state().label()),
            _ => format!("stopped, but job {id} may go on; `parapod cancel {id}` ends it"),
        };
        Err(Error::new(ErrorKind::Stopped, message))
    }
}

/// Gives a program as notes what a terminal shows as lines.
struct Caller<Watch> {
    watch: Watch,
    latest: Progress,
    lines: Vec<String>,
}

impl<Watch: FnMut(&Progress)> Caller<Watch> {
    fn tell(&mut self) {
        let mut progress = self.latest.clone();
        progress.notes.extend(self.lines.iter().cloned());
        (self.watch)(&progress);
    }
}

impl<Watch: FnMut(&Progress)> Audience for Caller<Watch> {
    fn show(&mut self, progress: &Progress) {
        self.latest.clone_from(progress);
        self.tell();
    }

    fn line(&mut self, text: &str) {
        self.lines.retain(|line| line != text);
        self.lines.push(text.to_owned());
        self.tell();
    }
}
