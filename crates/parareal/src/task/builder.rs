//! Collecting the tasks of a stage.

use std::marker::PhantomData;

use parapod_schedule::{Key, Record, Role, Task};
use serde_json::Value;

use super::context::{Read, Write};
use super::operation::Operation;
use super::summary::{Numbers, Source};

/// The tasks of a stage so far.
#[derive(Default)]
pub struct Builder {
    /// The pass that the next tasks belong to.
    pub iteration: usize,
    /// What stands before and after that number in their names.
    affixes: (&'static str, &'static str),
    pub tasks: Vec<Task>,
    /// The steps on the full mesh that its tasks take, verification aside.
    pub fine_steps: usize,
}

/// The name of a task that is about to be added, from which its outputs take theirs.
pub struct Name {
    text: String,
    subinterval: Option<usize>,
}

impl Name {
    pub fn output(&self, what: &str) -> Write {
        Write::new(format!("{}.{what}", self.text))
    }
}

/// Gives a task's summary once its stage has run.
pub struct Ticket<S>(Seat, PhantomData<fn() -> S>);

/// A task of a stage, or a part of it if it is a batch.
#[derive(Clone, Copy, Default)]
pub struct Seat {
    pub task: usize,
    pub part: Option<usize>,
}

impl<S> Clone for Ticket<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Ticket<S> {}

impl<S: Numbers> Ticket<S> {
    pub fn read(self, records: &[&Record]) -> S {
        let mut source = Source(records[self.0.task].summary.iter());
        let Some(part) = self.0.part else { return S::take(&mut source) };
        let summary = (0..=part).map(|_| Vec::<f64>::take(&mut source)).reduce(|_, next| next);
        S::take(&mut Source(summary.unwrap_or_default().iter()))
    }

    /// The same once the stage has been rearranged, given where each of its tasks went.
    pub fn moved(self, seats: &[Seat]) -> Self {
        Self(seats[self.0.task], PhantomData)
    }
}

impl Builder {
    /// Names are `{before}{iteration}{after}-{label}`, and end in their subinterval.
    pub fn new(before: &'static str, iteration: usize, after: &'static str) -> Self {
        Self { iteration, affixes: (before, after), ..Self::default() }
    }

    pub fn name(&self, label: &str, subinterval: Option<usize>) -> Name {
        let suffix = subinterval.map_or(String::new(), |n| format!("-n{n}"));
        let (before, after) = self.affixes;
        Name { text: format!("{before}{}{after}-{label}{suffix}", self.iteration), subinterval }
    }

    pub fn add<O: Operation>(
        &mut self,
        name: Name,
        role: Role,
        operation: &O,
    ) -> Ticket<O::Summary> {
        let fields = serde_json::to_value(operation).expect("an operation is plain data");
        let [inputs, outputs] = [Read::TAG, Write::TAG].map(|tag| {
            let mut keys = Vec::new();
            collect(&fields, tag, &mut keys);
            keys
        });
        self.tasks.push(Task {
            name: name.text,
            operation: format!("{} {fields}", O::kind()),
            inputs,
            outputs,
            place: operation.place(),
            role,
            iteration: self.iteration,
            subinterval: name.subinterval,
        });
        Ticket(Seat { task: self.tasks.len() - 1, part: None }, PhantomData)
    }

    /// Adds a task that writes one object and reports nothing of interest; returns that object.
    pub fn make<O: Operation>(
        &mut self,
        (label, subinterval): (&str, Option<usize>),
        role: Role,
        what: &str,
        operation: impl FnOnce(Write) -> O,
    ) -> Read {
        let name = self.name(label, subinterval);
        let output = name.output(what);
        self.add(name, role, &operation(output.clone()));
        output.read()
    }
}

fn collect(value: &Value, tag: &str, keys: &mut Vec<Key>) {
    match value {
        Value::Array(items) => items.iter().for_each(|item| collect(item, tag, keys)),
        Value::Object(fields) => match fields.get(tag) {
            Some(Value::String(key)) => keys.push(key.clone()),
            _ => fields.values().for_each(|field| collect(field, tag, keys)),
        },
        _ => {}
    }
}
