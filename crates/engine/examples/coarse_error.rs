//! How well the coarse propagator `G` of `adaptive` stands in for the fine one, pass by pass.
//!
//! `coarse_error PROBLEM [KEY=VALUE]...`
//!
//! A sweep applies `G` only to differences, so this program applies it to the iterates as well.
//! For each pass it prints, as JSON, the largest relative distance over the subintervals
//!
//! - `local`: between `G` and the fine propagator, both from the previous iterate;
//! - `global`: between `G` from the new iterate and the sequential solution.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use parapod_engine::{Job, Settings};
use parapod_linalg::sparse::Sparse;
use parapod_linalg::vector;
use parapod_problem::Bundle;
use parapod_schedule::local::{self, Folder, Limits};
use parapod_schedule::{Control, Data, Executor, Failure, Object, Role, Seconds, Task, TaskIo};
use parapod_system::Csr;
use serde_json::{Value, json};

/// Objects in memory, for a task that is no part of the plan.
struct Aside {
    inputs: Vec<Arc<Object>>,
    output: Option<Object>,
}

impl TaskIo for Aside {
    fn input(&mut self, index: usize) -> Result<Arc<Object>, Failure> {
        Ok(self.inputs[index].clone())
    }

    fn output(&mut self, _: usize, object: Object) -> Result<(), Failure> {
        self.output = Some(object);
        Ok(())
    }
}

struct Probe {
    job: Job,
    mass: Csr,
    /// The sequential solution at the end of each subinterval.
    reference: Mutex<HashMap<Option<usize>, Arc<Object>>>,
    /// The local and the global distance of each pass.
    distances: Mutex<BTreeMap<usize, [f64; 2]>>,
}

fn state(object: &Object) -> &[f64] {
    match &object.arrays[0].data {
        Data::F64(values) => values,
        Data::F32(_) => panic!("a basis is no state"),
    }
}

/// The named fields of a task's operation.
fn fields(task: &Task) -> Value {
    let text = task.operation.split_once(' ').unwrap_or_default().1;
    serde_json::from_str(text).expect("an operation has its fields in JSON")
}

/// Reads the input in the field of this name.
fn input(task: &Task, io: &mut dyn TaskIo, name: &str) -> Result<Arc<Object>, Failure> {
    let key = &fields(task)[name]["<"];
    io.input(task.inputs.iter().position(|input| key == input).expect("a task lists what it reads"))
}

impl Probe {
    /// Predicts from a sweep's start of this name, on that sweep's basis, and compares with `exact`.
    fn distance(
        &self,
        sweep: &Task,
        io: &mut dyn TaskIo,
        start: &str,
        exact: &Object,
    ) -> Result<f64, Failure> {
        let fields = fields(sweep);
        let (span, moved) = (&fields["span"], &fields["moved"]);
        let predict = json!({ "span": span, "start": moved[start], "coarse": moved["coarse"], "end": moved["new_end"] });
        let inputs = (0..sweep.inputs.len()).map(|index| io.input(index));
        let mut aside = Aside { inputs: inputs.collect::<Result<_, _>>()?, output: None };
        let predict = Task { operation: format!("predict/basis {predict}"), ..sweep.clone() };
        self.job.execute(&predict, &mut aside, 1, &Control::default())?;
        let end = aside.output.expect("a prediction writes its end");
        let mass = Sparse::from(&self.mass);
        Ok(mass.norm(&vector::difference(state(&end), state(exact))) / mass.norm(state(exact)))
    }
}

impl Executor for Probe {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        threads: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        if task.role == Role::Compare && task.iteration == 0 {
            self.reference.lock().unwrap().insert(task.subinterval, input(task, io, "reference")?);
        } else if fields(task)["moved"]["coarse"]["augmented"] == true {
            let exact = self.reference.lock().unwrap()[&task.subinterval].clone();
            let fine = input(task, io, "fine_end")?;
            let local = self.distance(task, io, "old_start", &fine)?;
            let global = self.distance(task, io, "new_start", &exact)?;
            let mut distances = self.distances.lock().unwrap();
            let most = distances.entry(task.iteration).or_default();
            *most = [most[0].max(local), most[1].max(global)];
        }
        self.job.execute(task, io, threads, control)
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (file, overrides) = arguments.split_first().ok_or("name a problem file")?;
    let settings = Settings { verify: true, ..Settings::default() };
    let job = Job::new(Bundle::load(file, overrides)?, settings)?;
    let mass = job.discretisation().assemble(0)?.mass;
    let probe = Probe { job, mass, reference: Mutex::default(), distances: Mutex::default() };
    let dir = tempfile::tempdir()?;
    // One task at a time, in the plan's order, so that the comparisons come before the first pass.
    let (limits, stop) = (Limits::new(1, 1 << 31, 0, 1), AtomicBool::new(false));
    let run = local::run(
        Folder::open(dir.path())?,
        probe.job.plan(),
        &probe,
        limits,
        &stop,
        &mut |_| {},
    )?;
    let distances = probe.distances.lock().unwrap();
    let passes = run.scheduler().status().iterations.iter().filter_map(|pass| {
        let [local, global] = distances.get(&pass.k)?;
        Some(json!({ "k": pass.k, "error": pass.error, "local": local, "global": global }))
    });
    println!("{}", json!({ "iterations": passes.collect::<Vec<Value>>() }));
    Ok(())
}
