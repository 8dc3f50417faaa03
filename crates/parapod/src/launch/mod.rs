//! `parapod launch`: processes that a scheduler started together become a cluster for one job.
//!
//! One of them leads. It takes the result folder's [`seat`], whose file says where its [`door`] is,
//! and runs the store, the coordinator and the client. The others follow: they come to the door,
//! run a worker each, and are told the exit status there. Only that one file passes through the
//! shared file system, whose caches may be a minute behind.

mod arguments;
mod door;
mod folder;
mod follow;
mod job;
mod lead;
mod meet;
mod network;
mod seat;
mod services;
mod team;
mod wire;

use std::process::ExitCode;

use parapod_api::CancellationToken;

pub use self::arguments::Arguments;
use self::meet::Part;
use self::team::{GRACE, Team};
use crate::cli::console::Failure;

pub async fn launch(arguments: Arguments, json: bool) -> Result<ExitCode, Failure> {
    arguments.log.install(json);
    allow_many_connections();
    let (stop, team) = (stop_on_signal()?, Team::from_environment(arguments.processes));
    let status = match stop.run_until_cancelled(meet::meet(&arguments, &team)).await {
        Some(part) => match part? {
            Part::Lead(seat, door) => lead::lead(&arguments, &team, *seat, door, &stop, json).await,
            Part::Follow(line) => follow::follow(&arguments, line, &stop).await?,
            Part::Leave(status) => status,
        },
        None if team.is_first() => return Err(lead::stopped()),
        None => 1,
    };
    Ok(ExitCode::from(status))
}

/// Ends the process over its flags, about which only the first of a launch speaks.
pub fn refuse(error: &clap::Error) -> ! {
    if Team::from_environment(None).is_first() {
        error.exit();
    }
    if error.use_stderr() {
        std::thread::sleep(GRACE);
    }
    std::process::exit(error.exit_code())
}

/// A token that SIGTERM or SIGINT cancels. Only a later SIGINT ends the process at once: at a time
/// limit Slurm sends SIGTERM twice, and the leader still has records to save.
#[cfg(unix)]
fn stop_on_signal() -> Result<CancellationToken, Failure> {
    use tokio::signal::unix::{SignalKind, signal};
    let listen = |kind| {
        signal(kind).map_err(|cause| Failure::other(format!("cannot listen for signals: {cause}")))
    };
    let mut terminate = listen(SignalKind::terminate())?;
    let mut interrupt = listen(SignalKind::interrupt())?;
    let stop = CancellationToken::new();
    let token = stop.clone();
    tokio::spawn(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        token.cancel();
        if interrupt.recv().await.is_some() {
            std::process::exit(1);
        }
    });
    Ok(stop)
}

#[cfg(not(unix))]
fn stop_on_signal() -> Result<CancellationToken, Failure> {
    Ok(parapod_api::stop_on_signal()?)
}

/// The leader has three connections with each process, and the usual soft limit is 1024.
fn allow_many_connections() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
        let current = current.map(|now| now.max(maximum.unwrap_or(u64::MAX).min(1 << 16)));
        _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
    }
}
