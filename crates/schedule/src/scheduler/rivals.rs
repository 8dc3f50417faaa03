//! Foreseeing how many tasks will share the cores.

use std::collections::HashMap;

use super::graph::{Graph, State};
use crate::{Place, Role, Task};

impl Graph {
    /// How many tasks, up to `limit`, will compete for cores with the running task `id`.
    ///
    /// Beside those that are ready or running, it counts those about to be released: it plays the
    /// graph forward as if the coordinator's tasks and other short ones took no time, and worker
    /// tasks that are long or like this one did not end.
    pub fn rivals(&self, id: usize, limit: usize) -> usize {
        let active = (0..2).map(|p| self.ready[p].len() + self.running[p].len()).sum::<usize>() - 1;
        if active >= limit {
            return limit;
        }
        let lasts = |task: &Task| {
            let long = matches!(task.role, Role::Fine | Role::Reference);
            task.place == Place::Worker && (long || task.role == self.nodes[id].task.role)
        };
        let ready = self.ready.iter().flatten().map(|&(_, id)| id);
        let mut stack: Vec<usize> = ready.chain(self.running.iter().flatten().copied()).collect();
        let mut supplied = HashMap::<usize, usize>::new();
        let (mut lasting, mut budget) = (0, 64 * limit);
        while let Some(other) = stack.pop() {
            let node = &self.nodes[other];
            if other == id {
                continue;
            } else if lasts(&node.task) {
                lasting += 1;
                continue;
            }
            let fresh =
                node.outputs.iter().map(|&s| &self.slots[s]).filter(|s| s.present.is_none());
            for &reader in fresh.flat_map(|slot| &slot.readers) {
                if budget == 0 || lasting >= limit {
                    return limit;
                }
                budget -= 1;
                let count = supplied.entry(reader).or_default();
                *count += 1;
                let waiting = &self.nodes[reader];
                if waiting.state == State::Blocked && *count == waiting.missing {
                    stack.push(reader);
                }
            }
        }
        lasting.max(active).min(limit)
    }
}
