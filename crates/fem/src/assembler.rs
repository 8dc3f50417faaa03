//! From forms to the arrays of a system.

use std::sync::Arc;

use parapod_problem::PointSource;

use crate::body::{Geometry, Lookup};
use crate::element::Request;
use crate::form::Form;
use crate::geometry::Point;
use crate::graph::Graph;
use crate::numbering::{Numbering, Prescribed, State};
use crate::points;
use crate::space::{Space, Target};
use crate::vectors::{Moment, VectorForm};

/// Adds to vectors with an entry for each unknown, and to values on the system's pattern.
pub(crate) trait Assembler: Send + Sync {
    fn pattern(&self) -> &Arc<Graph>;

    fn add_matrix(&self, form: &Form, t: f64, out: &mut [f64]);

    /// Sources that are assembled once.
    fn add_sources(&self, form: &Form, out: &mut [f64]);

    /// Those of one variable that are assembled at every step.
    fn add_unsteady(&self, variable: usize, sources: &VectorForm, t: f64, out: &mut [f64]);

    /// `factor` times an operator applied to prescribed values.
    fn apply(&self, form: &Form, values: &Prescribed, t: f64, factor: f64, out: &mut [f64]);

    /// A source at a position. One outside the mesh gives NaN.
    fn add_point(&self, variable: usize, at: (Point, Lookup), strength: f64, out: &mut [f64]);

    /// Sources, each with its variable, and points that are assembled for every time.
    fn add_moving(
        &self,
        sources: &[(usize, VectorForm)],
        points: &[PointSource],
        t: f64,
        out: &mut [f64],
    ) {
        for (variable, sources) in sources {
            self.add_unsteady(*variable, sources, t, out);
        }
        for point in points {
            let (at, strength) = (points::position(point, t), points::strength(point, t));
            self.add_point(point.variable, at, strength, out);
        }
    }

    fn matrix(&self, form: &Form) -> Vec<f64> {
        let mut values = vec![0.0; if form.is_empty() { 0 } else { self.pattern().entries.len() }];
        if !form.is_empty() {
            self.add_matrix(form, 0.0, &mut values);
        }
        values
    }
}

/// For one variable, whose space has the system's unknowns as its own.
pub(crate) struct Single {
    space: Arc<Space>,
    /// The simplices at the prescribed nodes, unless their values are zero.
    rim: Space,
    pattern: Arc<Graph>,
    nodes: (Arc<Geometry>, Arc<Numbering>),
}

impl Single {
    pub fn new(
        (space, pattern): (Arc<Space>, Arc<Graph>),
        nodes: (Arc<Geometry>, Arc<Numbering>),
        values: &Prescribed,
    ) -> Self {
        let carrying = if values.is_zero() { 0 } else { space.fixed.len() };
        let rim = space.around(space.unknowns..space.unknowns + carrying);
        Self { space, rim, pattern, nodes }
    }
}

/// Adds a source at a position to those of its nodes that `row` finds in `out`.
pub(crate) fn spread_point(
    geometry: &Geometry,
    (at, lookup): (Point, Lookup),
    strength: f64,
    row: impl Fn(usize) -> usize,
    out: &mut [f64],
) {
    let Some(weights) = geometry.interpolation(at, lookup) else { return out.fill(f64::NAN) };
    for (node, weight) in weights {
        if let Some(sum) = out.get_mut(row(node)) {
            *sum += weight * strength;
        }
    }
}

impl Assembler for Single {
    fn pattern(&self) -> &Arc<Graph> {
        &self.pattern
    }

    fn add_matrix(&self, form: &Form, t: f64, out: &mut [f64]) {
        self.space.assemble(Request::new(form, t), Target::matrix(out, &self.pattern));
    }

    fn add_sources(&self, form: &Form, out: &mut [f64]) {
        self.space.assemble(Request::new(form, 0.0), Target::vector(out, 1.0));
    }

    fn add_unsteady(&self, _: usize, sources: &VectorForm, t: f64, out: &mut [f64]) {
        let state = State::prescribed(self.space.unknowns, &[]);
        sources.add(&self.space, Moment { t, state, factor: 1.0 }, out);
    }

    fn apply(&self, form: &Form, values: &Prescribed, t: f64, factor: f64, out: &mut [f64]) {
        values.with_values(&self.rim.fixed, t, |fixed| {
            let request = Request::new(form, t).of(State::prescribed(self.rim.unknowns, fixed));
            self.rim.assemble(request, Target::vector(out, -factor));
        });
    }

    fn add_point(&self, _: usize, at: (Point, Lookup), strength: f64, out: &mut [f64]) {
        let (geometry, numbering) = &self.nodes;
        spread_point(geometry, at, strength, |node| numbering.dof_of_node[node] as usize, out);
    }
}
