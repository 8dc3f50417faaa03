//! The keys that name files.

use std::sync::Arc;

use super::values::{Reader, Section, choice};
use crate::digest::Digest;
use crate::document::{Entry, Kind, Value};
use crate::files::request::{Request, Stored};
use crate::files::room::Room;
use crate::files::sparse::Sparse;
use crate::files::{self, formats};
use crate::{Data, Error, Field, Matrix, On, Place, Vector, quote, schema};

/// The longest vector that a sparse file may announce without listing as many entries.
const MAX_SPARSE_VECTOR: usize = 1 << 24;

/// What an array with one axis is taken for where a matrix is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ListAs {
    Row,
    Column,
}

/// Every file name in a document, with its place. What is malformed is left for the reader to find.
pub(crate) fn named_files(root: &Value) -> Vec<(&str, &Place)> {
    let key = |section, key| root.get(section).and_then(|section| section.get(key));
    let entries =
        |name| root.get(name).and_then(|all| all.entries().ok()).unwrap_or_default().iter();
    let operators = key("system", "operators").map(Value::items).unwrap_or_default();
    let mut values: Vec<_> = key("mesh", "file").into_iter().collect();
    let matrices = ["mass", "input", "output"].iter().filter_map(|name| key("system", name));
    values.extend(matrices.map(file_of));
    values.extend(
        ["equation", "system", "stepper"]
            .iter()
            .filter_map(|name| initial_file(key(name, "initial")?)),
    );
    values
        .extend(entries("variable").filter_map(|entry| initial_file(entry.value.get("initial")?)));
    values.extend(entries("data").filter_map(|entry| entry.value.get("file")));
    values.extend(entries("tables").map(|entry| file_of(&entry.value)));
    values.extend(operators.iter().map(|term| file_of(term.get("matrix").unwrap_or(term))));
    let names = values.into_iter().filter_map(|value| match &value.kind {
        Kind::Text(name) => Some((name.as_str(), &value.place)),
        _ => None,
    });
    names.collect()
}

/// The file name in `"name"` or in `{ file = "name", ... }`.
fn file_of(value: &Value) -> &Value {
    value.get("file").unwrap_or(value)
}

/// The file name in an `initial` key, unless it holds a formula. No formula ends like an
/// extension, except for an exponent as in `1.e5`.
pub(super) fn initial_file(value: &Value) -> Option<&Value> {
    match &value.kind {
        Kind::Table(_) => Some(file_of(value)),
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

    /// What `"name"` or a table of `keys` asks of a file of arrays.
    fn request<'v>(&self, value: &'v Value, keys: &[schema::Key]) -> Result<Request<'v>, Error> {
        if let Kind::Table(_) = value.kind {
            Section::new(value, keys)?.require("file")?;
        }
        let file = file_of(value).text("a file name")?;
        let name = value.get("name").map(|name| name.text("a variable's name")).transpose()?;
        let matrices = self.matrices.values().map(|matrix| size_of_val(&*matrix.entries));
        let data = self.data.iter().map(|data| size_of_val(&*data.vector.values));
        let room = Room::new(
            self.bundle.file(file).map_or(0, |bytes| bytes.len()),
            self.bundle.files().map(|(_, bytes)| bytes.len()).sum(),
            matrices.chain(data).sum(),
        );
        Ok(Request { file, name, place: &value.place, room })
    }

    /// `"name"` or `{ file, name }`.
    pub fn matrix(&mut self, value: &Value, list_as: ListAs) -> Result<Matrix, Error> {
        let request = self.request(value, schema::NAMED_MATRIX)?;
        let (key, place) = (format!("{:?}", (request.file, request.name, list_as)), request.place);
        if let Some(matrix) = self.matrices.get(&key) {
            return Ok(Matrix { place: place.clone(), ..matrix.clone() });
        }
        let (_, bytes) = self.file(file_of(value))?;
        let mut sparse = match formats::read(&request, &bytes, &mut Vec::new())? {
            Stored::Dense(dense) => dense.matrix(request.room).map_err(|it| request.error(it))?,
            Stored::Sparse(sparse) => sparse,
        };
        if list_as == ListAs::Column {
            sparse.list_as_column();
        }
        let Sparse { rows, columns, entries, .. } = sparse;
        let (name, entries) = (label(&request), entries.into());
        let matrix = Matrix { name, rows, columns, entries, place: place.clone() };
        self.matrices.insert(key, matrix.clone());
        Ok(matrix)
    }

    /// `"name"` or `{ file, name, row }`.
    pub fn vector(&mut self, value: &Value) -> Result<Vector, Error> {
        let request = self.request(value, schema::INITIAL_FILE)?;
        let (_, bytes) = self.file(file_of(value))?;
        let values = match (formats::read(&request, &bytes, &mut Vec::new())?, value.get("row")) {
            (Stored::Dense(dense), row) => {
                let row = row.map(|row| self.whole(row)).transpose()?.map(|row| row as i64);
                let variable = (!self.names.is_empty()).then_some((self.own, self.names.len()));
                dense.vector(row, variable, request.room).map_err(|cause| request.error(cause))?
            }
            (Stored::Sparse(_), Some(row)) => {
                let message = "only a dense .npy, .npz or .mat array has rows to choose from";
                return Err(row.place.error(message));
            }
            (Stored::Sparse(sparse), None) => densify(&sparse, &request)?,
        };
        Ok(Vector { values: values.into(), place: value.place.clone() })
    }

    /// Like [`Self::vector`], but without a `row` it takes the whole array, the last index running
    /// fastest. Also gives the shape of what it took.
    pub fn array(&mut self, value: &Value) -> Result<(Arc<[f64]>, Vec<usize>), Error> {
        if value.get("row").is_some() {
            return Ok((self.vector(value)?.values, Vec::new()));
        }
        let request = self.request(value, schema::INITIAL_FILE)?;
        let (values, shape) = self.whole_array(&request, value)?;
        Ok((values.into(), shape))
    }

    fn whole_array(
        &self,
        request: &Request,
        value: &Value,
    ) -> Result<(Vec<f64>, Vec<usize>), Error> {
        let (_, bytes) = self.file(file_of(value))?;
        Ok(match formats::read(request, &bytes, &mut Vec::new())? {
            Stored::Dense(dense) => {
                (dense.values(request.room).map_err(|cause| request.error(cause))?, dense.shape)
            }
            Stored::Sparse(sparse) => {
                (densify(&sparse, request)?, vec![sparse.rows.max(sparse.columns)])
            }
        })
    }

    pub fn data(&mut self, entry: &Entry) -> Result<(), Error> {
        let section = Section::new(&entry.value, schema::DATA)?;
        let on = choice(section.require("on")?, &On::ALL, On::name)?;
        let request = self.request(&entry.value, schema::DATA)?;
        let (values, shape) = self.whole_array(&request, &entry.value)?;
        let digest = Digest::default().text(on.name()).numbers(&values).finish();
        let vector = Vector { values: values.into(), place: entry.value.place.clone() };
        let data = Arc::new(Data::new(on, vector, shape));
        self.data.push(data.clone());
        self.scope.add_data((&entry.name, &entry.place), &(data as Arc<dyn Field>), digest)
    }
}

/// What messages call an array.
fn label(request: &Request) -> String {
    request.name.map_or(request.file.into(), |name| format!("{}: {name}", request.file))
}

fn densify(matrix: &Sparse, request: &Request) -> Result<Vec<f64>, Error> {
    let Sparse { rows, columns, .. } = *matrix;
    let error = |cause| {
        request.place.error(format!("{} is {rows} by {columns}, {cause}", quote(&label(request))))
    };
    let length = rows.max(columns);
    if rows.min(columns) > 1 {
        return Err(error("but must be a single row or column"));
    }
    if length > matrix.entries.len().max(MAX_SPARSE_VECTOR) {
        return Err(error("which is far more than it holds"));
    }
    let mut values = request.room.list(length).map_err(|cause| request.error(cause))?;
    values.resize(length, 0.0);
    matrix.entries.iter().for_each(|&(row, column, value)| values[row + column] = value);
    Ok(values)
}
