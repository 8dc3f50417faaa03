//! `parapod check`.

use std::process::ExitCode;
use std::sync::Arc;

use bytesize::ByteSize;
use parapod_output::{counted, scientific, significant};
use parapod_problem::escape;

use super::Input;
use super::console::{self, Failure};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
}

pub fn check(arguments: Arguments, json: bool) -> Result<ExitCode, Failure> {
    let (problem, options) = arguments.input.load(Arc::new(|_, _| {}))?;
    let outline = problem.check(&options)?;
    for warning in &outline.warnings {
        console::say(&format!("warning: {}", escape(warning)));
    }
    if json {
        return console::print(&serde_json::json!(outline).to_string());
    }
    let size = |bytes| ByteSize(bytes).display().si().to_string();
    let [end, step, warmup] =
        [outline.end, outline.step, outline.warmup].map(|t| significant(t, 6));
    let mut method =
        format!("{}, {}", outline.method, counted(outline.subintervals, "subinterval"));
    if outline.warmup > 0.0 {
        method += &format!(" after a warm-up to t = {warmup}");
    }
    let (shared, besides) = match outline.stepper {
        Some(_) => ("initial state", ", besides the stepper's own"),
        None => ("system", ""),
    };
    let mut lines = vec![
        format!("{} is valid.", arguments.input.file.display()),
        format!("  unknowns   {}", outline.unknowns),
        match outline.scheme.as_str() {
            "stepper" => format!("  time grid  the stepper's own, to t = {end}"),
            "steady" => "  time grid  none: the steady state".to_owned(),
            scheme => format!(
                "  time grid  {} of {step} to t = {end}, {scheme}",
                counted(outline.steps, "step")
            ),
        },
        format!("  method     {method}, tolerance {}", scientific(outline.tolerance)),
        format!(
            "  memory     about {}: {} for the {shared}, and {} at {}{besides}",
            size(outline.memory),
            size(outline.memory_shared),
            counted(outline.tasks, "running task"),
            size(outline.memory_task),
        ),
        format!("  storage    about {} during the run, with the results", size(outline.storage)),
    ];
    lines.extend(outline.stepper.map(|name| match options.steppers.get(&name) {
        Some(_) => format!("  stepper    {name}, whose command `check` does not start"),
        None => format!("  stepper    {name}, for which `run` needs --stepper {name}='COMMAND'"),
    }));
    lines.extend(outline.notes);
    console::print(&lines.iter().map(|line| escape(line)).collect::<Vec<_>>().join("\n"))
}
