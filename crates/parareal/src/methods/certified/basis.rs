//! The tasks that add to the basis. It is orthonormal and grows by blocks, which never change; its
//! first mode is the constant, so that neither a mean nor an offset costs the others any digits.

use std::sync::Arc;

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Basis, Columns, Matrix, Snapshots, enrich, vector};
use parapod_schedule::Failure;
use serde::{Deserialize, Serialize};

use super::economy::SECONDS_IN_PRODUCTS;
use crate::config::{Span, split_evenly};
use crate::fine::{FineSolve, Propagated, Watch};
use crate::space::StateSpace;
use crate::systems::{Level, Systems};
use crate::task::{Compute, Context, Input, Read, Write, operation, summary};

/// The most snapshots that are taken of a stretch.
pub const SNAPSHOTS: usize = 48;
/// Of a state or a solve, the basis takes in all but this share.
const WHOLE: f64 = 1e-14;
const OF_A_SOLVE: f64 = 1e-7;

/// The basis, as a task reads it.
pub struct Blocks(Vec<Input>);

impl Blocks {
    pub fn read(blocks: &[Read], context: &mut Context<'_>) -> Result<Self, Failure> {
        context.read_all(blocks).map(Self)
    }

    /// The modes of some of the blocks.
    pub fn part(&self, level: &Level, blocks: std::ops::Range<usize>) -> Columns<'_, f64> {
        Columns::join(level.unknowns(), self.0[blocks].iter().map(Input::block))
    }

    pub fn all(&self, level: &Level) -> Columns<'_, f64> {
        self.part(level, 0..self.0.len())
    }
}

/// The basis so far, and where its next block goes.
#[derive(Serialize, Deserialize)]
pub struct Extension {
    pub basis: Vec<Read>,
    /// The most modes to add.
    pub room: usize,
    pub block: Write,
}

summary! {
    #[derive(Copy)]
    pub struct Extended {
        /// In the new block.
        pub modes: usize,
        /// The largest singular value of what the basis missed, in the units of the threshold.
        pub missed: f64,
        /// Rough seconds of one core.
        pub seconds: f64,
    }
}

fn write_block(
    object: &Write,
    Basis { rows, cols, data }: Basis<f64>,
    context: &mut Context<'_>,
) -> Result<(), Failure> {
    context.write_matrix(object, Matrix { rows, cols, data })
}

impl Extension {
    /// Writes what the basis misses of some vectors, down to `threshold` times `unit`.
    fn add(
        &self,
        level: &Level,
        vectors: Snapshots<f64>,
        (threshold, unit): (f64, f64),
        context: &mut Context<'_>,
    ) -> Result<Extended, Failure> {
        let (blocks, (vectors, scales)) = (Blocks::read(&self.basis, context)?, vectors.finish());
        let found = enrich(
            &blocks.all(level),
            (vectors, &scales),
            level.mass(),
            threshold * unit,
            self.room,
        );
        let missed = crate::control::ratio(found.missed, unit);
        let extended = Extended {
            modes: found.block.cols,
            missed,
            seconds: found.flops * SECONDS_IN_PRODUCTS,
        };
        write_block(&self.block, found.block, context)?;
        context.charge(|seconds| &mut seconds.pod);
        Ok(extended)
    }
}

/// Adds a state, or without one the constant.
#[derive(Serialize, Deserialize)]
pub struct Seed {
    pub state: Option<Read>,
    pub extension: Extension,
}
operation!(Seed, "seed" -> Extended);

impl Compute<Systems> for Seed {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Extended, Failure> {
        let level = systems.level(0, context)?;
        let (rows, Some(state)) = (level.unknowns(), context.read_if(&self.state)?) else {
            let data = vec![1.0 / level.volume.sqrt(); level.unknowns()];
            write_block(&self.extension.block, Basis { rows: data.len(), cols: 1, data }, context)?;
            return Ok(Extended { modes: 1, ..Extended::default() });
        };
        let mut vectors = Snapshots::new(rows, level.history);
        state.vector().chunks(rows).for_each(|part| vectors.push(part));
        self.extension.add(&level, vectors, (WHOLE, level.size(state.vector()).spread), context)
    }
}

/// A fine solve, whose snapshots are added.
#[derive(Serialize, Deserialize)]
pub struct Learn {
    pub solve: FineSolve,
    pub snapshots: usize,
    /// What may be left out of the snapshots, as a root mean square relative to their spread.
    pub threshold: f64,
    pub extension: Extension,
}
operation!(Learn, "learn" -> Learned);

summary! {
    pub struct Learned {
        pub solved: Propagated,
        pub extended: Extended,
    }
}

struct Sampler {
    steps: Vec<usize>,
    snapshots: Snapshots<f64>,
    /// The largest spread over the unknowns.
    spread: f64,
    /// The level, if only it can tell the spread that the tolerance refers to.
    measured: Option<Arc<Level>>,
}

impl Sampler {
    fn new(rows: usize, (from, to): Span, count: usize) -> Self {
        let steps = split_evenly(from, to, count.min(to - from)).split_off(1);
        Self { snapshots: Snapshots::new(rows, steps.len()), steps, spread: 0.0, measured: None }
    }
}

impl Watch for Sampler {
    fn wants(&self, step: usize) -> bool {
        self.steps.binary_search(&step).is_ok()
    }

    fn see(
        &mut self,
        step: usize,
        state: &mut [f64],
        context: &mut Context<'_>,
    ) -> Result<(), Failure> {
        context.charge(|seconds| &mut seconds.fine);
        self.snapshots.push(state);
        if self.steps.iter().rev().step_by(8).any(|&measured| measured == step) {
            self.spread = self.spread.max(match &self.measured {
                Some(level) => level.size(state).spread / level.volume.sqrt(),
                None => vector::mean_and_spread(state, &mut state.to_vec()).1,
            });
        }
        context.charge(|seconds| &mut seconds.pod);
        Ok(())
    }
}

impl Compute<Systems> for Learn {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Learned, Failure> {
        context.whole = Some(systems.config.clock.steps);
        let level = systems.level(0, context)?;
        let mut sampler = Sampler::new(level.unknowns(), self.solve.span, self.snapshots);
        sampler.measured = level.system.measure.is_some().then(|| level.clone());
        let solved = self.solve.run(systems, &mut sampler, context)?;
        let unit = sampler.spread * (level.volume * sampler.steps.len() as f64).sqrt();
        let extended =
            self.extension.add(&level, sampler.snapshots, (self.threshold, unit), context)?;
        Ok(Learned { solved, extended })
    }
}

/// For an operator that is constant: solves with `M + weight K` on the leading residuals of an
/// attempt, and adds the solutions.
#[derive(Serialize, Deserialize)]
pub struct SolveResiduals {
    /// A row for each residual, in the form that `GalerkinMarch::step` gives.
    pub directions: Read,
    pub weights: Vec<f64>,
    pub extension: Extension,
}
operation!(SolveResiduals, "solve-residuals" -> Extended);

impl Compute<Systems> for SolveResiduals {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<Extended, Failure> {
        let (level, blocks) =
            (systems.level(0, context)?, Blocks::read(&self.extension.basis, context)?);
        let (system, basis, directions) =
            (&*level.system, blocks.all(&level), context.read(&self.directions)?.matrix(0));
        let matrices: Vec<&[f64]> =
            [system.mass.values()].into_iter().chain(system.operator.parts()).collect();
        let constants = level.images_of_constant();
        let residual = |row: usize| {
            let (images, forcing) = directions.row(row).split_at(matrices.len() * basis.count());
            let mut images =
                Matrix { rows: matrices.len(), cols: basis.count(), data: images.to_vec() };
            let mut sum = vec![0.0; level.unknowns()];
            for (part, image) in constants.iter().enumerate() {
                vector::add_scaled(&mut sum, std::mem::take(&mut images[(1 + part, 0)]), image);
            }
            for (values, combination) in matrices.iter().zip(basis.expand(&images)) {
                vector::add_scaled(
                    &mut sum,
                    1.0,
                    &Sparse::on(&system.mass, values).times(&combination),
                );
            }
            let parts = system.load.parts().chain(system.lift.parts());
            parts
                .zip(forcing)
                .for_each(|(part, &weight)| vector::add_scaled(&mut sum, weight, part));
            sum
        };
        let residuals: Vec<Vec<f64>> = (0..directions.rows).map(residual).collect();
        let solvers: Vec<_> = self.weights.iter().map(|&weight| level.shifted(weight)).collect();
        let solutions = parapod_linalg::Shifted::solve_all(&solvers, system, &residuals);
        context.charge(|seconds| &mut seconds.fine);
        let mut vectors = Snapshots::new(level.unknowns(), solutions.len());
        for solution in &solutions {
            let length = level.norm(solution).max(f64::MIN_POSITIVE);
            vectors.push(&solution.iter().map(|value| value / length).collect::<Vec<_>>());
        }
        self.extension.add(&level, vectors, (OF_A_SOLVE, 1.0), context)
    }
}
