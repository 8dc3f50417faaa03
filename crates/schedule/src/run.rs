//! Running one assignment, the same way in every process.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use crate::task::name_of;
use crate::{
    Array, Control, Executor, Failure, Key, Object, Objects, Seconds, Stored, Task, TaskIo,
};

/// One attempt at a task, with all that is needed to run it.
#[derive(Clone, Debug, PartialEq)]
pub struct Assignment {
    /// The task.
    pub task: Task,
    /// Its inputs as they were written, in the order of [`Task::inputs`].
    pub inputs: Vec<Stored>,
    /// Counts the times that one scheduler has handed this task out, from 1.
    pub attempt: u32,
    /// The [copy](Stored::copy) of its outputs that it writes.
    pub copy: u32,
}

impl Assignment {
    /// The names under which it stores its outputs.
    pub fn writes(&self) -> Vec<Key> {
        self.task.outputs.iter().map(|key| name_of(key, self.copy).into_owned()).collect()
    }
}

/// What a successful attempt contributes to its [`Record`](crate::Record).
#[derive(Clone, Debug, PartialEq)]
pub struct Done {
    /// The few numbers that the plan decides by.
    pub summary: Vec<f64>,
    /// The task's outputs, in order.
    pub outputs: Vec<Stored>,
    /// Where its time went.
    pub seconds: Seconds,
    /// The threads it was given.
    pub threads: usize,
}

/// Runs an assignment on the calling thread. Inputs are read when the task asks for them, and a
/// panic becomes [`Failure::Failed`].
pub fn run_task(
    executor: &dyn Executor,
    assignment: &Assignment,
    objects: &dyn Objects,
    threads: usize,
    control: &Control,
) -> Result<Done, Failure> {
    let task = &assignment.task;
    let outputs = vec![None; task.outputs.len()];
    let mut io = Io { assignment, objects, control, outputs, transfer: 0.0 };
    io.check_cancelled()?;
    let execute = AssertUnwindSafe(|| executor.execute(task, &mut io, threads, control));
    let (summary, seconds) = catch_unwind(execute).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Failure::Failed(format!("it panicked: {text}")))
    })?;
    let outputs = io.outputs.into_iter().zip(&task.outputs).map(|(stored, key)| {
        stored.ok_or_else(|| Failure::Failed(format!("it did not write its output {key}")))
    });
    let seconds = Seconds { transfer: io.transfer, ..seconds };
    Ok(Done { summary, outputs: outputs.collect::<Result<_, _>>()?, seconds, threads })
}

struct Io<'a> {
    assignment: &'a Assignment,
    objects: &'a dyn Objects,
    control: &'a Control,
    outputs: Vec<Option<Stored>>,
    transfer: f64,
}

impl Io<'_> {
    fn check_cancelled(&self) -> Result<(), Failure> {
        if self.control.cancel.load(Ordering::Relaxed) { Err(Failure::Cancelled) } else { Ok(()) }
    }

    fn transfer<T>(
        &mut self,
        action: impl FnOnce(&dyn Objects) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        self.check_cancelled()?;
        let start = Instant::now();
        let result = action(self.objects);
        self.transfer += start.elapsed().as_secs_f64();
        result
    }
}

impl TaskIo for Io<'_> {
    fn input(&mut self, index: usize) -> Result<Arc<Object>, Failure> {
        let stored = self.assignment.inputs.get(index);
        let stored = stored.ok_or_else(|| Failure::Failed(format!("it has no input {index}")))?;
        self.transfer(|objects| objects.get(stored))
    }

    fn output(&mut self, index: usize, object: Object) -> Result<(), Failure> {
        let key = self.assignment.task.outputs.get(index);
        let key = key.ok_or_else(|| Failure::Failed(format!("it has no output {index}")))?;
        if !object.arrays.iter().all(Array::is_whole) {
            return Err(Failure::Failed(format!("an array of {key} does not fill its shape")));
        }
        let copy = self.assignment.copy;
        let stored = self.transfer(|objects| objects.put(&name_of(key, copy), Arc::new(object)))?;
        self.outputs[index] = Some(Stored { key: key.clone(), copy, ..stored });
        Ok(())
    }
}
