//! `parapod jobs`, `cancel`, `resume` and `delete`.

use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use parapod_api::v1::{DeleteJobRequest, Job, JobState, ListJobsRequest, ResumeJobRequest};
use parapod_output::{duration, scientific};
use parapod_problem::escape;
use serde_json::{Value, json};
use tonic::Code;

use super::client::{Jobs, Server, Target};
use crate::cli::console::{self, Failure};

#[derive(clap::Args)]
pub struct List {
    #[command(flatten)]
    server: Server,
}

#[derive(clap::Args)]
pub struct Delete {
    #[command(flatten)]
    target: Target,
    /// Delete it even if it has not ended
    #[arg(long)]
    force: bool,
}

pub async fn list(arguments: List, json: bool) -> Result<ExitCode, Failure> {
    let client = arguments.server.connect()?;
    let (mut all, mut request) = (Vec::new(), ListJobsRequest::default());
    loop {
        let page = client.call(async |mut jobs| jobs.list_jobs(request.clone()).await).await?;
        let page = page.into_inner();
        all.extend(page.jobs);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    console::print(&if json {
        Value::from_iter(all.iter().map(to_json)).to_string()
    } else {
        table(&all)
    })
}

pub async fn cancel(target: Target, json: bool) -> Result<ExitCode, Failure> {
    let job = target.server.connect()?.cancel(&target.id).await?;
    console::print(&match job.state() {
        _ if json => to_json(&job).to_string(),
        JobState::Cancelled => format!("Job {} is cancelled.", job.id),
        state => format!("Job {} had ended already: {}.", job.id, state.label()),
    })
}

pub async fn resume(target: Target, json: bool) -> Result<ExitCode, Failure> {
    let request = ResumeJobRequest { id: target.id };
    let resume = async |mut jobs: Jobs| jobs.resume_job(request.clone()).await;
    let job = target.server.connect()?.call(resume).await?.into_inner();
    console::print(&match json {
        true => to_json(&job).to_string(),
        false => format!("Job {0} goes on; `parapod watch {0}` follows it.", job.id),
    })
}

pub async fn delete(arguments: Delete, json: bool) -> Result<ExitCode, Failure> {
    let Delete { target: Target { id, server }, force } = arguments;
    let mut repeated = false;
    let delete = async |mut jobs: Jobs| {
        let repeated = std::mem::replace(&mut repeated, true);
        match jobs.delete_job(DeleteJobRequest { id: id.clone(), force }).await {
            // The call whose answer was lost has done it.
            Err(status) if repeated && status.code() == Code::NotFound => Ok(()),
            result => result.map(drop),
        }
    };
    let client = server.connect()?;
    client.job(&id).await?;
    client.call(delete).await?;
    console::print(&match json {
        true => json!({ "id": id, "deleted": true }).to_string(),
        false => format!("Job {id} is deleted."),
    })
}

pub fn to_json(job: &Job) -> Value {
    let (progress, last) = (job.progress.clone().unwrap_or_default(), job.iterations.last());
    json!({
        "id": job.id,
        "name": job.name,
        "state": job.state().label(),
        "message": job.message,
        "resumable": job.resumable,
        "method": job.method,
        "unknowns": job.unknowns,
        "subintervals": job.subintervals,
        "submitted": job.submit_unix_millis as f64 / 1e3,
        "seconds": progress.seconds,
        "iterations": last.map_or(0, |pass| pass.k),
        "estimate": last.map(|pass| pass.estimate),
        "tasks_waiting": progress.tasks_waiting,
        "tasks_running": progress.tasks_running,
        "tasks_resumed": progress.tasks_resumed,
    })
}

fn table(jobs: &[Job]) -> String {
    let header = ["ID", "PROBLEM", "STATE", "METHOD", "ITERATIONS", "ESTIMATE", "AGE", "NOTE"];
    let row = |job: &Job| {
        let submitted = SystemTime::UNIX_EPOCH + Duration::from_millis(job.submit_unix_millis);
        let last = job.iterations.last();
        let cells = [
            job.id.clone(),
            job.name.clone(),
            job.state().label(),
            job.method.clone(),
            last.map_or(0, |pass| pass.k).to_string(),
            last.map_or("-".to_owned(), |pass| scientific(pass.estimate)),
            duration(submitted.elapsed().unwrap_or_default().as_secs_f64().ceil()),
            if job.state() == JobState::Converged { String::new() } else { job.message.clone() },
        ];
        cells.map(|cell| escape(&cell))
    };
    let rows: Vec<_> =
        std::iter::once(header.map(String::from)).chain(jobs.iter().map(row)).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; 8] = std::array::from_fn(|column| width(column).min(60));
    let line = |row: &[String; 8]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:<width$}  "));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
