//! `[stepper]`, and what the other sections may hold beside it.

use super::inputs::initial_file;
use super::values::{Reader, Section};
use crate::document::{Kind, Value};
use crate::{Error, MAX_STEPPER_NAME, NamedStepper, Scheme, TimeGrid, is_stepper_name, schema};

const SECTION: &str = "[stepper]";
const OF_OUR_SOLVER: [&str; 8] = [
    "warmup",
    "coarse_step",
    "snapshot_every",
    "left",
    "previous",
    "discard",
    "max_modes",
    "coarsening",
];

impl Reader<'_> {
    /// `[time]`, of which a stepper needs only the end.
    pub fn stepper_time(&mut self, value: &Value) -> Result<(TimeGrid, Scheme), Error> {
        let section = Section::new(value, schema::TIME)?;
        section.refuse(&["scheme", "loads", "steady", "start", "unit"], SECTION)?;
        if section.get("step").is_some() {
            return self.time(value);
        }
        self.grid = TimeGrid::new(self.positive(section.require("end")?)?, 1);
        Ok((self.grid, Scheme::default()))
    }

    pub fn stepper(&mut self, root: &Section, value: &Value) -> Result<NamedStepper, Error> {
        root.refuse(&["system", "tables"], SECTION)?;
        if let Some(parareal) = root.get("parareal") {
            Section::new(parareal, schema::PARAREAL)?.refuse(&OF_OUR_SOLVER, SECTION)?;
        }
        let section = Section::new(value, schema::STEPPER)?;
        let named = section.require("name")?;
        let name = named.text("a name")?;
        if !is_stepper_name(name) {
            let rule = format!("must be up to {MAX_STEPPER_NAME} letters, digits, `-`, `_` or `.`");
            let help = "the command goes on the command line: --stepper NAME=COMMAND";
            return Err(named.place.error(rule).with_help(help));
        }
        let given = section.require("initial")?;
        let initial = match (&given.kind, initial_file(given)) {
            (_, Some(file)) => {
                let (values, shape) = self.array(given)?;
                let name = file.text("a file name")?;
                if shape.len() == 2 && name.rsplit(['/', '\\']).next() == Some("states.npy") {
                    let message = format!("all {} rows are taken together as one state", shape[0]);
                    let help = "to start where a run ended, write { file = \"...\", row = -1 }";
                    self.warnings.push(given.place.error(message).with_help(help).to_string());
                }
                values
            }
            (Kind::Text(_), None) => {
                return Err(given.place.error("needs a file such as u0.npy, or a list of numbers"));
            }
            _ => given.items().iter().map(|item| self.number(item)).collect::<Result<_, _>>()?,
        };
        if initial.is_empty() {
            return Err(given.place.error("holds no value"));
        }
        Ok(NamedStepper {
            name: name.into(),
            initial,
            is_autonomous: section.flag("autonomous")?,
            has_step: root.require("time")?.get("step").is_some(),
        })
    }
}
