//! Sparse direct solvers.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

/// The pattern of a square matrix in compressed rows, with sorted columns.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    /// Where each row starts, and then the number of entries.
    pub offsets: &'a [usize],
    /// The column of each entry.
    pub columns: &'a [usize],
}

impl<'a> Pattern<'a> {
    /// Read as compressed columns, the arrays are the transpose.
    pub(crate) fn transposed(self, values: &'a [f64]) -> SparseColMatRef<'a, usize, f64> {
        let size = self.offsets.len() - 1;
        let symbolic =
            SymbolicSparseColMatRef::new_checked(size, size, self.offsets, None, self.columns);
        SparseColMatRef::new(symbolic, values)
    }
}

enum Kind {
    Cholesky(SymbolicCholesky<usize>, Vec<f64>),
    Lu(SymbolicLu<usize>, NumericLu<usize, f64>),
}

/// A factorisation that can be used for many right-hand sides, from many threads.
pub struct SparseFactors(Kind);

impl SparseFactors {
    /// Cholesky if the matrix is `symmetric` and turns out positive definite, otherwise LU.
    /// `None` if it is structurally singular or the factors do not fit in memory.
    pub fn new(pattern: Pattern<'_>, values: &[f64], symmetric: bool) -> Option<Self> {
        let matrix = pattern.transposed(values);
        symmetric.then(|| cholesky(matrix)).flatten().or_else(|| lu(matrix)).map(Self)
    }

    /// `None` unless the symmetric matrix is positive definite.
    pub fn cholesky(pattern: Pattern<'_>, values: &[f64]) -> Option<Self> {
        cholesky(pattern.transposed(values)).map(Self)
    }

    fn requirement(&self) -> StackReq {
        match &self.0 {
            Kind::Cholesky(symbolic, _) => symbolic.solve_in_place_scratch::<f64>(1, Par::Seq),
            Kind::Lu(symbolic, _) => symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq),
        }
    }

    /// Overwrites `right` with the solution. `scratch` grows on the first call only.
    pub fn solve(&self, right: &mut [f64], scratch: &mut Vec<std::mem::MaybeUninit<u8>>) {
        let bytes = self.requirement().unaligned_bytes_required();
        scratch.resize(bytes.max(scratch.len()), std::mem::MaybeUninit::uninit());
        let stack = MemStack::new(scratch);
        let size = right.len();
        let right = MatMut::from_column_major_slice_mut(right, size, 1);
        match &self.0 {
            Kind::Cholesky(symbolic, values) => LltRef::new(symbolic, values)
                .solve_in_place_with_conj(Conj::No, right, Par::Seq, stack),
            Kind::Lu(symbolic, numeric) => LuRef::new_unchecked(symbolic, numeric)
                .solve_transpose_in_place_with_conj(Conj::No, right, Par::Seq, stack),
        }
    }
}

fn cholesky(matrix: SparseColMatRef<'_, usize, f64>) -> Option<Kind> {
    let (side, ordering) = (Side::Lower, SymmetricOrdering::Amd);
    let symbolic =
        factorize_symbolic_cholesky(matrix.symbolic(), side, ordering, Default::default()).ok()?;
    let mut values = Vec::new();
    values.try_reserve_exact(symbolic.len_val()).ok()?;
    values.resize(symbolic.len_val(), 0.0);
    let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::try_new(scratch).ok()?;
    let stack = MemStack::new(&mut scratch);
    symbolic
        .factorize_numeric_llt(
            &mut values,
            matrix,
            side,
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
    Some(Kind::Cholesky(symbolic, values))
}

fn lu(matrix: SparseColMatRef<'_, usize, f64>) -> Option<Kind> {
    let symbolic = factorize_symbolic_lu(matrix.symbolic(), Default::default()).ok()?;
    let mut numeric = NumericLu::new();
    let scratch = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::try_new(scratch).ok()?;
    let stack = MemStack::new(&mut scratch);
    symbolic
        .factorize_numeric_lu(&mut numeric, matrix, Par::Seq, stack, Default::default())
        .ok()?;
    Some(Kind::Lu(symbolic, numeric))
}
