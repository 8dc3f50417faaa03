//! `parapod run`.

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clap::ValueHint;

use super::console::{self, Failure};
use super::display::Display;
use super::{Input, summary};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// The result folder; a run of the same problem in it is resumed [default: NAME.parapod]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Start afresh, and replace whatever results the folder holds
    #[arg(long)]
    overwrite: bool,
    /// Each worker's bytes a second in the projected speed-up [default: 1GB]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| super::size(text.trim_end_matches("/s")))]
    bandwidth: Option<u64>,
}

static STOP: AtomicBool = AtomicBool::new(false);

pub fn run(arguments: Arguments, json: bool) -> Result<ExitCode, Failure> {
    let (mut display, mut stopping) = (Display::new(), false);
    let (problem, mut options) = arguments.input.load(display.log())?;
    options.overwrite = arguments.overwrite;
    options.bandwidth = arguments.bandwidth;
    let out = arguments.out.unwrap_or_else(|| format!("{}.parapod", problem.name()).into());

    stop_on_signals().map_err(|cause| Failure::other(format!("cannot catch Ctrl-C: {cause}")))?;
    let solved = crate::solve_watched(&problem, &out, &options, &STOP, |progress| {
        display.show(progress);
        if STOP.load(Relaxed) && !std::mem::replace(&mut stopping, true) {
            display.line("Stopping; a second Ctrl-C quits at once.");
        }
    });
    drop(display);
    // The steppers end here, so that their last words come before the summary.
    drop(options);
    let kind = solved.as_ref().err().map(crate::Error::kind);
    let can_resume = problem.parsed.stepper().is_some() && kind == Some(crate::ErrorKind::Other);
    if can_resume && out.is_dir() {
        console::say("The finished work is kept, and the same command goes on from it.");
    }
    if arguments.overwrite && (can_resume || kind == Some(crate::ErrorKind::Stopped)) {
        console::say("Leave out --overwrite when you resume, or the run starts afresh.");
    }
    summary::conclude(&solved?, &out, json)
}

/// The first Ctrl-C or SIGTERM sets [`STOP`] and the second exits. SIGHUP is left alone, so that
/// `nohup` works.
fn stop_on_signals() -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let _context = runtime.enter();
    #[cfg(unix)]
    let (mut interrupt, mut terminate) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
    };
    #[cfg(windows)]
    let (mut interrupt, mut terminate) =
        (tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_break()?);
    let listen = async move {
        loop {
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
            if STOP.swap(true, Relaxed) {
                console::say("");
                std::process::exit(1);
            }
        }
    };
    std::thread::Builder::new().spawn(move || runtime.block_on(listen)).map(drop)
}
