//! What Python asks for, and doing it.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use parapod::{Cluster, Error, Options, Problem, Progress, Solver, Source};
use pyo3::prelude::*;

/// The `Order` of `_run.py`, which describes the fields.
#[derive(FromPyObject)]
pub struct Order {
    source: Text,
    settings: Settings,
    server: Option<Server>,
}

#[derive(FromPyObject)]
struct Text {
    path: Option<PathBuf>,
    name: String,
    text: String,
    overrides: Vec<String>,
    files: Vec<(String, Vec<u8>)>,
}

#[derive(FromPyObject)]
struct Settings {
    threads: Option<NonZeroUsize>,
    memory: Option<u64>,
    verify: bool,
    accuracy: bool,
    overwrite: bool,
    stepper: Option<String>,
}

#[derive(FromPyObject)]
struct Server {
    url: String,
    token: String,
    tls_ca: Option<PathBuf>,
    retry_seconds: u64,
}

/// Where the results go.
pub struct Folder {
    pub path: PathBuf,
    /// Whether it is deleted once Python has read it.
    pub is_scratch: bool,
}

impl Order {
    pub fn carry_out(
        self,
        folder: &Folder,
        solver: Arc<dyn Solver>,
        stop: &AtomicBool,
        watch: impl FnMut(&Progress),
    ) -> Result<(), Error> {
        let problem = self.source.problem()?;
        let problem = if folder.is_scratch { problem.without_vtu() } else { problem };
        let (options, out) = (self.settings.options(solver), &folder.path);
        let solution = match self.server {
            Some(server) => server.cluster().solve(&problem, out, &options, stop, watch),
            None => parapod::solve_watched(&problem, out, &options, stop, watch),
        };
        solution.map(drop)
    }
}

impl Text {
    fn problem(self) -> Result<Problem, Error> {
        let generated = Source::Generated { name: &self.name, text: &self.text };
        let overrides: Vec<_> = self.overrides.iter().map(String::as_str).collect();
        let source = self.path.as_deref().map_or(generated, Source::File);
        Problem::with_files(source, &overrides, self.files)
    }
}

impl Settings {
    fn options(self, solver: Arc<dyn Solver>) -> Options {
        let mut options = Options::default();
        (options.threads, options.memory) = (self.threads, self.memory);
        (options.verify, options.accuracy) = (self.verify, self.accuracy);
        options.overwrite = self.overwrite;
        if let Some(name) = self.stepper {
            options.steppers.insert(name, solver);
        }
        options
    }
}

impl Server {
    fn cluster(self) -> Cluster {
        let patience = Duration::from_secs(self.retry_seconds);
        let cluster = Cluster::new(self.url).with_token(self.token).with_patience(patience);
        self.tls_ca.into_iter().fold(cluster, Cluster::with_tls_ca)
    }
}
