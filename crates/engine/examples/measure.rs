//! Times the fine solver and the POD for the scripts in `benchmarks/`, and prints JSON.
//!
//! `measure solve|export|time|pod|setup PROBLEM THREADS WARMUP_STEPS STEPS EXPORT_DIR|- [KEY=VALUE]...`
//!
//! It first takes the warm-up steps, and then works on the steps that follow. What another program
//! needs to do the same work is exported as raw little-endian arrays.

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use parapod_engine::{Job, Settings};
use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Accuracy, Counts, Integrator, Snapshots, Truncation, pod, vector};
use parapod_problem::Bundle;
use parapod_system::Family;
use serde_json::{Value, json};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// Steps are timed this often, and each counts with its shortest time.
const REPEATS: usize = 2;
/// The error at the end of the steps at which solvers are compared.
const TARGET: f64 = 1e-8;

struct Bench<'a> {
    job: Job,
    integrator: Integrator,
    start: Vec<f64>,
    steps: std::ops::Range<usize>,
    export: Option<&'a Path>,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

impl Bench<'_> {
    fn write(&self, name: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
        if let Some(dir) = self.export {
            let bytes: Vec<u8> = values.into_iter().flat_map(f64::to_le_bytes).collect();
            std::fs::write(dir.join(name), bytes)?;
        }
        Ok(())
    }

    fn write_mass(&self) -> Result<()> {
        let mass = &self.integrator.system().mass;
        self.write("offsets", mass.row_offsets().iter().map(|&at| at as f64))?;
        self.write("columns", mass.col_indices().iter().map(|&at| at as f64))?;
        self.write("mass", mass.values().iter().copied())
    }

    fn write_family(&self, name: &str, family: &Family) -> Result<()> {
        if family.remainder.is_some() {
            return Err("only problems that separate in space and time can be exported".into());
        }
        let weights = self.steps.clone().flat_map(|step| {
            let mut weights = vec![0.0; family.parts().count()];
            family.part_weights(self.job.config().clock.time(step + 1), &mut weights);
            weights
        });
        self.write(&format!("{name}-weights"), weights)?;
        self.write(name, family.parts().flatten().copied())
    }

    /// The end of the steps and their work. Lowers each of `times` to its step's.
    fn advance(&self, relative: f64, times: &mut [f64]) -> Result<(Vec<f64>, Counts)> {
        let accuracy = Accuracy { relative, absolute: 0.0 };
        let mut march = self.integrator.start(&self.start, self.steps.start, true, accuracy);
        for (at, step) in self.steps.clone().enumerate() {
            let (result, seconds) = timed(|| march.step(step + 1));
            result?;
            times.get_mut(at).into_iter().for_each(|time| *time = time.min(seconds));
        }
        let mut end = self.start.clone();
        march.read(&mut end);
        Ok((end, march.counts()))
    }

    /// Times the steps, unless the `error` of their end is above `target`.
    fn time(
        &self,
        tolerance: f64,
        error: impl Fn(&[f64]) -> f64,
        target: f64,
    ) -> Result<Option<Value>> {
        let mut times = vec![f64::INFINITY; self.steps.len()];
        let (end, counts) = self.advance(tolerance, &mut times)?;
        let error = error(&end);
        if error > target {
            return Ok(None);
        }
        (1..REPEATS).try_for_each(|_| self.advance(tolerance, &mut times).map(drop))?;
        let (seconds, work) = (times.iter().sum::<f64>(), (end.len() * times.len()) as f64);
        Ok(Some(json!({
            "tolerance": tolerance, "error": error, "seconds": seconds, "ns": 1e9 * seconds / work,
            "sweeps": counts.sweeps as f64 / times.len() as f64,
            "bytes": counts.bytes as f64 / work, "robust_steps": counts.robust_steps,
            "iterations": counts.iterations, "jacobians": counts.jacobians,
        })))
    }

    /// The matrices, and the states before and after the steps.
    fn export(&self, end: Vec<f64>) -> Result<()> {
        let system = self.integrator.system();
        self.write_mass()?;
        self.write_family("operator", &system.operator)?;
        self.write_family("load", &system.load)?;
        self.write("start", self.start.iter().copied())?;
        self.write("reference", end)
    }

    fn solve(&self) -> Result<Value> {
        let system = self.integrator.system();
        let (mass, reference) = (Sparse::from(&system.mass), self.advance(1e-14, &mut [])?.0);
        let error =
            |end: &[f64]| mass.norm(&vector::difference(end, &reference)) / mass.norm(&reference);
        let default = self.time(self.job.config().step_tolerance(), error, TARGET)?;
        let ladder = [1e-8, 3e-9, 1e-9, 3e-10, 1e-10, 3e-11, 1e-11].into_iter();
        let mut reached =
            ladder.filter_map(|tolerance| self.time(tolerance, error, TARGET).transpose());
        let equal = reached.next().ok_or("no tolerance reaches the target")??;
        self.export(reference)?;
        Ok(
            json!({ "default": default, "equal": equal, "target": TARGET, "bandwidth": bandwidth() }),
        )
    }

    fn pod(&self) -> Result<Value> {
        let (config, system) = (self.job.config(), self.integrator.system());
        let accuracy = Accuracy { relative: config.step_tolerance(), absolute: 0.0 };
        let mut march = self.integrator.start(&self.start, self.steps.start, true, accuracy);
        let mut states = vec![self.start.clone()];
        for (taken, step) in (1usize..).zip(self.steps.clone()) {
            march.step(step + 1)?;
            if taken.is_multiple_of(config.snapshot_every) {
                let mut state = self.start.clone();
                march.read(&mut state);
                states.push(state);
            }
        }
        let truncation = Truncation { discard: config.discard[1], max_modes: usize::MAX };
        let compress = || {
            let mut snapshots = Snapshots::new(system.unknowns(), states.len());
            states.iter().for_each(|state| snapshots.push(state));
            let (basis, scales) = snapshots.finish();
            pod(&basis.columns(), &scales, Some(Sparse::from(&system.mass)), truncation)
        };
        let (modes, first) = timed(compress);
        let seconds = (0..2).map(|_| timed(compress).1).fold(first, f64::min);
        self.write_mass()?;
        self.write("snapshots", states.iter().flatten().copied())?;
        self.write("modes", modes.basis.data.iter().map(|&value| f64::from(value)))?;
        Ok(json!({ "seconds": seconds, "snapshots": states.len(), "modes": modes.values.len() }))
    }
}

/// Bytes a second that one core moves in `y += a x`, on vectors far larger than any cache.
fn bandwidth() -> f64 {
    let (x, mut y) = (vec![1.0; 1 << 25], vec![1.0; 1 << 25]);
    let times = (0..4).map(|_| timed(|| vector::add_scaled(&mut y, 0.5, &x)).1);
    24.0 * x.len() as f64 / times.fold(f64::INFINITY, f64::min)
}

/// The largest resident size so far, where Linux tells it.
fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split("VmHWM:").nth(1)?.split_whitespace().next()?;
    Some(1024 * kibibytes.parse::<u64>().ok()?)
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [what, file, threads, warmup, steps, export, overrides @ ..] = &arguments[..] else {
        return Err("see the first lines of measure.rs for the arguments".into());
    };
    let (warmup, steps): (usize, usize) = (warmup.parse()?, steps.parse()?);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build()?;
    pool.install(|| {
        let started = Instant::now();
        let job = Job::new(Bundle::load(file, overrides)?, Settings::default())?;
        let validated = started.elapsed().as_secs_f64();
        let system = std::sync::Arc::new(job.discretisation().assemble(0)?);
        let assembled = started.elapsed().as_secs_f64();
        let (start, config) = (system.initial.clone(), job.config());
        let integrator = Integrator::new(system, config.clock, config.scheme, 1, config.solver_memory);
        let setup = started.elapsed().as_secs_f64();
        let (step, tolerance) = (config.clock.step(), config.step_tolerance());
        let export = (export != "-").then(|| Path::new(export));
        let mut bench = Bench { job, integrator, start, steps: 0..warmup, export };
        (bench.start, bench.steps) = (bench.advance(tolerance, &mut [])?.0, warmup..warmup + steps);
        let result = match what.as_str() {
            "solve" => bench.solve()?,
            "time" => bench.time(tolerance, |_| 0.0, TARGET)?.into(),
            "export" => bench.export(bench.advance(1e-11, &mut [])?.0)?.into(),
            "pod" => bench.pod()?,
            _ => Value::Null,
        };
        let setup =
            json!({ "seconds": setup, "validation": validated, "assembly": assembled - validated });
        let unknowns = bench.start.len();
        println!(
            "{}",
            json!({ "unknowns": unknowns, "step": step, "setup": setup, "peak": peak_bytes(), "result": result })
        );
        Ok(())
    })
}
