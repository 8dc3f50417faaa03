//! `--stepper NAME=COMMAND`, and the programs that those flags stand for.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parapod_parareal::Solver;
use parapod_problem::{MAX_STEPPER_NAME, is_stepper_name, quote};

use crate::log::Log;
use crate::program::Program;

const DEFAULT_TIMEOUT: f64 = 3600.0;

/// The programs that a process may run as steppers.
#[derive(Clone, Debug, clap::Args)]
pub struct StepperFlags {
    /// The shell command that the name in a [stepper] stands for; repeatable
    #[arg(long, env = "PARAPOD_STEPPER", hide_env_values = true)]
    #[arg(value_name = "NAME=COMMAND", value_parser = named_command)]
    stepper: Vec<(String, String)>,
    /// The longest that a stepper may take over one request; 0 for no limit
    #[arg(long, env = "PARAPOD_STEPPER_TIMEOUT", value_name = "SECONDS", value_parser = seconds)]
    #[arg(default_value_t = DEFAULT_TIMEOUT)]
    stepper_timeout: f64,
}

impl Default for StepperFlags {
    fn default() -> Self {
        Self { stepper: Vec::new(), stepper_timeout: DEFAULT_TIMEOUT }
    }
}

fn named_command(text: &str) -> Result<(String, String), String> {
    match text.split_once('=').map(|(name, command)| (name.trim(), command.trim())) {
        Some((name, _)) if !is_stepper_name(name) => Err(format!(
            "the name before `=` must be 1 to {MAX_STEPPER_NAME} letters, digits, `-`, `_` or `.`"
        )),
        Some((name, command)) if !command.is_empty() => Ok((name.to_owned(), command.to_owned())),
        _ => Err("expected a name and a command, as in burgers='python model.py'".to_owned()),
    }
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    let seconds = text.trim().parse().ok().filter(|&it| Duration::try_from_secs_f64(it).is_ok());
    seconds.ok_or("expected a number of seconds, or 0 for no limit")
}

impl StepperFlags {
    /// The programs, with their output in the log of a service. None starts before it is needed.
    pub fn steppers(&self) -> Result<Steppers, String> {
        self.steppers_with(Arc::new(|stepper, line| tracing::info!(stepper, "{line}")))
    }

    /// The same, with their output in `log`.
    pub fn steppers_with(&self, log: Log) -> Result<Steppers, String> {
        let timeout =
            Some(Duration::from_secs_f64(self.stepper_timeout)).filter(|limit| !limit.is_zero());
        let mut programs = BTreeMap::new();
        for (name, command) in &self.stepper {
            let program = Program::new(name, command, timeout, log.clone());
            if programs.insert(name.clone(), Arc::new(program)).is_some() {
                return Err(format!("--stepper gives the name {} twice", quote(name)));
            }
        }
        Ok(Steppers(programs))
    }
}

/// Programs by name. Clones share the running processes, which end with the last of them.
#[derive(Clone, Default)]
pub struct Steppers(BTreeMap<String, Arc<Program>>);

impl Steppers {
    /// The program of this name.
    pub fn get(&self, name: &str) -> Option<Arc<dyn Solver>> {
        Some(self.0.get(name)?.clone())
    }

    /// All programs, in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Arc<dyn Solver>)> {
        self.0.iter().map(|(name, program)| (name.as_str(), program.clone() as Arc<dyn Solver>))
    }

    /// Ends the processes that have no request, and waits for them.
    pub fn close(&self) {
        self.0.values().for_each(|program| program.close());
    }
}
