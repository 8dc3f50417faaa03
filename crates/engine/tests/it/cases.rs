//! Problems on which "converged" was once false, loose or late, and others of their kinds.

use parapod_linalg::vector;
use parapod_schedule::{Assurance, Verdict};

use crate::support::{PARALLEL, Solved, problem, solve, verify};

const GROWING: &str = include_str!("../cases/growing-errors.toml");
const KELVIN: &str = include_str!("../cases/kelvin.toml");
const STALLING: &str = include_str!("../cases/stalling.toml");

fn every_method() -> impl Iterator<Item = &'static str> {
    PARALLEL.into_iter().chain(["certified"])
}

/// The largest distance at a node, for each state.
fn distances(solved: &Solved, exact: &Solved) -> Vec<f64> {
    let pairs = solved.states.iter().zip(&exact.states);
    pairs.map(|(a, b)| vector::largest(&vector::difference(&a.1, &b.1))).collect()
}

#[test]
fn errors_that_grow_for_a_while_end_within_the_tolerance() {
    let variants = [
        "",
        "parareal.subintervals=24",
        "equation.reaction='-10 - 15*sin(t)'",
        // Between any times that could be sampled.
        "equation.reaction='-9 - 90*(t > 5.003)*(t < 5.083)'; parareal.subintervals=50",
        "equation.reaction='-10 - 30*sin(t + x/9)^3'; time.scheme=bdf2",
        "equation.reaction='-10 - 15*sin(t*(1 + x/9))'; time.scheme=crank-nicolson",
    ];
    for (variant, method) in
        variants.into_iter().flat_map(|each| every_method().map(move |method| (each, method)))
    {
        let solved = verify(problem(
            GROWING,
            &format!("mesh.cells=40; parareal.method={method}; {variant}"),
        ));
        assert_eq!(solved.verdict, Verdict::Converged, "{method}, {variant}: {}", solved.message);
        assert!(
            solved.errors().pop().unwrap() <= 1e-6,
            "{method}, {variant}: {:?}",
            solved.errors()
        );
    }
}

#[test]
fn a_run_that_cannot_converge_in_time_names_the_growth() {
    let solved = solve(problem(GROWING, "parareal.max_iterations=1"));
    assert_eq!(solved.verdict, Verdict::NotConverged);
    assert!(solved.message.contains("amplify errors"), "{}", solved.message);
}

/// The seed is far below what a basis keeps, and the defects that it leaves are far below the tolerance.
#[test]
fn long_steps_find_growth_that_the_passes_hide() {
    let text = "
        mesh = { box = ['pi'], cells = 32 }
        equation = { diffusion = 1, source = '2*u - u^3 + sin(4*x)*cos(t) + 1e-10*(t > 2)*sin(x)' }
        boundary = { xmin.value = 0, xmax.value = 0 }
        time = { end = 22, step = 0.02 }
        parareal = { subintervals = 100, tolerance = 1e-4 }";
    for method in ["adaptive", "fixed-pod", "coarse-mesh"] {
        let solved = verify(problem(text, &format!("parareal.method={method}")));
        assert_eq!(solved.verdict, Verdict::Converged, "{method}: {}", solved.message);
        assert!(solved.errors().pop().unwrap() <= 1e-4, "{method}: {:?}", solved.errors());
    }
}

/// Long implicit steps would damp the travelling mode that the fine steps amplify.
#[test]
fn growth_in_a_travelling_mode_is_found_too() {
    let text = "
        mesh = { box = ['2*pi'], cells = 64, periodic = true }
        equation = { diffusion = 0.05, velocity = [30], source = '100*sin(8*x)', initial = '1e-9*sin(x)' }
        time = { end = 16, step = 0.002, scheme = 'bdf2' }
        parareal.method = 'adaptive'";
    for reaction in ["-1 + 1e-6*u^2", "-1 + 1e-9*sin(x*t)"] {
        let solved = verify(problem(text, &format!("equation.reaction='{reaction}'")));
        assert_eq!(solved.verdict, Verdict::Converged);
        assert!(solved.errors().pop().unwrap() <= 1e-6, "{reaction}: {:?}", solved.errors());
    }
}

/// The reaction is as small as the round-off in the rows of so stiff an operator.
#[test]
fn a_mean_that_grows_behind_stiff_diffusion_is_not_taken_for_conserved() {
    let text = "
        mesh = { box = [1], cells = 200 }
        equation = { diffusion = 1e7, reaction = -0.1, source = '1e8*cos(pi*x)', initial = 'cos(pi*x) + 1e-6' }
        time = { end = 120, step = 0.1 }
        parareal = { subintervals = 300, tolerance = 0.01, max_iterations = 4 }";
    for method in ["certified", "fixed-pod", "coarse-mesh"] {
        let solved = verify(problem(text, &format!("parareal.method={method}")));
        assert!(
            solved.verdict != Verdict::Converged || solved.errors().pop().unwrap() <= 0.01,
            "{method}"
        );
    }
}

#[test]
fn an_offset_changes_neither_the_error_nor_much_the_passes() {
    for method in every_method() {
        let [(cold, few), (warm, more)] = [0.0, 293.15].map(|base| {
            let run = |method| {
                solve(problem(
                    KELVIN,
                    &format!(
                        "parameters.base={base}; parareal.warmup=10; parareal.method={method}"
                    ),
                ))
            };
            let (solved, exact) = (run(method), run("sequential"));
            assert_eq!(solved.verdict, Verdict::Converged, "{method}");
            (distances(&solved, &exact).into_iter().fold(0.0, f64::max), solved.status.passes)
        });
        // The variation is 2e-3, and round-off at 293 comes to some 1e-11.
        assert!(
            cold.max(warm) <= 2e-9 && warm <= 3.0 * cold + 3e-11,
            "{method}: {cold:e} and {warm:e}"
        );
        assert!(more <= few + 1, "{method}: {few} and {more} passes");
    }
}

#[test]
fn a_run_that_stalls_stops_within_three_passes_of_being_right() {
    let solved = verify(problem(STALLING, ""));
    let errors = solved.errors();
    assert_eq!(
        (solved.verdict, solved.status.assurance),
        (Verdict::Converged, Some(Assurance::Bound))
    );
    let right = errors.iter().position(|error| *error <= 1e-6).unwrap();
    assert!(errors.len() <= 13 && errors.len() - 1 - right <= 3, "{errors:?}");
}

#[test]
fn a_run_says_which_error_control_it_had() {
    let cases = [
        ("", Assurance::Bound),
        ("equation.source='-(u - base)^3'", Assurance::Safeguard),
        ("parareal.method=sequential", Assurance::Sequential),
    ];
    for (settings, assurance) in cases {
        let solved = solve(problem(KELVIN, &format!("parameters.base=0; time.end=20; {settings}")));
        assert_eq!(
            (solved.verdict, solved.status.assurance),
            (Verdict::Converged, Some(assurance))
        );
    }
}
