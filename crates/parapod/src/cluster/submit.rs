//! `parapod submit`.

use std::path::PathBuf;
use std::process::ExitCode;

use bytes::Bytes;
use clap::ValueHint;
use parapod_api::chunks;
use parapod_api::v1::submit_job_request::Part;
use parapod_api::v1::{FilePiece, JobHeader, SubmitJobRequest};
use parapod_problem::{Bundle, Problem, escape};

use super::client::{Jobs, Server};
use super::fetch::{Destination, conclude};
use super::{jobs, watch};
use crate::cli::console::{self, Failure};

#[derive(clap::Args)]
pub struct Arguments {
    /// The problem file, in TOML or JSON
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
    /// Override a key of the file, as in mesh.cells=64
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Also solve sequentially, for each iteration's true error and a measured speed-up
    #[arg(long)]
    verify: bool,
    /// Follow the job until it ends
    #[arg(long)]
    wait: bool,
    /// Follow the job, and download its results into this folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Replace whatever results the folder holds
    #[arg(long, requires = "out")]
    overwrite: bool,
    /// Submitting again with the same ID gives the same job instead of a second one
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    #[command(flatten)]
    server: Server,
}

pub async fn submit(arguments: Arguments, json: bool) -> Result<ExitCode, Failure> {
    let bundle = Bundle::load(&arguments.file, &arguments.set)?;
    // The coordinator checks too, but only here can an error show its line.
    Problem::parse(&bundle)?;
    let destination = arguments.out.map(|dir| Destination { dir, overwrite: arguments.overwrite });
    if let Some(destination) = &destination {
        destination.forewarn()?;
    }
    let header = JobHeader {
        request_id: arguments.request_id.unwrap_or_else(|| uuid::Uuid::new_v4().to_string()),
        name: bundle.name().to_owned(),
        problem: bundle.text().to_owned(),
        overrides: bundle.overrides().to_vec(),
        verify: arguments.verify,
    };
    let parts = parts(header, &bundle);
    let mut client = arguments.server.connect()?;
    let upload = async |mut jobs: Jobs| jobs.submit_job(futures::stream::iter(parts.clone())).await;
    let job = client.call(upload).await?.into_inner();

    if !arguments.wait && destination.is_none() {
        watch::introduction(&job).iter().for_each(|line| console::say(&escape(line)));
        return console::print(&if json { jobs::to_json(&job).to_string() } else { job.id });
    }
    if !json {
        console::print(&job.id)?;
    }
    let job = watch::follow(&mut client, job).await?;
    conclude(&client, &job, destination.as_ref(), json).await
}

fn parts(header: JobHeader, bundle: &Bundle) -> Vec<SubmitJobRequest> {
    let files = bundle.files().flat_map(|(name, data)| {
        // An empty piece opens each file, so that an empty file exists too.
        let pieces = std::iter::once(Bytes::new()).chain(chunks(Bytes::copy_from_slice(data)));
        pieces.map(|data| Part::File(FilePiece { name: name.to_owned(), data }))
    });
    let parts = std::iter::once(Part::Header(header)).chain(files);
    parts.map(|part| SubmitJobRequest { part: Some(part) }).collect()
}
