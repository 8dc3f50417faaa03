//! Problems from text, and just enough linear algebra to step them.

use std::sync::Arc;

use parapod_fem::Discretisation;
use parapod_problem::{Bundle, Error, Problem};
use parapod_system::{Csr, System};

pub const MEMORY: u64 = 1 << 32;

/// A problem with ten steps up to time one, unless it says otherwise.
pub fn try_with_files(text: &str, files: &[(&str, &[u8])]) -> Result<Discretisation, Error> {
    let time = if text.contains("[time]") { "" } else { "\n[time]\nend = 1\nstep = 0.1" };
    let files = files.iter().map(|(name, bytes)| (name.to_string(), bytes.to_vec()));
    let bundle = Bundle::new("test.toml", format!("{text}{time}"), Vec::new(), files);
    Discretisation::new(Arc::new(Problem::parse(&bundle)?), MEMORY)
}

pub fn discretise(text: &str) -> Discretisation {
    try_with_files(text, &[]).unwrap()
}

/// `rest` follows the `file` key of `[mesh]`.
pub fn try_on_mesh(mesh: &[u8], rest: &str) -> Result<Discretisation, Error> {
    let equation = if rest.contains("[equation]") { "" } else { "\n[equation]\ndiffusion = 1" };
    try_with_files(&format!("[mesh]\nfile = 'part.msh'\n{rest}{equation}"), &[("part.msh", mesh)])
}

#[track_caller]
pub fn assert_refused(result: Result<Discretisation, Error>, expected: &[&str]) {
    let error =
        result.and_then(|accepted| accepted.assemble(0)).err().expect("a refusal").to_string();
    assert!(expected.iter().all(|part| error.contains(part)), "{error} lacks one of {expected:?}");
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().fold(0.0_f64, |most, value| most.max(value.abs()));
    for (index, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance * scale,
            "{found} is not {expected} at {index}"
        );
    }
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

/// The product of `values` on a pattern with a vector.
pub fn apply(pattern: &Csr, values: &[f64], x: &[f64]) -> Vec<f64> {
    let columns = pattern.col_indices();
    let row = |ends: &[usize]| (ends[0]..ends[1]).map(|at| values[at] * x[columns[at]]).sum();
    pattern.row_offsets().windows(2).map(row).collect()
}

/// `K(t) x + N(t, x) - load(t)`.
pub fn residual(system: &System, t: f64, x: &[f64]) -> Vec<f64> {
    let product = apply(&system.mass, &system.operator.at(t, system.mass.nnz()), x);
    let mut residual = plus(&product, -1.0, &system.load.at(t, x.len()));
    system.nonlinear.iter().for_each(|terms| terms.add(t, x, &mut residual, None));
    residual
}

/// The state after implicit Euler steps of a linear system, each solved by minimal residuals.
pub fn march(system: &System, end: f64, steps: usize) -> Vec<f64> {
    let (mass, dt, mut x) = (&system.mass, end / steps as f64, system.initial.clone());
    for step in 1..=steps {
        let t = step as f64 * dt;
        let matrix = plus(mass.values(), dt, &system.operator.at(t, mass.nnz()));
        let lifted = plus(&system.lift.at(t - dt, x.len()), -1.0, &system.lift.at(t, x.len()));
        let mut rest = plus(&lifted, -dt, &residual(system, t, &x));
        let goal = 1e-14 * dot(&rest, &rest);
        let mut directions: Vec<[Vec<f64>; 2]> = Vec::new();
        while dot(&rest, &rest) > goal {
            let (mut direction, mut image) = (rest.clone(), apply(mass, &matrix, &rest));
            for [earlier, its_image] in &directions {
                let overlap = -dot(&image, its_image) / dot(its_image, its_image);
                (direction, image) =
                    (plus(&direction, overlap, earlier), plus(&image, overlap, its_image));
            }
            let length = dot(&rest, &image) / dot(&image, &image);
            (x, rest) = (plus(&x, length, &direction), plus(&rest, -length, &image));
            directions.push([direction, image]);
        }
    }
    x
}

pub fn observe(system: &System, t: f64, x: &[f64]) -> Vec<f64> {
    let observer = system.observer.as_ref().unwrap();
    let mut values = vec![f64::NAN; observer.names().len()];
    observer.observe(t, x, &mut values);
    values
}

/// The quantities by way of the observer's forms.
pub fn observe_forms(system: &System, t: f64, centre: f64, x: &[f64]) -> Vec<f64> {
    let observer = system.observer.as_ref().unwrap();
    let forms = observer.forms().expect("the quantities have forms");
    let v: Vec<f64> = x.iter().map(|value| value - centre).collect();
    let square = |matrix: &Vec<f64>| dot(&v, &apply(&system.mass, matrix, &v));
    let quadratic: Vec<f64> = forms.matrices.iter().map(square).collect();
    let linear: Vec<f64> = forms.vectors.iter().map(|vector| dot(vector, &v)).collect();
    let mut values = vec![f64::NAN; observer.names().len()];
    observer.observe_forms(t, centre, &quadratic, &linear, &mut values);
    values
}

pub fn measure(discretisation: &Discretisation) -> f64 {
    discretisation.assemble(0).unwrap().mass.values().iter().sum()
}

pub fn random_state(len: usize) -> Vec<f64> {
    let mut generator = fastrand::Rng::with_seed(7);
    (0..len).map(|_| generator.f64() + 0.5).collect()
}

/// Checks that `initial + t * rate`, which P1 elements can represent, solves the system exactly.
#[track_caller]
pub fn assert_solves(system: &System, rate: f64) {
    let (len, t) = (system.unknowns(), 0.3);
    let x = plus(&system.initial, t * rate, &vec![1.0; len]);
    let lifted = plus(&system.lift.at(1.0, len), -1.0, &system.lift.at(0.0, len));
    let change = plus(&lifted, rate, &apply(&system.mass, system.mass.values(), &vec![1.0; len]));
    assert_close(&plus(&vec![0.0; len], -1.0, &residual(system, t, &x)), &change, 1e-10);
}
