//! A scheduler that tests drive by hand.

use parapod_schedule::*;

use crate::toy::*;

/// A scheduler with its storage.
pub struct Bench {
    pub scheduler: Scheduler,
    pub objects: MemoryObjects,
    pub records: Vec<Record>,
    pub cancelled: Vec<String>,
    pub now: f64,
    pub processor: Processor,
}

impl Bench {
    pub fn new(plan: Box<Script>) -> Self {
        let (scheduler, objects) = (Scheduler::new(plan), MemoryObjects::default());
        Bench {
            scheduler,
            objects,
            records: Vec::new(),
            cancelled: Vec::new(),
            now: 0.0,
            processor: HASH,
        }
    }

    pub fn next(&mut self) -> Option<Assignment> {
        let sweep = self.scheduler.assign(Place::Coordinator, self.now);
        sweep.or_else(|| self.scheduler.assign(Place::Worker, self.now))
    }

    pub fn take(&mut self, name: &str) -> Assignment {
        self.now = self.now.max(self.scheduler.next_wake().unwrap_or(0.0));
        let assignment = self.next().unwrap();
        assert_eq!(assignment.task.name, name);
        assignment
    }

    pub fn compute(&self, assignment: &Assignment) -> Result<Done, Failure> {
        run_task(&self.processor, assignment, &self.objects, 1, &Control::default())
    }

    pub fn report(&mut self, assignment: &Assignment, result: Result<Done, Failure>) {
        self.scheduler.finish(&assignment.task.name, assignment.attempt, "w", result, self.now);
        self.apply();
    }

    pub fn apply(&mut self) {
        self.scheduler.take_effects().into_iter().for_each(|effect| self.carry_out(effect));
    }

    pub fn carry_out(&mut self, effect: Effect) {
        match effect {
            Effect::Record(record) => self.records.push(record),
            Effect::Delete(key) => self.objects.delete(&key).unwrap(),
            Effect::Cancel { task, .. } => self.cancelled.push(task),
        }
    }

    /// Takes a second.
    pub fn run(&mut self, assignment: &Assignment) {
        self.now += 1.0;
        self.report(assignment, self.compute(assignment));
    }

    pub fn step(&mut self, name: &str) {
        let assignment = self.take(name);
        self.run(&assignment);
    }

    pub fn fail(&mut self, name: &str, failure: Failure) {
        let assignment = self.take(name);
        self.report(&assignment, Err(failure));
    }

    pub fn drain(&mut self) -> Vec<String> {
        let run = || self.next().inspect(|next| self.run(next)).map(|next| next.task.name);
        std::iter::from_fn(run).collect()
    }

    pub fn restart(&mut self, plan: Box<Script>) {
        (self.scheduler, self.now) = (Scheduler::restore(plan, self.records.clone()), 0.0);
        self.scheduler.reconcile(&self.objects.list().unwrap());
        self.apply();
    }

    pub fn kept(&self) -> Vec<Key> {
        sorted(self.objects.list().unwrap())
    }

    pub fn failure(&self) -> String {
        self.scheduler.failure().unwrap().to_string()
    }
}

pub fn chain() -> Box<Script> {
    Script::single([task("a", &[]), task("b", &["a"]), task("c", &["b"])], &["c"])
}
