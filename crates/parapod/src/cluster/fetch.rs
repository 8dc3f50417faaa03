//! `parapod fetch`, and the last words about a job.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueHint;
use parapod_api::v1::{DownloadJobRequest, Job, JobState, ResultFile};
use parapod_output::{Document, is_result_file};
use parapod_problem::{escape, quote};
use serde_json::json;
use tonic::Status;

use super::client::{Client, Jobs, Target};
use crate::cli::console::{self, Failure};
use crate::cli::summary;
use crate::{Evidence, Report};

const REPORT: &str = "report.json";

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: Target,
    /// The result folder [default: ID.parapod]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Replace whatever results the folder holds
    #[arg(long)]
    overwrite: bool,
}

pub async fn fetch(arguments: Arguments, json: bool) -> Result<ExitCode, Failure> {
    let client = arguments.target.server.connect()?;
    let job = client.job(&arguments.target.id).await?;
    let dir = arguments.out.unwrap_or_else(|| format!("{}.parapod", arguments.target.id).into());
    conclude(&client, &job, Some(&Destination { dir, overwrite: arguments.overwrite }), json).await
}

/// Downloads a job's results if they are wanted, says how it ended, and gives the exit status.
/// The summary goes to standard error, so that standard output holds only an id or JSON.
pub async fn conclude(
    client: &Client,
    job: &Job,
    destination: Option<&Destination>,
    json: bool,
) -> Result<ExitCode, Failure> {
    let id = &job.id;
    resuming(job).iter().for_each(|line| console::say(line));
    require_results(job)?;
    if let Some(destination) = destination {
        destination.fill(client, job).await?;
    }
    let read = async |jobs| {
        let mut text = Vec::new();
        download(jobs, id, REPORT, &mut text).await.map(|()| text)
    };
    let text = client.call(read).await?;
    let unreadable = |cause| Failure::other(format!("cannot read the job's {REPORT}: {cause}"));
    let report: Report = serde_json::from_slice(&text).map_err(unreadable)?;
    let evidence: Evidence = serde_json::from_slice(&text).map_err(unreadable)?;

    let mut lines = summary::findings(&report, &evidence);
    let mut object = json!(Document { report: &report, evidence: &evidence });
    (object["id"], object["state"]) = (json!(id), json!(job.state().label()));
    if let Some(Destination { dir, .. }) = destination {
        lines.extend(summary::contents(&report, dir));
        object["out"] = json!(dir.to_string_lossy());
    } else {
        lines.extend([String::new(), format!("For the results: parapod fetch {id} --out DIR")]);
    }
    lines.iter().for_each(|line| console::say(&escape(line)));
    if json {
        console::print(&object.to_string())?;
    }
    Ok(ExitCode::from(if job.state() == JobState::Converged { 0 } else { 3 }))
}

/// How to go on with a job that failed, if that is possible.
pub fn resuming(job: &Job) -> Option<String> {
    let id = &job.id;
    (job.state() == JobState::Failed && job.resumable).then(|| {
        format!(
            "The finished work is kept: `parapod resume {id}` goes on from it, and `delete` frees it."
        )
    })
}

/// Says why a job has no results, if it has none.
pub fn require_results(job: &Job) -> Result<(), Failure> {
    let Job { id, message, .. } = job;
    match job.state() {
        state if state.has_results() => Ok(()),
        JobState::BadInput => Err(Failure::bad_input(message)),
        JobState::Failed => Err(Failure::other(format!("job {id} failed: {message}"))),
        JobState::Cancelled => Err(Failure::other(format!("job {id} has no results: {message}"))),
        _ => {
            Err(Failure::other(format!("job {id} has not ended; `parapod watch {id}` follows it")))
        }
    }
}

async fn download(
    mut jobs: Jobs,
    id: &str,
    name: &str,
    out: &mut impl Write,
) -> Result<(), Status> {
    let request = DownloadJobRequest { id: id.to_owned(), names: vec![name.to_owned()] };
    let mut pieces = jobs.download_job(request).await?.into_inner();
    while let Some(piece) = pieces.message().await? {
        out.write_all(&piece.file.unwrap_or_default().data)
            .map_err(|cause| unwritable(name, &cause))?;
    }
    Ok(())
}

/// A failure on this side, which no retry will mend.
fn unwritable(name: &str, cause: &io::Error) -> Status {
    Status::aborted(format!("cannot write {name}: {cause}"))
}

/// A local folder for a job's results.
pub struct Destination {
    pub dir: PathBuf,
    pub overwrite: bool,
}

impl Destination {
    /// Tells of trouble with the folder before a job is submitted for it.
    pub fn forewarn(&self) -> Result<(), Failure> {
        self.warning()?.iter().for_each(|warning| console::say(&escape(warning)));
        Ok(())
    }

    /// What [`Self::forewarn`] says.
    pub fn warning(&self) -> Result<Option<String>, Failure> {
        let (dir, is_taken) = (self.dir.display(), !self.earlier_results()?.is_empty());
        let warning = format!("warning: {dir} holds results; different ones need --overwrite");
        Ok((is_taken && !self.overwrite).then_some(warning))
    }

    fn earlier_results(&self) -> Result<Vec<String>, Failure> {
        let names = fs::read_dir(&self.dir).and_then(|entries| {
            entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
        });
        let mut names: Vec<String> = match names {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
            names => names.map_err(|cause| {
                Failure::bad_input(format!(
                    "cannot use {} for results: {cause}",
                    self.dir.display()
                ))
            })?,
        };
        names.retain(|name| is_result_file(&name.to_lowercase()));
        Ok(names)
    }

    /// Changes the folder only once every file has arrived whole.
    pub async fn fill(&self, client: &Client, job: &Job) -> Result<(), Failure> {
        let (dir, id) = (&self.dir, &job.id);
        let failed = |cause: io::Error| {
            Failure::other(format!("cannot write in {}: {cause}", dir.display()))
        };
        let earlier = self.earlier_results()?;
        // Only the reports, which hold times, differ between two runs of one problem.
        let is_replaceable = |name: &String| {
            let file = job.files.iter().find(|file| file.name == *name);
            file.is_some_and(|file| name.starts_with("report.") || holds(dir, file))
        };
        let same = earlier.iter().all(is_replaceable)
            && (earlier.is_empty() || earlier.iter().any(|name| name == "states.npy"));
        if !same && !self.overwrite {
            return Err(Failure::bad_input(format!(
                "{} holds other results; fetch job {id} into another folder, or with --overwrite",
                dir.display()
            )));
        }

        fs::create_dir_all(dir).map_err(failed)?;
        let staging = tempfile::TempDir::with_prefix_in(".fetching-", dir).map_err(failed)?;
        for file in &job.files {
            let (name, path) = (&file.name, staging.path().join(&file.name));
            if !is_result_file(name) || path.parent() != Some(staging.path()) {
                return Err(Failure::other(format!(
                    "{} is not the name of a result file",
                    quote(name)
                )));
            }
            let save = async |jobs| {
                let mut out = File::create(&path).map_err(|cause| unwritable(name, &cause))?;
                download(jobs, id, name, &mut out).await
            };
            client.call(save).await?;
            if !holds(staging.path(), file) {
                return Err(Failure::other(format!(
                    "{name} was damaged on its way; fetch it again"
                )));
            }
        }
        earlier.iter().try_for_each(|name| fs::remove_file(dir.join(name))).map_err(failed)?;
        let publish =
            |file: &ResultFile| fs::rename(staging.path().join(&file.name), dir.join(&file.name));
        job.files.iter().try_for_each(publish).map_err(failed)
    }
}

/// Whether `dir` holds exactly this file.
fn holds(dir: &Path, file: &ResultFile) -> bool {
    parapod_api::describe_file(dir, file.name.clone()).is_ok_and(|found| found == *file)
}
