//! Several variables, and the other terms, under every method.

use parapod_engine::Settings;
use parapod_linalg::vector;
use parapod_schedule::{Assurance, Verdict};

use super::{assert_near, bundle, run};
use crate::support::{PARALLEL, Solved, solve_with, verify};

/// The largest distance of any variable in any state, relative to its own spread there.
fn worst(solved: &Solved, exact: &Solved, variables: usize) -> f64 {
    let of = |state: usize| {
        let [found, right] =
            [solved, exact].map(|it| it.nodal(state).iter().map(|node| node.1).collect::<Vec<_>>());
        let nodes = right.len() / variables;
        let each = found.chunks(nodes).zip(right.chunks(nodes)).map(|(found, right)| {
            let spread = vector::mean_and_spread(right, &mut right.to_vec()).1;
            vector::norm(&vector::difference(found, right)) / (nodes as f64).sqrt() / spread
        });
        each.fold(0.0, f64::max)
    };
    (1..exact.states.len()).map(of).fold(0.0, f64::max)
}

const TIME: &str =
    "time = { end = 6, step = 0.01 }\nparareal = { subintervals = 11, warmup = 0.5 }";

/// A temperature near 300 that drives a trace of 1e-9, across a contact that only the first feels.
const HEAT_AND_TRACE: &str = "mesh = { file = 'square.msh', refine = 2 }
    variable.T = { capacity = 2e6, diffusion = 1e6, source = 5e6, initial = '300 + x' }
    variable.c = { diffusion = 0.1, source = '1e-9*(T - 300) - 2*c', initial = '1e-9*y' }
    region.left.T.capacity = 5e5\nboundary.joint.T.contact = 3e6
    boundary.xmin.T.value = '300 + sin(2*t)'\nboundary.xmax.c = { transfer = 1, ambient = 0 }
    point.p = { at = [0.7, 0.3], c.source = '1e-9*cos(t)' }
    output = { fluxes.left = 'xmin', probes.p = [0.2, 0.2], integrals.both = 'T*c' }";

#[test]
fn each_variable_is_within_the_tolerance_under_every_method() {
    let nonlinear =
        "variable.c.source='1e-9*(T - 300) - 2*c - 1e18*c^3'; variable.c.velocity=['Tx/9', 0]";
    let changing =
        "region.left.T.capacity='5e5 + 1e4*(T - 290)'; variable.c.content='c + 1e18*c^3'";
    for (variant, methods) in [("", 6), ("time.scheme=tr-bdf2", 6), (nonlinear, 3), (changing, 3)] {
        let text = format!("{TIME}\n{HEAT_AND_TRACE}");
        let exact = run(&text, variant);
        for method in PARALLEL.into_iter().chain(["certified"]).take(methods) {
            let solved = verify(bundle(&text, &format!("parareal.method={method}; {variant}")));
            assert_eq!(
                solved.verdict,
                Verdict::Converged,
                "{method}, {variant}: {}",
                solved.message
            );
            let (error, claimed) = (worst(&solved, &exact, 2), solved.errors().pop().unwrap());
            assert!(
                error <= 2e-6 && claimed <= 1e-6,
                "{method}, {variant}: {error:e}, {claimed:e}"
            );
            assert_near(
                solved.value("left.T"),
                exact.value("left.T"),
                1e-4 * exact.value("left.T").abs(),
            );
        }
    }
}

#[test]
fn certified_proves_its_bound_and_skips_steps_for_each_linear_term() {
    let line = "mesh = { box = [1], cells = 300 }\nboundary.xmin.value = 'sin(2*t) + 2'";
    let problems = [
        format!("{line}\nequation = {{ capacity = 'if(x < 0.3, 50, 1)', diffusion = 9 }}"),
        format!("{line}\nequation = {{ lumped = true, diffusion = 1, reaction = 'x' }}\nboundary.xmax.flux = '2*(1 - u)'"),
        format!("{line}\nequation = {{ diffusion = 1, velocity = ['1 + sin(t)/2'], conservative = true }}\nboundary.xmax.outflow = true"),
        "mesh = { box = [1], cells = 300, symmetry = 'spherical' }\nequation.diffusion = 1\nboundary.xmax.value = 0
         point.p = { at = [0.4], source = '2 + cos(3*t)' }".to_owned(),
        HEAT_AND_TRACE.replace("refine = 2", "refine = 3"),
    ];
    for (problem, scheme) in
        problems.iter().flat_map(|it| ["implicit-euler", "tr-bdf2"].map(|scheme| (it, scheme)))
    {
        let text = format!(
            "time = {{ end = 40, step = 0.005, scheme = '{scheme}' }}\nparareal.method = 'certified'\n{problem}"
        );
        let solved = verify(bundle(&text, ""));
        let last = solved.status.iterations.last().unwrap();
        assert!(
            last.error.unwrap() <= last.estimate.max(1e-13) && last.estimate <= 1e-6,
            "{last:?} for {text}"
        );
        // The bound of TR-BDF2 charges for all that a stiff operator changes within a step.
        if scheme == "implicit-euler" || !problem.contains("velocity") {
            assert_eq!(
                solved.status.assurance,
                Some(Assurance::Bound),
                "{:?} for {text}",
                solved.status.notes
            );
            assert!(solved.status.fine_steps < 2000, "{} for {text}", solved.status.fine_steps);
        }
    }
}

/// Nothing tells beforehand that `b` will grow by 1e20, or that `c` is only round-off.
#[test]
fn a_variable_keeps_its_digits_beside_one_that_outgrows_it() {
    let own = "diffusion = 0.01, initial = 'cos(pi*x)', source = 'sin(3*t) - NAME^3'";
    let common = "mesh = { box = [1, 1], cells = 12 }\ntime = { end = 4, step = 0.01 }\nparareal.tolerance = 1e-10";
    let alone = run(&format!("{common}\nequation = {{ {} }}", own.replace("NAME", "u")), "");
    let text = format!(
        "{common}\nvariable.a = {{ {} }}\nvariable.b = {{ diffusion = 0.1, initial = '1e-12*(1 + x)', source = '12*b + 1e-13*a^2' }}
         variable.c.source = '(a + 0.1)*(a - 0.1) - a^2 + 0.01'\nvariable.d.diffusion = 1",
        own.replace("NAME", "a")
    );
    let (together, last) = (run(&text, ""), alone.states.len() - 1);
    let nodal = together.nodal(last);
    alone.nodal(last).iter().zip(&nodal).for_each(|(a, b)| assert_near(b.1, a.1, 1e-10));
    assert!(nodal[169].1 > 1e8);
}

#[test]
fn a_variable_that_starts_late_does_not_keep_a_run_from_converging() {
    let text = format!(
        "{TIME}\nmesh = {{ box = [1], cells = 30 }}\nvariable.a = {{ diffusion = 0.1, source = 'sin(t + 3*x) - a^3' }}
         variable.b = {{ diffusion = 0.1, source = 'a*(t > 3)' }}"
    );
    for method in ["adaptive", "coarse-mesh"] {
        let solved =
            verify(bundle(&text, &format!("parareal.method={method}; parareal.max_iterations=8")));
        assert_eq!(solved.verdict, Verdict::Converged, "{method}: {}", solved.message);
        assert!(solved.errors().pop().unwrap() <= 1e-6);
    }
}

#[test]
fn a_job_keeps_its_units_and_its_bits_on_any_threads() {
    let text = format!(
        "time = {{ end = 0.03, step = 0.01 }}\n{}",
        HEAT_AND_TRACE.replace("refine = 2", "refine = 6")
    );
    let text = text.replace("- 2*c", "- 1e18*c^3");
    let [one, two] = [1, 2].map(|cores| solve_with(bundle(&text, ""), Settings::default(), cores));
    assert!(one.states == two.states && one.series == two.series);

    let mut settings = one.job.settings().clone();
    settings.resolved.as_mut().unwrap().units[1][0] *= 4.0;
    let other = solve_with(bundle(&text, ""), settings, 2);
    assert!(other.last() != one.last() && worst(&other, &one, 2) < 1e-9);
}
