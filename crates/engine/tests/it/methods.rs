//! What every method promises.

use std::collections::HashMap;

use parapod_engine::{Job, Settings};
use parapod_schedule::{Place, Role, Task, Verdict};

use crate::support::{PARALLEL, example, problem, solve, solve_with, verify};

/// A flow with no period in time, a moving source, and a value on one side.
const STIRRED: &str = "
    mesh = { box = ['2*pi', 3], cells = [25, 11], periodic = ['x'] }
    equation.diffusion = 0.05
    equation.velocity = ['cos(y + t^2/20)', 'sin(x - t)*y*(3 - y)/4']
    equation.source = 'exp(cos(x - t*y/3))'
    equation.initial = 'y*cos(x)'
    boundary.ymin.value = 'sin(t + x)*t/10'
    time = { end = 12, step = 0.04 }
    parareal = { subintervals = 7, warmup = 1.5, tolerance = 1e-8 }";

#[test]
fn every_method_and_scheme_reaches_the_uninterrupted_sequential_solution() {
    for scheme in ["implicit-euler", "crank-nicolson", "bdf2"] {
        let run =
            |settings: &str| solve(problem(STIRRED, &format!("time.scheme={scheme}; {settings}")));
        let whole = run("parareal.method=sequential; parareal.subintervals=1; parareal.warmup=0");
        let steps = |solved: &crate::support::Solved| {
            solved.states.iter().map(|state| state.0).collect::<Vec<_>>()
        };
        let pieces = run("parareal.method=sequential");
        assert!(pieces.distance(&whole) < 1e-9);
        for method in PARALLEL {
            let solved = run(&format!("parareal.method={method}"));
            assert_eq!(
                solved.verdict,
                Verdict::Converged,
                "{method}, {scheme}: {}",
                solved.message
            );
            assert!(solved.distance(&whole) < 1e-8, "{method}, {scheme}");
            assert_eq!(steps(&solved), steps(&pieces));
        }
    }
}

#[test]
fn after_k_passes_the_first_k_subintervals_are_exact() {
    for method in PARALLEL {
        let settings = format!(
            "parareal.method={method}; parareal.tolerance=1e-11; parareal.max_iterations=3"
        );
        let solved = verify(problem(STIRRED, &settings));
        assert_eq!(solved.verdict, Verdict::NotConverged, "{method}");
        for pass in &solved.status.iterations {
            assert!(pass.errors[..pass.k].iter().all(|error| *error < 1e-12), "{method}: {pass:?}");
            assert!(pass.errors[pass.k] > 1e-12, "{method}: {pass:?}");
        }
    }
}

#[test]
fn threads_change_no_bit() {
    for method in PARALLEL.into_iter().chain(["sequential", "certified"]) {
        let settings = format!(
            "mesh.cells=20; time.end=1.6; parareal.warmup=0.4; parareal.subintervals=3; parareal.coarse_step=0.1; parareal.method={method}"
        );
        let [one, many] =
            [1, 5].map(|cores| solve_with(example("abc", &settings), Settings::default(), cores));
        assert!(one.states == many.states && one.status == many.status, "{method}");
    }
}

#[test]
fn a_guess_that_is_exact_stays_so() {
    let steady = "
        mesh = { box = [1, 1], cells = 12 }
        equation = { diffusion = 0.01, velocity = [1, 0], source = 1, initial = 'x' }
        boundary = { xmin.value = 0, xmax.value = 1 }
        time = { end = 2, step = 0.02 }";
    for method in ["adaptive", "fixed-pod"] {
        let solved = verify(problem(steady, &format!("parareal.method={method}")));
        assert!(
            solved.status.initial_error.unwrap() < 1e-7 && solved.errors().len() == 1,
            "{method}"
        );
    }
}

#[test]
fn a_huge_mean_costs_the_wave_on_it_no_digits() {
    let text = "
        mesh = { box = ['2*pi'], cells = 80, periodic = true }
        equation = { diffusion = 0.02, velocity = ['1 + sin(t)'], initial = 'exp(sin(x))' }
        time = { end = 10, step = 0.02 }";
    let alone = solve(problem(text, "parareal.method=sequential"));
    for method in PARALLEL {
        let solved = solve(problem(
            text,
            &format!("parareal.method={method}; equation.initial='1e6 + exp(sin(x))'"),
        ));
        assert_eq!(solved.verdict, Verdict::Converged);
        let errors =
            solved.last().iter().zip(alone.last()).map(|(high, low)| (high - 1e6 - low).abs());
        assert!(errors.fold(0.0, f64::max) < 2e-6, "{method}");
    }
}

#[test]
fn the_new_methods_need_fewer_passes_than_adaptive() {
    let passes = |method: &str| {
        let settings = format!(
            "mesh.cells=16; time.end=65; parareal.subintervals=12; parareal.method={method}"
        );
        let solved = solve(example(
            "kolmogorov",
            &format!("{settings}; time.step=0.05; parareal.snapshot_every=1"),
        ));
        assert_eq!(solved.verdict, Verdict::Converged);
        solved.status.iterations.len()
    };
    let [adaptive, pooled, multilevel] = ["adaptive", "pooled", "multilevel"].map(passes);
    assert!(pooled < adaptive && multilevel < adaptive, "{adaptive} {pooled} {multilevel}");
}

#[test]
fn nonlinear_examples_take_at_most_eight_passes() {
    for name in ["fisher-kpp", "burgers"] {
        let solved = verify(example(name, "parareal.method=coarse-mesh; parareal.subintervals=32"));
        assert_eq!(solved.verdict, Verdict::Converged);
        assert!(
            solved.errors().len() <= 8 && solved.errors().pop().unwrap() <= 1e-6,
            "{name}: {:?}",
            solved.errors()
        );
    }
}

#[test]
fn hyper_reduced_models_converge_long_before_the_last_subinterval() {
    let settings =
        "parareal.method=adaptive; mesh.cells=20; time.step=0.1; parareal.tolerance=1e-4";
    let solved = verify(example("fisher-kpp", settings));
    assert_eq!(solved.verdict, Verdict::Converged);
    assert!(
        solved.errors().len() <= 10 && solved.errors().pop().unwrap() <= 1e-4,
        "{:?}",
        solved.errors()
    );
}

#[test]
fn mesh_files_and_matrix_systems_work_with_every_method_that_applies() {
    let cases =
        [("cooled-part", &PARALLEL[..]), ("matrix-system", &["adaptive", "fixed-pod", "pooled"])];
    for (name, method) in
        cases.iter().flat_map(|(name, all)| all.iter().map(move |method| (name, method)))
    {
        let solved =
            verify(example(name, &format!("parareal.method={method}; parareal.subintervals=8")));
        assert_eq!(solved.verdict, Verdict::Converged, "{name}, {method}");
        assert!(solved.errors().pop().unwrap() <= 1e-6, "{name}, {method}");
    }
}

#[test]
fn a_method_that_cannot_apply_says_why() {
    let cases = [
        ("burgers", "parareal.method=pooled", "linear"),
        ("burgers", "parareal.method=certified", "linear problems only"),
        ("burgers", "parareal.method=multilevel", "linear"),
        ("matrix-system", "parareal.method=coarse-mesh", "no mesh"),
        ("cooled-part", "parareal.method=multilevel; mesh.refine=0", "refine"),
        ("abc", "parareal.method=multilevel; mesh.cells=3", "too few cells"),
        ("abc", "parareal.warmup=0", "first basis"),
        ("abc", "parareal.warmup=1e9", "no time"),
        ("abc", "parareal.method=multilevel; parareal.coarsening=9", "at most"),
    ];
    for (name, settings, cause) in cases {
        let error =
            Job::new(example(name, settings), Settings::default()).err().unwrap().to_string();
        assert!(error.contains(cause), "{settings}: {error}");
    }
}

#[test]
fn an_indefinite_mass_matrix_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join("E.mtx");
    std::fs::write(&file, "%%MatrixMarket matrix array real general\n2 2\n1\n2\n2\n1\n").unwrap();
    let file = file.display();
    let text = format!(
        "system = {{ mass = '{file}', operators = [{{ matrix = '{file}' }}] }}\ntime = {{ end = 1, step = 0.1 }}"
    );
    let error = Job::new(problem(&text, ""), Settings::default()).err().unwrap().to_string();
    assert!(error.contains("not positive definite"), "{error}");
}

#[test]
fn multilevel_makes_at_most_eight_tasks_for_a_subinterval_and_pass() {
    let text = "mesh = { box = ['2*pi'], cells = 256, periodic = true }
        equation = { diffusion = 0.02, velocity = ['1 + cos(x + t)/2'], initial = 'exp(cos(x))' }
        time = { end = 20, step = 0.02 }
        parareal = { method = 'multilevel', subintervals = 48, tolerance = 1e-8 }";
    // The longest chain of the first pass has a round and a chain for each solve, and a last round.
    for (coarsening, longest) in [(1, 7), (2, 13), (3, 25)] {
        let solved = verify(problem(text, &format!("parareal.coarsening={coarsening}")));
        assert_eq!(
            (solved.verdict, solved.status.method.as_str()),
            (Verdict::Converged, "multilevel")
        );
        assert!(solved.errors().pop().unwrap() <= 1e-8);
        let is_own = |task: &&Task| !matches!(task.role, Role::Reference | Role::Compare);
        let of_pass =
            |k| solved.tasks.iter().filter(is_own).filter(move |task| task.iteration == k);
        for k in 0..=solved.status.passes {
            assert!(
                of_pass(k).count() <= 8 * 48,
                "{coarsening}: {} in pass {k}",
                of_pass(k).count()
            );
        }
        let mut depths = HashMap::new();
        for task in of_pass(1) {
            let depth =
                1 + task.inputs.iter().filter_map(|key| depths.get(key)).max().unwrap_or(&0);
            depths.extend(task.outputs.iter().map(|key| (key, depth)));
        }
        assert_eq!(depths.into_values().max(), Some(longest));
    }
}

#[test]
fn no_window_basis_of_adaptive_passes_through_the_coordinator() {
    let solved = solve(problem(STIRRED, "parareal.method=adaptive"));
    let reads_window = |task: &&Task| task.inputs.iter().any(|key| key.contains("window"));
    let places: Vec<_> = solved.tasks.iter().filter(reads_window).map(|task| task.place).collect();
    assert!(places.len() > 7 && !places.contains(&Place::Coordinator));
}
