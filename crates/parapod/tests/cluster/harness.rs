//! A cluster in a scratch folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use parapod_api::metrics::Traffic;
use parapod_api::v1::jobs_client::JobsClient;
use parapod_api::v1::{ListResponse, PutMode};
use parapod_api::{Connection, Peer, Storage, Token};
use serde_json::Value;
use tokio::runtime::Runtime;

use crate::process::{Process, Ran, until};

/// About a hundred tasks in several iterations.
pub const FLOW: &str = r#"
mesh = { box = ["2*pi", "2*pi"], cells = 12, periodic = true }
time = { end = 9, step = 0.025 }
output = { integrals = { energy = "u^2" } }

[equation]
diffusion = 0.3
velocity = ["cos(y) + sin(y)*cos(t)", "cos(x) + sin(x)*cos(t)"]
source = "-cos(y) - sin(x)*cos(t)"

[parareal]
method = "adaptive"
subintervals = 8
warmup = 1
coarse_step = 0.25
tolerance = 1e-5
"#;

pub const S3_KEYS: [(&str, &str); 2] =
    [("AWS_ACCESS_KEY_ID", "dummy"), ("AWS_SECRET_ACCESS_KEY", "dummy-secret")];
pub const S3_ADDRESS: &str = "127.0.0.1:8333";
pub const ANY_PORT: &str = "127.0.0.1:0";

/// A scratch folder with [`FLOW`] as `flow.toml`.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Self {
        let desk = Desk(tempfile::tempdir().unwrap());
        fs::write(desk.path("flow.toml"), FLOW).unwrap();
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The binary, with arguments that are separated by spaces, and none of our own environment.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_parapod"));
        command.args(arguments.split_whitespace()).current_dir(&self.0).env_clear();
        command.env("TMPDIR", self.0.path()).env("PARAPOD_THREADS", "1");
        command.envs([("PARAPOD_LOG", "debug"), ("PARAPOD_LOG_FORMAT", "json")]);
        command.envs([("PARAPOD_METRICS_LISTEN", ANY_PORT), ("PARAPOD_LEASE_SECONDS", "4")]);
        command.envs(S3_KEYS).env("AWS_ENDPOINT_URL", format!("http://{S3_ADDRESS}"));
        command
    }

    pub fn spawn(&self, arguments: &str) -> Process {
        Process::spawn(&mut self.command(arguments))
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.spawn(arguments).finish()
    }

    /// Asserts that the results in `out` are those of a local run of `problem`.
    #[track_caller]
    pub fn equals_local(&self, out: &str, problem: &str) {
        let local = format!("{out}-local");
        self.run(&format!("run {problem} --out {local} --threads 2")).exits(0);
        let (ours, theirs) = (self.path(out), self.path(&local));
        assert_eq!(file_names(&ours), file_names(&theirs));
        let [found, expected] = [&ours, &theirs].map(|dir| {
            let bytes = fs::read(dir.join("states.npy")).unwrap();
            npyz::NpyFile::new(&bytes[..]).unwrap().into_vec::<f64>().unwrap()
        });
        let scale = expected.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        assert!(scale > 0.0 && found.len() == expected.len());
        assert!(
            found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-12 * scale),
            "{problem}"
        );
        for name in ["times.npy", "series.csv"] {
            assert!(fs::read(ours.join(name)).ok() == fs::read(theirs.join(name)).ok(), "{name}");
        }
    }
}

pub fn file_names(dir: &Path) -> Vec<String> {
    let entries = fs::read_dir(dir).unwrap().map(Result::unwrap);
    let files = entries.filter(|entry| entry.path().is_file());
    let mut names: Vec<_> = files.map(|entry| entry.file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Where a cluster keeps its objects.
pub enum Backend {
    Folder,
    /// A folder on another file system.
    Disk(PathBuf),
    /// The bucket `parapod` at [`S3_ADDRESS`].
    S3,
}

pub struct Cluster {
    pub coordinator: Process,
    pub workers: Vec<Process>,
    pub store: Process,
    pub runtime: Runtime,
    /// What starts the store and the coordinator, but for `--listen`.
    commands: [String; 2],
    pub desk: Desk,
}

impl Cluster {
    pub fn start(backend: &Backend, workers: usize) -> Self {
        Self::with_flags(backend, workers, "")
    }

    /// `flags` go to the coordinator.
    pub fn with_flags(backend: &Backend, workers: usize, flags: &str) -> Self {
        let desk = Desk::new();
        let store_command = match backend {
            Backend::Folder => format!("store --url file://{}", desk.path("store").display()),
            Backend::Disk(dir) => format!("store --url file://{}/store", dir.display()),
            Backend::S3 => format!("store --url s3://parapod/{}", uuid::Uuid::new_v4()),
        };
        let store = desk.spawn(&format!("{store_command} --listen {ANY_PORT}"));
        let at = format!("--store http://{}", store.address());
        store.logs("ready", 1);
        let workers: Vec<_> =
            (0..workers).map(|_| desk.spawn(&format!("worker {at} --listen {ANY_PORT}"))).collect();
        let urls = workers.iter().map(|worker| format!("--workers http://{} ", worker.address()));
        let command = format!("coordinator {at} {} {flags}", urls.collect::<String>());
        let coordinator = desk.spawn(&format!("{command} --listen {ANY_PORT}"));
        coordinator.logs("ready", 1);
        coordinator.logs("worker joined", workers.len());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        Cluster { coordinator, workers, store, runtime, commands: [store_command, command], desk }
    }

    pub fn restart_store(&mut self) {
        self.store.kill();
        self.store =
            self.desk.spawn(&format!("{} --listen {}", self.commands[0], self.store.address()));
        self.store.logs("ready", 1);
    }

    pub fn restart_worker(&mut self, index: usize) {
        self.restart_worker_with(index, &[]);
    }

    pub fn restart_worker_with(&mut self, index: usize, flags: &[&str]) {
        self.workers[index].kill();
        let (store, address) = (self.store.address(), self.workers[index].address());
        let mut worker =
            self.desk.command(&format!("worker --store http://{store} --listen {address}"));
        self.workers[index] = Process::spawn(worker.args(flags));
    }

    pub fn restart_coordinator(&mut self) {
        self.coordinator.kill();
        self.coordinator = self.another_coordinator(&self.coordinator.address());
    }

    /// Replaces the coordinator by one with further flags.
    pub fn restart_coordinator_with(&mut self, flags: &str) {
        self.commands[1] += &format!(" {flags}");
        self.restart_coordinator();
    }

    pub fn another_coordinator(&self, address: &str) -> Process {
        self.desk.spawn(&format!("{} --listen {address}", self.commands[1]))
    }

    pub fn spawn(&self, arguments: &str) -> Process {
        self.desk.spawn(&format!("{arguments} --server http://{}", self.coordinator.address()))
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.spawn(arguments).finish()
    }

    /// Submits a problem, and returns the job's id.
    pub fn submit(&self, problem: &str) -> String {
        self.run(&format!("submit {problem}")).exits(0).stdout.trim().to_owned()
    }

    /// A job as `jobs` lists it.
    pub fn job(&self, id: &str) -> Value {
        let jobs = self.run("jobs --json").exits(0).json();
        jobs.as_array().unwrap().iter().find(|job| job["id"] == id).unwrap().clone()
    }

    /// Solves [`FLOW`] with `fault` in the middle, and asserts that the result is the local run's.
    /// Returns what the waiting client said.
    pub fn survives(&mut self, fault: impl FnOnce(&mut Cluster, &Process)) -> Ran {
        let mut client = self.spawn("submit flow.toml --out out");
        client.logs("Job ", 1);
        self.coordinator.logs("task done", 25);
        assert!(self.coordinator.logged("job ended").is_empty(), "the fault comes too late");
        fault(self, &client);
        let ran = client.finish().exits(0);
        self.desk.equals_local("out", "flow.toml");
        until("only the results are left", || self.count("work") == 0);
        ran
    }

    /// A client of the job API, for use on [`Self::runtime`].
    pub fn api(&self) -> JobsClient<Connection> {
        let _context = self.runtime.enter();
        JobsClient::new(peer(&self.coordinator).connect())
    }

    fn with_storage<T>(&self, call: impl AsyncFnOnce(Storage) -> Result<T, tonic::Status>) -> T {
        let call = async { call(Storage::new(&peer(&self.store), Traffic::default())).await };
        self.runtime.block_on(call).unwrap()
    }

    pub fn list(&self, folder: &str) -> ListResponse {
        self.with_storage(async |storage| storage.list(folder).await)
    }

    /// The objects anywhere below `folder`. SeaweedFS lists emptied folders for a while.
    pub fn count(&self, folder: &str) -> usize {
        let ListResponse { objects, folders } = self.list(folder);
        objects.len()
            + folders.iter().map(|name| self.count(&format!("{folder}/{name}"))).sum::<usize>()
    }

    /// The keys of the objects in a subfolder of the only job's folder in `top`.
    pub fn keys(&self, top: &str, subfolder: &str) -> Vec<String> {
        let folder = format!("{top}/{}/{subfolder}", self.list(top).folders[0]);
        let folder = folder.trim_end_matches('/');
        self.list(folder).objects.iter().map(|name| format!("{folder}/{name}")).collect()
    }

    pub fn read(&self, key: &str) -> Option<Vec<u8>> {
        self.with_storage(async |storage| storage.get(key).await)
    }

    pub fn write(&self, key: &str, data: Vec<u8>) {
        self.with_storage(async |storage| storage.put(key, data.into(), PutMode::Scratch).await);
    }

    pub fn remove(&self, key: &str) {
        self.with_storage(async |storage| storage.delete(&[key.to_owned()]).await);
    }

    /// Flips one bit in the middle of an object.
    pub fn damage(&self, key: &str) {
        let Some(mut data) = self.read(key) else { return };
        let middle = data.len() / 2;
        data[middle] ^= 1;
        self.write(key, data);
    }
}

pub fn peer(service: &Process) -> Peer {
    Peer::new(&format!("http://{}", service.address()), "", Token::default(), None).unwrap()
}
