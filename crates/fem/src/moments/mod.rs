//! The integrals of products of two of `1, u, ux, uy, uz`, from which every quadratic integral
//! follows. They need no matrix, and a large mean of `u` costs them no digits.

mod bricks;
mod table;

use std::ops::Range;

use self::table::{Moments, added};
use crate::domain::{Domain, Simplices};
use crate::geometry::{Rule, dot, total};
use crate::lanes::{Lanes, widened};
use crate::numbering::State;
use crate::parallel;

/// The most unknowns and listed cells that one thread sums at a time.
const PIECE_UNKNOWNS: usize = 16_384;
const PIECE_CELLS: usize = 4096;

/// The mean of the unknowns, and the moments about that centre over some cells. They are summed on
/// the caller's threads, in pieces that depend on the mesh alone.
pub(crate) fn moments(domains: &[Domain], state: State) -> (f64, Moments) {
    let centre = mean(state.free);
    let over = |domain: &Domain| match domain {
        Domain::Listed(cells) => {
            let work = |piece| on_cells(cells, piece, state, centre);
            parallel::sum(0..cells.dofs.len(), PIECE_CELLS, &work, added)
        }
        Domain::Lattice(lattice, numbering) => {
            bricks::moments(lattice, &numbering.dof_of_node, state, centre)
        }
    };
    (centre, domains.iter().map(over).fold(Moments::default(), added))
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    let add_up = |piece: Range<usize>| widened!(sum_of(&values[piece]));
    parallel::sum(0..values.len(), PIECE_UNKNOWNS, &add_up, |a, b| a + b)
        / values.len().max(1) as f64
}

#[inline(always)]
fn sum_of(values: &[f64]) -> f64 {
    let ((whole, rest), mut sums) = (values.as_chunks::<16>(), Lanes::ZERO);
    for &values in whole {
        sums = sums + Lanes(values);
    }
    sums.0.iter().chain(rest).sum()
}

fn on_cells(cells: &Simplices, piece: Range<usize>, state: State, centre: f64) -> Moments {
    let (corners, rule, mut sums) = (cells.corners, Rule::new(cells.corners), Moments::default());
    for (dofs, shape) in cells.dofs[piece.clone()].iter().zip(&cells.shapes[piece]) {
        let u = [0, 1, 2, 3].map(|a| if a < corners { state.get(dofs[a]) - centre } else { 0.0 });
        let ([ux, uy, uz], mean) = (shape.gradient(u), rule.weight * total(u));
        let means = [1.0, mean, ux, uy, uz];
        for i in 0..5 {
            (i..5).for_each(|j| sums[i][j] += shape.measure * means[i] * means[j]);
        }
        // The variance of u within the cell.
        sums[1][1] +=
            shape.measure * (rule.weight * dot(u, u) - mean * mean) / (corners + 1) as f64;
    }
    sums
}
