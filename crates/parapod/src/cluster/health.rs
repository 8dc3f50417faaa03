//! `parapod health`.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use parapod_api::{Peer, Token, explain};
use serde_json::json;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::cli::console::{self, Failure};

#[derive(clap::Args)]
pub struct Arguments {
    /// URL of any of the three services [default: the one at --listen]
    #[arg(env = "PARAPOD_HEALTH_URL")]
    url: Option<String>,
    /// The address that a service on this machine listens on, without TLS
    #[arg(long, env = "PARAPOD_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7001")]
    listen: String,
    /// PEM file of the authorities to trust for an https:// URL, in place of the system's
    #[arg(long, env = "PARAPOD_TLS_CA", value_name = "FILE")]
    tls_ca: Option<PathBuf>,
}

pub async fn health(arguments: Arguments, json: bool) -> Result<ExitCode, Failure> {
    let url = arguments.url.unwrap_or_else(|| format!("http://{}", reachable(arguments.listen)));
    let peer = Peer::new(&url, "the URL", Token::default(), arguments.tls_ca.as_deref())?;
    let mut client = HealthClient::new(peer.connect());
    let check = client.check(HealthCheckRequest::default());
    let cause = match tokio::time::timeout(Duration::from_secs(5), check).await {
        Ok(Ok(answer)) if answer.get_ref().status() == ServingStatus::Serving => {
            let answer =
                if json { json!({ "ready": true }).to_string() } else { "ready".to_owned() };
            return console::print(&answer);
        }
        Ok(Ok(_)) => "it is starting or draining".to_owned(),
        Ok(Err(status)) => explain(&status),
        Err(_) => "it does not answer".to_owned(),
    };
    Err(Failure::other(format!("{peer} is not ready: {cause}")))
}

/// A service that listens on every address is asked on loopback.
fn reachable(listen: String) -> String {
    match listen.parse::<SocketAddr>() {
        Ok(mut address) if address.ip().is_unspecified() => {
            let (v4, v6) = (Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into());
            address.set_ip(if address.is_ipv4() { v4 } else { v6 });
            address.to_string()
        }
        _ => listen,
    }
}
