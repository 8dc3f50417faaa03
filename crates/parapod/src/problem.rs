//! A problem, and what solving it will take.

use std::path::Path;

use parapod_engine::{Job, Room, Settings};
use parapod_problem::{Bundle, quote};
use parapod_schedule::local::{Folder, Limits};
use serde::Serialize;

use crate::options::thread_count;
use crate::{Error, Options};

/// A parsed problem file, with the contents of the files that it names.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) bundle: Bundle,
    pub(crate) parsed: parapod_problem::Problem,
}

/// Where the text of a problem comes from.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Source<'a> {
    /// A problem file, to which the names in it are relative.
    File(&'a Path),
    /// TOML or JSON that a program made. Messages give keys instead of lines, and the names in it
    /// are relative to the current folder.
    Generated {
        /// What the report calls the problem.
        name: &'a str,
        /// The problem.
        text: &'a str,
    },
}

/// What `parapod check` prints. Sizes are estimates, in bytes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Outline {
    /// The length of the state vector.
    pub unknowns: usize,
    /// The end of the time interval.
    pub end: f64,
    /// The number of fine time steps.
    pub steps: usize,
    /// The length of each.
    pub step: f64,
    /// The time-stepping scheme; `stepper` for a solver of the user's.
    pub scheme: String,
    /// The name in the problem's `[stepper]`, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stepper: Option<String>,
    /// The method; never `auto`.
    pub method: String,
    /// The end of the sequential warm-up; 0 without one.
    pub warmup: f64,
    /// The number of subintervals.
    pub subintervals: usize,
    /// The relative error to reach.
    pub tolerance: f64,
    /// The tasks that would run at once.
    pub tasks: usize,
    /// The memory that those tasks and the assembled system need.
    pub memory: u64,
    /// The memory of the assembled system, which each process holds once.
    pub memory_shared: u64,
    /// The memory of each running task.
    pub memory_task: u64,
    /// The storage for states, bases and series during the run, and for the result files.
    pub storage: u64,
    /// The choices that were made for the user, and why.
    pub notes: Vec<String>,
    /// What may make the solution differ from the one that the user means.
    pub warnings: Vec<String>,
}

impl Problem {
    /// Reads a problem file, in TOML or JSON. Each override is `KEY=VALUE`, as after `--set`.
    pub fn load(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self, Error> {
        Self::with_files(Source::File(path.as_ref()), overrides, [])
    }

    /// Reads a problem, of whose files some are given by name and contents instead of on the disk.
    pub fn with_files(
        source: Source<'_>,
        overrides: &[&str],
        files: impl IntoIterator<Item = (String, Vec<u8>)>,
    ) -> Result<Self, Error> {
        let overrides: Vec<_> = overrides.iter().map(|&each| each.to_owned()).collect();
        let bundle = match source {
            Source::File(path) => Bundle::load_with(path, &overrides, files),
            Source::Generated { name, text } => {
                Bundle::new(format!("<{name}>"), text, overrides, files).gather(Path::new(""))
            }
        };
        Self::parse(bundle.map_err(Error::bad_input)?)
    }

    /// The same problem, whose results hold no files for ParaView.
    pub fn without_vtu(mut self) -> Self {
        self.bundle = self.bundle.with_override("output.vtu_every=0");
        self
    }

    /// Parses the text of a problem that names no files.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        Self::parse(Bundle::from_text("problem.toml", text))
    }

    fn parse(bundle: Bundle) -> Result<Self, Error> {
        let parsed = parapod_problem::Problem::parse(&bundle).map_err(Error::bad_input)?;
        Ok(Self { bundle, parsed })
    }

    /// The file's name without folder and extension.
    pub fn name(&self) -> &str {
        &self.parsed.name
    }

    /// Validates the problem on its mesh, and says what a solve with these options would take.
    pub fn check(&self, options: &Options) -> Result<Outline, Error> {
        let (job, limits) = self.job(options.settings(), options)?;
        let (time, needs) = (self.parsed.time, job.needs());
        Ok(Outline {
            unknowns: needs.unknowns,
            end: time.end,
            steps: time.steps,
            step: time.step(),
            scheme: job.stepper().map_or(self.parsed.scheme.to_string(), |_| "stepper".to_owned()),
            stepper: job.stepper().map(str::to_owned),
            method: job.method().to_owned(),
            warmup: time.time(job.boundaries()[0]),
            subintervals: job.boundaries().len() - 1,
            tolerance: job.config().tolerance,
            tasks: limits.tasks,
            memory: needs.shared + limits.tasks as u64 * needs.task,
            memory_shared: needs.shared,
            memory_task: needs.task,
            storage: needs.storage,
            notes: job.notes().to_vec(),
            warnings: job.warnings().to_vec(),
        })
    }

    /// Refuses to solve with a stepper whose name stands for nothing.
    pub(crate) fn require_solver(&self, options: &Options) -> Result<(), Error> {
        let name = self.parsed.stepper().map(|stepper| &stepper.name);
        let Some(name) = name.filter(|name| options.steppers.get(name).is_none()) else {
            return Ok(());
        };
        let error =
            self.parsed.place("stepper.name").error(format!("no command is given for `{name}`"));
        let given: Vec<_> = options.steppers.names().map(quote).collect();
        let help = match given.is_empty() {
            true => format!("add --stepper {name}='COMMAND'"),
            false => format!("add --stepper {name}='COMMAND'; there is only {}", given.join(", ")),
        };
        Err(Error::bad_input(error.with_help(help)))
    }

    pub(crate) fn job(
        &self,
        settings: Settings,
        options: &Options,
    ) -> Result<(Job, Limits), Error> {
        let job = Job::new(self.bundle.clone(), settings).map_err(Error::from_engine)?;
        Self::fitted(job, options)
    }

    /// The job that takes over from a folder in an earlier task format.
    pub(crate) fn migrated(
        &self,
        settings: Settings,
        folder: &Folder,
        options: &Options,
    ) -> Result<(Job, Limits), Error> {
        let (records, objects) = folder.contents().map_err(Error::from_runner)?;
        let job = Job::migrated(self.bundle.clone(), settings, &records, &objects);
        Self::fitted(job.map_err(Error::from_engine)?, options)
    }

    fn fitted(mut job: Job, options: &Options) -> Result<(Job, Limits), Error> {
        let memory = options.memory_limit();
        job.require_memory(memory).map_err(Error::from_engine)?;
        if options.accuracy {
            job = job.with_accuracy(Room::of(memory)).map_err(Error::from_engine)?;
        }
        if let Some(solver) = job.stepper().and_then(|name| options.steppers.get(name)) {
            job = job.with_solver(solver);
        }
        let needs = job.needs();
        let mut limits =
            Limits::new(thread_count(options.threads), memory, needs.shared, needs.task);
        if !job.is_parallel() {
            limits.tasks = 1;
        }
        limits.cache = needs.cache.unwrap_or(limits.cache);
        Ok((job, limits))
    }
}
