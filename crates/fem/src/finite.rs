//! Refusing a value that is not finite, and saying where it is.

use parapod_problem::{Error, Formula, Point as Arguments, Variable};

/// ` at x = 1, t = 2`, for the variables that some formulas use.
pub(crate) fn whereabouts(formulas: &[&Formula], at: &Arguments) -> String {
    let used =
        Variable::ALL.into_iter().filter(|&name| formulas.iter().any(|f| f.depends_on(name)));
    let values: Vec<String> =
        used.map(|name| format!("{name} = {}", short(at.0[name as usize]))).collect();
    if values.is_empty() { String::new() } else { format!(" at {}", values.join(", ")) }
}

/// A number with at most six digits.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    match rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        true => format!("{rounded}"),
        false => format!("{rounded:e}"),
    }
}

pub(crate) fn finite_at(formula: &Formula, at: &Arguments) -> Result<(), Error> {
    match formula.eval(at).is_finite() {
        true => Ok(()),
        false => Err(formula.error(format!("is not finite{}", whereabouts(&[formula], at)))),
    }
}
