//! Checks the projected time of a run against the real coordinator and store, with more workers
//! than a machine has cores.
//!
//! The workers are real but for their arithmetic: a task reads its inputs, waits out the time that
//! a local run recorded for it, writes outputs of the recorded sizes, and returns the recorded
//! summary. The coordinator's sweep is replayed in the same way.
//!
//! `cargo run --release --example replay -- FILE --out DIR --workers 200`

use std::collections::HashMap;
use std::error::Error;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use clap::{Args, Parser};
use parapod_api::layout::JobInput;
use parapod_api::v1::WatchJobRequest;
use parapod_api::v1::jobs_client::JobsClient;
use parapod_api::{CancellationToken, Loaded, Loader, Peer, Token};
use parapod_coordinator::Coordinator;
use parapod_engine::Job;
use parapod_problem::Bundle;
use parapod_schedule::local::{self, Folder, Limits};
use parapod_schedule::projection::{Network, Projection};
use parapod_schedule::{
    Array, Control, Data, Entry, Executor, Failure, Key, Object, Record, Role, Scheduler, Seconds,
    Task, TaskIo,
};
use parapod_store::Store;
use parapod_worker::Worker;
use serde_json::{Value, json};
use tokio::runtime::{Builder, Handle};

type Outcome<T> = Result<T, Box<dyn Error>>;

const COORDINATOR: &str = "coordinator";
/// The time steps that a replayed fine solve reports.
const STEPS: u64 = 500;

/// Times a recorded run on test-only workers. The problem should name its method and subintervals,
/// so that it is planned alike for any number of workers.
#[derive(Parser)]
struct Arguments {
    /// The problem file
    file: PathBuf,
    /// Override a key of the file
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The folder of a local run of the problem; it is run first if need be
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The number of workers; each takes about four file descriptors
    #[arg(long, default_value_t = 200)]
    workers: usize,
    /// Multiply every recorded time by this, in the replay and in the projection alike; latency and
    /// the coordinator's time stay as they are. One machine moves the bytes of all workers here,
    /// which the projection has them move side by side
    #[arg(long, default_value_t = 1.0)]
    stretch: f64,
    /// Each worker's cache
    #[arg(long, value_name = "SIZE", default_value = "32MiB")]
    cache: String,
}

struct Recording {
    records: HashMap<String, Record>,
    /// How many of them are the method's own.
    tasks: usize,
    /// The objects of the result, from which the coordinator writes a true result folder.
    kept: HashMap<Key, Arc<Object>>,
    setup: f64,
}

/// One process's stand-in for the solver.
#[derive(Clone)]
struct Player(Arc<Recording>, Arc<Once>);

impl Loader for Player {
    fn load(&self, _: JobInput, _: u64) -> Result<Loaded, Failure> {
        Ok(Loaded { executor: Arc::new(self.clone()), bytes: 0 })
    }
}

impl Executor for Player {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        _: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        let Player(recording, set_up) = self;
        let Some(record) = recording.records.get(&task.name) else {
            // It ran ahead for a stage that never came, and will be dropped here too.
            wait(3600.0, 0, control)?;
            return Err(Failure::Failed("the local run has no such task".to_owned()));
        };
        if record.seconds.setup > 0.0 {
            set_up.call_once(|| std::thread::sleep(Duration::from_secs_f64(recording.setup)));
        }
        for index in 0..task.inputs.len() {
            io.input(index)?;
        }
        let Seconds { setup, transfer, .. } = record.seconds;
        let steps = if task.role == Role::Fine { STEPS } else { 0 };
        wait(record.finished - record.started - setup - transfer, steps, control)?;
        for (index, stored) in record.outputs.iter().enumerate() {
            let kept = recording.kept.get(&stored.key);
            io.output(index, kept.map_or_else(|| filler(stored.bytes), |kept| (**kept).clone()))?;
        }
        Ok((record.summary.clone(), record.seconds))
    }
}

/// Lets time pass, and reports `steps` time steps over it.
fn wait(seconds: f64, steps: u64, control: &Control) -> Result<(), Failure> {
    control.steps_total.store(steps, Relaxed);
    let end = Instant::now() + Duration::from_secs_f64(seconds.max(0.0));
    while let Some(left) = end.checked_duration_since(Instant::now()) {
        if control.cancel.load(Relaxed) {
            return Err(Failure::Cancelled);
        }
        let share = 1.0 - left.as_secs_f64() / seconds;
        control.steps_done.store((share * steps as f64) as u64, Relaxed);
        std::thread::sleep(left.min(Duration::from_millis(100)));
    }
    Ok(())
}

/// An object whose encoding has `bytes` bytes.
fn filler(bytes: u64) -> Object {
    let zeros =
        |rows| Object { arrays: vec![Array { rows, cols: 1, data: Data::F32(vec![0.0; rows]) }] };
    zeros(bytes.saturating_sub(zeros(0).encoded_len()) as usize / size_of::<f32>())
}

fn record(arguments: &Arguments, bundle: &Bundle) -> Outcome<(Recording, Projection)> {
    let overrides: Vec<_> = arguments.set.iter().map(String::as_str).collect();
    let problem = parapod::Problem::load(&arguments.file, &overrides)?;
    parapod::solve(&problem, &arguments.out, &parapod::Options::default())?;

    let work = arguments.out.join("parapod-work");
    let mut manifest: Value = serde_json::from_slice(&std::fs::read(work.join("manifest.json"))?)?;
    let job = Job::new(bundle.clone(), serde_json::from_value(manifest["settings"].take())?)?;
    let (limits, stop) = (Limits::new(1, 0, 0, 1), AtomicBool::new(false));
    let run = local::run(Folder::open(&work)?, job.plan(), &job, limits, &stop, &mut |_| {})?;

    let stretched = |record: &Record| Record {
        seconds: record.seconds * arguments.stretch,
        started: record.started * arguments.stretch,
        finished: record.finished * arguments.stretch,
        ..record.clone()
    };
    let history = run.scheduler().history();
    let mut records: Vec<_> = history.iter().map(|entry| stretched(entry.record)).collect();
    // The replayed job is submitted without verification, whether the local run had it or not.
    let own = |entry: &&Entry| !matches!(entry.task.role, Role::Reference | Role::Compare);
    let tasks = history.iter().filter(own).count();
    records.sort_by(|a, b| a.finished.total_cmp(&b.finished));
    let scheduler = Scheduler::restore(job.plan(), records.clone());
    let projection = Projection::new(&scheduler.history(), Network::default());

    let mut kept = HashMap::new();
    for stored in run.outcome().keys().filter_map(|key| run.scheduler().stored(key)) {
        kept.insert(stored.key.clone(), run.objects().get(stored)?);
    }
    let setup = records.iter().map(|record| record.seconds.setup).fold(0.0, f64::max);
    let records = records.into_iter().map(|record| (record.task.clone(), record)).collect();
    Ok((
        Recording { records, tasks, kept, setup },
        projection.ok_or("the run has nothing to project")?,
    ))
}

fn options<Options: Args>(flags: &[String]) -> Outcome<Options> {
    let command = Options::augment_args(clap::Command::new("service").no_binary_name(true));
    let flags = flags.iter().map(String::as_str).chain(["--listen=127.0.0.1:0"]);
    Ok(Options::from_arg_matches(&command.try_get_matches_from(flags)?)?)
}

/// The processor time of the coordinator's threads so far, where Linux tells it.
fn coordinator_seconds() -> Option<f64> {
    let seconds = |thread: std::fs::DirEntry| {
        let read = |name| std::fs::read_to_string(thread.path().join(name)).ok();
        read("comm").filter(|name| name.trim() == COORDINATOR)?;
        Some(1e-9 * read("schedstat")?.split(' ').next()?.parse::<f64>().ok()?)
    };
    Some(std::fs::read_dir("/proc/self/task").ok()?.flatten().filter_map(seconds).sum())
}

/// The seconds from the job's first task to its last, and the coordinator's processor time.
async fn replay(
    arguments: &Arguments,
    bundle: &Bundle,
    recording: Recording,
    own_threads: &Handle,
) -> Outcome<(f64, Option<f64>)> {
    let (dir, recording) = (tempfile::tempdir()?, Arc::new(recording));
    let player = || Arc::new(Player(recording.clone(), Arc::new(Once::new())));
    let stop = CancellationToken::new();
    let store = Store::bind(options(&[format!("--url=file://{}", dir.path().display())])?).await?;
    let at = format!("--store=http://{}", store.address()?);
    tokio::spawn(store.serve(stop.clone()));

    let mut flags = vec![at.clone(), format!("--expected-workers={}", arguments.workers)];
    for _ in 0..arguments.workers {
        let own = [at.clone(), format!("--cache={}", arguments.cache), "--memory=1GiB".to_owned()];
        let worker = Worker::bind(options(&own)?).await?;
        flags.push(format!("--workers=http://{}", worker.address()?));
        tokio::spawn(worker.serve(player(), stop.clone()));
    }
    let coordinator = own_threads.spawn(Coordinator::bind(options(&flags)?)).await??;
    let coordinator = coordinator.with_loader(player());
    let url = format!("http://{}", coordinator.address()?);
    own_threads.spawn(coordinator.serve(stop));
    // Time for the workers to be attached.
    tokio::time::sleep(Duration::from_secs(3)).await;

    let mut jobs = JobsClient::new(Peer::new(&url, "", Token::default(), None)?.connect());
    let parts = parapod_api::submission(bundle, Default::default());
    let id = jobs.submit_job(futures::stream::iter(parts)).await?.into_inner().id;
    let mut updates = jobs.watch_job(WatchJobRequest { id }).await?.into_inner();
    let (idle, mut busy, mut seconds) = (coordinator_seconds(), None, 0.0);
    while let Some(job) = updates.message().await? {
        // The job's clock stands still while the results are written.
        if let Some(progress) = job.progress.as_ref().filter(|now| now.seconds > seconds) {
            (seconds, busy) = (progress.seconds, coordinator_seconds());
        }
        if job.state().has_results() {
            return Ok((seconds, busy.zip(idle).map(|(busy, idle)| busy - idle)));
        } else if job.state().is_final() {
            return Err(job.message.into());
        }
    }
    Err("the coordinator went away".into())
}

fn main() -> Outcome<()> {
    let arguments = Arguments::parse();
    if !(arguments.stretch > 0.0 && arguments.stretch <= 1e6) {
        return Err("--stretch must be a positive number, at most 1e6".into());
    }
    let bundle = Bundle::load(&arguments.file, &arguments.set)?;
    let (recording, projection) = record(&arguments, &bundle)?;
    let (tasks, projected) = (recording.tasks, projection.on(arguments.workers).seconds);
    let mut runtime = Builder::new_multi_thread();
    let runtime = runtime.max_blocking_threads(512 + 4 * arguments.workers).enable_all().build()?;
    let own = Builder::new_multi_thread().thread_name(COORDINATOR).enable_all().build()?;
    let (measured, busy) =
        runtime.block_on(replay(&arguments, &bundle, recording, own.handle()))?;
    let result = json!({
        "workers": arguments.workers,
        "tasks": tasks,
        "stretch": arguments.stretch,
        "seconds": { "projected": projected, "measured": measured, "coordinator": busy },
        "ratio": measured / projected,
    });
    println!("{result:#}");
    Ok(())
}
