//! The cluster gives the local run's results.

use std::path::Path;
use std::process::Command;

use crate::harness::{Backend, Cluster};
use crate::process::{Process, until};

fn solves(cluster: &Cluster, out: &str, problem: &str) {
    cluster.run(&format!("submit {problem} --out {out}")).exits(0).says("Converged");
    cluster.desk.equals_local(out, problem);
}

pub fn any_number_of_workers(backend: &Backend) {
    for workers in [1, 2, 5] {
        let cluster = Cluster::start(backend, workers);
        solves(&cluster, "out", "flow.toml");
        assert!(cluster.workers.iter().all(|worker| !worker.logged("task done").is_empty()));
    }
}

/// States of more than 1 MiB and a result file of more than 16 MiB take the streaming routes.
pub fn large_objects(backend: &Backend) {
    let problem = r#"
        mesh = { box = [1], cells = 140000 }
        equation = { diffusion = 1e-9, initial = "sin(9*x)", reaction = 1 }
        time = { end = 1, step = 0.0625 }
        parareal = { method = "sequential", subintervals = 16 }
        output = { vtu_every = 16 }
    "#;
    let cluster = Cluster::start(backend, 2);
    std::fs::write(cluster.desk.path("long.toml"), problem).unwrap();
    solves(&cluster, "out", "long.toml");
    assert!(cluster.desk.path("out/states.npy").metadata().unwrap().len() > 16 << 20);
}

#[test]
fn any_number_of_workers_on_a_folder() {
    any_number_of_workers(&Backend::Folder);
}

#[test]
fn large_objects_on_a_folder() {
    large_objects(&Backend::Folder);
}

#[test]
fn every_method() {
    let cluster = Cluster::start(&Backend::Folder, 2);
    for method in ["sequential", "fixed-pod", "coarse-mesh", "pooled", "multilevel", "certified"] {
        let problem =
            format!("flow.toml --set parareal.method={method} --set parareal.tolerance=1e-3");
        solves(&cluster, method, &problem);
    }
}

#[test]
fn verification_reports_true_errors() {
    let cluster = Cluster::start(&Backend::Folder, 2);
    let report =
        cluster.run("submit flow.toml --set parareal.tolerance=1e-4 --verify --wait --json");
    let report = report.exits(0).json();
    let last = report["iterations"].as_array().unwrap().last().unwrap();
    assert!(last["error"].as_f64().unwrap() <= 1e-4 && report["state"] == "converged", "{report}");
    assert!(report["fine_steps"].is_u64() && report["error_control"].is_string(), "{report}");
    assert!(report["stretches"].is_array(), "{report}");
}

/// The services run in a folder from which the problem's relative paths lead nowhere.
#[test]
fn a_gmsh_mesh_a_matrix_system_and_a_nonlinear_problem() {
    let cluster = Cluster::start(&Backend::Folder, 2);
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
    let copy =
        Command::new("cp").arg("-R").arg(examples).arg(cluster.desk.path("examples")).status();
    assert!(copy.unwrap().success());
    for (name, overrides) in [
        ("cooled-part", "--set mesh.refine=0 --set time.end=48"),
        ("matrix-system", "--set time.end=8"),
        ("burgers", "--set mesh.cells=64 --set time.end=4"),
    ] {
        let method = "--set parareal.method=adaptive --set parareal.subintervals=6";
        solves(&cluster, name, &format!("examples/{name}.toml {overrides} {method}"));
    }
}

#[test]
fn coupled_variables_with_data_and_a_steady_state() {
    let cluster = Cluster::start(&Backend::Folder, 2);
    let problem = r#"
        mesh = { box = [1], cells = 12 }
        data.k = { file = "k.mtx", on = "cells" }
        variable.T = { capacity = 3, diffusion = "k", initial = "300 + x" }
        variable.c = { diffusion = 0.1, source = "1e-9*(T - 300) - c", initial = "1e-9*x" }
        boundary.xmin.T.value = 301
        point.p = { at = [0.6], T.source = 2 }
        time = { end = 2, step = 0.02, scheme = "tr-bdf2" }
        parareal.subintervals = 5
        output.fluxes.wall = "xmin"
    "#;
    let data: String = (1..=12).map(|value| format!("{value}\n")).collect();
    let data = format!("%%MatrixMarket matrix array real general\n12 1\n{data}");
    std::fs::write(cluster.desk.path("two.toml"), problem).unwrap();
    std::fs::write(cluster.desk.path("k.mtx"), data).unwrap();
    for (out, flags) in [
        ("certified", "parareal.method=certified"),
        ("content", "variable.c.content=c+1e18*c^3 --set parareal.method=coarse-mesh"),
        ("steady", "time={steady=true}"),
    ] {
        solves(&cluster, out, &format!("two.toml --set {flags}"));
    }
}

#[test]
fn a_job_that_does_not_converge_exits_with_3_and_has_results() {
    let cluster = Cluster::start(&Backend::Folder, 1);
    let ran = cluster.run("submit flow.toml --set parareal.max_iterations=1 --out out").exits(3);
    assert!(cluster.desk.path("out/states.npy").exists());
    let id = ran.stdout.trim();
    cluster.run(&format!("watch {id}")).exits(3).says("Not converged");
    assert_eq!(cluster.job(id)["state"], "not-converged");
}

#[test]
fn fetching_replaces_other_results_only_when_told() {
    let cluster = Cluster::start(&Backend::Folder, 1);
    let problem = |end| format!("flow.toml --set parareal.method=sequential --set time.end={end}");
    let first = cluster.run(&format!("submit {} --out out", problem(9))).exits(0).stdout;
    cluster.run(&format!("fetch {first} --out out")).exits(0);
    let second = format!("{} --set parareal.subintervals=2", problem(5));
    let id = cluster.run(&format!("submit {second} --out out")).exits(2).says("--overwrite").stdout;
    cluster.desk.equals_local("out", &problem(9));
    std::fs::rename(cluster.desk.path("out"), cluster.desk.path("moved")).unwrap();
    cluster.run(&format!("fetch {id} --out moved --overwrite")).exits(0);
    cluster.desk.equals_local("moved", &second);
}

#[test]
fn the_accuracy_is_that_of_a_local_run_even_if_the_coordinator_dies() {
    let mut cluster = Cluster::start(&Backend::Folder, 2);
    let problem = "flow.toml --set parareal.tolerance=1e-4 --accuracy";
    let mut client = cluster.spawn(&format!("submit {problem} --out out"));
    let has_begun = |worker: &Process| {
        worker.logged("task done").iter().any(|line| line.to_string().contains("time1.k1"))
    };
    until("a companion has begun", || cluster.workers.iter().any(has_begun));
    cluster.restart_coordinator();
    client.finish().exits(0).says("Estimated relative L2 error");
    cluster.desk.equals_local("out", problem);
    let [found, local] = ["out", "out-local"].map(|out| {
        let report = std::fs::read(cluster.desk.path(&format!("{out}/report.json"))).unwrap();
        let mut report: serde_json::Value = serde_json::from_slice(&report).unwrap();
        report["accuracy"]["seconds"].take();
        [report["accuracy"].take(), report["fine_steps"].take()]
    });
    assert!(found[0]["time"].is_f64() && found[0]["series"][0]["mesh"].is_f64(), "{found:?}");
    assert_eq!(found, local);
}

#[test]
fn a_mesh_beyond_the_limit_costs_only_its_estimate() {
    let cluster = Cluster::with_flags(&Backend::Folder, 1, "--max-unknowns 200");
    let submit = "submit flow.toml --set parareal.method=sequential --accuracy --wait --json";
    let report = cluster.run(submit).exits(0).says("576 unknowns, and the limit is 200").json();
    assert!(
        report["accuracy"]["time"].is_f64() && report["accuracy"]["mesh"].is_null(),
        "{report}"
    );
}
