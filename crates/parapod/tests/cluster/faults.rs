//! Processes die in the middle of a job, and the result is the local run's all the same.

use std::sync::Arc;

use clap::Parser;
use parapod_api::layout::JobInput;
use parapod_api::{CancellationToken, Loaded, Loader};
use parapod_schedule::{Control, Executor, Failure, Seconds, Task, TaskIo};

use crate::harness::{ANY_PORT, Backend, Cluster, file_names};
use crate::process::until;

/// Makes a test of each scenario on a folder, and lists them for the test on S3.
macro_rules! scenarios {
    ($($name:ident),* $(,)?) => {
        pub const SCENARIOS: &[(&str, fn(&Backend))] = &[$((stringify!($name), $name)),*];

        mod on_a_folder {
            $(#[test] fn $name() { super::$name(&super::Backend::Folder) })*
        }
    };
}

scenarios!(
    one_worker_is_killed,
    all_workers_are_killed,
    a_worker_is_frozen,
    the_store_is_killed,
    the_coordinator_is_killed,
    everything_is_killed_right_after_a_submit,
    objects_and_records_are_damaged,
    a_second_coordinator_starts,
    a_second_coordinator_starts_and_dies,
);

fn one_worker_is_killed(backend: &Backend) {
    let mut cluster = Cluster::start(backend, 2);
    cluster.survives(|cluster, _| cluster.workers[0].kill());
    cluster.coordinator.logs("worker left", 1);
}

fn all_workers_are_killed(backend: &Backend) {
    Cluster::start(backend, 2).survives(|cluster, client| {
        cluster.workers.iter_mut().for_each(|worker| worker.kill());
        client.logs("Waiting: there are no workers", 1);
        cluster.restart_worker(1);
    });
}

fn a_worker_is_frozen(backend: &Backend) {
    let mut cluster = Cluster::start(backend, 2);
    cluster.survives(|cluster, _| cluster.workers[0].signal("STOP"));
    assert_eq!(cluster.coordinator.logs("worker left", 1)["cause"], "it fell silent");
    cluster.workers[0].signal("CONT");
    cluster.coordinator.logs("worker joined", 3);
}

fn the_store_is_killed(backend: &Backend) {
    Cluster::start(backend, 2).survives(|cluster, client| {
        cluster.store.kill();
        client.logs("Waiting: store", 1);
        cluster.restart_store();
    });
}

fn the_coordinator_is_killed(backend: &Backend) {
    let (mut cluster, mut recorded) = (Cluster::start(backend, 2), String::new());
    let ran = cluster.survives(|cluster, client| {
        until("tasks are recorded", || cluster.keys("work", "log").len() > 1);
        cluster.coordinator.kill();
        client.logs("Reconnecting", 1);
        for key in cluster.keys("work", "log") {
            recorded += &String::from_utf8_lossy(&cluster.read(&key).unwrap());
        }
        cluster.restart_coordinator();
    });
    ran.says("Converged");
    assert!(cluster.coordinator.logs("job started", 1)["resumed"].as_u64().unwrap() > 0);
    let done = cluster.coordinator.logged("task done");
    assert!(!done.is_empty() && recorded.contains("\"task\":\""));
    for line in done {
        assert!(!recorded.contains(&format!("\"task\":{}", line["span"]["task"])), "{line}");
    }
}

fn everything_is_killed_right_after_a_submit(backend: &Backend) {
    let mut cluster = Cluster::start(backend, 1);
    let id = cluster.submit("flow.toml");
    cluster.store.kill();
    cluster.workers[0].kill();
    cluster.restart_coordinator();
    cluster.coordinator.logs("waiting for the store", 1);
    cluster.restart_worker(0);
    cluster.restart_store();
    cluster.run(&format!("watch {id} --retry-seconds 200")).exits(0);
    cluster.run(&format!("fetch {id} --out out")).exits(0);
    cluster.desk.equals_local("out", "flow.toml");
}

fn objects_and_records_are_damaged(backend: &Backend) {
    let mut cluster = Cluster::start(backend, 1);
    cluster.survives(|cluster, _| {
        until("tasks are recorded", || cluster.keys("work", "log").len() > 2);
        // Their caches would hide the damage.
        cluster.coordinator.kill();
        cluster.workers[0].kill();
        for (index, key) in cluster.keys("work", "objects").iter().enumerate() {
            match index % 4 {
                // Whatever is missing is computed from the initial state, so damage is sure to be met.
                0 if !key.ends_with("initial.state") => cluster.remove(key),
                1 => cluster.write(key, Vec::new()),
                _ => cluster.damage(key),
            }
        }
        cluster.damage(cluster.keys("work", "log").last().unwrap());
        cluster.restart_worker(0);
        cluster.restart_coordinator();
    });
    cluster.coordinator.logs("a log entry is damaged", 1);
    let failures = cluster.coordinator.logged("task failed");
    assert!(failures.iter().any(|line| line["cause"].as_str().unwrap().contains("damaged")));
}

fn a_second_coordinator_starts(backend: &Backend) {
    let (mut cluster, mut second) = (Cluster::start(backend, 2), None);
    cluster.survives(|cluster, _| second = Some(overtake(cluster)));
    assert_eq!(second.unwrap().logs("job ended", 1)["state"], "converged");
    let files = file_names(&cluster.desk.path("out")).len();
    until("one result and its end are left", || cluster.count("results") == files + 1);
}

fn a_second_coordinator_starts_and_dies(backend: &Backend) {
    let mut cluster = Cluster::start(backend, 2);
    cluster.survives(|cluster, _| overtake(cluster).kill());
    cluster.coordinator.logs("job started", 2);
}

/// Starts another coordinator, and waits until the first has noticed.
fn overtake(cluster: &Cluster) -> crate::process::Process {
    // The job must not end while the second one starts.
    cluster.workers.iter().for_each(|worker| worker.signal("STOP"));
    let second = cluster.another_coordinator(ANY_PORT);
    second.logs("job started", 1);
    cluster.workers.iter().for_each(|worker| worker.signal("CONT"));
    cluster.coordinator.logs("another coordinator has taken the job", 1);
    second
}

#[test]
fn sigterm_drains_each_service() {
    let mut cluster = Cluster::start(&Backend::Folder, 2);
    cluster.survives(|cluster, _| {
        cluster.workers[0].signal("TERM");
        cluster.workers[0].finish().exits(0);
        cluster.coordinator.signal("TERM");
        cluster.coordinator.finish().exits(0);
        assert!(cluster.coordinator.logged("task lost").is_empty());
        let done = cluster.coordinator.logged("task done").len();
        cluster.store.signal("TERM");
        cluster.store.finish().exits(0);

        cluster.restart_store();
        cluster.restart_coordinator();
        assert_eq!(cluster.coordinator.logs("job started", 1)["resumed"], done);
    });
}

#[test]
fn a_damaged_problem_fails_its_job() {
    let mut cluster = Cluster::start(&Backend::Folder, 1);
    cluster.workers[0].kill();
    let id = cluster.submit("flow.toml");
    cluster.damage(&format!("work/{}/input", cluster.list("work").folders[0]));
    cluster.restart_worker(0);
    cluster.run(&format!("watch {id}")).exits(1).says("stored problem cannot be read");
}

#[test]
fn a_damaged_result_is_never_delivered() {
    let cluster = Cluster::start(&Backend::Folder, 1);
    let id = cluster.submit("flow.toml --set parareal.method=sequential");
    cluster.run(&format!("watch {id}")).exits(0);
    let attempt =
        &cluster.list(&format!("results/{}", cluster.list("results").folders[0])).folders[0];
    cluster.damage(&cluster.keys("results", attempt)[1]);
    cluster.run(&format!("fetch {id} --out out")).exits(1).says("missing or damaged");
    assert_eq!(std::fs::read_dir(cluster.desk.path("out")).unwrap().count(), 0);
}

struct Broken;

impl Loader for Broken {
    fn load(&self, _: JobInput, _: u64) -> Result<Loaded, Failure> {
        Ok(Loaded { executor: Arc::new(Broken), bytes: 0 })
    }
}

impl Executor for Broken {
    fn execute(
        &self,
        _: &Task,
        _: &mut dyn TaskIo,
        _: usize,
        _: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        Err(Failure::Failed("the flux capacitor is missing".to_owned()))
    }
}

#[test]
fn a_task_that_always_fails_ends_its_job_with_the_cause() {
    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        options: parapod_worker::Options,
    }
    let mut cluster = Cluster::start(&Backend::Folder, 1);
    cluster.workers[0].kill();
    let (listen, store) =
        (cluster.workers[0].address(), format!("http://{}", cluster.store.address()));
    let options = Flags::parse_from(["worker", "--listen", &listen, "--store", &store]).options;
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let worker = runtime.block_on(parapod_worker::Worker::bind(options)).unwrap();
    runtime.spawn(worker.serve(Arc::new(Broken), CancellationToken::new()));

    let ran = cluster.run("submit flow.toml --wait");
    ran.exits(1).says("failed 3 times: the flux capacitor is missing");
    until("nothing is left", || cluster.list("work").folders.is_empty());
}
