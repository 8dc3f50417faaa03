//! A start for each solve with one symmetric matrix, from the solutions of the solves before it
//! (Fischer, 1998). It needs no smoothness in time, only few inputs.

use crate::parallel::for_states;
use crate::simd::{self, vectorised};
use crate::vector;

/// The most vectors in the basis, and the latest solutions whose span is kept when it is full.
const CAPACITY: usize = 48;
const KEPT: usize = 32;
/// The rows that a thread takes at a time.
const PIECE: usize = 512;
/// A vector is added only if this share of its energy is new, since the rest cancels.
const NEW: f64 = 1e-3;

type Coordinates = [f64; CAPACITY];

/// Some rows of the basis.
struct Piece {
    /// Vector by vector.
    vectors: Vec<f64>,
    sums: Coordinates,
}

/// The basis is orthonormal in the product that the matrix defines.
pub struct Projection {
    pieces: Vec<Piece>,
    count: usize,
    /// The coordinates of the latest solutions, newest first.
    solutions: [Coordinates; KEPT],
}

impl Projection {
    pub fn new(unknowns: usize) -> Box<Self> {
        let piece =
            |_| Piece { vectors: Vec::with_capacity(CAPACITY * PIECE), sums: [0.0; CAPACITY] };
        let pieces = (0..unknowns.div_ceil(PIECE)).map(piece).collect();
        Box::new(Self { pieces, count: 0, solutions: [[0.0; CAPACITY]; KEPT] })
    }

    fn for_pieces(&mut self, x: &mut [f64], work: impl Fn(usize, &mut Piece, &mut [f64]) + Sync) {
        for_states(&mut self.pieces, (x, &mut [(); 0][..]), PIECE, |at, piece, x, _| {
            work(at, piece, x)
        });
    }

    /// The products of the basis with a vector.
    fn coordinates(&mut self, vector: &[f64]) -> Coordinates {
        let count = self.count;
        self.for_pieces(&mut [], |at, piece, _| {
            let part = &vector[at * PIECE..vector.len().min((at + 1) * PIECE)];
            piece.sums.fill(0.0);
            vectorised!(|simd| {
                simd::add_product(simd, &mut piece.sums[..count], 1.0, &piece.vectors, part)
            });
        });
        let mut sums = [0.0; CAPACITY];
        self.pieces.iter().for_each(|piece| vector::add_scaled(&mut sums, 1.0, &piece.sums));
        sums
    }

    /// Overwrites `x` with the best solution for `right` in the span. `false` if the basis is empty.
    pub fn start(&mut self, right: &[f64], x: &mut [f64]) -> bool {
        let weights = self.coordinates(right);
        self.solutions.rotate_right(1);
        self.solutions[0] = weights;
        self.for_pieces(x, |_, piece, x| combine(&weights, &piece.vectors, x));
        self.count > 0
    }

    /// Takes in what the latest solve added to its start, and the matrix times that. It overwrites
    /// `image`.
    pub fn learn(&mut self, correction: &[f64], image: &mut [f64]) {
        // Both are scaled, since their product could leave the range of numbers.
        let sizes = [vector::largest(correction), vector::largest(image)];
        image.iter_mut().for_each(|value| *value /= sizes[1]);
        let whole =
            (vector::dot(correction, image) / sizes[0]).sqrt() * sizes[0].sqrt() * sizes[1].sqrt();
        let known = self.coordinates(image).map(|coordinate| coordinate * sizes[1]);
        let share = 1.0 - (vector::norm(&known) / whole).powi(2);
        let length = whole * share.sqrt();
        if !(share >= NEW && length.is_normal()) {
            return;
        }
        self.for_pieces(image, |at, piece, spanned| {
            combine(&known, &piece.vectors, spanned);
            let rest = correction[at * PIECE..].iter().zip(&*spanned);
            piece.vectors.extend(rest.map(|(value, spanned)| (value - spanned) / length));
        });
        vector::add_scaled(&mut self.solutions[0], 1.0, &known);
        self.solutions[0][self.count] = length;
        self.count += 1;
        if self.count == CAPACITY {
            self.shrink();
        }
    }

    /// Keeps the span of the latest solutions alone.
    fn shrink(&mut self) {
        let (mut axes, mut count) = ([[0.0; CAPACITY]; KEPT], 0);
        for mut axis in self.solutions {
            let before = vector::norm(&axis);
            for _ in 0..2 {
                for known in &axes[..count] {
                    let along = vector::dot(known, &axis);
                    vector::add_scaled(&mut axis, -along, known);
                }
            }
            let length = vector::norm(&axis);
            if length > 1e-14 * before {
                axes[count] = axis.map(|value| value / length);
                count += 1;
            }
        }
        for solution in &mut self.solutions {
            *solution =
                std::array::from_fn(|at| axes.get(at).map_or(0.0, |it| vector::dot(it, solution)));
        }
        self.for_pieces(&mut [], |_, piece, _| {
            const STRIP: usize = 64;
            let (len, mut strip) = (piece.vectors.len() / CAPACITY, [[0.0; STRIP]; KEPT]);
            for first in (0..len).step_by(STRIP) {
                let width = STRIP.min(len - first);
                for (axis, out) in axes[..count].iter().zip(&mut strip) {
                    let terms = axis.iter().copied().zip(piece.vectors.chunks_exact(len));
                    vectorised!(|simd| { simd::combine(simd, terms, first, &mut out[..width]) });
                }
                for (vector, new) in piece.vectors.chunks_exact_mut(len).zip(&strip[..count]) {
                    vector[first..first + width].copy_from_slice(&new[..width]);
                }
            }
            piece.vectors.truncate(count * len);
        });
        self.count = count;
    }
}

/// Overwrites `out` with a combination of vectors that are as long as it is.
fn combine(weights: &Coordinates, vectors: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    let len = out.len();
    vectorised!(|_simd| {
        let (mut fours, mut weights) = (vectors.chunks_exact(4 * len), weights.iter().copied());
        for four in &mut fours {
            let w = [(); 4].map(|()| weights.next().unwrap_or(0.0));
            let [a, b, c, d] = [0, 1, 2, 3].map(|at| &four[at * len..][..len]);
            for at in 0..len {
                out[at] += (w[0] * a[at] + w[1] * b[at]) + (w[2] * c[at] + w[3] * d[at]);
            }
        }
        for (vector, weight) in fours.remainder().chunks_exact(len).zip(weights) {
            out.iter_mut().zip(vector).for_each(|(out, value)| *out += weight * value);
        }
    });
}
