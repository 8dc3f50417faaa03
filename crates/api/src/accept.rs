//! Accepting connections, also when the process runs out of file descriptors.

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use futures::{Stream, StreamExt};
use tokio::net::{TcpListener, TcpStream};
use tonic::transport::server::TcpIncoming;

/// A connection that cannot be accepted stays in the queue, so trying again at once would spin.
const PAUSE: Duration = Duration::from_millis(100);
const WARN_EVERY: Duration = Duration::from_secs(10);

/// The connections to `socket`. The server drops errors in silence, so they are logged here.
pub(crate) fn connections(socket: TcpListener) -> impl Stream<Item = io::Result<TcpStream>> {
    let mut warned: Option<Instant> = None;
    TcpIncoming::from(socket).with_nodelay(Some(true)).then(move |accepted| {
        let ours = accepted.as_ref().err().filter(|error| {
            !matches!(error.kind(), ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset)
        });
        if let Some(error) = ours
            && warned.is_none_or(|when| when.elapsed() > WARN_EVERY)
        {
            warned = Some(Instant::now());
            tracing::warn!("cannot accept connections: {error}{}", advice(error));
        }
        let pauses = ours.is_some();
        async move {
            if pauses {
                tokio::time::sleep(PAUSE).await;
            }
            accepted
        }
    })
}

fn advice(error: &io::Error) -> &'static str {
    #[cfg(unix)]
    let at_limit = error.raw_os_error() == Some(rustix::io::Errno::MFILE.raw_os_error());
    #[cfg(not(unix))]
    let at_limit = error.raw_os_error() == Some(10024);
    if at_limit { "; raise the hard limit on open files (ulimit -Hn)" } else { "" }
}

/// Raises the limit on open files, which is often 1,024, as far as the process may and could need.
pub(crate) fn allow_many_files() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let limit = getrlimit(Resource::Nofile);
        let allowed = |wanted: u64| limit.maximum.map_or(wanted, |most| most.min(wanted));
        // macOS may refuse more than 10,240, whatever its hard limit says.
        for wanted in [65_536, 10_240].map(allowed) {
            if limit.current.is_none_or(|current| current >= wanted)
                || setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit }).is_ok()
            {
                return;
            }
        }
    }
}
