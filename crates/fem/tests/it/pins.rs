//! Values that are held on points, on curves in a solid, and on the axis.

use crate::sketch::*;
use crate::support::*;

const ALONE: &str = "comes from the mesh alone";
const PIN: &str = "[boundary.5]\nvalue = 1\n";
const STEADY: &str = "[time]\nsteady = true\n";

/// Group 5 is a point in the middle of the lowest edge along x.
fn pinned(dimension: usize) -> Sketch {
    bricks(&vec![4; dimension]).with(POINT, 5, &[[0.5, 0.0, 0.0]])
}

#[test]
fn a_value_on_a_point_or_a_curve_gets_a_warning() {
    assert_eq!(pinned(1).load(PIN).warnings(), [""; 0]);
    let parts = [
        "test.toml:3",
        "boundary.5",
        "group 5",
        "points",
        "[0.5, 0]",
        ALONE,
        "on curves",
        "[point]",
    ];
    assert_says(pinned(2).load(PIN).warnings(), &parts);
    assert_says(pinned(3).load(PIN).warnings(), &["points", "[0.5, 0, 0]", ALONE, "on surfaces"]);
    let wire = bricks(&[4; 3]).with(LINE, 5, &[[0.0, 0.5, 0.5], [0.25, 0.5, 0.5]]);
    let both = format!("{PIN}[boundary.11]\nvalue = 0");
    assert_says(wire.load(&both).warnings(), &["curves", "[0.25, 0.5, 0.5]", ALONE]);
    // On the rim of a side that has a value, a point only chooses between two.
    assert_eq!(bricks(&[4, 4]).with(POINT, 5, &[[0.0; 3]]).load(&both).warnings(), [""; 0]);

    let text = "mesh.file = 'part.msh'\nvariable.a.diffusion = 1\nvariable.b.diffusion = 1
        boundary.11.a.value = 1\nboundary.5.b.value = 1";
    let corner = bricks(&[4, 4]).with(POINT, 5, &[[0.0; 3]]).text();
    assert_says(
        try_with_files(text, &[("part.msh", corner.as_bytes())]).unwrap().warnings(),
        &[ALONE],
    );
}

#[test]
fn one_point_may_fix_the_level_of_a_steady_state_if_nothing_flows_through_it() {
    for dimension in 2..=3 {
        let warnings = |equation: &str, rest: &str| {
            let text =
                format!("refine = 1\n[equation]\ndiffusion = 1\n{equation}\n{PIN}{rest}\n{STEADY}");
            pinned(dimension).load(&text).warnings().to_vec()
        };
        let well = format!("[point.well]\nat = {:?}\nsource = -2", vec![0.3; dimension]);
        for (equation, rest) in [
            ("", ""),
            ("", "[boundary.11]\nflux = 3\n[boundary.12]\nflux = '-6*y'"),
            ("source = 'cos(pi*x)'", ""),
            ("source = 2", "[boundary.12]\nflux = -2"),
            ("source = 2", &well),
        ] {
            assert_eq!(warnings(equation, rest), [""; 0], "{equation} {rest}");
        }
        for (equation, rest) in [
            ("source = 1e-9", ""),
            ("source = 2", "[boundary.12]\nflux = -1.8"),
            ("reaction = 1", ""),
            ("source = '-u^3'", ""),
            ("", "[boundary.12]\ntransfer = 1\nambient = 0"),
        ] {
            assert_says(&warnings(equation, rest), &[ALONE, "sum to zero"]);
        }
        assert_says(&warnings("", "[boundary.12]\nvalue = 0"), &[ALONE]);
    }
    let two = pinned(2).with(POINT, 5, &[[1.0, 1.0, 0.0]]);
    assert_says(two.load(&format!("{PIN}{STEADY}")).warnings(), &[ALONE]);
    // Each of two bodies needs its own point, and its own balance.
    let apart = pinned(2).and(pinned(2).moved(|[x, y, z]| [x + 2.0, y, z]));
    let each = format!("{PIN}[boundary.105]\nvalue = 2\n{STEADY}");
    assert_eq!(apart.load(&each).warnings(), [""; 0]);
    let across = format!("{each}[region.1]\nsource = 1\n[region.101]\nsource = -1");
    assert_eq!(apart.load(&across).warnings().len(), 2);
}

#[test]
fn a_value_on_the_axis_gets_a_warning() {
    let warnings = |mesh: &str, rest: &str| {
        let text = format!(
            "[mesh]\ncells = 8\n{mesh}\n[boundary.xmin]\nvalue = 0\n[equation]\ndiffusion = 1\n{rest}"
        );
        discretise(&text).warnings().to_vec()
    };
    let (rod, ball) = ("box = [1]\nsymmetry = 'axial'", "box = [1e-6]\nsymmetry = 'spherical'");
    for mesh in [rod, ball, "box = [1, 2]\nsymmetry = 'axial'"] {
        assert_says(
            &warnings(mesh, "reaction = 5"),
            &["boundary.xmin", "radius 0", ALONE, "real radius"],
        );
        assert_eq!(
            warnings(
                &format!(
                    "{mesh}\norigin = {}",
                    if mesh.contains(',') { "[0.1, 0]" } else { "[0.1]" }
                ),
                ""
            ),
            [""; 0]
        );
    }
    assert_eq!(warnings("box = [1]", ""), [""; 0]);
    // The component of a vector around the axis does vanish there.
    assert_eq!(warnings(rod, "reaction = '1/(x^2 + 1e-30)'"), [""; 0]);
    let cooled =
        |flux: f64| warnings(rod, &format!("source = 2\n[boundary.xmax]\nflux = {flux}\n{STEADY}"));
    assert_eq!(cooled(-1.0), [""; 0]);
    assert_says(&cooled(-2.0), &[ALONE]);

    let section = |rest: &str| {
        bricks(&[4, 4])
            .moved(|[x, y, z]| [x + 1e-16, y, z])
            .load(&format!("symmetry = 'axial'\n{rest}"))
    };
    assert_says(section("[boundary.11]\nvalue = 1").warnings(), &["radius 0", ALONE]);
    assert_eq!(section("[boundary.12]\nvalue = 1").warnings(), [""; 0]);
}
