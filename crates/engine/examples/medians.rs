//! Projects a finished run's speed-up with every task at the median time of its kind.
//!
//! `medians PROBLEM RESULT_FOLDER [KEY=VALUE]...`
//!
//! The tasks of a kind do the same thing on different subintervals, and a projection waits for the
//! slowest. On a shared machine that one mostly shows when the neighbours were busiest, so this
//! program prints what even tasks would give, as JSON, and how uneven the fine solves were.

use std::collections::HashMap;
use std::error::Error;
use std::path::Path;

use parapod_engine::Job;
use parapod_problem::Bundle;
use parapod_schedule::projection::{Network, Projection};
use parapod_schedule::{Record, Role, Scheduler, Seconds};
use serde_json::{Value, json};

/// A task's name without its subinterval.
fn kind(record: &Record) -> &str {
    let split = record.task.rsplit_once("-n").filter(|(_, n)| n.parse::<usize>().is_ok());
    split.map_or(&record.task, |(kind, _)| kind)
}

/// A task's time without set-up, which only a process's first task pays.
fn own_time(record: &Record) -> f64 {
    record.finished - record.started - record.seconds.setup
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [file, out, overrides @ ..] = &arguments[..] else {
        return Err("name a problem file and its result folder".into());
    };
    let read = |name| std::fs::read(Path::new(out).join("parapod-work").join(name));
    let mut manifest: Value = serde_json::from_slice(&read("manifest.json")?)?;
    let settings = serde_json::from_value(manifest["settings"].take())?;
    let job = Job::new(Bundle::load(file, overrides)?, settings)?;
    let records = Record::decode_all(&read("journal")?)?;

    let mut kinds = HashMap::<&str, Vec<&Record>>::new();
    records.iter().for_each(|record| kinds.entry(kind(record)).or_default().push(record));
    kinds.values_mut().for_each(|all| all.sort_by(|a, b| own_time(a).total_cmp(&own_time(b))));
    let median = |record: &Record| kinds[kind(record)][kinds[kind(record)].len() / 2];
    let levelled = records.iter().map(|record| {
        let (median, setup) = (median(record), record.seconds.setup);
        let started = record.finished - own_time(median) - setup;
        Record { seconds: Seconds { setup, ..median.seconds }, started, ..record.clone() }
    });
    let scheduler = Scheduler::restore(job.plan(), levelled.collect::<Vec<_>>());
    let history = scheduler.history();
    let projection = Projection::new(&history, Network::default()).ok_or("nothing to project")?;
    let point = projection.on(job.config().subintervals());

    let fine = history.iter().filter(|entry| entry.task.role == Role::Fine);
    let slowest = fine.filter_map(|entry| kinds[kind(entry.record)].last());
    let slowest = slowest.map(|record| own_time(record) / own_time(median(record)));
    println!("{}", json!({ "point": point, "slowest": slowest.fold(1.0, f64::max) }));
    Ok(())
}
