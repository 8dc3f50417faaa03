//! Bad input exits 2, says where, and leaves nothing behind.

use crate::support::{Desk, RING};

/// Replaces one line of the ring, and expects `check` and `run` to point at that line.
#[track_caller]
fn refused(key: &str, replacement: &str, words: &str) {
    let number = RING.lines().position(|line| line.starts_with(key)).unwrap();
    let desk = Desk::with(RING.replace(RING.lines().nth(number).unwrap(), replacement));
    for command in ["check", "run"] {
        let ran = desk.parapod(&format!("{command} p.toml")).exits(2);
        let ran = ran.says(&format!("p.toml:{}:", number + 1)).says(words);
        assert!(ran.stdout.is_empty() && ran.stderr.len() < 2000, "{}", ran.stderr);
    }
    assert!(!desk.path("p.parapod").exists());
}

#[test]
fn an_unknown_key_suggests_the_near_one() {
    refused("diffusion", "difusion = 0.05", "did you mean `diffusion`");
}

#[test]
fn a_malformed_formula_is_shown() {
    refused("source", "source = \"cos(x - * t)\"", "cos(x - * t)");
}

#[test]
fn an_unknown_name() {
    refused("source", "source = \"omega*t\"", "`omega`");
}

#[test]
fn a_formula_that_is_not_finite_on_the_mesh() {
    refused("source", "source = \"log(x - 1)\"", "finite");
    refused("initial", "initial = \"1/x\"", "finite");
}

#[test]
fn negative_diffusion() {
    refused("diffusion", "diffusion = -0.05", "negative");
    refused("diffusion", "diffusion = \"cos(x)\"", "negative");
}

#[test]
fn a_velocity_of_the_wrong_length() {
    refused("velocity", "velocity = [1, 2]", "2 components");
}

#[test]
fn a_step_of_zero() {
    refused("step", "step = 0", "time.step");
}

#[test]
fn a_formula_nested_absurdly_deep() {
    let formula = format!("{}x{}", "(".repeat(20_000), ")".repeat(20_000));
    refused("source", &format!("source = \"{formula}\""), "equation.source");
}

#[test]
fn a_mesh_that_cannot_fit_in_memory() {
    let desk = Desk::with(
        "[mesh]\nbox = [1, 1, 1]\ncells = 1000\n[equation]\ndiffusion = 1\n[time]\nend = 1\nstep = 0.1\n",
    );
    desk.run("out", "--memory 16GB").exits(2).says("p.toml:3:").says("memory");
    desk.run("out", "--set mesh.cells=100000").exits(2).says("mesh.cells");
    desk.run("out", "--set mesh.cells=64 --memory 1MB").exits(2).says("memory");
    assert!(!desk.path("out").exists());
}

#[test]
fn bad_arguments() {
    let desk = Desk::with(RING);
    desk.parapod("run absent.toml").exits(2).says("absent.toml");
    desk.run("out", "--set mesh.cell=8").exits(2).says("`cells`");
    desk.run("out", "--set nothing").exits(2).says("nothing");
    desk.run("out", "--threads 0").exits(2).says("--threads");
    desk.run("out", "--memory lots").exits(2).says("512MiB");
    desk.run("p.toml", "").exits(2).says("p.toml");
    assert_eq!(desk.read("p.toml"), RING.as_bytes());
}

#[test]
fn an_error_is_json_too() {
    let answer = Desk::with(RING).run("out", "--set time.step=0 --json").exits(2).json();
    assert_eq!(answer["error"]["kind"], "bad_input");
    assert!(answer["error"]["message"].as_str().unwrap().contains("time.step"));
}
