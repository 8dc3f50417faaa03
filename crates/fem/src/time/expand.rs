//! Rewriting a formula as a sum of products of a function of time and a function of space.
//!
//! Only identities are used. Samples could not tell a formula that separates from one that also
//! holds a pulse too short and too narrow for any of them to hit.

use parapod_problem::{Formula, Variable};

/// More products than this cost more to store and apply than to assemble anew.
const MOST_PRODUCTS: usize = 16;
/// Parameters that use each other can describe a tree far larger than its text.
const MOST_VISITS: usize = 500;

#[derive(Clone, Debug)]
pub(crate) struct Product {
    pub time: Formula,
    pub space: Formula,
}

/// Products that add up to a formula in space and time, if it has such a form.
pub(crate) fn expand(formula: &Formula) -> Option<Vec<Product>> {
    Expansion { visits: 0 }.of(formula)
}

/// A formula in `u` and `ux` with these in their places.
fn apply(template: &str, operands: &[&Formula]) -> Formula {
    let template = Formula::parse(template).expect("templates are valid formulas");
    let places = [Variable::U, Variable::Ux].into_iter().zip(operands);
    places.fold(template, |formula, (place, operand)| formula.substitute(place, operand))
}

/// Adds up the products that share a factor.
fn merged(products: impl IntoIterator<Item = Product>) -> Option<Vec<Product>> {
    let mut all: Vec<Product> = Vec::new();
    for new in products {
        if let Some(old) = all.iter_mut().find(|old| old.time == new.time) {
            old.space = &old.space + &new.space;
        } else if let Some(old) = all.iter_mut().find(|old| old.space == new.space) {
            old.time = &old.time + &new.time;
        } else {
            all.push(new);
        }
    }
    (all.len() <= MOST_PRODUCTS).then_some(all)
}

fn times(left: &[Product], right: &[Product]) -> Option<Vec<Product>> {
    let product =
        |a: &Product, b: &Product| Product { time: &a.time * &b.time, space: &a.space * &b.space };
    merged(left.iter().flat_map(|a| right.iter().map(move |b| product(a, b))))
}

fn negated(mut products: Vec<Product>) -> Vec<Product> {
    products.iter_mut().for_each(|product| product.space = -&product.space);
    products
}

/// `f(time + space)` as the functions of each that multiply.
const SUM_RULES: [(&str, &[[&str; 2]]); 5] = [
    ("sin(u)", &[["cos(u)", "sin(u)"], ["sin(u)", "cos(u)"]]),
    ("cos(u)", &[["cos(u)", "cos(u)"], ["sin(u)", "-sin(u)"]]),
    ("exp(u)", &[["exp(u)", "exp(u)"]]),
    ("sinh(u)", &[["cosh(u)", "sinh(u)"], ["sinh(u)", "cosh(u)"]]),
    ("cosh(u)", &[["cosh(u)", "cosh(u)"], ["sinh(u)", "sinh(u)"]]),
];

struct Expansion {
    visits: usize,
}

impl Expansion {
    fn of(&mut self, formula: &Formula) -> Option<Vec<Product>> {
        let one = Formula::constant(1.0);
        if !formula.depends_on(Variable::T) {
            return Some(vec![Product { time: one, space: formula.clone() }]);
        }
        if !formula.depends_on_space() {
            return Some(vec![Product { time: formula.clone(), space: one }]);
        }
        self.visits += 1;
        match &formula.operands()[..] {
            _ if self.visits > MOST_VISITS => None,
            [a] => self.unary(formula, a),
            [a, b] => self.binary(formula, a, b),
            [condition, then, otherwise] => self.choice(condition, then, otherwise),
            _ => None,
        }
    }

    fn single(&mut self, formula: &Formula) -> Option<Product> {
        <[Product; 1]>::try_from(self.of(formula)?).ok().map(|[product]| product)
    }

    /// A function of time and a function of space that add up to a formula.
    fn summands(&mut self, formula: &Formula) -> Option<[Formula; 2]> {
        let mut sums = [Formula::constant(0.0), Formula::constant(0.0)];
        for Product { time, space } in self.of(formula)? {
            let side = usize::from(time.as_constant().is_some());
            if side == 0 && space.as_constant().is_none() {
                return None;
            }
            sums[side] = &sums[side] + &(&time * &space);
        }
        Some(sums)
    }

    fn unary(&mut self, formula: &Formula, a: &Formula) -> Option<Vec<Product>> {
        if *formula == -a {
            return self.of(a).map(negated);
        }
        if *formula == a.abs() {
            let Product { time, space } = self.single(a)?;
            return Some(vec![Product { time: time.abs(), space: space.abs() }]);
        }
        if *formula == a.sqrt() {
            let Product { time, space } = self.single(a)?;
            return Some(vec![Product { time: time.sqrt(), space: space.sqrt() }]);
        }
        let (_, rule) = SUM_RULES.iter().find(|(name, _)| *formula == apply(name, &[a]))?;
        let [time, space] = self.summands(a)?;
        merged(
            rule.iter()
                .map(|[f, g]| Product { time: apply(f, &[&time]), space: apply(g, &[&space]) }),
        )
    }

    fn binary(&mut self, formula: &Formula, a: &Formula, b: &Formula) -> Option<Vec<Product>> {
        if *formula == a + b {
            merged([self.of(a)?, self.of(b)?].concat())
        } else if *formula == a - b {
            merged([self.of(a)?, negated(self.of(b)?)].concat())
        } else if *formula == a * b {
            times(&self.of(a)?, &self.of(b)?)
        } else if *formula == a / b {
            let by = self.single(b)?;
            let divide =
                |a: Product| Product { time: &a.time / &by.time, space: &a.space / &by.space };
            merged(self.of(a)?.into_iter().map(divide))
        } else if b.is_zero() && *formula == a.max(b) {
            let Product { time, space } = self.single(a)?;
            let part = |time: &Formula, space: &Formula| Product {
                time: time.max(b),
                space: space.max(b),
            };
            merged([part(&time, &space), part(&-&time, &-&space)])
        } else if *formula == apply("u && ux", &[a, b]) {
            self.choice(a, &apply("u != 0", &[b]), &Formula::constant(0.0))
        } else if *formula == apply("u^ux", &[a, b]) {
            let power = (2..=8).find(|&whole| b.as_constant() == Some(whole.into()))?;
            let base = self.of(a)?;
            (1..power).try_fold(base.clone(), |so_far, _| times(&so_far, &base))
        } else {
            None
        }
    }

    /// The condition goes into the factor that it depends on, so that it still guards it.
    fn choice(
        &mut self,
        condition: &Formula,
        then: &Formula,
        otherwise: &Formula,
    ) -> Option<Vec<Product>> {
        let (in_time, zero) = (condition.depends_on(Variable::T), Formula::constant(0.0));
        if in_time && condition.depends_on_space() {
            return None;
        }
        let mut branches = [self.of(then)?, self.of(otherwise)?];
        for (branch, holds) in branches.iter_mut().zip([true, false]) {
            branch.retain(|product| !product.space.is_zero());
            for product in branch {
                let factor = if in_time { &mut product.time } else { &mut product.space };
                *factor = if holds {
                    condition.select(factor, &zero)
                } else {
                    condition.select(&zero, factor)
                };
            }
        }
        merged(branches.concat())
    }
}
