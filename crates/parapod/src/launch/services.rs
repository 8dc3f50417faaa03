//! The three services, inside this process.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use futures::{Stream, StreamExt};
use parapod_api::{CancellationToken, Error};
use parapod_coordinator::Coordinator;
use parapod_store::Store;
use parapod_worker::Worker;
use tokio::task::JoinHandle;

use super::arguments::Arguments;
use super::wire::{Offer, Sharers};
use crate::cli::console::Failure;

/// What one process may use.
#[derive(Clone, Copy)]
pub struct Share {
    pub threads: usize,
    pub memory: u64,
}

impl Share {
    pub fn of(arguments: &Arguments, Sharers { on_node, on_cores }: Sharers) -> Self {
        let threads = || parapod_api::thread_share(on_node, on_cores);
        let memory = || parapod_engine::memory_share(on_node) / 4 * 3;
        Share {
            threads: arguments.threads.map_or_else(threads, usize::from),
            memory: arguments.memory.unwrap_or_else(memory),
        }
    }
}

/// A service that is being served.
pub struct Running {
    stop: CancellationToken,
    served: JoinHandle<Result<(), Error>>,
}

impl Running {
    fn start<F>(serve: impl FnOnce(CancellationToken) -> F) -> Self
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let stop = CancellationToken::new();
        Running { served: tokio::spawn(serve(stop.clone())), stop }
    }

    /// Returns only if the service ends unasked.
    pub async fn failure(&mut self) -> Failure {
        match (&mut self.served).await {
            Ok(Err(error)) => error.into(),
            _ => Failure::other("a service has ended unexpectedly"),
        }
    }

    pub async fn stop(self) {
        self.stop.cancel();
        if !self.served.is_finished() {
            _ = self.served.await;
        }
    }
}

/// Options as from a command line, but not from the variables that are meant for a lasting cluster.
fn options<T: clap::Args>(flags: impl IntoIterator<Item = String>) -> Result<T, Failure> {
    let command = T::augment_args(clap::Command::new("launch").no_binary_name(true));
    let matches = command.mut_args(|flag| flag.env(None)).try_get_matches_from(flags);
    matches.and_then(|matches| T::from_arg_matches(&matches)).map_err(Failure::other)
}

/// The flags of every service. Running tasks are given up at once, as `run` does.
fn listening(at: IpAddr, token: &str) -> impl Iterator<Item = String> {
    let listen = format!("--listen={}", SocketAddr::new(at, 0));
    [listen, format!("--internal-token={token}"), "--drain-seconds=0".to_owned()].into_iter()
}

/// The flags of a service that computes.
fn computing(share: Share, store: SocketAddr) -> [String; 3] {
    let Share { threads, memory } = share;
    [
        format!("--threads={threads}"),
        format!("--memory={memory}"),
        format!("--store=http://{store}"),
    ]
}

/// Returns the store and its port.
pub async fn start_store(dir: &Path, at: IpAddr, token: &str) -> Result<(Running, u16), Failure> {
    let whole = std::fs::create_dir_all(dir).and_then(|()| dir.canonicalize());
    let whole = whole
        .map_err(|cause| Failure::other(format!("cannot create {}: {cause}", dir.display())))?;
    let url = url::Url::from_file_path(whole)
        .map_err(|()| Failure::bad_input(format!("cannot keep objects in {}", dir.display())))?;
    let store = Store::bind(options(listening(at, token).chain([format!("--url={url}")]))?).await?;
    let port = store.address()?.port();
    Ok((Running::start(|stop| store.serve(stop)), port))
}

pub async fn start_worker(
    arguments: &Arguments,
    share: Share,
    at: IpAddr,
    store: SocketAddr,
    token: &str,
) -> Result<(Running, Offer), Failure> {
    let (Share { threads, memory }, slots) = (share, usize::from(arguments.slots));
    let flags = listening(at, token).chain(computing(share, store));
    let mut options: parapod_worker::Options = options(flags.chain([format!("--slots={slots}")]))?;
    options.steppers = arguments.steppers.clone();
    let worker = Worker::bind(options).await?;
    let engine = worker.engine();
    let offer = Offer { address: worker.address()?, slots, threads, memory };
    Ok((Running::start(|stop| worker.serve(engine, stop)), offer))
}

/// Returns the coordinator, which plans for so many `slots`, and its address on loopback.
pub async fn start_coordinator(
    arguments: &Arguments,
    share: Share,
    slots: usize,
    workers: impl Stream<Item = SocketAddr> + Send + 'static,
    store: SocketAddr,
    [token, client_token]: [&str; 2],
) -> Result<(Running, SocketAddr), Failure> {
    // The limits protect a cluster from its users, and here the user has it all.
    let limits = ["upload", "unknowns", "storage"].map(|it| format!("--max-{it}={}", 1u64 << 60));
    let own = [format!("--token={client_token}"), format!("--expected-workers={slots}")];
    let flags = listening([127, 0, 0, 1].into(), token).chain(computing(share, store));
    let mut options: parapod_coordinator::Options = options(flags.chain(limits).chain(own))?;
    options.steppers = arguments.steppers.clone();
    let internal = options.internal.clone();
    let peer =
        move |at| std::future::ready(internal.peer(&format!("http://{at}"), "a worker").ok());
    let coordinator =
        Coordinator::bind(options).await?.with_workers(workers.filter_map(peer).boxed());
    let address = coordinator.address()?;
    Ok((Running::start(|stop| coordinator.serve(stop)), address))
}
