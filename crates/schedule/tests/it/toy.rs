//! Plans and an executor whose every output depends on all that came before it.

use std::collections::HashMap;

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
    stages: Vec<(Stage, Option<Stage>)>,
    /// The number of stages handed out.
    position: usize,
    /// Whether the operations of a stage depend on the summaries of the one before.
    decides: bool,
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

    /// Makes the tasks that no lookahead foresees depend on the summaries of the stage before.
    pub fn deciding(mut self: Box<Self>) -> Box<Self> {
        self.decides = true;
        self
    }

    /// Takes away its lookaheads, so that no two stages overlap.
    pub fn blind(mut self: Box<Self>) -> Box<Self> {
        self.stages.iter_mut().for_each(|(_, ahead)| *ahead = None);
        self
    }

    /// What every task of the stages writes, by running them one after another.
    pub fn expected(&self) -> HashMap<Key, Stored> {
        self.single_run(|_| 0)
    }

    /// The same, with each task on the [`Processor`] that `processor` names for it.
    pub fn single_run(&self, processor: impl Fn(&str) -> u64) -> HashMap<Key, Stored> {
        let (objects, mut written) = (MemoryObjects::default(), HashMap::<Key, Stored>::new());
        let (mut plan, mut records) = (self.restarted(), Vec::new());
        while let Next::Stage(stage) = plan.advance(&records.iter().collect::<Vec<_>>()) {
            records.clear();
            for task in stage.tasks {
                let inputs = task.inputs.iter().map(|key| written[key].clone()).collect();
                let (name, executor) = (task.name.clone(), Processor(processor(&task.name)));
                let assignment = Assignment { task, inputs, attempt: 1, copy: 0 };
                let Done { summary, outputs, seconds, threads } =
                    run_task(&executor, &assignment, &objects, 1, &Control::default()).unwrap();
                written.extend(outputs.iter().map(|stored| (stored.key.clone(), stored.clone())));
                records.push(Record {
                    task: name,
                    fingerprint: None,
                    summary,
                    outputs,
                    seconds,
                    threads,
                    worker: String::new(),
                    started: 0.0,
                    finished: 0.0,
                });
            }
        }
        written
    }

    /// Asserts that the outcome is what one undisturbed run gives, on the processors that the
    /// records name. Returns what that run writes.
    #[track_caller]
    pub fn assert_single_run(&self, scheduler: &Scheduler) -> HashMap<Key, Stored> {
        assert!(scheduler.outcome().is_some(), "{:?}", scheduler.failure());
        let history = scheduler.history();
        let record = |name: &str| history.iter().find(|e| e.task.name == name).unwrap().record;
        let expected = self.single_run(|name| record(name).summary[1] as u64);
        for (key, stored) in &expected {
            assert_eq!(scheduler.stored(key).map(|found| found.digest), Some(stored.digest));
        }
        expected
    }

    pub fn results(&self) -> Vec<Key> {
        sorted(self.results.clone())
    }
}

impl Plan for Script {
    fn advance(&mut self, records: &[&Record]) -> Next {
        assert!(records.iter().map(|record| &record.task).eq(&self.current));
        let Some((mut stage, ahead)) = self.stages.get(self.position).cloned() else {
            return Next::Finished(Outcome {
                verdict: Verdict::Converged,
                message: String::new(),
                states: self.results.iter().cloned().enumerate().collect(),
                fields: Vec::new(),
                series: Vec::new(),
            });
        };
        self.position += 1;
        if self.decides {
            let decision = format!("{:?}", records.iter().map(|r| &r.summary).collect::<Vec<_>>());
            let foreseen = self.ahead.iter().flat_map(|ahead| &ahead.tasks);
            let foreseen: Vec<_> = foreseen.map(|task| &task.name).collect();
            for task in stage.tasks.iter_mut().filter(|task| !foreseen.contains(&&task.name)) {
                task.operation.clone_from(&decision);
            }
        }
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

    fn restarted(&self) -> Box<dyn Plan> {
        Box::new(Script { position: 0, current: Vec::new(), ahead: None, ..self.clone() })
    }
}

/// Writes a hash of the task's name, operation and inputs, and of its own number. The summary has
/// that number and the hash.
pub struct Processor(pub u64);

impl Executor for Processor {
    fn execute(
        &self,
        task: &Task,
        io: &mut dyn TaskIo,
        _: usize,
        _: &Control,
    ) -> Result<(Vec<f64>, Seconds), Failure> {
        let mut hash = xxh3_64(format!("{} {} {}", task.name, task.operation, self.0).as_bytes());
        for index in 0..task.inputs.len() {
            hash = hash.rotate_left(7) ^ io.input(index)?.digest();
        }
        let hash = (hash >> 12) as f64;
        for index in 0..task.outputs.len() {
            io.output(index, vector(vec![hash, index as f64]))?;
        }
        Ok((vec![f64::NAN, self.0 as f64, hash], Seconds::default()))
    }
}

/// The processor of the tests in which there is only one.
pub const HASH: Processor = Processor(0);

/// [`HASH`], after a hook that is given the task, its threads and its control.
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
        HASH.execute(task, io, threads, control)
    }
}

pub fn sorted(keys: impl IntoIterator<Item = Key>) -> Vec<Key> {
    let mut keys: Vec<Key> = keys.into_iter().collect();
    keys.sort();
    keys
}
