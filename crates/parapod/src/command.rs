//! The `parapod` command.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::cli::console::{self, Failure};
use crate::{cli, cluster, launch};

/// Solves time-dependent PDEs in parallel in time.
#[derive(Parser)]
#[command(name = "parapod", bin_name = "parapod", version, after_help = AFTER_HELP)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Write machine-readable JSON to standard output
    #[arg(long, global = true, display_order = 100)]
    json: bool,
}

const AFTER_HELP: &str = "\
To begin: parapod init mixing && parapod run mixing.toml

Exit status: 0 done and converged; 2 bad input; 3 not converged or diverged; 1 anything else.";

#[derive(Subcommand)]
enum Command {
    /// Solve a problem on this machine, or resume it
    Run(cli::run::Arguments),
    /// Solve a problem on all the processes that srun or mpirun starts, or resume it
    Launch(launch::Arguments),
    /// Validate a problem and show what solving it will take
    Check(cli::check::Arguments),
    /// Write an example problem, or list the examples
    Init(cli::init::Arguments),
    #[command(flatten)]
    Cluster(cluster::Command),
    /// Print the JSON Schema of the problem file, for editors
    Schema,
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command with these words, of which the first is its own name. It may end the process.
pub fn command(words: impl IntoIterator<Item = OsString>) -> ExitCode {
    let words: Vec<_> = words.into_iter().collect();
    let Arguments { command, json } = Arguments::try_parse_from(&words).unwrap_or_else(|error| {
        match words.iter().skip(1).find(|word| *word != "--json") {
            Some(word) if word == "launch" => launch::refuse(&error),
            _ => error.exit(),
        }
    });
    let result = match command {
        Command::Run(arguments) => cli::run::run(arguments, json),
        Command::Launch(arguments) => {
            return cluster::block_on(launch::launch(arguments, json), json);
        }
        Command::Check(arguments) => cli::check::check(arguments, json),
        Command::Init(arguments) => cli::init::init(arguments, json),
        Command::Cluster(command) => return cluster::run(command, json),
        Command::Schema => {
            console::print(&format!("{:#}", parapod_problem::json_schema().as_value()))
        }
        Command::Completions { shell } => completions(shell),
    };
    result.unwrap_or_else(|failure| failure.show(json))
}

fn completions(shell: clap_complete::Shell) -> Result<ExitCode, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "parapod", &mut script);
    console::print(String::from_utf8_lossy(&script).trim_end())
}
