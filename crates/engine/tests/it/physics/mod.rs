//! The terms beyond diffusion, transport and reaction, and several variables.

mod balances;
mod contents;
mod files;
mod known;
mod orders;
mod refusals;
mod steady;
mod variables;

use parapod_problem::Bundle;
use parapod_schedule::Verdict;

use crate::support::{Solved, overrides, solve};

/// A problem that may name the meshes of [`files::meshes`], and some other `files`.
fn with_files(text: &str, settings: &str, files: Vec<(String, Vec<u8>)>) -> Bundle {
    let files = files::meshes().into_iter().chain(files);
    Bundle::new("test.toml", text, overrides(settings), files)
}

fn bundle(text: &str, settings: &str) -> Bundle {
    with_files(text, settings, Vec::new())
}

/// Solves sequentially, with a row of the series for every step.
#[track_caller]
fn run(text: &str, settings: &str) -> Solved {
    let settings = format!("parareal.method=sequential; parareal.snapshot_every=1; {settings}");
    let solved = solve(bundle(text, &settings));
    assert_eq!(solved.verdict, Verdict::Converged, "{}\n{text}", solved.message);
    solved
}

#[track_caller]
fn assert_near(found: f64, expected: f64, allowed: f64) {
    assert!((found - expected).abs() <= allowed, "{found} is not within {allowed:e} of {expected}");
}
