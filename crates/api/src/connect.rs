//! Calling a service.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Uri};

use crate::line::Line;
use crate::{Error, Secret, Token, with_causes};

/// A channel that signs its calls. It connects when first used, and again after a break.
pub type Connection = InterceptedService<Line, Token>;

/// How soon a caller may find a new replica behind a name.
const MAX_AGE: Duration = Duration::from_secs(30);

/// How one service calls the others.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct InternalOptions {
    /// Token that the coordinator, the workers and the store share; never give it to clients
    #[arg(long, env = "PARAPOD_INTERNAL_TOKEN", value_name = "TOKEN", hide_env_values = true)]
    pub internal_token: Option<Secret>,
    /// PEM file of the authorities to trust for https:// URLs, in place of the system's
    #[arg(long, env = "PARAPOD_TLS_CA", value_name = "FILE")]
    pub tls_ca: Option<PathBuf>,
}

impl InternalOptions {
    /// The validated token.
    pub fn token(&self) -> Result<Token, Error> {
        Token::new(self.internal_token.as_ref(), "--internal-token")
    }

    /// The service at `url`, which was given to `flag`.
    pub fn peer(&self, url: &str, flag: &str) -> Result<Peer, Error> {
        Peer::new(url, flag, self.token()?, self.tls_ca.as_deref())
    }
}

/// A service's validated URL, with what it takes to call it.
#[derive(Clone, Debug)]
pub struct Peer {
    endpoint: Endpoint,
    token: Token,
    tls: Option<ClientTlsConfig>,
    host: String,
    port: u16,
    max_age: Duration,
}

impl Peer {
    /// Validates `url`, which was given to `flag`. Nothing is sent yet.
    pub fn new(url: &str, flag: &str, token: Token, ca: Option<&Path>) -> Result<Self, Error> {
        if url.contains('@') {
            return Err(Error::BadInput(format!("{flag} must not hold a user or a password")));
        }
        let wrong = || {
            Error::BadInput(format!(
                "{flag} must look like http://HOST:PORT or https://HOST:PORT, not {url:?}"
            ))
        };
        let uri: Uri = url.trim().parse().map_err(|_| wrong())?;
        let (secure, usual_port) = match uri.scheme_str() {
            Some("http") => (false, 80),
            Some("https") => (true, 443),
            _ => return Err(wrong()),
        };
        let authority = uri.authority().ok_or_else(wrong)?;
        let port = match authority.port_u16() {
            None if authority.as_str() == authority.host() => usual_port,
            port => port.ok_or_else(wrong)?,
        };
        let host = authority.host().trim_matches(['[', ']']).to_owned();
        if host.is_empty() || uri.path() != "/" || uri.query().is_some() {
            return Err(wrong());
        }
        let tls = secure.then(|| trust(ca)).transpose()?.map(|tls| tls.domain_name(&host));
        Ok(Peer {
            endpoint: endpoint(uri, tls.as_ref())?,
            token,
            tls,
            host,
            port,
            max_age: MAX_AGE,
        })
    }

    /// Sets the age at which a connection by name is replaced.
    pub fn with_max_age(self, max_age: Duration) -> Self {
        Peer { max_age, ..self }
    }

    /// The host, without brackets, and the port.
    pub fn host_and_port(&self) -> (&str, u16) {
        (&self.host, self.port)
    }

    /// Opens a connection by name, which is replaced as it ages. Open calls carry on.
    pub fn connect(&self) -> Connection {
        InterceptedService::new(Line::new(self.endpoint.clone(), self.max_age), self.token.clone())
    }

    /// Opens a connection to one of the host's addresses. A certificate still has to bear the name.
    pub fn connect_at(&self, address: SocketAddr) -> Result<Connection, Error> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let uri = format!("{scheme}://{address}")
            .parse()
            .map_err(|error| Error::Other(format!("cannot call {address}: {error}")))?;
        let line = Line::new(endpoint(uri, self.tls.as_ref())?, Duration::MAX);
        Ok(InterceptedService::new(line, self.token.clone()))
    }
}

impl std::fmt::Display for Peer {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.endpoint.uri().to_string().trim_end_matches('/'))
    }
}

fn trust(ca: Option<&Path>) -> Result<ClientTlsConfig, Error> {
    let config = ClientTlsConfig::new();
    Ok(match ca {
        Some(path) => config.ca_certificate(Certificate::from_pem(read_pem(path, "--tls-ca")?)),
        None => config.with_native_roots(),
    })
}

fn endpoint(uri: Uri, tls: Option<&ClientTlsConfig>) -> Result<Endpoint, Error> {
    let endpoint = Endpoint::from(uri)
        .connect_timeout(Duration::from_secs(5))
        .http2_keep_alive_interval(crate::PING_EVERY)
        .keep_alive_timeout(crate::PING_TIMEOUT)
        .initial_stream_window_size(4 << 20)
        .initial_connection_window_size(64 << 20)
        .max_frame_size(crate::FRAME);
    let Some(tls) = tls else { return Ok(endpoint) };
    crate::install_crypto();
    endpoint
        .tls_config(tls.clone().timeout(Duration::from_secs(10)))
        .map_err(|error| Error::BadInput(format!("cannot set up TLS: {}", with_causes(&error))))
}

pub(crate) fn read_pem(path: &Path, flag: &str) -> Result<String, Error> {
    let wrong = |cause| Error::BadInput(format!("{flag}: cannot read {}: {cause}", path.display()));
    match std::fs::read_to_string(path) {
        Ok(text) if text.contains("-----BEGIN ") => Ok(text),
        Ok(_) => Err(wrong("it is not a PEM file".to_owned())),
        Err(error) => Err(wrong(error.to_string())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn peer(url: &str) -> Result<Peer, Error> {
        Peer::new(url, "--server", Token::default(), None)
    }

    #[test]
    fn urls_give_host_and_port() {
        assert_eq!(peer("http://localhost:7001/").unwrap().host_and_port(), ("localhost", 7001));
        assert_eq!(peer("http://[::1]").unwrap().host_and_port(), ("::1", 80));
    }

    #[test]
    fn other_urls_are_refused() {
        for url in
            ["", "localhost:7001", "ftp://a:1", "http://a:1/b", "http://a:70000", "http://:1"]
        {
            assert!(peer(url).is_err(), "{url}");
        }
        let refusal = peer("http://me:sesame@localhost:1").unwrap_err().to_string();
        assert!(!refusal.contains("sesame"));
    }
}
