//! A stepper program that needs only Rust: the test binary itself, started to run [`program`].

use std::fs::{self, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::Path;

pub const PROBLEM: &str = "\
stepper = { name = 'ring', initial = [0.1, 0.5, 0.02] }
time.end = 6
parareal = { method = 'parareal', subintervals = 12, tolerance = 1e-8 }
";

/// The value of `--stepper` for [`PROBLEM`]. A `noise` above 0 changes each result at random.
pub fn flag(noise: f64) -> String {
    let binary = std::env::current_exe().unwrap();
    format!(
        "ring=NOISE={noise:e} '{}' --exact model::program --ignored --nocapture",
        binary.display()
    )
}

/// Logistic growth at a rate that varies with time, on a ring.
fn advance(state: &mut [f64], from: f64, to: f64, steps: u32) {
    let length = (to - from) / f64::from(steps);
    for step in 0..steps {
        let (old, rate) = (state.to_vec(), 1.0 + 0.5 * (from + length * f64::from(step)).sin());
        for (i, u) in state.iter_mut().enumerate() {
            *u += length * (rate * *u * (1.0 - *u) + 0.1 * (old[(i + 1) % old.len()] - *u));
        }
    }
}

/// Asserts that a result folder of [`PROBLEM`] holds the sequential solution.
#[track_caller]
pub fn assert_solved(out: &Path) {
    let bytes = fs::read(out.join("states.npy")).unwrap();
    let found = npyz::NpyFile::new(&bytes[..]).unwrap().into_vec::<f64>().unwrap();
    assert_eq!(found.len(), 13 * 3);
    let mut state = [0.1, 0.5, 0.02];
    for (n, row) in found.chunks(3).enumerate() {
        let size = state.iter().map(|u| u * u).sum::<f64>().sqrt();
        assert!(row.iter().zip(state).all(|(a, b)| (a - b).abs() <= 1e-8 * size), "{n}: {row:?}");
        advance(&mut state, 0.5 * n as f64, 0.5 * (n + 1) as f64, 200);
    }
}

/// How often the programs that ran in `dir` have answered a request that begins so.
pub fn answered(dir: &Path, request: &str) -> usize {
    let text = fs::read_to_string(dir.join("answered")).unwrap_or_default();
    text.lines().filter(|line| line.starts_with(request)).count()
}

/// While its folder holds a file `broken`, it crashes on the last fine request.
#[test]
#[ignore = "the other tests start it as their stepper"]
fn program() {
    let Ok(noise) = std::env::var("NOISE").map(|text| text.parse::<f64>().unwrap()) else { return };
    println!("\nthe model is up");
    for line in io::stdin().lines().map(Result::unwrap) {
        let [kind, from, to, path] = line.splitn(4, ' ').collect::<Vec<_>>()[..] else { panic!() };
        if line.starts_with("fine 5.5 ") && Path::new("broken").exists() {
            eprintln!("out of fuel");
            std::process::exit(3);
        }
        let bytes = fs::read(path).unwrap();
        let mut state: Vec<_> =
            bytes.as_chunks().0.iter().map(|&it| f64::from_le_bytes(it)).collect();
        let steps = if kind == "fine" { 200 } else { 4 };
        advance(&mut state, from.parse().unwrap(), to.parse().unwrap(), steps);
        let random = || (RandomState::new().hash_one(0) % 2001) as f64 / 1e3 - 1.0;
        let bytes = state.iter().flat_map(|u| (u * (1.0 + noise * random())).to_le_bytes());
        fs::write(path, bytes.collect::<Vec<_>>()).unwrap();
        let mut answered = OpenOptions::new().create(true).append(true).open("answered").unwrap();
        answered.write_all(format!("{line}\n").as_bytes()).unwrap();
        println!("parapod done");
    }
}
