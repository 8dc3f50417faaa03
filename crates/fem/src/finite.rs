//! Refusing a value that is not finite, and saying where it is.

use parapod_problem::{Error, Formula, Point as Arguments, Variable};

/// ` at x = 1, t = 2`, for the variables that some formulas use. `own` is the name of `u`.
pub(crate) fn whereabouts(formulas: &[&Formula], at: &Arguments, own: &str) -> String {
    // A field depends on whatever coordinates the mesh has.
    let is_in_field = |formula: &Formula, name: Variable| {
        let is_given = name == Variable::X || name.index() < 3 && at.0[name.index()] != 0.0;
        is_given && formula.depends_on_fields()
    };
    let is_used =
        |&name: &Variable| formulas.iter().any(|f| f.depends_on(name) || is_in_field(f, name));
    let value = |name: Variable| {
        format!(
            "{} = {}",
            if name == Variable::U { own } else { name.name() },
            short(at.0[name.index()])
        )
    };
    let values: Vec<String> = Variable::ALL.into_iter().filter(is_used).map(value).collect();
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
    finite_for(formula, at, "u")
}

/// The same, where `u` has another name.
pub(crate) fn finite_for(formula: &Formula, at: &Arguments, own: &str) -> Result<(), Error> {
    match formula.eval(at).is_finite() {
        true => Ok(()),
        false => Err(formula.error(format!("is not finite{}", whereabouts(&[formula], at, own)))),
    }
}
