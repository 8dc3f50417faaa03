//! Workers that send heartbeats, but are slow or stand still.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::harness::{Backend, Cluster};
use crate::model::{PROBLEM, assert_solved, flag};
use crate::process::until;

/// Solves a problem whose stepper never gives the same bits twice, on two workers. The requests of
/// the first go through the shell command `filter`.
fn solve_beside(filter: &str) -> Cluster {
    let mut cluster = Cluster::start(&Backend::Folder, 2);
    fs::write(cluster.desk.path("ring.toml"), PROBLEM).unwrap();
    let script = cluster.desk.path("ring");
    fs::write(&script, flag(1e-14).replacen("ring=", "#!/bin/sh\n", 1)).unwrap();
    fs::set_permissions(script, fs::Permissions::from_mode(0o700)).unwrap();
    cluster.restart_worker_with(0, &[&format!("--stepper=ring={filter} | ./ring")]);
    cluster.restart_worker_with(1, &["--stepper=ring=./ring"]);
    cluster.restart_coordinator_with("--stepper=ring=./ring");
    cluster.coordinator.logs("ready", 1);
    cluster.coordinator.logs("worker joined", 2);

    cluster.run("submit ring.toml --out out").exits(0);
    assert_solved(&cluster.desk.path("out"));
    assert!(!cluster.coordinator.logged("gets a backup").is_empty());
    // An object that the loser of a race had overwritten would fail its reader.
    assert!(cluster.coordinator.logged("task failed").is_empty());
    until("only the results are left", || cluster.count("work") == 0);
    cluster
}

#[test]
fn a_worker_that_makes_no_progress_loses_its_tasks() {
    let cluster = solve_beside("while read -r request; do :; done");
    cluster.workers[0].logs("task cancelled", 1);
    assert!(cluster.coordinator.logged("task lost").is_empty());
}

#[test]
fn a_slow_worker_s_tasks_run_elsewhere_too_and_its_other_bits_spoil_nothing() {
    solve_beside("while read -r request; do sleep 3; echo \"$request\"; done");
}
