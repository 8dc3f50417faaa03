//! `[system]`.

use super::inputs::{ListAs, initial_file};
use super::values::{MAX_ITEMS, Reader, Section};
use crate::document::{Kind, Value};
use crate::{Error, Formula, Matrix, MatrixSystem, Operator, Variable, counted, schema};

/// The most inputs, and the most outputs.
const MAX_PORTS: usize = 100_000;

/// Up to this size a system may have more unknowns than entries. Beyond it, that is taken for a
/// damaged size line, which must not decide how much is allocated.
const SMALL_SYSTEM: usize = 1_000_000;

impl Reader<'_> {
    pub fn system(&mut self, value: &Value) -> Result<MatrixSystem, Error> {
        let section = Section::new(value, schema::SYSTEM)?;
        let terms = section.require("operators")?;
        if !(1..=MAX_ITEMS).contains(&terms.items().len()) {
            return Err(terms.place.error(format!("needs from 1 to {MAX_ITEMS} operators")));
        }
        let operators = terms.items().iter().map(|term| self.operator(term));
        let operators = operators.collect::<Result<Vec<_>, _>>()?;
        let mut matrix = |key, list_as| section.optional(key, |value| self.matrix(value, list_as));
        let (mass, input) = (matrix("mass", ListAs::Column)?, matrix("input", ListAs::Column)?);
        let output = matrix("output", ListAs::Row)?;

        let squares: Vec<_> = operators.iter().map(|term| &term.matrix).chain(&mass).collect();
        let unknowns = common_size(&squares)?;
        if let Some(input) = &input {
            check_port(input, (input.rows, "rows"), input.columns, unknowns)?;
        }
        if let Some(output) = &output {
            check_port(output, (output.columns, "columns"), output.rows, unknowns)?;
        }
        let signals = match (&input, section.get("signals")) {
            (Some(input), _) => self.signals(section.require("signals")?, input.columns)?,
            (None, Some(signals)) => return Err(signals.place.error("needs an `input` matrix")),
            (None, None) => Vec::new(),
        };
        let initial = section.optional("initial", |value| self.initial_state(value, unknowns))?;
        let initial = initial.unwrap_or_else(|| vec![0.0; unknowns]);
        Ok(MatrixSystem { unknowns, mass, operators, input, signals, output, initial })
    }

    fn operator(&mut self, value: &Value) -> Result<Operator, Error> {
        let one = Formula::constant(1.0).with_place(&value.place);
        let is_named = value.get("file").or(value.get("name")).is_some();
        if is_named && let Some(other) = value.get("factor").or(value.get("matrix")) {
            let error = other.place.error("cannot stand beside `file` or `name`");
            return Err(error.with_help(
                r#"write { matrix = { file = "...", name = "..." }, factor = "..." }"#,
            ));
        }
        if is_named || matches!(value.kind, Kind::Text(_)) {
            return Ok(Operator { matrix: self.matrix(value, ListAs::Column)?, factor: one });
        }
        let section = Section::new(value, schema::OPERATOR)?;
        let factor = section.optional("factor", |value| self.formula(value, &[Variable::T]))?;
        Ok(Operator {
            matrix: self.matrix(section.require("matrix")?, ListAs::Column)?,
            factor: factor.unwrap_or(one),
        })
    }

    fn signals(&mut self, value: &Value, columns: usize) -> Result<Vec<Formula>, Error> {
        match self.formulas(value, &[Variable::T])? {
            signals if signals.len() == columns => Ok(signals),
            signals if signals.len() == 1 => Ok(vec![signals[0].clone(); columns]),
            signals => {
                let (found, columns) =
                    (counted(signals.len(), "signal"), counted(columns, "column"));
                Err(value.place.error(format!("has {found}, but `input` has {columns}")))
            }
        }
    }

    fn initial_state(&mut self, value: &Value, unknowns: usize) -> Result<Vec<f64>, Error> {
        if initial_file(value).is_none() {
            return Ok(vec![self.number(value)?; unknowns]);
        }
        let values = self.vector(value)?.values;
        if values.len() != unknowns {
            let (found, unknowns) = (counted(values.len(), "value"), counted(unknowns, "unknown"));
            return Err(value.place.error(format!("has {found}, but the system has {unknowns}")));
        }
        Ok(values.to_vec())
    }
}

fn describe(matrix: &Matrix) -> String {
    format!("{} is {} by {}", crate::quote(&matrix.name), matrix.rows, matrix.columns)
}

fn common_size(squares: &[&Matrix]) -> Result<usize, Error> {
    let first = squares[0];
    for matrix in squares {
        if matrix.rows != matrix.columns {
            return Err(matrix.place.error(format!("{}, but must be square", describe(matrix))));
        }
        if matrix.rows != first.rows {
            return Err(matrix.place.error(format!(
                "{}, but {}",
                describe(matrix),
                describe(first)
            )));
        }
    }
    let entries: usize = squares.iter().map(|matrix| matrix.entries.len()).sum();
    if first.rows > entries.max(SMALL_SYSTEM) {
        let message = format!("{}, but the system has only {entries} entries", describe(first));
        return Err(first.place.error(message));
    }
    Ok(first.rows)
}

fn check_port(
    matrix: &Matrix,
    (size, direction): (usize, &str),
    ports: usize,
    unknowns: usize,
) -> Result<(), Error> {
    let error = |rule: String| matrix.place.error(format!("{}, but {rule}", describe(matrix)));
    if size != unknowns {
        let error = error(format!("needs {unknowns} {direction}, one for each unknown"));
        return Err(if ports == unknowns { error.with_help("is it transposed?") } else { error });
    }
    if ports > MAX_PORTS {
        return Err(error(format!("a system has at most {MAX_PORTS} inputs or outputs")));
    }
    Ok(())
}
