//! Counting the tasks of a stage, and estimating when it will end.

use crate::{Record, Role, Task};

pub(super) const ROLES: [Role; 6] =
    [Role::Fine, Role::Reduce, Role::Coarse, Role::Reference, Role::Compare, Role::Accuracy];

/// Tasks of the current stage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    /// Those that have finished.
    pub done: usize,
    /// All of them.
    pub total: usize,
}

/// Counts and times of tasks. The arrays are by role.
#[derive(Default)]
pub(super) struct Pace {
    pub iteration: usize,
    pub counts: [Count; ROLES.len()],
    /// A moving average of the seconds a task takes.
    typical: [Option<f64>; ROLES.len()],
    /// In this stage: the seconds in which something ran, and the integral of how many did.
    active: f64,
    busy: f64,
}

impl Pace {
    /// Starts a stage, given its tasks and whether each has finished already.
    pub fn begin<'a>(&mut self, tasks: impl Iterator<Item = (&'a Task, bool)> + Clone) {
        let first = tasks.clone().min_by_key(|(task, _)| task.role != Role::Fine);
        let iteration = first.map_or(self.iteration, |(task, _)| task.iteration);
        *self = Pace { iteration, typical: self.typical, ..Pace::default() };
        for (task, done) in tasks {
            self.counts[task.role as usize].total += 1;
            self.counts[task.role as usize].done += usize::from(done);
        }
    }

    pub fn finished(&mut self, role: Role, record: &Record, in_stage: bool) {
        self.counts[role as usize].done += usize::from(in_stage);
        let seconds = (record.finished - record.started - record.seconds.setup).max(0.0);
        let typical = self.typical[role as usize].get_or_insert(seconds);
        *typical += (seconds - *typical) / 8.0;
    }

    pub fn pass(&mut self, seconds: f64, running: usize) {
        if running > 0 {
            self.active += seconds;
            self.busy += seconds * running as f64;
        }
    }

    /// The work that is left, over the number of tasks that have been running at once.
    pub fn remaining(&self) -> Option<f64> {
        let fine = self.typical[Role::Fine as usize];
        let (mut work, mut tasks) = (0.0, 0);
        for role in ROLES {
            let (Count { done, total }, typical) =
                (self.counts[role as usize], self.typical[role as usize]);
            // The tasks of a companion are too unlike each other for a typical time.
            if done < total && role != Role::Accuracy {
                let long = matches!(role, Role::Fine | Role::Reference);
                let each = if long { typical.or(fine)? } else { typical.unwrap_or(0.0) };
                work += each * (total - done) as f64;
                tasks += total - done;
            }
        }
        (self.busy > 0.0 && work > 0.0).then(|| work / (self.busy / self.active).min(tasks as f64))
    }
}
