//! `--accuracy` against exact solutions.

use serde_json::Value;

use crate::support::Desk;

/// A mode that decays. `exact` is the solution, and `lost` the square of its error.
fn mode(mesh: &str, dimension: usize, time: &str) -> String {
    let shape = ["cos(pi*x)", "cos(pi*y)", "cos(pi*z)"][..dimension].join("*");
    let point = ["0.13", "0.21", "0.08"][..dimension].join(", ");
    format!(
        r#"
        parameters = {{ shape = "{shape}", exact = "shape*exp(-0.1*{dimension}*pi^2*t)" }}
        mesh = {{ {mesh} }}
        equation = {{ diffusion = 0.1, initial = "shape" }}
        time = {{ end = 1, {time} }}
        parareal = {{ subintervals = 4, snapshot_every = 1 }}
        [output]
        integrals = {{ lost = "(u - exact)^2", size = "exact^2", energy = "u^2" }}
        probes.p = [{point}]
        vtu_every = 0
        "#
    )
}

/// The true errors of [`mode`]: of the states, and of `energy` and `p` at the end.
fn errors_of_mode(desk: &Desk, dimension: usize) -> [f64; 3] {
    let (series, pi) = (desk.series("out"), std::f64::consts::PI);
    let decay = (-0.1 * dimension as f64 * pi * pi).exp();
    let shape: f64 = [0.13, 0.21, 0.08][..dimension].iter().map(|x| (pi * x).cos()).product();
    let last = series.last().unwrap();
    let energy = decay * decay / f64::from(1 << dimension);
    [true_error(desk, 1), (last[3] - energy).abs(), (last[4] - decay * shape).abs()]
}

/// From the squares of the error and of the solution, in this column and the next.
fn true_error(desk: &Desk, column: usize) -> f64 {
    let times = desk.array("out/times.npy").concat();
    let is_state = |row: &Vec<f64>| times[usize::from(times.len() > 1)..].contains(&row[0]);
    let rows = desk.series("out").into_iter().filter(is_state);
    rows.map(|row| (row[column] / row[column + 1]).sqrt()).fold(0.0, f64::max)
}

fn accuracy(desk: &Desk, flags: &str) -> Value {
    desk.run("out", &format!("--accuracy --overwrite --json {flags}")).exits(0).json()["accuracy"]
        .take()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, factor: f64) {
    let ratio = found.as_f64().unwrap_or(f64::NAN) / expected;
    assert!((1.0 / factor..factor).contains(&ratio), "{found} for {expected:e}");
}

#[track_caller]
fn assert_mode(desk: &Desk, dimension: usize, axis: &str, flags: &str) -> Value {
    let found = accuracy(desk, flags);
    let [states, energy, probe] = errors_of_mode(desk, dimension);
    assert_eq!(found["refine"], axis, "{found}");
    assert_near(&found[axis], states, 1.25);
    assert_near(&found["series"][2][axis], energy, 1.25);
    assert_near(&found["series"][3][axis], probe, 2.0);
    found
}

/// The unit square in triangles whose inner corners are moved off their grid.
fn square(cells: usize) -> String {
    let (side, mut nodes, mut triangles) = (cells + 1, String::new(), Vec::new());
    for node in 0..side * side {
        let place = |index: usize, turn: f64| {
            let shift = if index.is_multiple_of(cells) { 0.0 } else { (turn * node as f64).sin() };
            (index as f64 + 0.2 * shift) / cells as f64
        };
        nodes +=
            &format!("{} {} {} 0\n", node + 1, place(node % side, 1.7), place(node / side, 2.9));
        if node % side < cells && node / side < cells {
            triangles.extend([1, side].map(|by| [node + 1, node + 1 + by, node + side + 2]));
        }
    }
    let element =
        |([a, b, c], number): (&[usize; 3], usize)| format!("{number} 2 2 1 1 {a} {b} {c}\n");
    let elements: String = triangles.iter().zip(1..).map(element).collect();
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{}\n{nodes}$EndNodes\n\
         $Elements\n{}\n{elements}$EndElements\n",
        side * side,
        triangles.len()
    )
}

fn column(values: impl Iterator<Item = f64>) -> String {
    let values: Vec<_> = values.map(|value| value.to_string()).collect();
    format!("%%MatrixMarket matrix array real general\n{} 1\n{}\n", values.len(), values.join("\n"))
}

#[test]
fn the_error_of_each_scheme_is_found() {
    for (scheme, order) in
        [("implicit-euler", 1.0), ("crank-nicolson", 2.0), ("bdf2", 2.0), ("tr-bdf2", 2.0)]
    {
        let desk = Desk::with(mode(
            "box = [1], cells = 1000",
            1,
            &format!("step = \"1/13\", scheme = {scheme:?}"),
        ));
        assert_near(&assert_mode(&desk, 1, "time", "")["time_order"], order, 1.15);
    }
}

#[test]
fn the_error_of_a_box_is_found() {
    let time = "step = 0.025, scheme = \"tr-bdf2\"";
    for (dimension, mesh) in [
        (1, "box = [1], cells = 7"),
        (2, "box = [1, 1], cells = [9, 12]"),
        (2, "box = [1, 1], cells = 5, refine = 1, split = \"bisection\""),
        (3, "box = [1, 1, 1], cells = 8"),
    ] {
        let found = assert_mode(&Desk::with(mode(mesh, dimension, time)), dimension, "mesh", "");
        assert_near(&found["mesh_order"], 2.0, 1.15);
    }
}

#[test]
fn the_error_of_a_gmsh_mesh_is_found() {
    for refine in [0, 1] {
        let mesh = format!("file = \"square.msh\", refine = {refine}");
        let desk = Desk::with(mode(&mesh, 2, "step = 0.025, scheme = \"crank-nicolson\""));
        desk.write("square.msh", square(7));
        let found = assert_mode(&desk, 2, "mesh", "");
        assert!(!found["notes"].to_string().contains("curved"), "{found}");
    }
}

#[test]
fn a_curved_boundary_is_named() {
    let desk = Desk::with(mode("file = \"disk.msh\"", 2, "step = 0.1"));
    let rim = (0..24).map(|at| (at, (f64::from(at) * std::f64::consts::PI / 12.0).sin_cos()));
    let nodes: String = rim.map(|(at, (y, x))| format!("{} {x} {y} 0\n", at + 2)).collect();
    let cells: String = (0..24)
        .map(|at| format!("{} 2 2 1 1 1 {} {}\n", at + 1, at + 2, (at + 1) % 24 + 2))
        .collect();
    let head = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n25\n1 0 0 0\n";
    desk.write("disk.msh", format!("{head}{nodes}$EndNodes\n$Elements\n24\n{cells}$EndElements\n"));
    let found = accuracy(&desk, "--set mesh.refine=3");
    assert!(found["notes"].to_string().contains("looks curved"), "{found}");
}

#[test]
fn solves_that_make_the_same_error_prove_nothing() {
    let desk = Desk::with(
        r#"
        mesh = { box = [1], cells = 10 }
        equation = { diffusion = 1, source = "t < 0.102" }
        time = { end = 1, step = 0.01 }
        output.integrals.heat = "u"
        "#,
    );
    let found = accuracy(&desk, "");
    assert!(found["series"][0]["time"].is_null(), "{found}");
    assert!(found["notes"].to_string().contains("jumps inside a step"), "{found}");

    desk.write(
        "p.toml",
        r#"
        mesh = { box = [1], cells = 10 }
        equation.diffusion = "if(x < 0.505, 1, 10)"
        boundary = { xmin.value = 0, xmax.value = 1 }
        time.steady = true
        output.maxima.most = "u"
        "#,
    );
    let found = accuracy(&desk, "");
    assert!(found["mesh"].is_null(), "{found}");
    assert!(found["notes"].to_string().contains("jumps inside a cell"), "{found}");
    let found = accuracy(
        &desk,
        "--set equation.diffusion=1 --set equation.source=8 --set boundary.xmax.value=0.08",
    );
    assert!(found["mesh"].is_f64() && found["series"][0]["mesh"].is_null(), "{found}");
}

#[test]
fn less_memory_means_other_meshes_and_then_none() {
    let desk =
        Desk::with(mode("box = [1, 1], cells = 37", 2, "step = 0.025, scheme = \"tr-bdf2\""));
    let needed =
        desk.parapod("check p.toml --threads 1 --json").exits(0).json()["memory"].as_u64().unwrap();
    let flags = |times: u64| format!("--threads 1 --memory {}", times * needed);
    // One finer and one coarser mesh, and then two coarser ones.
    for (times, missing) in [(6, "1/4 the size would need"), (2, "1/2 the size would need")] {
        let found = assert_mode(&desk, 2, "mesh", &flags(times));
        assert!(found["notes"].to_string().contains(missing), "{found}");
        let outline =
            desk.parapod(&format!("check p.toml --accuracy --json {}", flags(times))).json();
        assert!(outline["memory"].as_u64().unwrap() <= times * needed);
    }

    desk.write("p.toml", mode("file = \"square.msh\"", 2, "step = 0.025"));
    desk.write("square.msh", square(24));
    let found = accuracy(&desk, "--memory 2MB");
    assert!(
        found["mesh"].is_null() && found["refine"].is_null() && found["time"].is_f64(),
        "{found}"
    );
    let again =
        desk.run("out", "--accuracy --memory 100MB --json").exits(0).says("Resuming").json();
    assert!(again["accuracy"]["mesh"].is_f64(), "{again}");
}

#[test]
fn each_variable_is_measured_against_its_own_size() {
    let desk = Desk::with(
        r#"
        parameters.exact = "1e-9*cos(2*pi*x)*exp(-0.4*pi^2*t)"
        mesh = { box = [1], cells = 21 }
        variable.hot = { diffusion = 1, initial = 300, source = "c^2" }
        variable.c = { diffusion = 0.1, initial = "exact" }
        time = { end = 0.5, step = 0.005, scheme = "tr-bdf2" }
        output.integrals = { lost = "(c - exact)^2", size = "exact^2" }
        "#,
    );
    assert_near(&accuracy(&desk, "")["mesh"], true_error(&desk, 1), 1.25);
}

/// Linear elements are exact at the nodes here.
#[test]
fn a_steady_state_has_the_error_between_its_nodes_and_none_of_time() {
    let desk = Desk::with(
        r#"
        mesh = { box = [1], cells = 5 }
        equation = { diffusion = 1, source = 2 }
        boundary = { xmin.value = 0, xmax.value = 0 }
        time.steady = true
        output.probes.middle = [0.5]
        "#,
    );
    desk.run("plain", "").exits(0).says("does not cover the error of the mesh;");
    let found = accuracy(&desk, "");
    assert!(found["time"].is_null() && found["series"][0]["time"].is_null(), "{found}");
    assert_near(&found["mesh"], 0.2 * 0.2, 1.1);
    assert_near(&found["series"][0]["mesh"], 0.01, 1.1);
    assert!(
        found["mesh_at_nodes"].as_f64().unwrap() < 1e-10 && found["refine"] == "mesh",
        "{found}"
    );
}

#[test]
fn a_system_has_no_error_of_a_mesh() {
    let desk = Desk::with(
        r#"
        system = { operators = [{ matrix = "a.mtx" }], output = "one.mtx", initial = "one.mtx" }
        time = { end = 1, step = 0.02 }
        "#,
    );
    desk.write("a.mtx", column([-2.0].into_iter()));
    desk.write("one.mtx", column([1.0].into_iter()));
    let (found, exact) = (accuracy(&desk, ""), (-2.0_f64).exp());
    let error = 1.04_f64.powi(-50) - exact;
    assert_near(&found["time"], error / exact, 1.05);
    assert_near(&found["series"][0]["time"], error, 1.05);
    assert!(found["mesh"].is_null() && found["series"][0]["mesh"].is_null(), "{found}");
}

#[test]
fn values_on_the_mesh_go_with_it() {
    let desk = Desk::with(
        mode("box = [1], cells = 8, refine = 1", 1, "step = 0.01, scheme = \"tr-bdf2\"").replace(
            "diffusion = 0.1, initial = \"shape\"",
            "diffusion = \"k\", initial = \"u.mtx\"",
        ) + "[data]\nk = { file = \"k.mtx\", on = \"nodes\" }",
    );
    desk.write("k.mtx", column([0.1; 17].into_iter()));
    desk.write(
        "u.mtx",
        column((0..17).map(|i| (std::f64::consts::PI * f64::from(i) / 16.0).cos())),
    );
    let found = accuracy(&desk, "");
    // The error of the initial values themselves, about half of the whole, is beyond its reach.
    assert_near(&found["mesh"], 0.6 * true_error(&desk, 1), 1.25);
    assert!(found["notes"].to_string().contains("initial values from a file as exact"), "{found}");
}

#[test]
fn a_contact_keeps_its_jump_on_the_finer_meshes() {
    let desk = Desk::with(include_str!("../../../engine/tests/cases/contact.toml"));
    desk.write("joint.msh", include_str!("../../../engine/tests/cases/joint.msh"));
    let found = accuracy(&desk, "--set time={steady=true}");
    assert!(found["mesh"].as_f64().unwrap() < 1e-10 && found["refine"].is_null(), "{found}");
}

#[test]
fn it_says_when_it_cannot_tell() {
    let desk = Desk::with(mode("box = [1], cells = 20", 1, "step = 0.01"));
    let loose = "--set time.scheme=tr-bdf2 --set parareal.tolerance=0.01 --set parareal.method=coarse-mesh \
                 --set parareal.subintervals=20";
    for (flags, axis, words) in [
        // Only the shortest steps meet the pulse.
        ("--set equation.source=1e3*(abs(t-0.5025)<1e-4)", "time", "fall with order"),
        // Only the finer mesh has a node at the pole.
        ("--set equation.initial=1/(x-0.025)", "mesh", "cells of 1/2 the size failed"),
        (loose, "time", "lost in the tolerance"),
    ] {
        let found = accuracy(&desk, flags);
        assert!(found[axis].is_null() && found["notes"].to_string().contains(words), "{found}");
    }
    let flags =
        format!("--accuracy {loose} --set parareal.tolerance=1e-9 --set parareal.max_iterations=1");
    desk.run("early", &flags).exits(3).says("Cannot tell the accuracy");
    assert_eq!(desk.report("early")["accuracy"]["series"][3]["name"], "p");
}
