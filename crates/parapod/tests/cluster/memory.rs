//! Workers that are too small for a job.

use parapod_api::v1::RunRequest;
use parapod_api::v1::worker_client::WorkerClient;
use tonic::Code;

use crate::harness::{Backend, Cluster, peer};

const SMALL: [&str; 2] = ["--memory", "1KB"];

fn replace_worker(cluster: &mut Cluster, index: usize, flags: &[&str]) {
    let joined = cluster.coordinator.logged("worker joined").len();
    cluster.restart_worker_with(index, flags);
    cluster.coordinator.logs("worker joined", joined + 1);
}

#[test]
fn a_small_worker_leaves_the_job_to_the_others() {
    let mut cluster = Cluster::start(&Backend::Folder, 2);
    replace_worker(&mut cluster, 0, &SMALL);
    cluster.run("submit flow.toml --out out").exits(0);
    cluster.desk.equals_local("out", "flow.toml");
    assert!(cluster.workers[0].logged("task started").is_empty());

    // It also declines by itself what it cannot run.
    let stepper = RunRequest { stepper: "ring".into(), ..RunRequest::default() };
    for request in [RunRequest { memory: 1000, ..RunRequest::default() }, stepper] {
        let run =
            async { WorkerClient::new(peer(&cluster.workers[0]).connect()).run(request).await };
        assert_eq!(cluster.runtime.block_on(run).unwrap_err().code(), Code::ResourceExhausted);
    }
}

#[test]
fn a_job_that_fits_beside_no_cache_is_bad_input() {
    let mut cluster = Cluster::start(&Backend::Folder, 1);
    replace_worker(&mut cluster, 0, &["--memory", "1000001KB", "--cache", "1GB"]);
    cluster.run("submit flow.toml --wait").exits(2).says("on a worker").says("--cache");
}

#[test]
fn a_job_keeps_its_work_while_only_small_workers_are_left() {
    let mut cluster = Cluster::start(&Backend::Folder, 1);
    cluster.survives(|cluster, client| {
        replace_worker(cluster, 0, &SMALL);
        client.logs("of memory on a worker", 1);
        // A job without work is refused after a lease, which this one thus outlasts.
        cluster.run("submit flow.toml --wait").exits(2);
        assert_eq!(cluster.coordinator.metric("parapod_tasks_waiting"), 0.0);
        cluster.restart_worker(0);
        assert!(cluster.coordinator.logs("job started", 3)["resumed"].as_u64().unwrap() >= 25);
    });
}
