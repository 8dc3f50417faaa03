//! The commands that work on this machine, and the terminal that all commands share.

pub mod check;
pub mod console;
pub mod display;
pub mod init;
pub mod run;
pub mod summary;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use bytesize::ByteSize;
use clap::ValueHint;
use parapod_stepper::{Log, StepperFlags};

use crate::{Error, ErrorKind, Options, Problem};

const MAX_THREADS: u64 = 4096;

/// A problem and the resources to solve it with.
#[derive(clap::Args)]
struct Input {
    /// The problem file, in TOML or JSON
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
    /// Override a key of the file, as in mesh.cells=64
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Threads to use [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_THREADS))]
    threads: Option<u64>,
    /// Memory to stay within, as in 2GB or 512MiB [default: 3/4 of the machine's or container's]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory: Option<u64>,
    /// Also solve sequentially, for each iteration's true error and a measured speed-up
    #[arg(long)]
    verify: bool,
    /// Also estimate the errors of the time step and of the mesh, by further solves
    #[arg(long)]
    accuracy: bool,
    #[command(flatten)]
    steppers: StepperFlags,
}

impl Input {
    /// What a stepper prints goes to `log`.
    fn load(&self, log: Log) -> Result<(Problem, Options), Error> {
        let overrides: Vec<_> = self.set.iter().map(String::as_str).collect();
        let mut options = Options {
            threads: self.threads.and_then(|threads| NonZeroUsize::new(threads as usize)),
            memory: self.memory,
            verify: self.verify,
            accuracy: self.accuracy,
            ..Options::default()
        };
        let steppers = self.steppers.steppers_with(log);
        let steppers = steppers.map_err(|cause| Error::new(ErrorKind::BadInput, cause))?;
        steppers.iter().for_each(|(name, program)| options.steppers.insert(name, program));
        Ok((Problem::load(&self.file, &overrides)?, options))
    }
}

pub fn size(text: &str) -> Result<u64, &'static str> {
    match text.trim().parse::<ByteSize>() {
        Ok(size) if size.as_u64() > 0 => Ok(size.as_u64()),
        _ => Err("expected a positive size, such as 2GB or 512MiB"),
    }
}
