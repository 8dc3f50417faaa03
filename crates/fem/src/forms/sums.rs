//! Integrands as sums over as few linear and quadratic forms as possible.

use parapod_problem::{Formula, TimeGrid};

use super::assemble::Moment;
use super::terms::Term;
use crate::polynomial::{is_quadratic, taylor};
use crate::time::{Separated, first_excess};

/// The forms that the integrands share, by their degree in the solution.
#[derive(Default)]
pub(super) struct Needed {
    pub constants: Vec<Moment>,
    pub linear: Vec<Moment>,
    /// Combinations, each scaled so that its first factor is one.
    pub quadratic: Vec<Vec<(f64, Moment)>>,
}

/// An integral: for each degree, indices into [`Needed`] with their factors. The factors are
/// formulas in `t` and in `u`, which stands for the centre.
pub(super) type Sum = [Vec<(usize, Formula)>; 3];

fn index_of<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|old| *old == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl Needed {
    /// Notes what an integrand needs; `None` unless it is at most quadratic.
    pub fn add(&mut self, terms: &[Term], grid: TimeGrid) -> Option<Sum> {
        let (mut sum, mut quadratic) = (Sum::default(), Vec::new());
        for Term { space, rest } in terms {
            is_quadratic(rest).then_some(())?;
            for (i, j, factor) in taylor(rest) {
                let moment = Moment { space: space.clone(), fields: (i, j) };
                match (i, j) {
                    (0, 0) => sum[0].push((index_of(&mut self.constants, moment), factor)),
                    (0, _) => sum[1].push((index_of(&mut self.linear, moment), factor)),
                    _ => quadratic.push((factor, moment)),
                }
            }
        }
        // A factor such as `1/t` cannot be compared with others, and keeps a matrix to itself.
        let (finite, singular): (Vec<_>, Vec<_>) = quadratic
            .into_iter()
            .partition(|(factor, _)| first_excess(factor, grid, f64::MAX).is_none());
        let singular = singular.into_iter().map(|(factor, moment)| (factor, vec![(1.0, moment)]));
        for (weight, mut moments) in Separated::new(grid, finite).0.into_iter().chain(singular) {
            let Some(&(scale, _)) = moments.first() else { continue };
            moments.iter_mut().for_each(|(factor, _)| *factor /= scale);
            let factor = &Formula::constant(scale) * &weight;
            sum[2].push((index_of(&mut self.quadratic, moments), factor));
        }
        Some(sum)
    }
}
