//! Small systems that need no mesh.

use std::collections::BTreeMap;

use parapod_system::{Csr, Family, Grid, System};

/// How the coefficients vary over the lattice.
#[derive(Clone, Copy, Debug)]
pub enum Variation {
    Constant,
    /// A function of x plus a function of y and z.
    Additive,
    Arbitrary,
}

/// Diffusion, an oscillating advection and a source on a lattice with a 27-point pattern.
pub fn lattice(grid: Grid, variation: Variation, diffusion: f64) -> System {
    let count: usize = grid.shape.iter().product();
    let place = |i: usize| {
        [i % grid.shape[0], i / grid.shape[0] % grid.shape[1], i / grid.shape[0] / grid.shape[1]]
    };
    let speed = |[x, y, z]: [usize; 3]| match variation {
        Variation::Constant => 1.0,
        Variation::Additive => (x as f64).sin() + ((y + 2 * z) as f64).cos(),
        Variation::Arbitrary => ((x * x + 3 * x * y + 7 * y * z + z) as f64).sin(),
    };
    let (mut offsets, mut columns) = (vec![0], Vec::new());
    let (mut mass, mut steady, mut varying) = (Vec::new(), Vec::new(), Vec::new());
    for row in 0..count {
        let mut entries = BTreeMap::from([(row, [1.0, 0.0, 0.0])]);
        for offset in (0..27).filter(|&offset| offset != 13) {
            let shift = [offset % 3, offset / 3 % 3, offset / 9];
            let along = |axis: usize| {
                let (size, to) = (grid.shape[axis], place(row)[axis] + shift[axis]);
                (grid.periodic[axis] || (1..=size).contains(&to)).then_some((to + size - 1) % size)
            };
            let (Some(x), Some(y), Some(z)) = (along(0), along(1), along(2)) else { continue };
            let flow = (shift[0] as f64 - 1.0) * speed(place(row)) / 9.0;
            let column = x + grid.shape[0] * (y + grid.shape[1] * z);
            for (column, sign) in [(column, 1.0), (row, -1.0)] {
                let entry = entries.entry(column).or_default();
                let added = [0.015, -diffusion, flow];
                entry.iter_mut().zip(added).for_each(|(sum, value)| *sum += sign * value);
            }
        }
        for (column, [m, k, v]) in entries {
            columns.push(column);
            mass.push(m);
            steady.push(k);
            varying.push(v);
        }
        offsets.push(columns.len());
    }
    let wave =
        |frequency: f64| (0..count).map(|i| (frequency * i as f64).sin()).collect::<Vec<_>>();
    let oscillating = |steady, term| Family {
        steady: Some(steady),
        terms: vec![term],
        weights: Some(Box::new(|t, weights| weights[0] = (3.0 * t).cos())),
        remainder: None,
    };
    System {
        operator: oscillating(steady, varying),
        load: oscillating(wave(0.3), wave(0.11)),
        lift: oscillating(wave(0.5), wave(0.07)),
        initial: wave(0.05),
        grid: Some(grid),
        ..System::with_mass(Csr::try_from_csr_data(count, count, offsets, columns, mass).unwrap())
    }
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}
