//! Stores to test, and waiting for them.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use parapod_api::metrics::Traffic;
use parapod_api::{CancellationToken, Error, Peer, ServeOptions, Storage, Token};
use parapod_store::{Options, Store};
use tempfile::TempDir;
use tokio::task::JoinHandle;

use crate::mock::{DIALECTS, Dialect, Mock};

pub const MIB: usize = 1 << 20;

pub fn options(url: String) -> Options {
    let (listen, serve) = ("127.0.0.1:0".to_owned(), ServeOptions::default());
    let upload_memory = 48 << 20;
    Options { listen, url, ambient_credentials: false, upload_memory, internal_token: None, serve }
}

pub fn peer(address: SocketAddr) -> Peer {
    Peer::new(&format!("http://{address}"), "--store", Token::default(), None).unwrap()
}

pub struct Running {
    pub address: SocketAddr,
    pub storage: Storage,
    pub served: JoinHandle<Result<(), Error>>,
}

pub async fn start(url: String, variables: Vec<(&str, String)>) -> Running {
    let variables = variables.into_iter().map(|(name, value)| (name.into(), value.into()));
    let store = Store::bind_with(options(url), variables.collect()).await.unwrap();
    let address = store.address().unwrap();
    let served = tokio::spawn(store.serve(CancellationToken::new()));
    Running { address, storage: Storage::new(&peer(address), Traffic::default()), served }
}

pub async fn on_folder() -> (TempDir, Running) {
    let dir = TempDir::new().unwrap();
    let running = start(format!("file://{}/root", dir.path().display()), Vec::new()).await;
    (dir, running)
}

pub async fn on_bucket(dialect: Dialect) -> (Mock, Storage) {
    let mock = Mock::start(dialect).await;
    let running = start(mock.url(), mock.variables()).await;
    (mock, running.storage)
}

/// Runs `test` on a folder and on each kind of bucket.
pub async fn everywhere(test: impl AsyncFn(Storage)) {
    let (_dir, running) = on_folder().await;
    test(running.storage).await;
    for dialect in DIALECTS {
        eprintln!("{dialect:?}");
        test(on_bucket(dialect).await.1).await;
    }
}

pub fn pattern(size: usize) -> Bytes {
    let period: Vec<u8> = (0..251).collect();
    Bytes::from(period.repeat(size / 251 + 1)).slice(..size)
}

/// Only a test that has hung gets to the limit.
pub async fn finishes<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(240), work).await.expect("it hangs")
}

pub async fn until(mut holds: impl FnMut() -> bool) {
    let wait = async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    finishes(wait).await;
}
