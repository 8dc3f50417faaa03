//! What a task computes. It travels as its kind, a space and its fields in JSON.

use parapod_schedule::{Control, Failure, Place, Seconds, Task, TaskIo};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::batch;
use super::context::Context;
use super::summary::Numbers;

/// A kind of task. Its fields of type `Read` and `Write` are the task's inputs and outputs.
pub trait Operation: Serialize + DeserializeOwned {
    /// What the plan learns from it.
    type Summary: Numbers;

    fn kind() -> String;

    fn place(&self) -> Place {
        Place::Worker
    }
}

/// Makes a struct an [`Operation`] that runs on a worker.
macro_rules! operation {
    ($type:ty, $kind:literal -> $summary:ty) => {
        impl $crate::task::Operation for $type {
            type Summary = $summary;

            fn kind() -> String {
                $kind.to_owned()
            }
        }
    };
}
pub(crate) use operation;

/// An operation that can be computed on a problem of type `P`.
pub trait Compute<P>: Operation {
    fn compute(self, problem: &P, context: &mut Context<'_>) -> Result<Self::Summary, Failure>;
}

type Run<P> = fn(&str, &P, &mut Context<'_>) -> Result<Vec<f64>, Failure>;

/// Computes the tasks of one kind.
pub struct Handler<P> {
    kind: String,
    run: Run<P>,
}

fn foreign(what: impl std::fmt::Display) -> Failure {
    Failure::Failed(format!("the task is from another version of parapod: {what}"))
}

impl<P> Handler<P> {
    pub fn of<O: Compute<P>>() -> Self {
        let run: Run<P> = |fields, problem, context| {
            let operation: O = serde_json::from_str(fields).map_err(foreign)?;
            let mut summary = Vec::new();
            operation.compute(problem, context)?.put(&mut summary);
            Ok(summary)
        };
        Self { kind: O::kind(), run }
    }
}

/// Computes a task by the handler of its kind.
pub fn execute<P>(
    handlers: &[Handler<P>],
    problem: &P,
    task: &Task,
    io: &mut dyn TaskIo,
    control: &Control,
) -> Result<(Vec<f64>, Seconds), Failure> {
    let (kind, fields) = task.operation.split_once(' ').unwrap_or_default();
    if kind == batch::KIND {
        let parts: Vec<_> = serde_json::from_str(fields).map_err(foreign)?;
        return batch::run(task, &parts, io, |part, io| {
            execute(handlers, problem, part, io, control)
        });
    }
    let handler = handlers.iter().find(|handler| handler.kind == kind);
    let handler = handler.ok_or_else(|| foreign("its kind is unknown"))?;
    let mut context = Context::new(task, io, control);
    let summary = (handler.run)(fields, problem, &mut context)?;
    context.charge(|seconds| &mut seconds.coarse);
    Ok((summary, context.seconds))
}
