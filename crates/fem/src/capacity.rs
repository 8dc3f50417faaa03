//! What a capacity and a symmetry do to the mass matrix.

use parapod_problem::{Error, Formula, Point as Arguments};

use crate::finite::{short, whereabouts};
use crate::space::{Space, with_workspace};
use crate::weak::{WeakForm, capacity};

#[derive(Clone, Copy)]
pub(crate) struct Survey {
    /// Over the quadrature points.
    pub least: f64,
    pub most: f64,
    /// A number with `M >= lumping D`, for the diagonal `D` of the sums of the rows.
    pub lumping: f64,
}

/// A cell's matrix is at least that for its least weight, which is at least `1 / (corners + 1)` of its
/// own lumped form. Fails for a capacity that is not positive.
pub(crate) fn survey(weak: &WeakForm, space: &Space, variable: usize) -> Result<Survey, Error> {
    let (pde, weight, corners) = (weak.pde, &weak.layout.weight, weak.base.dimension() + 1);
    let mut survey = Survey { least: f64::INFINITY, most: 0.0, lumping: 1.0 };
    if pde.has_changing_storage(variable) {
        return Ok(Survey { least: 1.0, most: 1.0, ..survey });
    }
    let mut sums = vec![[0.0; 2]; space.unknowns];
    for (zone, domain) in space.domains[..weak.layout.zones.len()].iter().enumerate() {
        let (capacity, mut fault) = (capacity(weak.layout.material(pde, variable, zone)), None);
        with_workspace(|buffers, elements| {
            domain.visit(None, true, buffers, &mut |block| {
                elements.sampler.load(block, &[], false);
                let weights: Vec<[f64; 4]> = elements.sampler.sample(weight, block, 0.0).collect();
                for (cell, values) in elements.sampler.sample(&capacity, block, 0.0).enumerate() {
                    for (q, &value) in values[..corners].iter().enumerate() {
                        (survey.least, survey.most) =
                            (survey.least.min(value), survey.most.max(value));
                        if fault.is_none() && !(value > 0.0 && value.is_finite()) {
                            fault = Some(refusal(&capacity, value, &block.point(cell, q)));
                        }
                    }
                    let weighted = [0, 1, 2, 3]
                        .map(|q| block.shape(cell).measure * weights[cell][q] * values[q]);
                    let least = weighted[..corners].iter().fold(f64::INFINITY, |a, &b| a.min(b));
                    for (&dof, whole) in
                        block.dofs[cell][..corners].iter().zip(block.rule.spread(weighted))
                    {
                        if let Some(sum) = sums.get_mut(dof as usize) {
                            *sum = [sum[0] + least, sum[1] + whole];
                        }
                    }
                }
            });
        });
        fault.map_or(Ok(()), Err)?;
    }
    if !pde.equations[variable].lumped {
        survey.lumping = sums.iter().map(|[least, whole]| least / whole).fold(1.0, f64::min)
            / (corners + 1) as f64;
    }
    Ok(survey)
}

fn refusal(capacity: &Formula, value: f64, at: &[f64]) -> Error {
    let at = whereabouts(&[capacity], &Arguments::at(at, 0.0), "u");
    capacity.error(format!("must be positive, but is {}{at}", short(value)))
}
