//! `[equation]`, `[region.NAME]` and `[boundary.NAME]`.

use super::inputs::initial_file;
use super::values::{Reader, Section};
use crate::Variable::{self, T, U, X, Y, Z};
use crate::document::{Entry, Kind, Value};
use crate::{
    Boundary, Condition, Diffusion, Equation, Error, Formula, Initial, Pde, Region, SIDES, Shape,
    Velocity, counted, quote, schema, show,
};

const COEFFICIENT: &[Variable] = &[X, Y, Z, T, U];
const BOUNDARY: &[Variable] = &[X, Y, Z, T];

impl Reader<'_> {
    pub fn pde(&mut self, root: &Section) -> Result<Pde, Error> {
        let mesh = self.mesh(root.require("mesh")?)?;
        let equation = self.equation(root.require("equation")?)?;
        let (mut regions, mut boundaries) = (Vec::new(), Vec::new());
        for entry in root.named("region")? {
            if let Shape::Box(_) = mesh.shape {
                let error = entry.place.error("a box has no regions");
                return Err(error.with_help("use a formula such as \"if(x < 1, 2, 3)\""));
            }
            if let (Initial::Values(_), Some(initial)) =
                (&equation.initial, entry.value.get("initial"))
            {
                let message = "is ignored, as `equation.initial` gives the whole state";
                self.warn(initial, message.into());
            }
            let mut region = self.region(entry)?;
            region.initial.take_if(|_| matches!(equation.initial, Initial::Values(_)));
            regions.push(region);
        }
        for entry in root.named("boundary")? {
            if let Shape::Box(shape) = &mesh.shape {
                check_side(entry, &shape.periodic)?;
            }
            let condition = self.condition(&entry.value)?;
            boundaries.push(Boundary {
                name: entry.name.clone(),
                place: entry.place.clone(),
                condition,
            });
        }
        Ok(Pde { mesh, equation, regions, boundaries })
    }

    fn equation(&mut self, value: &Value) -> Result<Equation, Error> {
        let section = Section::new(value, schema::EQUATION)?;
        let zero = |key| Formula::constant(0.0).with_place(&value.place.clone().with_key(key));
        let initial = section.optional("initial", |value| match initial_file(value) {
            Some(_) => self.vector(value).map(Initial::Values),
            None => self.initial_formula(value).map(Initial::Formula),
        })?;
        let diffusion = section.optional("diffusion", |value| self.diffusion(value))?;
        let reaction = section.optional("reaction", |value| self.formula(value, COEFFICIENT))?;
        let source = section.optional("source", |value| self.formula(value, COEFFICIENT))?;
        Ok(Equation {
            diffusion: diffusion.unwrap_or_else(|| Diffusion::Scalar(zero("equation.diffusion"))),
            velocity: section.optional("velocity", |value| self.velocity(value))?,
            reaction: reaction.unwrap_or_else(|| zero("equation.reaction")),
            source: source.unwrap_or_else(|| zero("equation.source")),
            initial: initial.unwrap_or_else(|| Initial::Formula(zero("equation.initial"))),
            stabilise: section.optional("stabilise", Value::boolean)?.unwrap_or(false),
        })
    }

    fn region(&mut self, entry: &Entry) -> Result<Region, Error> {
        let section = Section::new(&entry.value, schema::REGION)?;
        Ok(Region {
            name: entry.name.clone(),
            place: entry.place.clone(),
            diffusion: section.optional("diffusion", |value| self.diffusion(value))?,
            velocity: section.optional("velocity", |value| self.velocity(value))?,
            reaction: section.optional("reaction", |value| self.formula(value, COEFFICIENT))?,
            source: section.optional("source", |value| self.formula(value, COEFFICIENT))?,
            initial: section.optional("initial", |value| match initial_file(value) {
                Some(_) => Err(value.place.error("only [equation] can take its state from a file")),
                None => self.initial_formula(value),
            })?,
        })
    }

    fn velocity(&mut self, value: &Value) -> Result<Velocity, Error> {
        Ok(Velocity { components: self.formulas(value, COEFFICIENT)?, place: value.place.clone() })
    }

    fn diffusion(&mut self, value: &Value) -> Result<Diffusion, Error> {
        let Kind::List(items) = &value.kind else {
            return non_negative(self.formula(value, COEFFICIENT)?).map(Diffusion::Scalar);
        };
        if !items.iter().any(|item| matches!(item.kind, Kind::List(_))) {
            let entries = self.formulas(value, COEFFICIENT)?.into_iter().map(non_negative);
            return Ok(Diffusion::Diagonal(
                entries.collect::<Result<_, _>>()?,
                value.place.clone(),
            ));
        }
        let mut rows = Vec::new();
        for (index, item) in items.iter().enumerate() {
            let row = self.formulas(item, COEFFICIENT)?;
            if row.len() != items.len() {
                let (found, rows) = (counted(row.len(), "value"), counted(items.len(), "row"));
                return Err(item.place.error(format!("has {found}, but the tensor has {rows}")));
            }
            non_negative(row[index].clone())?;
            rows.push(row);
        }
        Ok(Diffusion::Tensor(rows, value.place.clone()))
    }

    fn condition(&mut self, value: &Value) -> Result<Condition, Error> {
        let section = Section::new(value, schema::BOUNDARY)?;
        if let Some(value) = section.get("value") {
            section.refuse(&["flux", "transfer", "ambient"], "`value`")?;
            return self.formula(value, BOUNDARY).map(Condition::Value);
        }
        if let Some(flux) = section.get("flux") {
            section.refuse(&["transfer", "ambient"], "`flux`")?;
            return self.formula(flux, BOUNDARY).map(Condition::Flux);
        }
        if value.entries()?.is_empty() {
            return Err(value.place.error("needs `value`, `flux`, or `transfer` with `ambient`"));
        }
        Ok(Condition::Transfer {
            transfer: non_negative(self.formula(section.require("transfer")?, BOUNDARY)?)?,
            ambient: self.formula(section.require("ambient")?, BOUNDARY)?,
        })
    }
}

fn non_negative(formula: Formula) -> Result<Formula, Error> {
    match formula.as_constant() {
        Some(value) if value < 0.0 => {
            Err(formula.error(format!("must not be negative, but is {}", show(value))))
        }
        _ => Ok(formula),
    }
}

fn check_side(entry: &Entry, periodic: &[bool]) -> Result<(), Error> {
    let (sides, name) = (&SIDES[..2 * periodic.len()], quote(&entry.name));
    match sides.iter().position(|&side| side == entry.name) {
        Some(side) if periodic[side / 2] => {
            let error = entry.place.error(format!("{name} is periodic, so it takes no condition"));
            Err(error.with_help("list only the other axes in `mesh.periodic`"))
        }
        Some(_) => Ok(()),
        None => {
            let error = entry.place.error(format!("a {}D box has no side {name}", periodic.len()));
            Err(error.with_help(format!("its sides are {}", sides.join(", "))))
        }
    }
}
