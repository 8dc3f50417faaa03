//! Calling the coordinator.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use parapod_api::v1::jobs_client::JobsClient;
use parapod_api::v1::{CancelJobRequest, GetJobRequest, Job, JobHeader};
use parapod_api::{Backoff, Connection, MAX_MESSAGE, Peer, Secret, Token, explain, is_transient};
use parapod_problem::{Bundle, escape};
use tonic::{Code, Status};

use crate::cli::console::{Failure, say};

/// Where the coordinator is.
#[derive(clap::Args)]
pub struct Server {
    /// URL of the coordinator
    #[arg(
        long,
        env = "PARAPOD_SERVER",
        value_name = "URL",
        default_value = "http://127.0.0.1:7001"
    )]
    server: String,
    /// The coordinator's token for clients
    #[arg(long, env = "PARAPOD_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    token: Option<Secret>,
    /// PEM file of the authorities to trust for an https:// URL, in place of the system's
    #[arg(long, env = "PARAPOD_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// How long to keep trying while the coordinator is unavailable
    #[arg(long, env = "PARAPOD_RETRY_SECONDS", value_name = "SECONDS", default_value_t = 10)]
    retry_seconds: u32,
}

/// A job on a coordinator.
#[derive(clap::Args)]
pub struct Target {
    /// The job's id
    pub id: String,
    #[command(flatten)]
    pub server: Server,
}

pub type Jobs = JobsClient<Connection>;

pub struct Client {
    jobs: Jobs,
    url: String,
    patience: Duration,
    /// Tells the user that a call is being repeated.
    tell: fn(&str),
}

impl Server {
    pub fn connect(&self) -> Result<Client, Failure> {
        let (token, tls_ca) = (self.token.as_ref(), self.tls_ca.as_deref());
        Client::new(&self.server, token, tls_ca, Duration::from_secs(self.retry_seconds.into()))
    }
}

impl Client {
    /// `patience` is how long a call is repeated while the coordinator is unavailable.
    pub fn new(
        url: &str,
        token: Option<&Secret>,
        tls_ca: Option<&Path>,
        patience: Duration,
    ) -> Result<Self, Failure> {
        let peer = Peer::new(url, "--server", Token::new(token, "--token")?, tls_ca)?;
        let jobs = JobsClient::new(peer.connect()).max_decoding_message_size(MAX_MESSAGE);
        Ok(Self { jobs, url: peer.to_string(), patience, tell: say })
    }

    /// The same, which prints nothing.
    pub fn silent(self) -> Self {
        Self { tell: |_| {}, ..self }
    }

    pub fn jobs(&self) -> Jobs {
        self.jobs.clone()
    }

    /// Keeps trying from now on, for as long as it takes.
    pub fn never_give_up(&mut self) {
        self.patience = Duration::MAX;
    }

    /// Makes a call that is safe to repeat, and repeats it while the coordinator is unavailable.
    pub async fn call<T>(
        &self,
        mut call: impl AsyncFnMut(Jobs) -> Result<T, Status>,
    ) -> Result<T, Failure> {
        let (mut backoff, mut since, mut told) = (Backoff::up_to(1), None, false);
        loop {
            let status = match call(self.jobs()).await {
                Ok(value) => return Ok(value),
                Err(status) => status,
            };
            let waited = since.get_or_insert_with(Instant::now).elapsed();
            if !is_transient(&status) || waited >= self.patience {
                return Err(self.failure(&status));
            }
            if waited > Duration::from_secs(1) && !std::mem::replace(&mut told, true) {
                (self.tell)(&escape(&format!("Trying again: {}", self.unavailable(&status))));
            }
            backoff.wait().await;
        }
    }

    pub async fn submit(&self, bundle: &Bundle, options: JobHeader) -> Result<Job, Failure> {
        let parts = parapod_api::submission(bundle, options);
        let upload =
            async |mut jobs: Jobs| jobs.submit_job(futures::stream::iter(parts.clone())).await;
        Ok(self.call(upload).await?.into_inner())
    }

    pub async fn cancel(&self, id: &str) -> Result<Job, Failure> {
        let request = CancelJobRequest { id: id.to_owned() };
        let cancel = async |mut jobs: Jobs| jobs.cancel_job(request.clone()).await;
        Ok(self.call(cancel).await?.into_inner())
    }

    pub async fn job(&self, id: &str) -> Result<Job, Failure> {
        let get = async |mut jobs: Jobs| jobs.get_job(GetJobRequest { id: id.to_owned() }).await;
        Ok(self.call(get).await?.into_inner())
    }

    pub fn unavailable(&self, status: &Status) -> String {
        format!("the coordinator at {} is unavailable: {}", self.url, explain(status))
    }

    pub fn failure(&self, status: &Status) -> Failure {
        let (url, cause) = (&self.url, explain(status));
        match status.code() {
            Code::InvalidArgument | Code::AlreadyExists | Code::OutOfRange => {
                Failure::bad_input(cause)
            }
            Code::Unauthenticated => Failure::other(format!(
                "{url} refused the call: {cause}; see --token and PARAPOD_TOKEN"
            )),
            Code::Unimplemented => Failure::other(format!("{url} is not a parapod coordinator")),
            _ if is_transient(status) => Failure::other(self.unavailable(status)),
            _ => Failure::other(cause),
        }
    }
}
