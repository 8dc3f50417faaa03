//! The tasks that make the pooled basis, and those that carry defects forward on it.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Columns, Matrix, Truncation, pod, principal_modes, vector};
use parapod_schedule::{Failure, Place};
use serde::{Deserialize, Serialize};

use crate::config::Config;
use crate::systems::{Factor, Level, Systems, factor_arrays};
use crate::task::{Compute, Context, Operation, Read, Write, matrix_array, operation};

const FEWEST_MODES: usize = 96;
const DISCARD: f64 = 1e-6;
/// The weight of the earlier passes against the latest.
const MEMORY: f64 = 1.0;

/// The cap on a basis pooled on a mesh. On the full mesh it is all there is; below coarser meshes
/// it only has to carry the slowest modes, and should cost less than a pass there.
pub fn most_modes(config: &Config, level: usize) -> usize {
    config.max_modes.unwrap_or(if level == 0 { 300 } else { FEWEST_MODES })
}

/// The POD of some factors.
#[derive(Serialize, Deserialize)]
pub struct Merge {
    pub level: usize,
    pub factors: Vec<Read>,
    /// The pooled basis of earlier passes.
    pub earlier: Option<Read>,
    /// Whether the result is the pooled basis, which has to be orthonormal.
    pub is_last: bool,
    pub merged: Write,
}
operation!(Merge, "merge" -> ());

impl Merge {
    /// Unless the operator is steady, a transition matrix costs `modes^3` for each merged step, and
    /// should not cost more than the fine solve beside it.
    fn modes(&self, config: &Config, level: &Level) -> usize {
        let work = level.unknowns() * config.clock.steps / config.subintervals();
        let affordable = (((2 * work) as f64).cbrt() as usize).max(FEWEST_MODES);
        let free = config.max_modes.is_some() || level.system.operator.is_steady();
        most_modes(config, self.level).min(if free { usize::MAX } else { affordable })
    }
}

impl Compute<Systems> for Merge {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let level = systems.level(self.level, context)?;
        let mut factors: Vec<Factor> =
            context.read_all(&self.factors)?.into_iter().map(Factor).collect();
        let mut weights: Vec<f64> = factors.iter().flat_map(Factor::values).copied().collect();
        if let Some(earlier) = context.read_if(&self.earlier)?.map(Factor) {
            // Changes shrink from pass to pass, and their directions matter no less for that.
            let mut old = earlier.values().to_vec();
            for (weights, share) in [(&mut weights, 1.0), (&mut old, MEMORY)] {
                let size = vector::norm(weights).max(f64::MIN_POSITIVE);
                weights.iter_mut().for_each(|weight| *weight *= share / size);
            }
            weights.extend(old);
            factors.push(earlier);
        }
        let columns = Columns::join(level.unknowns(), factors.iter().map(Factor::modes));
        let truncation =
            Truncation { discard: DISCARD, max_modes: self.modes(&systems.config, &level) };
        let compress = if self.is_last { pod } else { principal_modes };
        let modes = compress(&columns, &weights, Some(level.mass()), truncation);
        context.write(&self.merged, factor_arrays(modes, None))?;
        context.charge(|seconds| &mut seconds.pod);
        Ok(())
    }
}

/// The operator's parts on the basis.
#[derive(Serialize, Deserialize)]
pub struct Project {
    pub level: usize,
    pub basis: Read,
    pub operators: Write,
}
operation!(Project, "project" -> ());

impl Compute<Systems> for Project {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let (level, basis) =
            (systems.level(self.level, context)?, Factor(context.read(&self.basis)?));
        let (system, basis) = (&level.system, basis.modes());
        let project = |values| basis.project(Some(Sparse::on(&system.mass, values)), &basis);
        context.write(
            &self.operators,
            system.operator.parts().map(project).map(matrix_array).collect(),
        )?;
        context.charge(|seconds| &mut seconds.projection);
        Ok(())
    }
}

/// The coordinates of a defect, and then its mean.
#[derive(Serialize, Deserialize)]
pub struct Coordinates {
    pub level: usize,
    pub basis: Read,
    pub defect: Read,
    pub coordinates: Write,
}
operation!(Coordinates, "coordinates" -> ());

impl Compute<Systems> for Coordinates {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let (level, basis) =
            (systems.level(self.level, context)?, Factor(context.read(&self.basis)?));
        let mut defect = context.read(&self.defect)?.vector()[..level.unknowns()].to_vec();
        let mean = level.remove_mean(&mut defect);
        let mut coordinates = basis.modes().coordinates(&[&level.mass().times(&defect)]).data;
        coordinates.push(mean);
        context.write_vector(&self.coordinates, coordinates)
    }
}

/// `w(n+1) = T(n) (w(n) + d(n))`, with the mean in the last entry.
#[derive(Serialize, Deserialize)]
pub struct Chain {
    pub links: Vec<Link>,
    /// A row for the end of each link.
    pub rows: Write,
}

#[derive(Serialize, Deserialize)]
pub struct Link {
    pub defect: Read,
    pub transition: Read,
}

impl Operation for Chain {
    type Summary = ();

    fn kind() -> String {
        "chain".into()
    }

    fn place(&self) -> Place {
        Place::Coordinator
    }
}

impl Compute<Systems> for Chain {
    fn compute(self, _: &Systems, context: &mut Context<'_>) -> Result<(), Failure> {
        let (mut rows, mut carried) = (Matrix::default(), Vec::new());
        for link in &self.links {
            let (defect, transition) =
                (context.read(&link.defect)?, context.read(&link.transition)?);
            carried.resize(defect.vector().len(), 0.0);
            vector::add_scaled(&mut carried, 1.0, defect.vector());
            let modes = carried.len() - 1;
            let moved: Vec<f64> = (0..modes)
                .map(|row| {
                    vector::dot(&transition.vector()[row * modes..][..modes], &carried[..modes])
                })
                .collect();
            carried[..modes].copy_from_slice(&moved);
            rows.data.extend(&carried);
            (rows.rows, rows.cols) = (rows.rows + 1, modes + 1);
        }
        context.write_matrix(&self.rows, rows)
    }
}
