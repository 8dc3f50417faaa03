//! A nonlinear term on the fast route. It joins the right-hand side and is evaluated again until the
//! step settles, which is a chord iteration whose Jacobian is the linear part alone.

use parapod_system::{Folds, Nonlinear, System};

use super::layout::Layout;
use crate::chord::Contraction;
use crate::parallel::clear;
use crate::scheme::Formula;
use crate::step::Counts;

pub struct Lagged<'a> {
    term: &'a dyn Nonlinear,
    folds: Option<Box<dyn Folds>>,
    pub contraction: Contraction,
    /// A state without padding.
    plain: Vec<f64>,
    /// The term at the new time and at the old one, each with its weight in the right-hand side. The
    /// second is empty unless the scheme needs it.
    values: [(f64, Vec<f64>); 2],
}

impl<'a> Lagged<'a> {
    /// For a march from `start`; `None` for a linear system.
    pub fn new(system: &'a System, start: &[f64]) -> Option<Self> {
        let (term, plain) = (system.nonlinear.as_deref()?, start.to_vec());
        let values = [(0.0, vec![0.0; start.len()]), (0.0, Vec::new())];
        let folds = system.folds.as_ref().map(|watch| watch(start));
        Some(Self { term, folds, contraction: Contraction::default(), plain, values })
    }

    /// Whether the last state that was evaluated is near the only solution that the way from `old` meets.
    pub fn is_unique(&mut self, formula: &Formula, layout: &Layout, old: &[f64]) -> bool {
        let (Formula { new, implicit, .. }, state) = (*formula, &self.plain);
        self.folds.as_mut().is_none_or(|folds| {
            folds.is_harmless(new, implicit, state) || {
                let mut start = vec![0.0; layout.unknowns];
                layout.unpad(old, &mut start);
                folds.passage(new, implicit, [&start, state]).is_clear()
            }
        })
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
