//! The late means of quantities that change between the rows of the series.

use crate::support::Desk;

/// With the defaults a row falls on every crest.
const CRESTS: &str = r#"
mesh = { box = [1], cells = 4 }
equation.diffusion = 1000
boundary.xmin.value = "1 + cos(2*pi*t)"
time = { end = 1600, step = 0.05 }
output.probes.wall = [0]
"#;

/// Too costly to observe at every step.
const COSTLY: &str =
    "--set mesh.cells=300 --set output.integrals.heat=u --set parareal.method=sequential";

/// The first quantity's mean, and the warnings.
fn mean(desk: &Desk, flags: &str) -> (f64, String) {
    let report =
        desk.run("out", &format!("--threads 1 --overwrite --json {flags}")).exits(0).json();
    (report["series"][0]["late_mean"].as_f64().unwrap(), report["warnings"].to_string())
}

#[test]
fn a_cheap_quantity_has_the_mean_of_every_step() {
    let desk = Desk::with(CRESTS);
    for method in ["sequential", "certified", "adaptive"] {
        let (mean, warnings) = mean(
            &desk,
            &format!("--set parareal.method={method} --set parareal.snapshot_every=20"),
        );
        assert!((mean - 1.0).abs() < 1e-9 && warnings == "[]", "{method}: {mean} {warnings}");
        assert!(desk.series("out").iter().all(|row| (row[1] - 2.0).abs() < 1e-9));
    }
}

#[test]
fn that_mean_does_not_depend_on_the_rows() {
    let desk = Desk::with(CRESTS.replace("1600", "20.15").replace("wall = [0]", "far = [1]"));
    let [all, some] =
        [1, 7].map(|every| mean(&desk, &format!("--set parareal.snapshot_every={every}")).0);
    assert!((all - some).abs() < 1e-12, "{all} and {some}");
}

#[test]
fn a_costly_one_gets_a_warning_whose_remedy_works() {
    let pulses = CRESTS.replace("1 + cos(2*pi*t)", "300 + 10*(cos(2*pi*t) < -0.9)");
    for (problem, right, side) in [(CRESTS, 1.0, "too high"), (&pulses, 301.5, "too low")] {
        let desk = Desk::with(problem);
        desk.run("out", &format!("{COSTLY} --threads 1"))
            .exits(0)
            .says(side)
            .says("`snapshot_every = 1`");
        let (mean, warnings) = mean(&desk, &format!("{COSTLY} --set parareal.snapshot_every=1"));
        assert!((mean - right).abs() < 1e-6 && !warnings.contains("aliasing"), "{mean} {warnings}");
    }
}

#[test]
fn rows_that_give_the_right_mean_get_none() {
    for value in ["1+cos(2*pi*t/8)", "1+cos(2*pi*t/400)", "1", "1+exp(-t/50)", "2*(t>1200.4)"] {
        let (mean, warnings) =
            mean(&Desk::with(CRESTS), &format!("{COSTLY} --set boundary.xmin.value={value}"));
        assert!(
            (mean - 1.0).abs() < 0.01 && !warnings.contains("aliasing"),
            "{value}: {mean} {warnings}"
        );
    }
}

#[test]
fn an_offset_or_an_early_peak_hides_no_aliasing() {
    for value in ["101325+cos(2*pi*t)/2", "1+cos(2*pi*t)+1e6*exp(-t)"] {
        let flags = format!("{COSTLY} --set boundary.xmin.value={value}");
        let (_, warnings) = mean(&Desk::with(CRESTS), &flags);
        assert!(warnings.contains("aliasing"), "{value}: {warnings}");
    }
}
