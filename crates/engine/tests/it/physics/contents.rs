//! Contents that are hard for Newton's method.

use parapod_engine::{Job, Settings};
use parapod_schedule::Verdict;

use super::{assert_near, bundle, run};
use crate::support::solve;

const ICE: &str = "mesh = { box = [0.1], cells = 200 }\ntime = { end = 86400, step = 3600 }
    equation = { content = '4.18e6*u + 3.34e8*(u > 0)', diffusion = 0.6, initial = -10 }
    boundary.xmin.value = 10\noutput = { contents.heat = 'u', fluxes.heating = 'xmin' }";

/// The value is that of a nested Newton iteration (Casulli and Zanolli) on the same equations.
#[test]
fn cold_ice_melts_in_long_steps() {
    assert_near(run(ICE, "").value("heat"), 17_965_459.76, 0.5);
}

/// Where the ice starts at its melting point it conducts nothing, so Neumann's solution still holds.
#[test]
fn the_conductivity_may_jump_with_the_phase() {
    for diffusion in ["2.2 - 1.6*(u > 0)", "if(u > 0, 0.6, 2.2)"] {
        let solved = run(
            ICE,
            &format!("equation.diffusion='{diffusion}'; equation.initial=0; time.step=300"),
        );
        assert_near(solved.value("heat"), 1.9368e7, 1.5e5);
    }
}

/// The states stay between -10 and 10, so every spelling is the same formula there.
#[test]
fn every_spelling_of_a_jump_gives_the_same_ramp() {
    let heat = |diffusion: &str| {
        run(ICE, &format!("equation.diffusion='{diffusion}'; time.end=14400")).value("heat")
    };
    let sum = heat("(u < 0)*(2.2 - u/100) + (u >= 0)*0.6");
    for diffusion in [
        "if(u < 0, 2.2 - u/100, 0.6)",
        "if(u < 0, 2.2 - u/100, if(u < 100, 0.6, 0.1))",
        "if(u < 0 || u > 100, 2.2 - u/100, 0.6)",
    ] {
        assert_near(heat(diffusion), sum, 1.0);
    }
}

/// A loam by van Genuchten and Mualem, in cm and days; `u` is the total head.
#[test]
fn ponded_water_fills_a_dry_soil() {
    let text = "mesh = { box = [100], cells = 100 }\ntime = { end = 1, step = 0.01 }
        parameters = { m = '1 - 1/1.56', s = '(1 + (0.036*max(x - u, 0))^1.56)^(-m)' }
        equation = { content = '0.078 + 0.352*s', diffusion = '25*sqrt(s)*(1 - (1 - s^(1/m))^m)^2', initial = 'x - 300' }
        boundary.xmax.value = 101\noutput = { contents.water = 'u', fluxes.rain = 'xmax', minima.least = 'u' }";
    let solved = run(text, "");
    let (water, rain) = (solved.column("water"), solved.column("rain"));
    assert_near(water[100] - water[0], 0.01 * rain[1..].iter().sum::<f64>(), 1e-7);
    assert!(water[100] > 40.0 && solved.column("least").iter().all(|&least| least > -300.01));
}

#[test]
fn a_full_column_can_be_drained_but_not_filled() {
    let text = "mesh = { box = [1], cells = 20 }\ntime = { end = 1, step = 0.1 }\nboundary.xmin.flux = -0.01
        equation = { content = '0.1 + 0.3*exp(min(u, 0))', diffusion = 1, initial = 0.1 }
        output = { contents.water = 'u', integrals.mean = 'u' }";
    let drained = run(text, "");
    assert_near(drained.value("water"), 0.39, 1e-12);
    assert_near(drained.value("mean"), (0.29f64 / 0.3).ln(), 1e-5);
    for flux in [0.01, -1.0] {
        assert_eq!(
            solve(bundle(text, &format!("boundary.xmin.flux={flux}"))).verdict,
            Verdict::Diverged
        );
    }
}

#[test]
fn what_would_lose_heat_in_silence_gets_a_warning() {
    let warnings = |settings: &str| {
        let text = "mesh.file = 'square.msh'\nequation.diffusion = 1\nboundary.joint.contact = 1\ntime = { end = 1, step = 1 }";
        Job::new(bundle(text, settings), Settings::default()).unwrap().warnings().concat()
    };
    for capacity in ["1 + 1000*(abs(u - 0.5) < 0.005)", "1 + 50*exp(-((u - 2)/0.05)^2)"] {
        assert!(
            warnings(&format!("equation.capacity='{capacity}'")).contains("`content`"),
            "{capacity}"
        );
    }
    assert!(warnings("equation.velocity=[1, 1]").contains("conservative = true"));
    for sound in [
        "equation.capacity='2 + u^2'",
        "equation.velocity=[0, 1]",
        "equation.velocity=[1, 0]; equation.conservative=true",
    ] {
        assert_eq!(warnings(sound), "", "{sound}");
    }
}
