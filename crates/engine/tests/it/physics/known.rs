//! Everyday problems and the examples, beside their exact values.

use std::path::Path;

use parapod_problem::Bundle;

use super::assert_near;
use crate::support::{Solved, examples, overrides, solve};

fn solve_file(path: &Path, settings: &str) -> Solved {
    solve(Bundle::load(path, &overrides(settings)).unwrap_or_else(|error| panic!("{error}")))
}

fn example(name: &str, settings: &str) -> Solved {
    let solved = solve_file(&examples().join(format!("{name}.toml")), settings);
    assert_eq!(solved.job.warnings(), [""; 0]);
    solved
}

#[test]
#[allow(clippy::approx_constant, reason = "the centre of the sphere is near 1/√2 by chance")]
fn each_case_has_the_value_that_it_states() {
    let cases = [
        ("contact", "left", 87.5, 1e-6),
        ("melting", "warmth", 0.2907, 5e-4),
        ("radiation", "face", 545.1, 0.06),
        ("settling", "mass", 1.0, 1e-11),
        ("sphere", "centre", 0.7071, 3e-4),
        ("two-materials", "joint", 19.44, 5e-3),
        ("wall-flux", "wall", -1.0, 1e-7),
    ];
    for (name, quantity, right, allowed) in cases {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/cases/{name}.toml"));
        assert_near(solve_file(&path, "").value(quantity), right, allowed);
    }
}

/// The second of two years no longer remembers the start.
#[test]
fn the_wall_loses_what_its_resistance_allows() {
    let solved = example(
        "layered-wall",
        "parameters.absorbed=0; parameters.emissivity=0; time.end='2*8760*hour'",
    );
    let resistance = 1.0 / 7.7 + 0.02 / 0.5 + 0.2 / 0.6 + 0.12 / 0.04 + 1.0 / 20.0;
    assert_near(
        solved.column("from_room")[8761..].iter().sum::<f64>() / 8760.0,
        10.0 / resistance,
        1e-3,
    );
}

#[test]
fn the_well_follows_theis() {
    let (solved, euler) = (example("pumping-test", ""), 0.577_215_664_901_532_9);
    for (name, radius) in [("at_30_m", 30.0f64), ("at_100_m", 100.0)] {
        let u = radius * radius * 5e-4 / (4.0 * 500.0);
        let well_function = -euler - u.ln() + u - u * u / 4.0;
        assert_near(
            solved.value(name),
            1000.0 / (4.0 * std::f64::consts::PI * 500.0) * well_function,
            2e-4,
        );
    }
    assert_near(solved.value("released"), 1000.0, 1e-3);
}

#[test]
fn the_sphere_follows_its_series() {
    let term = |n: i32| {
        let root = (f64::from(n) + 0.5) * std::f64::consts::PI;
        2.0 * (-1f64).powi(n) / root * (-0.5 * root * root).exp()
    };
    assert_near(
        example("quenched-sphere", "").value("centre"),
        60.0 + 780.0 * (0..9).map(term).sum::<f64>(),
        0.1,
    );
}

#[test]
fn the_ice_melts_as_neumann_found() {
    let solved = example("stefan", "");
    assert_near(solved.value("melted"), 0.054_606, 2.5e-4);
    assert_near(solved.value("heat"), 1.936_82e7, 2e3);
}

/// Where both species decay over the same length there is an exact pulse (Hale, Peletier and Troy, SIAM
/// J. Appl. Math. 61 (2000) 102).
#[test]
fn gray_and_scott_keep_their_exact_pulse_and_grow_a_pattern() {
    let pulse = "3*0.02/(1 + sqrt(1 - 2.25*0.02)*cosh(sqrt(0.02/1e-5)*(x - 0.5)))";
    let settings = format!(
        "parameters.kill=-0.02; mesh.cells=[400, 2]; variable.b.initial='{pulse}'; variable.a.initial='1 - {pulse}/2'
         ; variable.a.diffusion=2e-5; time.end=50"
    );
    let peak = 0.06 / (1.0 + (1.0f64 - 0.045).sqrt());
    assert_near(example("gray-scott", &settings).value("most_b"), peak, 1e-3 * peak);
    let pattern = example("gray-scott", "mesh.cells=64; time.end=1000; time.step=2");
    assert!(pattern.value("most_b") > 0.3 && pattern.value("least_b") < 0.05);
}
