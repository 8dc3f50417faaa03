//! `parapod._native`, the compiled part of the Python package in `python/parapod`.
//!
//! A solve runs on threads of its own, which never call Python. Python's threads come to them for
//! progress and for requests to a user's functions, and wait without the interpreter lock. So
//! Ctrl-C needs nothing from the numerics, and the interpreter may end at any time.
#![cfg(feature = "extension")]

mod board;
mod order;
mod run;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::panic::catch_unwind;
    use std::process::ExitCode;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::run::{Call, Run};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The status with which a Rust program ends after a panic.
    const PANICKED: u8 = 101;

    /// Runs the `parapod` command and gives its exit status. It may end the process.
    #[pyfunction]
    fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
        let code = py.detach(|| catch_unwind(|| parapod::command(words))).ok();
        (0..=u8::MAX).find(|&status| Some(ExitCode::from(status)) == code).unwrap_or(PANICKED)
    }
}
