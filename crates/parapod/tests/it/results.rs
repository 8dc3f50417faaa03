//! What a result folder holds.

use std::f64::consts::PI;

use crate::support::{Desk, RING, distance};

#[test]
fn the_report_has_the_documented_shape() {
    let desk = Desk::with(RING);
    let ran = desk.parapod("run p.toml --json").exits(0).says("iteration  1: estimate");
    assert!(!ran.stderr.contains(['\r', '\x1b']));
    let (mut printed, report) = (ran.json(), desk.report("p.parapod"));
    assert_eq!(printed.as_object_mut().unwrap().shift_remove("out").unwrap(), "p.parapod");
    assert_eq!(printed, report);
    assert_eq!((&report["format"], &report["converged"]), (&1.into(), &true.into()));
    assert_eq!((&report["method"], &report["unknowns"]), (&"adaptive".into(), &48.into()));
    assert!(report["initial_modes"].as_u64().unwrap() > 0);
    assert!(report["speedup"]["projected"].is_f64());
    assert_eq!(report["speedup"]["projected_workers"], 12);
    for (index, pass) in report["iterations"].as_array().unwrap().iter().enumerate() {
        assert_eq!(pass["k"], index + 1);
        assert!(pass["modes_max"].is_u64() && pass.get("estimate").is_some());
        for phase in ["fine", "pod", "projection", "augmentation", "coarse", "transfer"] {
            assert!(pass["seconds"][phase].is_f64(), "{phase}");
        }
    }

    desk.run("verified", "--verify").exits(0).says("Measured speed-up").says("Projected speed-up");
    let verified = desk.report("verified");
    let only_verified = ["/iterations/0/error", "/seconds/sequential", "/speedup/measured"];
    assert!(only_verified.iter().all(|key| report.pointer(key).is_none()));
    let [_, sequential, measured] =
        only_verified.map(|key| verified.pointer(key).unwrap().as_f64().unwrap());
    assert_eq!(measured, sequential / verified["seconds"]["wall"].as_f64().unwrap());
}

#[test]
fn states_include_the_dirichlet_nodes() {
    let desk = Desk::with(
        r#"
        mesh = { box = [1], cells = 10 }
        equation = { diffusion = 1, source = 1, initial = "x" }
        boundary = { xmin.value = "t", xmax.value = "1 + t" }
        time = { end = 1, step = 0.05 }
        output.times = [0.35]"#,
    );
    desk.run("out", "").exits(0);
    let nodes = desk.array("out/nodes.npy").concat();
    assert_eq!(nodes.len(), 11);
    for (states, times) in [("states", "times"), ("fields", "field_times")] {
        let times = desk.array(&format!("out/{times}.npy")).remove(0);
        for (state, t) in desk.array(&format!("out/{states}.npy")).iter().zip(times) {
            let exact: Vec<_> = nodes.iter().map(|x| x + t).collect();
            assert!(distance(state, &exact) < 1e-6, "{states} at {t}");
        }
    }
}

#[test]
fn series_and_fields_are_within_the_tolerance() {
    let output = "[output]\ntimes = [0.1, 3.3, 7.9]\nintegrals.energy = \"u^2\"\nprobes.p = [1]\n";
    let desk = Desk::with(format!("{RING}{output}"));
    desk.run("parallel", "").exits(0);
    desk.run("plain", "--set parareal.method=sequential").exits(0);
    let [fields, plain] = ["parallel", "plain"].map(|out| desk.array(&format!("{out}/fields.npy")));
    assert_eq!(fields.len(), 3);
    assert!(fields.iter().zip(&plain).all(|(a, b)| distance(a, b) < 2e-6));

    let [series, plain] = ["parallel", "plain"].map(|out| desk.series(out));
    assert_eq!((series[0][0], series[series.len() - 1][0]), (0.0, 8.0));
    let mut compared = 0;
    for row in &series {
        if let Some(exact) = plain.iter().find(|exact| exact[0] == row[0]) {
            assert!(distance(&row[1..], &exact[1..]) < 5e-6, "{row:?} {exact:?}");
            compared += 1;
        }
    }
    assert!(compared > 20, "{compared}");
}

#[test]
fn divergence_exits_3_and_still_writes_the_report() {
    let desk = Desk::with(RING);
    for method in ["adaptive", "sequential"] {
        let growth = "--set equation.reaction=-49*(t>2)";
        let flags = format!("{growth} --set parareal.method={method}");
        desk.run(method, &flags).exits(3).says("Diverged").says("t = ").says("What to try");
        assert_eq!(desk.report(method)["verdict"], "diverged");
        let page = String::from_utf8(desk.read(&format!("{method}/report.html"))).unwrap();
        assert!(page.contains("<h1>Diverged</h1>") && page.contains("What to try"));
        let times = desk.array(&format!("{method}/times.npy")).remove(0);
        assert_eq!(desk.array(&format!("{method}/states.npy")).len(), times.len());
    }
}

/// The cell problem of the shear flow `(speed, 0)`, averaged over its last two periods of 2 pi.
fn effective_diffusivity(speed: &str) -> f64 {
    let desk = Desk::with(format!(
        r#"
        parameters = {{ eps = 0.5, U = 2 }}
        mesh = {{ box = ["2*pi", "2*pi"], cells = [4, 64], periodic = true }}
        equation = {{ diffusion = "eps", velocity = ["{speed}", 0], source = "-{speed}" }}
        time = {{ end = "12*pi", step = "pi/200" }}
        parareal = {{ method = "adaptive", subintervals = 11, warmup = "pi", snapshot_every = 5 }}
        output.integrals.D = "eps*(1 + ux^2 + uy^2)/(2*pi)^2""#
    ));
    desk.run("out", "").exits(0);
    let series = desk.series("out");
    let late: Vec<_> = series.iter().filter(|row| row[0] > 8.0 * PI + 1e-9).collect();
    assert_eq!(late.len(), 160);
    late.iter().map(|row| row[1]).sum::<f64>() / late.len() as f64
}

#[test]
fn shear_flows_have_their_exact_effective_diffusivities() {
    let (eps, u) = (0.5, 2.0);
    let steady = ("U*cos(y)", eps + u * u / (2.0 * eps));
    let oscillating = ("U*cos(y)*cos(t)", eps + u * u * eps / (4.0 * (eps * eps + 1.0)));
    for (speed, exact) in [steady, oscillating] {
        let found = effective_diffusivity(speed);
        assert!((found / exact - 1.0).abs() < 0.01, "{speed}: {found}, not {exact}");
    }
}
