//! The values along lines of a box, read and added to without an index for each.

use std::ops::Range;

use crate::lattice::{Index, Lattice};
use crate::numbering::State;

/// Some points that follow each other along x.
pub(crate) struct Line<'a> {
    /// Those of all points but the last, which may be the periodic twin of another.
    dofs: &'a [u32],
    last: u32,
}

impl<'a> Line<'a> {
    /// `len` points from `first` on; two at least.
    #[inline(always)]
    pub fn new(lattice: &Lattice, dof_of_node: &'a [u32], first: Index, len: usize) -> Self {
        let all = &dof_of_node[lattice.node([0, first[1], first[2]])..];
        let end = first[0] + len - 1;
        Self { dofs: &all[first[0]..end], last: all[lattice.wrap(0, end)] }
    }

    /// Between its ends a line is all unknowns, in order, or all prescribed.
    #[inline(always)]
    fn inner(&self) -> Range<usize> {
        let first = self.dofs.get(1).map_or(0, |&dof| dof as usize);
        first..first + self.dofs.len() - 1
    }

    /// Overwrites the start of `out`.
    #[inline(always)]
    pub fn read(&self, state: State, out: &mut [f64]) {
        let len = self.dofs.len();
        match state.free.get(self.inner()) {
            Some(values) => out[1..len].copy_from_slice(values),
            None => (1..len).for_each(|at| out[at] = state.get(self.dofs[at])),
        }
        (out[0], out[len]) = (state.get(self.dofs[0]), state.get(self.last));
    }

    /// Adds `values` to those of its points that are among `rows`, which `sums` has an entry for.
    #[inline(always)]
    pub fn add(&self, values: &[f64], rows: &Range<usize>, sums: &mut [f64]) {
        let (inner, len) = (self.inner(), self.dofs.len());
        let own = inner.start.max(rows.start)..inner.end.min(rows.end);
        if !own.is_empty() {
            let sums = &mut sums[own.start - rows.start..own.end - rows.start];
            for (sum, value) in sums.iter_mut().zip(&values[1 + own.start - inner.start..]) {
                *sum += value;
            }
        }
        for (dof, value) in [(self.dofs[0], values[0]), (self.last, values[len])] {
            if let Some(sum) = sums.get_mut((dof as usize).wrapping_sub(rows.start)) {
                *sum += value;
            }
        }
    }
}
