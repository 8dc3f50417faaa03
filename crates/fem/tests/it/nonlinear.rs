//! Coefficients that depend on the solution.

use parapod_system::System;

use crate::support::*;
use crate::writer::{Format, cube};

const EQUATION: &str =
    "[equation]\nstabilise = true\nreaction = '1 + t*u^2'\nsource = 'x + sin(u*y)'
    diffusion = [['0.01*(1 + u^2)', '0.002*u', 0], [0, '0.02*exp(u)', 0], [0, 0, 0.01]]
    velocity = ['u', '2 - t*u^2', 'x']\n[boundary.xmin]\nvalue = '1 + y*t'";

fn systems() -> [System; 3] {
    let burgers = "[mesh]\nbox = [1]\ncells = 9\nperiodic = true
        [equation]\ndiffusion = '0.01*(1 + u^2)'\nvelocity = ['u']\nstabilise = true";
    [
        discretise(&format!("[mesh]\nbox = [1, 1, 1]\ncells = 4\nperiodic = ['z']\n{EQUATION}")),
        try_on_mesh(&cube(3).write(Format::TEXT_4), EQUATION).unwrap(),
        discretise(burgers),
    ]
    .map(|discretisation| discretisation.assemble(0).unwrap())
}

fn evaluate(system: &System, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut values, mut jacobian) = (vec![0.0; x.len()], vec![0.0; system.mass.nnz()]);
    system.nonlinear.as_ref().unwrap().add(0.4, x, &mut values, Some(&mut jacobian));
    (values, jacobian)
}

#[test]
fn the_jacobian_is_the_derivative() {
    for system in systems() {
        let x = random_state(system.unknowns());
        let direction: Vec<f64> = x.iter().map(|value| (99.0 * value).sin()).collect();
        let [ahead, behind] =
            [1e-6, -1e-6].map(|step| evaluate(&system, &plus(&x, step, &direction)).0);
        let slope: Vec<f64> = plus(&ahead, -1.0, &behind).iter().map(|rise| rise / 2e-6).collect();
        assert_close(&apply(&system.mass, &evaluate(&system, &x).1, &direction), &slope, 1e-7);
    }
}

#[test]
fn sampled_rows_equal_the_full_ones() {
    for system in systems() {
        let x = random_state(system.unknowns());
        let (values, jacobian) = evaluate(&system, &x);
        let rows = [x.len() - 1, 0, 5];
        let mut sample = system.nonlinear.as_ref().unwrap().sample(&rows);
        let local: Vec<f64> = sample.support().iter().map(|&unknown| x[unknown]).collect();
        assert!(local.len() < x.len());
        let (mut found, mut slopes) = ([f64::NAN; 3], vec![f64::NAN; 3 * local.len()]);
        sample.evaluate(0.4, &local, &mut found, &mut slopes);
        assert_close(&found, &rows.map(|row| values[row]), 1e-12);
        let products: Vec<f64> = slopes.chunks(local.len()).map(|row| dot(row, &local)).collect();
        let full = apply(&system.mass, &jacobian, &x);
        assert_close(&products, &rows.map(|row| full[row]), 1e-12);
    }
}

#[test]
fn a_linear_solution_is_exact_and_linear_terms_stay_linear() {
    let u = "(1 + x + 2*y + 4*t)";
    let discretisation = discretise(&format!(
        "[mesh]\nbox = [1, 1]\ncells = 5\n[equation]\ndiffusion = '1 + u'\nvelocity = ['u', 1]
        reaction = 'u'\nsource = '4 - 5 + u + 2 + {u}^2'\ninitial = '{u}'
        [boundary.xmin]\nvalue = '{u}'\n[boundary.xmax]\nflux = '1 + {u}'
        [boundary.ymin]\nvalue = '{u}'\n[boundary.ymax]\nvalue = '{u}'"
    ));
    let system = discretisation.assemble(0).unwrap();
    assert!(discretisation.is_nonlinear() && !system.operator.is_zero() && !system.load.is_zero());
    assert_solves(&system, 4.0);
}
