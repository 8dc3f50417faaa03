//! Two attempts at one task, driven by hand.

use parapod_schedule::*;

use crate::bench::{Bench, chain};
use crate::toy::*;

impl Bench {
    fn on(&mut self, worker: WorkerId) -> Option<Assignment> {
        self.scheduler.place(&[worker], self.now).map(|(assignment, _)| assignment)
    }

    fn wait(&mut self, seconds: f64) {
        self.now += seconds;
        self.scheduler.review(self.now);
        self.apply();
    }

    fn hear(&mut self, attempt: &Assignment, done: u64) {
        self.scheduler.heard(&attempt.task.name, attempt.attempt, (done, 100), self.now);
    }

    /// A task on worker 0 that says nothing, and its backup on worker 1.
    fn race(&mut self) -> [Assignment; 2] {
        self.now = self.now.max(self.scheduler.next_wake().unwrap_or(0.0));
        let first = self.on(0).unwrap();
        self.wait(21.0);
        assert_eq!((self.on(0), self.scheduler.progress().waiting), (None, 1));
        [first, self.on(1).unwrap()]
    }
}

#[test]
fn the_first_result_counts_and_the_loser_spoils_nothing_with_other_bits() {
    for winner in 0..2 {
        let mut bench = Bench::new(chain());
        let attempts = bench.race();
        let (won, lost) = (&attempts[winner], &attempts[1 - winner]);
        bench.run(won);
        assert_eq!(bench.cancelled, ["a"]);
        bench.processor.0 += 1;
        let late = bench.compute(lost);
        bench.step("b");
        bench.report(lost, late);
        assert_eq!(bench.drain(), ["c"]);
        chain().assert_single_run(&bench.scheduler);
        assert_eq!((bench.kept(), bench.records.len()), (keys(&["c"]), 3));
    }
}

#[test]
fn a_backup_s_outputs_survive_a_restart_and_move_when_they_are_computed_again() {
    let plan = Script::single([task("a", &[])], &["a"]);
    let mut bench = Bench::new(plan.clone());
    let [first, backup] = bench.race();
    bench.run(&backup);
    bench.compute(&first).unwrap();
    bench.records = vec![Record::decode(&bench.records[0].encode()).unwrap()];
    bench.restart(plan.clone());
    assert_eq!((bench.drain().len(), bench.kept()), (0, keys(&["a.copy2"])));

    bench.scheduler.damaged("a", "its checksum is wrong");
    assert_eq!((bench.drain().len(), bench.kept()), (1, keys(&["a"])));
    bench.restart(plan);
    assert_eq!((bench.drain().len(), bench.kept()), (0, keys(&["a"])));
}

#[test]
fn a_task_that_is_silent_for_a_day_runs_on_and_gets_few_backups() {
    let mut bench = Bench::new(chain());
    let first = bench.on(0).unwrap();
    let mut backups = 0;
    for _ in 0..8640 {
        bench.wait(10.0);
        backups += u64::from(bench.on(1 + backups).is_some());
    }
    assert_eq!((backups, bench.cancelled.len()), (7, 0));
    bench.run(&first);
    assert_eq!((bench.records.len(), bench.cancelled.len()), (1, 7));
}

#[test]
fn backups_that_fail_or_lose_their_workers_do_not_count_against_the_task() {
    let mut bench = Bench::new(chain());
    let first = bench.on(0).unwrap();
    for round in 0..20 {
        bench.wait(21.0);
        let backup = bench.on(1).unwrap();
        match round % 2 {
            0 => bench.scheduler.lost("a", backup.attempt, "killed", bench.now),
            _ => bench.report(&backup, Err(Failure::Failed("broken".into()))),
        }
    }
    bench.run(&first);
    assert_eq!(bench.drain(), ["b", "c"]);
}

#[test]
fn a_backup_that_is_no_faster_is_cancelled_and_the_worker_is_not_doubted_again() {
    let mut bench = Bench::new(chain());
    let first = bench.on(0).unwrap();
    bench.wait(2.0);
    let backup = bench.on(1).unwrap();
    for step in 1..=2 {
        bench.now += 1.0;
        bench.hear(&first, 2 + step);
        bench.hear(&backup, step);
    }
    bench.wait(0.0);
    assert_eq!(bench.cancelled, ["a"]);
    bench.run(&first);
    bench.on(0).unwrap();
    bench.wait(10.0);
    assert_eq!(bench.on(1), None);
}

#[test]
fn a_lone_worker_that_stops_between_steps_loses_its_task_ever_later_and_never_for_good() {
    let mut bench = Bench::new(chain());
    for (round, limit) in (0..10).zip(std::iter::successors(Some(60.0), |limit| Some(4.0 * limit)))
    {
        let attempt = bench.on(0).unwrap();
        bench.hear(&attempt, 5);
        bench.wait(limit - 1.0);
        assert_eq!(bench.cancelled.len(), round);
        bench.wait(2.0);
        assert_eq!(bench.cancelled.len(), round + 1);
    }
    assert!(bench.scheduler.progress().trouble.unwrap().contains("it took no step for"));
    assert_eq!(bench.drain(), ["a", "b", "c"]);
}

#[test]
fn a_long_pod_after_the_last_step_is_never_cancelled() {
    let mut bench = Bench::new(chain());
    let attempt = bench.on(0).unwrap();
    bench.hear(&attempt, 100);
    bench.wait(1e6);
    assert!(bench.cancelled.is_empty());
}

#[test]
fn a_task_follows_its_inputs_unless_their_worker_is_slow_until_that_is_cleared() {
    let tasks =
        [task("a0", &[]), task("a1", &[]), task("b", &["a1"]), task("a2", &[]), task("c", &["a2"])];
    let mut bench = Bench::new(Script::single(tasks, &[]));
    let run = |bench: &mut Bench, free: &[WorkerId], seconds: f64| {
        let (assignment, worker) = bench.scheduler.place(free, bench.now).unwrap();
        bench.now += seconds - 1.0;
        bench.run(&assignment);
        worker
    };
    run(&mut bench, &[0], 1.0);
    run(&mut bench, &[1], 10.0);
    assert_eq!(run(&mut bench, &[1, 0], 1.0), 0);
    run(&mut bench, &[1], 1.0);
    assert_eq!(run(&mut bench, &[0, 1], 1.0), 1);
}

#[test]
fn no_plan_may_use_the_name_of_a_copy() {
    assert!(Bench::new(Script::single([task("a.copy2", &[])], &[])).failure().contains("faulty"));
}
