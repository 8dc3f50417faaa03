//! The last words of a run.

use std::path::Path;
use std::process::ExitCode;

use parapod::{Evidence, Report, Solution};
use parapod_output::{Document, counted, duration, significant};
use parapod_problem::escape;
use serde_json::json;

use super::console::{self, Failure};

const LISTED_QUANTITIES: usize = 8;

/// Prints the summary of the results in `dir`, or under `--json` the report with `out` added, and
/// gives the exit status of the verdict.
pub fn conclude(solution: &Solution, dir: &Path, json: bool) -> Result<ExitCode, Failure> {
    let (report, evidence) = (solution.report(), solution.evidence());
    let lines = [findings(report, evidence), contents(report, dir)].concat();
    let summary: Vec<_> = lines.iter().map(|line| escape(line)).collect();
    if json {
        console::say(&summary.join("\n"));
        let mut object = json!(Document { report, evidence });
        object["out"] = json!(dir.to_string_lossy());
        console::print(&object.to_string())?;
    } else {
        console::print(&summary.join("\n"))?;
    }
    Ok(ExitCode::from(if report.converged { 0 } else { 3 }))
}

/// How a run went, and what it found.
pub fn findings(report: &Report, evidence: &Evidence) -> Vec<String> {
    let verdict = match report.message.starts_with(&report.verdict.to_string()) {
        true => report.message.clone(),
        false => format!("{}. {}", report.verdict, report.message),
    };
    let mut lines = vec![String::new(), verdict];
    lines.extend(report.warnings.iter().map(|warning| format!("warning: {warning}")));
    lines.extend(evidence.sentences(report.steps).into_iter().filter(|_| report.end != 0.0));
    let mut time = format!("Wall time: {}", duration(report.seconds.wall));
    if let Some(sequential) = report.seconds.sequential {
        time += &format!("; sequential stepping took {}", duration(sequential));
    }
    lines.push(time + ".");
    lines.extend(report.speedup.sentences());
    if !report.advice.is_empty() {
        lines.extend([String::new(), "What to try:".to_owned()]);
        lines.extend(report.advice.iter().map(|advice| format!("  {advice}")));
    }
    if report.converged && (1..=LISTED_QUANTITIES).contains(&report.series.len()) {
        let width = report.series.iter().map(|q| q.name.chars().count()).max().unwrap_or(0).min(40);
        let [end, half] = [report.end, report.end / 2.0].map(|time| significant(time, 6));
        let row = |name: &str, last: String, mean: String| {
            // A steady state has no time.
            if report.end == 0.0 {
                format!("  {name:<width$}  {last}")
            } else {
                format!("  {name:<width$}  {last:<16}  {mean}")
            }
        };
        lines.push(String::new());
        lines.extend(
            (report.end != 0.0)
                .then(|| row("", format!("at t = {end}"), format!("mean from t = {half}"))),
        );
        for quantity in &report.series {
            let [last, mean] = [quantity.last, quantity.late_mean].map(|v| significant(v, 6));
            lines.push(row(&quantity.name, last, mean));
        }
    }
    lines
}

/// What the result folder `dir` holds.
pub fn contents(report: &Report, dir: &Path) -> Vec<String> {
    let mut lines = vec![String::new(), format!("Results in {}:", dir.display())];
    let meshes = report.files.iter().filter(|name| name.ends_with(".vtu")).count();
    let paraview = format!("for ParaView, with {}", counted(meshes, ".vtu file"));
    let groups: [(&[&str], &str); 6] = [
        (&["report.html"], "open this first"),
        (&["report.json"], "the same for scripts"),
        (&["series.csv"], "the quantities against time"),
        (&["states.npy", "times.npy", "nodes.npy"], "the solution, for NumPy"),
        (&["fields.npy", "field_times.npy"], "the solution at the chosen times"),
        (&["solution.pvd"], &paraview),
    ];
    for (names, purpose) in groups {
        let written = names.iter().copied().filter(|name| report.files.iter().any(|f| f == name));
        let names = written.collect::<Vec<_>>().join(", ");
        if !names.is_empty() {
            lines.push(format!("  {names:<32}  {purpose}"));
        }
    }
    lines
}
