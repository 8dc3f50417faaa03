//! The store as a process: on each kind of bucket, on storage that it cannot use, and at its limits.

#[path = "../../../store/tests/it/mock.rs"]
mod mock;

use std::net::TcpStream;
use std::process::Command;

use mock::{Dialect, Mock, Verb};

use crate::harness::{ANY_PORT, Backend, Cluster, Desk};
use crate::process::{Process, until};

fn store_on(mock: &Mock, desk: &Desk, address: &str) -> Process {
    let mut command = desk.command(&format!("store --url {} --listen {address}", mock.url()));
    Process::spawn(command.envs(mock.variables()))
}

/// Replaces a cluster's store by a new one on `mock`.
fn move_to(mock: &Mock, cluster: &mut Cluster) {
    cluster.store.kill();
    cluster.store = store_on(mock, &cluster.desk, &cluster.store.address());
    cluster.store.logs("ready", 1);
}

/// A store on a folder, started through `wrapper`.
fn wrapped_store(desk: &Desk, wrapper: &[&str]) -> Process {
    let url = format!("file://{}", desk.path("store").display());
    let store = desk.command(&format!("store --url {url} --listen {ANY_PORT}"));
    let mut command = Command::new(wrapper[0]);
    command.args(&wrapper[1..]).arg(store.get_program()).args(store.get_args());
    Process::spawn(command.env("PARAPOD_LOG_FORMAT", "json"))
}

#[test]
fn jobs_run_on_google_and_azure_buckets() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    for dialect in [Dialect::Google, Dialect::Azure] {
        let (mock, mut cluster) =
            (runtime.block_on(Mock::start(dialect)), Cluster::start(&Backend::Folder, 2));
        move_to(&mock, &mut cluster);
        cluster.survives(|cluster, _| cluster.restart_coordinator());
        assert!(mock.keys().iter().any(|key| key.starts_with("our-prefix/results/")));
    }
}

#[test]
fn a_cluster_that_restarts_on_a_full_bucket_can_delete_its_jobs() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let mock = runtime.block_on(Mock::start(Dialect::S3));
    let mut cluster = Cluster::start(&Backend::Folder, 1);
    move_to(&mock, &mut cluster);
    let ended = cluster.submit("flow.toml --set parareal.method=sequential");
    cluster.run(&format!("watch {ended}")).exits(0);
    cluster.workers[0].kill();
    let waiting = cluster.submit("flow.toml");

    mock.refuse(&[Verb::Put], 500, "InternalError");
    move_to(&mock, &mut cluster);
    cluster.restart_coordinator();
    cluster.coordinator.logs("ready", 1);
    until("the job says why it waits", || {
        cluster.job(&waiting).to_string().contains("may be full")
    });
    cluster.run(&format!("delete {ended}")).exits(0);
    cluster.run(&format!("delete {waiting} --force")).exits(0);
    until("the bucket is empty", || mock.keys().is_empty());
}

#[test]
fn refused_keys_end_the_store_with_their_cause() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let mock = runtime.block_on(Mock::start(Dialect::S3));
    mock.refuse(&[Verb::Put, Verb::List], 403, "SignatureDoesNotMatch");
    let ran = store_on(&mock, &Desk::new(), ANY_PORT).finish();
    ran.exits(1).says("the storage denies access").says("SignatureDoesNotMatch");
}

#[test]
#[ignore = "needs strace"]
fn a_folder_without_hard_links_ends_the_store() {
    let desk = Desk::new();
    let log = format!("--output={}", desk.path("trace").display());
    let strace = ["strace", "-f", &log, "--trace=linkat", "--inject=linkat:error=EPERM"];
    wrapped_store(&desk, &strace).finish().exits(1).says("the folder needs hard links");
}

/// A store under a limit on open files, and more connections to it than that.
fn crowded(desk: &Desk, limit: &str) -> (Process, Vec<TcpStream>) {
    let store = wrapped_store(desk, &["sh", "-c", &format!("ulimit {limit} 40; exec \"$@\""), "-"]);
    store.logs("ready", 1);
    let connections = (0..60).map(|_| TcpStream::connect(store.address()).unwrap()).collect();
    (store, connections)
}

#[test]
fn running_out_of_file_descriptors_is_reported_and_passes() {
    let desk = Desk::new();
    let (store, connections) = crowded(&desk, "-n");
    store.logs("raise the hard limit on open files", 1);
    drop(connections);
    until("it answers", || {
        desk.run(&format!("health http://{}", store.address())).status == Some(0)
    });
}

#[test]
fn a_low_soft_limit_on_open_files_is_raised() {
    let desk = Desk::new();
    let (store, _connections) = crowded(&desk, "-Sn");
    desk.run(&format!("health http://{}", store.address())).exits(0);
    assert!(store.logged("cannot accept").is_empty());
}
