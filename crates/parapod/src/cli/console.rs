//! Standard output, standard error and the exit status. Nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme};
use serde_json::json;

use crate::ErrorKind;

/// Why a command did not do its work.
pub struct Failure {
    kind: ErrorKind,
    error: Box<dyn Diagnostic + Send + Sync>,
}

impl Failure {
    /// Exits with status 2.
    pub fn bad_input(message: impl Display) -> Self {
        parapod_problem::Error::new(message).into()
    }

    /// Exits with status 1.
    pub fn other(message: impl Display) -> Self {
        Self { kind: ErrorKind::Other, ..Self::bad_input(message) }
    }

    /// Shows it on standard error, and under `--json` also as an object on standard output.
    pub fn show(self, json: bool) -> ExitCode {
        let (kind, status) = match self.kind {
            ErrorKind::BadInput => ("bad_input", 2),
            ErrorKind::Stopped => ("stopped", 1),
            _ => ("other", 1),
        };
        let mut drawn = String::new();
        if self.error.source_code().is_some() {
            let coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
            let theme = if coloured { GraphicalTheme::unicode() } else { GraphicalTheme::none() };
            let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
            _ = handler.render_report(&mut drawn, &*self.error);
        }
        // The first line that miette draws is the message again.
        let snippet = drawn.trim_start().split_once('\n').map_or("", |(_, snippet)| snippet);
        let label = if self.kind == ErrorKind::Stopped { "parapod" } else { "error" };
        say(format!("{label}: {}\n{snippet}", self.error).trim_end());
        if json {
            let message = self.error.to_string();
            _ = print(&json!({ "error": { "kind": kind, "message": message } }).to_string());
        }
        ExitCode::from(status)
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self { kind: error.kind(), error: Box::new(error) }
    }
}

impl From<Failure> for crate::Error {
    fn from(failure: Failure) -> Self {
        Self::new(failure.kind, failure.error)
    }
}

impl From<parapod_problem::Error> for Failure {
    fn from(error: parapod_problem::Error) -> Self {
        Self { kind: ErrorKind::BadInput, error: Box::new(error) }
    }
}

/// Writes a command's answer to standard output. A reader that has left is no failure.
pub fn print(text: &str) -> Result<ExitCode, Failure> {
    match writeln!(io::stdout(), "{text}") {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::other(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

/// Writes a line to standard error, if anyone is listening.
pub fn say(text: &str) {
    _ = writeln!(io::stderr(), "{text}");
}
