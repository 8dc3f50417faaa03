//! Who did what and when, reduced to a picture of bounded size.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};

use crate::spread::spread;

const MAX_LANES: usize = 40;
const CELLS: usize = 720;

/// What a task was doing, as the timeline colours it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Activity {
    /// The fine propagator.
    Fine,
    /// A POD or a projection.
    Reduce,
    /// The coarse propagator or the sweep.
    Coarse,
    /// The sequential solve of a verification, or a comparison with it.
    Verify,
}

/// A finished task.
#[derive(Clone, Debug)]
pub struct Span {
    /// The worker that ran it; `None` for the sequential sweep.
    pub worker: Option<String>,
    /// What it did.
    pub activity: Activity,
    /// The pass it belongs to.
    pub iteration: usize,
    /// When it started, in seconds.
    pub started: f64,
    /// When it finished.
    pub finished: f64,
}

pub(crate) fn timeline(spans: &[Span]) -> Value {
    let start = spans.iter().map(|span| span.started).fold(f64::INFINITY, f64::min);
    let length = spans.iter().map(|span| span.finished - start).fold(0.0, f64::max);
    if length <= 0.0 {
        return Value::Null;
    }
    let lanes = lanes(spans);
    let shown: Vec<_> = spread(lanes.len(), MAX_LANES)
        .map(|index| {
            let (name, spans) = &lanes[index];
            json!({ "name": name, "runs": runs(spans, start, length) })
        })
        .collect();
    json!({ "seconds": length, "cells": CELLS, "lanes": shown, "all": lanes.len() })
}

/// The sweep, then the workers; one that ran several tasks at once takes as many lanes.
fn lanes(spans: &[Span]) -> Vec<(&str, Vec<&Span>)> {
    let mut in_order: Vec<_> = spans.iter().collect();
    in_order.sort_by(|a, b| a.started.total_cmp(&b.started));
    let mut workers = BTreeMap::<_, Vec<Vec<&Span>>>::new();
    for span in in_order {
        // Shorter names first, so that worker 2 comes before worker 10.
        let key = span.worker.as_deref().map(|name| (name.len(), name));
        let lanes = workers.entry(key).or_default();
        match lanes.iter_mut().find(|lane| lane.last().is_some_and(|s| s.finished <= span.started))
        {
            Some(lane) => lane.push(span),
            None => lanes.push(vec![span]),
        }
    }
    let named = workers.into_iter().flat_map(|(key, lanes)| {
        lanes.into_iter().map(move |lane| (key.map_or("sweep", |(_, name)| name), lane))
    });
    named.collect()
}

/// Gives each cell of time to what took most of it, and joins equal neighbours into
/// `(first cell, cells, activity, iteration)`.
fn runs(spans: &[&Span], start: f64, length: f64) -> Vec<(usize, usize, Activity, usize)> {
    let mut cells = vec![BTreeMap::<_, f64>::new(); CELLS];
    for span in spans {
        let [from, to] = [span.started, span.finished].map(|t| (t - start) / length * CELLS as f64);
        for (cell, shares) in cells.iter_mut().enumerate().take(to as usize + 1).skip(from as usize)
        {
            *shares.entry((span.activity, span.iteration)).or_default() +=
                to.min(cell as f64 + 1.0) - from.max(cell as f64);
        }
    }
    let mut runs: Vec<(usize, usize, Activity, usize)> = Vec::new();
    for (cell, shares) in cells.into_iter().enumerate() {
        let Some((label, _)) = shares.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
            continue;
        };
        match runs.last_mut() {
            Some(run) if run.0 + run.1 == cell && (run.2, run.3) == label => run.1 += 1,
            _ => runs.push((cell, 1, label.0, label.1)),
        }
    }
    runs
}
