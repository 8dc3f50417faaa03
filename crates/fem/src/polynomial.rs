//! Formulas that are polynomials in `u` and its gradient.

use parapod_problem::{Formula, Variable};

const FIELDS: [Variable; 4] = [Variable::U, Variable::Ux, Variable::Uy, Variable::Uz];

/// Parameters that use each other can describe a tree far larger than its text.
const MOST_VISITS: usize = 500;

/// Whether `u` or its gradient occurs.
pub(crate) fn has_fields(formula: &Formula) -> bool {
    FIELDS.iter().any(|&field| formula.depends_on(field))
}

/// Whether a formula is written as a short polynomial of degree two or less.
pub(crate) fn is_quadratic(formula: &Formula) -> bool {
    let mut visits = MOST_VISITS;
    degree(formula, &mut visits).is_some_and(|degree| degree <= 2)
}

/// A bound on the degree.
fn degree(formula: &Formula, visits: &mut usize) -> Option<usize> {
    if !has_fields(formula) {
        return Some(0);
    }
    *visits = visits.checked_sub(1)?;
    match &formula.operands()[..] {
        [] => Some(1),
        [a] if *formula == -a => degree(a, visits),
        [a, b] if *formula == a + b || *formula == a - b => {
            Some(degree(a, visits)?.max(degree(b, visits)?))
        }
        [a, b] if *formula == a * b => Some(degree(a, visits)? + degree(b, visits)?),
        [a, b] if *formula == a / b && !has_fields(b) => degree(a, visits),
        [condition, a, b] if !has_fields(condition) => {
            Some(degree(a, visits)?.max(degree(b, visits)?))
        }
        _ => None,
    }
}

/// The Taylor coefficients of a quadratic about a constant solution, without those that are zero.
/// `(i, j, factor)`, with `i <= j`, multiplies two of `1, u - centre, ux, uy, uz`. In a factor, `u`
/// stands for the centre.
pub(crate) fn taylor(quadratic: &Formula) -> Vec<(usize, usize, Formula)> {
    let derive = |formula: &Formula, field: usize| match field {
        0 => formula.clone(),
        _ => formula.derivative(FIELDS[field - 1]),
    };
    let factors = (0..5).flat_map(|i| (i..5).map(move |j| (i, j))).filter_map(|(i, j)| {
        let share = Formula::constant(if i == j && i > 0 { 0.5 } else { 1.0 });
        let at_rest =
            Variable::GRADIENT.iter().fold(derive(&derive(quadratic, i), j), |factor, &slope| {
                factor.substitute(slope, &Formula::constant(0.0))
            });
        (!at_rest.is_zero()).then(|| (i, j, &share * &at_rest))
    });
    factors.collect()
}
