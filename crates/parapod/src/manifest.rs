//! Whose a result folder is, and whether a run may resume in it or write over it.

use std::path::{Path, PathBuf};
use std::{fs, io};

use parapod_engine::{Job, Settings, TASK_FORMAT};
use parapod_output::{counted, is_result_file};
use parapod_problem::{Problem, quote};
use serde::{Deserialize, Serialize};

use crate::{Error, ErrorKind, Options};

const FORMAT: u32 = 1;
const NAME: &str = "manifest.json";

/// The subfolder with the manifest, the journal and the objects.
pub(crate) fn work_folder(dir: &Path) -> PathBuf {
    dir.join("parapod-work")
}

/// The subfolder with the jobs of `launch`, each in a store whose name begins with its fingerprint.
pub(crate) fn stores_folder(dir: &Path) -> PathBuf {
    work_folder(dir).join("stores")
}

/// Whether `dir` belongs to a run.
pub(crate) fn is_claimed(dir: &Path) -> bool {
    work_folder(dir).join(NAME).exists()
}

/// The run that a work folder belongs to.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    format: u32,
    task_format: u32,

    problem: String,
    fingerprint: String,
    pub settings: Settings,
    /// The iterations behind the folder's results.
    pub iterations: usize,
    /// What the solver of a `[stepper]` last said of itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub solver: Option<String>,
}

/// How a run begins in a folder.
#[derive(PartialEq)]
pub(crate) struct Start {
    pub manifest: Manifest,
    /// Whether the folder's work so far is kept.
    pub resume: bool,
    /// What the user may not expect of it.
    pub note: Option<String>,
}

impl Start {
    /// Changes nothing on the disk.
    pub fn decide(dir: &Path, problem: &Problem, options: &Options) -> Result<Self, Error> {
        let shown = dir.display();
        let refuse = |why: String| {
            let remedy = "choose another folder with --out, or pass --overwrite to replace it";
            Err(Error::new(ErrorKind::BadInput, format!("{shown} {why}; {remedy}")))
        };
        let manifest = Manifest {
            format: FORMAT,
            task_format: TASK_FORMAT,

            problem: problem.name.clone(),
            fingerprint: problem.fingerprint().to_owned(),
            settings: options.settings(),
            iterations: 0,
            solver: None,
        };
        let fresh = Self { manifest, resume: false, note: None };
        let results = result_files(dir).map_err(|cause| {
            Error::new(ErrorKind::BadInput, format!("cannot use {shown} for results: {cause}"))
        })?;
        if options.overwrite {
            return Ok(fresh);
        }
        let path = work_folder(dir).join(NAME);
        let stored = match fs::read(&path) {
            Ok(bytes) => serde_json::from_slice::<Manifest>(&bytes).ok(),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                return match results.iter().min() {
                    Some(name) => {
                        refuse(format!("already holds a {name}, and no run to resume from"))
                    }
                    None => Ok(fresh),
                };
            }
            Err(cause) => return Err(storage("read", &path, cause)),
        };
        let Some(mut stored) =
            stored.filter(|m| m.format == FORMAT && m.task_format <= TASK_FORMAT)
        else {
            return refuse("holds a run that is damaged or from a newer release".to_owned());
        };
        if stored.fingerprint != problem.fingerprint() {
            return refuse(match stored.problem == problem.name {
                true => {
                    format!("holds a different problem: {} with other values", quote(&problem.name))
                }
                false => format!("holds a different problem, {}", quote(&stored.problem)),
            });
        }
        if problem.parareal.max_iterations.is_some_and(|limit| limit < stored.iterations) {
            let done = counted(stored.iterations, "iteration");
            return refuse(format!("holds the result of {done}, more than max_iterations allows"));
        }
        let (now, then) = (options.settings(), stored.settings.clone());
        stored.settings = match stored.has_been_run() {
            // More memory could lead to another solver and other bits, but less has to be kept to.
            true => Settings { memory: then.memory.min(now.memory), ..then },
            false => Settings { verify: then.verify, ..now },
        };
        Ok(match (stored.settings.verify, options.verify) {
            (false, true) => {
                let note = "--verify needs every iteration's states, which were not kept, so the run \
                            starts again. The earlier results stay until the new ones are ready.";
                let mut manifest = stored;
                manifest.settings = Settings { verify: true, resolved: None, ..manifest.settings };
                Self { manifest, resume: false, note: Some(note.to_owned()) }
            }
            (true, false) => {
                let note = "This run was started with --verify, and keeps it.";
                Self { manifest: stored, resume: true, note: Some(note.to_owned()) }
            }
            _ => Self { manifest: stored, resume: true, note: None },
        })
    }
}

impl Manifest {
    /// Whether the folder's records are in an earlier task format.
    pub fn is_outdated(&self) -> bool {
        self.task_format < TASK_FORMAT
    }

    /// Whether `run` has worked in the folder, and not only `launch`.
    pub fn has_been_run(&self) -> bool {
        self.is_outdated() || self.settings.resolved.is_some()
    }

    /// Takes over what a job has decided, for every later run in the folder.
    pub fn adopt(&mut self, job: &Job) {
        (self.task_format, self.settings) = (TASK_FORMAT, job.settings().clone());
    }

    /// Makes the folder this run's, and drops what was launched there for other problems.
    pub fn save(&self, dir: &Path) -> Result<(), Error> {
        for store in fs::read_dir(stores_folder(dir)).into_iter().flatten().flatten() {
            if !store.file_name().to_string_lossy().starts_with(&self.fingerprint) {
                fs::remove_dir_all(store.path())
                    .map_err(|cause| storage("remove", &store.path(), cause))?;
            }
        }
        let path = work_folder(dir).join(NAME);
        let partial = path.with_extension("partial");
        let write = || {
            let file = fs::File::create(&partial)?;
            serde_json::to_writer_pretty(&file, self)?;
            file.sync_all()?;
            fs::rename(&partial, &path)
        };
        write().map_err(|cause| storage("write", &path, cause))
    }
}

/// The files of `dir` that a run might write over.
fn result_files(dir: &Path) -> io::Result<Vec<String>> {
    let entries = match fs::read_dir(dir) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let names = entries.map(|entry| Ok(entry?.file_name().to_string_lossy().to_lowercase()));
    names.filter(|name| name.as_ref().map_or(true, |name| is_result_file(name))).collect()
}

fn storage(action: &str, path: &Path, cause: io::Error) -> Error {
    Error::new(ErrorKind::Other, format!("cannot {action} {}: {cause}", path.display()))
}
