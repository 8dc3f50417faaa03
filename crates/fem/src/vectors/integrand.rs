//! A weak form as what multiplies the test function and its gradient.

use parapod_problem::{Extent, Formula, Interval, Variable};

use crate::form::{Coefficient, Role, others_in};
use crate::geometry::Point;

/// `coefficient` times a derivative of `u`, or times one, against a derivative of the test function.
#[derive(Clone)]
pub(super) struct Flux {
    pub coefficient: Formula,
    /// The axes of the two derivatives: the test function's, and that of `u` if there is one.
    pub axes: Vec<(usize, Option<usize>)>,
}

/// `value v - sum of fluxes . grad v`, for a test function `v`.
#[derive(Clone)]
pub(super) struct Integrand {
    pub value: Formula,
    pub fluxes: Vec<Flux>,
    /// The named variables that it uses.
    pub others: Vec<usize>,
    /// What [`Formula::hoisted`] makes of the value, with its parts after those variables.
    pub hoisted: (Formula, Vec<Formula>),
    /// What [`Formula::with_separate_exponents`] makes of the value.
    separated: Option<[Formula; 2]>,
}

impl Integrand {
    fn new(value: Formula, mut fluxes: Vec<Flux>) -> Self {
        fluxes.retain(|flux| !flux.coefficient.is_zero());
        let others = others_in(fluxes.iter().map(|flux| &flux.coefficient).chain([&value]));
        let hoisted = value.hoisted(others.last().map_or(0, |last| 4 * *last as u8 + 4));
        Self { hoisted, separated: value.with_separate_exponents(), others, value, fluxes }
    }

    /// `load - operator u`.
    pub fn residual<'a>(coefficients: impl Iterator<Item = &'a Coefficient>) -> Self {
        let (mut value, mut fluxes) = (Formula::constant(0.0), Vec::new());
        for Coefficient { role, formula, .. } in coefficients {
            let times = |variable| formula * &Formula::variable(variable);
            let mut flux = |coefficient, axes| fluxes.push(Flux { coefficient, axes });
            match *role {
                Role::Source => value = &value + formula,
                Role::Reaction | Role::Lumped => value = &value - &times(Variable::U),
                Role::Velocity(axis) => value = &value - &times(Variable::GRADIENT[axis]),
                Role::Transport(axis) => flux(-&times(Variable::U), vec![(axis, None)]),
                Role::Diffusion => {
                    flux(formula.clone(), (0..3).map(|axis| (axis, Some(axis))).collect())
                }
                Role::Tensor(i, j) => flux(formula.clone(), vec![(i, Some(j))]),
            }
        }
        Self::new(value, fluxes)
    }

    /// The change with a constant added to `u`.
    pub fn row_sums(&self) -> Self {
        let slope = |flux: &Flux| Flux {
            coefficient: flux.coefficient.derivative(Variable::U),
            axes: flux.axes.clone(),
        };
        Self::new(self.value.derivative(Variable::U), self.fluxes.iter().map(slope).collect())
    }

    /// The change of the integral against a constant, with a hat function added to `u`.
    pub fn column_sums(&self) -> Self {
        let carried = |(axis, &slope): (usize, &Variable)| Flux {
            coefficient: -&self.value.derivative(slope),
            axes: vec![(axis, None)],
        };
        let fluxes = Variable::GRADIENT.iter().enumerate().map(carried).collect();
        Self::new(self.value.derivative(Variable::U), fluxes)
    }

    fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.fluxes.iter().map(|flux| &flux.coefficient).chain([&self.value])
    }

    pub fn uses(&self, variable: Variable) -> bool {
        self.formulas().any(|formula| formula.depends_on(variable))
    }

    pub fn is_located(&self) -> bool {
        self.formulas().any(Formula::depends_on_space)
    }

    pub fn uses_gradient(&self) -> bool {
        let mut axes = self.fluxes.iter().flat_map(|flux| &flux.axes);
        axes.any(|axes| axes.1.is_some()) || Variable::GRADIENT.iter().any(|&v| self.uses(v))
    }

    pub fn uses_state(&self) -> bool {
        self.uses(Variable::U) || self.uses_gradient()
    }

    /// Whether it is proved to be zero all over a box.
    pub fn vanishes(&self, bounds: [Point; 2], t: f64) -> bool {
        self.fluxes.is_empty()
            && !self.uses_state()
            && self.others.is_empty()
            && self.value.bounds(&extent(bounds, t)).is_some_and(Interval::is_zero)
    }

    /// The value in its cheapest form for a grid of points in a box.
    pub fn value_on_grid(&self, bounds: [Point; 2], t: f64) -> &Formula {
        let is_safe = |[_, exponent]: &&[Formula; 2]| {
            exponent.bounds(&extent(bounds, t)).is_some_and(|exponent| exponent.high <= 0.0)
        };
        self.separated.as_ref().filter(is_safe).map_or(&self.value, |[value, _]| value)
    }
}

fn extent([low, high]: [Point; 2], t: f64) -> Extent {
    let now = Extent::default().with(Variable::T, Interval::point(t));
    (0..3).fold(now, |extent, axis| {
        extent.with(Variable::SPACE[axis], Interval { low: low[axis], high: high[axis] })
    })
}
