//! The formulas in which something could hide between steps, nodes or quadrature points.

use parapod_problem::{Condition, Formula, Interval, Storage, Variable};

use super::study::Study;
use crate::averaged;
use crate::form::{Coefficient, Role};
use crate::layout::Extent;
use crate::time::{expand, sample_times};
use crate::weak::in_cells;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A source or a flux.
    Load,
    /// A prescribed or an initial value, which is taken at the nodes.
    Value,
    Ambient,
    Diffusion,
    Velocity,
    /// Any other coefficient, or the integrand of an output.
    Factor,
}

pub(super) struct Input {
    pub kind: Kind,
    pub variable: usize,
    pub extent: Extent,
    /// In space and time alone.
    pub formula: Formula,
    /// The part that the steps sample under `loads = "averaged"`.
    pub unaveraged: Formula,
    /// Whether only its changes count, as for a temperature or a source that a reaction balances.
    pub is_level: bool,
}

impl Input {
    /// A time at which its bounds are widest.
    fn strongest(&self, study: &Study) -> f64 {
        let (place, grid) =
            (study.everywhere(study.weak.layout.domain(self.extent)), study.problem.time);
        let width =
            |span| self.formula.bounds(&place.with(Variable::T, span)).map_or(0.0, Interval::width);
        let mut span = Interval::between(0.0, grid.end);
        while span.width() > grid.step() / 2.0 {
            let [early, late] = span.halves();
            span = if width(late) > width(early) { late } else { early };
        }
        span.at(0.5)
    }

    /// Functions of space that show what the formula does there.
    pub fn patterns(&self, study: &Study) -> Vec<Formula> {
        let at = |t: f64| self.formula.substitute(Variable::T, &Formula::constant(t));
        let mut all: Vec<Formula> = match expand(&self.formula) {
            Some(products) if products.len() == 1 || self.kind == Kind::Load => {
                products.into_iter().map(|product| product.space).collect()
            }
            _ => {
                let times = sample_times(study.problem.time, 3).into_iter();
                times.chain([self.strongest(study)]).map(at).collect()
            }
        };
        // Data is as fine as the mesh, by its making.
        all.retain(|it| it.depends_on_space() && !it.depends_on_fields());
        all.dedup();
        all
    }
}

pub(super) fn all(study: &Study) -> Vec<Input> {
    let (weak, mut all) = (&study.weak, Vec::new());
    let mut add = |kind: Kind,
                   (variable, extent): (usize, Extent),
                   formula: &Formula,
                   beside: &[Coefficient]| {
        if formula.depends_on_space() || formula.depends_on(Variable::T) {
            let unaveraged = match kind {
                Kind::Load | Kind::Ambient => {
                    &averaged::split(&Coefficient::new(0, Role::Source, formula.clone()), beside)[1]
                }
                _ => formula,
            };
            let balances = |it: &Coefficient| {
                it.role == Role::Reaction || it.role == Role::Source && it.is_nonlinear()
            };
            let is_level = matches!(kind, Kind::Value | Kind::Ambient)
                || kind == Kind::Load && beside.iter().any(balances);
            let [formula, unaveraged] = [formula, unaveraged]
                .map(|it| study.without_solution(it, variable).with_place(formula.place()));
            all.push(Input { kind, variable, extent, formula, unaveraged, is_level });
        }
    };
    let coefficients = |terms: &[(Role, Formula)]| -> Vec<Coefficient> {
        terms.iter().map(|(role, formula)| Coefficient::new(0, *role, formula.clone())).collect()
    };
    let is_timed = study.problem.scheme != parapod_problem::Scheme::Steady;
    for variable in 0..weak.layout.variables {
        for (zone, material) in study.zones(variable) {
            let (terms, place) = (in_cells(material), (variable, Extent::Cells { zone }));
            let beside = coefficients(&terms);
            for (role, formula) in &terms {
                let kind = match *role {
                    Role::Source => Kind::Load,
                    Role::Diffusion => Kind::Diffusion,
                    Role::Tensor(i, j) if i == j => Kind::Diffusion,
                    Role::Reaction => Kind::Factor,
                    _ => Kind::Velocity,
                };
                add(kind, place, formula, &beside);
            }
            if is_timed {
                let stored = material.storage().map(|storage| match storage {
                    Storage::Capacity(capacity) => capacity.clone(),
                    Storage::Content(content) => content.derivative(Variable::U),
                });
                stored.iter().for_each(|stored| add(Kind::Factor, place, stored, &[]));
                let initial = material
                    .initial()
                    .map(|it| it.substitute(Variable::T, &Formula::constant(0.0)));
                initial.iter().for_each(|initial| add(Kind::Value, place, initial, &[]));
            }
        }
    }
    for (boundary, each) in weak.pde.boundaries.iter().enumerate() {
        let (place, beside) =
            ((each.variable, Extent::Facets { boundary }), coefficients(&weak.on_facets(boundary)));
        match &each.condition {
            Condition::Value(value) => add(Kind::Value, place, value, &[]),
            Condition::Contact(contact) => add(Kind::Factor, place, contact, &[]),
            Condition::Natural { flux, transfer, .. } => {
                flux.iter().for_each(|flux| add(Kind::Load, place, flux, &beside));
                for [transfer, ambient] in transfer.iter() {
                    add(Kind::Factor, place, transfer, &[]);
                    add(Kind::Ambient, place, ambient, &beside);
                }
            }
        }
    }
    for (integral, (zone, _)) in study
        .problem
        .output
        .integrals
        .iter()
        .flat_map(|it| study.zones(0).map(move |zone| (it, zone)))
    {
        let at_end =
            integral.formula.substitute(Variable::T, &Formula::constant(study.problem.time.end));
        // Where a formula compares the solution, a trial value says nothing about its pattern.
        let pattern = at_end
            .variables()
            .filter(|it| Variable::SOLUTION.contains(&it.kind()))
            .try_fold(at_end.clone(), |rest, name| Some(rest.separate(name)?.1));
        pattern.iter().for_each(|it| add(Kind::Factor, (0, Extent::Cells { zone }), it, &[]));
    }
    all
}
