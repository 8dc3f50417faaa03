//! Reading the dual norms of residuals from a few random combinations of their rows.

use parapod_dense::Matrix;

use crate::basis::{Basis, Columns};
use crate::parallel;
use crate::sparse::Sparse;

/// Rows drawn from one stream of random numbers.
const PIECE: usize = 2048;

/// Two independent standard normal numbers, by Marsaglia's polar method.
fn normal_pair(random: &mut fastrand::Rng) -> [f64; 2] {
    loop {
        let point = [random.f64(), random.f64()].map(|value| 2.0 * value - 1.0);
        let square = point[0] * point[0] + point[1] * point[1];
        if square > 0.0 && square < 1.0 {
            let factor = (-2.0 * square.ln() / square).sqrt();
            return point.map(|value| factor * value);
        }
    }
}

/// A matrix `T` of [`Sketch::ROWS`] random rows, and one more that gives the mean.
///
/// With the diagonal `D >= M >= lumping D`, the eigenvalues of `N = D^-1/2 M D^-1/2` lie between
/// `lumping` and 1. There the chord `p` of `x^-1/2` lies above that function, so
/// `r' M^-1 r <= |p(N) D^-1/2 r|^2`. The random rows are `G p(N) D^-1/2` for a Gaussian `G`.
pub struct Sketch(Basis<f64>);

impl Sketch {
    /// The number of random rows.
    pub const ROWS: usize = 31;

    /// Draws a sketch. Different seeds give independent ones.
    pub fn new(mass: Sparse<'_>, lumping: f64, seed: u64) -> Self {
        let (rows, cols, lumped) = (mass.rows(), Self::ROWS + 1, mass.lumped());
        let mut data = vec![0.0; rows * cols];
        parallel::for_pieces(&mut data, PIECE * cols, |piece, out| {
            let mut random = fastrand::Rng::with_seed(seed << 32 | piece as u64).fork();
            for (out, mass) in out.chunks_mut(cols).zip(&lumped[piece * PIECE..]) {
                let scale = 1.0 / (mass * Self::ROWS as f64).sqrt();
                for pair in out.as_chunks_mut::<2>().0 {
                    *pair = normal_pair(&mut random).map(|value| scale * value);
                }
            }
        });
        let slope = 1.0 / (lumping.sqrt() + lumping);
        let mean = 1.0 / mass.values.iter().sum::<f64>().sqrt();
        Self(Columns::new(rows, cols, &data).mapped(mass, |row, image| {
            let (own, slope_here) = (&data[row * cols..][..cols], slope / lumped[row]);
            image
                .iter_mut()
                .zip(own)
                .for_each(|(x, own)| *x = (1.0 + slope) * own - slope_here * *x);
            image[Self::ROWS] = mean;
        }))
    }

    /// `(T A basis)'`, given the transpose of `A`.
    pub fn of_images(&self, transposed: Sparse<'_>, basis: &Columns<'_, f64>) -> Matrix {
        basis.project(Some(transposed), &self.0.columns())
    }

    /// Row `i` is `T vectors[i]`.
    pub fn of_vectors(&self, vectors: &[&[f64]]) -> Matrix {
        self.0.columns().coordinates(vectors)
    }

    /// A factor `f` such that `f |T r|` falls short of the dual norm of a given `r` with at most this
    /// `chance`. The same holds for any given weighted sum of such norms.
    ///
    /// By Markov's inequality the chance is at most `E[X^-s] / f^s`, where `X^2` is chi-squared over
    /// its `k` degrees of freedom; by convexity a mean of such variables has no larger moment. For
    /// `s = k - 3` the moment is `k^(s/2) / ((k - 2)(k - 4)...3)`.
    pub fn safety(chance: f64) -> f64 {
        let (rows, power) = (Self::ROWS as f64, (Self::ROWS - 3) as f64);
        let falling: f64 = (3..Self::ROWS).step_by(2).map(|factor| (factor as f64).ln()).sum();
        ((power / 2.0 * rows.ln() - falling - chance.ln()) / power).exp()
    }
}
