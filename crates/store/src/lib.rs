//! The snapshot store service of parapod: objects in an S3 bucket or a folder, streamed over gRPC.

mod backend;
mod service;
mod upload;

use std::sync::Arc;

use clap::builder::BoolishValueParser;
use parapod_api::metrics::{self, Traffic};
use parapod_api::v1::store_server::{SERVICE_NAME, StoreServer};
use parapod_api::{
    Backoff, CancellationToken, Error, Health, Listener, Secret, ServeOptions, Token,
};
use tonic::service::Routes;

use crate::backend::Backend;
use crate::service::Service;

/// The settings of a store.
#[derive(Clone, Debug, clap::Args)]
pub struct Options {
    /// Address to serve on
    #[arg(long, env = "PARAPOD_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7002")]
    pub listen: String,
    /// Where objects are kept: file:///dir, or s3://bucket/prefix with the AWS_* variables
    #[arg(long, env = "PARAPOD_URL", value_name = "URL")]
    pub url: String,
    /// Without S3 keys, get credentials from the workload's identity or the instance's metadata
    #[arg(long, env = "PARAPOD_AMBIENT_CREDENTIALS", value_parser = BoolishValueParser::new())]
    pub ambient_credentials: bool,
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
        let token = Token::new(options.internal_token.as_ref(), "--internal-token")?;
        let listener =
            options.serve.bind(SERVICE_NAME, &options.listen, &token, "--internal-token").await?;
        let backend = Arc::new(Backend::open(&options.url, options.ambient_credentials)?);
        Ok(Store { listener, backend, token, options })
    }

    /// The bound address.
    pub fn address(&self) -> Result<std::net::SocketAddr, Error> {
        self.listener.address()
    }

    /// Serves until `stop`, then finishes the transfers that are under way.
    pub async fn serve(self, stop: CancellationToken) -> Result<(), Error> {
        let mut registry = metrics::registry();
        let service = Service::new(self.backend.clone(), Traffic::new(&mut registry));
        let routes = Routes::new(StoreServer::with_interceptor(service, self.token.guard()));
        let health = self.listener.health();
        tokio::select! {
            served = self.listener.serve(routes, registry, stop, self.options.serve.drain()) => served,
            Err(error) = become_ready(&self.backend, health) => Err(error),
        }
    }
}

async fn become_ready(backend: &Backend, health: Health) -> Result<(), Error> {
    let mut backoff = Backoff::up_to(2);
    loop {
        match backend.require_exclusive_creates().await {
            Ok(()) => break,
            Err(status) if status.code() == tonic::Code::FailedPrecondition => {
                return Err(Error::Other(status.message().to_owned()));
            }
            // Reading and deleting still work, and deleting is the way out.
            Err(status) if status.code() == tonic::Code::ResourceExhausted => break,
            Err(status) => tracing::warn!(cause = status.message(), "waiting for the storage"),
        }
        backoff.wait().await;
    }
    health.set(true).await;
    tracing::info!("ready");
    Ok(())
}
