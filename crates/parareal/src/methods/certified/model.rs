//! The reduced model: the system and its quantities on the basis, and a sketch of its residuals.

use parapod_linalg::sparse::Sparse;
use parapod_linalg::{Columns, Galerkin, Matrix, Sketch};
use parapod_schedule::Failure;
use parapod_system::{Forms, System};
use serde::{Deserialize, Serialize};

use super::basis::Blocks;
use super::economy::SECONDS_IN_PRODUCTS;
use crate::systems::Systems;
use crate::task::{Compute, Context, Input, Read, Write, matrix_array, operation};

fn forms(system: &System) -> Option<&Forms> {
    system.observer.as_ref()?.forms()
}

fn forcing(system: &System) -> impl Iterator<Item = &[f64]> {
    system.load.parts().chain(system.lift.parts())
}

/// What [`Project`] wrote as its model: the operator's parts, the observer's matrices, and a row for
/// each part of the forcing and each of the observer's vectors.
pub struct Model {
    pub galerkin: Galerkin,
    pub quadratic: Vec<Matrix>,
    pub linear: Matrix,
}

impl Model {
    pub fn read(system: &System, stored: &Input) -> Self {
        let mut operator: Vec<Matrix> =
            (0..stored.count() - 1).map(|at| stored.matrix(at)).collect();
        let quadratic = operator.split_off(system.operator.parts().count());
        let (Matrix { rows, cols, mut data }, parts) =
            (stored.matrix(stored.count() - 1), forcing(system).count());
        let linear = Matrix { rows: rows - parts, cols, data: data.split_off(parts * cols) };
        Self {
            galerkin: Galerkin { operator, forcing: Matrix { rows: parts, cols, data } },
            quadratic,
            linear,
        }
    }
}

/// Extends the model to the whole basis, and draws a new sketch.
#[derive(Serialize, Deserialize)]
pub struct Project {
    pub basis: Vec<Read>,
    /// The model on so many of the blocks.
    pub earlier: Option<(Read, usize)>,
    /// The basis has grown by what earlier sketches showed, so each needs a seed of its own.
    pub seed: u64,
    pub lumping: f64,
    pub model: Write,
    /// A row for each coefficient that `GalerkinMarch::step` gives.
    pub sketch: Write,
}
// The summary is rough seconds of one core.
operation!(Project, "project-blocks" -> f64);

/// A matrix on the old and the new modes, given its transpose too and its `corner` on the old ones.
fn extended(
    corner: Option<Matrix>,
    [old, new]: [&Columns<'_, f64>; 2],
    mass: Sparse<'_>,
    [matrix, mirror]: [Sparse<'_>; 2],
) -> Matrix {
    let (first, modes) = (old.count(), old.count() + new.count());
    if let Some(factor) = matrix.multiple_of(mass) {
        return Matrix::from_fn(modes, modes, |i, j| factor * f64::from(i == j));
    }
    let is_symmetric = matrix.multiple_of(mirror) == Some(1.0);
    let across =
        |matrix| if first == 0 { Matrix::default() } else { old.project(Some(matrix), new) };
    let (above, beside) = (across(matrix), (!is_symmetric).then(|| across(mirror)));
    let own = if is_symmetric { new.gram(Some(matrix)) } else { new.project(Some(matrix), new) };
    let (corner, beside) = (corner.unwrap_or_default(), beside.as_ref().unwrap_or(&above));
    Matrix::from_fn(modes, modes, |i, j| match (i.checked_sub(first), j.checked_sub(first)) {
        (None, None) => corner[(i, j)],
        (None, Some(j)) => above[(i, j)],
        (Some(i), None) => beside[(j, i)],
        (Some(i), Some(j)) => own[(i, j)],
    })
}

impl Compute<Systems> for Project {
    fn compute(self, systems: &Systems, context: &mut Context<'_>) -> Result<f64, Failure> {
        let (level, blocks) = (systems.level(0, context)?, Blocks::read(&self.basis, context)?);
        let (system, known) =
            (&*level.system, self.earlier.as_ref().map_or(0, |earlier| earlier.1));
        let earlier = context.read_if(&self.earlier.map(|earlier| earlier.0))?;
        let (all, old, new) = (
            blocks.all(&level),
            blocks.part(&level, 0..known),
            blocks.part(&level, known..self.basis.len()),
        );
        let modes = all.count();

        let transposed: Vec<Vec<f64>> = system
            .operator
            .parts()
            .map(|part| Sparse::on(&system.mass, part).transposed())
            .collect();
        let operator = system.operator.parts().zip(transposed.iter().map(Vec::as_slice));
        let observed = forms(system)
            .into_iter()
            .flat_map(|forms| &forms.matrices)
            .map(|values| (&values[..], &values[..]));
        let mut model = Vec::new();
        for (index, (values, mirror)) in operator.chain(observed).enumerate() {
            context.check()?;
            let corner = earlier.as_ref().map(|all| all.matrix(index));
            model.push(extended(
                corner,
                [&old, &new],
                level.mass(),
                [values, mirror].map(|values| Sparse::on(&system.mass, values)),
            ));
        }
        // The first mode may carry a large offset, which would magnify the round-off in the sums of rows.
        let constants = level.images_of_constant();
        let constants: Vec<&[f64]> = constants.iter().map(Vec::as_slice).collect();
        let exact = all.coordinates(&constants);
        for (part, matrix) in model[..constants.len()].iter_mut().enumerate() {
            (0..modes).for_each(|mode| matrix[(mode, 0)] = exact[(part, mode)]);
        }
        let observed =
            forms(system).into_iter().flat_map(|forms| &forms.vectors).map(Vec::as_slice);
        model.push(all.coordinates(&forcing(system).chain(observed).collect::<Vec<_>>()));
        let width = 2 * model.len() * new.count() + (1 + transposed.len()) * Sketch::ROWS;
        context.write(&self.model, model.into_iter().map(matrix_array).collect())?;

        let (sketch, mut rows) =
            (Sketch::new(level.mass(), self.lumping, self.seed), Matrix::default());
        let matrices =
            [system.mass.values()].into_iter().chain(transposed.iter().map(Vec::as_slice));
        let images =
            matrices.map(|values| sketch.of_images(Sparse::on(&system.mass, values), &all));
        for part in images.chain([sketch.of_vectors(&forcing(system).collect::<Vec<_>>())]) {
            (rows.rows, rows.cols) = (rows.rows + part.rows, part.cols);
            rows.data.extend(part.data);
        }
        let exact = sketch.of_vectors(&constants);
        (0..exact.rows)
            .for_each(|part| rows.row_mut((1 + part) * modes).copy_from_slice(exact.row(part)));
        context.write_matrix(&self.sketch, rows)?;
        context.charge(|seconds| &mut seconds.projection);
        Ok((level.unknowns() * (2 * modes + 100) * width) as f64 * SECONDS_IN_PRODUCTS)
    }
}
