//! `report.html`. The words are plain HTML; the charts are drawn by script from embedded data,
//! thinned here so that the page stays small whatever the size of the run.

use serde_json::{Value, json};

use crate::evidence::{ErrorControl, Evidence, Stretch};
use crate::spread::spread;
use crate::statement::{self, Topic};
use crate::text::{duration, markup, scientific, significant};
use crate::timeline::timeline;
use crate::{IterationReport, Report, Span, Verdict};

const STYLE: &str = include_str!("page/style.css");
const SECTIONS: &str = include_str!("page/sections.html");
const SCRIPTS: [&str; 3] = [
    include_str!("page/chart.js"),
    include_str!("page/solution.js"),
    include_str!("page/sections.js"),
];

const MAX_ITERATIONS: usize = 24;
const MAX_QUANTITIES: usize = 12;
const MAX_POINTS: usize = 300;

pub(crate) fn render(
    report: &Report,
    evidence: &Evidence,
    topics: &[Topic],
    picture: Value,
    series: Vec<Value>,
    spans: &[Span],
) -> String {
    let shown: Vec<_> =
        spread(report.iterations.len(), MAX_ITERATIONS).map(|i| &report.iterations[i]).collect();
    let curves: Vec<_> = shown.iter().map(|pass| curves(pass, &report.subinterval_ends)).collect();
    let data = json!({
        "picture": picture,
        "series": series,
        "quantities": report.series.len(),
        "end": report.end,
        "tolerance": report.tolerance,
        "iterations": curves,
        "passes": report.iterations.len(),
        "has_passes": has_passes(report, evidence),
        "proven": evidence.error_control == ErrorControl::Bound,
        "stretches": stretches(&evidence.stretches),
        "timeline": timeline(spans),
        "seconds": report.seconds,
        "speedup": report.speedup,
    });
    // `<` occurs only inside strings, where the escape keeps a name from ending the element.
    let data = data.to_string().replace('<', "\\u003c");
    let (name, verdict) = (markup(&report.problem), report.verdict);
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>{verdict}: {name}</title>
<style>
{STYLE}</style>
</head>
<body>
<main>
{}
{SECTIONS}{}{}
</main>
<script type="application/json" id="data">{data}</script>
<script>
"use strict";
{}</script>
</body>
</html>
"#,
        header(report, evidence),
        table(&shown),
        statement::section(topics),
        SCRIPTS.join("\n"),
    )
}

/// Whether the method iterates, as opposed to going through time once, stretch by stretch.
fn has_passes(report: &Report, evidence: &Evidence) -> bool {
    evidence.stretches.is_empty() && report.method != "certified"
}

fn header(report: &Report, evidence: &Evidence) -> String {
    let mut facts =
        vec![("Method", report.method.clone()), ("Unknowns", report.unknowns.to_string())];
    facts.extend(
        (!evidence.variables.is_empty()).then(|| ("Variables", evidence.variables.join(", "))),
    );
    if report.end != 0.0 {
        facts.push(match &evidence.stepper {
            Some(name) => ("Stepper", name.clone()),
            None => ("Time steps", report.steps.to_string()),
        });
        facts.push(("End time", significant(report.end, 6)));
        facts.push(("Subintervals", report.subintervals.to_string()));
    }
    facts.push(("Wall time", duration(report.seconds.wall)));
    if let Some(last) = report.iterations.last().filter(|_| report.method != "sequential") {
        facts.push(match has_passes(report, evidence) {
            true => ("Fine passes", report.iterations.len().to_string()),
            false => ("Modes", last.modes_max.to_string()),
        });
        facts.push(("Tolerance", scientific(report.tolerance)));
        let proven = evidence.error_control == ErrorControl::Bound;
        let claim = if proven { "Error bound" } else { "Estimated error" };
        facts.push((claim, scientific(last.estimate)));
        facts.extend(last.error.map(|error| ("True error", scientific(error))));
    }
    let facts: String = (facts.iter())
        .map(|(name, value)| format!("<div><dt>{name}</dt><dd>{}</dd></div>", markup(value)))
        .collect();
    format!(
        r#"<header class="{}">
<h1>{}</h1>
<p class="problem">{}</p>
<p>{}</p>
{}{}{}{}<dl>{facts}</dl>
{}{}{}</header>"#,
        if report.verdict == Verdict::Converged { "good" } else { "bad" },
        report.verdict,
        markup(&report.problem),
        markup(&report.message),
        list("Warnings", &report.warnings),
        list("What to try", &report.advice),
        list("Accuracy", &evidence.accuracy_sentences(report)),
        quantity_errors(report, evidence),
        list("Error control and work", &evidence.sentences(report.steps)),
        list("Speed-up", &report.speedup.sentences()),
        list("Notes", &report.notes),
    )
}

fn list(title: &str, sentences: &[String]) -> String {
    if sentences.is_empty() {
        return String::new();
    }
    let items: String = sentences.iter().map(|text| format!("<li>{}</li>", prose(text))).collect();
    format!("<h2>{title}</h2><ul>{items}</ul>\n")
}

fn quantity_errors(report: &Report, evidence: &Evidence) -> String {
    let errors = evidence.accuracy.iter().flat_map(|accuracy| &accuracy.series);
    let rows = errors.zip(&report.series).take(MAX_QUANTITIES).map(|(errors, quantity)| {
        let (name, last) = (markup(&quantity.name), significant(quantity.last, 6));
        format!(
            "<tr><td>{name}</td><td>{last}</td><td>{}</td></tr>\n",
            errors.cells().join("</td><td>")
        )
    });
    match rows.collect::<String>() {
        rows if rows.is_empty() || !report.converged => String::new(),
        rows => format!(
            "<table id=\"errors\">\n<tr><th></th><th>Last value</th><th>Error of the step</th>\
             <th>Error of the mesh</th></tr>\n{rows}</table>\n"
        ),
    }
}

fn table(passes: &[&IterationReport]) -> String {
    if passes.len() < 2 {
        return String::new();
    }
    let row = |pass: &&IterationReport| {
        format!(
            "<tr><td>{}</td><td>{}</td>{}<td>{}</td><td>{}</td></tr>\n",
            pass.k,
            scientific(pass.estimate),
            pass.error.map_or(String::new(), |error| format!("<td>{}</td>", scientific(error))),
            pass.modes_max,
            duration(pass.seconds.fine),
        )
    };
    format!(
        "<section><h2>Iterations</h2><table>\n\
         <tr><th>k</th><th>Estimate</th>{}<th>Modes</th><th>Fine solves</th></tr>\n\
         {}</table></section>",
        if passes[0].error.is_some() { "<th>True error</th>" } else { "" },
        passes.iter().map(row).collect::<String>(),
    )
}

fn curves(pass: &IterationReport, ends: &[f64]) -> Value {
    // Neighbours are merged by their maximum, which is what the tolerance bounds.
    let thinned = |values: &[f64]| -> Vec<(f64, f32)> {
        let group = ends.len().div_ceil(MAX_POINTS).max(1);
        let largest = |values: &[f64]| values.iter().copied().fold(f64::NAN, f64::max) as f32;
        let groups = ends.chunks(group).zip(values.chunks(group));
        groups.map(|(times, values)| (times[times.len() - 1], largest(values))).collect()
    };
    let modes: Vec<f64> = pass.modes.iter().map(|&modes| modes as f64).collect();
    json!({
        "k": pass.k,
        "estimates": thinned(&pass.estimates),
        "errors": thinned(&pass.errors),
        "modes": thinned(&modes),
    })
}

/// The spans of time that were solved finely, and the bound and the modes against time.
fn stretches(all: &[Stretch]) -> Value {
    if all.is_empty() {
        return Value::Null;
    }
    let runs = all.chunk_by(|a, b| a.fine == b.fine).filter(|run| run[0].fine);
    let fine: Vec<_> = runs.map(|run| (run[0].from, run[run.len() - 1].to)).collect();
    // Neighbours are merged by their maximum.
    let thinned = |value: fn(&Stretch) -> f64| -> Vec<(f64, f32)> {
        let largest = |group: &[Stretch]| group.iter().map(value).fold(f64::NAN, f64::max) as f32;
        let groups = all.chunks(all.len().div_ceil(MAX_POINTS));
        groups.map(|group| (group[group.len() - 1].to, largest(group))).collect()
    };
    json!({
        "count": all.len(),
        "fine_count": all.iter().filter(|stretch| stretch.fine).count(),
        "fine": fine,
        "bounds": thinned(|stretch| stretch.bound),
        "modes": thinned(|stretch| stretch.modes as f64),
    })
}

/// Escapes a sentence, and sets what it has in backquotes as code.
fn prose(text: &str) -> String {
    let part = |(index, part)| match index % 2 {
        0 => markup(part),
        _ => format!("<code>{}</code>", markup(part)),
    };
    text.split('`').enumerate().map(part).collect()
}
