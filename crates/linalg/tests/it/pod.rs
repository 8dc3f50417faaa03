use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Matrix, Modes, Snapshots, Truncation, pod, vector};
use parapod_system::{Csr, Grid};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::systems::{Variation, lattice, on_threads};

const ALL: Truncation = Truncation { discard: 0.0, max_modes: usize::MAX };

fn mass(rows: usize) -> Csr {
    lattice(Grid { shape: [rows, 2, 1], periodic: [false; 3] }, Variation::Constant, 0.0).mass
}

fn compress(vectors: &[Vec<f64>], mass: &Csr, truncation: Truncation) -> Modes {
    let mut snapshots = Snapshots::new(mass.nrows(), vectors.len());
    vectors.iter().for_each(|vector| snapshots.push(vector));
    let (basis, scales) = snapshots.finish();
    pod(&basis.columns(), &scales, Some(mass.into()), truncation)
}

/// Random combinations of `rank` random vectors, each `decay` times as large as the one before.
fn random(
    seed: u64,
    (rows, count, rank): (usize, usize, usize),
    decay: f64,
    scale: f64,
) -> Vec<Vec<f64>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let shapes =
        Matrix::from_fn(rows, rank, |_, j| (rng.f64() - 0.5) * decay.powi(j as i32) * scale);
    let mix = |_| shapes.times_vector(&(0..rank).map(|_| rng.f64() - 0.5).collect::<Vec<_>>());
    (0..count).map(mix).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn modes_are_orthonormal_and_miss_only_what_was_discarded(
        seed: u64, rows in 1..300usize, count in 1..50usize, rank in 1..40usize,
        decay in 0.2..1.0f64, exponent in -200..200i32, digits in 1..9i32,
    ) {
        let (matrix, discard) = (mass(rows), 0.1f64.powi(digits));
        let mass = Sparse::from(&matrix);
        let vectors = random(seed, (2 * rows, count, rank), decay, 10f64.powi(exponent));
        let modes = compress(&vectors, &matrix, Truncation { discard, ..ALL });
        let (columns, size) = (modes.basis.columns(), modes.values.len());
        prop_assert!((1..=rank.min(count).min(2 * rows)).contains(&size));
        prop_assert!(modes.values.is_sorted_by(|a, b| a >= b));
        let mut gram = columns.gram(Some(mass));
        gram.add_scaled(-1.0, &Matrix::identity(size));
        prop_assert!(vector::largest(&gram.data) < 2e-6);
        let total: f64 = modes.values.iter().sum();
        for snapshot in &vectors {
            let mut projected = vec![0.0; 2 * rows];
            columns.add_combination(&columns.coordinates(&[&mass.times(snapshot)]).data, &mut projected);
            let missed = mass.norm(&vector::difference(snapshot, &projected));
            prop_assert!(missed <= (discard / (1.0 - discard) + 1e-6) * total);
        }
    }
}

#[test]
fn truncation_sums_singular_values_and_not_their_squares() {
    let identity = Csr::identity(4);
    let axis = |(i, size): (usize, f64)| (0..4).map(|j| if i == j { size } else { 0.0 }).collect();
    let vectors: Vec<Vec<f64>> =
        [1.0, 1e-1, 1e-2, 1e-3].into_iter().enumerate().map(axis).collect();
    let kept = |truncation| compress(&vectors, &identity, truncation).values.len();
    assert_eq!(
        [8e-4, 1e-3, 1e-2, 0.2].map(|discard| kept(Truncation { discard, ..ALL })),
        [4, 3, 2, 1]
    );
    assert_eq!(kept(Truncation { max_modes: 2, ..ALL }), 2);
}

#[test]
fn zero_and_steady_snapshots_give_no_spurious_modes() {
    let mass = mass(20);
    assert_eq!(compress(&vec![vec![0.0; 40]; 5], &mass, ALL).basis.cols, 0);
    let mut steady = vec![random(1, (40, 1, 1), 1.0, 1e9).remove(0); 101];
    steady[0].fill(0.0);
    assert_eq!(compress(&steady, &mass, ALL).basis.cols, 1);
}

#[test]
fn threads_change_no_bit() {
    let (mass, vectors) = (mass(5000), random(3, (10_000, 37, 20), 0.5, 1.0));
    let [one, three] = [1, 3].map(|threads| on_threads(threads, || compress(&vectors, &mass, ALL)));
    assert!(one.basis == three.basis && one.values == three.values);
}
