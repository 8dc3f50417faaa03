//! Counting the negative eigenvalues of sparse symmetric matrices, by `L D L'`.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    LdltRef, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::{Conj, MatMut, Par, Side};

use crate::sparse::Pattern;

/// What factorising any symmetric matrix on one pattern will take.
pub struct Analysis<'a> {
    pattern: Pattern<'a>,
    symbolic: SymbolicCholesky<usize>,
}

/// The factors of a symmetric matrix that need not be definite.
pub struct Indefinite<'a> {
    symbolic: &'a SymbolicCholesky<usize>,
    values: Vec<f64>,
    /// The number of negative eigenvalues, by Sylvester's law of inertia.
    pub negative: usize,
}

impl<'a> Analysis<'a> {
    /// `values` are those of any matrix on the pattern. `None` if memory runs out.
    pub fn new(pattern: Pattern<'a>, values: &'a [f64]) -> Option<Self> {
        let (shape, ordering) = (pattern.transposed(values).symbolic(), SymmetricOrdering::Amd);
        let symbolic =
            factorize_symbolic_cholesky(shape, Side::Lower, ordering, Default::default());
        Some(Self { pattern, symbolic: symbolic.ok()? })
    }

    /// The memory of one factorisation.
    pub fn bytes(&self) -> u64 {
        8 * self.symbolic.len_val() as u64
    }

    /// The arithmetic of one factorisation.
    pub fn flops(&self) -> f64 {
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                factor.col_ptr().windows(2).map(|ends| ((ends[1] - ends[0]) as f64).powi(2)).sum()
            }
            SymbolicCholeskyRaw::Supernodal(factor) => (0..factor.n_supernodes())
                .map(|node| {
                    let width =
                        (factor.supernode_end()[node] - factor.supernode_begin()[node]) as f64;
                    let below = factor.supernode(node).pattern().len() as f64;
                    ((width + below).powi(3) - below.powi(3)) / 3.0
                })
                .sum(),
        }
    }

    /// `None` if a pivot is zero or not finite, or memory runs out.
    pub fn factorise(&self, matrix: &[f64]) -> Option<Indefinite<'_>> {
        let (symbolic, mut values) = (&self.symbolic, Vec::new());
        values.try_reserve_exact(symbolic.len_val()).ok()?;
        values.resize(symbolic.len_val(), 0.0);
        let scratch = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::try_new(scratch).ok()?;
        let (pattern, stack): (Pattern<'_>, _) = (self.pattern, MemStack::new(&mut scratch));
        let (matrix, exact) = (pattern.transposed(matrix), Default::default());
        symbolic
            .factorize_numeric_ldlt(
                &mut values,
                matrix,
                Side::Lower,
                exact,
                Par::Seq,
                stack,
                Default::default(),
            )
            .ok()?;
        let pivots: Vec<f64> = match symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(factor) => {
                factor.col_ptr()[..factor.ncols()].iter().map(|&first| values[first]).collect()
            }
            SymbolicCholeskyRaw::Supernodal(factor) => {
                let numeric = SupernodalLdltRef::new(factor, &values);
                let blocks = (0..factor.n_supernodes()).map(|node| numeric.supernode(node).val());
                blocks.flat_map(|block| (0..block.ncols()).map(move |at| block[(at, at)])).collect()
            }
        };
        let negative = pivots.iter().filter(|pivot| **pivot < 0.0).count();
        pivots.iter().all(|pivot| pivot.is_normal()).then_some(Indefinite {
            symbolic,
            values,
            negative,
        })
    }
}

impl Indefinite<'_> {
    /// Overwrites `right` with the solution.
    pub fn solve(&self, right: &mut [f64]) {
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let size = right.len();
        LdltRef::new(self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(right, size, 1),
            Par::Seq,
            MemStack::new(&mut scratch),
        );
    }
}
