//! An integrand as a sum of functions of space times formulas without space.

use parapod_problem::{Formula, Point as Arguments, Variable};

use crate::geometry::Point;
use crate::time::Separator;

/// Each function of space takes vectors of its own.
const MOST_TERMS: usize = 64;
/// Parameters that use each other can describe a tree far larger than its text.
const MOST_VISITS: usize = 500;

pub(super) struct Term {
    /// The constant one, or a formula in space alone.
    pub space: Formula,
    /// A formula in `t`, `u` and its gradient.
    pub rest: Formula,
}

/// Terms that add up to an integrand, if it has such a form. `sites` are spread over the mesh.
pub(super) fn split(
    integrand: &Formula,
    separator: &mut Separator,
    sites: &[Point],
) -> Option<Vec<Term>> {
    Splitter { separator, sites, visits: MOST_VISITS }.of(integrand)
}

fn one() -> Formula {
    Formula::constant(1.0)
}

/// Adds up the terms that share their function of space.
fn merged(terms: impl IntoIterator<Item = Term>) -> Option<Vec<Term>> {
    let mut all: Vec<Term> = Vec::new();
    for mut new in terms {
        if new.space.as_constant().is_some() {
            new = Term { rest: &new.space * &new.rest, space: one() };
        }
        match all.iter_mut().find(|old| old.space == new.space) {
            Some(old) => old.rest = &old.rest + &new.rest,
            None if new.rest.is_zero() => {}
            None => all.push(new),
        }
    }
    (all.len() <= MOST_TERMS).then_some(all)
}

fn negated(terms: Vec<Term>) -> impl Iterator<Item = Term> {
    terms.into_iter().map(|term| Term { rest: -&term.rest, ..term })
}

fn times(left: &[Term], right: &[Term]) -> Option<Vec<Term>> {
    let product = |a: &Term, b: &Term| Term { space: &a.space * &b.space, rest: &a.rest * &b.rest };
    merged(left.iter().flat_map(|a| right.iter().map(move |b| product(a, b))))
}

struct Splitter<'a> {
    separator: &'a mut Separator,
    sites: &'a [Point],
    visits: usize,
}

impl Splitter<'_> {
    fn of(&mut self, formula: &Formula) -> Option<Vec<Term>> {
        if !formula.depends_on_space() {
            return Some(vec![Term { space: one(), rest: formula.clone() }]);
        }
        if !formula.depends_on_solution() {
            let parts = self.separator.split(formula, self.sites).ok()?;
            parts.unsteady.is_zero().then_some(())?;
            let terms = parts.products.into_iter();
            return merged(terms.map(|product| Term { space: product.space, rest: product.time }));
        }
        self.visits = self.visits.checked_sub(1)?;
        match &formula.operands()[..] {
            [a] if *formula == -a => merged(negated(self.of(a)?)),
            [a, b] if *formula == a + b => {
                merged(self.summand(a)?.into_iter().chain(self.summand(b)?))
            }
            [a, b] if *formula == a - b => {
                merged(self.summand(a)?.into_iter().chain(negated(self.summand(b)?)))
            }
            [a, b] if *formula == a * b => times(&self.of(a)?, &self.of(b)?),
            [a, b] if *formula == a / b && !b.depends_on_solution() => {
                times(&self.of(a)?, &self.of(&(&one() / b))?)
            }
            [condition, then, otherwise] if !condition.depends_on_solution() => {
                self.choice(condition, then, otherwise)
            }
            _ => None,
        }
    }

    /// What is added to the solution is split into its median and the rest, so that the offset in
    /// `(u - (1e6 + x))^2` cancels before it is squared.
    fn summand(&mut self, formula: &Formula) -> Option<Vec<Term>> {
        let terms = self.of(formula)?;
        if formula.depends_on_solution() {
            return Some(terms);
        }
        merged(terms.into_iter().flat_map(|Term { space, rest }| {
            let level = Formula::constant(self.median(&space));
            [Term { space: &space - &level, rest: rest.clone() }, Term { space: level, rest }]
        }))
    }

    fn median(&self, space: &Formula) -> f64 {
        let values = self.sites.iter().map(|site| space.eval(&Arguments::at(site, 0.0)));
        let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        values.sort_unstable_by(f64::total_cmp);
        values.get(values.len() / 2).copied().unwrap_or(0.0)
    }

    /// The condition goes into the factor that it depends on, so that it still guards it.
    fn choice(
        &mut self,
        condition: &Formula,
        then: &Formula,
        otherwise: &Formula,
    ) -> Option<Vec<Term>> {
        let (in_time, zero) = (condition.depends_on(Variable::T), Formula::constant(0.0));
        if in_time && condition.depends_on_space() {
            return None;
        }
        let mut branches = [self.of(then)?, self.of(otherwise)?];
        for (branch, holds) in branches.iter_mut().zip([true, false]) {
            for term in branch {
                let factor = if in_time { &mut term.rest } else { &mut term.space };
                *factor = match holds {
                    true => condition.select(factor, &zero),
                    false => condition.select(&zero, factor),
                };
            }
        }
        merged(branches.into_iter().flatten())
    }
}
