//! What a scheduler shows of itself: progress while it runs, history afterwards.

use super::pace::{Count, ROLES};
use super::state::Scheduler;
use crate::{Place, Record, Role, Task};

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
    /// Tasks of any stage that wait only for a worker or for the end of a back-off. One that stands
    /// still and is due for a backup waits too.
    pub waiting: usize,
    /// The attempts that are running on workers, at tasks of any stage.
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

impl Scheduler {
    /// How far the job has come.
    pub fn progress(&self) -> Progress {
        let counts = self.pace.counts;
        let flights = |id: usize| &self.graph.nodes[id].flights;
        let stuck = self.lagging().filter(|&(id, _)| flights(id).iter().all(|f| self.is_stuck(f)));
        let running = self.graph.running[Place::Worker as usize].iter();
        Progress {
            stage: self.position.stage,
            iteration: self.pace.iteration,
            tasks: Count {
                done: counts.iter().map(|count| count.done).sum(),
                total: counts.iter().map(|count| count.total).sum(),
            },
            roles: ROLES.into_iter().zip(counts).filter(|(_, count)| count.total > 0).collect(),
            waiting: self.ready(Place::Worker) + self.graph.delayed.len() + stuck.count(),
            running: running.map(|&id| flights(id).len()).sum(),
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
