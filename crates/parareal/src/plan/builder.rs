//! Collecting the tasks of a stage, and what their summaries will mean.

use parapod_schedule::{Key, Place, Role, Task};

use crate::operation::Operation;

/// What the planner learns from a task's summary. Numbers are those of subinterval boundaries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Watch {
    Nothing,
    Initial,
    Decay,
    /// A fine solve on the full mesh whose start may be wrong.
    Attempt,
    /// A fine solve whose end is the state at this boundary.
    Exact(usize),
    Updated(usize),
    Compared(usize),
    /// An update in a round of the last solve on a coarser mesh.
    Inner {
        level: usize,
        round: usize,
    },
}

#[derive(Default)]
pub struct Builder {
    pub iteration: usize,
    pub tasks: Vec<Task>,
    pub watches: Vec<Watch>,
}

impl Builder {
    pub fn new(iteration: usize) -> Self {
        Self { iteration, ..Self::default() }
    }

    /// Adds a task that writes nothing yet. Its name ends in its subinterval.
    pub fn task<'a>(
        &mut self,
        label: &str,
        subinterval: Option<usize>,
        role: Role,
        operation: Operation,
        inputs: impl IntoIterator<Item = &'a Key>,
    ) -> Added<'_> {
        let sequential = matches!(
            operation,
            Operation::Predict { .. } | Operation::Sweep { .. } | Operation::Chain
        );
        let suffix = subinterval.map_or(String::new(), |n| format!("-n{n}"));
        self.tasks.push(Task {
            name: format!("k{}-{label}{suffix}", self.iteration),
            operation: operation.encode(),
            inputs: inputs.into_iter().cloned().collect(),
            outputs: Vec::new(),
            place: if sequential { Place::Coordinator } else { Place::Worker },
            role,
            iteration: self.iteration,
            subinterval,
        });
        self.watches.push(Watch::Nothing);
        let last = self.tasks.len() - 1;
        Added { task: &mut self.tasks[last], watch: &mut self.watches[last] }
    }
}

/// The task that was just added.
pub struct Added<'a> {
    task: &'a mut Task,
    watch: &'a mut Watch,
}

impl Added<'_> {
    pub fn watch(self, watch: Watch) -> Self {
        *self.watch = watch;
        self
    }

    /// Declares its next output.
    pub fn output(&mut self, what: &str) -> Key {
        let key = format!("{}.{what}", self.task.name);
        self.task.outputs.push(key.clone());
        key
    }
}
