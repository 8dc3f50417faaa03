//! `parapod init`.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use parapod_problem::{Bundle, Error, quote};
use serde_json::json;

use super::console::{self, Failure};

/// The example problems and their data, by path.
const FILES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/problems.rs"));

#[derive(clap::Args)]
pub struct Arguments {
    /// The example to write into the current folder, as EXAMPLE.toml
    example: Option<String>,
}

/// The name and text of each example. One in a subfolder needs a program that is not embedded.
fn examples() -> impl Iterator<Item = (&'static str, &'static str)> {
    FILES.iter().filter_map(|(path, bytes)| {
        let name = path.strip_suffix(".toml").filter(|name| !name.contains('/'))?;
        Some((name, str::from_utf8(bytes).ok()?))
    })
}

pub fn init(arguments: Arguments, json: bool) -> Result<ExitCode, Failure> {
    let Some(wanted) = arguments.example else { return list(json) };
    let wanted = wanted.trim_end_matches(".toml");
    let Some((name, text)) = examples().find(|(name, _)| *name == wanted) else {
        let error = Error::new(format!("there is no example {}", quote(wanted)));
        return Err(error.suggesting(wanted, examples().map(|(name, _)| name)).into());
    };
    let path = format!("{name}.toml");
    let named = Bundle::from_text(&path, text).files_named()?;
    let data = FILES.iter().copied().filter(|(path, _)| named.iter().any(|name| name == path));
    // Data that is there already, from another example for instance, is left alone.
    let missing = data.filter(|(path, bytes)| !fs::read(path).is_ok_and(|found| found == *bytes));
    let files: Vec<_> = [(path.as_str(), text.as_bytes())].into_iter().chain(missing).collect();
    if let Some((taken, _)) = files.iter().find(|(path, _)| fs::symlink_metadata(path).is_ok()) {
        return Err(Failure::bad_input(format!("{taken} already exists; nothing was written")));
    }
    for (path, bytes) in &files {
        create(Path::new(path), bytes)
            .map_err(|e| Failure::other(format!("cannot write {path}: {e}")))?;
    }
    let written: Vec<_> = files.iter().map(|(path, _)| *path).collect();
    if json {
        return console::print(&json!({ "problem": path, "files": written }).to_string());
    }
    console::print(&format!("Wrote {}.\nSolve it with: parapod run {path}", written.join(", ")))
}

fn create(path: &Path, bytes: &[u8]) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create_new(path)?.write_all(bytes)
}

fn list(json: bool) -> Result<ExitCode, Failure> {
    // An example opens with a comment, whose first line says what it is.
    let described = examples().map(|(name, text)| {
        (name, text.lines().find_map(|line| line.strip_prefix("# ")).unwrap_or_default())
    });
    if json {
        let entries = described.map(|(name, about)| json!({ "name": name, "description": about }));
        return console::print(&json!({ "examples": entries.collect::<Vec<_>>() }).to_string());
    }
    let width = examples().map(|(name, _)| name.len()).max().unwrap_or(0);
    let lines: String =
        described.map(|(name, about)| format!("  {name:<width$}  {about}\n")).collect();
    console::print(&format!(
        "Examples:\n{lines}Write one into this folder with: parapod init EXAMPLE"
    ))
}
