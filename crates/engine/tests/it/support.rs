use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use parapod_engine::{Job, Settings};
use parapod_linalg::sparse::Sparse;
use parapod_linalg::vector;
use parapod_problem::Bundle;
use parapod_schedule::local::{self, Folder, Limits};
use parapod_schedule::{Data, Key, Status, Task, Verdict};

pub const PARALLEL: [&str; 5] = ["adaptive", "fixed-pod", "coarse-mesh", "pooled", "multilevel"];

pub struct Solved {
    pub job: Job,
    pub status: Status,
    pub verdict: Verdict,
    pub message: String,
    /// Step numbers and the unknowns at them.
    pub states: Vec<(usize, Vec<f64>)>,
    pub series: Vec<f64>,
    /// Those that led to the result, each after the ones that it reads from.
    pub tasks: Vec<Task>,
}

/// Settings are separated by semicolons.
pub fn overrides(settings: &str) -> Vec<String> {
    settings.split(';').map(str::trim).filter(|each| !each.is_empty()).map(String::from).collect()
}

pub fn examples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples")
}

/// An example, without its outputs.
pub fn example(name: &str, settings: &str) -> Bundle {
    let loaded = Bundle::load(examples().join(format!("{name}.toml")), &[]).unwrap();
    let text = loaded.text().split("\n[output]").next().unwrap();
    let files = loaded.files().map(|(name, bytes)| (name.to_owned(), bytes.into()));
    Bundle::new(loaded.name(), text, overrides(settings), files)
}

/// A problem that names files by absolute paths, if any.
pub fn problem(text: &str, settings: &str) -> Bundle {
    let dir = tempfile::tempdir().unwrap();
    std::fs::write(dir.path().join("test.toml"), text).unwrap();
    Bundle::load(dir.path().join("test.toml"), &overrides(settings))
        .unwrap_or_else(|error| panic!("{error}"))
}

pub fn solve(bundle: Bundle) -> Solved {
    solve_with(bundle, Settings::default(), 1)
}

pub fn verify(bundle: Bundle) -> Solved {
    solve_with(bundle, Settings { verify: true, ..Settings::default() }, 1)
}

pub fn solve_with(bundle: Bundle, settings: Settings, cores: usize) -> Solved {
    run(Job::new(bundle, settings).unwrap_or_else(|error| panic!("{error}")), cores)
}

pub fn run(job: Job, cores: usize) -> Solved {
    let dir = tempfile::tempdir().unwrap();
    let (folder, limits) = (Folder::open(dir.path()).unwrap(), Limits::new(cores, 1 << 30, 0, 1));
    let finished =
        local::run(folder, job.plan(), &job, limits, &AtomicBool::new(false), &mut |_| {});
    let finished = finished.unwrap_or_else(|error| panic!("{error}"));
    let read = |key: &Key| {
        let object = finished.objects().get(finished.scheduler().stored(key).unwrap()).unwrap();
        let Data::F64(values) = &object.arrays[0].data else { panic!("{key} is no state") };
        values.clone()
    };
    let (outcome, unknowns) = (finished.outcome(), job.needs().unknowns);
    Solved {
        status: finished.scheduler().status().clone(),
        verdict: outcome.verdict,
        message: outcome.message.clone(),
        states: outcome
            .states
            .iter()
            .map(|(step, key)| (*step, read(key)[..unknowns].to_vec()))
            .collect(),
        series: outcome.series.iter().flat_map(read).collect(),
        tasks: finished.scheduler().history().iter().map(|entry| entry.task.clone()).collect(),
        job,
    }
}

impl Solved {
    pub fn last(&self) -> &[f64] {
        &self.states.last().unwrap().1
    }

    /// A column of the series, by its heading.
    pub fn column(&self, name: &str) -> Vec<f64> {
        let names = self.job.discretisation().observed_names();
        let at = ["t".to_owned()].iter().chain(&names).position(|known| known == name).unwrap();
        self.series.chunks(1 + names.len()).map(|row| row[at]).collect()
    }

    /// The last value in that column.
    pub fn value(&self, name: &str) -> f64 {
        self.column(name).pop().unwrap()
    }

    /// The true error after each pass.
    pub fn errors(&self) -> Vec<f64> {
        self.status.iterations.iter().map(|iteration| iteration.error.unwrap()).collect()
    }

    pub fn norm(&self, state: &[f64]) -> f64 {
        Sparse::from(&self.job.discretisation().assemble(0).unwrap().mass).norm(state)
    }

    /// The relative L2 distance of the final state from another run's.
    pub fn distance(&self, other: &Solved) -> f64 {
        self.norm(&vector::difference(self.last(), other.last())) / self.norm(other.last())
    }

    /// Each node's position, and the value there in one of the states; one variable after another.
    pub fn nodal(&self, state: usize) -> Vec<([f64; 3], f64)> {
        let (meshes, (step, unknowns)) = (self.job.discretisation(), &self.states[state]);
        let nodes = meshes.nodes().unwrap();
        let values = meshes.nodal_values(self.job.problem().time.time(*step), unknowns);
        let padded = |at: &[f64]| std::array::from_fn(|axis| at.get(axis).copied().unwrap_or(0.0));
        nodes.coordinates.chunks(nodes.dimension).map(padded).cycle().zip(values).collect()
    }
}
