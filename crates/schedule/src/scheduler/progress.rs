//! What a scheduler shows of itself: progress while it runs, history afterwards.

use super::Scheduler;
use crate::{Place, Record, Role, Task};

const ROLES: [Role; 5] = [Role::Fine, Role::Reduce, Role::Coarse, Role::Reference, Role::Compare];

/// Tasks of the current stage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    /// Those that have finished.
    pub done: usize,
    /// All of them.
    pub total: usize,
}

/// How far a job has come.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    /// The number of the current stage, from 1.
    pub stage: usize,
    /// The pass that the stage belongs to; 0 before the first.
    pub iteration: usize,
    /// The stage's tasks.
    pub tasks: Count,
    /// The same by role, for the roles that it has.
    pub roles: Vec<(Role, Count)>,
    /// Tasks of any stage that wait only for a worker or for the end of a back-off.
    pub waiting: usize,
    /// Tasks of any stage that are running on workers.
    pub running: usize,
    /// Whether the coordinator is running a task.
    pub sweeping: bool,
    /// The estimated seconds until the stage ends, once there is something to estimate from.
    pub remaining: Option<f64>,
    /// The job's clock.
    pub clock: f64,
    /// The latest setback, unless a task has succeeded since.
    pub trouble: Option<String>,
}

/// A finished task.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    /// The task.
    pub task: &'a Task,
    /// Its record.
    pub record: &'a Record,
    /// Its stage, from 1.
    pub stage: usize,
    /// The stage during which it could first start: an earlier one if it was in a lookahead.
    pub offered: usize,
    /// Whether it ran ahead for a stage that has not come. Its time is no part of the method's.
    pub speculative: bool,
}

/// Counts and times of tasks. The arrays are by role.
#[derive(Default)]
pub(super) struct Pace {
    iteration: usize,
    counts: [Count; 5],
    /// A moving average of the seconds a task takes.
    typical: [Option<f64>; 5],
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
    fn remaining(&self) -> Option<f64> {
        let fine = self.typical[Role::Fine as usize];
        let (mut work, mut tasks) = (0.0, 0);
        for role in ROLES {
            let (Count { done, total }, typical) =
                (self.counts[role as usize], self.typical[role as usize]);
            if done < total {
                let long = matches!(role, Role::Fine | Role::Reference);
                let each = if long { typical.or(fine)? } else { typical.unwrap_or(0.0) };
                work += each * (total - done) as f64;
                tasks += total - done;
            }
        }
        (self.busy > 0.0 && work > 0.0).then(|| work / (self.busy / self.active).min(tasks as f64))
    }
}

impl Scheduler {
    /// How far the job has come.
    pub fn progress(&self) -> Progress {
        let counts = self.pace.counts;
        Progress {
            stage: self.stage,
            iteration: self.pace.iteration,
            tasks: Count {
                done: counts.iter().map(|count| count.done).sum(),
                total: counts.iter().map(|count| count.total).sum(),
            },
            roles: ROLES.into_iter().zip(counts).filter(|(_, count)| count.total > 0).collect(),
            waiting: self.ready(Place::Worker) + self.graph.delayed.len(),
            running: self.graph.running[Place::Worker as usize].len(),
            sweeping: !self.graph.running[Place::Coordinator as usize].is_empty(),
            remaining: self.pace.remaining(),
            clock: self.clock,
            trouble: self.trouble.clone(),
        }
    }

    /// Every finished task, by stage and then in the stage's order.
    pub fn history(&self) -> Vec<Entry<'_>> {
        let mut nodes: Vec<_> = self.graph.nodes.iter().collect();
        nodes.sort_by_key(|node| node.rank);
        let entries = nodes.into_iter().filter_map(|node| {
            Some(Entry {
                task: &node.task,
                record: node.record.as_ref()?,
                stage: node.rank.0,
                offered: node.offered,
                speculative: !node.adopted,
            })
        });
        entries.collect()
    }
}
