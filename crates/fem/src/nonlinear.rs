//! The terms whose coefficients depend on the solution.

use std::sync::Arc;

use parapod_system::{Nonlinear, NonlinearRows};

use crate::domain::{Domain, Simplices};
use crate::element::Request;
use crate::form::Form;
use crate::graph::Graph;
use crate::numbering::{Prescribed, State};
use crate::space::{Space, Target};

pub(crate) struct Terms {
    pub space: Arc<Space>,
    pub pattern: Arc<Graph>,
    pub form: Form,
    pub values: Prescribed,
}

impl Nonlinear for Terms {
    fn add(&self, t: f64, x: &[f64], residual: &mut [f64], jacobian: Option<&mut [f64]>) {
        assert_eq!(x.len(), self.space.unknowns);
        self.values.with_values(&self.space.fixed, t, |fixed| {
            let state = Some(State { unknowns: x.len(), free: x, fixed });
            let request = Request { form: &self.form, t, state, jacobian: jacobian.is_some() };
            let matrix = jacobian.map(|values| (values, &*self.pattern));
            self.space.assemble(request, Target { vector: Some((residual, -1.0)), matrix });
        });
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
            terms: Self {
                space: Arc::new(space),
                pattern: Arc::new(pattern),
                form: self.form.clone(),
                values: self.values.clone(),
            },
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
