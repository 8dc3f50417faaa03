//! The input is a Gmsh file. Its length chooses the keys that it is read with.

#![no_main]

use parapod_fem::Discretisation;
use parapod_fuzz::{TIME, orderly, parse};

const KEYS: [&str; 3] = ["refine = 0", "glue = true", "refine = 1"];

/// Well under the cap of `run.sh`, so that a larger mesh has to be refused.
const MEMORY: u64 = 256 << 20;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let keys = KEYS[input.len() % KEYS.len()];
    let text = format!("{TIME}\nmesh = {{ file = 'input', {keys} }}\nequation.diffusion = 1");
    let Some(problem) = parse(&text, input) else { return };
    if let Some(mesh) = orderly(Discretisation::new(problem.into(), MEMORY)) {
        orderly(mesh.assemble(0));
    }
});
