//! A cluster without sockets or sleeps, under random faults.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use fastrand::Rng;
use parapod_schedule::*;

use crate::toy::*;

struct Flight {
    assignment: Assignment,
    /// Set once it has read its inputs and written its outputs; the report is then on its way.
    result: Option<Result<Done, Failure>>,
    /// Whether the scheduler that started it is still there to hear of it.
    heard: bool,
    cancelled: bool,
}

/// When the bits of a task's outputs change.
#[derive(Clone, Copy, PartialEq)]
enum Bits {
    Never,
    WithEachFault,
    WithEachAttempt,
}

struct World {
    bits: Bits,
    processor: Processor,
    rng: Rng,
    plan: Box<Script>,
    scheduler: Scheduler,
    objects: MemoryObjects,
    journal: Vec<u8>,
    recorded: HashSet<String>,
    /// Effects that are yet to be carried out. A crash loses them.
    effects: VecDeque<Effect>,
    flights: Vec<Flight>,
    workers: usize,
    now: f64,
    /// How many more faults will happen, and how many of those may spoil an object.
    faults: usize,
    spoils: usize,
    spoilt: bool,
    /// Faults that a task may be blamed for stay below the limits at which it is given up.
    blame: HashMap<String, u32>,
}

impl World {
    fn new(seed: u64, bits: Bits) -> World {
        let mut rng = Rng::with_seed(seed);
        let plan = Script::parareal(rng.usize(1..5), rng.usize(1..4)).deciding();
        World {
            bits,
            processor: HASH,
            scheduler: Scheduler::new(plan.clone()),
            plan,
            objects: MemoryObjects::default(),
            journal: Vec::new(),
            recorded: HashSet::new(),
            effects: VecDeque::new(),
            flights: Vec::new(),
            workers: rng.usize(1..6),
            now: 0.0,
            faults: rng.usize(0..30),
            spoils: rng.usize(0..3),
            // A forgotten attempt that writes other bits spoils its successor's objects.
            spoilt: bits != Bits::Never,
            blame: HashMap::new(),
            rng,
        }
    }

    fn step(&mut self) {
        self.now += self.rng.f64() * 0.1;
        match self.rng.u8(..12) {
            0..3 => self.assign(),
            3..8 => self.fly(),
            8..11 => (0..self.rng.usize(1..4)).for_each(|_| self.apply_one()),
            _ if self.faults > 0 => self.fault(),
            _ => {}
        }
        for effect in self.scheduler.take_effects() {
            if let Effect::Cancel { task, attempt } = &effect {
                for Flight { assignment, cancelled, .. } in &mut self.flights {
                    *cancelled |= assignment.task.name == *task && assignment.attempt == *attempt;
                }
            }
            self.effects.push_back(effect);
        }
        assert_eq!(self.scheduler.failure(), None);
    }

    fn assign(&mut self) {
        let place = if self.rng.bool() { Place::Worker } else { Place::Coordinator };
        if self.flights.len() < self.workers
            && let Some(assignment) = self.scheduler.assign(place, self.now)
        {
            let name = &assignment.task.name;
            if self.bits != Bits::Never {
                // As in the real owners, no delete overtakes a new copy, and a cancelled attempt
                // does not start writing after its successor.
                let outputs = &assignment.task.outputs;
                self.effects.retain(|e| !matches!(e, Effect::Delete(key) if outputs.contains(key)));
                self.flights.retain(|flight| {
                    !(flight.cancelled
                        && flight.result.is_none()
                        && flight.assignment.task.name == *name)
                });
            }
            assert!(self.spoilt || !self.recorded.contains(name), "{name} was redone");
            self.flights.push(Flight { assignment, result: None, heard: true, cancelled: false });
        }
    }

    fn fly(&mut self) {
        let Some(index) = self.rng.choice(0..self.flights.len()) else { return };
        let Flight { assignment, result, heard, .. } = &mut self.flights[index];
        let Some(result) = result.clone() else {
            self.processor.0 += u64::from(self.bits == Bits::WithEachAttempt);
            *result =
                Some(run_task(&self.processor, assignment, &self.objects, 1, &Control::default()));
            return;
        };
        if *heard {
            self.scheduler.finish(&assignment.task.name, assignment.attempt, "w", result, self.now);
        }
        // Now and then the report stays, to arrive a second time.
        if self.rng.u8(..10) > 0 {
            self.flights.swap_remove(index);
        }
    }

    fn apply_one(&mut self) {
        match self.effects.pop_front() {
            Some(Effect::Record(record)) => {
                let is_first = self.recorded.insert(record.task.clone());
                assert!(is_first || self.bits != Bits::Never, "{} has two records", record.task);
                self.journal.extend(record.encode());
            }
            Some(Effect::Delete(key)) => {
                assert!(self.spoilt || !self.scheduler.is_live(&key), "{key} is still needed");
                self.objects.delete(&key).unwrap();
            }
            // A cancelled task may well run to its end.
            Some(Effect::Cancel { .. }) | None => {}
        }
    }

    fn fault(&mut self) {
        self.faults -= 1;
        self.processor.0 += u64::from(self.bits == Bits::WithEachFault);
        match self.rng.u8(..8) {
            0 => self.restart(),
            1 => self.spoil(),
            2 => {
                self.workers = self.rng.usize(1..6);
                self.sweep();
            }
            kind => self.upset(kind),
        }
    }

    fn upset(&mut self, kind: u8) {
        let Some(flight) = self.rng.choice(&mut self.flights).filter(|flight| flight.heard) else {
            return;
        };
        let Assignment { task, attempt, .. } = &flight.assignment;
        let blame = self.blame.entry(task.name.clone()).or_default();
        *blame += 1;
        match kind {
            // The worker was only frozen, and will still write and report.
            3 | 4 if *blame < 8 => self.scheduler.lost(&task.name, *attempt, "silent", self.now),
            5 if *blame < 3 => flight.result = Some(Err(Failure::Failed("a fluke".into()))),
            6 => flight.result = Some(Err(Failure::Cancelled)),
            _ => flight.result = Some(Err(Failure::Unavailable("no store".into()))),
        }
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
    fn restart(&mut self) {
        self.effects.clear();
        self.flights.iter_mut().for_each(|flight| flight.heard = false);
        let records = Record::decode_all(&self.journal).unwrap();
        (self.scheduler, self.now) = (Scheduler::restore(self.plan.clone(), records), 0.0);
        self.scheduler.reconcile(&sorted(self.objects.list().unwrap()));
    }

    fn sweep(&mut self) {
        let live = self.scheduler.live_keys();
        let orphans = self.objects.list().unwrap().into_iter().filter(|key| !live.contains(key));
        self.effects.extend(sorted(orphans).into_iter().map(Effect::Delete));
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

/// Returns whether a task was recorded twice.
fn simulate(seed: u64, bits: Bits) -> bool {
    let mut world = World::new(seed, bits);
    let settles = (0..100_000).any(|_| {
        world.step();
        world.settled()
    });
    assert!(settles, "the job is stuck");
    let expected = world.plan.assert_single_run(&world.scheduler);
    assert!(bits != Bits::Never || expected == world.plan.expected());
    let records = Record::decode_all(&world.journal).unwrap();
    let rewound = records.len() > world.recorded.len();
    let restored = Scheduler::restore(world.plan.clone(), records);
    assert_eq!(world.plan.assert_single_run(&restored), expected);
    assert_eq!(sorted(world.scheduler.live_keys()), world.plan.results());
    world.sweep();
    (0..world.effects.len()).for_each(|_| world.apply_one());
    assert_eq!(sorted(world.objects.list().unwrap()), world.plan.results());
    rewound
}

/// Returns in how many of the runs a task was recorded twice.
fn a_thousand_runs(bits: Bits) -> usize {
    let run = |&seed: &u64| {
        std::panic::catch_unwind(|| simulate(seed, bits)).unwrap_or_else(|_| panic!("seed {seed}"))
    };
    (0..1000).filter(run).count()
}

#[test]
fn a_thousand_faulty_runs_give_the_faultless_result() {
    assert_eq!(a_thousand_runs(Bits::Never), 0);
}

#[test]
fn faulty_runs_on_changing_processors_give_the_result_of_one_run() {
    assert!(a_thousand_runs(Bits::WithEachFault) > 100);
}

#[test]
fn faulty_runs_that_never_repeat_their_bits_give_the_result_of_one_run() {
    assert!(a_thousand_runs(Bits::WithEachAttempt) > 100);
}
