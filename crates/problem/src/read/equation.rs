//! `[equation]`, `[variable.NAME]` and `[region.NAME]`.

use super::boundary::check_side;
use super::inputs::initial_file;
use super::values::{Reader, Section, non_negative};
use crate::Variable::{self, U, X, Y, Z};
use crate::document::{Entry, Kind, Value};
use crate::{
    Diffusion, Equation, Error, Formula, Initial, MAX_VARIABLES, Pde, Region, Shape, Storage,
    Velocity, counted, schema, show,
};

impl Reader<'_> {
    /// Gives the variables and the data their names, which parameters may use.
    pub fn declare(&mut self, root: &Section) -> Result<(), Error> {
        for entry in root.named("data")? {
            self.data(entry)?;
        }
        for (index, entry) in root.named("variable")?.iter().enumerate() {
            if index == MAX_VARIABLES {
                return Err(entry
                    .place
                    .error(format!("there are more than {MAX_VARIABLES} variables")));
            }
            self.scope.add_variable(&entry.name, index, &entry.place)?;
            self.names.push(entry.name.clone());
        }
        Ok(())
    }

    pub fn pde(&mut self, root: &Section) -> Result<Pde, Error> {
        let mesh = self.mesh(root.require("mesh")?)?;
        let mut equations = Vec::new();
        match root.get("variable") {
            Some(all) if self.names.is_empty() => return Err(all.place.error("names no variable")),
            Some(_) => root.refuse(&["equation"], "[variable]")?,
            None => equations.push(self.equation(root.require("equation")?, "equation".into())?),
        }
        for (index, entry) in root.named("variable")?.iter().enumerate() {
            self.own = index;
            equations.push(self.equation(&entry.value, format!("variable.{}", entry.name))?);
        }
        let (mut regions, mut boundaries, mut points) = (Vec::new(), Vec::new(), Vec::new());
        for entry in root.named("region")? {
            if let Shape::Box(_) = mesh.shape {
                let error = entry.place.error("a box has no regions");
                return Err(error.with_help("use a formula such as \"if(x < 1, 2, 3)\""));
            }
            regions.extend(self.for_variables(&entry.value, &[], |reader, value| {
                reader.region(entry, value, &equations[reader.own])
            })?);
        }
        for entry in root.named("boundary")? {
            if let Shape::Box(shape) = &mesh.shape {
                check_side((&entry.name, &entry.place), &shape.periodic)?;
            }
            boundaries.extend(self.boundary(entry, &equations)?);
        }
        for entry in root.named("point")? {
            points.extend(self.point(entry)?);
        }
        let (names, data) = (self.names.clone(), self.data.clone());
        let pde = Pde {
            mesh,
            names,
            equations,
            regions,
            boundaries,
            points,
            data,
            is_steady: self.is_steady,
        };
        (0..pde.equations.len()).try_for_each(|variable| check_storages(&pde, variable))?;
        Ok(pde)
    }

    /// What a coefficient may depend on. Gradients are for named variables.
    fn arguments(&self) -> &'static [Variable] {
        &Variable::ALL[..if self.names.is_empty() { 5 } else { 8 }]
    }

    fn coefficient(&mut self, value: &Value) -> Result<Formula, Error> {
        self.formula(value, self.arguments())
    }

    fn equation(&mut self, value: &Value, key: String) -> Result<Equation, Error> {
        let section = Section::new(value, schema::EQUATION)?;
        let zero = |name| {
            let place = value.place.clone().with_key(&format!("{key}.{name}"));
            Formula::constant(0.0).with_place(&place)
        };
        let initial = section.optional("initial", |value| match initial_file(value) {
            Some(_) => self.vector(value).map(Initial::Values),
            None => self.initial_formula(value).map(Initial::Formula),
        })?;
        let diffusion = section.optional("diffusion", |value| self.diffusion(value))?;
        let reaction = section.optional("reaction", |value| self.coefficient(value))?;
        let source = section.optional("source", |value| self.coefficient(value))?;
        Ok(Equation {
            storage: self.storage(&section)?.filter(|it| it.formula().as_constant() != Some(1.0)),
            diffusion: diffusion.unwrap_or_else(|| Diffusion::Scalar(zero("diffusion"))),
            velocity: section.optional("velocity", |value| self.velocity(value))?,
            reaction: reaction.unwrap_or_else(|| zero("reaction")),
            source: source.unwrap_or_else(|| zero("source")),
            initial: initial.unwrap_or_else(|| Initial::Formula(zero("initial"))),
            stabilise: section.flag("stabilise")?,
            conservative: section.flag("conservative")?,
            lumped: section.flag("lumped")?,
            key,
        })
    }

    fn region(&mut self, entry: &Entry, value: &Value, whole: &Equation) -> Result<Region, Error> {
        let section = Section::new(value, schema::REGION)?;
        let mut initial = section.optional("initial", |value| match initial_file(value) {
            Some(_) => Err(value
                .place
                .error(format!("only [{}] can take its state from a file", whole.key))),
            None => self.initial_formula(value),
        })?;
        if let (Initial::Values(_), Some(ignored)) = (&whole.initial, section.get("initial")) {
            self.warn(
                ignored,
                format!("is ignored, as `{}.initial` gives the whole state", whole.key),
            );
            initial = None;
        }
        Ok(Region {
            variable: self.own,
            name: entry.name.clone(),
            place: entry.place.clone(),
            storage: self.storage(&section)?,
            diffusion: section.optional("diffusion", |value| self.diffusion(value))?,
            velocity: section.optional("velocity", |value| self.velocity(value))?,
            reaction: section.optional("reaction", |value| self.coefficient(value))?,
            source: section.optional("source", |value| self.coefficient(value))?,
            initial,
        })
    }

    fn storage(&mut self, section: &Section) -> Result<Option<Storage>, Error> {
        let mut storage = self.given_storage(section)?;
        let is_plain = |it: &Storage| matches!(it, Storage::Capacity(_)) && !it.is_changing();
        let unused = storage.take_if(|it| self.is_steady && !is_plain(it));
        self.unused_storage = unused.or(self.unused_storage.take());
        Ok(storage)
    }

    fn given_storage(&mut self, section: &Section) -> Result<Option<Storage>, Error> {
        if let Some(content) = section.get("content") {
            section.refuse(&["capacity"], "`content`")?;
            let content = self.formula(content, &[X, Y, Z, U])?;
            let own = U.spelled(&self.names, self.own);
            return match (content.depends_on(U), content.depends_on_others()) {
                (true, false) => Ok(Some(Storage::Content(content))),
                (false, _) => {
                    Err(content.error(format!("must depend on `{own}`, and grow with it")))
                }
                _ => Err(content.error(format!("may depend on no variable but `{own}`"))),
            };
        }
        section.optional("capacity", |value| {
            let capacity = self.formula(value, &Variable::ALL[..5])?;
            match capacity.as_constant() {
                Some(value) if value <= 0.0 => {
                    Err(capacity.error(format!("must be positive, but is {}", show(value))))
                }
                _ => Ok(Storage::Capacity(capacity)),
            }
        })
    }

    fn velocity(&mut self, value: &Value) -> Result<Velocity, Error> {
        let components = self.formulas(value, self.arguments())?;
        Ok(Velocity { components, place: value.place.clone() })
    }

    fn diffusion(&mut self, value: &Value) -> Result<Diffusion, Error> {
        let Kind::List(items) = &value.kind else {
            return non_negative(self.formula(value, self.arguments())?).map(Diffusion::Scalar);
        };
        if !items.iter().any(|item| matches!(item.kind, Kind::List(_))) {
            let entries = self.formulas(value, self.arguments())?.into_iter().map(non_negative);
            return Ok(Diffusion::Diagonal(
                entries.collect::<Result<_, _>>()?,
                value.place.clone(),
            ));
        }
        let mut rows = Vec::new();
        for (index, item) in items.iter().enumerate() {
            let row = self.formulas(item, self.arguments())?;
            if row.len() != items.len() {
                let (found, rows) = (counted(row.len(), "value"), counted(items.len(), "row"));
                return Err(item.place.error(format!("has {found}, but the tensor has {rows}")));
            }
            non_negative(row[index].clone())?;
            rows.push(row);
        }
        Ok(Diffusion::Tensor(rows, value.place.clone()))
    }
}

/// At a node between regions, contents add up. A capacity that changes has none.
fn check_storages(pde: &Pde, variable: usize) -> Result<(), Error> {
    let content = pde.storages(variable).find(|each| matches!(each, Storage::Content(_)));
    match content.zip(pde.storages(variable).find(|each| each.is_changing())) {
        Some((content, capacity)) => {
            let key = content.formula().place().key();
            let message = format!("changes, so it cannot be combined with `{key}`");
            Err(capacity.formula().error(message).with_help("give a `content` here too"))
        }
        None => Ok(()),
    }
}
