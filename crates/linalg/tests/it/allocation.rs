use std::sync::Arc;

use parapod_linalg::{Accuracy, Clock, Integrator, Scheme};
use parapod_system::{Grid, System};

use crate::systems::{Variation, lattice};

#[test]
fn a_step_allocates_nothing() {
    let grid = Grid { shape: [16, 8, 4], periodic: [true; 3] };
    for (structured, diffusion) in [(true, 0.5), (false, 0.5), (true, 2e4)] {
        let mut system = lattice(grid, Variation::Additive, diffusion);
        if diffusion > 1.0 {
            // Only a new direct factorisation allocates, and a steady matrix needs none.
            (system.operator.terms, system.operator.weights) = (Vec::new(), None);
        }
        let system = Arc::new(System { grid: structured.then_some(grid), ..system });
        let integrator = Integrator::new(
            system.clone(),
            Clock { end: 0.5, steps: 50 },
            Scheme::Bdf2,
            1,
            u64::MAX,
        );
        let accuracy = Accuracy { relative: 1e-10, absolute: 0.0 };
        let mut march = integrator.start(&system.initial, 0, true, accuracy);
        (1..=20).for_each(|step| march.step(step).unwrap());
        let counted =
            allocation_counter::measure(|| (21..=50).for_each(|step| march.step(step).unwrap()));
        assert_eq!(counted.count_total, 0, "{:?}", march.counts());
    }
}
