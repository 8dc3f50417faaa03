//! Simplices that are listed one by one.

use std::ops::Range;

use super::integrand::Integrand;
use super::kernel::{Moment, Task};
use super::{Workspace, states};
use crate::domain::Simplices;

impl Workspace {
    pub(super) fn add_cells(
        &mut self,
        integrand: &Integrand,
        simplices: &Simplices,
        moment: Moment,
        (rows, out): (&Range<usize>, &mut [f64]),
    ) {
        let Self { buffers, lists, values, sums, .. } = self;
        for number in simplices.blocks(Some(rows)) {
            if integrand.vanishes(simplices.bounds(number), moment.t) {
                continue;
            }
            let block = &simplices.block(number, integrand.is_located(), buffers);
            for corner in 0..block.rule.points {
                sums[corner].clear();
                for (place, state) in states(integrand, moment.state) {
                    values[place][corner].clear();
                    values[place][corner].extend(block.dofs.iter().map(|at| state.get(at[corner])));
                }
            }
            let task = Task { integrand, value: &integrand.value, block, moment };
            lists.integrate(task, [0, 1, 2, 3], (values, sums));
            for (corner, sums) in sums[..block.rule.points].iter().enumerate() {
                for (dofs, value) in block.dofs.iter().zip(sums) {
                    if let Some(sum) = out.get_mut((dofs[corner] as usize).wrapping_sub(rows.start))
                    {
                        *sum += value;
                    }
                }
            }
        }
    }
}
