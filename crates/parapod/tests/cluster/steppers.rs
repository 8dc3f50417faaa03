//! A user's program as the stepper of a cluster.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::harness::{Backend, Cluster};
use crate::model::{PROBLEM, answered, assert_solved, flag};
use crate::process::until;

/// A cluster whose folder holds the problem, and the script that [`GIVE`] names.
fn cluster(workers: usize, noise: f64, flags: &str) -> Cluster {
    let cluster = Cluster::with_flags(&Backend::Folder, workers, flags);
    fs::write(cluster.desk.path("ring.toml"), PROBLEM).unwrap();
    fs::write(cluster.desk.path("ring"), flag(noise).replacen("ring=", "#!/bin/sh\n", 1)).unwrap();
    fs::set_permissions(cluster.desk.path("ring"), fs::Permissions::from_mode(0o700)).unwrap();
    cluster
}

const GIVE: &str = "--stepper=ring=./ring";

#[track_caller]
fn waits(cluster: &Cluster, id: &str, words: &str) {
    until(words, || {
        let job = cluster.job(id);
        job["state"] == "waiting" && job["message"].as_str().unwrap().contains(words)
    });
}

#[test]
fn a_job_waits_for_its_stepper_and_holds_up_neither_others_nor_the_scaler() {
    let mut cluster = cluster(2, 1e-14, "--max-running 1");
    let id = cluster.submit("ring.toml");
    waits(&cluster, &id, "the coordinator takes the coarse steps");
    let other = "submit flow.toml --wait --set parareal.method=sequential";
    cluster.run(other).exits(0);

    cluster.restart_coordinator_with(GIVE);
    cluster.coordinator.logs("ready", 1);
    waits(&cluster, &id, "no worker has its stepper; start one with --stepper ring=");
    cluster.run(other).exits(0);
    let metrics = |cluster: &Cluster| {
        ["parapod_tasks_waiting", "parapod_jobs_unserved"].map(|it| cluster.coordinator.metric(it))
    };
    assert_eq!(metrics(&cluster), [0.0, 1.0]);
    cluster.workers.iter_mut().for_each(|worker| worker.kill());
    until("one worker is asked for", || metrics(&cluster) == [1.0, 1.0]);

    cluster.restart_worker(0);
    cluster.restart_worker_with(1, &[GIVE, "--slots", "2"]);
    cluster.run(&format!("watch {id}")).exits(0);
    cluster.run(&format!("fetch {id} --out out")).exits(0);
    assert_solved(&cluster.desk.path("out"));
    assert!(cluster.workers[0].logged("task started").is_empty());
    assert_eq!(cluster.workers[1].logs("the model is up", 1)["stepper"], "ring");
    assert_eq!(metrics(&cluster), [0.0, 0.0]);
}

#[test]
fn a_job_whose_stepper_crashes_keeps_its_work_and_resumes() {
    let mut cluster = cluster(1, 0.0, GIVE);
    cluster.restart_worker_with(0, &[GIVE]);
    fs::write(cluster.desk.path("broken"), "").unwrap();
    let ran = cluster.run("submit ring.toml --wait").exits(1).says("failed 3 times");
    let id = ran.says("out of fuel").says("parapod resume").stdout.trim().to_owned();

    cluster.restart_coordinator();
    cluster.coordinator.logs("ready", 1);
    assert_eq!(cluster.job(&id)["resumable"], true);
    fs::remove_file(cluster.desk.path("broken")).unwrap();
    cluster.run(&format!("resume {id}")).exits(0);
    cluster.run(&format!("watch {id}")).exits(0);
    cluster.run(&format!("fetch {id} --out out")).exits(0);
    assert_solved(&cluster.desk.path("out"));
    assert_eq!(answered(&cluster.desk.path(""), "fine 0.0 "), 1);
    until("only the results are left", || cluster.count("work") == 0);
    cluster.run(&format!("resume {id}")).exits(1).says("no work to go on from");
}
