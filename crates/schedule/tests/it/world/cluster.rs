//! The workers, the store and the coordinator of a simulated cluster, while nothing goes wrong.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use parapod_schedule::*;

use crate::toy::*;

const PATIENCE: f64 = 1.0;
/// The time steps of an attempt that takes any.
const STEPS: u64 = 4;

/// When the bits of a task's outputs change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bits {
    Never,
    WithEachFault,
    WithEachAttempt,
}

/// How often things happened.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub attempts: u64,
    pub kills: u64,
    pub freezes: u64,
    pub partitions: u64,
    pub hangs: u64,
    pub restarts: u64,
    pub backups: u64,
    /// Reports of attempts that had been given up, or had reported before.
    pub late_reports: u64,
    /// Tasks that were recorded again with other bits.
    pub rewinds: u64,
    /// Jobs that reached a limit on spoilt objects, and went on after a restart.
    pub given_up: u64,
}

impl Tally {
    pub fn plus(self, other: Tally) -> Tally {
        Tally {
            attempts: self.attempts + other.attempts,
            kills: self.kills + other.kills,
            freezes: self.freezes + other.freezes,
            partitions: self.partitions + other.partitions,
            hangs: self.hangs + other.hangs,
            restarts: self.restarts + other.restarts,
            backups: self.backups + other.backups,
            late_reports: self.late_reports + other.late_reports,
            rewinds: self.rewinds + other.rewinds,
            given_up: self.given_up + other.given_up,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Health {
    Sound,
    /// It does nothing, until it carries on as if no time had passed.
    Frozen,
    /// It computes and writes, but its reports wait.
    CutFromCoordinator,
    CutFromStore,
}

pub struct Flight {
    pub assignment: Assignment,
    /// None on the coordinator.
    pub worker: Option<WorkerId>,
    /// The steps that it has taken, and those that it will take.
    steps: (u64, u64),
    /// Set once it has read its inputs. Its outputs are then written one by one.
    pub result: Option<Result<Done, Failure>>,
    pub unwritten: Vec<(Key, Arc<Object>)>,
    /// Whether the scheduler that started it is still there to hear of it.
    pub heard: bool,
    /// Whether that scheduler still waits for it.
    pub awaited: bool,
    /// It sends heartbeats, but does nothing until it is cancelled.
    pub hangs: bool,
}

pub struct World {
    pub bits: Bits,
    pub processor: Processor,
    pub rng: Rng,
    pub plan: Box<Script>,
    pub scheduler: Scheduler,
    pub objects: MemoryObjects,
    journal: Vec<u8>,
    /// The last digest that each task recorded.
    recorded: HashMap<String, u64>,
    /// Effects that are yet to be carried out. A crash loses them.
    pub effects: VecDeque<Effect>,
    pub flights: Vec<Flight>,
    pub workers: Vec<(WorkerId, Health)>,
    pub now: f64,
    /// How many more faults will happen, and how many of those may spoil an object.
    pub faults: usize,
    pub spoils: usize,
    /// Whether an object may have been spoilt. Until then no task may find damage or be redone.
    pub spoilt: bool,
    /// Faults that a task may be blamed for stay below the limits at which it is given up.
    pub blame: HashMap<String, u32>,
    pub tally: Tally,
}

/// Reads from the store, and holds back what is written.
struct Outbox<'a>(&'a MemoryObjects, Mutex<Vec<(Key, Arc<Object>)>>);

impl Objects for Outbox<'_> {
    fn get(&self, stored: &Stored) -> Result<Arc<Object>, Failure> {
        self.0.get(stored)
    }

    fn put(&self, key: &str, object: Arc<Object>) -> Result<Stored, Failure> {
        let stored = object.stored(key);
        self.1.lock().unwrap().push((key.to_owned(), object));
        Ok(stored)
    }

    fn delete(&self, key: &str) -> Result<(), Failure> {
        self.0.delete(key)
    }

    fn list(&self) -> Result<Vec<Key>, Failure> {
        self.0.list()
    }
}

impl World {
    pub fn new(seed: u64, bits: Bits) -> World {
        let mut rng = Rng::with_seed(seed);
        let plan = Script::parareal(rng.usize(1..5), rng.usize(1..4)).deciding();
        World {
            bits,
            processor: HASH,
            scheduler: Scheduler::new(plan.clone()),
            plan,
            objects: MemoryObjects::default(),
            journal: Vec::new(),
            recorded: HashMap::new(),
            effects: VecDeque::new(),
            flights: Vec::new(),
            workers: (0..rng.u64(1..6)).map(|id| (id, Health::Sound)).collect(),
            now: 0.0,
            faults: rng.usize(0..30),
            spoils: rng.usize(0..3),
            spoilt: false,
            blame: HashMap::new(),
            tally: Tally::default(),
            rng,
        }
    }

    pub fn records(&self) -> Vec<Record> {
        Record::decode_all(&self.journal).unwrap()
    }

    pub fn health(&self, worker: Option<WorkerId>) -> Health {
        self.workers.iter().find(|(id, _)| Some(*id) == worker).map_or(Health::Sound, |own| own.1)
    }

    pub fn assign(&mut self) {
        let is_free = |id| !self.flights.iter().any(|f| f.awaited && f.worker == Some(id));
        let reachable = self.workers.iter().filter(|(id, health)| {
            matches!(health, Health::Sound | Health::CutFromStore) && is_free(*id)
        });
        let free: Vec<WorkerId> = reachable.map(|&(id, _)| id).collect();
        let sweep = self.scheduler.assign(Place::Coordinator, self.now).map(|next| (next, None));
        let placed = self.scheduler.place(&free, self.now).map(|(next, id)| (next, Some(id)));
        assert!(placed.is_some() || free.is_empty() || self.scheduler.ready(Place::Worker) == 0);
        for (assignment, worker) in sweep.into_iter().chain(placed) {
            self.start(assignment, worker);
        }
    }

    fn start(&mut self, assignment: Assignment, worker: Option<WorkerId>) {
        let name = &assignment.task.name;
        assert!(self.spoilt || !self.recorded.contains_key(name), "{name} was redone");
        // As in the real owners, no delete overtakes a new copy.
        let writes = assignment.writes();
        self.effects
            .retain(|effect| !matches!(effect, Effect::Delete(key) if writes.contains(key)));
        let is_backup = self.flights.iter().any(|f| f.awaited && f.assignment.task.name == *name);
        self.tally.attempts += 1;
        self.tally.backups += u64::from(is_backup);
        self.flights.push(Flight {
            assignment,
            worker,
            steps: (0, if self.rng.u8(..4) == 0 { STEPS } else { 0 }),
            result: None,
            unwritten: Vec::new(),
            heard: true,
            awaited: true,
            hangs: false,
        });
    }

    /// Moves one attempt on: by a time step, by reading, by one write or by its report. One that
    /// was cancelled may well run to its end.
    pub fn fly(&mut self) {
        let Some(index) = self.rng.choice(0..self.flights.len()) else { return };
        let health = self.health(self.flights[index].worker);
        let flight = &mut self.flights[index];
        let Assignment { task, attempt, .. } = &flight.assignment;
        if health == Health::Frozen || (flight.hangs && flight.awaited) {
            return;
        }
        if health == Health::CutFromStore
            && (flight.result.is_none() || !flight.unwritten.is_empty())
        {
            flight.unwritten.clear();
            flight.result = Some(Err(Failure::Unavailable("no store".into())));
        } else if flight.result.is_none() && flight.steps.0 < flight.steps.1 {
            flight.steps.0 += 1;
            if flight.heard && health != Health::CutFromCoordinator {
                self.scheduler.heard(&task.name, *attempt, flight.steps, self.now);
            }
        } else if flight.result.is_none() {
            self.processor.0 += u64::from(self.bits == Bits::WithEachAttempt);
            let outbox = Outbox(&self.objects, Mutex::default());
            let result =
                run_task(&self.processor, &flight.assignment, &outbox, 1, &Control::default());
            assert!(result.is_ok() || self.spoilt || !flight.awaited, "{result:?}");
            (flight.result, flight.unwritten) = (Some(result), outbox.1.into_inner().unwrap());
        } else if let Some((name, object)) = flight.unwritten.pop() {
            self.objects.put(&name, object).unwrap();
        } else if health != Health::CutFromCoordinator {
            if let Some(result) = flight.result.clone().filter(|_| flight.heard) {
                self.tally.late_reports += u64::from(!flight.awaited);
                self.scheduler.finish(&task.name, *attempt, "w", result, self.now);
            }
            flight.awaited = false;
            // Now and then the report stays, to arrive a second time.
            if self.rng.u8(..10) > 0 {
                self.flights.swap_remove(index);
            }
        }
    }

    pub fn review(&mut self) {
        self.scheduler.set_patience(PATIENCE);
        self.scheduler.review(self.now);
    }

    pub fn take_effects(&mut self) {
        for effect in self.scheduler.take_effects() {
            let Effect::Cancel { task, attempt } = &effect else {
                self.effects.push_back(effect);
                continue;
            };
            for Flight { assignment, awaited, .. } in &mut self.flights {
                *awaited &= assignment.task.name != *task || assignment.attempt != *attempt;
            }
        }
    }

    pub fn apply_one(&mut self) {
        match self.effects.pop_front() {
            Some(Effect::Record(record)) => {
                self.journal.extend(record.encode());
                let digest = record.outputs[0].digest;
                if let Some(before) = self.recorded.insert(record.task.clone(), digest) {
                    assert!(self.spoilt, "{} has two records", record.task);
                    self.tally.rewinds += u64::from(before != digest);
                }
            }
            Some(Effect::Delete(name)) => {
                let key = name.split(".copy").next().unwrap();
                let is_recorded = self.scheduler.stored(key).is_some_and(|own| own.name() == name);
                let is_needed = is_recorded && self.scheduler.is_live(&name);
                assert!(self.spoilt || !is_needed, "{name} is still needed");
                self.objects.delete(&name).unwrap();
            }
            Some(Effect::Cancel { .. }) | None => {}
        }
    }

    /// Has the orphans deleted.
    pub fn sweep(&mut self) {
        let live = self.scheduler.live_keys();
        let orphans = self.objects.list().unwrap().into_iter().filter(|key| !live.contains(key));
        self.effects.extend(sorted(orphans).into_iter().map(Effect::Delete));
    }
}
