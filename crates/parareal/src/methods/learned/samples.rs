//! Samples as they are stored: on shelves, each with those of some neighbouring subintervals in one pass.

use std::sync::LazyLock;

use parapod_linalg::{Matrix, vector};
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use crate::task::{Compute, Context, Read, Write, matrix_array, operation};

/// The length of a sketch. Among 32 samples it misjudges a distance by a quarter at most, which costs
/// a fit a few percent.
const SKETCH: usize = 256;

/// The finaliser of SplitMix64. Stored sketches depend on it.
fn scramble(index: usize) -> u64 {
    let mut bits = (index as u64).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// A short vector that is linear in `values` and about as long: its blocks are summed, each turned
/// and with signs of its own. A vector that is short already stays as it is.
pub fn sketch(values: &[f64]) -> Vec<f64> {
    const OFFSETS: usize = 2048;
    static SIGNS: LazyLock<Vec<f64>> = LazyLock::new(|| {
        (0..OFFSETS + SKETCH).map(|i| if scramble(i) >> 63 == 0 { 1.0 } else { -1.0 }).collect()
    });
    if values.len() <= SKETCH {
        return values.to_vec();
    }
    let mut sums = [0.0; 2 * SKETCH];
    for (index, block) in values.chunks(SKETCH).enumerate() {
        let bits = scramble(index) as usize;
        let (turn, signs) = (bits % SKETCH, &SIGNS[bits / SKETCH % OFFSETS..]);
        for ((sum, value), sign) in sums[turn..].iter_mut().zip(block).zip(signs) {
            *sum += sign * value;
        }
    }
    (0..SKETCH).map(|i| sums[i] + sums[SKETCH + i]).collect()
}

/// A start, and what the two propagators made of it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sample {
    pub start: Read,
    pub fine: Read,
    pub coarse: Read,
}

/// The samples of consecutive subintervals. Both objects have a row for each.
#[derive(Clone, Serialize, Deserialize)]
pub struct Shelf {
    pub pass: usize,
    /// The first subinterval, and the one after the last.
    pub from: usize,
    pub to: usize,
    /// The sketch of the start, and then that of the miss.
    pub sketches: Read,
    pub misses: Read,
}

/// Fills a [`Shelf`].
#[derive(Serialize, Deserialize)]
pub struct Shelve {
    pub samples: Vec<Sample>,
    pub sketches: Write,
    pub misses: Write,
}
operation!(Shelve, "shelve" -> ());

impl<P> Compute<P> for Shelve {
    fn compute(self, _: &P, context: &mut Context<'_>) -> Result<(), Failure> {
        let (rows, mut sketches, mut misses) = (self.samples.len(), Vec::new(), Vec::new());
        for Sample { start, fine, coarse } in &self.samples {
            let (fine, coarse) = (context.read(fine)?, context.read(coarse)?);
            let (before, length) = (misses.len(), fine.vector().len());
            misses.reserve_exact(rows * length - before);
            misses.extend_from_slice(fine.vector());
            vector::add_scaled(&mut misses[before..], -1.0, coarse.vector());
            sketches.extend(sketch(context.read(start)?.vector()));
            sketches.extend(sketch(&misses[before..]));
        }
        context.charge(|seconds| &mut seconds.projection);
        let array = |data: Vec<f64>| matrix_array(Matrix { rows, cols: data.len() / rows, data });
        context.write(&self.sketches, vec![array(sketches)])?;
        context.write(&self.misses, vec![array(misses)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sketch_keeps_the_length_of_smooth_local_and_striped_vectors() {
        let shapes: [fn(usize) -> f64; 4] = [
            |_| 1.0,
            |i| (i as f64 * 1e-3).sin(),
            |i| f64::from(i == 4321),
            |i| f64::from(i % SKETCH == 7),
        ];
        for shape in shapes {
            let values: Vec<f64> = (0..100_000).map(shape).collect();
            let ratio = vector::norm(&sketch(&values)) / vector::norm(&values);
            assert!((0.8..1.25).contains(&ratio), "{ratio}");
        }
    }
}
