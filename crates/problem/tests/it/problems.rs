use std::f64::consts::PI;

use parapod_problem::{Condition, Diffusion, Method, Problem, Scheme, Shape, Split, TimeGrid};
use proptest::prelude::*;

use crate::{PDE, assert_orderly, assert_refused, damaged, parse, seeded};

const JSON: &str = r#"{
  "$schema": "parapod.schema.json",
  "time": { "step": "1/4", "end": 2.0 },
  "equation": { "source": "cos( y )\u00d7t", "diffusion": 0.1, "reaction": 0 },
  "mesh": { "cells": [8, 8], "periodic": false, "box": ["2π", 1] }
}"#;

fn with(overrides: &[&str]) -> Problem {
    parse(PDE, overrides, &[]).unwrap()
}

#[test]
fn reads_every_section() {
    let problem = with(&[
        "mesh.periodic=['x']",
        "mesh.split=bisection",
        "mesh.refine=1",
        "equation.diffusion=[['eps', 0], [0, '1 + u^2']]",
        "boundary.ymax={ transfer = 7.5, ambient = 't' }",
        "boundary.ymin.value=sin(t)",
        "time.scheme=bdf2",
        "parareal={ method = 'fixed-pod', subintervals = '0.3/0.1', discard = 1e-6, left = 0 }",
        "output.integrals={ z = 'ux^2', a = 'u' }",
        "output.probes.\"a.b = c\"=['pi', 0]",
        "output.times=[2, 0.6, 0.5]",
        "output.vtu_every=false",
    ]);
    let pde = problem.pde().unwrap();
    let Shape::Box(shape) = &pde.mesh.shape else { panic!() };
    assert_eq!(shape.lengths, [2.0 * PI, 1.0]);
    assert_eq!((&shape.cells[..], &shape.periodic[..]), (&[8, 8][..], &[true, false][..]));
    assert_eq!((shape.split, pde.mesh.refine, problem.scheme), (Split::Bisection, 1, Scheme::Bdf2));
    assert!(matches!(pde.equations[0].diffusion, Diffusion::Tensor(..)) && pde.is_nonlinear());
    assert!(matches!(pde.boundaries[0].condition, Condition::Natural { transfer: Some(_), .. }));
    assert!(matches!(pde.boundaries[1].condition, Condition::Value(_)));
    let parareal = &problem.parareal;
    assert_eq!((parareal.method, parareal.subintervals), (Some(Method::FixedPod), Some(3)));
    assert_eq!(
        (parareal.discard, parareal.left, parareal.previous),
        (Some([1e-6; 3]), Some(0), None)
    );
    let output = &problem.output;
    assert_eq!([&output.integrals[0].name, &output.integrals[1].name], ["z", "a"]);
    assert_eq!((output.probes[0].name.as_str(), output.vtu_every), ("a.b = c", 0));
    assert_eq!(output.steps, [2, 8]);
    assert!(problem.warnings()[0].contains("0.6 is not a step time, so the field is kept at 0.5"));
    assert_eq!(problem.name, "p");
}

#[test]
fn errors_name_file_place_key_and_cause() {
    for (from, to, expected) in [
        ("cells", "cels", "p.toml:6:1: mesh.cels: unknown key `cels`; did you mean `cells`?"),
        ("[time]", "[tmie]", "did you mean `time`?"),
        ("cells = 8", "cells = 8\nend = 1", "it belongs in [time]"),
        ("* t", "× epz", "p.toml:10:20: equation.source: unknown name `epz`; did you mean `eps`?"),
        ("0.1", "\"1/\"", "p.toml:2:9: parameters.eps: the formula ends after `/`"),
        ("0.1", "-0.1", "p.toml:9:13: equation.diffusion: must not be negative, but is -0.1"),
        ("\"eps\"", "eps", "straight quotes"),
        ("end = 2\n", "", "p.toml:12:1: time: the key `end` is missing"),
        ("end = 2", "end = 2\nend = 3", "p.toml:14:1: duplicate key"),
    ] {
        assert_refused(parse(&PDE.replace(from, to), &[], &[]), expected);
    }
    let json = |from, to| parse(&JSON.replace(from, to), &[], &[]);
    assert_refused(json("1/4", "1/q"), "p.toml:3:24: time.step: unknown name `q`");
    assert_refused(json("\"end\"", "\"step\""), "3:28: time.step: duplicate key");
    assert_refused(json("2.0", "2.0,"), "p.toml:3:40: invalid JSON: trailing comma");
    assert_refused(json("0.1", "null"), "equation.diffusion: expected a value, not null");
    assert_eq!(with(&[]).place("time.step").to_string(), "p.toml:14:8: time.step");
    assert_eq!(with(&[]).place("parareal.left").to_string(), "p.toml: parareal.left");
}

#[test]
fn pasted_and_retyped_problems_are_read_or_told_the_cure() {
    let original = with(&["time.scheme=bdf2"]);
    let text = format!("{PDE}scheme = 'bdf2'\n");
    for text in [
        format!("\n```toml\n{text}```\n\n"),
        text.replace(" = ", "\u{a0}=\u{2009}").replace("[time]", "# it's\n\u{a0}[time]"),
        text.replace("bdf2", "BDF2 "),
        text.replace("bdf2", "ｂｄｆ２"),
    ] {
        assert_eq!(parse(&text, &[], &[]).unwrap().fingerprint(), original.fingerprint(), "{text}");
    }
    let named = format!("{PDE}[output.probes]\n\"a\\\"\u{a0}b\"\u{a0}= [0, 0]");
    assert_eq!(parse(&named, &[], &[]).unwrap().output.probes[0].name, "a\"\u{a0}b");
    for (from, to, expected) in [
        ("[time]", "```\n[time]", "remove the code fence"),
        ("\"eps\"", "“eps”", "straight quotes"),
        ("0.1", "0,1", "decimal point"),
        ("0.1", "−0.1", "minus sign"),
        ("0.1", "", "give the key a value"),
        ("cells = 8", "periodic = True", "lower case"),
        ("end = 2", "end = 2024-01-01", "not a date"),
    ] {
        assert_refused(parse(&PDE.replace(from, to), &[], &[]), expected);
    }
    let fenced = format!("```\n{}```", PDE.replace("cells", "cels"));
    assert_refused(parse(&fenced, &[], &[]), "p.toml:7:1: mesh.cels");
}

#[test]
fn bad_overrides_blame_the_flag() {
    for (flag, expected) in [
        ("time.step=0", "--set time.step=0: time.step: must be positive"),
        ("time.step=1e-9", "takes 2000000000 steps"),
        ("time.end=inf", "not finite"),
        ("time.end=t", "depends on `t`, but must be a constant"),
        ("time.scheme=bdf", "did you mean `bdf2`?"),
        ("time", "expected KEY=VALUE"),
        ("time.end.x=1", "has no keys of its own"),
        ("eps=1", "did you mean `parameters.eps`?"),
        ("parameters.epz=1", "did you mean `eps`?"),
        ("mesh.box=[2*pi]", "quote the formulas"),
        ("mesh.box=[]", "1, 2 or 3 side lengths"),
        ("mesh.cells=2.5", "whole number"),
        ("mesh.cells=0", "at least 1"),
        ("mesh.cells=[1, 2, 3]", "has 3 counts, but a 2D mesh needs 2"),
        ("mesh.cells=9223372036854775807", "too large"),
        ("mesh.refine=30", "mesh.refine: a mesh of"),
        ("mesh={ box = 1, cells = 1, periodic = true }", "at least 2 cells"),
        ("mesh.periodic=['z']", "expected one of `x`, `y`"),
        ("mesh.file=a.msh", "cannot be combined with `file`"),
        ("equation.velocity=[1, 2, 3]", "has 3 components, but a 2D mesh needs 2"),
        ("equation.diffusion=[[1, 0], [1]]", "has 1 value, but the tensor has 2 rows"),
        ("equation.source=z", "uses `z`, but the mesh is 2D"),
        ("equation.source=ux", "may depend only on x, y, z, t, u"),
        ("equation.source=1/0", "is not finite"),
        ("equation.source=1/(t - 1)", "is not finite at t = 1"),
        ("equation.initial=u", "depends on `u`"),
        ("region.core.source=1", "a box has no regions"),
        ("boundary.zmin.value=0", "its sides are xmin, xmax, ymin, ymax"),
        ("boundary.xmin={ value = 0, flux = 0 }", "cannot be combined with `value`"),
        ("boundary.xmin.transfer=1", "`ambient` is missing"),
        ("system.operators=[]", "cannot be combined with [system]"),
        ("parareal.tolerance=1e-13", "from 1e-12 to 0.5"),
        ("parareal.subintervals=0", "at least 1"),
        ("parareal.discard=[0, 0]", "one number or three"),
        ("parareal.discard=1", "below 1"),
        ("output.times=[3]", "outside the run"),
        ("output.probes.a=[1]", "has 1 coordinate"),
        ("output.integrals.a=uz", "uses `uz`"),
        ("output={ integrals.a = 1, probes.a = [0, 0] }", "already has a column `a`"),
    ] {
        assert_refused(parse(PDE, &[flag], &[]), expected);
    }
    assert_refused(parse(PDE, &["mesh.periodic=true", "boundary.xmin.flux=1"], &[]), "is periodic");
}

#[test]
fn a_mesh_file_is_carried_and_its_dimension_checked_later() {
    let flags =
        ["mesh={ file = 'm' }", "region.'hot core'.velocity=[1, 0, 0]", "boundary.7.flux=1"];
    let problem = parse(PDE, &flags, &[("m", b"$MeshFormat")]).unwrap();
    let pde = problem.pde().unwrap();
    assert!(matches!(&pde.mesh.shape, Shape::File(file) if *file.bytes == *b"$MeshFormat"));
    assert_eq!([&pde.regions[0].name, &pde.boundaries[0].name], ["hot core", "7"]);
    assert!(problem.check_dimension(3).is_ok());
    assert_refused(problem.check_dimension(2), "region.hot core.velocity: has 3 components");
}

#[test]
fn deep_documents_are_refused() {
    for (start, unit) in [("a = ", "["), ("a = ", "{a="), ("{\"a\":", "["), ("", "a.")] {
        assert!(parse(&(start.to_owned() + &unit.repeat(100_000)), &[], &[]).is_err());
    }
    let nested = format!("{{{}a=", "a.".repeat(77)).repeat(78);
    assert_refused(
        parse(&format!("a = {nested}1{}", "}".repeat(78)), &[], &[]),
        "nested too deeply",
    );
    assert_refused(parse(&" ".repeat(2 << 20), &[], &[]), "larger than 1 MiB");
}

#[test]
fn a_step_that_does_not_divide_the_end_shrinks() {
    let problem = with(&["time.step=0.3"]);
    assert_eq!(problem.time, TimeGrid::new(2.0, 7));
    assert!(problem.warnings()[0].contains("0.3 does not divide 2"));
    assert_eq!(with(&["time.step=1e9"]).time.steps, 1);
    for step in ["time.step=1/65", "time.step=0.01538461538"] {
        let problem = with(&["time.end=1", step]);
        assert_eq!((problem.time.steps, problem.warnings().len()), (65, 0));
    }
}

#[test]
fn the_fingerprint_follows_the_meaning() {
    let original = with(&[]);
    // Result folders hold this value: a release that changes it cannot resume them.
    assert_eq!(original.fingerprint(), "52c005644bd17fc01a2210deb1e2df56");
    assert_eq!(parse(JSON, &[], &[]).unwrap().fingerprint(), original.fingerprint());
    for same in [
        "parareal.max_iterations=9",
        "output.vtu_every=2",
        "parareal.method=auto",
        "parameters.eps=1/10",
    ] {
        assert_eq!(with(&[same]).fingerprint(), original.fingerprint(), "{same}");
    }
    let changes = "parameters.eps=0.2 mesh.cells=9 mesh.box=[1,1] mesh.periodic=true mesh.refine=1 \
        mesh.split=bisection equation.source=cos(x)*t equation.reaction=cos(y)*t equation.initial=1 \
        equation.velocity=[0,1] equation.stabilise=true boundary.xmin.value=0 boundary.xmax.value=0 \
        boundary.xmin.flux=0 time.end=4 time.step=0.5 time.scheme=bdf2 parareal.method=pooled \
        parareal.subintervals=1 parareal.tolerance=0.1 parareal.warmup=1 parareal.coarse_step=1 \
        parareal.snapshot_every=1 parareal.left=1 parareal.previous=1 parareal.discard=0.1 \
        parareal.max_modes=1 parareal.coarsening=1 output.integrals.a=u output.integrals.b=u \
        output.probes.a=[0,0] output.times=1";
    let mut seen = std::collections::HashSet::from([original.fingerprint().to_owned()]);
    for change in changes.split(' ') {
        assert!(seen.insert(with(&[change]).fingerprint().to_owned()), "{change}");
    }
    let through = |a: &str| with(&[a, "equation.source=a"]).fingerprint().to_owned();
    assert_ne!(through("parameters.a=x"), through("parameters.a=2*x"));
}

#[test]
fn the_schema_and_the_manual_describe_every_key() {
    let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/problem-file.md");
    let manual = std::fs::read_to_string(manual).unwrap();
    let schema = parapod_problem::json_schema().to_value();
    assert_eq!(schema["properties"]["time"]["properties"]["scheme"]["enum"][2], "bdf2");
    for section in ["mesh", "equation", "system", "time", "parareal", "output"] {
        for (key, about) in schema["properties"][section]["properties"].as_object().unwrap() {
            assert!(
                about["description"].is_string() && manual.contains(&format!("| `{key}` |")),
                "{key}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn rounding_adds_no_step(end in 1e-6..1e6, steps in 1..=100_000_000_usize) {
        let grid = TimeGrid::with_step(end, end / steps as f64).unwrap();
        prop_assert_eq!((grid.steps, grid.time(0), grid.time(steps)), (steps, 0.0, end));
        prop_assert!(grid.time(steps - 1) < end);
        prop_assert_eq!(grid.steps_in(grid.time(steps / 3)), steps / 3);
    }

    #[test]
    fn damaged_problems_are_read_or_refused(bytes in damaged(PDE.as_bytes()).boxed().prop_union(damaged(JSON.as_bytes()).boxed())) {
        assert_orderly(parse(&String::from_utf8_lossy(&bytes), &[], &[]));
    }

    #[test]
    fn any_override_is_read_or_refused(flag in r#"(mesh\.cells=|output\.|time\.end=)?([.="'\[\]{},1a ]|.){0,10}"#) {
        assert_orderly(parse(PDE, &[&flag], &[]));
    }
}
