//! What the error bounds rest on: eigenvalues, sketched norms and an orthonormal basis.

use std::f64::consts::PI;

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{
    Basis, Budget, Coercivity, Columns, Matrix, Sketch, Snapshots, enrich, vector,
};
use parapod_system::{Csr, Grid, System};
use proptest::prelude::*;

/// Linear elements on a ring of unit length, with a stiffness and a mass for each cell.
fn ring(cells: &[(f64, f64)]) -> (System, Vec<f64>) {
    let (count, size) = (cells.len(), 1.0 / cells.len() as f64);
    let (mut columns, mut mass, mut operator) = (Vec::new(), Vec::new(), Vec::new());
    for row in 0..count {
        let before = (row + count - 1) % count;
        let couple = |(diffusion, reaction): (f64, f64), own: bool| match own {
            true => diffusion / size + reaction * size / 3.0,
            false => -diffusion / size + reaction * size / 6.0,
        };
        let mut entries = [
            (before, size / 6.0, couple(cells[before], false)),
            (row, size * 2.0 / 3.0, couple(cells[before], true) + couple(cells[row], true)),
            ((row + 1) % count, size / 6.0, couple(cells[row], false)),
        ];
        entries.sort_by_key(|entry| entry.0);
        for (column, m, k) in entries {
            columns.push(column);
            mass.push(m);
            operator.push(k);
        }
    }
    let offsets = (0..=count).map(|row| 3 * row).collect();
    let system = System {
        grid: Some(Grid { shape: [count, 1, 1], periodic: [true, false, false] }),
        ..System::with_mass(Csr::try_from_csr_data(count, count, offsets, columns, mass).unwrap())
    };
    (system, operator)
}

/// An orthonormal basis whose first vector is the constant.
fn whole_basis(mass: Sparse<'_>) -> Basis<f64> {
    let (rows, ones) = (mass.rows(), vec![1.0; mass.rows()]);
    let units = Basis { rows, cols: rows, data: Matrix::identity(rows).data };
    let rest = enrich(&Columns::new(rows, 1, &ones), (units, &ones), mass, 1e-9, rows).block;
    let both = Columns::join(rows, [Columns::new(rows, 1, &ones), rest.columns()]);
    both.combine(&Matrix::identity(rows))
}

const BUDGET: Budget = Budget { seconds: 1.0, bytes: 1 << 30, takes_chances: false };

proptest! {
    #![proptest_config(ProptestConfig { cases: 100, rng_seed: proptest::test_runner::RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_factorisation_proves_a_number_just_under_the_eigenvalue(
        cells in prop::collection::vec((0.01..10.0f64, -50.0..50.0f64), 4..40),
        mean_free: bool,
    ) {
        let (system, operator) = ring(&cells);
        let basis = whole_basis(Sparse::from(&system.mass));
        let whole = basis.columns().gram(Some(Sparse::on(&system.mass, &operator)));
        let (skipped, size) = (usize::from(mean_free), cells.len() - usize::from(mean_free));
        let values = Matrix::from_fn(size, size, |i, j| whole[(i + skipped, j + skipped)]).symmetric_eigen().unwrap().0;
        let coercivity = Coercivity::new(&system, None, BUDGET);
        let (lowest, exact) = (coercivity.lowest(&operator, mean_free).0, values[size - 1]);
        prop_assert!(lowest <= exact && lowest >= exact - 0.2 * exact.abs() - 1e-3, "{lowest} for {exact}");
        prop_assert!((0.05..=1.0 / 3.0 + 1e-12).contains(&coercivity.lumping()));
        prop_assert!(coercivity.radius(&operator) >= values[0].max(-exact));
    }

    #[test]
    fn a_basis_takes_in_vectors_down_to_its_threshold(seed: u64, digits in 1..13i32) {
        let (system, _) = ring(&[(1.0, 0.0); 300]);
        let (mass, mut random, mut snapshots) = (Sparse::from(&system.mass), fastrand::Rng::with_seed(seed), Snapshots::<f64>::new(300, 20));
        let wave = |x: usize, k: i32, phase: f64| 0.2f64.powi(k) * (2.0 * PI * f64::from(k) * x as f64 / 300.0 + phase).sin();
        let vectors: Vec<Vec<f64>> = (0..20).map(|_| {
            let phases: Vec<f64> = (0..20).map(|_| 7.0 * random.f64()).collect();
            (0..300).map(|x| (0..20).zip(&phases).map(|(k, phase)| wave(x, k, *phase)).sum()).collect()
        }).collect();
        vectors.iter().for_each(|vector| snapshots.push(vector));
        let ((block, scales), threshold) = (snapshots.finish(), 10f64.powi(-digits));
        let basis = enrich(&Columns::<f64>::join(300, []), (block, &scales), mass, threshold, 300).block;
        let mut gram: Matrix = basis.columns().gram(Some(mass));
        gram.add_scaled(-1.0, &Matrix::identity(basis.cols));
        prop_assert!(vector::largest(&gram.data) < 1e-13 && basis.cols <= 3 * digits as usize + 3);
        for vector in &vectors {
            let nearest = basis.columns().expand(&basis.columns().coordinates(&[&mass.times(vector)]));
            prop_assert!(mass.norm(&vector::difference(vector, &nearest[0])) <= 1.01 * threshold);
        }
    }
}

/// The ring is too large for a quick factorisation to be looked for.
#[test]
fn comparison_proves_the_decay_of_a_large_mesh() {
    let cells =
        |reaction: fn(usize) -> f64| (0..80_000).map(|at| (1e-6, reaction(at))).collect::<Vec<_>>();
    let lowest = |cells: Vec<(f64, f64)>, mean_free| {
        let (system, operator) = ring(&cells);
        Coercivity::new(&system, Some(1), BUDGET).lowest(&operator, mean_free)
    };
    let ((poincare, is_sharp), exact) = (lowest(cells(|_| 0.0), true), 4.0 * PI * PI * 1e-6);
    assert!(!is_sharp && (0.99 * exact..=exact * (1.0 + 1e-6)).contains(&poincare), "{poincare}");
    let damped = lowest(cells(|at| 2.0 + f64::from(at % 2 == 0)), false).0;
    assert!((2.0..=2.5 + 1e-6).contains(&damped), "{damped}");
}

/// A periodic lattice whose couplings across a diagonal are positive, as some are between tetrahedra.
#[test]
fn a_trial_proves_what_comparison_cannot_and_factors_would_not_fit_for() {
    let (side, exact) = (28usize, 0.01);
    let (count, mut columns, mut operator) = (side.pow(3), Vec::new(), Vec::new());
    for row in 0..count {
        let at = [row % side, row / side % side, row / side / side];
        let moved = |by: [usize; 3], times: usize| {
            (0..3).rfold(0, |index, axis| index * side + (at[axis] + times * by[axis]) % side)
        };
        let couplings = [([1, 0, 0], -1.0), ([0, 1, 0], -1.0), ([0, 0, 1], -1.0), ([1, 1, 0], 0.2)];
        let mut entries = vec![(row, 5.6 + exact)];
        for (by, value) in couplings {
            entries.extend([(moved(by, 1), value), (moved(by, side - 1), value)]);
        }
        entries.sort_by_key(|entry| entry.0);
        columns.extend(entries.iter().map(|entry| entry.0));
        operator.extend(entries.iter().map(|entry| entry.1));
    }
    let mass =
        columns.iter().enumerate().map(|(at, &column)| f64::from(column == at / 9)).collect();
    let offsets = (0..=count).map(|row| 9 * row).collect();
    let mass = Csr::try_from_csr_data(count, count, offsets, columns, mass).unwrap();
    let system = System { mass, grid: None, ..ring(&[(1.0, 0.0); 4]).0 };
    let [sure, likely] = [false, true].map(|takes_chances| {
        let budget = Budget { seconds: 10.0, bytes: 0, takes_chances };
        Coercivity::new(&system, None, budget).lowest(&operator, false).0
    });
    assert!(sure < 0.0 && (0.7 * exact..exact).contains(&likely), "{sure} {likely}");
}

#[test]
fn a_sketch_reads_a_dual_norm_too_low_no_more_often_than_it_says() {
    let (system, _) = ring(&[(1.0, 0.0); 50]);
    let mass = Sparse::from(&system.mass);
    // The smoothest and the roughest vector, on which the chord is exact.
    for sign in [1.0f64, -1.0] {
        let residual: Vec<f64> = (0..50).map(|at| sign.powi(at)).collect();
        let exact = vector::dot(&residual, &mass.solve_mass(&residual, 1e-13)).sqrt();
        let read = |seed| {
            vector::norm(
                &Sketch::new(mass, 1.0 / 3.0, seed).of_vectors(&[&residual]).data[..Sketch::ROWS],
            ) / exact
        };
        let ratios: Vec<f64> = (0..2000).map(read).collect();
        let mean_square = vector::dot(&ratios, &ratios) / 2000.0;
        assert!((mean_square - 1.0).abs() < 0.03, "{mean_square}");
        assert!(ratios.iter().all(|ratio| ratio * Sketch::safety(1e-4) >= 1.0));
    }
    assert!((3.0..3.4).contains(&Sketch::safety(1e-9)));
}
