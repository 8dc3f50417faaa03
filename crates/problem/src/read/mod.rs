//! From a document to a validated [`Problem`].

mod boundary;
mod equation;
mod inputs;
mod mesh;
mod origin;
mod output;
mod period;
mod settings;
mod stepper;
mod system;
mod tables;
mod values;

use std::collections::HashMap;

pub(crate) use inputs::named_files;
use values::{Reader, Section};

use crate::digest::Digest;
use crate::document::{self, Entry, Kind, Value};
use crate::error::generated;
use crate::formula::Definition;
use crate::{Bundle, Error, Model, Place, Problem, quote, schema};

impl Problem {
    /// Parses and validates a bundle, without touching the file system.
    pub fn parse(bundle: &Bundle) -> Result<Self, Error> {
        let document = document::parse(bundle)?;
        if document.entries()?.is_empty() {
            let error = document.place.error("the problem is empty");
            return Err(error.with_help("`parapod init` writes an example to start from"));
        }
        check_stray_parameters(&document)?;
        let root = Section::new(&document, schema::ROOT)?;
        let mut reader = Reader::new(bundle);
        let parameters = root.get("parameters").map_or(Ok(&[][..]), Value::entries)?;
        let definitions = parameters.iter().map(definition).collect::<Result<Vec<_>, _>>()?;
        let in_seconds = reader.tables(&root, &definitions)?;
        reader.declare(&root)?;
        reader.scope.add_parameters(&definitions)?;

        let (time, scheme) = match root.get("stepper") {
            Some(_) => reader.stepper_time(root.require("time")?)?,
            None => reader.time(root.require("time")?)?,
        };
        reader.check_unit(&in_seconds);
        let on_mesh = ["mesh", "data", "equation", "variable", "region", "boundary", "point"];
        let model = match (root.get("stepper"), root.get("system")) {
            (Some(stepper), _) => {
                root.refuse(&on_mesh, "[stepper]")?;
                Model::Stepper(reader.stepper(&root, stepper)?)
            }
            (None, Some(system)) => {
                root.refuse(&on_mesh, "[system]")?;
                Model::System(Box::new(reader.system(system)?))
            }
            (None, None) => Model::Pde(Box::new(reader.pde(&root)?)),
        };
        let parareal = root.optional("parareal", |value| reader.parareal(value))?;
        let output = reader.output(root.get("output"), &model)?;
        check_overridden_parameters(parameters, &reader)?;

        let mut problem = Self {
            name: generated(bundle.name()).unwrap_or_else(|| stem(bundle.name())).into(),
            model,
            time,
            scheme,
            parareal: parareal.unwrap_or_default(),
            output,
            warnings: reader.warnings,
            fingerprint: String::new(),
            places: places(&document)?,
        };
        if let Some(dimension) = problem.pde().and_then(|pde| pde.dimension()) {
            problem.check_dimension(dimension)?;
        }
        problem.fingerprint = Digest::of_problem(&problem);
        Ok(problem)
    }
}

fn definition(entry: &Entry) -> Result<Definition<'_>, Error> {
    let text = match &entry.value.kind {
        Kind::Number(value) => format!("{value:e}"),
        _ => entry.value.text("a number or a formula")?.into(),
    };
    Ok(Definition { name: &entry.name, name_place: &entry.place, text, place: &entry.value.place })
}

/// `--set eps=0.1`, for `--set parameters.eps=0.1`.
fn check_stray_parameters(document: &Value) -> Result<(), Error> {
    let flags = document.entries()?.iter().filter(|entry| entry.place.is_flag());
    for entry in flags.filter(|entry| schema::ROOT.iter().all(|key| key.0 != entry.name)) {
        if document.get("parameters").and_then(|all| all.get(&entry.name)).is_some() {
            let meant = quote(&format!("parameters.{}", entry.name));
            return Err(entry
                .place
                .error("unknown key")
                .with_help(format!("did you mean {meant}?")));
        }
    }
    Ok(())
}

/// A misspelt `--set parameters.NAME` would otherwise solve the unchanged problem.
fn check_overridden_parameters(parameters: &[Entry], reader: &Reader) -> Result<(), Error> {
    let is_stray = |entry: &&Entry| entry.place.is_flag() && !reader.scope.is_used(&entry.name);
    let Some(stray) = parameters.iter().find(is_stray) else { return Ok(()) };
    let known = parameters.iter().filter(|entry| !entry.place.is_flag());
    let known: Vec<_> = known.map(|entry| entry.name.as_str()).collect();
    let error = stray.place.error("the problem has no such parameter, and no formula uses it");
    Err(error.suggesting(&stray.name, known))
}

fn places(document: &Value) -> Result<HashMap<String, Place>, Error> {
    let mut places = HashMap::from([(String::new(), document.place.clone())]);
    for section in document.entries()? {
        places.insert(section.name.clone(), section.place.clone());
        let Kind::Table(entries) = &section.value.kind else { continue };
        for entry in entries {
            places.insert(format!("{}.{}", section.name, entry.name), entry.value.place.clone());
            for key in entry.value.entries().unwrap_or_default() {
                let path = format!("{}.{}.{}", section.name, entry.name, key.name);
                places.insert(path, key.value.place.clone());
            }
        }
    }
    Ok(places)
}

/// The same on every system, as a bundle may come from another.
fn stem(path: &str) -> &str {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    name.rsplit_once('.').map(|(stem, _)| stem).filter(|stem| !stem.is_empty()).unwrap_or(name)
}
