//! Values computed independently with scikit-fem, NumPy and SciPy.

use std::f64::consts::PI;

use parapod_linalg::vector;
use parapod_schedule::Verdict;

use crate::support::{example, problem, solve, verify};

#[test]
fn sequential_solutions_of_both_flows() {
    let cases = [
        ("kolmogorov", "kuhn", [(32.227331, 2.822387), (28.835795, 2.875037)]),
        ("kolmogorov", "bisection", [(32.270884, 2.837139), (28.875065, 2.763764)]),
        ("abc", "kuhn", [(35.296246, -1.501274), (41.405855, -2.900321)]),
        ("abc", "bisection", [(35.275788, -1.458747), (41.404789, -2.815551)]),
    ];
    for (flow, split, expected) in cases {
        let settings = format!(
            "mesh.cells=16; mesh.split={split}; time.end=10; parareal.subintervals=1; parareal.method=sequential"
        );
        let solved = solve(example(flow, &settings));
        for (state, (norm, value)) in (1..).zip(expected) {
            let point = [PI / 4.0, PI / 2.0, 3.0 * PI / 4.0];
            let near =
                |node: &([f64; 3], f64)| vector::norm(&vector::difference(&node.0, &point)) < 1e-9;
            let found = solved.nodal(state).into_iter().find(near).unwrap().1;
            assert!(
                (solved.norm(&solved.states[state].1) / norm - 1.0).abs() < 1e-4,
                "{flow} {split}"
            );
            assert!((found - value).abs() < 1e-3, "{flow} {split}: {found} for {value}");
        }
    }
}

fn check_warmup_bases(cells: usize, sizes: [[usize; 5]; 2]) {
    for (flow, sizes) in ["kolmogorov", "abc"].into_iter().zip(sizes) {
        for (eps, size) in [0.5, 0.1, 0.05, 0.01, 0.005].into_iter().zip(sizes) {
            let settings = format!(
                "mesh.cells={cells}; parameters.eps={eps}; time.end=5.01; parareal.subintervals=1"
            );
            let modes = solve(example(flow, &settings)).status.initial_modes.unwrap();
            assert!(modes.abs_diff(size) <= 1, "{flow}, eps {eps}: {modes} modes for {size}");
        }
    }
}

#[test]
fn warmup_bases_on_16_cells() {
    check_warmup_bases(16, [[14, 18, 20, 24, 24], [16, 19, 20, 23, 24]]);
}

#[test]
fn warmup_bases_on_32_cells() {
    check_warmup_bases(32, [[14, 20, 22, 28, 30], [17, 22, 23, 27, 29]]);
}

/// The reference is for 200 subintervals, but at this diffusion the largest errors come early.
#[test]
fn error_history_of_adaptive() {
    let settings = "mesh.cells=16; parameters.eps=0.5; time.end=85; parareal.subintervals=16";
    let solved = verify(example("kolmogorov", settings));
    let found = [vec![solved.status.initial_error.unwrap()], solved.errors()].concat();
    assert!(found.len() >= 4, "{found:?}");
    for (found, expected) in found.iter().zip([1.7e-1, 2.8e-3, 2.3e-5, 3.7e-7]) {
        assert!((0.5..2.0).contains(&(found / expected)), "{found:e} for {expected:e}");
    }
}

#[test]
#[ignore = "reads benchmark systems from PARAPOD_SHARED"]
fn public_systems() {
    let root = std::env::var("PARAPOD_SHARED").unwrap() + "/data/systems";
    let cases = [
        ("rail371/rail_371_c60.*", 4500.0, 1.235029671, 2.741087587e-2),
        ("rail1357/*.mtx", 4500.0, 2.304518706, 2.565271408e-2),
        ("heat-cont/*.mtx", 50.0, 0.8988591854, 5.555217136e-2),
        ("iss/*.mtx", 20.0, 1.690220285, 3.942232067e-4),
    ];
    for (files, end, norm, output) in cases {
        let [e, a, b, c] =
            ["E", "A", "B", "C"].map(|name| format!("{root}/{}", files.replace('*', name)));
        let text = format!(
            "system = {{ mass = '{e}', operators = [{{ matrix = '{a}' }}], input = '{b}', signals = ['1'], output = '{c}' }}
             time = {{ end = {end}, step = '{end}/2000' }}
             parareal = {{ subintervals = 20, tolerance = 1e-8 }}"
        );
        for method in ["sequential", "adaptive", "fixed-pod", "pooled", "certified"] {
            let solved = verify(problem(&text, &format!("parareal.method={method}")));
            println!("{files} {method}: {}", solved.message);
            assert_eq!(solved.verdict, Verdict::Converged, "{files} {method}");
            assert!(
                solved.errors().pop().unwrap() <= 1e-8,
                "{files} {method}: {:?}",
                solved.errors()
            );
            let columns = 1 + solved.job.discretisation().observed_names().len();
            let found = solved.series[solved.series.len() - columns + 1];
            assert!((vector::norm(solved.last()) / norm - 1.0).abs() < 1e-7, "{files} {method}");
            assert!((found / output - 1.0).abs() < 1e-7, "{files} {method}: {found}");
        }
    }
}
