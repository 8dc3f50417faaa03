//! The limits that a shell or a scheduler sets on a command.

use std::process::Command;

use serde_json::Value;

use crate::support::{Desk, RING};

/// Refused before anything of that size is allocated.
#[track_caller]
fn assert_refused(command: &mut Command, desk: &Desk, limit: &str) {
    let output = command.current_dir(desk.path(".")).output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && stderr.contains(limit), "{stderr}");
}

const LARGE: &str = "mesh = { box = [1, 1, 1], cells = 200 }
equation = { diffusion = 1, initial = 'x' }
time = { end = 1, step = 0.1 }";

#[test]
#[cfg(target_os = "linux")]
fn a_problem_beyond_ulimit_is_refused() {
    let desk = Desk::with(LARGE);
    let script = "ulimit -v 1048576 && exec \"$0\" run p.toml --threads 1";
    let mut shell = Command::new("sh");
    assert_refused(
        shell.args(["-c", script, env!("CARGO_BIN_EXE_parapod")]),
        &desk,
        "there is 1.0 GiB",
    );
}

#[test]
fn a_problem_beyond_slurms_memory_is_refused() {
    let desk = Desk::with(LARGE);
    assert_refused(
        desk.command("run p.toml").env("SLURM_MEM_PER_NODE", "1024"),
        &desk,
        "there is 1.0 GiB",
    );
}

/// The stored memory is what factors are compared with.
#[test]
fn a_run_that_resumes_in_less_memory_keeps_to_it() {
    let desk = Desk::with(RING);
    for (given, kept) in [("2GiB", 2u64 << 30), ("1GiB", 1 << 30), ("2GiB", 1 << 30)] {
        desk.parapod(&format!("run p.toml --memory {given}")).exits(0);
        let manifest = desk.read("p.parapod/parapod-work/manifest.json");
        assert_eq!(serde_json::from_slice::<Value>(&manifest).unwrap()["settings"]["memory"], kept);
    }
}
