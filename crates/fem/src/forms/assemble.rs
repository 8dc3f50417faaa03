//! The matrices and vectors of integrals, by the quadrature that observes a full state.

use parapod_problem::Formula;

use super::profiles::Profiles;
use crate::domain::shared_or_own;
use crate::element::Request;
use crate::form::{Coefficient, Form, Role};
use crate::geometry::total;
use crate::graph::Graph;
use crate::space::{Space, Target, with_workspace};

/// The integral of a function of space times two of `1, w, wx, wy, wz`, for a P1 function `w`.
#[derive(Clone, PartialEq)]
pub(super) struct Moment {
    pub space: Formula,
    /// In ascending order.
    pub fields: (usize, usize),
}

/// The cells of a mesh.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub space: &'a Space,
    /// The number of domains that consist of cells.
    pub zones: usize,
}

impl Cells<'_> {
    fn dofs(&self) -> usize {
        self.space.unknowns + self.space.fixed.len()
    }

    /// For a moment of degree zero its value, and for one of degree one its value for the hat
    /// function of every degree of freedom.
    pub fn vector(&self, moment: &Moment) -> Vec<f64> {
        let field = moment.fields.1;
        let mut sums = vec![0.0; if field == 0 { 1 } else { self.dofs() }];
        with_workspace(|buffers, elements| {
            for domain in &self.space.domains[..self.zones] {
                domain.visit(None, moment.space.depends_on_space(), buffers, &mut |block| {
                    elements.sampler.load(block, &[], false);
                    let samples = elements.sampler.sample(&moment.space, block, 0.0).enumerate();
                    let weighted = samples.map(|(cell, values)| {
                        values.map(|value| block.rule.weight * block.shape(cell).measure * value)
                    });
                    if field == 0 {
                        sums[0] += weighted.map(total).sum::<f64>();
                        return;
                    }
                    for (cell, (dofs, weighted)) in block.dofs.iter().zip(weighted).enumerate() {
                        let entries = match field {
                            1 => block.rule.spread(weighted),
                            _ => {
                                block.shape(cell).gradients[field - 2].map(|g| g * total(weighted))
                            }
                        };
                        for (&dof, entry) in dofs[..block.rule.points].iter().zip(entries) {
                            sums[dof as usize] += entry;
                        }
                    }
                });
            }
        });
        sums
    }

    /// A bilinear form whose symmetric part gives a combination of moments of degree two.
    pub fn form(&self, moments: &[(f64, Moment)]) -> Form {
        let coefficient = |zone, (factor, moment): &(f64, Moment)| {
            let role = match moment.fields {
                (1, 1) => Role::Reaction,
                (1, j) => Role::Velocity(j - 2),
                (i, j) => Role::Tensor(i - 2, j - 2),
            };
            Coefficient::new(zone, role, &Formula::constant(*factor) * &moment.space)
        };
        let zones = 0..self.zones;
        zones.flat_map(|zone| moments.iter().map(move |each| coefficient(zone, each))).collect()
    }

    /// The symmetric part of a form among the unknowns.
    pub fn matrix(&self, form: &Form, pattern: &Graph) -> Vec<f64> {
        let mut values = vec![0.0; pattern.entries.len()];
        self.space.assemble(Request::new(form, 0.0), Target::matrix(&mut values, pattern));
        // The rows are sorted, so each row's entries below the diagonal are met in their order.
        let mut mirrors = pattern.offsets.clone();
        for row in 0..pattern.rows() {
            for (at, &column) in (pattern.offsets[row]..).zip(pattern.row(row)) {
                if column as usize > row {
                    let mirror = &mut mirrors[column as usize];
                    let mean = 0.5 * (values[at] + values[*mirror]);
                    (values[at], values[*mirror]) = (mean, mean);
                    *mirror += 1;
                }
            }
        }
        values
    }

    /// The symmetric part of a form applied to each profile, at every degree of freedom. `None` if
    /// the form reaches a prescribed node that the profiles lack.
    pub fn couplings(&self, form: &Form, profiles: &Profiles) -> Option<Vec<Vec<f64>>> {
        let mut couplings = vec![vec![0.0; self.dofs()]; profiles.values.len()];
        if self.space.fixed.is_empty() {
            return Some(couplings);
        }
        let fixed = |dof: u32| (dof as usize).checked_sub(self.space.unknowns);
        let located = form.all().any(|each| each.formula.depends_on_space());
        let mut complete = true;
        with_workspace(|buffers, elements| {
            for (zone, domain) in self.space.domains[..self.zones].iter().enumerate() {
                domain.visit(None, located, buffers, &mut |block| {
                    if block.dofs.as_flattened().iter().all(|&dof| fixed(dof).is_none()) {
                        return;
                    }
                    elements.integrate(block, zone, Request::new(form, 0.0));
                    for (cell, dofs) in block.dofs.iter().enumerate() {
                        let dofs = &dofs[..block.rule.points];
                        let matrix = shared_or_own(&elements.matrices, cell);
                        for (b, &column) in dofs.iter().enumerate() {
                            let Some(node) = fixed(column) else { continue };
                            for (a, &row) in dofs.iter().enumerate() {
                                let entry = 0.5 * (matrix[a][b] + matrix[b][a]);
                                complete &= entry == 0.0 || !profiles.missing[node];
                                for (sums, profile) in couplings.iter_mut().zip(&profiles.values) {
                                    sums[row as usize] += entry * profile[node];
                                }
                            }
                        }
                    }
                });
            }
        });
        complete.then_some(couplings)
    }
}
