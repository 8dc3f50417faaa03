//! A nonlinear term on the fast route. It joins the right-hand side and is evaluated again until the
//! step settles, which is a chord iteration whose Jacobian is the linear part alone.

use parapod_system::Nonlinear;

use super::layout::Layout;
use crate::chord::Contraction;
use crate::parallel::clear;
use crate::scheme::Formula;
use crate::step::Counts;

pub struct Lagged<'a> {
    term: &'a dyn Nonlinear,
    pub contraction: Contraction,
    /// A state without padding.
    plain: Vec<f64>,
    /// The term at the new time and at the old one, each with its weight in the right-hand side. The
    /// second is empty unless the scheme needs it.
    values: [(f64, Vec<f64>); 2],
}

impl<'a> Lagged<'a> {
    pub fn new(term: &'a dyn Nonlinear, unknowns: usize) -> Self {
        let values = [(0.0, vec![0.0; unknowns]), (0.0, Vec::new())];
        Self { term, contraction: Contraction::default(), plain: vec![0.0; unknowns], values }
    }

    pub fn begin_step(
        &mut self,
        formula: &Formula,
        layout: &Layout,
        old: &[f64],
        counts: &mut Counts,
    ) {
        self.contraction.begin_step();
        if formula.explicit != 0.0 {
            self.evaluate(formula.old, layout, old, counts);
            self.values[1].1.resize(layout.unknowns, 0.0);
            self.values.swap(0, 1);
        }
        (self.values[0].0, self.values[1].0) = (-formula.implicit, -formula.explicit);
    }

    pub fn evaluate(&mut self, t: f64, layout: &Layout, state: &[f64], counts: &mut Counts) {
        layout.unpad(state, &mut self.plain);
        clear(&mut self.values[0].1);
        self.term.add(t, &self.plain, &mut self.values[0].1, None);
        counts.evaluations += 1;
    }

    pub fn terms(&self) -> [(f64, &[f64]); 2] {
        self.values.each_ref().map(|(weight, values)| (*weight, &values[..]))
    }
}
