//! What happens between two steps, or exactly on one.

use std::f64::consts::PI;

use parapod_engine::{Job, Settings};
use parapod_problem::Bundle;

use super::{Run, case, text};
use crate::support::{overrides, problem};

const SCHEMES: [&str; 4] = ["implicit-euler", "crank-nicolson", "bdf2", "tr-bdf2"];
const REMEDY: [&str; 3] = ["equation.source", "between two steps", "loads = \"averaged\""];

#[test]
fn a_missed_pulse_is_warned_of_and_averaging_delivers_it() {
    for (source, heat) in [
        ("if(3.02 < t < 3.07, 2000, 0)", 100.0),
        ("1e9*(step(t - 3.02) - step(t - 3.0200001))", 100.0),
        ("100*exp(-((t - 3.05)/1e-4)^2)/1e-4", 100.0 * PI.sqrt()),
        ("1e4*max(0, 1 - abs(t - 3.04)/0.01)", 100.0),
        ("1e4*sech((t - 3.04)/0.001)^2 + sin(2*pi*t)", 20.0),
        ("4000*x*(3.02 < t < 3.07)", 100.0),
        ("if(abs(t - 3) < 0.005, 1e4, 0)", 100.0),
        ("if(t < 0.01, 100, 0)", 1.0),
        ("1 + cos(20*pi*t)", 10.0),
    ] {
        let source = format!("equation.source={source}");
        case("short-pulse", &source).warns_before(&REMEDY);
        for scheme in SCHEMES {
            let averaged = format!(
                "{source}; time.loads=averaged; time.scheme={scheme}; equation.diffusion=0.1; equation.lumped=true"
            );
            let run = case("short-pulse", &averaged).gives("heat", heat, 1e-6 * heat);
            assert!(run.before.is_empty(), "{:?}", run.before);
        }
    }
}

#[test]
fn a_duty_cycle_is_warned_of_and_averaging_delivers_it() {
    case("duty-cycle", "").warns_before(&REMEDY);
    case("duty-cycle", "equation.source=mod(t, 0.2) < 0.07").warns_before(&REMEDY);
    case("duty-cycle", "time.loads=averaged").gives("heat", 5.0, 1e-9).stays_quiet();
    case("duty-cycle", "time.loads=averaged; equation.source=sin(1000*pi*t) > 0")
        .gives("heat", 5.0, 1e-6);
}

#[test]
fn averaging_reaches_every_kind_of_load() {
    let pulse = "if(3.02 < t < 3.07, 2000, 0)";
    for (settings, key) in [
        (format!("equation.source=0; boundary.xmin.flux={pulse}"), "boundary.xmin.flux"),
        (format!("equation.source=0; point.p.at=[0.3]; point.p.source={pulse}"), "point.p.source"),
        (
            format!("equation.source=0; point.p.at=[\"t/20\"]; point.p.source={pulse}"),
            "point.p.source",
        ),
        (format!("equation.source={pulse}*(1 + cos(2*pi*(x + t)))"), "equation.source"),
        (format!("equation.source={pulse}*(1 + (x - 0.5)*cos(t*(x - 0.5)))"), "equation.source"),
        (
            format!(
                "equation.source={pulse}; equation.content=u + u^3/1e4; output.contents.stored=u"
            ),
            "equation.source",
        ),
    ] {
        case("short-pulse", &settings).warns_before(&[key, "averaged"]);
        for scheme in ["implicit-euler", "tr-bdf2"] {
            let run = case(
                "short-pulse",
                &format!("{settings}; time.loads=averaged; time.scheme={scheme}"),
            );
            run.gives(if settings.contains("stored") { "stored" } else { "heat" }, 100.0, 1e-4);
        }
    }
}

#[test]
fn averaged_signals_drive_a_system() {
    let system = r#"
        system = { operators = ["a.mtx"], input = "b.mtx", output = "b.mtx", signals = ["if(3.02 < t < 3.07, 2000, 0)"] }
        time = { end = 10, step = 0.1 }
    "#;
    let matrix = |value: &str| {
        format!("%%MatrixMarket matrix array real general\n1 1\n{value}\n").into_bytes()
    };
    let run = |settings| {
        let files = [("a.mtx".to_owned(), matrix("-1e-12")), ("b.mtx".to_owned(), matrix("1"))];
        Run::of(Bundle::new("test.toml", system, overrides(settings), files))
    };
    run("").warns_before(&["system.signals", "averaged"]);
    run("time.loads=averaged; time.scheme=crank-nicolson").gives("y1", 100.0, 1e-6).stays_quiet();
}

#[test]
fn every_method_agrees_on_averaged_loads() {
    let heated = "mesh.cells=32; equation.source=x*(mod(t, 0.7) < 0.03); boundary.xmax.value=0; time.step=0.02; \
                  time.loads=averaged; time.scheme=bdf2; parareal.subintervals=5";
    let sequential = case("short-pulse", &format!("{heated}; parareal.method=sequential")).solved;
    for method in ["certified", "adaptive", "multilevel", "coarse-mesh"] {
        let solved = case("short-pulse", &format!("{heated}; parareal.method={method}")).solved;
        assert!(solved.distance(&sequential) < 1e-6, "{method}");
    }
}

#[test]
fn averaging_keeps_the_order_of_a_scheme() {
    for scheme in &SCHEMES[1..] {
        let error = |step: f64| {
            let settings = format!(
                "equation.source=cos(t) + sin(t); equation.reaction=1; time.end=2; time.step={step}; \
                 time.loads=averaged; time.scheme={scheme}"
            );
            (case("short-pulse", &settings).solved.value("heat") - 2.0_f64.sin()).abs()
        };
        let order = (error(0.02) / error(0.01)).log2();
        assert!(order > 1.9, "{scheme}: {order}");
    }
}

#[test]
fn an_exchange_that_switches_keeps_its_balance_under_averaging() {
    let vented = "equation.source=0; equation.initial=300; boundary.xmin.transfer=50*(t > 3.05); \
                  boundary.xmin.ambient=300; time.loads=averaged; output.minima.least=u";
    let run = case("short-pulse", vented).stays_quiet();
    assert!(run.solved.column("least").iter().all(|least| (least - 300.0).abs() < 1e-8));
}

#[test]
fn a_pulse_that_averaging_cannot_mend_names_a_step() {
    for (settings, key) in [
        (
            "boundary.xmin.value=293 + 500*(3.02 < t < 3.07); equation.initial=293",
            "boundary.xmin.value",
        ),
        ("equation.reaction=if(3.02 < t < 3.07, 20, 0); equation.initial=1", "equation.reaction"),
    ] {
        for loads in ["sampled", "averaged"] {
            let settings = format!("equation.source=0; {settings}; time.loads={loads}");
            case("short-pulse", &settings).warns_before(&[key, "shorten `time.step` to 0.0025"]);
        }
    }
    let shorter = "equation.source=0; equation.reaction=if(3.02 < t < 3.07, 20, 0); equation.initial=1; time.step=0.0025";
    case("short-pulse", shorter).gives("heat", (-1.0_f64).exp(), 0.03).stays_quiet();
}

#[test]
fn averaging_is_refused_beside_a_capacity_that_changes() {
    let changing = r#"
        mesh = { box = [1], cells = 4 }
        equation = { capacity = "1 + u^2", source = "t < 1" }
        time = { end = 2, step = 0.1, loads = "averaged" }
    "#;
    let refusal = Job::new(problem(changing, ""), Settings::default()).err().unwrap().to_string();
    assert!(
        refusal.contains("equation.source") && refusal.contains("cannot be averaged"),
        "{refusal}"
    );
}

#[test]
fn a_switch_in_time_is_sound() {
    let rod = r#"
        mesh = { box = [1], cells = 20 }
        equation = { diffusion = 1 }
        time = { end = 10, step = 0.1 }
    "#;
    for settings in [
        "equation.source=t < 1",
        "equation.source=step(t - 5.03)",
        "equation.source=if(2 < t < 6, 3, 0)",
        "equation.source=if(0 < t < 10, 3, 0)",
        "equation.source=mod(t, 4) < 2",
        "equation.source=max(0, sin(t)) + exp(-(t - 5)^2)",
        "equation.source=exp(-((x - t/10)/0.2)^2)",
        "boundary.xmin.value=if(t > 0, 1000, 20); equation.initial=20",
        "boundary.xmin.value=min(t, 1); boundary.xmax.flux=t > 4",
        "equation.diffusion=if(t < 5, 1, 2); equation.source=x",
    ] {
        text(rod, settings).stays_quiet();
    }
}

#[test]
fn a_load_that_is_too_quick_to_average_is_refused() {
    let laser = r#"
        mesh = { box = [1], cells = 4 }
        equation = { source = "mod(t, 1e-5) < 1e-7" }
        time = { end = 2, step = 1, loads = "averaged" }
    "#;
    let refusal = Job::new(problem(laser, ""), Settings::default()).err().unwrap().to_string();
    assert!(refusal.contains("equation.source") && refusal.contains("too often"), "{refusal}");
}

#[test]
fn a_background_hides_no_pulse() {
    for source in
        ["293e3 - 1e3*u + 100*(3.02 < t < 3.07)", "1e4*sin(2*pi*t) + 100*(3.02 < t < 3.07)"]
    {
        case("short-pulse", &format!("equation.source={source}; equation.initial=293"))
            .warns_before(&REMEDY);
    }
}

#[test]
fn a_warning_names_the_step_of_the_switch() {
    case("short-pulse", "equation.source=t < 0.15").warns_before(&["ends at t = 0.2", "33%"]);
}
