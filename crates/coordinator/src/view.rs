//! What clients are told about a job.

use parapod_api::v1::{self, Heartbeat, JobState, TaskRole};
use parapod_engine::Job;
use parapod_schedule::{Progress, Status, Task};

const MOST_RUNNING: usize = 256;

/// A job that has just been accepted.
pub(crate) fn accepted(id: String, name: String, job: &Job) -> v1::Job {
    v1::Job {
        id,
        name,
        submit_unix_millis: crate::catalog::unix_millis(),
        state: JobState::Queued.into(),
        method: job.method().to_owned(),
        unknowns: job.needs().unknowns as u64,
        subintervals: job.boundaries().len().saturating_sub(1) as u64,
        tolerance: job.config().tolerance,
        notes: job.notes().to_vec(),
        warnings: job.warnings().to_vec(),
        ..v1::Job::default()
    }
}

pub(crate) fn progress(
    progress: &Progress,
    running: &[(&Task, Heartbeat)],
    resumed: usize,
) -> v1::Progress {
    let counts = progress.roles.iter().map(|(role, count)| v1::TaskCount {
        role: TaskRole::from(*role).into(),
        done: count.done as u64,
        total: count.total as u64,
    });
    let running = running.iter().take(MOST_RUNNING).map(|(task, heartbeat)| v1::RunningTask {
        name: task.name.clone(),
        role: TaskRole::from(task.role).into(),
        iteration: task.iteration as u64,
        subinterval: task.subinterval.map(|n| n as u64),
        steps_done: heartbeat.steps_done,
        steps_total: heartbeat.steps_total,
    });
    v1::Progress {
        stage: progress.stage as u64,
        iteration: progress.iteration as u64,
        counts: counts.collect(),
        tasks_waiting: progress.waiting as u64,
        tasks_running: progress.running as u64,
        sweeping: progress.sweeping,
        seconds: progress.clock,
        seconds_remaining: progress.remaining,
        tasks_resumed: resumed as u64,
        running: running.collect(),
    }
}

/// Adds what the method has found out to a job that was `accepted`.
pub(crate) fn set_status(job: &mut v1::Job, accepted: &v1::Job, status: &Status) {
    job.method.clone_from(&status.method);
    let later = status.notes.iter().filter(|note| !accepted.notes.contains(note));
    job.notes = accepted.notes.iter().chain(later).cloned().collect();
    let iterations = status.iterations.iter().map(|pass| v1::Iteration {
        k: pass.k as u64,
        estimate: pass.estimate,
        error: pass.error,
        modes_max: pass.modes.iter().copied().max().unwrap_or(0) as u64,
    });
    job.iterations = iterations.collect();
}

/// A job as listings show it.
pub(crate) fn brief(mut job: v1::Job) -> v1::Job {
    job.iterations = job.iterations.pop().into_iter().collect();
    job.progress.iter_mut().for_each(|progress| progress.running.clear());
    v1::Job { notes: Vec::new(), warnings: Vec::new(), files: Vec::new(), ..job }
}
