//! The matrices of all levels.

use std::sync::Arc;

use parapod_dense::Matrix;

use super::coarsen::interpolation;
use super::rows::{RowWise, Rows};
use crate::packed::Packed;
use crate::parallel::join;
use crate::slices::Slices;
use crate::sparse::Sparse;

/// A level of at most so many rows is inverted.
const COARSEST: usize = 200;

/// Its matrix is scaled on both sides by the inverse roots of the rows' magnitudes. That brings any
/// units into the range of `f32`, and the eigenvalues below 1.
pub(super) struct Level {
    pub matrix: Packed<f32>,
    pub scales: Vec<f64>,
    pub below: Below,
}

/// What corrects the errors that smoothing leaves.
pub(super) enum Below {
    Nothing,
    /// The inverse of the level's own matrix.
    Inverse(Matrix),
    Coarser {
        interpolation: Packed<f32>,
        restriction: Packed<f32>,
        level: Box<Level>,
    },
}

pub struct Multigrid {
    pub(super) finest: Level,
    /// The matrix that it was made for, as it is.
    pub matrix: Packed<f64>,
}

impl Multigrid {
    pub fn new(matrix: Sparse<'_>) -> Self {
        let slices = Arc::new(matrix.slices());
        let exact = || Packed::new(slices.clone(), matrix.offsets(), |_, at| matrix.values[at]);
        let (finest, matrix) = join(|| Level::new(&matrix, slices.clone(), 0), exact);
        Self { finest, matrix }
    }
}

/// `matrix` with its rows and columns multiplied by factors.
fn scaled(
    matrix: &impl RowWise,
    slices: Arc<Slices>,
    factor: impl Fn(usize, usize) -> f64,
) -> Packed<f32> {
    Packed::new(slices, matrix.offsets(), |row, at| {
        let (column, value) = matrix.entry(at);
        let value = value * factor(row, column);
        if value.abs() < 1e-15 { 0.0 } else { value as f32 }
    })
}

impl Level {
    fn new(matrix: &impl RowWise, slices: Arc<Slices>, depth: usize) -> Self {
        let mut scales = vec![0.0; matrix.height()];
        Sparse::for_rows(&mut scales, |row, scale| {
            *scale = matrix.entries(row).map(|entry| entry.1.abs()).sum::<f64>().sqrt().recip();
        });
        let own = || scaled(matrix, slices, |row, column| scales[row] * scales[column]);
        let (below, matrix) = join(|| Self::below(matrix, &scales, depth), own);
        Self { matrix, scales, below }
    }

    fn below(matrix: &impl RowWise, scales: &[f64], depth: usize) -> Below {
        let size = matrix.height();
        if size <= COARSEST {
            let mut dense = Matrix::zeros(size, size);
            for row in 0..size {
                for (column, value) in matrix.entries(row) {
                    dense[(row, column)] = scales[row] * value * scales[column];
                }
            }
            return Below::Inverse(dense.solve(Matrix::identity(size)));
        }
        let Some(up) = interpolation(matrix, depth).filter(|up| 4 * up.width() <= 3 * size) else {
            return Below::Nothing;
        };
        let (down, images) = join(|| up.transposed(), || Rows::product(matrix, &up));
        let coarser = Rows::product(&down, &images);
        drop(images);
        let level = Box::new(Self::new(&coarser, Arc::new(coarser.slices()), depth + 1));
        let factor = |fine: usize, coarse: usize| level.scales[coarse] / scales[fine];
        let (interpolation, restriction) = join(
            || scaled(&up, Arc::new(up.slices()), factor),
            || scaled(&down, Arc::new(down.slices()), |coarse, fine| factor(fine, coarse)),
        );
        Below::Coarser { interpolation, restriction, level }
    }
}
