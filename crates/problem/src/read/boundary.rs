//! `[boundary.NAME]` and `[point.NAME]`.

use super::values::{Reader, Section, non_negative};
use crate::Variable::{self, T, U, X, Y, Z};
use crate::document::{Entry, Value};
use crate::{Boundary, Condition, Equation, Error, Place, PointSource, SIDES, quote, schema};

const GIVEN: &[Variable] = &[X, Y, Z, T];
const NATURAL: &[Variable] = &[X, Y, Z, T, U];

impl Reader<'_> {
    pub fn boundary(&mut self, entry: &Entry, all: &[Equation]) -> Result<Vec<Boundary>, Error> {
        self.for_variables(&entry.value, &[], |reader, value| {
            let (variable, name, place) = (reader.own, entry.name.clone(), entry.place.clone());
            Ok(Boundary {
                variable,
                name,
                place,
                condition: reader.condition(value, &all[variable])?,
            })
        })
    }

    fn condition(&mut self, value: &Value, equation: &Equation) -> Result<Condition, Error> {
        let section = Section::new(value, schema::BOUNDARY)?;
        if let Some(value) = section.get("value") {
            section.refuse(&["flux", "transfer", "ambient", "outflow", "contact"], "`value`")?;
            return self.formula(value, GIVEN).map(Condition::Value);
        } else if let Some(contact) = section.get("contact") {
            section.refuse(&["flux", "transfer", "ambient", "outflow"], "`contact`")?;
            return non_negative(self.formula(contact, NATURAL)?).map(Condition::Contact);
        } else if value.entries()?.is_empty() {
            let message =
                "needs `value`, `flux`, `transfer` with `ambient`, `outflow` or `contact`";
            return Err(value.place.error(message));
        }
        let is_open = section.flag("outflow")?;
        let outflow = section.get("outflow").filter(|_| is_open).map(|flag| flag.place.clone());
        if let Some(place) = outflow.as_ref().filter(|_| !equation.conservative) {
            let error = place.error(format!("needs `conservative = true` in [{}]", equation.key));
            return Err(error.with_help("without it, the velocity carries u through every side"));
        }
        let transfer = match section.get("transfer").or(section.get("ambient")) {
            Some(_) => Some([
                non_negative(self.formula(section.require("transfer")?, NATURAL)?)?,
                self.formula(section.require("ambient")?, NATURAL)?,
            ]),
            None => None,
        };
        let flux = section.optional("flux", |flux| self.formula(flux, NATURAL))?;
        Ok(Condition::Natural { flux, transfer, outflow })
    }

    pub fn point(&mut self, entry: &Entry) -> Result<Vec<PointSource>, Error> {
        let keys = if self.names.is_empty() { schema::POINT } else { schema::POINT_SOURCE };
        self.for_variables(&entry.value, &["at"], |reader, value| {
            let source = reader.formula(Section::new(value, keys)?.require("source")?, GIVEN)?;
            let at = Section(&entry.value).require("at")?;
            let (variable, place) = (reader.own, at.place.clone());
            Ok(PointSource { variable, at: reader.formulas(at, &[T])?, place, source })
        })
    }
}

pub(super) fn check_side((name, place): (&str, &Place), periodic: &[bool]) -> Result<(), Error> {
    let (sides, quoted) = (&SIDES[..2 * periodic.len()], quote(name));
    match sides.iter().position(|&side| side == name) {
        Some(side) if periodic[side / 2] => {
            let error = place.error(format!("{quoted} is periodic, so it is no boundary"));
            Err(error.with_help("list only the other axes in `mesh.periodic`"))
        }
        Some(_) => Ok(()),
        None => {
            let error = place.error(format!("a {}D box has no side {quoted}", periodic.len()));
            Err(error.with_help(format!("its sides are {}", sides.join(", "))))
        }
    }
}
