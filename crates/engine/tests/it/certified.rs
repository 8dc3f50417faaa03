//! `certified`: what it skips, and that its bound holds.

use parapod_problem::Bundle;
use parapod_schedule::{Assurance, Verdict};

use crate::support::{Solved, example, problem, solve, verify};

/// A flow that sways, with every kind of boundary and every kind of output.
const SWAYING: &str = "
    mesh = { box = [2, 1], cells = [24, 12] }
    equation = { diffusion = 0.2, velocity = ['sin(pi*x/2)*cos(pi*y)*cos(t)', '-cos(pi*x/2)*sin(pi*y)*cos(t)/2'], source = 'x*sin(2*t)' }
    boundary = { xmin.value = '20 + y*sin(t)', xmax = { transfer = 2, ambient = 21 }, ymin.flux = 'cos(t)/4' }
    time = { end = 200, step = 0.02 }
    parareal = { method = 'certified', subintervals = 10 }
    output.integrals = { energy = 'u^2', slope = 'ux^2 + t*uy^2/200', moment = 'x*u' }
    output.probes.middle = [1, 0.5]
    output.times = [0, 3.3, 20, 150.02]";

/// Solves with verification, and checks the bound at every boundary and the series.
fn certify(bundle: impl Fn(&str) -> Bundle) -> Solved {
    let (solved, exact) = (verify(bundle("")), solve(bundle("parareal.method=sequential")));
    assert_eq!(
        (solved.verdict, solved.status.assurance),
        (Verdict::Converged, Some(Assurance::Bound)),
        "{:?}",
        solved.status.notes
    );
    let [only] = &solved.status.iterations[..] else { panic!("it has no passes") };
    assert!(
        only.errors.iter().zip(&only.estimates).all(|(error, bound)| error <= bound),
        "{only:?}"
    );
    assert!(only.estimate <= 1e-6);

    let columns = 1 + solved.job.discretisation().observed_names().len();
    assert_eq!(solved.series.len(), exact.series.len());
    for column in 0..columns {
        let [ours, theirs] =
            [&solved, &exact].map(|run| run.series.iter().skip(column).step_by(columns));
        let size = theirs.clone().fold(0.0f64, |most, value| most.max(value.abs()));
        assert!(ours.zip(theirs).all(|(a, b)| (a - b).abs() <= 1e-5 * size), "column {column}");
    }
    let covered =
        solved.status.stretches.iter().try_fold(0, |at, next| (next.from == at).then_some(next.to));
    assert_eq!(covered, Some(solved.job.problem().time.steps));
    solved
}

fn swaying(settings: &str) -> Solved {
    certify(|method| problem(SWAYING, &format!("{settings}; {method}")))
}

/// The times at which the stretches start that were solved finely.
fn fine_times(solved: &Solved) -> Vec<f64> {
    let fine = solved.status.stretches.iter().filter(|stretch| stretch.fine);
    fine.map(|stretch| solved.job.problem().time.time(stretch.from)).collect()
}

#[test]
fn every_scheme_skips_most_steps() {
    for scheme in ["implicit-euler", "crank-nicolson", "bdf2"] {
        let solved = swaying(&format!("time.scheme={scheme}; equation.initial=20"));
        assert!(solved.status.fine_steps < 2000, "{scheme}: {}", solved.message);
    }
}

#[test]
fn a_quantity_that_is_not_quadratic_needs_no_fine_step_either() {
    assert!(swaying("output.integrals.cube='u^3'").status.fine_steps < 2000);
}

#[test]
fn the_papers_flow_needs_a_few_subintervals() {
    let settings =
        "parareal.method=certified; time.end=205; parareal.subintervals=40; mesh.cells=12";
    let solved = certify(|method| example("kolmogorov", &format!("{settings}; {method}")));
    assert!(solved.status.fine_steps <= 5000, "{}", solved.message);
}

#[test]
fn a_late_surprise_is_solved_finely_and_then_skipped_again() {
    let surprises = [
        "equation.source='x*sin(2*t) + 0.001*(t > 120)*cos(9*x*y)'",
        "equation.source='x*sin(2*t) + x*(t > 120)*sin(19*t)'",
        "equation.diffusion='0.2 + 0.3*(t > 120)*(x > 1)'",
    ];
    for surprise in surprises {
        let times = fine_times(&swaying(surprise));
        let between = |from, to| times.iter().filter(|&&time| (from..to).contains(&time)).count();
        assert!(
            between(60.0, 119.0) == 0 && between(119.0, 121.0) > 0 && between(170.0, 200.0) == 0,
            "{surprise}: {times:?}"
        );
    }
}

#[test]
fn a_constant_operator_takes_no_fine_step_even_after_a_surprise() {
    for scheme in ["implicit-euler", "crank-nicolson", "bdf2"] {
        let settings = format!(
            "time.scheme={scheme}; equation.velocity=[0, 0]; equation.initial=20; time.end=600; \
             equation.source='x*sin(t^2/50) + (t > 500)*cos(9*x*y)'"
        );
        let solved = swaying(&settings);
        assert!(
            fine_times(&solved).is_empty() && solved.status.fine_steps <= 150,
            "{scheme}: {}",
            solved.status.fine_steps
        );
    }
}

#[test]
fn a_mesh_file_with_a_table_and_a_matrix_system_need_few_solves() {
    for name in ["cooled-part", "matrix-system"] {
        let solved =
            certify(|method| example(name, &format!("parareal.method=certified; {method}")));
        assert!(
            10 * solved.status.fine_steps <= solved.job.problem().time.steps as u64,
            "{name}: {}",
            solved.status.fine_steps
        );
    }
}

#[test]
fn stiffness_a_steady_flow_and_an_offset_leave_few_solves() {
    let text = "
        mesh = { box = [1, 1], cells = 32 }
        equation = { diffusion = 1, source = 'sin(3*t)*exp(x*y)' }
        time = { end = 10, step = 0.005 }
        parareal.method = 'certified'";
    let cases = [
        "time.scheme=crank-nicolson; equation.diffusion='1 + sin(t)/2'; boundary.xmin.value=0",
        "equation.diffusion=0.05; equation.velocity=[1, 0.3]; boundary.xmin.value=0; boundary.ymin.value=0",
        "equation.initial=300",
    ];
    for case in cases {
        let solved = certify(|method| problem(text, &format!("{case}; {method}")));
        assert!(solved.status.fine_steps <= 500, "{case}: {}", solved.status.fine_steps);
    }
}

#[test]
fn the_time_in_which_errors_grow_is_solved_finely_and_the_rest_skipped() {
    let solved = swaying("equation.reaction='-3*(t > 30)*(t < 36)'");
    let times = fine_times(&solved);
    assert!(times[..2] == [0.0, 20.0] && times.iter().all(|&time| time < 120.0), "{times:?}");
}

#[test]
fn a_solution_that_dies_out_keeps_its_relative_accuracy() {
    let text = "
        mesh = { box = [1], cells = 100 }
        equation = { diffusion = 0.1, initial = 'x*(1 - x)*exp(3*x)' }
        boundary = { xmin.value = 0, xmax.value = 0 }
        time = { end = 10, step = 0.002 }
        parareal = { method = 'certified', subintervals = 20 }";
    assert!(certify(|method| problem(text, method)).status.fine_steps < 100);
}

#[test]
fn what_has_no_small_basis_is_stepped_after_a_few_tries() {
    let front = "
        mesh = { box = [20], cells = 4000 }
        equation = { diffusion = 1e-3, velocity = [1], initial = '1 - tanh((x - 0.5)/0.05)' }
        boundary.xmin.value = 2
        time = { end = 16, step = 0.002 }
        parareal.method = 'certified'";
    let cases = [
        "",
        "equation.velocity=['1 + sin(t)/9']",
        "equation.source='exp(-9*(x - t)^2)'; time.end=1",
    ];
    for case in cases {
        let solved = verify(problem(front, case));
        let steps = solved.job.problem().time.steps as u64;
        assert_eq!(solved.verdict, Verdict::Converged);
        assert!(
            solved.errors().pop().unwrap() <= 1e-6 && !solved.status.notes.is_empty(),
            "{case}"
        );
        assert!(
            (steps..steps + steps / 20).contains(&solved.status.fine_steps),
            "{case}: {}",
            solved.status.fine_steps
        );
        assert!(solved.status.stretches.iter().all(|stretch| stretch.modes < 200), "{case}");
    }
}

#[test]
fn a_basis_that_is_capped_leaves_the_steps_to_the_fine_solver() {
    let solved = verify(problem(SWAYING, "parareal.max_modes=3; time.end=160"));
    assert!(solved.errors().pop().unwrap() <= 1e-6 && solved.status.notes[0].contains("3 modes"));
}
