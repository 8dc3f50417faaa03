//! An array that stores every value, and what a problem takes from it.

use std::ops::Range;

use super::binary::Numbers;
use super::room::Room;
use super::sparse::{self, Sparse};
use crate::counted;

#[derive(Clone)]
pub(crate) struct Dense<'a> {
    pub shape: Vec<usize>,
    /// Whether the first index runs fastest in the file.
    is_fortran: bool,
    pub(super) numbers: Numbers<'a>,
}

impl<'a> Dense<'a> {
    /// Checks that the numbers fill the shape.
    pub(super) fn new(
        shape: Vec<usize>,
        is_fortran: bool,
        numbers: Numbers<'a>,
    ) -> Result<Self, String> {
        let (size, found) = (numbers.element.size, numbers.bytes.len());
        if shape.iter().try_fold(size, |bytes, length| bytes.checked_mul(*length)) != Some(found) {
            let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
            let lengths = if shape.is_empty() { "1".into() } else { lengths.join(" by ") };
            return Err(format!(
                "the header announces {lengths} values of {size} bytes, but {found} bytes follow it"
            ));
        }
        Ok(Self { shape, is_fortran, numbers })
    }

    /// One value, counted with the last index running fastest.
    pub(super) fn get(&self, place: usize) -> f64 {
        let reversed =
            |(rest, index), length: &usize| (rest / length, index * length + rest % length);
        self.numbers.get(match self.is_fortran {
            true => self.shape.iter().rfold((place, 0), reversed).1,
            false => place,
        })
    }

    /// Some values, counted as by [`Self::get`]. `label` names one among them.
    fn finite(
        &self,
        places: Range<usize>,
        room: Room,
        label: impl Fn(usize) -> String,
    ) -> Result<Vec<f64>, String> {
        let mut values = room.list(places.len())?;
        values.extend(places.map(|place| self.get(place)));
        match values.iter().position(|value| !value.is_finite()) {
            Some(at) => Err(format!("{} is {}", label(at), values[at])),
            None => Ok(values),
        }
    }

    /// All values, with the last index running fastest.
    pub fn values(&self, room: Room) -> Result<Vec<f64>, String> {
        self.finite(0..self.numbers.len(), room, |at| format!("value {at}"))
    }

    /// A 1-D array, a single column, or one row of a 2-D array: `row` counts as in NumPy, and is the
    /// last by default. For one `variable` of so many, the array may have them as its second axis.
    pub fn vector(
        &self,
        row: Option<i64>,
        variable: Option<(usize, usize)>,
        room: Room,
    ) -> Result<Vec<f64>, String> {
        let (rows, (own, count), columns) = match (&self.shape[..], variable) {
            (&[length], _) => (1, (0, 1), length),
            (&[length, 1], _) if row.is_none() => (1, (0, 1), length),
            (&[rows, columns], _) => (rows, (0, 1), columns),
            (&[rows, found, columns], Some((own, count))) if found == count => {
                (rows, (own, count), columns)
            }
            (&[_, found, _], Some((_, count))) => {
                let found = counted(found, "variable");
                return Err(format!("the array holds {found}, but the problem has {count}"));
            }
            (shape, _) => {
                return Err(format!("the array has {} dimensions, not 1 or 2", shape.len()));
            }
        };
        let asked = row.unwrap_or(-1);
        let row = usize::try_from(if asked < 0 { asked + rows as i64 } else { asked }).ok();
        let row = row.filter(|&row| row < rows);
        let row =
            row.ok_or_else(|| format!("there is no row {asked}: the rows are 0 to {}", rows - 1))?;
        let first = (row * count + own) * columns;
        self.finite(first..first + columns, room, |column| format!("value {column} of row {row}"))
    }

    pub fn matrix(&self, room: Room) -> Result<Sparse, String> {
        let [rows, columns] = sparse::size(&self.shape)?;
        // In the order of the file, which is kind to the cache.
        let (lines, length) = if self.is_fortran { (columns, rows) } else { (rows, columns) };
        let all = (0..lines).flat_map(|line| {
            (0..length).map(move |at| {
                let (i, j) = if self.is_fortran { (at, line) } else { (line, at) };
                (i, j, self.numbers.get(line * length + at))
            })
        });
        let matrix = Sparse::without_zeros([rows, columns], all, room)?;
        Ok(Sparse { is_list: self.shape.len() == 1, ..matrix })
    }
}
