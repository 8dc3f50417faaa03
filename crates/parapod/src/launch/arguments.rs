//! The flags of `parapod launch`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{ValueHint, value_parser};
use parapod_api::LogOptions;
use parapod_stepper::StepperFlags;

use crate::cli::size;

#[derive(clap::Args)]
#[command(mut_arg("log", |flag| flag.default_value("error")))]
pub struct Arguments {
    /// The problem file, in TOML or JSON
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Override a key of the file, as in mesh.cells=64
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
    /// The result folder, on a shared file system; a launch of the same problem in it is resumed [default: NAME.parapod]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Start afresh, and replace whatever results the folder holds
    #[arg(long)]
    pub overwrite: bool,
    /// Also solve sequentially, for each iteration's true error and a measured speed-up
    #[arg(long)]
    pub verify: bool,
    /// Also estimate the errors of the time step and of the mesh, by further solves
    #[arg(long)]
    pub accuracy: bool,
    /// Threads of each process [default: its share of the cores that it was given]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
    /// Memory of each process, as in 2GB or 512MiB [default: 3/4 of its share]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// Tasks that each process runs at once; they share its threads and its memory
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = value_parser!(u16).range(1..=256))]
    pub slots: u16,
    /// How many processes to wait for, if no launcher says
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub processes: Option<u32>,
    /// The network interface to use, by name, or by address on one node [default: any that works]
    #[arg(long, env = "PARAPOD_INTERFACE", value_name = "NAME")]
    pub interface: Option<String>,
    /// How long to wait for a process that is late or silent, or for a job that cannot go on
    #[arg(long, env = "PARAPOD_WAIT_SECONDS", value_name = "SECONDS", default_value_t = 60)]
    #[arg(value_parser = value_parser!(u32).range(2..=86_400))]
    pub wait_seconds: u32,
    #[command(flatten)]
    pub steppers: StepperFlags,
    #[command(flatten)]
    pub log: LogOptions,
}

impl Arguments {
    /// The result folder, which is known without reading the problem.
    pub fn out(&self) -> PathBuf {
        let name = self.file.file_stem().unwrap_or_default().to_string_lossy();
        self.out.clone().unwrap_or_else(|| format!("{name}.parapod").into())
    }

    pub fn wait(&self) -> Duration {
        Duration::from_secs(self.wait_seconds.into())
    }
}
