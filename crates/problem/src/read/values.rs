//! Sections, numbers and formulas of a document.

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::document::{Entry, Kind, Value};
use crate::files::csv;
use crate::formula::Scope;
use crate::schema::{Key, ROOT, Type};
use crate::{
    Bundle, Data, Error, Formula, Matrix, Point, Storage, TimeGrid, Variable, quote, show,
};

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

    /// A key that is `true` or `false`, and by default the latter.
    pub fn flag(&self, key: &str) -> Result<bool, Error> {
        Ok(self.optional(key, Value::boolean)?.unwrap_or(false))
    }

    /// Fails if any of `keys` is there beside `other`.
    pub fn refuse(&self, keys: &[&str], other: &str) -> Result<(), Error> {
        match self.0.entries()?.iter().find(|entry| keys.contains(&entry.name.as_str())) {
            Some(entry) => Err(entry.place.error(format!("cannot be combined with {other}"))),
            None => Ok(()),
        }
    }
}

/// One of `options`, by its name in any letter case.
pub(super) fn choice<T: Copy>(
    value: &Value,
    options: &[T],
    name: impl Fn(T) -> &'static str,
) -> Result<T, Error> {
    let text = value.text("a name in quotes")?;
    let plain = csv::plain(text);
    options.iter().copied().find(|&option| name(option) == plain).ok_or_else(|| {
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
    pub is_steady: bool,
    /// A content or a changing capacity, which a steady problem leaves out.
    pub unused_storage: Option<Storage>,
    pub matrices: HashMap<String, Matrix>,
    pub data: Vec<Arc<Data>>,
    /// Those of the `[variable]` sections, and which of them `u` stands for in what is read next.
    pub names: Vec<String>,
    pub own: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bundle: &'a Bundle) -> Self {
        let grid = TimeGrid::new(1.0, 1);
        Self {
            bundle,
            scope: Scope::default(),
            warnings: Vec::new(),
            grid,
            is_steady: false,
            unused_storage: None,
            matrices: HashMap::new(),
            data: Vec::new(),
            names: Vec::new(),
            own: 0,
        }
    }

    fn compile(&mut self, value: &Value, allowed: &[Variable]) -> Result<Formula, Error> {
        let formula = match value.kind {
            Kind::Number(number) => Formula::constant(number).with_place(&value.place),
            _ => self.scope.compile(value.text("a number or a formula")?, &value.place)?,
        };
        let formula = formula.renamed(Variable::of(self.own), Variable::SOLUTION);
        let spelled = |variable: Variable| variable.spelled(&self.names, self.own);
        let forbidden = formula.variables().filter(|each| !allowed.contains(&each.kind()));
        let forbidden = forbidden.min_by_key(|each| each.index()).map(spelled);
        let forbidden = forbidden.map(|name| format!("`{name}`")).or_else(|| {
            (formula.depends_on_space() && !allowed.contains(&Variable::X)).then(|| "[data]".into())
        });
        if let Some(found) = forbidden {
            let names: Vec<_> = allowed.iter().copied().map(spelled).collect();
            let rule = match names.len() {
                0 => "must be a constant".into(),
                _ if self.names.len() > 1 && allowed.contains(&Variable::U) => {
                    format!("may depend only on {}, and the other variables", names.join(", "))
                }
                _ => format!("may depend only on {}", names.join(", ")),
            };
            return Err(formula.error(format!("depends on {found}, but {rule}")));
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
        if formula.depends_on(Variable::T) && self.is_steady {
            return Err(
                formula.error("depends on `t`, which cannot be combined with `time.steady`")
            );
        } else if formula.depends_on(Variable::T) {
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

    /// Reads a section that, with named variables, has a table for each beside the `shared` keys.
    pub fn for_variables<T>(
        &mut self,
        value: &Value,
        shared: &[&str],
        mut read: impl FnMut(&mut Self, &Value) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        if self.names.is_empty() {
            return Ok(vec![read(self, value)?]);
        }
        let example =
            format!("write a table for each variable, as in {} = {{ ... }}", self.names[0]);
        let mut all = Vec::new();
        for entry in value.entries()?.iter().filter(|entry| !shared.contains(&&*entry.name)) {
            self.own = self.names.iter().position(|name| *name == entry.name).ok_or_else(|| {
                let error =
                    entry.place.error(format!("there is no variable {}", quote(&entry.name)));
                match entry.value.kind {
                    Kind::Table(_) => error.suggesting(&entry.name, &self.names),
                    _ => error.with_help(&example),
                }
            })?;
            all.push(read(self, &entry.value)?);
        }
        if all.is_empty() {
            Err(value.place.error("names no variable").with_help(example))
        } else {
            Ok(all)
        }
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
    let is_known = !formula.depends_on_space() && !formula.depends_on_solution();
    if t > 0.0 && is_known && !formula.eval(&point).is_finite() {
        return Err(formula.error(format!("is not finite at t = {}", show(t))));
    }
    Ok(())
}

pub(super) fn non_negative(formula: Formula) -> Result<Formula, Error> {
    match formula.as_constant() {
        Some(value) if value < 0.0 => {
            Err(formula.error(format!("must not be negative, but is {}", show(value))))
        }
        _ => Ok(formula),
    }
}
