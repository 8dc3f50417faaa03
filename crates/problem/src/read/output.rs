//! `[output]`.

use std::collections::HashSet;

use super::boundary::check_side;
use super::values::{Reader, Section};
use crate::document::{Entry, Kind, Value};
use crate::{
    Content, Error, Flux, Model, Output, Pde, Probe, Recorded, Shape, Variable, quote, schema, show,
};

/// The most fields at chosen times.
const MAX_TIMES: usize = 100_000;
const QUANTITIES: [&str; 6] = ["integrals", "probes", "fluxes", "maxima", "minima", "contents"];

/// The names of the columns so far.
struct Headings(HashSet<String>);

impl Headings {
    fn claim(&mut self, entry: &Entry, name: String) -> Result<String, Error> {
        if entry.name.trim().is_empty() {
            Err(entry.place.error("the name is empty"))
        } else if !self.0.insert(name.clone()) {
            Err(entry.place.error(format!("the series already has a column {}", quote(&name))))
        } else {
            Ok(name)
        }
    }

    /// A heading for each variable.
    fn for_each(&mut self, entry: &Entry, names: &[String]) -> Result<Vec<String>, Error> {
        if names.is_empty() {
            return Ok(vec![self.claim(entry, entry.name.clone())?]);
        }
        names.iter().map(|name| self.claim(entry, format!("{}.{name}", entry.name))).collect()
    }
}

impl Reader<'_> {
    pub fn output(&mut self, value: Option<&Value>, model: &Model) -> Result<Output, Error> {
        let mut output = Output { vtu_every: 1, ..Output::default() };
        let Some(value) = value else { return Ok(output) };
        let section = Section::new(value, schema::OUTPUT)?;
        match model {
            Model::System(_) => section.refuse(&QUANTITIES, "[system], which has no mesh")?,
            Model::Stepper(_) => {
                section.refuse(&QUANTITIES, "[stepper], which has no mesh")?;
                section
                    .refuse(&["times"], "[stepper], whose states are those between subintervals")?;
            }
            Model::Pde(pde) => self.quantities(&section, pde, &mut output)?,
        }
        if self.is_steady {
            section.refuse(&["times"], "`time.steady`")?;
        }
        output.steps = section.optional("times", |value| self.steps(value))?.unwrap_or_default();
        if let Some(every) = section.get("vtu_every") {
            output.vtu_every = match every.kind {
                Kind::Bool(on) => on.into(),
                _ => self.count(every, 0..=1_000_000_000)?,
            };
        }
        Ok(output)
    }

    fn quantities(&mut self, section: &Section, pde: &Pde, out: &mut Output) -> Result<(), Error> {
        let mut headings = Headings(HashSet::from(["t".to_owned()]));
        self.own = 0;
        out.integrals =
            self.recorded(section.named("integrals")?, &Variable::ALL, &mut headings)?;
        for entry in section.named("probes")? {
            let point = entry.value.items().iter().map(|item| self.number(item));
            let point = point.collect::<Result<Vec<_>, _>>()?;
            for (variable, name) in headings.for_each(entry, &pde.names)?.into_iter().enumerate() {
                let (point, place) = (point.clone(), entry.value.place.clone());
                out.probes.push(Probe { name, variable, point, place });
            }
        }
        for entry in section.named("fluxes")? {
            let boundary = match entry.value.kind {
                Kind::Number(number) => show(number),
                _ => entry.value.text("the name of a boundary")?.to_owned(),
            };
            if let Shape::Box(shape) = &pde.mesh.shape {
                check_side((&boundary, &entry.value.place), &shape.periodic)?;
            }
            for (variable, name) in headings.for_each(entry, &pde.names)?.into_iter().enumerate() {
                let (boundary, place) = (boundary.clone(), entry.value.place.clone());
                out.fluxes.push(Flux { name, variable, boundary, place });
            }
        }
        for (key, list) in [("maxima", &mut out.maxima), ("minima", &mut out.minima)] {
            *list = self.recorded(section.named(key)?, &Variable::ALL[..5], &mut headings)?;
        }
        for entry in section.named("contents")? {
            if let Some(storage) = &self.unused_storage {
                let key = storage.formula().place().key();
                let message =
                    format!("cannot be combined with `time.steady`, which ignores `{key}`");
                return Err(entry.place.error(message));
            }
            let variable = stored_variable(&entry.value, pde)?;
            out.contents
                .push(Content { name: headings.claim(entry, entry.name.clone())?, variable });
        }
        Ok(())
    }

    fn recorded(
        &mut self,
        entries: &[Entry],
        allowed: &[Variable],
        headings: &mut Headings,
    ) -> Result<Vec<Recorded>, Error> {
        let read = |entry: &Entry| {
            let name = headings.claim(entry, entry.name.clone())?;
            Ok(Recorded { name, formula: self.formula(&entry.value, allowed)? })
        };
        entries.iter().map(read).collect()
    }

    fn steps(&mut self, times: &Value) -> Result<Vec<usize>, Error> {
        if times.items().len() > MAX_TIMES {
            return Err(times.place.error(format!("has more than {MAX_TIMES} times")));
        }
        let (grid, mut steps, mut moved) = (self.grid, Vec::new(), Vec::new());
        for item in times.items() {
            let time = self.number(item)?;
            if !(0.0..=grid.end * (1.0 + 1e-9)).contains(&time) {
                let (time, end) = (show(time), show(grid.end));
                return Err(item
                    .place
                    .error(format!("{time} lies outside the run, from 0 to {end}")));
            }
            let step = grid.steps_in(time).min(grid.steps);
            moved.extend((!grid.divides(time)).then_some((item, time, step)));
            steps.push(step);
        }
        if let Some(&(item, time, step)) = moved.first() {
            let (time, used) = (show(time), show(grid.time(step)));
            let others = match moved.len() - 1 {
                0 => String::new(),
                count => format!(" (and so for {count} more)"),
            };
            self.warn(
                item,
                format!("{time} is not a step time, so the field is kept at {used}{others}"),
            );
        }
        steps.sort_unstable();
        steps.dedup();
        Ok(steps)
    }
}

/// The variable that an entry of `contents` names.
fn stored_variable(value: &Value, pde: &Pde) -> Result<usize, Error> {
    let (name, only) = (value.text("the name of a variable")?, ["u".to_owned()]);
    let names = if pde.names.is_empty() { &only[..] } else { &pde.names };
    let variable = names.iter().position(|known| known == name).ok_or_else(|| {
        value.place.error(format!("there is no variable {}", quote(name))).suggesting(name, names)
    })?;
    match pde.storages(variable).find(|storage| storage.is_changing()) {
        Some(capacity) => {
            let key = capacity.formula().place().key();
            let error =
                value.place.error(format!("cannot be combined with `{key}`, which changes"));
            Err(error.with_help("give its integral over the variable as `content` instead"))
        }
        None => Ok(variable),
    }
}
