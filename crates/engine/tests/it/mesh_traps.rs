//! Meshes that are not what their maker thinks: each gets a warning, whose remedy gives the right value.

use std::path::Path;

use parapod_problem::Bundle;

use crate::support::{Solved, overrides, solve};

fn case(name: &str, settings: &str) -> Solved {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/cases/{name}.toml"));
    let settings = overrides(&format!("parareal.method=sequential; {settings}"));
    solve(Bundle::load(path, &settings).unwrap_or_else(|error| panic!("{error}")))
}

#[track_caller]
fn assert_warns(solved: &Solved, parts: &[&str]) {
    let warnings = solved.job.warnings();
    let has_all = |warning: &String| parts.iter().all(|part| warning.contains(part));
    assert!(warnings.iter().any(has_all), "{warnings:?}");
}

#[test]
fn heat_crosses_between_parts_that_are_glued() {
    let apart = case("unglued", "");
    assert_warns(
        &apart,
        &["unglued.msh", "`left` (1) and `right` (2)", "near [1, ", "`glue = true`"],
    );
    assert_eq!(apart.value("far"), 0.0);
    let glued = case("unglued", "mesh.glue=true");
    assert_eq!(glued.job.discretisation().warnings(), [""; 0]);
    assert!((glued.value("far") - 100.0).abs() < 1e-6, "{}", glued.value("far"));
}

#[test]
fn a_chip_that_is_cut_out_of_its_plate_warms_it() {
    let parts = ["overlapping.msh", "overlap", "`plate` (1) and `chip` (2)", "BooleanFragments"];
    assert_warns(&case("overlapping", ""), &parts);
    assert_warns(&case("overlapping", "mesh.glue=true"), &parts);
    let cut = case("overlapping", "mesh.file='fragments.msh'");
    assert_eq!(cut.job.discretisation().warnings(), [""; 0]);
    assert!((cut.value("area") - 4.0).abs() < 1e-12, "{}", cut.value("area"));
    assert!((cut.value("corner") - 1.0).abs() < 1e-6, "{}", cut.value("corner"));
}

#[test]
fn a_point_source_gives_the_heat_that_a_held_point_leaves_to_the_mesh() {
    let heats = [1, 2].map(|refine| {
        let held = case("point-value", &format!("mesh.refine={refine}"));
        assert_warns(&held, &["boundary.pin", "`pin` (2)", "[0, 0, 0]", "mesh alone", "[point]"]);
        let source = "boundary={}; point.pin={ at = [0, 0, 0], source = 7 }";
        let fed = case("point-value", &format!("mesh.refine={refine}; {source}"));
        assert_eq!(fed.job.discretisation().warnings(), [""; 0]);
        assert!((fed.value("heat") - 7.0).abs() < 1e-6, "{}", fed.value("heat"));
        held.value("heat")
    });
    assert!(heats[1] < 0.6 * heats[0], "{heats:?}");
}
