//! The last words of a run.

use std::path::Path;
use std::process::ExitCode;

use parapod_output::{Document, counted, duration, significant};
use parapod_problem::escape;
use serde_json::json;

use super::console::{self, Failure};
use crate::{Evidence, Report, Solution};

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
    lines.extend(evidence.accuracy_sentences(report));
    lines.extend(evidence.sentences(report.steps).into_iter().filter(|_| report.end != 0.0));
    let mut time = format!("Wall time: {}", duration(report.seconds.wall));
    if let Some(sequential) = report.seconds.sequential {
        time += &format!("; sequential stepping took {}", duration(sequential));
    }
    if let Some(accuracy) = evidence.accuracy.as_ref().filter(|it| it.seconds > 0.0) {
        time += &format!("; the accuracy took {} more", duration(accuracy.seconds));
    }
    lines.push(time + ".");
    lines.extend(report.speedup.sentences());
    if !report.advice.is_empty() {
        lines.extend([String::new(), "What to try:".to_owned()]);
        lines.extend(report.advice.iter().map(|advice| format!("  {advice}")));
    }
    if report.converged && (1..=LISTED_QUANTITIES).contains(&report.series.len()) {
        lines.push(String::new());
        lines.extend(quantities(report, evidence));
    }
    lines
}

/// A table of the quantities. A steady state has no time, and so needs no heading for its values.
fn quantities(report: &Report, evidence: &Evidence) -> Vec<String> {
    let width = report.series.iter().map(|q| q.name.chars().count()).max().unwrap_or(0).min(40);
    let (is_steady, errors) = (report.end == 0.0, evidence.accuracy.as_ref().map(|it| &it.series));
    let shown = [true, errors.is_some() && !is_steady, errors.is_some(), !is_steady];
    let row = |name: &str, cells: [String; 4]| {
        let cells = cells.iter().zip(shown).filter(|cell| cell.1);
        let cells: String = cells.map(|(cell, _)| format!("  {cell:<16}")).collect();
        format!("  {name:<width$}{cells}").trim_end().to_owned()
    };
    let [end, half] = [report.end, report.end / 2.0].map(|time| significant(time, 6));
    let last = if is_steady { String::new() } else { format!("at t = {end}") };
    let heading =
        [last, "error of step".into(), "error of mesh".into(), format!("mean from t = {half}")];
    let rows = report.series.iter().enumerate().map(|(column, quantity)| {
        let [last, mean] = [quantity.last, quantity.late_mean].map(|v| significant(v, 6));
        let [time, mesh] =
            errors.and_then(|all| Some(all.get(column)?.cells())).unwrap_or_default();
        row(&quantity.name, [last, time, mesh, mean])
    });
    Some(row("", heading)).filter(|heading| !heading.is_empty()).into_iter().chain(rows).collect()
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
