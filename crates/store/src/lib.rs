//! The snapshot store service of parapod: objects in a bucket or a folder, streamed over gRPC.

mod backend;
mod budget;
mod download;
mod fault;
mod probe;
mod provider;
mod service;
mod settings;
mod stall;
mod upload;

use std::sync::Arc;

use clap::builder::BoolishValueParser;
use parapod_api::metrics::{self, Traffic};
use parapod_api::v1::store_server::{SERVICE_NAME, StoreServer};
use parapod_api::{CancellationToken, Error, Listener, Secret, ServeOptions, Token, parse_size};
use tonic::service::Routes;

use crate::backend::Backend;
use crate::probe::Probe;
use crate::service::Service;
pub use crate::settings::Variables;
use crate::upload::{MIN_MEMORY, Uploads};

/// The settings of a store.
#[derive(Clone, Debug, clap::Args)]
pub struct Options {
    /// Address to serve on
    #[arg(long, env = "PARAPOD_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7002")]
    pub listen: String,
    /// Where objects are kept: file:///dir, s3://bucket/prefix, gs://bucket/prefix or az://container/prefix
    #[arg(long, env = "PARAPOD_URL", value_name = "URL")]
    pub url: String,
    /// Without keys for the bucket, get credentials from the workload's identity or the instance's metadata
    #[arg(long, env = "PARAPOD_AMBIENT_CREDENTIALS", value_parser = BoolishValueParser::new())]
    pub ambient_credentials: bool,
    /// Memory for all uploads together; further ones wait for their turn
    #[arg(long, env = "PARAPOD_UPLOAD_MEMORY", value_name = "SIZE", default_value = "192MiB", value_parser = parse_size)]
    pub upload_memory: u64,
    /// Token that the coordinator, the workers and the store share; never give it to clients
    #[arg(long, env = "PARAPOD_INTERNAL_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub internal_token: Option<Secret>,
    /// How to listen.
    #[command(flatten)]
    pub serve: ServeOptions,
}

/// A store that is bound to its address.
pub struct Store {
    listener: Listener,
    backend: Arc<Backend>,
    token: Token,
    options: Options,
}

impl Store {
    /// Validates the options and binds the address. The bucket need not be reachable yet.
    pub async fn bind(options: Options) -> Result<Self, Error> {
        Self::bind_with(options, std::env::vars_os().collect()).await
    }

    /// Like [`bind`](Self::bind), with the bucket's settings from `variables` instead of this
    /// process's environment.
    pub async fn bind_with(options: Options, variables: Variables) -> Result<Self, Error> {
        if options.upload_memory < MIN_MEMORY {
            let message = format!("--upload-memory must be at least {}MiB", MIN_MEMORY >> 20);
            return Err(Error::BadInput(message));
        }
        let token = Token::new(options.internal_token.as_ref(), "--internal-token")?;
        let listener =
            options.serve.bind(SERVICE_NAME, &options.listen, &token, "--internal-token").await?;
        let backend =
            Arc::new(Backend::open(&options.url, &variables, options.ambient_credentials)?);
        Ok(Store { listener, backend, token, options })
    }

    /// The bound address.
    pub fn address(&self) -> Result<std::net::SocketAddr, Error> {
        self.listener.address()
    }

    /// Serves until `stop`, then finishes the transfers that are under way.
    pub async fn serve(self, stop: CancellationToken) -> Result<(), Error> {
        let mut registry = metrics::registry();
        let probe = Arc::new(Probe::new(self.backend.clone()));
        let uploads = Uploads::new(self.backend.clone(), probe.clone(), self.options.upload_memory);
        let service = Service::new(self.backend, uploads, Traffic::new(&mut registry));
        let routes = Routes::new(StoreServer::with_interceptor(service, self.token.guard()));
        let health = self.listener.health();
        let become_ready = async {
            probe.wait_for_storage().await?;
            health.set(true).await;
            tracing::info!("ready");
            Ok(())
        };
        tokio::select! {
            served = self.listener.serve(routes, registry, stop, self.options.serve.drain()) => served,
            Err(error) = become_ready => Err(error),
        }
    }
}
