//! Problem files and their inputs, as users write them.

mod arrays;
mod bounds;
mod bundles;
mod formulas;
mod matrices;
mod problems;
mod steppers;
mod tables;

use parapod_problem::{Bundle, Error, Problem};
use proptest::test_runner::{Config, RngSeed};

const PDE: &str = r#"[parameters]
eps = 0.1

[mesh]
box = ["2*pi", 1]
cells = 8

[equation]
diffusion = "eps"
source = "cos(y) * t"

[time]
end = 2
step = 0.25
"#;

const SYSTEM: &str = "system.operators = [{ matrix = 'A' }]\ntime = { end = 1, step = 0.5 }";

fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        cases: 512,
        ..Config::default()
    }
}

fn parse(text: &str, overrides: &[&str], files: &[(&str, &[u8])]) -> Result<Problem, Error> {
    let overrides = overrides.iter().map(|flag| flag.to_string()).collect();
    let files = files.iter().map(|(name, bytes)| (name.to_string(), bytes.to_vec()));
    Problem::parse(&Bundle::new("p.toml", text, overrides, files))
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, expected: &str) {
    let message = result.expect_err(expected).to_string();
    assert!(message.contains(expected), "{message:?} lacks {expected:?}");
}

/// Whatever the input, a refusal is one printable line and can be drawn.
fn assert_orderly<T>(result: Result<T, Error>) {
    let Err(error) = result else { return };
    assert!(!error.to_string().contains(char::is_control), "{:?}", error.to_string());
    let mut drawn = String::new();
    let handler = miette::GraphicalReportHandler::new_themed(miette::GraphicalTheme::none());
    handler.render_report(&mut drawn, &error).unwrap();
    assert!(!drawn.contains(|c: char| c.is_control() && c != '\n'), "{drawn:?}");
}

/// Damage of the kinds that editing and broken transfers leave.
fn damaged(original: &[u8]) -> impl proptest::strategy::Strategy<Value = Vec<u8>> + use<> {
    use proptest::prelude::*;
    let original = original.to_vec();
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&b"0199-.,;e \n\"'[]{}()=#%"[..])];
    prop::collection::vec((any::<prop::sample::Index>(), 0..8, byte), 1..4).prop_map(move |edits| {
        let mut bytes = original.clone();
        for (at, kind, byte) in edits {
            let at = at.index(bytes.len());
            match kind {
                0 => bytes.truncate(at + 1),
                1 if bytes.len() > 1 => _ = bytes.remove(at),
                2..5 => bytes.insert(at, byte),
                _ => bytes[at] = byte,
            }
        }
        bytes
    })
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}
