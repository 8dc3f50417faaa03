//! A service's logs.

use std::io::IsTerminal;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

/// What a service logs.
#[derive(Clone, Debug, clap::Args)]
pub struct LogOptions {
    /// The least important messages to log: error, warn, info or debug
    #[arg(long, env = "PARAPOD_LOG", value_name = "LEVEL", default_value = "info")]
    pub log: LevelFilter,
    /// The form of a log line
    #[arg(long, env = "PARAPOD_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub log_format: LogFormat,
}

/// The form of a log line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum LogFormat {
    /// A message and its fields
    Text,
    /// One JSON object
    Json,
}

impl LogOptions {
    /// Sends this process's logs to standard error; as JSON if the options or `json` say so.
    pub fn install(&self, json: bool) {
        // Libraries stay silent at every level, as their messages can hold headers and keys.
        let registry =
            tracing_subscriber::registry().with(Targets::new().with_target("parapod", self.log));
        let layer =
            tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false);
        if json || self.log_format == LogFormat::Json {
            registry.with(layer.json().flatten_event(true)).init();
        } else {
            registry.with(layer.with_ansi(std::io::stderr().is_terminal())).init();
        }
    }
}
