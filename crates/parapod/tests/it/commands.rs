//! `check`, `init`, `schema` and `completions`, and the pipes of every command.

use std::fs;

use crate::support::{Desk, RING};

#[test]
fn check_describes_the_run_and_writes_nothing() {
    let desk = Desk::with(RING);
    let ran = desk.parapod("check p.toml").exits(0).says("unknowns   48").says("400 steps of 0.02");
    ran.says("adaptive, 12 subintervals").says("memory").says("storage");
    assert_eq!(fs::read_dir(desk.path(".")).unwrap().count(), 1);
}

#[test]
fn every_example_is_written_whole_and_is_valid() {
    let listing = Desk::with("").parapod("init --json").exits(0).json();
    let examples = listing["examples"].as_array().unwrap();
    assert!(examples.iter().any(|example| example["name"] == "kolmogorov"));
    for example in examples {
        let (desk, name) = (Desk::with(""), example["name"].as_str().unwrap());
        assert_ne!(example["description"], "", "{name}");
        desk.parapod(&format!("init {name}")).exits(0);
        desk.parapod(&format!("check {name}.toml")).exits(0);
    }
}

#[test]
fn init_never_overwrites() {
    let desk = Desk::with("");
    desk.write("abc.toml", "mine");
    desk.parapod("init abc").exits(2).says("abc.toml already exists");
    assert_eq!(desk.read("abc.toml"), b"mine");
    desk.parapod("init kolmogrov").exits(2).says("`kolmogorov`");
}

#[test]
fn the_schema_and_the_completions_know_the_names() {
    let desk = Desk::with("");
    assert!(desk.parapod("schema").exits(0).json()["properties"]["parareal"].is_object());
    for shell in ["bash", "zsh", "fish"] {
        desk.parapod(&format!("completions {shell}")).exits(0).says("overwrite");
    }
}

#[test]
fn closed_pipes_do_not_stop_a_command() {
    let desk = Desk::with(RING);
    for arguments in ["run p.toml", "check p.toml", "init", "schema", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = desk.command(arguments);
        let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
        assert_eq!(status.code(), Some(0), "{arguments}");
    }
    assert_eq!(desk.report("p.parapod")["converged"], true);
}
