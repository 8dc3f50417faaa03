//! Rows of the series from a reduced model's coefficients.

use parapod_linalg::{Columns, Matrix, vector};
use parapod_schedule::Failure;
use parapod_system::Observer;

use super::model::Model;
use crate::systems::Level;
use crate::task::Context;

/// States that are expanded at a time, where the quantities need whole ones.
const EXPANDED: usize = 16;

/// The quantities at these times, given a row of coefficients for each.
pub fn observe(
    observer: &dyn Observer,
    (level, basis, model): (&Level, &Columns<'_, f64>, &Model),
    times: &[f64],
    mut coefficients: Matrix,
    context: &Context<'_>,
) -> Result<Matrix, Failure> {
    let mut rows = Matrix::zeros(times.len(), observer.names().len());
    if observer.forms().is_none() {
        let (cols, groups) = (coefficients.cols, (0..times.len()).step_by(EXPANDED));
        for (first, group) in groups.zip(coefficients.data.chunks(EXPANDED * cols)) {
            context.check()?;
            let states =
                basis.expand(&Matrix { rows: group.len() / cols, cols, data: group.to_vec() });
            for (row, state) in (first..).zip(states) {
                observer.observe(times[row], &state, rows.row_mut(row));
            }
        }
        return Ok(rows);
    }
    // The first mode is the constant.
    let centre = |row| std::mem::take(&mut coefficients[(row, 0)]) / level.volume.sqrt();
    let centres: Vec<f64> = (0..times.len()).map(centre).collect();
    let images: Vec<Matrix> = model.quadratic.iter().map(|form| coefficients.times(form)).collect();
    let linear = coefficients.view().times(model.linear.view().t());
    for (row, (&time, centre)) in times.iter().zip(centres).enumerate() {
        let quadratic: Vec<f64> =
            images.iter().map(|image| vector::dot(image.row(row), coefficients.row(row))).collect();
        observer.observe_forms(time, centre, &quadratic, linear.row(row), rows.row_mut(row));
    }
    Ok(rows)
}
