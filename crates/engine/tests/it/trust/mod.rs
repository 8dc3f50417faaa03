//! No method says "converged" falsely, and no bound is below the true error, on random problems.
//! `benchmarks/run trust` runs many more.

mod draw;
mod trial;

use std::cell::RefCell;

use parapod_schedule::Assurance;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

#[test]
fn every_verdict_of_converged_is_true() {
    let config = ProptestConfig {
        cases: 40,
        rng_seed: RngSeed::Fixed(12),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    };
    let all = RefCell::new(Vec::new());
    let holds = |seed: u64| {
        let drawn = draw::draw(seed);
        for trial in trial::try_every_method(&drawn) {
            prop_assert!(
                trial.fault.is_none(),
                "{}: {:?}\n{}",
                trial.method,
                trial.fault,
                drawn.text
            );
            all.borrow_mut().push(trial);
        }
        Ok(())
    };
    TestRunner::new(config).run(&any::<u64>(), holds).unwrap_or_else(|error| panic!("{error}"));

    // The promise is not kept by giving up.
    let all = all.into_inner();
    let in_parallel = all
        .iter()
        .filter(|trial| trial.converged && trial.assurance != Some(Assurance::Sequential));
    assert!(10 * all.iter().filter(|trial| trial.converged).count() >= 8 * all.len());
    assert!(2 * in_parallel.count() > all.len() && all.len() > 150);
    assert!(all.iter().map(|trial| trial.spare_passes).sum::<usize>() < 3 * all.len());
}
