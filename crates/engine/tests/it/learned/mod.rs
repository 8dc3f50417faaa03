//! `learned`, on solvers of a user's and on our own equations.

mod ode;

use std::cell::Cell;
use std::sync::Arc;

use parapod_engine::Settings;
use parapod_parareal::{Propagator, Request, Solver};
use parapod_schedule::Verdict;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

use self::ode::Ode;
use crate::support::{Solved, example, run, verify};

const AUTONOMOUS: &str = "stepper.autonomous=true";
const PLAIN: &str = "parareal.method=parareal";

/// Those of a run that is right.
fn passes(ode: &Ode, settings: &str) -> usize {
    let solved = ode.solve(settings);
    assert_eq!(solved.verdict, Verdict::Converged, "{}", solved.message);
    assert!(ode.error(&solved) <= 1e-6);
    assert!(!has_note(&solved, "sequentially"), "{:?}", solved.status.notes);
    solved.status.iterations.len()
}

fn has_note(solved: &Solved, words: &str) -> bool {
    solved.status.notes.iter().any(|note| note.contains(words))
}

#[test]
fn burgers_takes_no_more_passes_than_the_best_published_method() {
    assert!(passes(&ode::burgers(), AUTONOMOUS) <= 10);
}

#[test]
fn a_forced_problem_gains_whether_or_not_it_is_said_to_be_autonomous() {
    let plain = passes(&ode::duffing(), PLAIN);
    for settings in ["", AUTONOMOUS] {
        assert!(2 * passes(&ode::duffing(), settings) <= plain);
    }
}

#[test]
fn the_foot_of_a_front_is_left_alone() {
    assert!(passes(&ode::front(), AUTONOMOUS) < passes(&ode::front(), PLAIN));
}

/// Its coarse steps refuse one request of the first sweep, however often that is repeated.
struct Touchy(Ode, std::sync::Mutex<Vec<(f64, Vec<f64>)>>);

impl Solver for Touchy {
    fn advance(&self, request: Request<'_>, state: &mut [f64]) -> Result<(), String> {
        let mut seen = self.1.lock().unwrap();
        if request.propagator == Propagator::Coarse && request.from == self.0.end / 2.0 {
            seen.push((request.from, state.to_vec()));
            if seen.get(1).is_some_and(|(_, refused)| refused == state) {
                return Err("out of range".into());
            }
        }
        self.0.advance(request, state)
    }
}

#[test]
fn a_sweep_that_leaves_the_range_of_the_solver_is_repeated_without_the_fit() {
    let ode = ode::brusselator();
    let touchy = Arc::new(Touchy(ode.clone(), Default::default()));
    let solved = run(ode.job(AUTONOMOUS).with_solver(touchy), 2);
    assert!(has_note(&solved, "pass 1 went astray"), "{:?}", solved.status.notes);
    assert!(solved.verdict == Verdict::Converged && ode.error(&solved) <= 1e-6);
    assert!(solved.status.iterations.len() <= passes(&ode, PLAIN) + 2);
}

/// Its fine steps refuse whatever they are asked in the second pass for the middle of the time.
struct Squeamish(Touchy);

impl Solver for Squeamish {
    fn advance(&self, request: Request<'_>, state: &mut [f64]) -> Result<(), String> {
        let is_fine = request.propagator == Propagator::Fine;
        let propagator = if is_fine { Propagator::Coarse } else { Propagator::Fine };
        let swapped = Request::new(propagator, [request.from, request.to], request.cancel);
        self.0.advance(swapped, state)
    }
}

#[test]
fn a_fitted_start_that_the_fine_solver_refuses_costs_time_but_not_the_result() {
    let ode = ode::brusselator();
    let swapped = Ode { coarse: ode.fine, fine: ode.coarse, ..ode.clone() };
    let solver = Arc::new(Squeamish(Touchy(swapped, Default::default())));
    let solved = run(ode.job(AUTONOMOUS).with_solver(solver), 2);
    assert!(has_note(&solved, "Finishing sequentially"), "{:?}", solved.status.notes);
    assert!(solved.verdict == Verdict::Converged && ode.error(&solved) == 0.0);
}

/// The coarse steps keep it at rest, so the first passes change next to nothing.
#[test]
fn a_tiny_departure_from_an_unstable_rest_is_not_taken_for_convergence() {
    let steps = [(1, 0), (4, 20)];
    let ode = Ode::new(vec![1.0 + 1e-10], (40.0, 20), steps, |_, u, out| {
        out[0] = (u[0] - 1.0) * (2.0 - u[0])
    });
    for settings in ["", AUTONOMOUS, PLAIN] {
        let solved = ode.solve(settings);
        // Plain parareal may overshoot, and diverge.
        let is_right = solved.verdict == Verdict::Converged && ode.error(&solved) <= 1e-6;
        assert!(is_right || settings == PLAIN && solved.verdict == Verdict::Diverged, "{settings}");
    }
}

#[test]
fn a_solution_that_blows_up_is_said_to() {
    let ode = Ode::new(vec![1.0], (2.0, 16), [(1, 1), (4, 50)], |_, u, out| out[0] = u[0] * u[0]);
    assert_eq!(ode.solve(AUTONOMOUS).verdict, Verdict::Diverged);
}

#[test]
fn the_result_has_the_same_bits_on_any_number_of_cores() {
    let ode = ode::duffing();
    let on = |cores| run(ode.job("").with_solver(Arc::new(ode.clone())), cores).states;
    assert_eq!(on(1), on(3));
}

#[test]
fn a_black_box_is_never_said_to_have_converged_falsely_and_the_fit_costs_at_most_two_passes() {
    let cases = std::env::var("PROPTEST_CASES").map_or(60, |count| count.parse().unwrap());
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(17),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    };
    let (with_fit, without) = (Cell::new(0), Cell::new(0));
    let holds = |(seed, digits, is_autonomous): (u64, i32, bool)| {
        let (ode, tolerance) = (ode::random(seed), 10f64.powi(-digits));
        let solve = |more| {
            ode.solve(&format!(
                "parareal.tolerance={tolerance:e}; stepper.autonomous={is_autonomous}; {more}"
            ))
        };
        let (learned, plain) = (solve(""), solve(PLAIN));
        for solved in [&learned, &plain].into_iter().filter(|it| it.verdict == Verdict::Converged) {
            let error = ode.error(solved);
            prop_assert!(error <= tolerance, "{} is off by {error:e}", solved.job.method());
        }
        if plain.verdict == Verdict::Converged {
            let [ours, theirs] = [&learned, &plain].map(|it| it.status.iterations.len());
            prop_assert_eq!(learned.verdict, Verdict::Converged);
            prop_assert!(ours <= theirs + 2, "{ours} passes against {theirs}");
            with_fit.set(with_fit.get() + ours);
            without.set(without.get() + theirs);
        }
        Ok(())
    };
    let drawn = (any::<u64>(), 2..=9, any::<bool>());
    TestRunner::new(config).run(&drawn, holds).unwrap_or_else(|error| panic!("{error}"));
    println!("{} passes against {}", with_fit.get(), without.get());
    assert!(with_fit.get() < without.get());
}

#[test]
fn our_own_equation_takes_fewer_passes_than_with_the_same_coarse_steps_alone() {
    let settings = "parareal.subintervals=32; parareal.coarse_step=0.2; parareal.method=";
    let [learned, plain] = ["learned", "coarse-mesh"]
        .map(|method| verify(example("burgers", &format!("{settings}{method}"))));
    assert_eq!(learned.verdict, Verdict::Converged);
    assert!(learned.errors().pop().unwrap() <= 1e-6);
    assert!(
        learned.errors().len() < plain.errors().len(),
        "{:?} {:?}",
        learned.errors(),
        plain.errors()
    );
}

#[test]
fn auto_learns_for_a_stepper_once_there_are_workers_enough() {
    let ode = ode::duffing();
    let on = |workers| {
        let text = "stepper = { name = 'ode', initial = [1, 0] }\ntime.end = 60";
        let bundle = parapod_problem::Bundle::from_text("ode.toml", text);
        parapod_engine::Job::new(bundle, Settings { workers, ..Settings::default() }).unwrap()
    };
    assert_eq!((on(2).method(), on(48).method()), ("sequential", "learned"));
    let solved = run(on(48).with_solver(Arc::new(ode.clone())), 2);
    assert!(solved.status.method == "learned" && ode.error(&solved) <= 1e-6);
}
