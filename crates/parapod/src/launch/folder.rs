//! The result folder of a launch, under the rules and the lock of `run`.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use parapod_problem::Problem;
use parapod_schedule::local::{self, Folder};

use crate::cli::console::Failure;
use crate::manifest::{Manifest, Start, stores_folder, work_folder};
use crate::{Error, Options};

/// A result folder that this launch has to itself.
pub struct Claim {
    out: PathBuf,
    manifest: Manifest,
    /// Whether the folder held no run before.
    is_fresh: bool,
    /// Where the store keeps the job.
    pub store: PathBuf,
    pub notes: Vec<String>,
    lock: Folder,
}

impl Claim {
    /// Begins as `start` was decided, unless the folder has changed since.
    pub fn new(
        out: &Path,
        problem: &Problem,
        options: &Options,
        start: Start,
    ) -> Result<Self, Failure> {
        let work = work_folder(out);
        let mut lock = Folder::open(&work).map_err(Error::from_runner)?;
        if Start::decide(out, problem, options)? != start {
            return Err(Error::from_runner(local::Error::Locked(work)).into());
        }
        let Start { manifest, resume, note } = start;
        if !resume {
            lock.clear().map_err(Error::from_runner)?;
        }
        if options.overwrite {
            remove(&stores_folder(out))?;
        }
        manifest.save(out)?;

        // A stored job cannot be changed, so each that the manifest admits has a store of its own.
        let store = stores_folder(out).join(format!(
            "{}-{}-{}-{}-{}",
            problem.fingerprint(),
            problem.parareal.max_iterations.unwrap_or(0),
            problem.output.vtu_every,
            u8::from(manifest.settings.verify),
            u8::from(options.accuracy),
        ));
        let mut notes = Vec::from_iter(note);
        if resume && !store.exists() {
            if stores_folder(out).exists() {
                notes.push(
                    "The earlier launch had another --accuracy, max_iterations or vtu_every, so this one starts again."
                        .to_owned(),
                );
            } else if manifest.has_been_run() {
                notes.push("`launch` cannot use the work of `run`, so it starts again.".to_owned());
            }
        }
        Ok(Claim { out: out.to_owned(), manifest, is_fresh: !resume, store, notes, lock })
    }

    pub fn verifies(&self) -> bool {
        self.manifest.settings.verify
    }

    /// Notes that the folder has the results of so many iterations, and drops the jobs before.
    pub fn finish(&mut self, iterations: usize) -> Result<(), Failure> {
        self.manifest.iterations = iterations;
        self.manifest.save(&self.out)?;
        let stores = fs::read_dir(stores_folder(&self.out)).into_iter().flatten().flatten();
        stores
            .map(|entry| entry.path())
            .filter(|it| *it != self.store)
            .try_for_each(|it| remove(&it))
    }

    /// A job that can never finish must not keep the corrected problem out of the folder.
    pub fn abandon(self) {
        if self.is_fresh {
            // NFS cannot remove a folder that holds an open file.
            drop(self.lock);
            _ = fs::remove_dir_all(work_folder(&self.out));
        }
    }
}

fn remove(dir: &Path) -> Result<(), Failure> {
    match fs::remove_dir_all(dir) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => {
            Err(Failure::other(format!("cannot remove {}: {cause}", dir.display())))
        }
        _ => Ok(()),
    }
}
