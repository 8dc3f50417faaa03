//! `parapod submit`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::ValueHint;
use parapod_api::v1::JobHeader;
use parapod_problem::{Bundle, Problem, escape};

use super::client::Server;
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
    /// Also estimate the errors of the time step and of the mesh, by further solves
    #[arg(long)]
    accuracy: bool,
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
    let request_id = arguments.request_id.unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
    let (verify, accuracy) = (arguments.verify, arguments.accuracy);
    let options = JobHeader { request_id, verify, accuracy, ..JobHeader::default() };
    let mut client = arguments.server.connect()?;
    let job = client.submit(&bundle, options).await?;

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
