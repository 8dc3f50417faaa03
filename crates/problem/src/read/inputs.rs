//! The keys that name files.

use std::sync::Arc;

use super::values::{Reader, Section, choice};
use crate::digest::Digest;
use crate::document::{Entry, Kind, Value};
use crate::files::{self, matrix_market, npy};
use crate::{Data, Error, Field, Matrix, On, Place, Vector, quote, schema};

/// The longest vector that a sparse Matrix Market file may announce without listing as many entries.
const MAX_SPARSE_VECTOR: usize = 1 << 24;

/// Every file name in a document, with its place. What is malformed is left for the reader to find.
pub(crate) fn named_files(root: &Value) -> Vec<(&str, &Place)> {
    let key = |section, key| root.get(section).and_then(|section| section.get(key));
    let entries =
        |name| root.get(name).and_then(|all| all.entries().ok()).unwrap_or_default().iter();
    let operators = key("system", "operators").map(Value::items).unwrap_or_default();
    let mut values: Vec<_> = key("mesh", "file").into_iter().collect();
    values.extend(["mass", "input", "output"].iter().filter_map(|name| key("system", name)));
    values.extend(
        ["equation", "system"].iter().filter_map(|name| initial_file(key(name, "initial")?)),
    );
    values
        .extend(entries("variable").filter_map(|entry| initial_file(entry.value.get("initial")?)));
    values.extend(entries("data").filter_map(|entry| entry.value.get("file")));
    values.extend(entries("tables").map(|entry| entry.value.get("file").unwrap_or(&entry.value)));
    values.extend(operators.iter().map(|term| term.get("matrix").unwrap_or(term)));
    let names = values.into_iter().filter_map(|value| match &value.kind {
        Kind::Text(name) => Some((name.as_str(), &value.place)),
        _ => None,
    });
    names.collect()
}

/// The file name in an `initial` key, unless it holds a formula. No formula ends like an
/// extension, except for an exponent as in `1.e5`.
pub(super) fn initial_file(value: &Value) -> Option<&Value> {
    match &value.kind {
        Kind::Table(_) => Some(value.get("file").unwrap_or(value)),
        Kind::Text(text) => {
            let (_, extension) = text.rsplit_once('.')?;
            let is_word = extension.starts_with(|c: char| c.is_ascii_alphabetic())
                && extension.chars().all(|c| c.is_ascii_alphanumeric());
            (is_word && format!("1.{extension}").parse::<f64>().is_err()).then_some(value)
        }
        _ => None,
    }
}

impl Reader<'_> {
    /// The name and decompressed contents of a file of the bundle.
    pub fn file<'v>(&self, value: &'v Value) -> Result<(&'v str, Arc<[u8]>), Error> {
        let name = value.text("a file name")?;
        let bytes = self.bundle.file(name).ok_or_else(|| {
            value.place.error(format!("the file {} was not sent with the problem", quote(name)))
        })?;
        Ok((name, files::decompress(name, bytes)?))
    }

    pub fn matrix(&mut self, value: &Value) -> Result<Matrix, Error> {
        let name = value.text("a file name")?;
        if !self.matrices.contains_key(name) {
            let matrix = matrix_market::read(name, &self.file(value)?.1)?;
            self.matrices.insert(name.into(), matrix);
        }
        Ok(Matrix { place: value.place.clone(), ..self.matrices[name].clone() })
    }

    /// `"name"` or `{ file, row }`.
    pub fn vector(&mut self, value: &Value) -> Result<Vector, Error> {
        let (file, row) = match value.kind {
            Kind::Table(_) => {
                let section = Section::new(value, schema::INITIAL_FILE)?;
                (section.require("file")?, section.get("row"))
            }
            _ => (value, None),
        };
        let (name, bytes) = self.file(file)?;
        let values = if is_npy(name, &bytes) {
            let row = row.map(|row| self.whole(row)).transpose()?;
            let variable = (!self.names.is_empty()).then_some((self.own, self.names.len()));
            npy::read(name, &bytes, row.map(|row| row as i64), variable)?
        } else if let Some(row) = row {
            return Err(row.place.error("only a .npy file has rows to choose from"));
        } else {
            densify(&self.matrix(file)?)?
        };
        Ok(Vector { values: values.into(), place: value.place.clone() })
    }

    pub fn data(&mut self, entry: &Entry) -> Result<(), Error> {
        let section = Section::new(&entry.value, schema::DATA)?;
        let on = choice(section.require("on")?, &On::ALL, On::name)?;
        let file = section.require("file")?;
        let (name, bytes) = self.file(file)?;
        let values = match is_npy(name, &bytes) {
            true => npy::read_all(name, &bytes)?,
            false => npy::Array::list(densify(&self.matrix(file)?)?),
        };
        let digest = Digest::default().text(on.name()).numbers(&values.values).finish();
        let vector = Vector { values: values.values.into(), place: entry.value.place.clone() };
        let data = Arc::new(Data::new(on, vector, values.shape));
        self.data.push(data.clone());
        self.scope.add_data((&entry.name, &entry.place), &(data as Arc<dyn Field>), digest)
    }
}

fn is_npy(name: &str, bytes: &[u8]) -> bool {
    bytes.starts_with(npy::MAGIC) || name.to_lowercase().ends_with(".npy")
}

fn densify(matrix: &Matrix) -> Result<Vec<f64>, Error> {
    let Matrix { rows, columns, .. } = *matrix;
    let error = |cause| {
        matrix.place.error(format!("{} is {rows} by {columns}, {cause}", quote(&matrix.name)))
    };
    if rows.min(columns) > 1 {
        return Err(error("but must be a single row or column"));
    }
    if rows.max(columns) > matrix.entries.len().max(MAX_SPARSE_VECTOR) {
        return Err(error("which is far more than it holds"));
    }
    let mut values = vec![0.0; rows.max(columns)];
    matrix.entries.iter().for_each(|&(row, column, value)| values[row + column] = value);
    Ok(values)
}
