//! `parapod watch`.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use parapod_api::v1::{Job, JobState, WatchJobRequest};
use parapod_api::{Backoff, is_transient};
use parapod_output::counted;
use parapod_schedule::{self as schedule, Count, Iteration};
use tonic::Status;

use super::client::{Client, Target};
use super::fetch::conclude;
use crate::Progress;
use crate::cli::console::Failure;
use crate::cli::display::Display;

/// The words of one lasting trouble may differ with every retry, so they are shown only so often.
const HOLD_BACK: Duration = Duration::from_secs(2);

pub async fn watch(target: Target, json: bool) -> Result<ExitCode, Failure> {
    let mut client = target.server.connect()?;
    let job = client.job(&target.id).await?;
    let job = follow(&mut client, job).await?;
    conclude(&client, &job, None, json).await
}

/// What a user should know of a job from the start.
pub fn introduction(job: &Job) -> Vec<String> {
    let Job { id, name, method, .. } = job;
    let unknowns = counted(job.unknowns as usize, "unknown");
    let subintervals = counted(job.subintervals as usize, "subinterval");
    let first = format!("Job {id}: {name}, {unknowns} in {subintervals}, by {method}.");
    let warnings = job.warnings.iter().map(|warning| format!("warning: {warning}"));
    std::iter::once(first).chain(warnings).chain(job.notes.iter().cloned()).collect()
}

/// Whoever follows a job.
pub trait Audience {
    fn show(&mut self, progress: &Progress);
    /// News of a trouble, or of its end.
    fn line(&mut self, text: &str);
}

impl Audience for Display {
    fn show(&mut self, progress: &Progress) {
        Display::show(self, progress);
    }

    fn line(&mut self, text: &str) {
        Display::line(self, text);
    }
}

/// Shows a job's progress on standard error until it ends.
pub async fn follow(client: &mut Client, job: Job) -> Result<Job, Failure> {
    follow_for(Display::new(), client, job).await
}

/// Shows a job's progress until it ends, however often the coordinator restarts meanwhile.
pub async fn follow_for(
    audience: impl Audience,
    client: &mut Client,
    mut job: Job,
) -> Result<Job, Failure> {
    client.never_give_up();
    let mut screen = Screen { audience, told: String::new(), when: None };
    let (mut backoff, mut connected) = (Backoff::up_to(1), true);
    screen.show(&job);
    while !job.state().is_final() {
        let stream = async {
            let request = WatchJobRequest { id: job.id.clone() };
            let mut jobs = client.jobs().watch_job(request).await?.into_inner();
            loop {
                // A message that was held back may be the last for a long time.
                let Ok(latest) = tokio::time::timeout(HOLD_BACK, jobs.message()).await else {
                    screen.tell(&job);
                    continue;
                };
                let Some(latest) = latest? else { break };
                if !std::mem::replace(&mut connected, true) {
                    screen.audience.line("The coordinator is back.");
                    backoff.reset();
                }
                job = latest;
                screen.show(&job);
            }
            Ok::<_, Status>(())
        };
        match stream.await {
            Ok(()) if job.state().is_final() => break,
            Ok(()) => {}
            Err(status) if !is_transient(&status) => return Err(client.failure(&status)),
            Err(status) if std::mem::take(&mut connected) => {
                screen.audience.line(&format!("Reconnecting: {}", client.unavailable(&status)));
            }
            Err(_) => {}
        }
        backoff.wait().await;
    }
    Ok(job)
}

struct Screen<A> {
    audience: A,
    /// The job's latest message that was shown, and when.
    told: String,
    when: Option<Instant>,
}

impl<A: Audience> Screen<A> {
    fn show(&mut self, job: &Job) {
        self.audience.show(&progress(job));
        self.tell(job);
    }

    fn tell(&mut self, job: &Job) {
        let due = self.when.is_none_or(|when| when.elapsed() >= HOLD_BACK);
        if job.message.is_empty() || job.state().is_final() {
            self.told.clear();
        } else if job.message != self.told && due {
            let label = if job.state() == JobState::Waiting { "Waiting" } else { "Note" };
            self.audience.line(&format!("{label}: {}", job.message));
            (self.told, self.when) = (job.message.clone(), Some(Instant::now()));
        }
    }
}

fn progress(job: &Job) -> Progress {
    let remote = job.progress.clone().unwrap_or_default();
    let count = |done: u64, total: u64| Count { done: done as usize, total: total as usize };
    let counts = remote.counts.iter();
    let counted = schedule::Progress {
        iteration: remote.iteration as usize,
        tasks: count(counts.clone().map(|c| c.done).sum(), counts.clone().map(|c| c.total).sum()),
        roles: counts.filter_map(|c| Some((c.role().known()?, count(c.done, c.total)))).collect(),
        remaining: remote.seconds_remaining,
        clock: remote.seconds,
        ..schedule::Progress::default()
    };
    let iterations = job.iterations.iter().map(|pass| Iteration {
        k: pass.k as usize,
        estimate: pass.estimate,
        error: pass.error,
        modes: vec![pass.modes_max as usize],
        ..Iteration::default()
    });
    let status = schedule::Status {
        method: job.method.clone(),
        iterations: iterations.collect(),
        ..schedule::Status::default()
    };
    let running = remote.running.iter().filter_map(|task| {
        Some((task.role().known()?, task.iteration as usize, task.steps_done, task.steps_total))
    });

    let mut progress = Progress::default();
    (progress.tolerance, progress.notes) = (job.tolerance, introduction(job));
    progress.job = Some(job.id.clone());
    progress.follow(&counted, &status, running);
    if job.state() != JobState::Running || job.progress.is_none() {
        (progress.activity, progress.remaining) = (job.state().label(), None);
    }
    progress
}
