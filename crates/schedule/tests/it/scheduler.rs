use parapod_schedule::*;

use crate::bench::{Bench, chain};
use crate::toy::*;

/// `slow` and `a` come first. Of the lookahead, only `b` is adopted.
fn speculating() -> Box<Script> {
    let ahead = stage([task("b", &["a"]), task("x", &["a"]), task("y", &[])], &[]);
    let first = stage([task("slow", &[]), task("a", &[])], &["a"]);
    let second = stage([task("b", &["a"]), task("c", &["b"])], &["c"]);
    Script::new([(first, Some(ahead)), (second, None)], &["c"])
}

#[test]
fn the_coordinator_runs_one_task_at_a_time() {
    let mut bench = Bench::new(Script::single([sweep("a", &[]), sweep("b", &[])], &[]));
    let a = bench.take("a");
    assert_eq!(bench.next(), None);
    bench.run(&a);
    bench.take("b");
}

#[test]
fn lookahead_overlaps_and_is_dropped_unless_adopted() {
    let mut bench = Bench::new(speculating());
    let slow = bench.take("slow");
    ["a", "b", "x"].into_iter().for_each(|name| bench.step(name));
    let y = bench.take("y");
    assert!(bench.scheduler.live_keys().contains("y"));
    bench.run(&slow);
    assert_eq!((bench.kept(), &bench.cancelled), (keys(&["b"]), &keys(&["y"])));
    bench.run(&y);
    assert_eq!(bench.drain(), ["c"]);
    assert_eq!(bench.kept(), ["c"]);

    let history = bench.scheduler.history();
    let history: Vec<_> =
        history.iter().map(|e| (&*e.task.name, e.stage, e.offered, e.speculative)).collect();
    let expected = [
        ("slow", 1, 1, false),
        ("a", 1, 1, false),
        ("b", 2, 1, false),
        ("x", 2, 1, true),
        ("c", 2, 2, false),
    ];
    assert_eq!(history, expected);
}

#[test]
fn a_failing_lookahead_task_ends_the_job_only_if_adopted() {
    let mut bench = Bench::new(speculating());
    let slow = bench.take("slow");
    bench.step("a");
    (0..3).for_each(|_| bench.fail("b", Failure::Failed("broken".into())));
    assert_eq!(bench.drain(), ["x", "y"]);
    bench.run(&slow);
    assert!(!bench.scheduler.is_over());
    bench.fail("b", Failure::Failed("broken".into()));
    assert_eq!(bench.failure(), "task b failed 4 times: broken");
}

#[test]
fn stale_and_repeated_results_are_ignored() {
    let mut bench = Bench::new(chain());
    let first = bench.take("a");
    bench.scheduler.lost("a", first.attempt, "silent", 0.0);
    let second = bench.take("a");
    bench.run(&first);
    assert!(bench.records.is_empty());
    bench.run(&second);
    bench.run(&second);
    bench.report(&first, Err(Failure::BadInput("late".into())));
    assert_eq!(bench.drain(), ["b", "c"]);
    assert_eq!(bench.records.len(), 3);
}

#[test]
fn an_outage_backs_off_but_never_ends_the_job() {
    let mut bench = Bench::new(chain());
    let mut delays = Vec::new();
    for _ in 0..2000 {
        bench.fail("a", Failure::Unavailable("no store".into()));
        assert_eq!(bench.next(), None);
        delays.push(((bench.scheduler.next_wake().unwrap() - bench.now) * 10.0).round());
    }
    assert_eq!(delays[..8], [1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 50.0, 50.0]);
    assert!(bench.scheduler.progress().trouble.unwrap().contains("no store"));
    bench.step("a");
    assert_eq!(bench.scheduler.progress().trouble, None);
}

#[test]
fn a_hopeless_task_ends_the_job_with_its_cause_and_loses_nothing() {
    let mut bench = Bench::new(chain());
    bench.step("a");
    (0..3).for_each(|_| bench.fail("b", Failure::Failed("broken".into())));
    assert_eq!(bench.failure(), "task b failed 3 times: broken");

    bench.restart(chain());
    for _ in 0..8 {
        let attempt = bench.take("b").attempt;
        bench.scheduler.lost("b", attempt, "connection reset", bench.now);
    }
    assert!(bench.failure().starts_with("task b lost its worker 8 times"));

    bench.restart(chain());
    bench.fail("b", Failure::BadInput("negative diffusion".into()));
    assert_eq!(bench.scheduler.failure(), Some(&JobFailure::BadInput("negative diffusion".into())));
    assert_eq!(bench.next(), None);

    bench.restart(chain());
    assert_eq!(bench.drain(), ["b", "c"]);
}

#[test]
fn damage_is_mended_through_collected_objects() {
    let mut bench = Bench::new(chain());
    bench.step("a");
    bench.step("b");
    bench.objects.delete("b").unwrap();
    assert_eq!(bench.drain(), ["c", "a", "b", "c"]);

    bench.scheduler.damaged("c", "its checksum is wrong");
    assert_eq!(bench.scheduler.outcome(), None);
    assert_eq!(bench.drain(), ["a", "b", "c"]);
    assert!(bench.scheduler.outcome().is_some());
    assert_eq!((bench.kept(), bench.records.len()), (keys(&["c"]), 3));
}

#[test]
fn a_late_report_of_mended_damage_costs_nothing() {
    let mut bench =
        Bench::new(Script::single([task("a", &[]), task("b", &["a"]), task("c", &["a"])], &[]));
    bench.step("a");
    bench.objects.delete("a").unwrap();
    let (b, c) = (bench.take("b"), bench.take("c"));
    let late = bench.compute(&c);
    bench.run(&b);
    bench.step("a");
    bench.report(&c, late);
    assert_eq!(bench.drain(), ["b", "c"]);
}

#[test]
fn endless_damage_is_a_failure() {
    let mut bench = Bench::new(chain());
    for _ in 0..5 {
        bench.step("a");
        bench.scheduler.damaged("a", "gone");
    }
    assert_eq!(bench.failure(), "object a was missing or damaged 5 times: gone");
}

#[test]
fn a_restart_keeps_the_clock_and_sweeps_orphans() {
    let mut bench = Bench::new(chain());
    bench.step("a");
    bench.step("b");
    bench.objects.put("orphan", Default::default()).unwrap();
    bench.restart(chain());
    assert_eq!(bench.kept(), ["b"]);
    assert_eq!(bench.drain(), ["c"]);
    assert_eq!((bench.records[2].started, bench.scheduler.clock()), (2.0, 3.0));
}

#[test]
fn a_finished_job_goes_on_under_another_number_of_passes() {
    let mut bench = Bench::new(Script::parareal(3, 2));
    bench.drain();
    for passes in [4, 1, 4] {
        let plan = Script::parareal(3, passes);
        bench.restart(plan.clone());
        bench.drain();
        assert!(bench.scheduler.outcome().is_some());
        assert_eq!(bench.kept(), plan.results());
        let expected = plan.expected();
        assert!(plan.results().iter().all(|key| bench.objects.get(&expected[key]).is_ok()));
    }
}

#[test]
fn progress_counts_and_estimates_the_stage() {
    let mut bench = Bench::new(Script::parareal(2, 1));
    assert_eq!(bench.scheduler.progress().remaining, None);
    ["warm", "u1.0", "u1.1", "f1.0", "b1.0"].into_iter().for_each(|name| bench.step(name));
    let progress = bench.scheduler.progress();
    let count = |done| Count { done, total: 2 };
    assert_eq!(
        progress.roles,
        [(Role::Fine, count(1)), (Role::Reduce, count(1)), (Role::Coarse, count(2))]
    );
    assert_eq!((progress.iteration, progress.waiting, progress.running), (1, 1, 0));
    assert_eq!(progress.remaining, Some(2.0));
}

#[test]
fn a_faulty_plan_fails_without_a_panic() {
    let escaping = Task { outputs: keys(&["../a"]), ..task("a", &[]) };
    let twice = Task { outputs: keys(&["a"]), ..task("b", &[]) };
    for tasks in [vec![task("a", &["nothing"])], vec![escaping], vec![task("a", &[]), twice]] {
        assert!(Bench::new(Script::single(tasks, &[])).failure().contains("plan is faulty"));
    }
}

#[test]
fn a_chain_of_fifty_thousand_is_run_and_demanded_again() {
    let names: Vec<String> = (0..50_000).map(|n| format!("t{n}")).collect();
    let links = names.windows(2).map(|pair| task(&pair[1], &[&pair[0], "t0"]));
    let tasks: Vec<Task> = [task("t0", &[])].into_iter().chain(links).collect();
    let mut bench = Bench::new(Script::single(tasks, &["t49999"]));
    assert_eq!(bench.drain(), names);
    bench.scheduler.damaged("t49999", "gone");
    bench.take("t0");
}
