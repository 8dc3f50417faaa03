//! Formulas that are polynomials in `u` and its gradient.

use parapod_problem::{Formula, Variable};

/// Parameters that use each other can describe a tree far larger than its text.
const MOST_VISITS: usize = 500;

/// Whether a formula is written as a short polynomial of degree two or less.
pub(crate) fn is_quadratic(formula: &Formula) -> bool {
    degree(formula, &mut { MOST_VISITS }).is_some_and(|degree| degree <= 2)
}

/// The same for degree one.
pub(crate) fn is_affine(formula: &Formula) -> bool {
    degree(formula, &mut { MOST_VISITS }) == Some(1)
}

/// A bound on the degree.
fn degree(formula: &Formula, visits: &mut usize) -> Option<usize> {
    if !formula.depends_on_solution() {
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
        [a, b] if *formula == a / b && !b.depends_on_solution() => degree(a, visits),
        [condition, a, b] if !condition.depends_on_solution() => {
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
        _ => formula.derivative(Variable::SOLUTION[field - 1]),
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
