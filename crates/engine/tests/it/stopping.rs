//! A run that says it converged is within the tolerance, on problems made to fool it.

use parapod_schedule::Verdict;

use crate::support::{PARALLEL, problem, verify};

const POOR_COARSE: &str = "parareal.max_modes=1; parareal.coarse_step=100";

fn stays_honest(text: &str, methods: &[&str]) {
    let text = format!("{text}\nparareal.subintervals = 24");
    for method in methods {
        for (tolerance, more) in
            [(1e-2, POOR_COARSE), (1e-4, POOR_COARSE), (1e-2, ""), (1e-6, ""), (1e-10, "")]
        {
            let solved = verify(problem(
                &text,
                &format!("parareal.method={method}; parareal.tolerance={tolerance:e}; {more}"),
            ));
            let case = format!(
                "{method} to {tolerance:e} {more}: {} {:?}",
                solved.message,
                solved.errors()
            );
            assert!(solved.verdict == Verdict::Converged || !more.is_empty(), "{case}");
            assert!(
                solved.verdict != Verdict::Converged || solved.errors().pop().unwrap() <= tolerance,
                "{case}"
            );
        }
    }
}

#[test]
fn a_weak_slow_mode_behind_a_strong_fast_one() {
    stays_honest(
        "mesh = { box = ['2*pi'], cells = 96, periodic = true }
         equation = { diffusion = 0.004, source = '10*cos(24*x)*(2 + sin(t)) + 0.01*(t > 2)*cos(x)' }
         time = { end = 48, step = 0.1 }",
        &PARALLEL,
    );
}

#[test]
fn a_wave_that_hardly_decays() {
    stays_honest(
        "mesh = { box = [1], cells = 70, periodic = true }
         equation = { diffusion = 1e-5, velocity = [1], initial = 'exp(-60*(x - 0.5)^2)' }
         time = { end = 2.4, step = 0.005, scheme = 'crank-nicolson' }",
        &PARALLEL,
    );
}

#[test]
fn a_mean_that_grows_and_a_flow_that_does_not_conserve_it() {
    for velocity in ["0.5", "sin(x + t)"] {
        let text = format!(
            "mesh = {{ box = ['2*pi'], cells = 48, periodic = true }}
             equation = {{ diffusion = 0.3, velocity = ['{velocity}'], source = '5*cos(3*x + t) + 0.002*(t > 3)' }}
             time = {{ end = 48, step = 0.2 }}"
        );
        stays_honest(&text, &PARALLEL);
    }
}

#[test]
fn an_unstable_mode_that_starts_late() {
    stays_honest(
        "mesh = { box = ['pi'], cells = 32 }
         equation = { diffusion = 1, reaction = -1.4, source = '20*sin(6*x)*cos(t) + 1e-3*(t > 2)*sin(x)' }
         boundary = { xmin.value = 0, xmax.value = 0 }
         time = { end = 24, step = 0.1 }",
        &PARALLEL,
    );
}

#[test]
fn a_solution_that_decays_to_nothing() {
    stays_honest(
        "mesh = { box = [1, 1], cells = 10 }
         equation = { diffusion = 0.1, initial = 'x*(1 - x)*(1 + y)' }
         boundary = { xmin.value = 0, xmax.value = 0 }
         time = { end = 72, step = 0.2 }",
        &PARALLEL,
    );
}

#[test]
fn a_travelling_front() {
    stays_honest(
        "mesh = { box = [30], cells = 90 }
         equation = { diffusion = 0.3, source = 'u*(1 - u)', initial = 'exp(-x^2)' }
         time = { end = 18, step = 0.075 }",
        &["adaptive", "coarse-mesh"],
    );
}

#[test]
fn growth_that_comes_and_goes_and_damping_that_coarse_steps_lack() {
    let text = "
        mesh = { box = [1], cells = 16 }
        equation = { diffusion = 1, source = '1 + sin(t + 5*x)' }
        boundary = { xmin.value = 0, xmax.value = 0 }
        time = { end = 8, step = 0.01 }
        parareal.subintervals = 8";
    let cases = [
        "equation.reaction='-10 - 30*sin(t)'",
        "equation.reaction='-10 - 15*sin(t)'",
        "mesh.cells=70; equation.diffusion=0.001; equation.reaction=-15",
        "time.end=14.4; equation.source='1 + sin(9*t + 5*x)'",
        "time.end=16; parareal.coarse_step=2",
        "time.scheme=bdf2; time.end=32; time.step=1; equation.diffusion=10",
        "time.scheme=bdf2; time.end=64; time.step=1",
        "time.scheme=crank-nicolson; time.end=64; time.step=1",
    ];
    for (case, method) in cases.into_iter().flat_map(|case| PARALLEL.map(|method| (case, method))) {
        let solved = verify(problem(text, &format!("parareal.method={method}; {case}")));
        let honest = solved.verdict != Verdict::Converged || solved.errors().pop().unwrap() <= 1e-6;
        assert!(honest, "{method}, {case}: {} {:?}", solved.message, solved.errors());
    }
}

#[test]
fn a_blow_up_is_reported_with_its_time() {
    let text = "
        mesh = { box = [1], cells = 16 }
        equation = { diffusion = 1, source = 'u^2', initial = 1 }
        time = { end = 2, step = 0.01 }
        parareal.subintervals = 4";
    for method in ["sequential", "adaptive", "coarse-mesh"] {
        let solved = verify(problem(text, &format!("parareal.method={method}")));
        assert_eq!(solved.verdict, Verdict::Diverged, "{method}");
        assert!(
            solved.message.contains("t = ") && solved.message.contains("subinterval"),
            "{}",
            solved.message
        );
        assert!(solved.states.iter().flat_map(|state| &state.1).all(|value| value.is_finite()));
    }
}
