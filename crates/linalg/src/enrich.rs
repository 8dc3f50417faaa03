//! Growing an orthonormal basis by what it misses of some vectors, down to round-off.

use parapod_dense::Matrix;

use crate::basis::{Basis, Columns};
use crate::sparse::Sparse;
use crate::vector;

/// A Gram matrix resolves singular values down to this share of the largest, with digits to spare.
const RESOLVED: f64 = 1e-6;
/// What is left of a vector below this share is the round-off of the subtractions.
const ROUND_OFF: f64 = 2e-15;

/// New vectors for a basis.
pub struct Enrichment {
    /// Orthonormal, and orthogonal to the basis.
    pub block: Basis<f64>,
    /// The largest singular value of what the basis missed.
    pub missed: f64,
    /// The arithmetic that it took.
    pub flops: f64,
}

/// The leading directions of what an orthonormal `basis` misses of `weights[j] * vectors[j]`, in the
/// inner product of `mass`: at most `room` of them, with singular values above `threshold`.
pub fn enrich(
    basis: &Columns<'_, f64>,
    (mut vectors, weights): (Basis<f64>, &[f64]),
    mass: Sparse<'_>,
    threshold: f64,
    room: usize,
) -> Enrichment {
    let (rows, count, unit) = (vectors.rows, vectors.cols, vector::largest(weights));
    let weights: Vec<f64> = weights.iter().map(|weight| weight / unit).collect();
    let (mut blocks, mut missed, mut flops) = (Vec::<Basis<f64>>::new(), None, 0.0);
    let mut remove = |known: &Columns<'_, f64>, vectors: &mut Basis<f64>| {
        let coefficients = known.project(Some(mass), &vectors.columns());
        known.subtract_from(&coefficients, vectors);
        flops += (rows * vectors.cols * (4 * (known.count() + vectors.cols) + 200)) as f64;
        vector::norm(&coefficients.data)
    };
    let removed = remove(basis, &mut vectors) / (count as f64).sqrt();
    loop {
        let gram = vectors.columns().gram(Some(mass));
        let gram = Matrix::from_fn(count, count, |i, j| weights[i] * gram[(i, j)] * weights[j]);
        let Some((squares, directions)) = gram.symmetric_eigen() else { break };
        let values: Vec<f64> = squares.iter().map(|square| square.max(0.0).sqrt()).collect();
        let Some(&largest) = values.first() else { break };
        let first = *missed.get_or_insert(largest);
        let wanted =
            (threshold / unit).max(ROUND_OFF * (count as f64).sqrt() * first.hypot(removed));
        let room = room - blocks.iter().map(|block| block.cols).sum::<usize>();
        let kept = values.iter().take_while(|value| **value > wanted.max(RESOLVED * largest));
        let kept = kept.count().min(room);
        if kept == 0 {
            break;
        }
        let mix = Matrix::from_fn(count, kept, |i, j| weights[i] * directions[(i, j)] / values[j]);
        let mut block = vectors.columns().combine(&mix);
        let known = [basis.clone()].into_iter().chain(blocks.iter().map(Basis::columns));
        remove(&Columns::join(rows, known), &mut block);
        let Some(block) = orthonormal(&block, mass) else { break };
        let complete = kept == room || wanted >= RESOLVED * largest;
        if !complete {
            remove(&block.columns(), &mut vectors);
        }
        blocks.push(block);
        if complete {
            break;
        }
    }
    drop(vectors);
    let block = match blocks.len() {
        1 => blocks.remove(0),
        _ => {
            let all = Columns::join(rows, blocks.iter().map(Basis::columns));
            let Matrix { rows, cols, data } = all.select_rows(&(0..rows).collect::<Vec<_>>());
            Basis { rows, cols, data }
        }
    };
    Enrichment { block, missed: missed.map_or(0.0, |missed| missed * unit), flops }
}

/// Makes nearly orthonormal vectors exactly so. Directions that have lost half their length were
/// round-off, and are dropped.
fn orthonormal(block: &Basis<f64>, mass: Sparse<'_>) -> Option<Basis<f64>> {
    let (squares, directions) = block.columns().gram(Some(mass)).symmetric_eigen()?;
    let kept = squares.iter().take_while(|square| **square > 0.25).count();
    let mix = Matrix::from_fn(block.cols, kept, |i, j| directions[(i, j)] / squares[j].sqrt());
    (kept > 0).then(|| block.columns().combine(&mix))
}
