//! How long a recorded run would take on other numbers of workers.
//!
//! The finished tasks are replayed on `W` workers and one coordinator, with the priorities, stage
//! barriers and lookahead of the [`Scheduler`](crate::Scheduler). Verification and speculation that
//! was dropped are left out. Beside its own time, a task waits for the coordinator to hand it out,
//! for the call to its worker, and for the requests and bytes of the objects that it writes or that
//! its process has not seen.
//!
//! A worker has the thread count on which the fine propagator spent most of its time. Tasks that
//! ran on another count are converted so that the speed-up can only come out too low: one that had
//! more threads is slowed in proportion, as if it had scaled perfectly, one that had fewer is not
//! sped up, and the baseline is never slowed.

mod model;
mod replay;

use std::collections::{BTreeMap, HashMap};

use model::Step;
pub use model::{Baseline, Network, Point, Projection, Source};

use crate::{Entry, Record, Role, Seconds};

impl Projection {
    /// Prepares the [`history`](crate::Scheduler::history) of a run. There is nothing to project
    /// if the fine propagator took no time.
    pub fn new(history: &[Entry<'_>], network: Network) -> Option<Projection> {
        let counts = |entry: &&Entry| !entry.speculative && entry.task.role != Role::Accuracy;
        let history: Vec<&Entry> = history.iter().filter(counts).collect();
        let threads = bulk_threads(&history)?;
        let setup = history.iter().map(|entry| entry.record.seconds.setup).fold(0.0, f64::max);
        let mut steps: Vec<Step> = Vec::new();
        let mut bytes = Vec::new();
        let mut objects: HashMap<&str, (usize, usize)> = HashMap::new();
        for Entry { task, record, stage, offered, .. } in history.iter().copied() {
            if matches!(task.role, Role::Reference | Role::Compare) {
                continue;
            }
            let id = steps.len();
            let mut inputs: Vec<_> =
                task.inputs.iter().flat_map(|key| objects.get(&**key)).collect();
            inputs.sort_unstable();
            inputs.dedup();
            inputs.iter().for_each(|&&(_, producer)| steps[producer].readers.push(id));
            let inputs = inputs.into_iter().map(|&(object, _)| object).collect();
            let outputs = (bytes.len()..).take(record.outputs.len()).collect();
            for stored in &record.outputs {
                objects.insert(&stored.key, (bytes.len(), id));
                bytes.push(stored.bytes);
            }
            let slowdown = (record.threads as f64 / threads as f64).max(1.0);
            steps.push(Step {
                place: task.place,
                stage: *stage,
                offered: *offered,
                inputs,
                outputs,
                phases: computing(record) * slowdown,
                overhead: unattributed(record),
                needs_setup: record.seconds.setup > 0.0,
                readers: Vec::new(),
            });
        }
        let baseline = baseline(&history, threads, setup);
        Some(Projection { steps, bytes, setup, threads, baseline, network })
    }

    /// The threads of one worker.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// What speed-ups are measured against.
    pub fn baseline(&self) -> Baseline {
        self.baseline
    }

    /// The run on `workers` workers, or on one if that is 0.
    pub fn on(&self, workers: usize) -> Point {
        replay::replay(self, workers.max(1))
    }

    /// The runs on 1, 2, 4, ... workers, and last on `most`.
    pub fn curve(&self, most: usize) -> Vec<Point> {
        let powers = std::iter::successors(Some(1_usize), |workers| workers.checked_mul(2));
        powers.take_while(|&workers| workers < most).chain([most]).map(|w| self.on(w)).collect()
    }

    /// The fewest workers that beat the baseline, if any number does. It is found by bisection,
    /// which takes it that more workers are never slower.
    pub fn break_even(&self) -> Option<usize> {
        let wins = |workers| self.on(workers).speedup > 1.0;
        let most = self.steps.len();
        if !wins(most) {
            return None;
        }
        let (mut losing, mut winning) = (0, 1);
        while winning < most && !wins(winning) {
            (losing, winning) = (winning, most.min(2 * winning));
        }
        while winning - losing > 1 {
            let middle = losing.midpoint(winning);
            *(if wins(middle) { &mut winning } else { &mut losing }) = middle;
        }
        Some(winning)
    }
}

fn computing(record: &Record) -> Seconds {
    Seconds { setup: 0.0, transfer: 0.0, ..record.seconds }
}

/// The part of a task's wall time that no phase accounts for.
fn unattributed(record: &Record) -> f64 {
    (record.finished - record.started - record.seconds.total()).max(0.0)
}

fn bulk_threads(history: &[&Entry]) -> Option<usize> {
    let mut seconds = BTreeMap::<usize, f64>::new();
    for entry in history.iter().filter(|entry| entry.task.role == Role::Fine) {
        *seconds.entry(entry.record.threads.max(1)).or_default() += entry.record.seconds.fine;
    }
    let (threads, seconds) = seconds.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    (seconds > 0.0).then_some(threads)
}

fn baseline(history: &[&Entry], threads: usize, setup: f64) -> Baseline {
    let of = |role| history.iter().filter(move |entry| entry.task.role == role);
    // The last few links of the chain get the cores that other tasks have left; that only shortens it.
    let alike = of(Role::Reference).filter(|entry| entry.record.threads == threads).count();
    let none_slower = of(Role::Reference).all(|entry| entry.record.threads >= threads);
    if alike > 0 && none_slower && 10 * alike >= 9 * of(Role::Reference).count() {
        let seconds: f64 = of(Role::Reference).map(|entry| computing(entry.record).total()).sum();
        return Baseline { seconds: setup + seconds, source: Source::Reference };
    }
    let first_pass = of(Role::Fine).filter(|entry| entry.task.iteration <= 1).map(|entry| {
        entry.record.seconds.fine * (entry.record.threads.max(1) as f64 / threads as f64).min(1.0)
    });
    Baseline { seconds: setup + first_pass.sum::<f64>(), source: Source::FirstPass }
}
