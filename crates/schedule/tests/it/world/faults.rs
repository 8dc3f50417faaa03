//! What goes wrong in a simulated cluster.

use std::sync::Arc;

use parapod_schedule::*;

use super::cluster::{Bits, Health, World};
use crate::toy::sorted;

impl World {
    pub fn fault(&mut self) {
        self.faults -= 1;
        self.processor.0 += u64::from(self.bits == Bits::WithEachFault);
        let worker = self.rng.usize(..self.workers.len());
        match self.rng.u8(..16) {
            0 => self.restart(),
            1 => self.spoil(),
            2 => self.sweep(),
            3..6 => self.kill(worker),
            6..9 => {
                self.tally.freezes += 1;
                self.workers[worker].1 = Health::Frozen;
            }
            kind @ 9..12 => {
                self.tally.partitions += 1;
                self.workers[worker].1 =
                    if kind == 9 { Health::CutFromStore } else { Health::CutFromCoordinator };
            }
            kind => self.upset(kind),
        }
    }

    /// The coordinator gives up on a silent worker, or the worker recovers.
    pub fn notice_or_heal(&mut self) {
        let index = self.rng.usize(..self.workers.len());
        match self.workers[index] {
            (_, Health::Sound) => {}
            (id, Health::Frozen | Health::CutFromCoordinator) if self.rng.bool() => {
                self.lose(id, "silent");
            }
            _ => self.workers[index].1 = Health::Sound,
        }
    }

    fn lose(&mut self, worker: WorkerId, cause: &str) {
        for flight in self.flights.iter_mut().filter(|f| f.awaited && f.worker == Some(worker)) {
            let Assignment { task, attempt, .. } = &flight.assignment;
            let blame = self.blame.entry(task.name.clone()).or_default();
            if *blame < 7 {
                *blame += 1;
                flight.awaited = false;
                self.scheduler.lost(&task.name, *attempt, cause, self.now);
            }
        }
    }

    fn add_worker(&mut self) {
        let last = self.workers.iter().map(|&(id, _)| id).max().unwrap();
        self.workers.push((last + 1, Health::Sound));
    }

    /// What the worker had not written is never written. Another takes its place.
    fn kill(&mut self, index: usize) {
        let id = self.workers[index].0;
        self.lose(id, "connection reset");
        if !self.flights.iter().any(|flight| flight.awaited && flight.worker == Some(id)) {
            self.tally.kills += 1;
            self.flights.retain(|flight| flight.worker != Some(id));
            self.add_worker();
            self.workers.swap_remove(index);
        }
    }

    fn upset(&mut self, kind: u8) {
        let Some(flight) = self.rng.choice(&mut self.flights).filter(|flight| flight.awaited)
        else {
            return;
        };
        let blame = self.blame.entry(flight.assignment.task.name.clone()).or_default();
        let failure = match kind {
            12 if *blame < 2 => {
                *blame += 1;
                Failure::Failed("a fluke".into())
            }
            13 => Failure::Cancelled,
            _ if flight.worker.is_some() => {
                self.tally.hangs += 1;
                flight.hangs = true;
                return self.add_worker();
            }
            _ => Failure::Unavailable("no store".into()),
        };
        flight.unwritten.clear();
        flight.result = Some(Err(failure));
    }

    fn spoil(&mut self) {
        let Some(key) = self.rng.choice(sorted(self.objects.list().unwrap())) else { return };
        if self.spoils > 0 {
            (self.spoils, self.spoilt) = (self.spoils - 1, true);
            match self.rng.bool() {
                true => self.objects.delete(&key).unwrap(),
                false => _ = self.objects.put(&key, Arc::default()).unwrap(),
            }
        }
    }

    /// The coordinator dies. The tasks it started run on.
    pub fn restart(&mut self) {
        self.tally.restarts += 1;
        // A forgotten attempt that writes other bits spoils its successor's objects.
        self.spoilt |= self.bits != Bits::Never;
        self.effects.clear();
        self.flights.iter_mut().for_each(|flight| (flight.heard, flight.awaited) = (false, false));
        (self.scheduler, self.now) = (Scheduler::restore(self.plan.clone(), self.records()), 0.0);
        self.scheduler.reconcile(&sorted(self.objects.list().unwrap()));
    }
}
