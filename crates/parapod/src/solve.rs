//! Solving a problem on this machine.

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parapod_engine::Job;
use parapod_output::counted;
use parapod_problem::Scheme;
use parapod_schedule::local::{self, Finished, Folder, Limits, Update};
use parapod_schedule::projection::Network;

use crate::manifest::{Start, work_folder};
use crate::{Error, ErrorKind, Options, Problem, Progress, Report, Solution, provenance};

/// Solves `problem` and writes its results into the folder `out`.
///
/// If the folder holds an earlier run of the same problem, finished or not, its work is reused.
/// If it holds another problem's results, that is an error unless [`Options::overwrite`] is set.
pub fn solve(
    problem: &Problem,
    out: impl AsRef<Path>,
    options: &Options,
) -> Result<Solution, Error> {
    solve_watched(problem, out, options, &AtomicBool::new(false), |_| {})
}

/// [`solve`], calling `watch` on this thread about ten times a second. Setting `stop` ends the
/// solve soon, with [`ErrorKind::Stopped`].
pub fn solve_watched(
    problem: &Problem,
    out: impl AsRef<Path>,
    options: &Options,
    stop: &AtomicBool,
    mut watch: impl FnMut(&Progress),
) -> Result<Solution, Error> {
    let (dir, work) = (out.as_ref(), work_folder(out.as_ref()));
    // The problem is validated before anything is created, and the lock comes only after that.
    problem.require_solver(options)?;
    let start = Start::decide(dir, &problem.parsed, options)?;
    let (mut job, mut limits) = problem.job(start.manifest.settings.clone(), options)?;
    if stop.load(Relaxed) {
        return Err(Error::from_runner(local::Error::Stopped));
    }
    let is_new = !dir.exists();
    let mut folder = Folder::open(&work).map_err(Error::from_runner)?;
    if Start::decide(dir, &problem.parsed, options)? != start {
        return Err(Error::from_runner(local::Error::Locked(work)));
    }
    let Start { mut manifest, resume, note } = start;
    if !resume {
        folder.clear().map_err(Error::from_runner)?;
    } else if manifest.is_outdated() {
        (job, limits) = problem.migrated(manifest.settings.clone(), &folder, options)?;
    }
    let solver = job.stepper().and_then(|name| options.steppers.get(name));
    let identity = solver.as_ref().and_then(|solver| solver.identity());
    let is_other = std::mem::replace(&mut manifest.solver, identity) != manifest.solver;
    if let Some(solver) = solver.filter(|_| resume && is_other) {
        provenance::confirm(&job, &*solver, (&folder, dir), stop)?;
    }
    if !resume || is_other || manifest.is_outdated() || manifest.settings != *job.settings() {
        manifest.adopt(&job);
        manifest.save(dir)?;
    }

    let mut progress = Progress { tolerance: job.config().tolerance, ..Progress::default() };
    progress.notes.push(introduction(&job, limits));
    progress.notes.extend(job.warnings().iter().map(|warning| format!("warning: {warning}")));
    progress.notes.extend(job.notes().iter().cloned().chain(note));
    let mut first = true;
    let ran = local::run(folder, job.plan(), &job, limits, stop, &mut |update: &Update| {
        if std::mem::take(&mut first) && update.resumed > 0 {
            let (done, dir) = (counted(update.resumed, "finished task"), dir.display());
            progress.notes.push(format!("Resuming from {done} in {dir}."));
            progress.notes.extend(job.stepper().map(|name| {
                format!("If the stepper `{name}` now computes something else, use --overwrite.")
            }));
        }
        let running = update.running.iter();
        let running = running.map(|r| (r.task.role, r.task.iteration, r.steps_done, r.steps_total));
        progress.follow(&update.progress, &update.status, running);
        watch(&progress);
    });
    let finished = ran.map_err(Error::from_runner).inspect_err(|error| {
        // Such a run can never finish, and must not keep the corrected problem out of the folder.
        if error.kind() == ErrorKind::BadInput && fs::remove_dir_all(&work).is_ok() && is_new {
            _ = fs::remove_dir(dir);
        }
    })?;

    (progress.activity, progress.remaining) = ("writing results".to_owned(), None);
    let report = write_results(&job, &finished, dir, options, stop, |fraction| {
        progress.fraction = fraction;
        watch(&progress);
    })?;
    manifest.iterations = finished.scheduler().status().passes.min(job.config().max_iterations);
    manifest.save(dir)?;
    Solution::new(dir, report)
}

fn introduction(job: &Job, limits: Limits) -> String {
    let (steps, parts) = (
        counted(job.problem().time.steps, "step"),
        counted(job.boundaries().len() - 1, "subinterval"),
    );
    let work = match (job.problem().scheme, job.stepper()) {
        (_, Some(name)) => format!("{parts} of the stepper `{name}`, by {}", job.method()),
        (Scheme::Steady, _) => "the steady state".to_owned(),
        _ => format!("{steps} in {parts}, by {}", job.method()),
    };
    let mut text = format!(
        "{}: {}, {work} on {}.",
        job.problem().name,
        counted(job.needs().unknowns, "unknown"),
        counted(limits.cores, "thread"),
    );
    if limits.tasks < limits.cores && job.has_passes() {
        text += &format!(" The memory allows {} at a time.", counted(limits.tasks, "task"));
    }
    text
}

fn write_results(
    job: &Job,
    finished: &Finished,
    dir: &Path,
    options: &Options,
    stop: &AtomicBool,
    mut watch: impl FnMut(f64),
) -> Result<Report, Error> {
    let mut network = Network::default();
    network.bandwidth = options.bandwidth.map_or(network.bandwidth, |bytes| bytes.max(1) as f64);
    let mut go_on = |fraction| {
        watch(fraction);
        !stop.load(Relaxed)
    };
    let (scheduler, objects) = (finished.scheduler(), finished.objects());
    let report = job.write_results_with(scheduler, objects, dir, network, &mut go_on);
    report.map_err(|error| match stop.load(Relaxed) {
        true => Error::from_runner(local::Error::Stopped),
        false => Error::from_engine(error),
    })
}
