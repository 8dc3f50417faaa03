//! A thousand schedules of each kind. `benchmarks/run schedules` runs a million.

use crate::world::{Bits, simulate_all};

#[test]
fn a_thousand_faulty_runs_give_the_faultless_result() {
    let tally = simulate_all(0..1000, Bits::Never);
    let faults = [tally.kills, tally.freezes, tally.partitions, tally.hangs, tally.restarts];
    assert!(faults.iter().all(|&count| count > 300), "{tally:?}");
    assert!(tally.backups > 500 && tally.late_reports > 1000, "{tally:?}");
    assert_eq!((tally.rewinds, tally.given_up), (0, 0));
}

#[test]
fn faulty_runs_on_changing_processors_give_the_result_of_one_run() {
    assert!(simulate_all(0..1000, Bits::WithEachFault).rewinds > 100);
}

#[test]
fn faulty_runs_that_never_repeat_their_bits_give_the_result_of_one_run() {
    assert!(simulate_all(0..1000, Bits::WithEachAttempt).rewinds > 100);
}
