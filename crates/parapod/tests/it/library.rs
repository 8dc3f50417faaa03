//! The library, beyond the examples in its documentation.

use std::sync::atomic::{AtomicBool, Ordering};

use parapod::{ErrorKind, Options, Problem, Stepper, StepperOptions, Verdict};

use crate::support::{Desk, RING, distance};

/// A forced, damped pendulum by the symplectic Euler method, which breaks at the given time.
struct Pendulum(f64);

impl Stepper for Pendulum {
    fn initial(&self) -> Vec<f64> {
        vec![1.0, 0.0]
    }

    fn step(&self, time: f64, step: f64, state: &mut [f64]) {
        let force = if time < self.0 { 0.3 * time.cos() } else { f64::NAN };
        state[1] += step * (force - state[0].sin() - 0.5 * state[1]);
        state[0] += step * state[1];
    }
}

#[test]
fn a_stepper_converges_to_its_own_sequential_solution() {
    let (pendulum, mut options) = (Pendulum(f64::INFINITY), StepperOptions::new(20.0, 6000));
    options.subintervals = 30;
    options.verify = true;
    let trajectory = parapod::parareal(&pendulum, &options).unwrap();
    assert_eq!(trajectory.verdict, Verdict::Converged);
    assert!(trajectory.iterations.len() < 15 && trajectory.iterations[0].error.unwrap() > 1e-6);
    let (mut state, step) = (pendulum.initial(), 20.0 / 6000.0);
    for (n, found) in trajectory.states.iter().enumerate() {
        assert!(distance(found, &state) < 1e-6, "state {n}");
        assert!((trajectory.times[n] - n as f64 / 1.5).abs() < 1e-12);
        (200 * n..200 * (n + 1)).for_each(|i| pendulum.step(i as f64 * step, step, &mut state));
    }
    assert_eq!(trajectory.states.len(), 31);
}

#[test]
fn a_failing_stepper_diverges_and_bad_options_are_refused() {
    let trajectory = parapod::parareal(&Pendulum(7.0), &StepperOptions::new(20.0, 800)).unwrap();
    assert_eq!(trajectory.verdict, Verdict::Diverged);
    assert!(trajectory.states.iter().flatten().all(|value| value.is_finite()));
    for options in [StepperOptions::new(f64::NAN, 10), StepperOptions::new(1.0, 0)] {
        assert_eq!(
            parapod::parareal(&Pendulum(7.0), &options).unwrap_err().kind(),
            ErrorKind::BadInput
        );
    }
}

#[test]
fn a_solve_stopped_while_writing_resumes_and_reads_its_states() {
    let desk = Desk::with(RING);
    let problem = Problem::load(desk.path("p.toml"), &["mesh.cells=20"]).unwrap();
    let (out, options, stop) = (desk.path("out"), Options::default(), AtomicBool::new(false));
    let stopped = parapod::solve_watched(&problem, &out, &options, &stop, |progress| {
        stop.store(progress.activity == "writing results", Ordering::Relaxed);
    });
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Stopped);
    assert_eq!(std::fs::read_dir(&out).unwrap().count(), 1);

    let solution = parapod::solve(&problem, &out, &options).unwrap();
    let states: Vec<_> = (0..solution.times().len()).map(|i| solution.state(i).unwrap()).collect();
    assert_eq!(states, desk.array("out/states.npy"));
    assert_eq!(solution.nodes().unwrap().len(), 20);
    assert!(solution.state(states.len()).is_err());
    let (evidence, written) = (serde_json::json!(solution.evidence()), desk.report("out"));
    for key in ["fine_steps", "error_control", "stretches"] {
        assert_eq!(written.get(key), Some(&evidence[key]), "{key}");
    }
}

#[test]
fn a_state_holds_one_variable_after_another_and_can_start_a_run() {
    let desk = Desk::with(
        "mesh = { box = [1], cells = 2 }\ntime = { end = 1, step = 1 }
         variable.a = { initial = 'x', source = 1 }\nvariable.b = { initial = 10, source = 10 }",
    );
    let solve = |out: &str, overrides: &[&str]| {
        let problem = Problem::load(desk.path("p.toml"), overrides).unwrap();
        parapod::solve(&problem, desk.path(out), &Options::default()).unwrap()
    };
    let first = solve("first", &[]);
    assert_eq!(first.evidence().variables, ["a", "b"]);
    assert!(distance(&first.state(1).unwrap(), &[1.0, 1.5, 2.0, 20.0, 20.0, 20.0]) < 1e-12);
    let again = ["variable.a.initial=first/states.npy", "variable.b.initial=first/states.npy"];
    let state = solve("second", &again).state(1).unwrap();
    assert!(distance(&state, &[2.0, 2.5, 3.0, 30.0, 30.0, 30.0]) < 1e-12);
}

#[test]
fn generated_text_takes_files_from_memory_and_its_errors_name_only_keys() {
    let text =
        r#"{ "system": { "operators": ["A"], "initial": 1 }, "time": { "end": 1, "step": 0.5 } }"#;
    let matrix = "%%MatrixMarket matrix array real general\n1 1\n-2\n";
    let load = |text| {
        let source = parapod::Source::Generated { name: "decay", text };
        parapod::Problem::with_files(source, &[], [("A".to_owned(), matrix.into())])
    };
    let folder = tempfile::tempdir().unwrap();
    let solution = parapod::solve(&load(text).unwrap(), &folder, &Default::default()).unwrap();
    assert_eq!(solution.report().problem, "decay");
    assert!((solution.state(solution.times().len() - 1).unwrap()[0] - 0.25).abs() < 1e-9);
    let wrong = text.replace("0.5", "-1");
    let message = load(&wrong).unwrap_err().to_string();
    assert!(message.starts_with("time.step: "), "{message}");
}
