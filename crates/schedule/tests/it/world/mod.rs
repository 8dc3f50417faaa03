//! A cluster without sockets or sleeps, in which a seed decides the order of everything and the faults.

mod cluster;
mod faults;

use parapod_schedule::*;

use cluster::World;
pub use cluster::{Bits, Tally};

use crate::toy::sorted;

impl World {
    fn step(&mut self) {
        match self.rng.u8(..16) {
            0..3 => self.assign(),
            3..11 => self.fly(),
            11..13 => (0..self.rng.usize(1..6)).for_each(|_| self.apply_one()),
            13 => self.review(),
            14 => self.notice_or_heal(),
            _ if self.faults > 0 && self.rng.bool() => self.fault(),
            _ => {}
        }
        self.take_effects();
        if let Some(failure) = self.scheduler.failure() {
            // Only objects that are spoilt again and again may end a job, and not for good.
            let cause = failure.to_string();
            let is_limit =
                cause.contains("differently 4 times") || cause.contains("damaged 5 times");
            assert!(is_limit && self.spoilt && self.bits != Bits::Never, "{cause}");
            self.tally.given_up += 1;
            self.restart();
        }
    }

    /// Whether all is quiet and the outcome's objects are sound.
    fn settled(&mut self) -> bool {
        if self.scheduler.outcome().is_none()
            || !self.flights.is_empty()
            || !self.effects.is_empty()
        {
            return false;
        }
        for key in self.plan.results() {
            if let Err(failure) = self.objects.get(self.scheduler.stored(&key).unwrap()) {
                assert!(self.spoilt, "{failure}");
                self.scheduler.damaged(&key, "found on download");
            }
        }
        self.scheduler.outcome().is_some()
    }
}

/// Runs the schedule of a seed, and panics unless it ends as a run without faults would.
pub fn simulate(seed: u64, bits: Bits) -> Tally {
    let mut world = World::new(seed, bits);
    let settles = (0..100_000).any(|step| {
        // The clock speeds up, so that a wait that has grown long still ends.
        world.now += world.rng.f64() * 0.1 * f64::from(1 + step / 1000).powi(3);
        world.step();
        world.settled()
    });
    let running = world.flights.iter().map(|f| (&f.assignment.task.name, f.worker, f.hangs));
    assert!(settles, "the job is stuck, with {:?}", Vec::from_iter(running));
    let expected = world.plan.assert_single_run(&world.scheduler);
    let restored = Scheduler::restore(world.plan.clone(), world.records());
    assert!(restored.outcome().is_some(), "the records do not give the outcome");
    assert!(expected.keys().all(|key| restored.stored(key) == world.scheduler.stored(key)));

    let stored = |key: &Key| world.scheduler.stored(key).unwrap().name().into_owned();
    let results = sorted(world.plan.results().iter().map(stored));
    assert_eq!(sorted(world.scheduler.live_keys()), results);
    world.sweep();
    (0..world.effects.len()).for_each(|_| world.apply_one());
    assert_eq!(sorted(world.objects.list().unwrap()), results);
    world.tally
}

/// Adds up the schedules of `seeds`. A panic names the seed.
pub fn simulate_all(seeds: impl Iterator<Item = u64>, bits: Bits) -> Tally {
    let run = |seed| {
        let tally = std::panic::catch_unwind(|| simulate(seed, bits));
        tally.unwrap_or_else(|_| panic!("seed {seed} with {bits:?}"))
    };
    seeds.map(run).fold(Tally::default(), Tally::plus)
}
