//! The sizes of states whose unknowns are not simply one variable with a uniform capacity.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::vector;
use parapod_system::{Measure, System};

use crate::space::Size;

/// The solution that a state stands for.
fn solution(system: &System, state: &[f64]) -> Vec<f64> {
    let mut u = state[..system.unknowns()].to_vec();
    if let Some(content) = &system.content {
        content.solution(&state[..u.len()], &mut u, &mut vec![0.0; system.unknowns()]);
    }
    u
}

/// That of each variable, in its L2 norm.
fn sizes(system: &System, measure: &Measure, u: &[f64]) -> Vec<Size> {
    let plain = Sparse::on(&system.mass, &measure.plain);
    let by_variable = |value: &dyn Fn(usize) -> f64| {
        let mut sums = vec![0.0; measure.variables];
        measure
            .variable_of
            .iter()
            .enumerate()
            .for_each(|(at, &of)| sums[usize::from(of)] += value(at));
        sums
    };
    let weights = plain.times(&vec![1.0; u.len()]);
    let (volumes, totals) =
        (by_variable(&|at| weights[at]), by_variable(&|at| weights[at] * u[at]));
    let of = |at: usize| usize::from(measure.variable_of[at]);
    let mut rest: Vec<f64> =
        (0..u.len()).map(|at| u[at] - totals[of(at)] / volumes[of(at)]).collect();
    // Squares must neither overflow nor underflow.
    let units = by_variable(&|at| rest[at].abs() + f64::MIN_POSITIVE);
    rest.iter_mut().enumerate().for_each(|(at, value)| *value /= units[of(at)]);
    let image = plain.times(&rest);
    let squares = by_variable(&|at| rest[at] * image[at]);
    let size = |at: usize| {
        let spread = units[at] * squares[at].abs().sqrt();
        Size { norm: spread.hypot(totals[at] / volumes[at].sqrt()), spread }
    };
    (0..measure.variables).filter(|&at| volumes[at] > 0.0).map(size).collect()
}

/// The least norm and the least spread; not finite if any is not.
fn least(sizes: &[Size]) -> Size {
    let least = |figure: fn(&Size) -> f64| {
        let figures = sizes.iter().map(figure);
        figures
            .clone()
            .find(|it| !it.is_finite())
            .unwrap_or_else(|| figures.fold(f64::INFINITY, f64::min))
    };
    Size { norm: least(|size| size.norm), spread: least(|size| size.spread) }
}

pub fn size(system: &System, measure: &Measure, state: &[f64]) -> Size {
    least(&sizes(system, measure, &solution(system, state)))
}

/// The largest error of a variable, scaled so that it is the same share of [`size`] as of the variable's
/// own. No spread counts as less than a `floor` times its norm.
pub fn error(
    system: &System,
    measure: &Measure,
    [state, reference]: [&[f64]; 2],
    floor: f64,
) -> f64 {
    let (state, reference) = (solution(system, state), solution(system, reference));
    let (errors, own) = (
        sizes(system, measure, &vector::difference(&state, &reference)),
        sizes(system, measure, &reference),
    );
    let scale = |size: &Size| size.spread.max(floor * size.norm);
    let whole = scale(&least(&own));
    let scaled = |(error, own): (&Size, &Size)| {
        if whole > 0.0 { error.norm * (whole / scale(own)) } else { error.norm }
    };
    crate::control::largest(errors.iter().zip(&own).map(scaled))
}
