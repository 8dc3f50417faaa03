//! Resuming in a result folder, and not writing over what it holds.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::{Desk, RING};

/// Long enough to be caught in the middle.
const SLOW: &str = "--set mesh.cells=600 --set time.step=0.002 --set parareal.subintervals=24";

/// Starts a run into `out`, and returns once `tasks` tasks are in its journal.
fn caught(desk: &Desk, tasks: usize) -> Child {
    let mut command = desk.command(&format!("run p.toml --out out {SLOW}"));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let journal = || fs::read(desk.path("out/parapod-work/journal")).unwrap_or_default();
    while journal().iter().filter(|&&byte| byte == b'\n').count() < tasks {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it could be caught");
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

fn signal(child: &Child, name: &str) {
    let script = format!("kill -{name} {}", child.id());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

#[test]
#[cfg(unix)]
fn a_killed_or_interrupted_run_resumes_to_the_same_states() {
    let desk = Desk::with(RING);
    let mut child = caught(&desk, 10);
    signal(&child, "STOP");
    desk.run("out", SLOW).exits(1).says("another run");
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!desk.path("out/report.json").exists());

    let child = caught(&desk, 70);
    signal(&child, "INT");
    let stopped = child.wait_with_output().unwrap();
    assert_eq!(stopped.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&stopped.stderr).contains("again to resume"));

    desk.run("out", &format!("{SLOW} --threads 1")).exits(0).says("Resuming");
    desk.run("whole", SLOW).exits(0);
    assert_eq!(desk.read("out/states.npy"), desk.read("whole/states.npy"));
}

#[test]
#[cfg(unix)]
fn a_killed_certified_run_resumes_to_the_same_results() {
    let desk = Desk::with(
        RING.replace("adaptive", "certified")
            .replace("end = 8", "end = 160")
            .replace("sin(x)*cos(t)", "cos(t)")
            + "[output]\nprobes.p = [1]\n",
    );
    let mut child = caught(&desk, 8);
    child.kill().unwrap();
    child.wait().unwrap();
    desk.run("out", &format!("{SLOW} --threads 1")).exits(0).says("Resuming");
    desk.run("whole", SLOW).exits(0).says("proven bound");
    assert_eq!(desk.read("out/states.npy"), desk.read("whole/states.npy"));
    assert_eq!(desk.series("out"), desk.series("whole"));
    assert!(desk.report("out")["fine_steps"].as_u64().unwrap() < 40_000);
}

#[test]
fn certified_keeps_its_basis_within_the_memory() {
    let desk =
        Desk::with(RING.replace("adaptive", "certified").replace("cells = 48", "cells = 2000"));
    let outline = desk.parapod("check p.toml --memory 4MB --json").exits(0).json();
    assert!(outline["memory"].as_u64().unwrap() <= 4_000_000);
    desk.run("out", "--memory 4MB").exits(0).says("The memory allows a basis of");
    desk.run("less", "--memory 1MB").exits(2).says("of memory with `certified`");
}

#[test]
fn a_finished_run_only_reports_again() {
    let desk = Desk::with(RING);
    desk.run("out", "").exits(0);
    let files = || ["parapod-work/journal", "states.npy"].map(|f| desk.read(&format!("out/{f}")));
    let (before, report) = (files(), desk.report("out"));
    fs::remove_file(desk.path("out/states.npy")).unwrap();
    desk.write("p.toml", format!("# A comment changes nothing.\n{RING}"));
    desk.run("out", "").exits(0);
    assert!(files() == before);
    assert_eq!(desk.report("out"), report);
}

#[test]
fn a_larger_limit_goes_on_and_a_smaller_one_destroys_nothing() {
    let desk = Desk::with(format!("{RING}[output]\nprobes.p = [1]\n"));
    let limit = |count| format!("--set parareal.max_iterations={count}");
    desk.run("out", &limit(1)).exits(3).says("Not converged").says("max_iterations=");
    assert_eq!(desk.report("out")["converged"], false);
    desk.run("out", &limit(1)).exits(3);
    let journal = desk.read("out/parapod-work/journal");
    desk.run("out", &limit(50)).exits(0).says("Resuming");
    assert!(desk.read("out/parapod-work/journal").starts_with(&journal));
    desk.run("out", &limit(1)).exits(2).says("--overwrite");
    // The last pass only computed the probe.
    let passes = desk.report("out")["iterations"].as_array().unwrap().len() - 1;
    desk.run("out", &limit(passes)).exits(0).says("Resuming");
    desk.run("out", &limit(passes - 1)).exits(2).says("--overwrite");
    desk.run("whole", "").exits(0);
    assert_eq!(desk.series("out"), desk.series("whole"));
    assert_eq!(desk.read("out/states.npy"), desk.read("whole/states.npy"));
}

#[test]
fn adding_verify_starts_again_and_dropping_it_keeps_it() {
    let desk = Desk::with(RING);
    desk.run("out", "").exits(0);
    for (flags, words) in [("--verify", "starts again"), ("", "keeps it")] {
        desk.run("out", flags).exits(0).says(words);
        assert!(desk.report("out")["iterations"][0]["error"].is_f64());
    }
}

#[test]
fn a_different_problem_needs_overwrite() {
    let desk = Desk::with(RING);
    desk.run("out", "--set output.probes.p=[1]").exits(0);
    desk.write("out/notes.txt", "mine");
    let states = desk.read("out/states.npy");
    let other = "--set parareal.subintervals=4";
    desk.run("out", other).exits(2).says("different problem").says("--overwrite");
    assert_eq!(desk.read("out/states.npy"), states);

    desk.run("out", &format!("{other} --overwrite")).exits(0);
    assert_eq!(desk.report("out")["subintervals"], 4);
    assert_eq!(desk.read("out/notes.txt"), b"mine");
    assert!(!desk.path("out/series.csv").exists() && !desk.path("out/solution_0010.vtu").exists());
}

#[test]
fn files_of_others_are_not_written_over() {
    let desk = Desk::with(RING);
    desk.write("out/states.npy", "mine");
    desk.run("out", "").exits(2).says("states.npy").says("--overwrite");
    assert_eq!(fs::read_dir(desk.path("out")).unwrap().count(), 1);
    assert_eq!(desk.read("out/states.npy"), b"mine");

    desk.run(".", "").exits(0);
    assert_eq!(desk.read("p.toml"), RING.as_bytes());
    desk.write("parapod-work/manifest.json", "{");
    desk.run(".", "").exits(2).says("damaged");
}

#[test]
fn the_least_memory_gives_the_same_states() {
    let desk = Desk::with(RING);
    let outline = desk.parapod("check p.toml --threads 1 --json").exits(0).json();
    let least = outline["memory"].as_u64().unwrap();
    desk.run("tight", &format!("--threads 3 --memory {least}")).exits(0).says("1 task at a time");
    desk.run("roomy", "--threads 3").exits(0);
    assert_eq!(desk.read("tight/states.npy"), desk.read("roomy/states.npy"));
}

#[test]
fn adding_accuracy_keeps_the_solve_and_its_report() {
    let desk = Desk::with(format!("{RING}[output]\nprobes.p = [1]\n"));
    desk.run("out", "").exits(0).says("does not cover the error of the time step or of the mesh");
    let files = || ["states.npy", "series.csv"].map(|name| desk.read(&format!("out/{name}")));
    let journal = || String::from_utf8(desk.read("out/parapod-work/journal")).unwrap();
    let (before, solved, mut expected) = (files(), journal(), desk.report("out"));
    desk.run("out", "--accuracy").exits(0).says("For more accuracy, refine");
    let (report, whole) = (desk.report("out"), journal());
    let is_companions =
        |line: &str| line.contains(r#""task":"time"#) || line.contains(r#""task":"mesh"#);
    assert!(files() == before && whole.strip_prefix(&solved).unwrap().lines().all(is_companions));
    (expected["accuracy"], expected["notes"]) =
        (report["accuracy"].clone(), report["notes"].clone());
    assert_eq!(report, expected);

    desk.run("out", "").exits(0);
    assert!(desk.report("out").get("accuracy").is_none());
    desk.run("out", "--accuracy --threads 1").exits(0);
    assert_eq!((desk.report("out"), journal()), (report, whole));
}

#[test]
fn a_run_that_ends_among_its_companions_resumes_there() {
    let desk = Desk::with(RING);
    desk.run("out", "--accuracy").exits(0);
    let journal = String::from_utf8(desk.read("out/parapod-work/journal")).unwrap();
    let (cut, mut whole) = (journal.find(r#""task":"mesh1.k1"#).unwrap(), desk.report("out"));
    desk.write("out/parapod-work/journal", &journal[..journal[..cut].rfind('\n').unwrap() + 1]);
    let mut resumed = desk.run("out", "--accuracy --json").exits(0).says("Resuming").json();
    [&mut whole, &mut resumed].into_iter().for_each(|it| _ = it["accuracy"]["seconds"].take());
    assert!(whole["accuracy"]["mesh"].is_f64() && resumed["accuracy"] == whole["accuracy"]);
    let again = String::from_utf8(desk.read("out/parapod-work/journal")).unwrap();
    assert_eq!(again.lines().count(), journal.lines().count());
}

#[test]
fn the_estimate_of_storage_covers_the_series_the_fields_and_the_results() {
    fn bytes(path: &std::path::Path) -> u64 {
        let inside = |all: fs::ReadDir| all.map(|entry| bytes(&entry.unwrap().path())).sum();
        fs::read_dir(path).map_or_else(|_| path.metadata().unwrap().len(), inside)
    }
    let probes: String = (0..40).map(|at| format!("p{at} = [{at}e-1]\n")).collect();
    let long = format!("{RING}snapshot_every = 1\n[output.probes]\n{probes}");
    let times: Vec<_> = (1..40).map(|at| f64::from(at) / 40.0).collect();
    let cube = format!(
        "mesh = {{ box = [1, 1, 1], cells = 12 }}\nequation = {{ diffusion = 1, initial = \"x*y^2\" }}\n\
         time = {{ end = 1, step = 0.025 }}\noutput.times = {times:?}\nparareal.subintervals = 2"
    );
    for (problem, flags) in [(long, "--set time.end=100"), (cube, "")] {
        let (desk, flags) =
            (Desk::with(problem), format!("{flags} --set parareal.method=sequential"));
        let outline = desk.parapod(&format!("check p.toml --json {flags}")).exits(0).json();
        desk.run("out", &flags).exits(0);
        let (estimate, found) = (outline["storage"].as_u64().unwrap(), bytes(&desk.path("out")));
        assert!(
            found > 4_000_000 && (found..found * 3 / 2).contains(&estimate),
            "{estimate} for {found}"
        );
    }
}
