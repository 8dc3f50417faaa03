//! Plans and an executor whose every output depends on all that came before it.

use std::collections::{HashMap, VecDeque};

use parapod_schedule::*;
use xxhash_rust::xxh3::xxh3_64;

pub fn keys(names: &[&str]) -> Vec<Key> {
    names.iter().map(|&name| name.to_owned()).collect()
}

/// A fine task with one output, which is named after it.
pub fn task(name: &str, inputs: &[&str]) -> Task {
    Task {
        name: name.to_owned(),
        operation: String::new(),
        inputs: keys(inputs),
        outputs: keys(&[name]),
        place: Place::Worker,
        role: Role::Fine,
        iteration: 1,
        subinterval: None,
    }
}

pub fn sweep(name: &str, inputs: &[&str]) -> Task {
    Task { place: Place::Coordinator, role: Role::Coarse, ..task(name, inputs) }
}

pub fn stage(tasks: impl Into<Vec<Task>>, keep: &[&str]) -> Stage {
    Stage { tasks: tasks.into(), keep: keys(keep) }
}

pub fn vector(values: Vec<f64>) -> Object {
    Object { arrays: vec![Array { rows: values.len(), cols: 1, data: Data::F64(values) }] }
}

/// Fixed stages, each with its lookahead.
#[derive(Clone, Default)]
pub struct Script {
    stages: VecDeque<(Stage, Option<Stage>)>,
    current: Vec<String>,
    ahead: Option<Stage>,
    results: Vec<Key>,
    status: Status,
}

impl Script {
    pub fn new(
        stages: impl IntoIterator<Item = (Stage, Option<Stage>)>,
        results: &[&str],
    ) -> Box<Self> {
        Box::new(Script {
            stages: stages.into_iter().collect(),
            results: keys(results),
            ..Script::default()
        })
    }

    pub fn single(tasks: impl Into<Vec<Task>>, results: &[&str]) -> Box<Self> {
        Self::new([(stage(tasks, results), None)], results)
    }

    /// The shape of parareal: a warm-up, then passes of sweep, fine and reduce tasks. Every pass
    /// looks ahead to another, with one task that is never adopted.
    pub fn parareal(subintervals: usize, passes: usize) -> Box<Self> {
        let pass = |k: usize, guessed: bool| {
            let (mut tasks, mut keep) = (Vec::new(), keys(&["warm"]));
            for n in 0..subintervals {
                let [start, end, snapshots, basis] =
                    ["u", "f", "x", "b"].map(|s| format!("{s}{k}.{n}"));
                let mut inputs =
                    vec![if n == 0 { "warm".into() } else { format!("u{k}.{}", n - 1) }];
                if k > 1 {
                    inputs.extend(["f", "b", "b"].map(|s| format!("{s}{}.{n}", k - 1)));
                }
                let outputs = vec![end.clone(), snapshots.clone()];
                tasks.push(Task { inputs, ..sweep(&start, &[]) });
                tasks.push(Task { outputs, ..task(&end, &[&start]) });
                tasks.push(Task { role: Role::Reduce, ..task(&basis, &[&snapshots, "warm"]) });
                keep.extend([end, basis]);
            }
            if guessed {
                tasks.push(task(&format!("guess{k}"), &[&format!("u{k}.0")]));
            }
            tasks.iter_mut().for_each(|task| task.iteration = k);
            Stage { tasks, keep }
        };
        let warm_up = stage([Task { iteration: 0, ..task("warm", &[]) }], &["warm"]);
        let stages = [warm_up].into_iter().chain((1..=passes).map(|k| pass(k, false)));
        let mut stages: Vec<_> = stages.zip((1..).map(|k| Some(pass(k, true)))).collect();
        let ends: Vec<String> = (0..subintervals).map(|n| format!("f{passes}.{n}")).collect();
        let mut results: Vec<&str> = ends.iter().map(String::as_str).collect();
        let series = format!("series{passes}");
        let last = task(&series, &results);
        results.extend(["warm", &series]);
        stages.push((stage([Task { role: Role::Coarse, ..last }], &results), None));
        Self::new(stages, &results)
    }

    /// What every task of the stages writes, by running them one after another.
    pub fn expected(&self) -> HashMap<Key, Stored> {
        let (objects, mut written) = (MemoryObjects::default(), HashMap::<Key, Stored>::new());
        for task in self.stages.iter().flat_map(|(stage, _)| &stage.tasks) {
            let inputs = task.inputs.iter().map(|key| written[key].clone()).collect();
            let assignment = Assignment { task: task.clone(), inputs, attempt: 1 };
            let done = run_task(&Hash, &assignment, &objects, 1, &Control::default()).unwrap();
            written.extend(done.outputs.into_iter().map(|stored| (stored.key.clone(), stored)));
        }
        written
    }

    pub fn results(&self) -> Vec<Key> {
        sorted(self.results.clone())
    }
}

impl Plan for Script {
    fn advance(&mut self, records: &[&Record]) -> Next {
        assert!(records.iter().map(|record| &record.task).eq(&self.current));
        let Some((stage, ahead)) = self.stages.pop_front() else {
            return Next::Finished(Outcome {
                verdict: Verdict::Converged,
                message: String::new(),
                states: self.results.iter().cloned().enumerate().collect(),
                fields: Vec::new(),
                series: Vec::new(),
            });
        };
        self.current = stage.tasks.iter().map(|task| task.name.clone()).collect();
        self.ahead = ahead;
        Next::Stage(stage)
    }

    fn lookahead(&self) -> Option<Stage> {
        self.ahead.clone()
    }

    fn status(&self) -> &Status {
        &self.status
    }
}

/// Writes a hash of the task's name and inputs.
pub struct Hash;

impl Executor for Hash {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        _: usize,
        _: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        let mut hash = xxh3_64(task.name.as_bytes());
        for index in 0..task.inputs.len() {
            hash = hash.rotate_left(7) ^ io.input(index)?.digest();
        }
        for index in 0..task.outputs.len() {
            io.output(index, vector(vec![(hash >> 12) as f64, index as f64]))?;
        }
        Ok((vec![f64::NAN], Seconds::default()))
    }
}

/// [`Hash`], after a hook that is given the task, its threads and its control.
pub struct Hooked<F>(pub F);

impl<F: Fn(&Task, usize, &Control) -> Result<(), Failure> + Send + Sync> Executor for Hooked<F> {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        threads: usize,
        control: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        self.0(task, threads, control)?;
        Hash.execute(task, io, threads, control)
    }
}

pub fn sorted(keys: impl IntoIterator<Item = Key>) -> Vec<Key> {
    let mut keys: Vec<Key> = keys.into_iter().collect();
    keys.sort();
    keys
}
