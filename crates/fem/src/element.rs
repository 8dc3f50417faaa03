//! The element matrices and vectors of a block.

use crate::domain::{Block, shared_or_own};
use crate::form::{Coefficient, Form, Role, others_in};
use crate::geometry::{Rule, Shape, dot, total};
use crate::local::{Matrix, add_outer};
use crate::numbering::State;
use crate::sampler::Sampler;
use crate::streamline::Flow;

/// Adds the sum over quadrature points of `weighted` times the products of hat functions.
#[inline(always)]
fn add_mass(matrix: &mut Matrix, rule: &Rule, weighted: [f64; 4]) {
    let (shared, mixed) = (rule.far * rule.far * total(weighted), rule.far * rule.excess);
    for (a, row) in matrix.iter_mut().enumerate() {
        row.iter_mut()
            .zip(weighted)
            .for_each(|(entry, b)| *entry += shared + mixed * (weighted[a] + b));
        row[a] += rule.excess * rule.excess * weighted[a];
    }
}

/// Adds one term of the operator, given its coefficient times the weights of the rule.
#[inline(always)]
fn add_operator(matrix: &mut Matrix, role: Role, rule: &Rule, shape: &Shape, weighted: [f64; 4]) {
    let gradients = &shape.gradients;
    let mut flux = |i: usize, j: usize| {
        add_outer(matrix, gradients[i].map(|slope| total(weighted) * slope), gradients[j]);
    };
    match role {
        Role::Diffusion => (0..3).for_each(|axis| flux(axis, axis)),
        Role::Tensor(i, j) => flux(i, j),
        Role::Velocity(axis) => add_outer(matrix, rule.spread(weighted), gradients[axis]),
        Role::Transport(axis) => {
            add_outer(matrix, gradients[axis].map(|g| -g), rule.spread(weighted))
        }
        Role::Reaction => add_mass(matrix, rule, weighted),
        Role::Lumped => {
            rule.spread(weighted).into_iter().enumerate().for_each(|(a, sum)| matrix[a][a] += sum);
        }
        Role::Source => {}
    }
}

/// Adds what the change of a coefficient with `u` contributes to the Jacobian, given its
/// derivative times the weights of the rule.
#[inline(always)]
fn add_slope(
    matrix: &mut Matrix,
    role: Role,
    rule: &Rule,
    shape: &Shape,
    weighted: [f64; 4],
    u: [f64; 4],
) {
    let gradient = shape.gradient(u);
    match role {
        Role::Diffusion => add_outer(matrix, shape.slopes(gradient), rule.spread(weighted)),
        Role::Tensor(i, j) => {
            add_outer(matrix, shape.gradients[i].map(|g| g * gradient[j]), rule.spread(weighted));
        }
        Role::Velocity(axis) => add_mass(matrix, rule, weighted.map(|w| w * gradient[axis])),
        Role::Transport(_) | Role::Reaction | Role::Lumped => {
            let u = rule.spread(u);
            add_operator(matrix, role, rule, shape, [0, 1, 2, 3].map(|q| weighted[q] * u[q]));
        }
        Role::Source => add_mass(matrix, rule, weighted.map(|w| -w)),
    }
}

/// What to integrate, and when.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub form: &'a Form,
    pub t: f64,
    /// If given, the vectors become `load - operator state`.
    pub state: Option<State<'a>>,
    /// Whether the matrices become the derivative of `operator state - load`.
    pub jacobian: bool,
}

impl<'a> Request<'a> {
    /// For a form that does not depend on the solution.
    pub fn new(form: &'a Form, t: f64) -> Self {
        Self { form, t, state: None, jacobian: false }
    }

    pub fn of(self, state: State<'a>) -> Self {
        Self { state: Some(state), ..self }
    }
}

/// The results for one block, and the memory to compute them in.
#[derive(Default)]
pub(crate) struct Elements {
    /// One for each simplex, or one for all.
    pub matrices: Vec<Matrix>,
    pub vectors: Vec<[f64; 4]>,
    pub corner_values: Vec<[f64; 4]>,
    pub sampler: Sampler,
    flows: Vec<Flow>,
}

#[inline]
fn weigh(block: &Block, shape: &Shape, values: [f64; 4]) -> [f64; 4] {
    values.map(|value| block.rule.weight * shape.measure * value)
}

impl Elements {
    /// Sets `corner_values`.
    pub fn gather(&mut self, block: &Block, state: Option<State>) {
        self.corner_values.clear();
        if let Some(state) = state {
            let values = block.dofs.iter().map(|dofs| state.gather(dofs, block.rule.points));
            self.corner_values.extend(values);
        }
    }

    /// Integrates the coefficients of one domain over one of its blocks.
    pub fn integrate(&mut self, block: &Block, domain: usize, request: Request) {
        let Request { form, t, state, jacobian } = request;
        let here = |coefficient: &&Coefficient| coefficient.domain == domain;
        let coefficients = form.coefficients.iter().filter(here);
        let streamline = form.streamline.iter().filter(here);
        self.gather(block, state);
        let nonlinear = form.all().filter(here).any(Coefficient::is_nonlinear);
        let formulas = form.all().filter(here).map(|each| &each.formula);
        let slopes = nonlinear && formulas.clone().any(|formula| formula.depends_on_gradient());
        self.sampler.load(block, if nonlinear { &self.corner_values } else { &[] }, slopes);
        if let Some(state) = state.filter(|state| !state.others.is_empty()) {
            self.sampler.load_others(block, state, &others_in(formulas), slopes);
        }

        self.add_operators(block, coefficients.clone().filter(|c| c.role != Role::Source), t);
        if streamline.clone().next().is_some() {
            self.add_streamline(block, streamline.clone(), t);
        }
        self.vectors.clear();
        self.vectors.extend(self.corner_values.iter().enumerate().map(|(cell, &u)| {
            let [a, b, c, d] = shared_or_own(&self.matrices, cell);
            [-dot(*a, u), -dot(*b, u), -dot(*c, u), -dot(*d, u)]
        }));
        self.vectors.resize(block.len(), [0.0; 4]);
        for source in coefficients.clone().filter(|c| c.role == Role::Source) {
            let samples = self.sampler.sample(&source.formula, block, t);
            for (cell, (vector, values)) in self.vectors.iter_mut().zip(samples).enumerate() {
                let loads = block.rule.spread(weigh(block, block.shape(cell), values));
                vector.iter_mut().zip(loads).for_each(|(sum, load)| *sum += load);
            }
        }
        if jacobian {
            let varies = |coefficient: &&Coefficient| !coefficient.slope.is_zero();
            coefficients.filter(varies).for_each(|each| self.add_slopes(block, each, t));
            streamline.filter(varies).for_each(|each| self.add_streamline_slopes(block, each, t));
        }
    }

    /// Gives every simplex its own matrix.
    fn unshare(&mut self, block: &Block) {
        self.matrices.resize(block.len(), self.matrices[0]);
    }

    fn add_operators<'a>(
        &mut self,
        block: &Block,
        coefficients: impl Iterator<Item = &'a Coefficient> + Clone,
        t: f64,
    ) {
        let (rule, mut shared) = (&block.rule, Matrix::default());
        let is_shared = |each: &&Coefficient| block.shapes.len() == 1 && each.is_uniform();
        for each in coefficients.clone().filter(is_shared) {
            let value = each.formula.eval(&parapod_problem::Point::time(t));
            let values = [0, 1, 2, 3].map(|q| if q < rule.points { value } else { 0.0 });
            let shape = block.shape(0);
            add_operator(&mut shared, each.role, rule, shape, weigh(block, shape, values));
        }
        self.matrices.clear();
        self.matrices.push(shared);
        for each in coefficients.filter(|each| !is_shared(each)) {
            self.unshare(block);
            let samples = self.sampler.sample(&each.formula, block, t);
            for (cell, (matrix, values)) in self.matrices.iter_mut().zip(samples).enumerate() {
                let shape = block.shape(cell);
                add_operator(matrix, each.role, rule, shape, weigh(block, shape, values));
            }
        }
    }

    fn add_slopes(&mut self, block: &Block, coefficient: &Coefficient, t: f64) {
        self.unshare(block);
        let samples = self.sampler.sample_slope(&coefficient.slope, block, t);
        for (cell, (matrix, slopes)) in self.matrices.iter_mut().zip(samples).enumerate() {
            let (shape, u) = (block.shape(cell), self.corner_values[cell]);
            add_slope(matrix, coefficient.role, &block.rule, shape, weigh(block, shape, slopes), u);
        }
    }

    fn add_streamline<'a>(
        &mut self,
        block: &Block,
        coefficients: impl Iterator<Item = &'a Coefficient>,
        t: f64,
    ) {
        self.unshare(block);
        self.flows.clear();
        self.flows.resize(block.len(), Flow::default());
        for each in coefficients {
            for (flow, values) in
                self.flows.iter_mut().zip(self.sampler.sample(&each.formula, block, t))
            {
                flow.set(each.role, block.rule.weight * total(values));
            }
        }
        for (cell, (matrix, flow)) in self.matrices.iter_mut().zip(&self.flows).enumerate() {
            flow.add_stabilisation(matrix, block.shape(cell));
        }
    }

    fn add_streamline_slopes(&mut self, block: &Block, coefficient: &Coefficient, t: f64) {
        let samples = self.sampler.sample_slope(&coefficient.slope, block, t);
        for (cell, (matrix, slopes)) in self.matrices.iter_mut().zip(samples).enumerate() {
            let (flow, u) = (&self.flows[cell], self.corner_values[cell]);
            let of_mean = block.rule.spread(slopes.map(|slope| block.rule.weight * slope));
            add_outer(matrix, flow.sensitivity(coefficient.role, block.shape(cell), u), of_mean);
        }
    }
}
