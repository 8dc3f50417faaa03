//! Proper orthogonal decomposition by the method of snapshots.

use parapod_dense::Matrix;

use crate::sparse::Sparse;
use crate::{Basis, Columns, vector};

/// Below this fraction of the largest singular value, a Gram matrix holds only round-off.
const FLOOR: f64 = 1e-7;

/// How many modes to keep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truncation {
    /// The share of the sum of the singular values (not of their squares) that may be left out.
    pub discard: f64,
    /// An upper limit.
    pub max_modes: usize,
}

/// The leading left singular vectors.
#[derive(Clone, Debug, Default)]
pub struct Modes {
    /// The vectors.
    pub basis: Basis,
    /// Their singular values, largest first.
    pub values: Vec<f64>,
}

/// The POD of the vectors `weights[j] * snapshots[j]` in the inner product of `mass` (Euclidean
/// if there is none). The modes are orthonormal to the precision of their storage.
pub fn pod(
    snapshots: &Columns<'_>,
    weights: &[f64],
    mass: Option<Sparse<'_>>,
    truncation: Truncation,
) -> Modes {
    let mut modes = principal_modes(snapshots, weights, mass, truncation);
    // A mode loses orthogonality like epsilon over the square of its relative singular value.
    if modes.values.last().is_some_and(|last| *last < 3e-5 * modes.values[0]) {
        let columns = modes.basis.columns();
        if let Some((values, vectors)) = columns.gram(mass).symmetric_eigen() {
            // The inverse square root of the Gram matrix moves the modes least.
            let size = values.len();
            let scaled = Matrix::from_fn(size, size, |i, j| vectors[(i, j)] / values[j].sqrt());
            modes.basis = columns.combine(&scaled.view().times(vectors.view().t()));
        }
    }
    modes
}

/// The modes of [`pod`], orthonormal only to about a percent: enough for a Galerkin model that
/// keeps its own mass matrix. Snapshots that are zero or not finite give no modes.
pub fn principal_modes(
    snapshots: &Columns<'_>,
    weights: &[f64],
    mass: Option<Sparse<'_>>,
    truncation: Truncation,
) -> Modes {
    let count = snapshots.count();
    let scale = vector::largest(weights);
    let weights: Vec<f64> = weights.iter().map(|weight| weight / scale).collect();
    let gram = snapshots.gram(mass);
    let weighted = Matrix::from_fn(count, count, |i, j| weights[i] * gram[(i, j)] * weights[j]);
    let (squares, vectors) = weighted.symmetric_eigen().unwrap_or_default();
    let mut values: Vec<f64> = squares.iter().map(|square| square.max(0.0).sqrt()).collect();
    values.truncate(kept(&values, truncation));
    let mix = Matrix::from_fn(count, values.len(), |i, j| weights[i] * vectors[(i, j)] / values[j]);
    let values = values.iter().map(|value| value * scale).collect();
    Modes { basis: snapshots.combine(&mix), values }
}

fn kept(values: &[f64], truncation: Truncation) -> usize {
    let rank = values.iter().take_while(|value| **value > FLOOR * values[0]).count();
    let allowed = truncation.discard * values[..rank].iter().sum::<f64>();
    let mut tail = 0.0;
    let dropped = values[..rank].iter().rev().take_while(|value| {
        tail += **value;
        tail <= allowed
    });
    (rank - dropped.count()).min(truncation.max_modes)
}
