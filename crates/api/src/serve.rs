//! What every service does alike: listening, TLS, health, reflection and shutting down.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use prometheus_client::registry::Registry;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

use crate::connect::read_pem;
use crate::{Error, Token, accept, with_causes};

/// How a service listens.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct ServeOptions {
    /// Listen beyond loopback without a token
    #[arg(long, env = "PARAPOD_INSECURE", value_parser = BoolishValueParser::new())]
    pub insecure: bool,
    /// PEM file of the certificate chain to serve TLS with
    #[arg(long, env = "PARAPOD_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// PEM file of the certificate's private key
    #[arg(long, env = "PARAPOD_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// Serve Prometheus metrics at http://ADDR/metrics, to anyone who can reach it
    #[arg(long, env = "PARAPOD_METRICS_LISTEN", value_name = "ADDR")]
    pub metrics_listen: Option<String>,
    /// How long running work may take to finish after SIGTERM
    #[arg(long, env = "PARAPOD_DRAIN_SECONDS", value_name = "SECONDS", default_value_t = 25)]
    pub drain_seconds: u32,
}

/// A service's bound sockets.
pub struct Listener {
    socket: TcpListener,
    metrics: Option<TcpListener>,
    server: Server,
    health: Health,
}

/// What the standard health service answers, for the whole server and for the service by name.
#[derive(Clone)]
pub struct Health {
    reporter: HealthReporter,
    service: &'static str,
}

impl Health {
    /// Reports the service as ready or not.
    pub async fn set(&self, ready: bool) {
        let status = if ready { ServingStatus::Serving } else { ServingStatus::NotServing };
        for name in ["", self.service] {
            self.reporter.set_service_status(name, status).await;
        }
    }
}

impl ServeOptions {
    /// The time that draining may take.
    pub fn drain(&self) -> Duration {
        Duration::from_secs(self.drain_seconds.into())
    }

    /// Binds `address` for `service`. Beyond loopback that takes `--insecure`, or the `token` that
    /// `token_flag` sets.
    pub async fn bind(
        &self,
        service: &'static str,
        address: &str,
        token: &Token,
        token_flag: &str,
    ) -> Result<Listener, Error> {
        accept::allow_many_files();
        let mut server = Server::builder()
            .http2_keepalive_interval(Some(crate::PING_EVERY))
            .http2_keepalive_timeout(Some(crate::PING_TIMEOUT))
            // The connection window is far larger than a stream's, so that uploads that wait for
            // the storage cannot starve the calls beside them.
            .initial_stream_window_size(crate::WINDOW as u32)
            .initial_connection_window_size(256 << 20)
            .max_frame_size(crate::FRAME)
            // A cancelled task drops all its prefetches at once, which is no attack.
            .http2_max_pending_accept_reset_streams(Some(256));
        if let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) {
            crate::install_crypto();
            let identity = Identity::from_pem(
                read_pem(certificate, "--tls-cert")?,
                read_pem(key, "--tls-key")?,
            );
            let tls = ServerTlsConfig::new().identity(identity).timeout(Duration::from_secs(10));
            server = server.tls_config(tls).map_err(|error| {
                Error::BadInput(format!("--tls-cert and --tls-key: {}", with_causes(&error)))
            })?;
        }
        let missing = (!self.insecure && !token.is_set()).then_some(token_flag);
        let socket = bind(address, "--listen", missing).await?;
        let metrics = match &self.metrics_listen {
            Some(address) => Some(bind(address, "--metrics-listen", missing).await?),
            None => None,
        };
        let health = Health { reporter: HealthReporter::new(), service };
        health.set(false).await;
        Ok(Listener { socket, metrics, server, health })
    }
}

async fn bind(address: &str, flag: &str, missing: Option<&str>) -> Result<TcpListener, Error> {
    let addresses: Vec<SocketAddr> = tokio::net::lookup_host(address)
        .await
        .map_err(|error| {
            Error::BadInput(format!(
                "{flag} must look like 127.0.0.1:7001, not {address:?}: {error}"
            ))
        })?
        .collect();
    let exposed = addresses.iter().any(|address| !address.ip().to_canonical().is_loopback());
    if let (true, Some(token_flag)) = (exposed, missing) {
        return Err(Error::BadInput(format!(
            "{flag} {address} can be reached from other machines: \
             give {token_flag}, or --insecure to let anyone in"
        )));
    }
    TcpListener::bind(&*addresses)
        .await
        .map_err(|error| Error::Other(format!("cannot listen on {address}: {error}")))
}

impl Listener {
    /// The bound address.
    pub fn address(&self) -> Result<SocketAddr, Error> {
        self.socket.local_addr().map_err(|error| Error::Other(error.to_string()))
    }

    /// The service's health, which starts as not ready.
    pub fn health(&self) -> Health {
        self.health.clone()
    }

    /// Serves `routes` until `stop`, and then lets open calls finish for at most `grace`.
    pub async fn serve(
        mut self,
        routes: Routes,
        registry: Registry,
        stop: CancellationToken,
        grace: Duration,
    ) -> Result<(), Error> {
        let failed = |error: &dyn std::error::Error| Error::Other(with_causes(error));
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(crate::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let health = HealthService::from_health_reporter(self.health.reporter.clone());
        let routes = routes
            .add_service(HealthServer::new(health))
            .add_service(reflection().build_v1().map_err(|error| failed(&error))?)
            .add_service(reflection().build_v1alpha().map_err(|error| failed(&error))?);

        let metrics = self.metrics.as_ref().and_then(|socket| socket.local_addr().ok());
        tracing::info!(
            service = self.health.service,
            address = %self.address()?,
            metrics = metrics.map(tracing::field::display),
            version = crate::VERSION,
            "listening"
        );
        let _exporter = self.metrics.map(|socket| crate::metrics::export(socket, registry));
        let incoming = accept::connections(self.socket);
        let draining = async {
            stop.cancelled().await;
            self.health.set(false).await;
        };
        let router = self.server.add_routes(routes);
        tokio::select! {
            served = router.serve_with_incoming_shutdown(incoming, draining) => {
                served.map_err(|error| failed(&error))?;
            }
            () = async { stop.cancelled().await; tokio::time::sleep(grace).await } => {}
        }
        tracing::info!("stopped");
        Ok(())
    }
}

/// A token that SIGTERM or SIGINT cancels. A second signal ends the process at once.
pub fn stop_on_signal() -> Result<CancellationToken, Error> {
    #[cfg(unix)]
    let signals = {
        use tokio::signal::unix::{SignalKind, signal};
        signal(SignalKind::terminate()).and_then(|a| Ok((a, signal(SignalKind::interrupt())?)))
    };
    #[cfg(windows)]
    let signals = {
        use tokio::signal::windows::{ctrl_c, ctrl_shutdown};
        ctrl_shutdown().and_then(|a| Ok((a, ctrl_c()?)))
    };
    let (mut terminate, mut interrupt) =
        signals.map_err(|error| Error::Other(format!("cannot listen for signals: {error}")))?;
    let stop = CancellationToken::new();
    let token = stop.clone();
    tokio::spawn(async move {
        loop {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
            if token.is_cancelled() {
                std::process::exit(1);
            }
            tracing::info!("draining");
            token.cancel();
        }
    });
    Ok(stop)
}
