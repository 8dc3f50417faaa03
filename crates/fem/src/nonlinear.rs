//! The terms whose coefficients depend on the solution.

use std::sync::Arc;

use parapod_system::{Lines, Nonlinear, NonlinearRows};

use crate::domain::{Domain, Simplices};
use crate::element::Request;
use crate::form::Form;
use crate::graph::Graph;
use crate::numbering::{Prescribed, State};
use crate::space::{Space, Target};
use crate::vectors::{Moment, VectorForm};

#[derive(Clone)]
pub(crate) struct Terms {
    space: Arc<Space>,
    pattern: Arc<Graph>,
    values: Prescribed,
    form: Form,
    /// The form again, for residuals without a Jacobian: all but its streamline diffusion, and that.
    residual: VectorForm,
    streamline: Form,
    sums: [VectorForm; 2],
}

impl Terms {
    pub fn new(space: Arc<Space>, pattern: Arc<Graph>, form: Form, values: Prescribed) -> Self {
        let residual = VectorForm::residual(&form);
        let streamline = Form { streamline: form.streamline.clone(), ..Form::default() };
        Self { space, pattern, values, form, sums: residual.jacobian_sums(), residual, streamline }
    }

    fn with_state(&self, t: f64, x: &[f64], then: impl FnOnce(Moment)) {
        assert_eq!(x.len(), self.space.unknowns);
        self.values.with_values(&self.space.fixed, t, |fixed| {
            then(Moment { t, state: State { unknowns: x.len(), free: x, fixed }, factor: -1.0 });
        });
    }
}

impl Nonlinear for Terms {
    fn add(&self, t: f64, x: &[f64], residual: &mut [f64], jacobian: Option<&mut [f64]>) {
        self.with_state(t, x, |moment| {
            let form = if jacobian.is_some() { &self.form } else { &self.streamline };
            if jacobian.is_none() {
                self.residual.add(&self.space, moment, residual);
            }
            let request =
                Request { form, t, state: Some(moment.state), jacobian: jacobian.is_some() };
            let matrix = jacobian.map(|values| (values, &*self.pattern));
            self.space.assemble(request, Target { vector: Some((residual, -1.0)), matrix });
        });
    }

    fn is_pointwise(&self) -> bool {
        self.residual.is_pointwise() && self.streamline.is_empty()
    }

    fn add_jacobian_sums(&self, t: f64, x: &[f64], lines: Lines, sums: &mut [f64]) {
        self.with_state(t, x, |moment| self.sums[lines as usize].add(&self.space, moment, sums));
    }

    fn sample(&self, rows: &[usize]) -> Box<dyn NonlinearRows + '_> {
        let parts: Vec<Simplices> =
            self.space.domains.iter().map(|all| all.around(rows.iter().copied())).collect();
        let mut dofs: Vec<usize> = parts
            .iter()
            .flat_map(|part| part.dofs.as_flattened())
            .map(|&dof| dof as usize)
            .collect();
        dofs.sort_unstable();
        dofs.dedup();
        let local = |dof: usize| dofs.partition_point(|&other| other < dof);
        let unknowns = local(self.space.unknowns);
        let parts: Vec<Simplices> = parts
            .into_iter()
            .map(|part| part.renumbered(|dof| local(dof as usize) as u32))
            .collect();
        let simplices: Vec<_> = parts.iter().flat_map(|part| part.dofs.iter().copied()).collect();
        let pattern = Graph::coupling(unknowns, &simplices, 4);
        let fixed = dofs[unknowns..].iter().map(|dof| self.space.fixed[dof - self.space.unknowns]);
        let space = Space {
            domains: parts.into_iter().map(Domain::Listed).collect(),
            unknowns,
            fixed: fixed.collect(),
        };
        Box::new(Patch {
            rows: rows.iter().map(|&row| local(row)).collect(),
            support: dofs[..unknowns].to_vec(),
            residual: vec![0.0; unknowns],
            jacobian: vec![0.0; pattern.entries.len()],
            terms: Self { space: Arc::new(space), pattern: Arc::new(pattern), ..self.clone() },
        })
    }
}

/// The same terms on the few cells around some rows, numbered by their support.
struct Patch {
    terms: Terms,
    rows: Vec<usize>,
    support: Vec<usize>,
    residual: Vec<f64>,
    jacobian: Vec<f64>,
}

impl NonlinearRows for Patch {
    fn support(&self) -> &[usize] {
        &self.support
    }

    fn evaluate(&mut self, t: f64, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.residual.fill(0.0);
        self.jacobian.fill(0.0);
        self.terms.add(t, x, &mut self.residual, Some(&mut self.jacobian));
        jacobian.fill(0.0);
        let pattern = &self.terms.pattern;
        for (index, &row) in self.rows.iter().enumerate() {
            values[index] = self.residual[row];
            for (&column, &entry) in
                pattern.row(row).iter().zip(&self.jacobian[pattern.offsets[row]..])
            {
                jacobian[index * x.len() + column as usize] = entry;
            }
        }
    }
}
