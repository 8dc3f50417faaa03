//! Quantities from quadratic and linear forms, against those from the full state.

use parapod_system::System;

use crate::support::*;
use crate::writer::{Format, cube};

const SQUARE: &str = "[mesh]\nbox = [1, 1]\ncells = 6\n[equation]\ndiffusion = 1";

fn integrals(integrands: &[&str]) -> String {
    let lines = integrands.iter().enumerate().map(|(k, each)| format!("q{k} = '{each}'\n"));
    format!("\n[output.integrals]\n{}", lines.collect::<String>())
}

fn on_square(rest: &str, integrands: &[&str]) -> System {
    discretise(&format!("{SQUARE}\n{rest}{}", integrals(integrands))).assemble(0).unwrap()
}

/// The numbers of matrices and vectors.
fn counts(system: &System) -> Option<(usize, usize)> {
    let forms = system.observer.as_ref().unwrap().forms()?;
    Some((forms.matrices.len(), forms.vectors.len()))
}

/// Compares each quantity, for a random state around `offset` and each of `centres`.
#[track_caller]
fn assert_agrees(system: &System, offset: f64, centres: &[f64], tolerance: f64) {
    let x: Vec<f64> = random_state(system.unknowns()).iter().map(|value| value + offset).collect();
    for (t, &centre) in [0.3, 0.8].into_iter().flat_map(|t| centres.iter().map(move |c| (t, c))) {
        let pairs = observe_forms(system, t, centre, &x).into_iter().zip(observe(system, t, &x));
        for (k, (found, expected)) in pairs.enumerate() {
            let close = (found - expected).abs() <= tolerance * expected.abs().max(1.0);
            assert!(close, "quantity {k} at t = {t} about {centre}: {found} is not {expected}");
        }
    }
}

const INTEGRANDS: [&str; 12] = [
    "3",
    "x*t",
    "u",
    "2 + t*u - 3*u^2 + u*ux/2 + ux^2 + ux",
    "x*u",
    "(x > 0.5)*ux^2",
    "cos(t)*u^2 + sin(t)*ux^2",
    "sin(x - t)*u*ux",
    "(u - exp(-t)*sin(x))^2",
    "if(x > 0.4, sqrt(x - 0.4)*u^2, ux) + if(t > 0.5, u^2, x*u)",
    "-(u^2 + x)/((1 + x)*(2 + t))",
    "u^2/t",
];

#[test]
fn forms_give_what_the_state_gives_on_boxes() {
    let meshes = [
        ("box = [2]\ncells = 37", "u", "[0.01]"),
        ("box = [2, 1]\ncells = [7, 2]\nperiodic = ['y']", "uy*(ux - y*u)", "[0.1, 0.7]"),
        ("box = [2, 1, 3]\ncells = [5, 4, 3]", "z*uz*(uy + 2*u - uz) + uy", "[1.9, 0.3, 1]"),
    ];
    let boundaries = [
        "",
        "[boundary.xmin]\nvalue = 0",
        "[boundary.xmin]\nvalue = 2\n[boundary.xmax]\nvalue = 'x + 1'",
        "[boundary.xmin]\nvalue = 'sin(3*t)'\n[boundary.xmax]\nvalue = 'cos(x + t)'",
    ];
    for (mesh, extra, probe) in meshes {
        for (boundary, split) in boundaries.iter().flat_map(|b| [(b, "kuhn"), (b, "bisection")]) {
            let text = format!(
                "[mesh]\n{mesh}\nsplit = '{split}'\n[equation]\ndiffusion = 1\n{boundary}
                [output.probes]\np = {probe}{}",
                integrals(&[&INTEGRANDS[..], &[extra]].concat())
            );
            assert_agrees(&discretise(&text).assemble(0).unwrap(), 0.0, &[0.0, 1.0, -3.0], 1e-10);
        }
    }
}

#[test]
fn forms_give_what_the_state_gives_on_gmsh_meshes() {
    let on_cube = "[boundary.xmin]\nvalue = 'y*sin(t) + cos(z - t)'\n[boundary.xmax]\ntransfer = 2
        ambient = 1\n[output.probes]\np = [0.1, 0.6, 0.95]";
    let on_plate = "refine = 2\n[region.insert]\nsource = 1\n[boundary.cold]\nvalue = 'y + t'
        [boundary.'côté chaud']\nvalue = 'y^2'\n[output.probes]\np = [1.95, 0.5]";
    let plate = include_bytes!("../data/plate.msh").to_vec();
    for (mesh, rest) in [(cube(4).write(Format::TEXT_4), on_cube), (plate, on_plate)] {
        let text = format!("{rest}{}", integrals(&[&INTEGRANDS[..], &["ux*uy + y*uy"]].concat()));
        let system = try_on_mesh(&mesh, &text).unwrap().assemble(0).unwrap();
        assert_agrees(&system, 0.0, &[0.0, 1.0], 1e-10);
    }
}

#[test]
fn a_long_run_on_a_gmsh_mesh_has_the_quantities_of_a_short_one() {
    let mesh = cube(5).write(Format::TEXT_4);
    let integrands = ["ux^2 + uy^2 + uz^2", "(u - 300)^2", "2 + t*u + u*ux/2 + ux*uz", "uy"];
    for boundary in ["", "[boundary.xmin]\nvalue = '300 + y*sin(t)'"] {
        let [short, long] = [0.1, 1e-4].map(|step| {
            let text = format!(
                "{boundary}\n[time]\nend = 1\nstep = {step}\n[output.probes]\np = [0.1, 0.6, 0.95]{}",
                integrals(&integrands)
            );
            let system = try_on_mesh(&mesh, &text).unwrap().assemble(0).unwrap();
            let x: Vec<f64> = random_state(system.unknowns()).iter().map(|x| x + 300.0).collect();
            observe(&system, 0.4, &x)
        });
        short.iter().zip(long).for_each(|(short, long)| assert_close(&[long], &[*short], 1e-9));
    }
}

#[test]
fn a_large_offset_costs_no_digits() {
    let boundaries = "[boundary.xmin]\nvalue = '1e6 + y*sin(t)'\n[boundary.xmax]\nvalue = '1e6 + t'
        [boundary.ymin]\nvalue = '1e6 + x'\n[output.probes]\np = [0.1, 0.1]";
    let integrands =
        ["ux^2 + uy^2", "u - 1e6", "(u - 1e6)^2", "x*(u - 1e6)^2", "(u - (1e6 + x))^2", "u^2"];
    for boundaries in ["", boundaries] {
        assert_agrees(&on_square(boundaries, &integrands), 1e6, &[1e6, 1e6 + 1.0], 1e-8);
    }
}

#[test]
fn matrices_are_few_and_symmetric() {
    let matrices = |integrands: &[&str]| counts(&on_square("", integrands)).unwrap().0;
    assert_eq!(matrices(&["u", "x*t*ux + 1"]), 0);
    assert_eq!(matrices(&["0.1*(1 + ux^2 + uy^2) + x*u^2 + t*u"]), 1);
    assert_eq!(matrices(&["cos(t)*(ux^2 + 2*uy^2)"]), 1);
    assert_eq!(matrices(&["u^2", "3*t*(u - 1)^2"]), 1);
    assert_eq!(matrices(&["u^2 + t*ux^2"]), 2);
    let walls = "[boundary.xmin]\nvalue = 0\n[boundary.ymax]\nvalue = 0";
    assert_eq!(counts(&on_square(walls, &["ux^2"])), Some((1, 1)));

    let system = on_square(walls, &["x*u*uy + ux*uy"]);
    let matrix = &system.observer.as_ref().unwrap().forms().unwrap().matrices[0];
    let entries = || system.mass.triplet_iter().zip(matrix);
    for ((i, j, _), value) in entries() {
        assert!(entries().any(|((k, l, _), mirror)| (k, l) == (j, i) && mirror == value));
    }
}

#[test]
fn there_are_no_forms_beyond_quadratics_that_separate() {
    for integrand in ["u^3", "x*u^2*ux", "abs(u)", "1/u", "if(u > 0, u, 0)", "sin(x*t)*u"] {
        assert_eq!(counts(&on_square("", &["u", integrand])), None, "{integrand}");
    }
    let wave = "[boundary.xmin]\nvalue = 'sin(y*t)'\n[output.probes]\np = [0.1, 0.5]";
    for integrand in ["u", "ux^2"] {
        assert_eq!(counts(&on_square(wave, &[integrand])), None, "{integrand}");
    }
    // A probe takes the values at its own nodes, and this integral keeps clear of them.
    assert_agrees(&on_square(wave, &["(x > 0.5)*u^2"]), 0.0, &[1.0], 1e-12);
}

#[test]
fn no_bit_depends_on_the_threads() {
    let rest = format!(
        "[equation]\ndiffusion = 1\n[boundary.xmin]\nvalue = 'y*t'{}",
        integrals(&["u^2 + u*ux + uz^2", "x*uy^2"])
    );
    let lattice = discretise(&format!("[mesh]\nbox = [1, 1, 1]\ncells = [33, 30, 29]\n{rest}"));
    let listed = try_on_mesh(&cube(18).write(Format::TEXT_2), &rest).unwrap();
    for discretisation in [lattice, listed] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| {
                let system = discretisation.assemble(0).unwrap();
                assert_agrees(&system, 0.0, &[1.0], 1e-10);
                let values = observe(&system, 0.5, &random_state(system.unknowns()));
                (values, system.observer.unwrap().forms().cloned())
            })
        });
        assert!(one == three);
    }
}
