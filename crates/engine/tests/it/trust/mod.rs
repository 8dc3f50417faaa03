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

/// The solution sinks into the round-off of its offset, which a negative reaction then amplifies.
#[test]
fn a_pass_that_is_lucky_with_round_off_is_not_believed() {
    let text = "mesh = { box = [1], cells = 8, periodic = true }
        equation.diffusion = '2.1331382772326988*(1 + 0)'
        equation.reaction = 'RATE'
        equation.source = '1.150295000339899*sin(1*pi*x)*(t < 0.238756979983783) + (RATE)*(-10000)'
        equation.initial = '-10000 + 0'
        time = { end = 0.7960859533266818, step = '0.7960859533266818/109' }
        parareal = { subintervals = 54, tolerance = 1e-9, warmup = 0.014474290060485123 }"
        .replace("RATE", "-21.054074796286734 - 517.9073185857882*sin(37.21528114957884*t)");
    let trials = trial::try_every_method(&draw::Drawn { text, tolerance: 1e-9 });
    assert!(trials.iter().any(|trial| trial.method == "pooled" && trial.converged));
    assert_eq!(trials.into_iter().find_map(|trial| trial.fault), None);
}

/// Nothing damps the mean, so a bias of a few last bits in every step adds up.
#[test]
fn round_off_in_a_conserved_mean_is_charged_for_every_step() {
    let text = "mesh = { box = [1], cells = 80, periodic = true }
        equation.diffusion = 0.04787337972950843
        equation.source = '2.258e-6*sin(2*pi*x)*(t > 6.0748)'
        equation.initial = -10000
        time = { end = 14.02032015997055, step = '14.02032015997055/705' }
        parareal = { subintervals = 33, tolerance = 1e-6, warmup = 0.41236235764619267 }";
    let trials = trial::try_every_method(&draw::Drawn { text: text.into(), tolerance: 1e-6 });
    assert!(trials.len() > 4 && trials.iter().all(|trial| trial.converged));
    assert_eq!(trials.into_iter().find_map(|trial| trial.fault), None);
}
