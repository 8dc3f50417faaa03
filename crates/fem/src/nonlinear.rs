//! The terms whose coefficients depend on the solution.

use std::sync::Arc;

use parapod_system::{Lines, Nonlinear, NonlinearRows};

use crate::element::Request;
use crate::form::Form;
use crate::graph::Graph;
use crate::numbering::{Prescribed, State};
use crate::space::{Space, Target};
use crate::vectors::{Moment, VectorForm};

/// `operator u - load` for the terms of one variable, on any space.
pub(crate) struct Residual {
    form: Form,
    /// The form again, for residuals without a Jacobian: all but its streamline diffusion, and that.
    vector: VectorForm,
    streamline: Form,
    sums: [VectorForm; 2],
}

impl Residual {
    pub fn new(form: Form) -> Self {
        let vector = VectorForm::residual(&form);
        let streamline = Form { streamline: form.streamline.clone(), ..Form::default() };
        Self { form, sums: vector.jacobian_sums(), vector, streamline }
    }

    /// Adds it to `out`, and its derivative by the variable's values to a `matrix` if one is given.
    pub fn add(
        &self,
        space: &Space,
        (t, state): (f64, State),
        out: &mut [f64],
        matrix: Option<(&mut [f64], &Graph)>,
    ) {
        let form = if matrix.is_some() { &self.form } else { &self.streamline };
        if matrix.is_none() {
            self.vector.add(space, Moment { t, state, factor: -1.0 }, out);
        }
        let request = Request { form, t, state: Some(state), jacobian: matrix.is_some() };
        space.assemble(request, Target { vector: Some((out, -1.0)), matrix });
    }

    pub fn add_sums(&self, space: &Space, (t, state): (f64, State), lines: Lines, out: &mut [f64]) {
        self.sums[lines as usize].add(space, Moment { t, state, factor: -1.0 }, out);
    }
}

/// Those of a single variable.
#[derive(Clone)]
pub(crate) struct Terms {
    space: Arc<Space>,
    pattern: Arc<Graph>,
    values: Prescribed,
    residual: Arc<Residual>,
}

impl Terms {
    pub fn new(space: Arc<Space>, pattern: Arc<Graph>, form: Form, values: Prescribed) -> Self {
        Self { space, pattern, values, residual: Arc::new(Residual::new(form)) }
    }

    fn with_state(&self, t: f64, x: &[f64], then: impl FnOnce((f64, State))) {
        assert_eq!(x.len(), self.space.unknowns);
        self.values.with_values(&self.space.fixed, t, |fixed| then((t, State::new(x, fixed))));
    }
}

impl Nonlinear for Terms {
    fn add(&self, t: f64, x: &[f64], residual: &mut [f64], jacobian: Option<&mut [f64]>) {
        let matrix = jacobian.map(|values| (values, &*self.pattern));
        self.with_state(t, x, |now| self.residual.add(&self.space, now, residual, matrix));
    }

    fn is_pointwise(&self) -> bool {
        self.residual.vector.is_pointwise() && self.residual.streamline.is_empty()
    }

    fn add_jacobian_sums(&self, t: f64, x: &[f64], lines: Lines, sums: &mut [f64]) {
        self.with_state(t, x, |now| self.residual.add_sums(&self.space, now, lines, sums));
    }

    fn sample(&self, rows: &[usize]) -> Box<dyn NonlinearRows + '_> {
        let (space, pattern, mut support) = self.space.patch(rows);
        support.truncate(space.unknowns);
        let pattern = Arc::new(pattern);
        let terms = Self { space: Arc::new(space), pattern: pattern.clone(), ..self.clone() };
        Patch::boxed(Box::new(terms), pattern, rows, support)
    }
}

/// Some terms on the few cells around some rows, numbered by their support.
pub(crate) struct Patch {
    terms: Box<dyn Nonlinear>,
    pattern: Arc<Graph>,
    rows: Vec<usize>,
    support: Vec<usize>,
    residual: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Patch {
    /// The `support` is in ascending order, and holds the `rows`.
    pub fn boxed(
        terms: Box<dyn Nonlinear>,
        pattern: Arc<Graph>,
        rows: &[usize],
        support: Vec<usize>,
    ) -> Box<Self> {
        Box::new(Self {
            rows: rows.iter().map(|&row| support.partition_point(|&other| other < row)).collect(),
            residual: vec![0.0; support.len()],
            jacobian: vec![0.0; pattern.entries.len()],
            terms,
            pattern,
            support,
        })
    }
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
        let pattern = &self.pattern;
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
