//! Sections, numbers and formulas of a document.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use crate::document::{Entry, Kind, Value};
use crate::formula::Scope;
use crate::schema::{Key, ROOT, Type};
use crate::{Bundle, Error, Formula, Matrix, Point, TimeGrid, Variable, quote, show};

/// The most tables, regions, boundaries, operators, integrals or probes.
pub(super) const MAX_ITEMS: usize = 1000;

/// Formulas are tried at the ends of this many stretches of the run.
const TIME_SAMPLES: usize = 256;

/// A table whose keys are all known.
pub(super) struct Section<'a>(pub &'a Value);

impl<'a> Section<'a> {
    pub fn new(value: &'a Value, keys: &[Key]) -> Result<Self, Error> {
        let is_known = |entry: &&Entry| keys.iter().any(|key| key.0 == entry.name);
        let Some(entry) = value.entries()?.iter().find(|entry| !is_known(entry)) else {
            return Ok(Self(value));
        };
        let error = entry.place.error(format!("unknown key {}", quote(&entry.name)));
        let has_it = |keys: &[Key]| keys.iter().any(|key| key.0 == entry.name);
        let home = ROOT.iter().find(|key| matches!(key.1, Type::Section(keys, _) if has_it(keys)));
        Err(match home {
            Some(Key(section, ..)) => error.with_help(format!("it belongs in [{section}]")),
            None => {
                let names = keys.iter().map(|key| key.0).filter(|name| !name.starts_with('$'));
                error.suggesting(&entry.name, names)
            }
        })
    }

    pub fn get(&self, key: &str) -> Option<&'a Value> {
        self.0.get(key)
    }

    pub fn require(&self, key: &str) -> Result<&'a Value, Error> {
        self.get(key).ok_or_else(|| match self.0.place.key() {
            "" => self.0.place.error(format!("the section [{key}] is missing")),
            _ => self.0.place.error(format!("the key `{key}` is missing")),
        })
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Value) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.get(key).map(read).transpose()
    }

    /// The entries of a table whose keys the user names.
    pub fn named(&self, key: &str) -> Result<&'a [Entry], Error> {
        let entries = self.optional(key, Value::entries)?.unwrap_or_default();
        match entries.get(MAX_ITEMS) {
            Some(entry) => {
                Err(entry.place.error(format!("`{key}` has more than {MAX_ITEMS} entries")))
            }
            None => Ok(entries),
        }
    }

    /// Fails if any of `keys` is there beside `other`.
    pub fn refuse(&self, keys: &[&str], other: &str) -> Result<(), Error> {
        match self.0.entries()?.iter().find(|entry| keys.contains(&entry.name.as_str())) {
            Some(entry) => Err(entry.place.error(format!("cannot be combined with {other}"))),
            None => Ok(()),
        }
    }
}

/// One of `options`, by name.
pub(super) fn choice<T: Copy>(
    value: &Value,
    options: &[T],
    name: impl Fn(T) -> &'static str,
) -> Result<T, Error> {
    let text = value.text("a name in quotes")?;
    options.iter().copied().find(|&option| name(option) == text).ok_or_else(|| {
        let error = value.place.error(format!("unknown value {}", quote(text)));
        error.suggesting(text, options.iter().map(|&option| name(option)))
    })
}

/// What reading one part of a problem needs from the others.
pub(super) struct Reader<'a> {
    pub bundle: &'a Bundle,
    pub scope: Scope,
    pub warnings: Vec<String>,
    /// Set by reading `[time]`, which comes before every formula that may depend on time.
    pub grid: TimeGrid,
    pub matrices: HashMap<String, Matrix>,
}

impl<'a> Reader<'a> {
    pub fn new(bundle: &'a Bundle) -> Self {
        let grid = TimeGrid { end: 1.0, steps: 1 };
        Self {
            bundle,
            scope: Scope::default(),
            warnings: Vec::new(),
            grid,
            matrices: HashMap::new(),
        }
    }

    fn compile(&mut self, value: &Value, allowed: &[Variable]) -> Result<Formula, Error> {
        let formula = match value.kind {
            Kind::Number(number) => Formula::constant(number).with_place(&value.place),
            _ => self.scope.compile(value.text("a number or a formula")?, &value.place)?,
        };
        let mut forbidden = Variable::ALL.into_iter().filter(|each| !allowed.contains(each));
        if let Some(variable) = forbidden.find(|&variable| formula.depends_on(variable)) {
            let names: Vec<_> = allowed.iter().map(|variable| variable.name()).collect();
            let rule = match names.len() {
                0 => "must be a constant".into(),
                _ => format!("may depend only on {}", names.join(", ")),
            };
            return Err(formula.error(format!("depends on `{variable}`, but {rule}")));
        }
        match formula.as_constant() {
            Some(value) if !value.is_finite() => {
                Err(formula.error(format!("is not finite: it is {value}")))
            }
            _ => Ok(formula),
        }
    }

    /// A formula that is needed throughout the run.
    pub fn formula(&mut self, value: &Value, allowed: &[Variable]) -> Result<Formula, Error> {
        let formula = self.compile(value, allowed)?;
        if formula.depends_on(Variable::T) {
            let (steps, samples) = (self.grid.steps, self.grid.steps.min(TIME_SAMPLES));
            let step = |sample: usize| (steps as u64 * sample as u64 / samples as u64) as usize;
            // The ends come first, so that a short table is told how far it has to reach.
            for step in [0, steps].into_iter().chain((1..samples).map(step)) {
                check_at(&formula, self.grid.time(step))?;
            }
        }
        Ok(formula)
    }

    /// A formula that is needed at time zero only.
    pub fn initial_formula(&mut self, value: &Value) -> Result<Formula, Error> {
        let formula = self.compile(value, &Variable::ALL[..4])?;
        check_at(&formula, 0.0).map(|()| formula)
    }

    pub fn formulas(&mut self, value: &Value, allowed: &[Variable]) -> Result<Vec<Formula>, Error> {
        value.items().iter().map(|item| self.formula(item, allowed)).collect()
    }

    pub fn number(&mut self, value: &Value) -> Result<f64, Error> {
        Ok(self.compile(value, &[])?.eval(&Point::default()))
    }

    pub fn number_in(&mut self, value: &Value, range: RangeInclusive<f64>) -> Result<f64, Error> {
        let number = self.number(value)?;
        if range.contains(&number) {
            return Ok(number);
        }
        let [low, high, found] = [*range.start(), *range.end(), number].map(show);
        Err(value.place.error(format!("must be from {low} to {high}, but is {found}")))
    }

    /// A length or duration, in a range where its cube is still an ordinary number.
    pub fn positive(&mut self, value: &Value) -> Result<f64, Error> {
        match self.number(value)? {
            number if number > 0.0 => self.number_in(value, 1e-50..=1e50),
            number => Err(value.place.error(format!("must be positive, but is {}", show(number)))),
        }
    }

    /// A whole number, up to rounding, so that `"0.3/0.1"` is 3.
    pub fn whole(&mut self, value: &Value) -> Result<f64, Error> {
        let number = self.number(value)?;
        if (number - number.round()).abs() > 1e-12 * number.abs() {
            return Err(value
                .place
                .error(format!("must be a whole number, but is {}", show(number))));
        }
        Ok(number.round())
    }

    pub fn count(&mut self, value: &Value, range: RangeInclusive<usize>) -> Result<usize, Error> {
        let (number, (low, high)) = (self.whole(value)?, range.into_inner());
        let rule = match number {
            _ if number < low as f64 => format!("at least {low}"),
            _ if number > high as f64 => format!("at most {high}"),
            _ => return Ok(number as usize),
        };
        Err(value.place.error(format!("must be {rule}, but is {}", show(number))))
    }

    pub fn warn(&mut self, value: &Value, message: String) {
        self.warnings.push(format!("{}: {message}", value.place));
    }
}

/// What can be told without a mesh. Time zero need not be finite: implicit Euler never asks for it.
fn check_at(formula: &Formula, t: f64) -> Result<(), Error> {
    let point = Point([0.5; 8]).with(Variable::T, t);
    if let Some(gap) = formula.table_gap(&point) {
        return Err(formula.error(gap));
    }
    let mut others = Variable::ALL.into_iter().filter(|&variable| variable != Variable::T);
    if t > 0.0
        && !others.any(|other| formula.depends_on(other))
        && !formula.eval(&point).is_finite()
    {
        return Err(formula.error(format!("is not finite at t = {}", show(t))));
    }
    Ok(())
}
