//! Adding element matrices and vectors into global arrays.
//!
//! Each thread owns a range of rows and visits the blocks that touch it in one fixed order, so
//! every sum is the same to the last bit for any number of threads.

use std::cell::RefCell;
use std::ops::Range;

use crate::domain::{Block, Buffers, Domain, Simplices, shared_or_own};
use crate::element::{Elements, Request};
use crate::form::Form;
use crate::graph::Graph;
use crate::local::Matrix;
use crate::numbering::{Fixed, State};
use crate::tile::Run;

/// Fewer simplices than this are not worth another thread.
const SIMPLICES_PER_THREAD: usize = 16_384;

/// The threads that share the rows of so many simplices.
pub(crate) fn threads_for(simplices: usize) -> usize {
    match simplices / SIMPLICES_PER_THREAD {
        0 | 1 => 1,
        most => most.min(rayon::current_num_threads()),
    }
}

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

    /// That part numbered by itself, with its pattern, and its degrees of freedom in this space.
    pub fn patch(&self, dofs: &[usize]) -> (Self, Graph, Vec<usize>) {
        let parts: Vec<Simplices> =
            self.domains.iter().map(|all| all.around(dofs.iter().copied())).collect();
        let corners = parts.iter().flat_map(|part| part.dofs.as_flattened());
        let mut dofs: Vec<usize> = corners.map(|&dof| dof as usize).collect();
        dofs.sort_unstable();
        dofs.dedup();
        let local = |dof: usize| dofs.partition_point(|&other| other < dof);
        let unknowns = local(self.unknowns);
        let parts: Vec<Simplices> = parts
            .into_iter()
            .map(|part| part.renumbered(|dof| local(dof as usize) as u32))
            .collect();
        let simplices: Vec<_> = parts.iter().flat_map(|part| part.dofs.iter().copied()).collect();
        let fixed = dofs[unknowns..].iter().map(|dof| self.fixed[dof - self.unknowns]).collect();
        let space =
            Self { domains: parts.into_iter().map(Domain::Listed).collect(), unknowns, fixed };
        (space, Graph::coupling(unknowns, &simplices, 4), dofs)
    }

    /// A steady form times a vector, on a space without prescribed values.
    pub fn times(&self, form: &Form, values: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; values.len()];
        self.assemble(
            Request::new(form, 0.0).of(State::new(values, &[])),
            Target::vector(&mut image, -1.0),
        );
        image
    }

    pub fn assemble(&self, request: Request, target: Target) {
        let used = self.used(request).map(|(_, domain)| domain.len()).sum::<usize>();
        let threads = threads_for(used);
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

impl<'a> Target<'a> {
    pub fn vector(values: &'a mut [f64], factor: f64) -> Self {
        Self { vector: Some((values, factor)), matrix: None }
    }

    pub fn matrix(values: &'a mut [f64], pattern: &'a Graph) -> Self {
        Self { vector: None, matrix: Some((values, pattern)) }
    }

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
        let mut rows =
            Rows::<CORNERS> { rows, values, pattern, block, matrices: &elements.matrices };
        // On a box an entry nearly always has the same place in its row as one line earlier.
        let [mut head, mut middle, mut tail] = [[[0; CORNERS]; CORNERS]; 3];
        let Some(Run { columns, stride }) = &block.run else {
            return rows.add_each(0..block.len(), &mut head);
        };
        for line in (0..block.len()).step_by(block.columns) {
            rows.add_each(line..line + columns.start, &mut head);
            rows.add_run(line + columns.start..line + columns.end, *stride, &mut middle);
            rows.add_each(line + columns.end..line + block.columns, &mut tail);
        }
    }
}

/// For each entry of an element matrix, a guess at its place in its row.
type Slots<const CORNERS: usize> = [[usize; CORNERS]; CORNERS];

/// The rows of a matrix that one thread owns, and the element matrices to add to them.
struct Rows<'a, const CORNERS: usize> {
    rows: &'a Range<usize>,
    values: &'a mut [f64],
    pattern: &'a Graph,
    block: &'a Block<'a>,
    matrices: &'a [Matrix],
}

impl<const CORNERS: usize> Rows<'_, CORNERS> {
    /// Where an entry is among the values, unless its column is a prescribed node.
    #[inline(always)]
    fn find(&self, row: usize, column: u32, slot: &mut usize) -> Option<usize> {
        let columns = self.pattern.row(row);
        if columns.get(*slot) != Some(&column) {
            if column as usize >= self.pattern.rows() {
                return None;
            }
            *slot = columns.partition_point(|&other| other < column);
        }
        Some(self.pattern.offsets[row] - self.pattern.offsets[self.rows.start] + *slot)
    }

    fn add_each(&mut self, cells: Range<usize>, slots: &mut Slots<CORNERS>) {
        for cell in cells {
            let (dofs, matrix) = (&self.block.dofs[cell], shared_or_own(self.matrices, cell));
            for a in (0..CORNERS).filter(|&a| self.rows.contains(&(dofs[a] as usize))) {
                for (b, slot) in slots[a].iter_mut().enumerate() {
                    if let Some(at) = self.find(dofs[a] as usize, dofs[b], slot) {
                        self.values[at] += matrix[a][b];
                    }
                }
            }
        }
    }

    /// Along a run each entry moves by a fixed step, so only its first place is looked up.
    fn add_run(&mut self, cells: Range<usize>, stride: usize, slots: &mut Slots<CORNERS>) {
        let Some(first) = self.block.dofs[cells.clone()].first() else { return };
        for (a, slots) in slots.iter_mut().enumerate() {
            let [low, high] = [self.rows.start, self.rows.end]
                .map(|row| row.saturating_sub(first[a] as usize).div_ceil(stride).min(cells.len()));
            let owned = cells.start + low..cells.start + high;
            let Some(dofs) = self.block.dofs[owned.clone()].first() else { continue };
            let row = dofs[a] as usize;
            let step = self.pattern.offsets[row + stride] - self.pattern.offsets[row];
            for (b, slot) in slots.iter_mut().enumerate() {
                let Some(at) = self.find(row, dofs[b], slot) else { continue };
                let sums = self.values[at..].chunks_mut(step).map(|chunk| &mut chunk[0]);
                match self.matrices {
                    [shared] => sums.take(owned.len()).for_each(|sum| *sum += shared[a][b]),
                    own => sums.zip(&own[owned.clone()]).for_each(|(sum, own)| *sum += own[a][b]),
                }
            }
        }
    }
}
