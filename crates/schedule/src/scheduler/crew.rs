//! How long tasks usually take, and which workers take longer.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::flight::{Flight, WorkerId};
use crate::Task;

/// Up to this many times the usual time is no delay at all.
pub(super) const LATE: f64 = 1.5;
/// From this many times on, a worker is slow.
pub(super) const SLOW: f64 = 2.5;
/// Smaller differences in seconds say more about the network than about a worker.
const NOISE: f64 = 0.05;
/// The number of workers whose times are kept, for each kind of task.
const SAMPLES: usize = 15;

/// Tasks of one kind do the same on different subintervals, whose number ends their names.
pub(super) fn kind(task: &Task) -> &str {
    task.name.trim_end_matches(|letter: char| letter.is_ascii_digit())
}

/// For each kind of task, the latest figure of each of a few workers.
#[derive(Default)]
pub(super) struct Yardstick(HashMap<String, Vec<(WorkerId, f64)>>);

impl Yardstick {
    pub fn note(&mut self, kind: &str, worker: WorkerId, figure: f64) {
        let Some(samples) = self.0.get_mut(kind) else {
            self.0.insert(kind.to_owned(), vec![(worker, figure)]);
            return;
        };
        samples.retain(|&(other, _)| other != worker);
        if samples.len() == SAMPLES {
            samples.remove(0);
        }
        samples.push((worker, figure));
    }

    /// The lower median on the other workers: nobody is measured against itself.
    pub fn beside(&self, kind: &str, worker: WorkerId) -> Option<f64> {
        let others = self.0.get(kind)?.iter().filter(|&&(other, _)| other != worker);
        let mut figures: Vec<f64> = others.map(|&(_, figure)| figure).collect();
        let middle = figures.len().checked_sub(1)? / 2;
        Some(*figures.select_nth_unstable_by(middle, f64::total_cmp).1)
    }
}

#[derive(Default)]
pub(super) struct Crew {
    /// The seconds of a finished task without assembly, and those of one time step.
    pub seconds: Yardstick,
    pub paces: Yardstick,
    /// The workers that are taken for slow, each with the seconds of timely work that clear it.
    slow: BTreeMap<WorkerId, f64>,
    /// The workers that have been seen to keep up with another.
    pub proven: BTreeSet<WorkerId>,
    /// The longest assembly so far, and the workers that have theirs behind them.
    setup: f64,
    set_up: BTreeSet<WorkerId>,
}

impl Crew {
    pub fn is_slow(&self, worker: WorkerId) -> bool {
        self.slow.contains_key(&worker)
    }

    /// Takes a worker for slow, by a task that should have taken `seconds`.
    pub fn blame(&mut self, worker: WorkerId, seconds: f64) {
        let debt = self.slow.entry(worker).or_default();
        *debt = debt.max(seconds / 2.0);
    }

    /// Notes that a worker did `seconds` of work in good time.
    pub fn credit(&mut self, worker: WorkerId, seconds: f64) {
        self.proven.insert(worker);
        if let Some(debt) = self.slow.remove(&worker).filter(|&debt| debt > seconds) {
            self.slow.insert(worker, debt - seconds);
        }
    }

    /// The seconds of assembly that a worker may still have before it.
    pub fn setup_of(&self, worker: WorkerId) -> f64 {
        if self.set_up.contains(&worker) { 0.0 } else { self.setup }
    }

    /// Learns from a task that `winner` has finished, with `setup` seconds of assembly, while
    /// `losers` were still running. A task that `had_backups` may be long wherever it runs, so only
    /// the race says something about its workers.
    pub fn finished(
        &mut self,
        kind: &str,
        (winner, setup): (&Flight, f64),
        (losers, had_backups): (&[Flight], bool),
        now: f64,
    ) {
        let Some(worker) = winner.worker else { return };
        let seconds = (now - winner.since - setup).max(0.0);
        if setup > 0.0 {
            self.setup = self.setup.max(setup);
            self.set_up.insert(worker);
        }
        match self.seconds.beside(kind, worker) {
            Some(usual) if seconds <= LATE * usual + NOISE => self.credit(worker, usual),
            Some(usual) if seconds > SLOW * usual + NOISE && !had_backups => {
                self.blame(worker, usual);
            }
            _ => {}
        }
        self.seconds.note(kind, worker, seconds);
        for (loser, other) in losers.iter().filter_map(|loser| Some((loser, loser.worker?))) {
            let spent = now - loser.since - self.setup_of(other);
            let paces = loser.steps.pace().zip(winner.steps.pace());
            if spent > LATE * seconds + NOISE || paces.is_some_and(|(its, ours)| its > SLOW * ours)
            {
                self.blame(other, seconds);
            }
            // The winner cannot have been much slower than one that had nearly as long.
            if spent * SLOW > seconds {
                self.credit(worker, seconds);
            }
        }
    }
}
