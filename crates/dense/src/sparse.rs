//! Sparse direct solvers.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::linalg::qr::factorize_symbolic_qr;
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

/// Why a matrix has no factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoFactors {
    /// It is structurally singular, or for Cholesky not positive definite.
    Unsuitable,
    /// They could take more memory than is allowed, so they were not attempted.
    TooLarge,
}

impl SparseFactors {
    /// Cholesky if the matrix is `symmetric` and turns out positive definite, otherwise LU, in at most
    /// `memory` bytes.
    pub fn new(
        pattern: Pattern<'_>,
        values: &[f64],
        symmetric: bool,
        memory: u64,
    ) -> Result<Self, NoFactors> {
        match symmetric.then(|| Self::cholesky(pattern, values, memory)) {
            None | Some(Err(NoFactors::Unsuitable)) => {
                lu(pattern.transposed(values), memory).map(Self)
            }
            Some(result) => result,
        }
    }

    /// For a symmetric matrix.
    pub fn cholesky(pattern: Pattern<'_>, values: &[f64], memory: u64) -> Result<Self, NoFactors> {
        cholesky(pattern.transposed(values), memory).map(Self)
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

fn too_large<E>(_: E) -> NoFactors {
    NoFactors::TooLarge
}

fn cholesky(matrix: SparseColMatRef<'_, usize, f64>, memory: u64) -> Result<Kind, NoFactors> {
    let (side, ordering) = (Side::Lower, SymmetricOrdering::Amd);
    let symbolic =
        factorize_symbolic_cholesky(matrix.symbolic(), side, ordering, Default::default())
            .map_err(too_large)?;
    let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
    if 8 * symbolic.len_val() as u64 + scratch.size_bytes() as u64 > memory {
        return Err(NoFactors::TooLarge);
    }
    let mut values = Vec::new();
    values.try_reserve_exact(symbolic.len_val()).map_err(too_large)?;
    values.resize(symbolic.len_val(), 0.0);
    let mut scratch = MemBuffer::try_new(scratch).map_err(too_large)?;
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
        .map_err(|_| NoFactors::Unsuitable)?;
    Ok(Kind::Cholesky(symbolic, values))
}

/// Pivoting decides the fill of LU, but in the same order of columns it never exceeds that of QR
/// (George and Ng, 1987), which is known beforehand.
fn lu_fits(matrix: SparseColMatRef<'_, usize, f64>, memory: u64) -> bool {
    // Large factors are stored in dense blocks, with few indices.
    let fits = |entries: usize| 8 * entries as u128 <= u128::from(memory);
    fits(matrix.nrows().saturating_pow(2))
        || factorize_symbolic_qr(matrix.symbolic(), Default::default())
            .is_ok_and(|qr| fits(qr.len_val()))
}

fn lu(matrix: SparseColMatRef<'_, usize, f64>, memory: u64) -> Result<Kind, NoFactors> {
    if !lu_fits(matrix, memory) {
        return Err(NoFactors::TooLarge);
    }
    let symbolic =
        factorize_symbolic_lu(matrix.symbolic(), Default::default()).map_err(too_large)?;
    let mut numeric = NumericLu::new();
    let scratch = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
    let mut scratch = MemBuffer::try_new(scratch).map_err(too_large)?;
    let stack = MemStack::new(&mut scratch);
    symbolic
        .factorize_numeric_lu(&mut numeric, matrix, Par::Seq, stack, Default::default())
        .map_err(|_| NoFactors::Unsuitable)?;
    Ok(Kind::Lu(symbolic, numeric))
}
