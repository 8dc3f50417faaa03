use std::sync::Arc;

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Accuracy, Clock, Counts, Integrator, Matrix, Scheme, StepError, vector};
use parapod_system::{Family, Grid, System};

use crate::systems::{Variation, lattice, on_threads};

const CLOCK: Clock = Clock { end: 0.24, steps: 12 };
const TIGHT: Accuracy = Accuracy { relative: 1e-13, absolute: 0.0 };
const SCHEMES: [Scheme; 3] = [Scheme::ImplicitEuler, Scheme::CrankNicolson, Scheme::Bdf2];
const SMALL: Grid = Grid { shape: [9, 4, 3], periodic: [true, false, true] };

fn integrate(
    system: System,
    scheme: Scheme,
    clock: Clock,
) -> Result<(Vec<f64>, Counts), StepError> {
    let mut state = system.initial.clone();
    let integrator = Integrator::new(Arc::new(system), clock, scheme, 1, u64::MAX);
    let mut march = integrator.start(&state, 0, true, TIGHT);
    (1..=clock.steps).try_for_each(|step| march.step(step))?;
    march.read(&mut state);
    Ok((state, march.counts()))
}

/// The schemes as textbooks write them, solved by dense LU.
fn dense(system: &System, scheme: Scheme) -> Vec<f64> {
    let (size, dt) = (system.unknowns(), CLOCK.step());
    let full = |values: &[f64]| {
        let mut matrix = Matrix::zeros(size, size);
        system
            .mass
            .triplet_iter()
            .zip(values)
            .for_each(|((i, j, _), value)| matrix[(i, j)] = *value);
        matrix
    };
    let mass = full(system.mass.values());
    let operator = |step| full(&system.operator.at(CLOCK.time(step), system.mass.nnz()));
    let at = |family: &Family, step| Matrix::column(family.at(CLOCK.time(step), size));
    let mut states = vec![Matrix::column(system.initial.clone())];
    for step in 1..=CLOCK.steps {
        let (lead, past, theta): (f64, &[f64], f64) = match scheme {
            Scheme::Bdf2 if step > 1 => (1.5, &[2.0, -0.5], 1.0),
            Scheme::CrankNicolson => (1.0, &[1.0], 0.5),
            _ => (1.0, &[1.0], 1.0),
        };
        let (mut left, mut right) = (Matrix::zeros(size, size), Matrix::zeros(size, 1));
        left.add_scaled(lead, &mass);
        left.add_scaled(theta * dt, &operator(step));
        right.add_scaled(-lead, &at(&system.lift, step));
        for (age, &weight) in past.iter().enumerate() {
            right.add_scaled(weight, &mass.times(&states[step - 1 - age]));
            right.add_scaled(weight, &at(&system.lift, step - 1 - age));
        }
        right.add_scaled(theta * dt, &at(&system.load, step));
        right.add_scaled((1.0 - theta) * dt, &at(&system.load, step - 1));
        right.add_scaled((theta - 1.0) * dt, &operator(step - 1).times(&states[step - 1]));
        states.push(left.solve(right));
    }
    states.pop().unwrap().data
}

fn distance(state: &[f64], exact: &[f64]) -> f64 {
    vector::norm(&vector::difference(state, exact)) / vector::norm(exact)
}

fn check(system: System, scheme: Scheme) -> Counts {
    let (exact, grid) = (dense(&system, scheme), system.grid);
    let (state, counts) = integrate(system, scheme, CLOCK).unwrap();
    let error = distance(&state, &exact);
    assert!(error < 1e-11, "{error:e} with {scheme:?} on {grid:?}: {counts:?}");
    counts
}

#[test]
fn the_fast_route_solves_every_shape_of_matrix() {
    let grids = [
        SMALL,
        Grid { shape: [8, 2, 5], periodic: [true; 3] },
        Grid { shape: [123, 1, 1], periodic: [false; 3] },
        Grid { shape: [7, 12, 1], periodic: [false, true, false] },
        Grid { shape: [2, 9, 8], periodic: [true; 3] },
    ];
    for (grid, scheme) in grids.into_iter().flat_map(|grid| SCHEMES.map(|scheme| (grid, scheme))) {
        for variation in [Variation::Constant, Variation::Additive, Variation::Arbitrary] {
            assert_eq!(check(lattice(grid, variation, 0.5), scheme).fast_steps, CLOCK.steps);
        }
        let unstructured = System { grid: None, ..lattice(grid, Variation::Arbitrary, 0.5) };
        assert_eq!(check(unstructured, scheme).fast_steps, CLOCK.steps);
    }
}

#[test]
fn advection_of_a_cell_in_a_step_stays_on_the_fast_route() {
    let grid = Grid { shape: [16, 3, 3], periodic: [true; 3] };
    let mut system = lattice(grid, Variation::Constant, 0.5);
    system.operator.weights = Some(Box::new(|_, weights| weights[0] = 60.0));
    let counts = check(system, Scheme::ImplicitEuler);
    assert_eq!(counts.fast_steps, CLOCK.steps, "{counts:?}");
}

#[test]
fn stiff_steps_take_the_robust_route_and_keep_their_factors() {
    for scheme in SCHEMES {
        let counts = check(lattice(SMALL, Variation::Arbitrary, 2e4), scheme);
        assert_eq!(counts.robust_steps, CLOCK.steps);
        assert!(counts.factorisations <= 2, "{counts:?}");
    }
    let mut steady = lattice(SMALL, Variation::Constant, 2e4);
    (steady.operator.terms, steady.operator.weights) = (Vec::new(), None);
    assert_eq!(check(steady, Scheme::ImplicitEuler).factorisations, 1);
}

#[test]
fn an_operator_that_does_not_separate_is_reassembled() {
    let mut system = lattice(SMALL, Variation::Arbitrary, 0.5);
    let term = system.operator.terms[0].clone();
    system.operator.remainder = Some(Box::new(move |t, out| {
        for (at, (out, value)) in out.iter_mut().zip(&term).enumerate() {
            *out += value * (t * at as f64).sin();
        }
    }));
    assert_eq!(check(system, Scheme::CrankNicolson).robust_steps, CLOCK.steps);
}

#[test]
fn a_step_that_sweeps_cannot_solve_moves_to_the_robust_route() {
    for scheme in SCHEMES {
        let mut system = lattice(SMALL, Variation::Arbitrary, 0.5);
        // The pulses cancel in the mean, so the first steps look harmless.
        let pulse = |t: f64| if (t - CLOCK.time(6)).abs() < 1e-9 { -4e3 } else { 0.0 };
        let opposite = move |t: f64| pulse(t) - pulse(t - CLOCK.step());
        system.operator.weights = Some(Box::new(move |t, weights| weights[0] = opposite(t) * 5.0));
        let counts = check(system, scheme);
        assert!(counts.robust_steps > 0, "{counts:?}");
    }
}

#[test]
fn states_of_any_magnitude_keep_their_digits() {
    let unforced = |scale: f64, diffusion| {
        let mut system = lattice(SMALL, Variation::Additive, diffusion);
        (system.load, system.lift) = Default::default();
        system.initial.iter_mut().for_each(|value| *value *= scale);
        let state = integrate(system, Scheme::ImplicitEuler, CLOCK).unwrap().0;
        state.iter().map(|value| value / scale).collect::<Vec<_>>()
    };
    for (scale, diffusion) in [(1e-200, 0.5), (1e200, 0.5), (1e-200, 2e3), (1e200, 2e3)] {
        assert!(distance(&unforced(scale, diffusion), &unforced(1.0, diffusion)) < 1e-11);
    }
}

#[test]
fn overflow_is_an_error() {
    let mut system = lattice(SMALL, Variation::Constant, 0.5);
    system.load.weights = Some(Box::new(|t, weights| weights[0] = (1e4 * t).exp()));
    assert!(integrate(system, Scheme::ImplicitEuler, CLOCK).is_err());
}

#[test]
fn threads_change_no_bit() {
    let grid = Grid { shape: [24, 24, 20], periodic: [true; 3] };
    for (structured, diffusion) in [(true, 0.5), (false, 0.5), (true, 3e3)] {
        let solve = |threads| {
            let system = lattice(grid, Variation::Additive, diffusion);
            let system = System { grid: structured.then_some(grid), ..system };
            let clock = Clock { end: 0.06, steps: 3 };
            on_threads(threads, || integrate(system, Scheme::Bdf2, clock).unwrap())
        };
        assert!(solve(1) == solve(3));
    }
}

#[test]
fn extrapolation_leaves_few_sweeps_for_a_smooth_solution() {
    let clock = Clock { end: 1.0, steps: 200 };
    let counts = integrate(lattice(SMALL, Variation::Additive, 0.1), Scheme::ImplicitEuler, clock)
        .unwrap()
        .1;
    assert!(counts.sweeps < 6 * clock.steps && counts.residuals < clock.steps + 10, "{counts:?}");
}

#[test]
fn an_indefinite_matrix_with_a_positive_diagonal_is_told_from_a_mass_matrix() {
    let system = lattice(SMALL, Variation::Constant, 1.0);
    assert_eq!(Sparse::from(&system.mass).is_positive_definite(u64::MAX), Some(true));
    let entries = system.mass.triplet_iter().map(|(i, j, _)| if i == j { 1.0 } else { 0.3 });
    let entries: Vec<f64> = entries.collect();
    assert_eq!(Sparse::on(&system.mass, &entries).is_positive_definite(u64::MAX), Some(false));
    assert_eq!(Sparse::on(&system.mass, &entries).is_positive_definite(1000), None);
}
