//! The routes that steps take on real meshes: their answers, and the work that they count.

use std::sync::Arc;

use parapod_dense::{Pattern, SparseFactors};
use parapod_engine::{Job, Settings};
use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Accuracy, Clock, Counts, Integrator, Scheme, StepError, vector};
use parapod_system::System;

use crate::support::{problem, solve, solve_with, verify};

const CLOCK: Clock = Clock { end: 0.6, steps: 60 };
const ALLOWED: f64 = 1e-9;

/// Two materials, and inputs that jump about from step to step.
const HEAT: &str = "[mesh]\nbox = [1, 1, 1]\ncells = 15
    [equation]\ndiffusion = 'if(abs(y - 0.5) < 0.2 && x > 0.2, 1000, 10)'
    [boundary.xmin]\ntransfer = 10\nambient = 'sin(1e5*t^2)'
    [boundary.xmax]\nflux = '50*cos(3e5*t^2)'";
const PLANE: &str = "[mesh]\nbox = [1, 1]\ncells = 60\n[equation]";

fn assemble(text: &str) -> Arc<System> {
    let bundle = problem(&format!("{text}\n[time]\nend = 0.6\nstep = 0.01"), "");
    let job = Job::new(bundle, Settings::default()).unwrap_or_else(|error| panic!("{error}"));
    Arc::new(job.discretisation().assemble(0).unwrap())
}

/// The state before and after each implicit Euler step.
fn march(system: &Arc<System>, memory: u64) -> Result<(Vec<Vec<f64>>, Counts), StepError> {
    let integrator = Integrator::new(system.clone(), CLOCK, Scheme::ImplicitEuler, 1, memory);
    let accuracy = Accuracy { relative: ALLOWED, absolute: 0.0 };
    let mut march = integrator.start(&system.initial, 0, true, accuracy);
    let mut states = vec![system.initial.clone(); CLOCK.steps + 1];
    for (step, state) in states.iter_mut().enumerate().skip(1) {
        march.step(step)?;
        march.read(state);
    }
    Ok((states, march.counts()))
}

/// What one iteration of Newton's method with a direct solver would still change in a step.
fn error_of_step(system: &System, step: usize, old: &[f64], new: &[f64]) -> f64 {
    let (t, dt, mass) = (CLOCK.time(step), CLOCK.step(), &system.mass);
    let mut jacobian = system.operator.at(t, mass.nnz());
    let (mut rate, mut residual) = (vec![0.0; new.len()], vec![0.0; new.len()]);
    Sparse::on(mass, &jacobian).apply(new, &mut rate);
    vector::add_scaled(&mut rate, -1.0, &system.load.at(t, new.len()));
    system.nonlinear.iter().for_each(|term| term.add(t, new, &mut rate, Some(&mut jacobian)));
    Sparse::from(mass).apply(&vector::difference(new, old), &mut residual);
    vector::add_scaled(&mut residual, dt, &rate);
    jacobian.iter_mut().zip(mass.values()).for_each(|(entry, mass)| *entry = mass + dt * *entry);
    let pattern = Pattern { offsets: mass.row_offsets(), columns: mass.col_indices() };
    let is_symmetric = Sparse::on(mass, &jacobian).is_symmetric();
    let factors = SparseFactors::new(pattern, &jacobian, is_symmetric, u64::MAX);
    factors.unwrap().solve(&mut residual, &mut Vec::new());
    let mean = new.iter().sum::<f64>() / new.len() as f64;
    vector::norm(&residual) / vector::norm(&vector::difference(new, &vec![mean; new.len()]))
}

/// The counts of a march, some of whose steps are checked.
#[track_caller]
fn checked(text: &str) -> Counts {
    let system = assemble(text);
    let (states, counts) = march(&system, u64::MAX).unwrap();
    for step in [1, 2, 20, 31, 32, 33, 60] {
        let error = error_of_step(&system, step, &states[step - 1], &states[step]);
        assert!(error <= 2.0 * ALLOWED, "{error:e} in step {step}: {counts:?}");
    }
    counts
}

/// Against a run with a far tighter tolerance.
fn largest_error(text: &str) -> f64 {
    let [usual, tight] = ["", "parareal.tolerance=1e-12"].map(|set| solve(problem(text, set)));
    let errors = usual.states.iter().zip(&tight.states).map(|((_, usual), (_, tight))| {
        vector::norm(&vector::difference(usual, tight)) / vector::norm(tight)
    });
    errors.fold(0.0, f64::max)
}

#[test]
fn stiff_heat_takes_one_hierarchy_and_learns_its_inputs() {
    let counts = checked(HEAT);
    assert_eq!((counts.robust_steps, counts.hierarchies, counts.factorisations), (60, 1, 0));
    assert!(counts.iterations <= 100, "{counts:?}");
}

#[test]
fn a_stiff_operator_that_drifts_keeps_its_hierarchy_for_many_steps() {
    let counts = checked(&HEAT.replace("1000, 10)", "1000, 10)*(1 + t)"));
    assert!(counts.hierarchies <= 4 && counts.factorisations == 0, "{counts:?}");
}

#[test]
fn a_state_that_collapses_under_an_extreme_anisotropy_stays_accurate() {
    let [along, across] = ["'(1 + t)*(1e-3 + 1e7)'", "'-(1 + t)*1e7'"];
    let text = format!(
        "{PLANE}\ndiffusion = [[{along}, {across}], [{across}, {along}]]\ninitial = 'x*y'
        source = '1 + sin(5*t)*x'\n[boundary.xmin]\nvalue = 0\n[time]\nend = 1\nstep = 0.05
        [parareal]\nmethod = 'sequential'"
    );
    assert!(largest_error(&text) <= 1e-7);
}

#[test]
fn a_mild_reaction_needs_no_jacobian() {
    let counts = checked(&format!(
        "{PLANE}\ndiffusion = 1e-3\nsource = 'u*(1 - u)'\ninitial = '0.5*exp(-9*(x^2 + y^2))'"
    ));
    assert_eq!((counts.fast_steps, counts.jacobians, counts.factorisations), (60, 0, 0));
    assert!(counts.evaluations <= 90, "{counts:?}");
}

#[test]
fn a_conductivity_in_u_keeps_its_jacobian_for_many_steps() {
    let heated = "source = 'exp(-20*((x - 0.3)^2 + (y - 0.4)^2))'";
    let [mild, stiff] = ["0.1*(1 + 4*u^2)", "1 + 100*u^2"]
        .map(|diffusion| checked(&format!("{PLANE}\ndiffusion = '{diffusion}'\n{heated}")));
    assert!(mild.jacobians == 0 && mild.evaluations <= 140, "{mild:?}");
    assert!((1..=10).contains(&stiff.jacobians) && stiff.evaluations <= 240, "{stiff:?}");
}

#[test]
fn a_kept_jacobian_does_not_outlive_a_stiff_reaction() {
    for switch in ["t < 0.305", "t > 0.305"] {
        let counts = checked(&format!(
            "{PLANE}\ndiffusion = 0.5\ninitial = 'x'
            source = '1e-4*cos(3*y) - 1e7*({switch})*(u - x)*(1 + u^2)'"
        ));
        assert!(counts.jacobians <= 12, "{counts:?}");
    }
}

/// Each has 200 steps on a line, with a stiff term that holds the solution back and then lets it go.
#[test]
fn a_jacobian_hides_no_error_where_a_stiff_term_has_gone() {
    let rough = "source = '1e-4*(x < 0.3) + (x > 0.6)*sin(1e4*t^2)'";
    for terms in [
        format!("{rough}\nreaction = '1e8*(t < 0.1)*(x < 0.4)*(1 + u^2)'"),
        format!(
            "{}\nreaction = '3e2*(t < 0.1)*(x < 0.4)*(1 + u^2)'",
            rough.replace("1e-4", "2e-5")
        ),
        "source = '-1e7*min(u, 0) + (x > 0.6)*sign(sin(100*t))'".into(),
        "source = '-1e8*min(u, 0) + 1e-4*(x < 0.3)*sign(t - 0.1) + (x > 0.6)*sin(100*t)'".into(),
    ] {
        let text = format!(
            "[mesh]\nbox = [1]\ncells = 50\n[equation]\ndiffusion = 1e-6\ninitial = '2*(x > 0.6)'
            {terms}\n[time]\nend = 1\nstep = 0.005\n[parareal]\nmethod = 'sequential'
            subintervals = 1"
        );
        let error = largest_error(&text);
        assert!(error <= 5e-7, "{error:e} with {terms}");
    }
}

#[test]
fn factors_that_would_not_fit_are_not_attempted() {
    let stiff = assemble(&format!("{PLANE}\ndiffusion = 100\nsource = 'x*sin(40*t)'"));
    let [(direct, with), (iterated, without)] =
        [u64::MAX, 10_000].map(|memory| march(&stiff, memory).unwrap());
    assert_eq!((with.factorisations, without.factorisations, without.hierarchies), (1, 0, 1));
    let distance = vector::norm(&vector::difference(&direct[60], &iterated[60]));
    assert!(distance <= 60.0 * ALLOWED * vector::norm(&direct[60]), "{distance:e}");

    // No iteration solves a Helmholtz equation of many wavelengths.
    let waves = assemble(&format!("{PLANE}\ndiffusion = 1\nreaction = -9000\ninitial = 'x*y'"));
    assert_eq!(march(&waves, 10_000).err(), Some(StepError::TooLarge));
}

#[test]
fn threads_change_no_bit_on_any_route() {
    let cube = "[mesh]\nbox = [1, 1, 1]\ncells = 26\n[equation]\ninitial = 'x*y'";
    for terms in [
        "diffusion = '1 + 99*(y > 0.5)'",
        "diffusion = '1 + u^2'",
        "diffusion = 1e-3\nsource = 'u*(1 - u) + exp(-((x - t)^2 + (y - t)^2 + z^2)/0.01)'",
    ] {
        let text = format!(
            "{cube}\n{terms}\n[time]\nend = 0.06\nstep = 0.01\n[parareal]\nmethod = 'sequential'
            subintervals = 1\n[output.integrals]\nslope = 'ux^2 + u^2'\nother = 'sin(u*x)'"
        );
        let [one, three] =
            [1, 3].map(|cores| solve_with(problem(&text, ""), Settings::default(), cores));
        assert!(one.states == three.states && one.series == three.series, "{terms}");
    }
}

#[test]
fn a_sequential_task_of_several_subintervals_saves_each() {
    let text = format!(
        "{PLANE}\ndiffusion = 0.05\nsource = 'sin(3*x + 5*t*y)'\n[output.probes]\np = [0.3, 0.3]
        [time]\nend = 0.6\nstep = 0.01\nscheme = 'bdf2'\n[parareal]\nmethod = 'sequential'
        subintervals = 4\nsnapshot_every = 5"
    );
    let (system, solved) =
        (assemble(text.split("[time]").next().unwrap()), solve(problem(&text, "")));
    let integrator = Integrator::new(system.clone(), CLOCK, Scheme::Bdf2, 1, u64::MAX);
    let accuracy = Accuracy { relative: 1e-12, absolute: 0.0 };
    let (mut march, mut state) =
        (integrator.start(&system.initial, 0, true, accuracy), system.initial.clone());
    assert_eq!(solved.states.iter().map(|each| each.0).collect::<Vec<_>>(), [0, 15, 30, 45, 60]);
    for (to, saved) in &solved.states[1..] {
        (to - 14..=*to).for_each(|step| march.step(step).unwrap());
        march.read(&mut state);
        assert!(vector::norm(&vector::difference(saved, &state)) <= 1e-7 * vector::norm(&state));
    }
    let verified = verify(problem(&text, "parareal.method=coarse-mesh"));
    assert!(*verified.errors().last().unwrap() <= 1e-6);
    assert_eq!(verified.series.len(), solved.series.len());
}
