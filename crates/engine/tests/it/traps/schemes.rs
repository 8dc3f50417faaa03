//! Schemes that ring, undershoot or smear.

use super::{case, text};

#[test]
fn ringing_is_warned_of_and_a_damping_scheme_ends_it() {
    case("ringing", "").warns_before(&["time.scheme", "boundary.xmin.value", "tr-bdf2"]);
    case("ringing", "time.scheme=tr-bdf2").gives("near", 97.83, 0.1).stays_quiet();
    case("ringing", "time.step=5e-5").gives("near", 97.83, 0.01).stays_quiet();
    for (settings, cause) in [
        ("boundary.xmin.value=100*(t > 0.12)", "boundary.xmin.value"),
        ("boundary.xmin.value=0; equation.initial=x > 0.5", "equation.initial"),
        (
            "mesh.box=[1e-3, 1e-3]; mesh.cells=20; equation.diffusion=1e-6; output.probes.near=[0, 0]",
            "boundary.xmin.value",
        ),
    ] {
        case("ringing", settings).warns_before(&["time.scheme", cause]);
    }
}

#[test]
fn ringing_from_a_quench_is_found_in_the_results() {
    let quench = r#"
        mesh = { box = [1], cells = 50 }
        equation = { diffusion = 1, initial = 800 }
        boundary.xmin = { transfer = 1e4, ambient = 20 }
        time = { end = 1, step = 0.1, scheme = "crank-nicolson" }
        output.probes = { skin = [0] }
    "#;
    text(quench, "").warns_after(&["falls to", "below 20", "tr-bdf2"]);
    let heated = "boundary.xmin.ambient=800; equation.source=1; time.end=100; time.step=10; output.probes.skin=[1]";
    text(quench, heated).warns_after(&["swings", "tr-bdf2"]);
}

#[test]
fn an_undershoot_is_warned_of_and_lumping_ends_it() {
    case("undershoot", "").warns_before(&["boundary.xmin.value", "lumped = true"]).warns_after(&[
        "falls to -2",
        "[0.01]",
        "below 20",
        "lumped = true",
    ]);
    assert!(case("undershoot", "equation.lumped=true").stays_quiet().lowest() >= 20.0 - 1e-9);
    let cooled = "equation.initial=1000; boundary.xmin.value=if(t > 0, 20, 1000)";
    case("undershoot", cooled).warns_after(&["rises to", "above 1000"]);
    let heated = "boundary.xmin.value=20; boundary.xmax.flux=1";
    case("undershoot", heated).warns_after(&["falls to", "below 20"]);
}

#[test]
fn smearing_is_warned_of_and_goes_with_its_cause() {
    case("smeared", "").warns_before(&["equation.stabilise", "flattens"]);
    case("smeared", "equation.stabilise=false").gives("peak", 0.996, 0.005).stays_quiet();
    let backward = "equation.stabilise=false; time.scheme=implicit-euler; time.step=0.005";
    case("smeared", backward).warns_before(&["time.step", "implicit Euler", "tr-bdf2"]);
    let flat = "mesh.box=[1, 1]; mesh.cells=40; equation.velocity=[1, 1]; output.probes.peak=[0.5, 0.5]; time.step=0.01";
    case("smeared", flat).warns_before(&["equation.stabilise"]);
}

const CHANNEL: &str = r#"
    mesh = { box = [1], cells = 100 }
    equation = { diffusion = 1e-5, velocity = [1], stabilise = true }
    time = { end = 0.8, step = 0.002, scheme = "tr-bdf2" }
"#;

#[test]
fn a_pulse_that_flows_in_is_smeared_too() {
    text(CHANNEL, "boundary.xmin.value=exp(-((t - 0.1)/0.03)^2)")
        .warns_after(&["equation.stabilise"]);
}

#[test]
fn stabilising_a_layer_is_sound() {
    let layer = "boundary.xmin.value=0; boundary.xmax.value=0; equation.source=1; time.end=3";
    text(CHANNEL, layer).stays_quiet();
}

#[test]
fn conduction_across_the_edges_is_warned_of() {
    case("oblique", "").warns_before(&["equation.diffusion", "no edges along"]);
    let along = "equation.diffusion=[[0.5, 0.5], [0.5, 0.5]]; equation.initial=cos(2*pi*(x - y))";
    case("oblique", along).gives("crest", 1.0, 1e-6).stays_quiet();
    case("oblique", "equation.diffusion=[1, 0]; equation.initial=cos(4*pi*y)")
        .gives("crest", 1.0, 1e-6)
        .stays_quiet();
    case("oblique", "equation.diffusion=[[1, -0.5], [-0.5, 1]]; time.end=0.05; time.step=0.001")
        .stays_quiet();
}

#[test]
fn refining_as_advised_mends_it() {
    let brief = "time.end=0.2; time.step=0.01";
    case("oblique", brief).warns_before(&["refine by a factor 4"]);
    case("oblique", &format!("{brief}; mesh.refine=2")).gives("crest", 1.0, 0.015).stays_quiet();
}

#[test]
fn a_small_loss_hides_no_undershoot() {
    for loss in [
        "equation.reaction=1e-3",
        "equation.source=-1",
        "boundary.xmax.flux=-1e-3",
        "boundary.xmax.flux=1e-16*(10^4 - u^4)",
    ] {
        case("undershoot", loss).warns_after(&["falls to -2"]);
    }
}

#[test]
fn a_steady_state_may_grow_beyond_its_boundary_values() {
    let habitat = r#"
        mesh = { box = [1], cells = 50 }
        equation = { diffusion = 0.002, source = "u*(1 - u)", initial = 0.5 }
        boundary = { xmin.value = 0, xmax.value = 0 }
        time.steady = true
        output.probes = { middle = [0.5] }
    "#;
    text(habitat, "").gives("middle", 1.0, 1e-3).stays_quiet();
}

#[test]
fn a_spill_is_smeared_too() {
    let spill = "point.spill.at=[0.1]; point.spill.source=t <= 0.04; boundary.xmin.value=0";
    text(CHANNEL, spill).warns_after(&["equation.stabilise"]);
    text(CHANNEL, &format!("{spill}; point.spill.source=1")).stays_quiet();
}

#[test]
fn a_flux_may_take_a_body_past_its_initial_value() {
    for mesh in ["mesh.cells=10", "mesh.cells=200", "mesh.symmetry=spherical"] {
        let cooled = "boundary={ xmax.flux = -1 }; equation.lumped=true; time.end=5";
        assert!(case("undershoot", &format!("{cooled}; {mesh}")).stays_quiet().lowest() < 0.0);
    }
}
