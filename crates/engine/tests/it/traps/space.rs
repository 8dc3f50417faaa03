//! What lies between quadrature points or nodes.

use super::{case, text};

const PLATE: &str = r#"
    mesh = { box = [1, 1], cells = 20 }
    equation = { diffusion = 1 }
    time = { end = 0.1, step = 0.01 }
    output.integrals = { heat = "u" }
"#;

#[test]
fn a_narrow_source_is_warned_of_and_a_point_delivers_it() {
    case("narrow-source", "").warns_before(&["equation.source", "[0.5, 0.5]", "[point]"]);
    let point = "equation.source=0; point.spot.at=[0.5, 0.5]; point.spot.source=1; parareal.tolerance=1e-10";
    case("narrow-source", point).gives("heat", 1.0, 1e-9).stays_quiet();
    case("narrow-source", "mesh.cells=400; time.step=1").gives("heat", 1.0, 1e-3).stays_quiet();
}

#[test]
fn so_is_anything_narrow_in_any_dimension() {
    for (settings, key) in [
        ("equation.source=hypot(x - 0.31, y - 0.62) < 1e-5", "equation.source"),
        ("equation.source=1 + 1e12*(hypot(x - 0.31, y - 0.62) < 1e-6)", "equation.source"),
        ("equation.source=exp(-x/1e-6)", "equation.source"),
        ("equation.source=exp(-((hypot(x, y) - 0.7)/1e-5)^2)", "equation.source"),
        ("equation.source=sin(t)*exp(-((x - t - 0.3)^2 + (y - 0.4)^2)/1e-7)", "equation.source"),
        ("mesh.box=[1e-6]; equation.source=1/(1 + ((x - 3.3e-7)/1e-10)^2)", "equation.source"),
        (
            "mesh.box=[1, 1, 1]; mesh.cells=8; equation.source=exp(-((x - 0.5)^2 + (y - 0.4)^2 + (z - 0.3)^2)/1e-5)",
            "equation.source",
        ),
        ("boundary.ymin.flux=abs(x - 0.5) < 0.002", "boundary.ymin.flux"),
        (
            "boundary.ymin.value=293 + 100*(abs(x - 0.52) < 0.01); equation.initial=293",
            "boundary.ymin.value",
        ),
        ("equation.initial=exp(-((x - 0.5)^2 + (y - 0.5)^2)/0.005^2)", "equation.initial"),
        ("equation.reaction=1e4*(0.52 < x < 0.521)", "equation.reaction"),
        ("output.integrals.sensor=u*(hypot(x - 0.5, y - 0.5) < 0.003)", "output.integrals.sensor"),
    ] {
        text(PLATE, settings).warns_before(&[key, "refine the mesh"]);
    }
    case("region-initial", "equation.source=hypot(x - 0.31, y - 0.62) < 1e-3")
        .warns_before(&["equation.source"]);
}

#[test]
fn a_thin_layer_is_warned_of_and_nodes_on_its_faces_resolve_it() {
    case("thin-layer", "").warns_before(&["equation.diffusion", "layer about 0.005 thick"]);
    case("thin-layer", "mesh.cells=200").gives("behind", 0.49, 0.005).stays_quiet();
    for settings in [
        "equation.diffusion=1 - 0.9999*exp(-((x - 0.52)/0.01)^8)",
        "equation.diffusion=if(abs(x - 0.5) < 1e-9, 1e-10, 1)",
        "equation.diffusion=if(abs(x + y - 0.93) < 1e-6, 1e-7, 1)",
        "equation.diffusion=if(abs(hypot(x, y) - 0.7) < 1e-3, 1e4, 1)",
        "mesh.box=[1, 1, 1]; mesh.cells=6; equation.diffusion=if(0.52 < z < 0.525, 1e-2, 1)",
    ] {
        text(PLATE, settings).warns_before(&["equation.diffusion", "has a layer"]);
    }
    let film = "equation.diffusion=if(abs(x - 0.3) < 1e-3, 1e-4, 1)";
    case("region-initial", film).warns_before(&["equation.diffusion", "has a layer"]);
}

#[test]
fn a_region_starts_with_its_own_heat() {
    case("region-initial", "").gives("heat", 4.0, 1e-9).stays_quiet();
    let heavy = "region.chip.capacity=5; equation.initial=1; output.contents.stored=u";
    case("region-initial", heavy).gives("stored", 23.0, 1e-9);
    let solid = "mesh.symmetry=axial; mesh.refine=1";
    case("region-initial", solid).gives("heat", 8.0 * std::f64::consts::PI, 1e-9);
}

#[test]
fn jumps_that_the_mesh_resolves_are_sound() {
    for settings in [
        "equation.source=x < 0.5",
        "equation.source=0.3 <= x <= 0.35",
        "equation.source=hypot(x - 0.5, y - 0.5) < 0.27",
        "equation.source=exp(-((x - 0.5)^2 + (y - 0.5)^2)/0.07^2)",
        "equation.initial=x < 0.5",
        "equation.initial=hypot(x - 0.5, y - 0.5) < 0.3",
        "equation.initial=abs(x - 0.33) + sqrt(y)",
        "boundary.ymin.flux=x > 0.43",
        "equation.diffusion=if(x < 0.5, 1e-3, 1)",
        "equation.diffusion=if(x < 0.52, 1e-3, 1)",
        "equation.diffusion=if(0.5 < x < 0.55, 1e-4, 1)",
        "equation.diffusion=if(hypot(x - 0.5, y - 0.5) < 0.23, 100, 1)",
        "output.integrals.half=u*(x < 0.5)",
    ] {
        text(PLATE, settings).stays_quiet();
    }
}

#[test]
fn a_layer_of_a_few_cells_needs_nodes_on_its_faces() {
    let wall = "equation.diffusion=if(0.51 < x < 0.59, 0.02, 1)";
    text(PLATE, wall).warns_before(&["equation.diffusion", "put nodes on both its faces"]);
    text(PLATE, &format!("{wall}; mesh.cells=[100, 2]")).stays_quiet();
}
