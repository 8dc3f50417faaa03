//! Tasks that run again and come out with other bits.

use parapod_schedule::*;

use crate::bench::{Bench, chain};
use crate::toy::*;

impl Bench {
    /// Loses an object, and moves on to another processor.
    fn lose(&mut self, key: &str) {
        self.objects.delete(key).unwrap();
        self.scheduler.damaged(key, "gone");
        self.processor.0 += 1;
    }

    fn assert_ended_as_one_run(&self, plan: &Script) {
        let expected = plan.assert_single_run(&self.scheduler);
        assert_eq!(self.kept(), plan.results());
        assert!(plan.results().iter().all(|key| self.objects.get(&expected[key]).is_ok()));
    }
}

/// Only `b` and `sum` depend on `a`.
fn two_branches() -> Box<Script> {
    let first = stage([task("a", &[]), task("b", &["a"]), task("x", &[])], &["a", "b", "x"]);
    let second = [task("y", &["x"]), task("sum", &["a", "b", "y"])];
    Script::new([(first, None), (stage(second, &["y", "sum"]), None)], &["y", "sum"])
}

/// Everything but `sum` has run, and then `a` comes out differently. The effects are still to come.
fn changed(plan: Box<Script>) -> Bench {
    let mut bench = Bench::new(plan);
    ["a", "b", "x", "y"].into_iter().for_each(|name| bench.step(name));
    bench.lose("a");
    let again = bench.take("a");
    let result = bench.compute(&again);
    bench.scheduler.finish("a", again.attempt, "w", result, bench.now);
    bench
}

#[test]
fn dependent_work_is_done_again_and_the_rest_is_kept() {
    let mut bench = changed(two_branches());
    bench.apply();
    assert_eq!(bench.kept(), ["a", "y"]);
    assert!(bench.scheduler.progress().trouble.unwrap().contains("task a had to run again"));
    assert_eq!(bench.drain(), ["b", "sum"]);
    bench.assert_ended_as_one_run(&two_branches());
}

#[test]
fn a_crash_after_any_effect_of_a_rewind_loses_no_other_work() {
    let count = changed(two_branches()).scheduler.take_effects().len();
    assert!(count >= 2);
    for done in 0..=count {
        let mut bench = changed(two_branches());
        let effects = bench.scheduler.take_effects();
        effects.into_iter().take(done).for_each(|effect| bench.carry_out(effect));
        let live = bench.scheduler.progress();
        bench.restart(two_branches());
        if done == 0 {
            // The object is new and its record is old, which its reader finds out.
            assert_eq!(bench.drain(), ["sum", "a", "b", "sum"]);
        } else {
            let restored = bench.scheduler.progress();
            assert_eq!((restored.stage, restored.tasks), (live.stage, live.tasks));
            assert_eq!(bench.drain(), ["b", "sum"]);
        }
        bench.assert_ended_as_one_run(&two_branches());
    }
}

#[test]
fn a_record_is_not_reused_for_another_operation() {
    let plan = two_branches().deciding();
    let mut bench = changed(plan.clone());
    bench.apply();
    assert_eq!(bench.drain(), ["b", "x", "y", "sum"]);
    bench.assert_ended_as_one_run(&plan);
}

#[test]
fn records_without_fingerprints_are_used_and_voided_like_others() {
    for (plan, redone) in [(two_branches(), 2), (two_branches().deciding(), 4)] {
        let mut bench = changed(plan.clone());
        bench.records.iter_mut().for_each(|record| record.fingerprint = None);
        bench.apply();
        bench.restart(plan.clone());
        assert_eq!(bench.drain().len(), redone);
        bench.assert_ended_as_one_run(&plan);
    }
}

#[test]
fn a_journal_that_lacks_any_one_line_mixes_nothing() {
    for line in 0..7 {
        let mut bench = changed(two_branches());
        bench.apply();
        bench.drain();
        bench.records.remove(line);
        bench.processor.0 += 1;
        bench.restart(two_branches());
        bench.drain();
        two_branches().assert_single_run(&bench.scheduler);
    }
}

#[test]
fn attempts_on_the_old_bits_are_cancelled_and_others_run_on() {
    let plan = Script::single(
        [task("a", &[]), task("b", &["a"]), task("x", &[]), task("c", &["a"])],
        &["b", "c", "x"],
    );
    let mut bench = Bench::new(plan.clone());
    bench.step("a");
    let (b, x) = (bench.take("b"), bench.take("x"));
    let stale = bench.compute(&b);
    bench.lose("a");
    bench.step("a");
    assert_eq!(bench.cancelled, ["b"]);

    let again = bench.take("b");
    assert_ne!(again.attempt, b.attempt);
    bench.report(&b, stale);
    assert_eq!(bench.scheduler.stored("b"), None);
    bench.run(&again);
    bench.run(&x);
    assert_eq!(bench.drain(), ["c"]);
    bench.assert_ended_as_one_run(&plan);
}

#[test]
fn a_finished_job_goes_back_to_mend_its_result() {
    let mut bench = Bench::new(chain());
    bench.drain();
    bench.lose("c");
    assert_eq!(bench.drain(), ["a", "b", "c"]);
    bench.assert_ended_as_one_run(&chain());
}

#[test]
fn a_task_that_keeps_changing_ends_the_job_but_not_for_good() {
    let mut bench = Bench::new(chain());
    bench.step("a");
    for _ in 0..4 {
        bench.lose("a");
        bench.step("a");
    }
    assert!(
        bench.failure().starts_with("task a had to run again and came out differently 4 times")
    );
    assert_eq!(bench.next(), None);
    bench.restart(chain());
    assert_eq!(bench.drain(), ["b", "c"]);
    bench.assert_ended_as_one_run(&chain());
}
