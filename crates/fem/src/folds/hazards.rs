//! The terms that may have a pole, grow, or take the root of something negative.

use std::cell::Cell;

use parapod_problem::{Extent, Formula, Interval, MAX_VARIABLES, Variable};
use parapod_system::Passage;

use super::way::{Own, WHOLE, Way, bounds};
use crate::form::Role;
use crate::layout;
use crate::weak::{ANY, Term, WeakForm, capacity, in_cells};

/// The pieces of one way that are looked at.
const MOST_PIECES: usize = 400;
/// Where several variables may grow, each is shown to stay below one of these.
const GROWTHS: [f64; 3] = [0.01, 0.45, 0.9];

/// How fast the reactions and sources among some terms let a change of `u` grow, times the capacity.
pub(crate) fn growth_rate(terms: &[Term]) -> Formula {
    let u = Formula::variable(Variable::U);
    let gains = terms.iter().flat_map(|(role, formula)| match role {
        Role::Source => formula.terms(),
        Role::Reaction => formula.terms().iter().map(|term| -&(term * &u)).collect(),
        _ => Vec::new(),
    });
    let gains: Vec<_> = gains.filter(|gain| !gain.depends_on_gradient()).collect();
    Formula::sum(&gains).derivative(Variable::U)
}

/// Those of one domain.
#[derive(Default)]
pub(crate) struct Hazards {
    poles: Vec<Own>,
    rates: Vec<Own>,
    radicands: Vec<Own>,
}

impl Hazards {
    /// For each domain; `None` if the problem has no nonlinear term that could fail a step. `spacing` is
    /// about the size of a cell.
    pub fn all(weak: &WeakForm, everywhere: &Extent, spacing: f64) -> Option<Vec<Self>> {
        let WeakForm { pde, layout, .. } = *weak;
        let mut all: Vec<Self> = layout.domains().map(|_| Self::default()).collect();
        for (variable, zone) in
            (0..layout.variables).flat_map(|v| (0..layout.zones.len()).map(move |zone| (v, zone)))
        {
            let material = layout.material(pde, variable, zone);
            let (flow, reactions): (Vec<_>, Vec<_>) =
                in_cells(material).into_iter().partition(|term| term.0.is_flow());
            let cells = layout::Extent::Cells { zone };
            let lumped =
                if material.equation().lumped { layout::Extent::Nodes { zone } } else { cells };
            for (extent, terms) in [(cells, flow), (lumped, reactions)] {
                all[layout.domain(extent)].add(variable, &terms, &capacity(material), everywhere);
            }
        }
        for (boundary, part) in layout.boundaries.iter().enumerate() {
            let layer =
                &capacity(layout.material(pde, part.variable, 0)) * &Formula::constant(spacing);
            let hazards = &mut all[layout.domain(layout::Extent::Facets { boundary })];
            hazards.add(part.variable, &weak.on_facets(boundary), &layer, everywhere);
        }
        all.iter().any(|it| !it.is_empty()).then_some(all)
    }

    fn add(&mut self, own: usize, terms: &[Term], capacity: &Formula, everywhere: &Extent) {
        let anywhere =
            |formula: &Formula| bounds(&(own, formula.clone()), everywhere, &[ANY; MAX_VARIABLES]);
        for formula in terms.iter().map(|term| &term.1).filter(|it| it.depends_on_solution()) {
            let clamped = formula.with_clamped_roots().terms().into_iter();
            let unbounded =
                clamped.filter(|it| !it.depends_on_gradient() && anywhere(it).is_none());
            self.poles.extend(unbounded.map(|term| (own, term)));
            let radicands = formula.radicands().into_iter().filter(|it| !it.depends_on_gradient());
            self.radicands.extend(radicands.map(|it| (own, it)));
        }
        let clamped: Vec<_> =
            terms.iter().map(|(role, it)| (*role, it.with_clamped_roots())).collect();
        let rate = growth_rate(&clamped);
        if rate.depends_on_solution() && anywhere(&rate).is_none_or(|it| it.high > 0.0) {
            self.rates.push((own, &rate / capacity));
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.poles.is_empty() && self.rates.is_empty() && self.radicands.is_empty()
    }

    /// Whether plain bounds show that nothing is met among some values.
    pub(super) fn are_plainly_absent(
        &self,
        place: &Extent,
        values: &[Interval],
        implicit: f64,
    ) -> bool {
        let over = |it| bounds(it, place, values);
        let rate: Option<f64> = self.rates.iter().map(|it| Some(over(it)?.high.max(0.0))).sum();
        rate.is_some_and(|rate| implicit * rate < 1.0)
            && self.poles.iter().all(|it| over(it).is_some())
            && self.radicands.iter().all(|it| over(it).is_some_and(|it| it.low >= 0.0))
    }

    /// The same with closer bounds, which follow one variable at a time.
    pub(super) fn are_absent(
        &self,
        place: [&Extent; 2],
        values: &[Interval],
        implicit: f64,
    ) -> bool {
        let is_clear = |(own, formula): &Own, meets: &dyn Fn(&Way) -> bool| {
            let others = crate::form::others_in([formula]).into_iter();
            [*own].into_iter().chain(others).any(|along| {
                let mut ends = [values.to_vec(), values.to_vec()];
                ends[0][along].high = values[along].low;
                ends[1][along].low = values[along].high;
                let way = Way { place, ends: [&ends[0], &ends[1]], left: Cell::new(MOST_PIECES) };
                !meets(&way) && !way.is_exhausted()
            })
        };
        let limits = if self.rates.len() == 1 { &[0.99][..] } else { &GROWTHS };
        let growth = |rate: &Own| {
            limits.iter().find(|&&limit| {
                let (rates, limit) = (std::slice::from_ref(rate), limit / implicit);
                is_clear(rate, &|way| {
                    way.rate_at(rates, 0.0) > limit || way.fold(rates, limit, WHOLE, 0).is_some()
                })
            })
        };
        self.radicands.iter().all(|it| bounds(it, place[0], values).is_some_and(|it| it.low >= 0.0))
            && self.poles.iter().all(|it| is_clear(it, &|way| way.pole(it, WHOLE, 0).is_some()))
            && self.rates.iter().map(growth).sum::<Option<f64>>().is_some_and(|sum| sum < 1.0)
    }

    /// Notes what one point meets. A root is defined if it is so within the `slack` of each variable.
    pub(super) fn follow(
        &self,
        (place, ends): (&Extent, [&[Interval]; 2]),
        (implicit, slack): (f64, &[f64]),
        passage: &mut Passage,
    ) {
        let way = Way { place: [place; 2], ends, left: Cell::new(MOST_PIECES) };
        if let Some(share) =
            self.poles.iter().filter_map(|it| way.pole(it, WHOLE, 0)).reduce(f64::min)
        {
            (passage.share, passage.has_pole) = (passage.share.min(share), true);
        }
        let [first, last] = [0.0, 1.0].map(|share| way.rate_at(&self.rates, share));
        passage.growth = passage.growth.max(implicit * first.max(last));
        let ahead = Interval { low: 0.0, high: passage.share };
        passage.share =
            way.fold(&self.rates, 1.0 / implicit + 2.0 * first, ahead, 0).unwrap_or(passage.share);

        let mut near = [Interval::default(); MAX_VARIABLES];
        for ((near, end), slack) in near.iter_mut().zip(ends[1]).zip(slack) {
            *near = Interval { low: end.low - slack, high: end.high + slack };
        }
        passage.is_defined &= self
            .radicands
            .iter()
            .all(|it| bounds(it, place, &near).is_none_or(|it| it.high >= 0.0));
    }
}
