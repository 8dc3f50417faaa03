//! Workers that are too small for a job.

use parapod_api::v1::worker_client::WorkerClient;
use parapod_api::v1::{GetJobRequest, RunRequest};
use tonic::Code;

use crate::harness::{Backend, Cluster, peer};
use crate::process::until;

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

#[test]
fn a_job_whose_workers_keep_dying_keeps_its_work_until_it_is_deleted() {
    let mut cluster = Cluster::start(&Backend::Folder, 1);
    let endless = "--set parareal.method=sequential --set time.end=1e6 --set parareal.warmup=0";
    let id = cluster.submit(&format!("flow.toml {endless} --set parareal.snapshot_every=1000000"));
    cluster.coordinator.logs("task done", 1);
    for losses in 1..=8 {
        // The worker has to be at the task, and the coordinator has to know so.
        until("the task makes headway", || {
            let request = GetJobRequest { id: id.clone() };
            let job =
                cluster.runtime.block_on(cluster.api().get_job(request)).unwrap().into_inner();
            let running = job.progress.unwrap_or_default().running;
            cluster.workers[0].metric("parapod_slots_busy") == 1.0
                && running.iter().any(|task| task.steps_done > 0)
        });
        cluster.restart_worker(0);
        cluster.coordinator.logs("task lost", losses);
    }
    cluster.run(&format!("watch {id}")).exits(1).says("lack of memory").says("parapod resume");
    assert!(!cluster.keys("work", "objects").is_empty());
    cluster.run(&format!("delete {id}")).exits(0);
    until("nothing is left", || cluster.count("work") == 0);
}
