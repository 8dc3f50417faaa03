//! Adding element matrices and vectors into global arrays.
//!
//! Each thread owns a range of rows and visits the blocks that touch it in one fixed order, so
//! every sum is the same to the last bit for any number of threads.

use std::cell::RefCell;
use std::ops::Range;

use crate::domain::{Block, Buffers, Domain, shared_or_own};
use crate::element::{Elements, Request};
use crate::graph::Graph;
use crate::numbering::Fixed;

/// Fewer simplices than this are not worth another thread.
const SIMPLICES_PER_THREAD: usize = 16_384;

/// Calls `work` with this thread's memory for blocks. It must not call into rayon.
pub(crate) fn with_workspace<T>(work: impl FnOnce(&mut Buffers, &mut Elements) -> T) -> T {
    thread_local!(static WORKSPACE: RefCell<(Buffers, Elements)> = RefCell::default());
    WORKSPACE.with_borrow_mut(|(buffers, elements)| work(buffers, elements))
}

/// Simplices with degrees of freedom.
pub(crate) struct Space {
    /// Indexed as in a form.
    pub domains: Vec<Domain>,
    pub unknowns: usize,
    pub fixed: Vec<Fixed>,
}

/// The arrays that results are added to.
#[derive(Default)]
pub(crate) struct Target<'a> {
    /// One entry for each unknown, and a factor for what is added.
    pub vector: Option<(&'a mut [f64], f64)>,
    /// Values on a pattern.
    pub matrix: Option<(&'a mut [f64], &'a Graph)>,
}

impl Space {
    /// The part of the space that touches some degrees of freedom.
    pub fn around(&self, dofs: impl Iterator<Item = usize> + Clone) -> Self {
        let domains = self.domains.iter().map(|all| Domain::Listed(all.around(dofs.clone())));
        Self { domains: domains.collect(), unknowns: self.unknowns, fixed: self.fixed.clone() }
    }

    pub fn assemble(&self, request: Request, target: Target) {
        let used = self.used(request).map(|(_, domain)| domain.len()).sum::<usize>();
        let threads = match used / SIMPLICES_PER_THREAD {
            0 | 1 => 1,
            most => most.min(rayon::current_num_threads()),
        };
        self.assemble_rows(request, 0..self.unknowns, target, threads);
    }

    fn used<'a>(&'a self, request: Request<'a>) -> impl Iterator<Item = (usize, &'a Domain)> {
        let domains = self.domains.iter().enumerate();
        domains.filter(move |(index, _)| request.form.all().any(|each| each.domain == *index))
    }

    fn assemble_rows(
        &self,
        request: Request,
        rows: Range<usize>,
        mut target: Target,
        threads: usize,
    ) {
        if threads > 1 && rows.len() >= threads {
            let middle = rows.start + rows.len() * (threads / 2) / threads;
            let [left, right] = target.split(rows.start, middle);
            rayon::join(
                || self.assemble_rows(request, rows.start..middle, left, threads / 2),
                || self.assemble_rows(request, middle..rows.end, right, threads - threads / 2),
            );
            return;
        }
        let located = request.form.all().any(|each| each.formula.depends_on_space());
        let part = (rows.len() < self.unknowns).then_some(&rows);
        with_workspace(|buffers, elements| {
            for (index, domain) in self.used(request) {
                domain.visit(part, located, buffers, &mut |block| {
                    elements.integrate(block, index, request);
                    match block.rule.points {
                        1 => target.add::<1>(&rows, block, elements),
                        2 => target.add::<2>(&rows, block, elements),
                        3 => target.add::<3>(&rows, block, elements),
                        _ => target.add::<4>(&rows, block, elements),
                    }
                });
            }
        });
    }
}

impl Target<'_> {
    /// The parts before and from row `middle`, of a target that begins at row `first`.
    fn split(self, first: usize, middle: usize) -> [Self; 2] {
        let [mut left, mut right] = [Self::default(), Self::default()];
        if let Some((values, factor)) = self.vector {
            let (low, high) = values.split_at_mut(middle - first);
            (left.vector, right.vector) = (Some((low, factor)), Some((high, factor)));
        }
        if let Some((values, pattern)) = self.matrix {
            let (low, high) = values.split_at_mut(pattern.offsets[middle] - pattern.offsets[first]);
            (left.matrix, right.matrix) = (Some((low, pattern)), Some((high, pattern)));
        }
        [left, right]
    }

    fn add<const CORNERS: usize>(
        &mut self,
        rows: &Range<usize>,
        block: &Block,
        elements: &Elements,
    ) {
        if let Some((values, factor)) = &mut self.vector {
            for (dofs, vector) in block.dofs.iter().zip(&elements.vectors) {
                for (&dof, entry) in dofs[..CORNERS].iter().zip(vector) {
                    if let Some(sum) = values.get_mut((dof as usize).wrapping_sub(rows.start)) {
                        *sum += *factor * entry;
                    }
                }
            }
        }
        let Some((values, pattern)) = &mut self.matrix else { return };
        let (first, unknowns) = (pattern.offsets[rows.start], pattern.rows());
        // On a box an entry nearly always has the same place in its row as for the last simplex.
        let mut slots = [[0; CORNERS]; CORNERS];
        for (cell, dofs) in block.dofs.iter().enumerate() {
            let matrix = shared_or_own(&elements.matrices, cell);
            for a in (0..CORNERS).filter(|&a| rows.contains(&(dofs[a] as usize))) {
                let columns = pattern.row(dofs[a] as usize);
                let row = &mut values[pattern.offsets[dofs[a] as usize] - first..][..columns.len()];
                for (b, slot) in slots[a].iter_mut().enumerate() {
                    if columns.get(*slot) != Some(&dofs[b]) {
                        if dofs[b] as usize >= unknowns {
                            continue;
                        }
                        *slot = columns.partition_point(|&column| column < dofs[b]);
                    }
                    row[*slot] += matrix[a][b];
                }
            }
        }
    }
}
