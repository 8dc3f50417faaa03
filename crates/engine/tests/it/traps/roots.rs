//! Steps whose equation has a pole, several solutions, or a root of something that runs out.

use parapod_schedule::Verdict;

use super::{case, text};
use crate::support::{problem, solve};

const SCHEMES: [&str; 4] = ["implicit-euler", "crank-nicolson", "bdf2", "tr-bdf2"];

#[test]
fn uptake_ends_at_zero() {
    assert!(case("uptake", "").gives("oxygen", 0.0, 1e-9).stays_quiet().lowest() > -1e-12);
    for scheme in SCHEMES {
        case("uptake", &format!("time.scheme={scheme}")).gives("oxygen", 0.0, 1e-3);
    }
}

#[test]
fn so_it_does_in_any_wording_and_dimension() {
    for settings in [
        "equation.source=-u/(1e-8 + u)",
        "equation.source=-u^2/(1e-6 + u^2)",
        "equation.source=-1 + (1 + 1000*u)^-1",
        "equation.source=0; equation.reaction=1/(0.001 + u)",
        "equation.source=-3e5*u/(100 + u); equation.initial=2e5",
        "equation.initial=1 + 0.5*cos(pi*x)",
        "equation.initial=1 + 0.5*cos(pi*x); equation.lumped=true",
        "mesh.cells=200",
        "mesh.box=[1, 1]; mesh.cells=10; equation.initial=1 + x*y",
        "parareal.method=coarse-mesh; parareal.subintervals=5",
    ] {
        let run = case("uptake", settings).gives("oxygen", 0.0, 1e-5);
        assert!(run.lowest() > -0.005, "{settings}: {}", run.lowest());
    }
}

/// With the uptake at its limit of 1, the supply reaches `sqrt(2 D)` deep.
#[test]
fn a_dead_core_has_its_depth() {
    let fed = "mesh.cells=100; equation.source=-u/(1e-4 + u); boundary.xmin.value=1; time.end=20; time.step=0.1";
    case("uptake", fed).gives("oxygen", 0.02_f64.sqrt() / 3.0, 5e-4).stays_quiet();
}

#[test]
fn a_substrate_of_several_variables_ends_at_zero() {
    let monod = r#"
        mesh = { box = [1], cells = 10 }
        time = { end = 10, step = 0.05 }
        variable.s = { diffusion = 0.01, source = "-b*s/(0.001 + s)", initial = 1 }
        variable.b = { diffusion = 0.01, source = "0.5*b*s/(0.001 + s)", initial = 0.1 }
        output.integrals = { s = "s", b = "b" }
    "#;
    text(monod, "").gives("s", 0.0, 1e-8).gives("b", 0.6, 1e-8).stays_quiet();
    let pair = "variable.s.source=-1e4*s*b; variable.b.source=-1e4*s*b; variable.b.initial=0.4";
    text(monod, pair).gives("s", 0.6, 1e-8).gives("b", 0.0, 1e-8);
}

#[test]
fn a_reactant_of_fractional_order_runs_out() {
    case("half-order", "").gives("left", 0.0, 1e-12).stays_quiet();
    case("half-order", "time.end=1").gives("left", 0.25, 2e-3).stays_quiet();
    for settings in [
        "equation.source=-u^0.3",
        "equation.source=-sqrt(max(u, 0))",
        "time.scheme=crank-nicolson",
        "time.scheme=bdf2",
        "equation.initial=1 + 0.5*cos(pi*x)",
        "mesh.box=[1, 1]; mesh.cells=8; equation.initial=1 + x*y; equation.lumped=true",
    ] {
        case("half-order", settings).gives("left", 0.0, 1e-4);
    }
    case("half-order", "equation.source=sqrt(5 - u); equation.initial=4").gives("left", 5.0, 1e-9);
}

#[test]
fn a_root_of_something_that_goes_on_falling_still_fails() {
    let falling = r#"
        mesh = { box = [1], cells = 4 }
        equation = { source = "-1 - sqrt(u)", initial = 1 }
        time = { end = 3, step = 0.01 }
    "#;
    assert_eq!(solve(problem(falling, "")).verdict, Verdict::Diverged);
}

#[test]
fn growth_takes_the_root_that_grows() {
    let words = ["time.step", "grows at a rate", "shorten it"];
    case("wrong-root", "").gives("total", 1.0, 1e-4).warns_before(&words);
    case("wrong-root", "time.step=0.005").gives("total", 1.0, 1e-4).stays_quiet();
    for settings in [
        "equation.initial=1e-20",
        "equation.initial=0.01*(1.5 + cos(pi*x))",
        "equation.source=50*u*(1 - u^2)",
        "mesh.box=[1, 1, 1]; mesh.cells=5",
        "time.scheme=bdf2",
    ] {
        case("wrong-root", settings).gives("total", 1.0, 1e-3).warns_before(&words);
    }
}

#[test]
fn growth_that_diffusion_outweighs_is_sound() {
    let held = "equation.diffusion=1; equation.source=exp(u); equation.initial=0; boundary.xmin.value=0; \
                boundary.xmax.value=0; time.end=100; time.step=10; output.probes.middle=[0.5]";
    case("wrong-root", held).gives("middle", 0.14054, 1e-4).stays_quiet();
}

#[test]
fn a_quotient_that_only_looks_like_a_pole_is_passed() {
    let gate = "equation.source=-u/(exp(u) - 1); equation.initial=1.0037; time.end=3";
    let run = case("uptake", gate).stays_quiet();
    assert!(run.solved.value("oxygen") < -2.0);
}

#[test]
fn a_diffusion_that_turns_negative_is_warned_of() {
    let warming = "mesh.cells=4; equation.diffusion=0.001*(2 - u); equation.source=1; time.end=2";
    case("uptake", warming).warns_after(&["equation.diffusion", "is negative"]);
}
