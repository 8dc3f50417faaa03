//! Input that is unusual but right.

use crate::support::{Desk, RING, distance};

/// Solves by parareal and sequentially, expects the same states, and returns them with their times.
#[track_caller]
fn solved(problem: &str, overrides: &[&str]) -> (Vec<f64>, Vec<Vec<f64>>) {
    let desk = Desk::with(problem);
    let flags: String = overrides.iter().map(|each| format!(" --set {each}")).collect();
    desk.run("parallel", &format!("{flags} --verify")).exits(0);
    let report = desk.report("parallel");
    if let Some(last) = report["iterations"].as_array().unwrap().last() {
        assert!(last["error"].as_f64().unwrap() <= 1e-6, "{last}");
    }
    desk.run("plain", &format!("{flags} --set parareal.method=sequential")).exits(0);
    let [states, plain] = ["parallel", "plain"].map(|out| desk.array(&format!("{out}/states.npy")));
    assert!(states.iter().flatten().all(|value| value.is_finite()));
    // Below this, a state is round-off of the largest one.
    let floor = 1e-12 * plain.iter().flatten().fold(0.0, |most: f64, value| most.max(value.abs()));
    let (ours, theirs) = (states.last().unwrap(), plain.last().unwrap());
    assert!(distance(ours, theirs) < 3e-6 || ours.iter().chain(theirs).all(|v| v.abs() <= floor));
    (desk.array("parallel/times.npy").remove(0), states)
}

#[test]
fn every_encoding_and_pasted_sign_is_the_same_problem() {
    let desk = Desk::with(RING);
    desk.run("out", "").exits(0);
    let states = desk.read("out/states.npy");
    let windows = format!("\u{feff}{}", RING.replace('\n', "\r\n"));
    let spellings = [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into_bytes(),
        RING.replace("2*pi", "2*π").replace("x - 3", "x − 3").into_bytes(),
    ];
    for (index, spelling) in spellings.iter().enumerate() {
        desk.write("p.toml", spelling);
        desk.run(&format!("out{index}"), "").exits(0);
        assert_eq!(desk.read(&format!("out{index}/states.npy")), states, "spelling {index}");
    }
}

#[test]
fn rounding_adds_no_step() {
    let desk = Desk::with(RING);
    for step in ["1/65", "0.015384615384615385"] {
        let flags = format!("--set time.end=1 --set time.step={step} --json");
        assert_eq!(desk.parapod(&format!("check p.toml {flags}")).exits(0).json()["steps"], 65);
    }
}

#[test]
fn uneven_subintervals_end_on_step_times() {
    let (times, _) = solved(RING, &["time.end=1", "time.step=1/65", "parareal.subintervals=7"]);
    assert_eq!((times[0], times[times.len() - 1]), (0.0, 1.0));
    assert!(times.is_sorted_by(|a, b| a < b) && (8..=9).contains(&times.len()), "{times:?}");
    assert!(times.iter().all(|t| (t * 65.0 - (t * 65.0).round()).abs() < 1e-12), "{times:?}");
}

#[test]
fn one_subinterval() {
    assert!(solved(RING, &["parareal.subintervals=1"]).0.len() <= 3);
}

#[test]
fn more_subintervals_than_steps() {
    let (times, _) = solved(RING, &["time.end=0.1", "parareal.subintervals=50"]);
    assert!(times.is_sorted_by(|a, b| a < b) && times.len() == 6, "{times:?}");
}

#[test]
fn zero_snapshots() {
    let (_, states) = solved(RING, &["equation.source=0", "equation.initial=0"]);
    assert!(states.iter().flatten().all(|&value| value == 0.0));
}

#[test]
fn steady_snapshots() {
    let (_, states) = solved(RING, &["equation.source=0", "equation.initial=3"]);
    assert!(states.iter().flatten().all(|&value| (value - 3.0).abs() < 3e-6));
}

#[test]
fn snapshots_of_rank_one() {
    let (_, states) = solved(RING, &["equation.source=0", "equation.velocity=[0]"]);
    let peak = states.last().unwrap()[12];
    assert!((peak - (-0.4_f64).exp()).abs() < 1e-3, "{peak}");
}

#[test]
fn a_solution_that_decays_to_nothing() {
    let (_, states) = solved(RING, &["equation.source=0", "equation.reaction=500"]);
    assert!(states.last().unwrap().iter().all(|value| value.abs() < 1e-15));
}

#[test]
fn a_huge_mean() {
    solved(RING, &["equation.initial=1e6+sin(x)"]);
    // The tolerance is relative to the whole state, so this one leaves 1e-4 for the wave on top.
    let (_, plain) = solved(RING, &[]);
    let (_, raised) = solved(RING, &["equation.initial=1e6+sin(x)", "parareal.tolerance=1e-10"]);
    let lowered: Vec<f64> = raised.last().unwrap().iter().map(|value| value - 1e6).collect();
    let distance = distance(&lowered, plain.last().unwrap());
    assert!(distance < 1e-3, "{distance}");
}

#[test]
fn the_width_of_the_box_changes_nothing() {
    let problem = r#"
        parameters.L = 1
        mesh = { box = ["L", "L"], cells = 8 }
        equation = { diffusion = "0.01*L^2", velocity = ["L*sin(pi*x/L)/4", 0], initial = "cos(pi*y/L) + x/L" }
        time = { end = 4, step = 0.02 }
        parareal = { method = "adaptive", subintervals = 6 }"#;
    let (_, unit) = solved(problem, &[]);
    for width in ["parameters.L=1e-6", "parameters.L=1e6"] {
        let (_, scaled) = solved(problem, &[width]);
        assert!(distance(scaled.last().unwrap(), unit.last().unwrap()) < 5e-6, "{width}");
    }
}

#[test]
fn two_cells_on_a_periodic_axis() {
    let (_, line) = solved(RING, &[]);
    let flow = r#"equation.velocity=["1+0.5*sin(x)*cos(t)",0]"#;
    let (_, strip) = solved(RING, &[r#"mesh.box=["2*pi",0.1]"#, "mesh.cells=[48,2]", flow]);
    assert_eq!(strip[0].len(), 96);
    assert!(distance(&strip.last().unwrap()[..48], line.last().unwrap()) < 1e-2);
    assert_eq!(solved(RING, &["mesh.cells=2"]).1[0].len(), 2);
}
