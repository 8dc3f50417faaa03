//! Steady states.

use std::sync::atomic::AtomicBool;

use parapod_engine::{Job, Settings};
use parapod_schedule::local::{self, Folder, Limits};

use super::{assert_near, bundle, run};
use crate::orders::assert_order;

const STEADY: &str = "time.steady = true";

#[test]
fn manufactured_states_have_second_order() {
    let equations = [
        "diffusion = 1, velocity = [1, 0], source = 'pi^2*w'",
        "diffusion = '1 + u^2', source = '(pi^2 - 1)*w*(1 + w^2) - 2*w*(w^2 + (pi*exp(x)*sin(pi*y))^2) + w^3 - u^3'",
    ];
    for equation in equations {
        let text = format!(
            "{STEADY}\nmesh.file = 'square.msh'\nparameters.w = 'exp(x)*cos(pi*y)'\nequation = {{ {equation} }}
             boundary.xmin.value = 'w'\nboundary.xmax.value = 'w'\noutput.integrals.square = '(u - w)^2'"
        );
        assert_order(
            equation,
            [4, 5].map(|it| run(&text, &format!("mesh.refine={it}")).value("square").sqrt()),
            2.0,
        );
    }
}

#[test]
fn hard_but_sound_problems_are_solved() {
    let problems = [
        // Radiation from a start at which it has no slope.
        ("equation = { diffusion = 1, source = 16 }\nboundary.xmax.flux = '-u^4'", 10.0),
        (
            "equation.diffusion = 'if(x < 0.5, 1e4, 1e-3)'\nboundary.xmin.flux = 1e-3\nboundary.xmax.value = 0",
            0.500_000_05,
        ),
        (
            "equation = { diffusion = 1, source = 1 }\nboundary.xmax = { transfer = 1e-5, ambient = -1e5 }",
            0.5,
        ),
        (
            "equation.diffusion = 'if(x < 0.5, 1e3, 1e-6)'\nboundary.xmin.flux = 1e-6\nboundary.xmax.value = 0",
            0.5,
        ),
        // Dupuit's aquifer, whose equation also has roots with a negative depth.
        ("equation = { diffusion = '1e-4*u', source = 75e-4 }\nboundary.xmax.value = 5", 10.0),
        // Newton's method alone would find the unstable zero.
        ("equation = { diffusion = 1, source = '5*u*(2 - u)', initial = 1e-3 }", 2.0),
        (
            "equation = { diffusion = 1, initial = 'x', content = 'u + (u > 0)' }\nboundary.xmax.value = 0",
            0.0,
        ),
    ];
    for (problem, right) in problems {
        let text = format!(
            "{STEADY}\nmesh = {{ box = [1], cells = 200 }}\n{problem}\noutput.probes.start = [0]"
        );
        assert_near(run(&text, "parareal.method=certified").value("start"), right, 1e-6);
    }
    let text = format!(
        "{STEADY}\nmesh = {{ box = [1], cells = 20 }}\nvariable.a = {{ diffusion = 1, source = '3 - a' }}
         variable.b.source = '1e-12*a^2 - b'\noutput.maxima.most = 'b'"
    );
    assert_near(run(&text, "").value("most"), 9e-12, 1e-18);
    let slow = "variable.b={ diffusion = 1e-9, source = '1e-21*a' }; boundary.xmin.b.value=0";
    assert_near(run(&text, slow).value("most"), 1.5e-12, 1e-18);
}

fn failure(problem: &str) -> String {
    let text = format!("{STEADY}\n{problem}");
    let job = match Job::new(bundle(&text, ""), Settings::default()) {
        Ok(job) => job,
        Err(error) => return error.to_string(),
    };
    let dir = tempfile::tempdir().unwrap();
    let (folder, limits) = (Folder::open(dir.path()).unwrap(), Limits::new(1, 1 << 30, 0, 1));
    let ran = local::run(folder, job.plan(), &job, limits, &AtomicBool::new(false), &mut |_| {});
    ran.err().unwrap_or_else(|| panic!("solved: {problem}")).to_string()
}

#[test]
fn none_or_many_is_an_error_that_says_so() {
    let line = "mesh = { box = [1], cells = 30 }";
    let parted = "mesh = { file = 'square.msh', refine = 2 }\nboundary.joint.contact = 0\nboundary.xmin.value = 1";
    let exchange = "variable.a = { diffusion = 1, source = 'b - a', initial = 'x' }\nvariable.b.source = 'a - b";
    let problems = [
        (format!("{line}\nequation.diffusion = '1 + u^2'\nboundary.xmin.flux = 1"), "only fluxes"),
        (format!("{line}\nequation = {{ diffusion = 1, source = '1 + u^2' }}"), "no steady state"),
        (format!("{parted}\nequation = {{ diffusion = 1, initial = 'x' }}"), "many steady states"),
        (format!("{parted}\nequation = {{ diffusion = 1, source = 1 }}"), "no steady state"),
        (format!("{line}\n{exchange}'"), "many steady states"),
        (format!("{line}\n{exchange} + 1'"), "no steady state"),
        (
            format!(
                "{line}\nequation = {{ diffusion = 1, source = '2*exp(u)' }}\nboundary.xmax.value = 0"
            ),
            "no steady state",
        ),
        (
            format!("{line}\nequation = {{ diffusion = 1, source = '2 - u/(1 + u)' }}"),
            "no steady state",
        ),
    ];
    for (problem, words) in problems {
        let message = failure(&problem);
        assert!(
            message.contains(words) && message.contains("time.steady"),
            "{message} for {problem}"
        );
    }
}
