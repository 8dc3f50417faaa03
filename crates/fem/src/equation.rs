//! The weak form, sorted by how often each part has to be assembled. It serves every mesh.

use std::sync::Arc;

use parapod_problem::{Condition, Error, Formula, Pde, PointSource, Storage, TimeGrid, Variable};
use parapod_system::Family;

use crate::assembler::Assembler;
use crate::averaged::{self, Averaged};
use crate::form::{Coefficient, Form, Role};
use crate::numbering::Prescribed;
use crate::points;
use crate::sites::Sites;
use crate::time::{Separated, Separator, family};
use crate::vectors::VectorForm;
use crate::weak::WeakForm;

/// A contribution to the load that is assembled once.
#[derive(Clone)]
enum Load {
    Source(Coefficient),
    /// One of strength 1.
    Point(PointSource),
    /// Minus one part of the operator, applied to one part of the prescribed values.
    Coupling(usize, usize),
}

/// What does not separate, and is assembled for every time.
#[derive(Default)]
struct Unsteady {
    operator: Form,
    sources: Form,
    points: Vec<PointSource>,
    /// Minus each of these operators, applied to its values, is added to the load.
    couplings: Vec<(Form, Prescribed)>,
    values: Option<Prescribed>,
}

pub(crate) struct Equation {
    pub mass: Form,
    operator: Separated<Form>,
    load: Separated<Vec<(f64, Load)>>,
    value_parts: Separated<Prescribed>,
    unsteady: Arc<Unsteady>,
    /// With all terms of a variable whose first term changes, but for its point sources.
    pub nonlinear: Form,
    /// The point sources that those terms have to include.
    pub points: Vec<PointSource>,
    pub averaged: Averaged,
    /// The whole of the prescribed values.
    pub values: Prescribed,
}

fn scaled(factor: f64, formula: &Formula) -> Formula {
    &Formula::constant(factor) * formula
}

/// For each zone of each variable that is stabilised, its diffusion and velocity, if it has the latter.
pub(crate) fn flows(weak: &WeakForm, coefficients: &[Coefficient]) -> Vec<Vec<Coefficient>> {
    let is_flow = |each: &&Coefficient| {
        let ([test, trial], zones) = (each.pair, weak.layout.zones.len());
        weak.pde.equations[test].stabilise
            && test == trial
            && each.domain < zones
            && each.role.is_flow()
    };
    let all: Vec<Coefficient> = coefficients.iter().filter(is_flow).cloned().collect();
    let flows = all.chunk_by(|a, b| (a.domain, a.pair) == (b.domain, b.pair));
    flows
        .filter(|flow| flow.iter().any(|each| each.role.is_velocity()))
        .map(<[_]>::to_vec)
        .collect()
}

impl Equation {
    /// `sites` has an entry for each domain.
    pub fn new(weak: &WeakForm, grid: TimeGrid, sites: &[Sites]) -> Result<Self, Error> {
        let (pde, zones) = (weak.pde, weak.layout.zones.len());
        let coefficients = weak.coefficients(|zone| !sites[zone].positions.is_empty(), true);
        let changes: Vec<bool> =
            (0..pde.equations.len()).map(|v| pde.has_changing_storage(v)).collect();
        let mut separator = Separator::new(grid);
        let (mut operators, mut loads) = (Vec::new(), Vec::new());
        let (mut unsteady, mut nonlinear, mut linear) =
            (Unsteady::default(), Form::default(), Form::default());
        let mut averaged = Averaged::new(grid);
        for each in &coefficients {
            let mut each = each.clone();
            if grid.averages && each.role == Role::Source {
                let [mean, rest] = averaged::split(&each, &coefficients);
                check_averaging(pde, each.pair[0], &mean)?;
                averaged.add(each.with(mean), &mut separator, &sites[each.domain].positions)?;
                each = each.with(rest);
            }
            if changes[each.pair[0]] {
                nonlinear.add(each);
                continue;
            }
            let parts = separator.split(&each.formula, &sites[each.domain].positions)?;
            nonlinear.add(each.with(parts.nonlinear));
            let products =
                parts.products.into_iter().map(|part| (part.time, each.with(part.space)));
            if each.role == Role::Source {
                loads.extend(products.map(|(time, source)| (time, Load::Source(source))));
                unsteady.sources.add(each.with(parts.unsteady));
            } else {
                for (time, part) in products {
                    linear.add(part.with(&time * &part.formula));
                    operators.push((time, part));
                }
                unsteady.operator.add(each.with(parts.unsteady));
            }
        }
        let mut points = Vec::new();
        for point in &pde.points {
            let varies =
                point.at.iter().chain([&point.source]).any(|it| it.depends_on(Variable::T));
            match points::signal(point) {
                _ if grid.averages && varies => {
                    check_averaging(pde, point.variable, &point.source)?;
                    averaged.add_point(point)?;
                }
                _ if changes[point.variable] => points.push(point.clone()),
                Some(signal) => loads.push((signal, Load::Point(point.clone()))),
                None => unsteady.points.push(point.clone()),
            }
        }
        let mut operator = Separated::new(grid, operators).map(|parts| {
            parts
                .iter()
                .map(|(factor, part)| part.with(scaled(*factor, &part.formula)))
                .collect::<Form>()
        });
        for flow in flows(weak, &coefficients) {
            if changes[flow[0].pair[0]] || flow.iter().any(Coefficient::is_nonlinear) {
                nonlinear.streamline.extend(flow);
            } else if flow.iter().any(|each| each.formula.depends_on(Variable::T)) {
                unsteady.operator.streamline.extend(flow);
            } else {
                operator.0[0].1.streamline.extend(flow.clone());
                linear.streamline.extend(flow);
            }
        }

        let (values, value_parts, rest) = split_values(pde, &mut separator, &sites[zones..], grid)?;
        for (q, (first, form)) in operator.0.iter().enumerate() {
            let parts = value_parts
                .0
                .iter()
                .enumerate()
                .filter(|(_, part)| !part.1.is_zero() && !form.is_empty());
            loads.extend(parts.map(|(r, (second, _))| (first * second, Load::Coupling(q, r))));
        }
        unsteady.couplings =
            vec![(unsteady.operator.clone(), values.clone()), (linear, rest.clone())];
        unsteady.couplings.retain(|(form, values)| !form.is_empty() && !values.is_zero());
        unsteady.values = (!rest.is_zero()).then_some(rest);
        let (load, unsteady) = (Separated::new(grid, loads), Arc::new(unsteady));
        let mass = weak.mass();
        Ok(Self {
            mass,
            operator,
            load,
            value_parts,
            unsteady,
            nonlinear,
            points,
            averaged,
            values,
        })
    }

    /// Whether nothing linear has to be assembled anew for every time.
    pub fn separates(&self) -> bool {
        let Unsteady { operator, sources, points, couplings, values } = &*self.unsteady;
        operator.is_empty()
            && sources.is_empty()
            && points.is_empty()
            && couplings.is_empty()
            && values.is_none()
            && self.averaged.separates()
    }

    pub fn has_steady_operator(&self) -> bool {
        self.unsteady.operator.is_empty()
            && self.operator.0[1..].iter().all(|part| part.1.is_empty())
    }

    /// At most how many arrays the operator has, and how many the load and the lift have.
    pub fn array_counts(&self) -> (usize, usize) {
        let matrices = self.operator.0.iter().filter(|part| !part.1.is_empty()).count();
        (matrices, self.load.0.len() + self.value_parts.0.len() + self.averaged.count())
    }

    /// The forms of the linear operator.
    pub fn operator_forms(&self) -> impl Iterator<Item = &Form> {
        self.operator.0.iter().map(|part| &part.1).chain([&self.unsteady.operator])
    }

    pub fn operator(&self, assembler: &Arc<dyn Assembler>) -> Family {
        let mut operator = family(self.operator.map(|form| assembler.matrix(form)));
        if !self.unsteady.operator.is_empty() {
            let (assembler, unsteady) = (assembler.clone(), self.unsteady.clone());
            operator.remainder =
                Some(Box::new(move |t, out| assembler.add_matrix(&unsteady.operator, t, out)));
        }
        operator
    }

    /// The part that is sampled.
    pub fn load(&self, assembler: &Arc<dyn Assembler>) -> Family {
        let mut load = family(self.load.map(|pieces| {
            let (mut sum, mut sources) = (vec![0.0; assembler.pattern().rows()], Form::default());
            for (factor, piece) in pieces {
                match piece {
                    Load::Source(source) => {
                        sources.add(source.with(scaled(*factor, &source.formula)))
                    }
                    Load::Point(point) => {
                        assembler.add_point(
                            point.variable,
                            points::position(point, 0.0),
                            *factor,
                            &mut sum,
                        );
                    }
                    &Load::Coupling(q, r) => {
                        let (form, values) = (&self.operator.0[q].1, &self.value_parts.0[r].1);
                        assembler.apply(form, values, 0.0, -factor, &mut sum);
                    }
                }
            }
            assembler.add_sources(&sources, &mut sum);
            sum
        }));
        let Unsteady { sources, points, couplings, .. } = &*self.unsteady;
        if !sources.is_empty() || !points.is_empty() || !couplings.is_empty() {
            let sources = VectorForm::of_sources(sources);
            let (assembler, unsteady) = (assembler.clone(), self.unsteady.clone());
            load.remainder = Some(Box::new(move |t, out| {
                for (form, values) in &unsteady.couplings {
                    assembler.apply(form, values, t, -1.0, out);
                }
                assembler.add_moving(&sources, &unsteady.points, t, out);
            }));
        }
        load
    }

    pub fn lift(&self, assembler: &Arc<dyn Assembler>) -> Family {
        let mut lift = family(self.value_parts.map(|values| {
            let mut sum = vec![0.0; assembler.pattern().rows()];
            assembler.apply(&self.mass, values, 0.0, 1.0, &mut sum);
            sum
        }));
        if let Some(values) = self.unsteady.values.clone() {
            let (assembler, mass) = (assembler.clone(), self.mass.clone());
            lift.remainder =
                Some(Box::new(move |t, out| assembler.apply(&mass, &values, t, 1.0, out)));
        }
        lift
    }
}

/// A capacity that changes divides a load at the scheme's own times.
fn check_averaging(pde: &Pde, variable: usize, load: &Formula) -> Result<(), Error> {
    if load.is_zero() || !pde.storages(variable).any(Storage::is_changing) {
        return Ok(());
    }
    let error = load.error("cannot be averaged over the steps beside a capacity that changes");
    Err(error.with_help(
        "give the stored amount as `content`, or use `loads = \"sampled\"` with a shorter step",
    ))
}

/// The prescribed values as a whole, their separated part, and the rest.
fn split_values(
    pde: &Pde,
    separator: &mut Separator,
    sites: &[Sites],
    grid: TimeGrid,
) -> Result<(Prescribed, Separated<Prescribed>, Prescribed), Error> {
    let zero = Prescribed(vec![Formula::constant(0.0); pde.boundaries.len()]);
    let (mut whole, mut rest, mut pieces) = (zero.clone(), zero.clone(), Vec::new());
    for (index, boundary) in pde.boundaries.iter().enumerate() {
        if let Condition::Value(value) = &boundary.condition {
            let parts = separator.split(value, &sites[index].positions)?;
            pieces.extend(parts.products.into_iter().map(|part| (part.time, (index, part.space))));
            (whole.0[index], rest.0[index]) = (value.clone(), parts.unsteady);
        }
    }
    let separated = Separated::new(grid, pieces).map(|pieces| {
        let mut values = zero.clone();
        for (factor, (index, formula)) in pieces {
            values.0[*index] = &values.0[*index] + &scaled(*factor, formula);
        }
        values
    });
    Ok((whole, separated, rest))
}
